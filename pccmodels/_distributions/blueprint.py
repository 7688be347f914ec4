"""A symbolic vine with its PyMC variables cut out, for a distribution to take as inputs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors

from pccmodels._data import Label
from pccmodels._distributions.graphs import detach, substitute
from pccmodels._tensors import Tensor, is_symbolic
from pccmodels._vine import Vine
from pccmodels._vine.values import Function, Values


@dataclass(frozen=True, eq=False)
class _Traced:
    """What a function-valued parameter returned for the placeholder `columns`."""

    function: Function
    columns: list[Tensor]
    output: Tensor


def _substitute(traced: _Traced, known: dict[Tensor, Tensor], *columns: Tensor) -> Tensor:
    given = zip(traced.columns, map(pt.as_tensor_variable, columns), strict=True)
    return substitute([traced.output], {**known, **dict(given)})[0]


class _Cutter:
    """Replaces variables by placeholders, remembering which."""

    def __init__(self) -> None:
        self.placeholders: dict[Tensor, Tensor] = {}

    def cut(self, value: Tensor) -> Tensor:
        variable = pt.as_tensor_variable(value)
        return self.placeholders.setdefault(variable, variable.type())

    def function(self, function: Function) -> _Traced:
        columns = [pt.dvector() for _ in function.given]
        try:
            output = pt.as_tensor_variable(function.function(*columns))
        except (TypeError, ValueError, NotImplementedError) as error:
            raise TypeError(
                f"In a PyMC model the function on edge {function.owner} is handed PyTensor "
                f"vectors, and it failed on them ({error}). Write it with operators and pm.math."
            ) from error
        closed: dict[Tensor, Tensor] = {}
        stack, seen = [output], set(columns)
        while stack:
            variable = stack.pop()
            if variable in seen or isinstance(variable, Constant):
                continue
            seen.add(variable)
            if isinstance(variable, pt.TensorVariable) and set(columns).isdisjoint(
                ancestors([variable])
            ):
                closed[variable] = self.cut(variable)
            elif variable.owner:
                stack += variable.owner.inputs
        # The function itself may not pickle, so any that does stands in until `bind`.
        return _Traced(replace(function, function=abs), columns, *substitute([output], closed))


@dataclass(frozen=True, eq=False)
class Blueprint:
    """Plain data and graphs on `placeholders`, which pickle for PyMC's workers."""

    names: tuple[Label, ...]
    values: Values
    margins: tuple[Tensor, ...]
    placeholders: tuple[Tensor, ...]

    @classmethod
    def of(cls, vine: Vine, margins: Sequence[Tensor] = ()) -> tuple[Blueprint, list[Tensor]]:
        """Give the blueprint, and the variables that its placeholders stand for."""
        cutter, values = _Cutter(), vine._values
        shared = cutter.cut(values.shared)
        if is_symbolic(values.varying):
            varying = cutter.cut(values.varying)
        else:
            varying = [
                cutter.function(v) if isinstance(v, Function) else cutter.cut(v)
                for v in values.varying
            ]
        templates = tuple(detach(margin, cutter.cut) for margin in margins)
        template = Values(values.layout, shared, varying)
        blueprint = cls(vine.names, template, templates, tuple(cutter.placeholders.values()))
        return blueprint, list(cutter.placeholders)

    @property
    def has_functions(self) -> bool:
        """Whether any parameter is a function of the conditioning variables."""
        varying = self.values.varying
        return not is_symbolic(varying) and any(isinstance(item, _Traced) for item in varying)

    def _known(self, inputs: Sequence[Tensor]) -> dict[Tensor, Tensor]:
        return dict(zip(self.placeholders, inputs, strict=True))

    def fill(self, graphs: Sequence[Tensor], inputs: Sequence[Tensor]) -> list[Tensor]:
        """Put these inputs into graphs that were built on the margins."""
        return substitute(graphs, self._known(inputs))

    def by_column(
        self,
        function: Callable[[Tensor, Tensor], Sequence[Tensor]],
        value: Tensor,
        inputs: Sequence[Tensor],
    ) -> list[Tensor]:
        """Apply `function(margin, column)` along the last axis, and stack each of its results.

        It sees only placeholders: to derive a CDF, PyMC copies the graph and takes any random
        variable in it for a part of the margin.
        """
        blank = value.type()
        results = [function(rv, blank[..., k]) for k, rv in enumerate(self.margins)]
        stacked = [pt.stack(columns, axis=-1) for columns in zip(*results, strict=True)]
        return substitute(stacked, {**self._known(inputs), blank: value})

    def row_parameters(self, inputs: Sequence[Tensor]) -> list[Tensor]:
        """List vectors as long as the per-row parameters."""
        known, varying = self._known(inputs), self.values.varying
        if is_symbolic(varying):
            return [known[varying][:, 0]]
        return [known[item] for item in varying if not isinstance(item, _Traced)]

    def bind(self, inputs: Sequence[Tensor], like: Tensor) -> Values:
        """Rebuild the parameters on these inputs, for `like` with its batch axes flattened."""
        known, varying = self._known(inputs), self.values.varying
        batch = tuple(like.shape)[:-1]

        def rebuild(item: Tensor) -> Tensor:
            if isinstance(item, _Traced):
                return replace(item.function, function=partial(_substitute, item, known))
            return known[item] if like.ndim == 2 else pt.broadcast_to(known[item], batch).ravel()

        if not is_symbolic(varying):
            return Values(
                self.values.layout, known[self.values.shared], list(map(rebuild, varying))
            )
        matrix, width = known[varying], len(self.values.layout.by_row)
        if like.ndim != 2 or matrix.broadcastable[0]:
            matrix = pt.broadcast_to(matrix, (*batch, width)).reshape((-1, width))
        return Values(self.values.layout, known[self.values.shared], matrix)
