"""A symbolic vine with placeholders for its PyMC variables, which are a distribution's inputs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors

from pccmodels._data.design.timeline import Timeline
from pccmodels._pymc.graphs import detach, has_missing, substitute
from pccmodels._pymc.margins.groups import MarginGroup, groups_of
from pccmodels._pymc.stacking import restacked
from pccmodels._tables.dtypes import Dtype
from pccmodels._tables.intervals import Observations
from pccmodels._tables.types import Label
from pccmodels._tensors import Tensor, TensorLike, TensorVariable
from pccmodels._vine import VineCore
from pccmodels._vine.arrays import FunctionValue, ParameterArrays
from pccmodels._vine.layout import Layout


@dataclass(frozen=True, eq=False)
class Traced:
    """What a function-valued parameter returned for the placeholder `columns`.

    `reads` holds the placeholders of the variables that it uses.
    """

    function: FunctionValue
    columns: list[TensorVariable]
    output: TensorVariable
    reads: tuple[TensorVariable, ...]


def _call_traced(
    traced: Traced, known: dict[TensorVariable, TensorVariable], *columns: Tensor
) -> TensorVariable:
    """Return a traced function's result for these columns and these values of the placeholders."""
    given = dict(zip(traced.columns, map(pt.as_tensor_variable, columns), strict=True))
    [output] = substitute([traced.output], known | given)
    return output


def _captured(output: TensorVariable, columns: Sequence[TensorVariable]) -> list[TensorVariable]:
    """Return the largest subgraphs that do not depend on the columns, other than constants."""
    captured = []
    visited = set(columns)
    stack = [output]
    while stack:
        variable = stack.pop()
        if variable in visited or (
            isinstance(variable, Constant) and not has_missing(variable.data)
        ):
            continue
        visited.add(variable)
        is_tensor = isinstance(variable, pt.TensorVariable)
        if is_tensor and set(columns).isdisjoint(ancestors([variable])):
            captured.append(variable)
        elif variable.owner:
            stack += variable.owner.inputs
    return captured


class _Cutter:
    """A record of the placeholders that replace variables."""

    def __init__(self) -> None:
        self.placeholders: dict[TensorVariable, TensorVariable] = {}

    def cut(self, value: TensorLike) -> TensorVariable:
        """Return the placeholder of a value."""
        variable = pt.as_tensor_variable(value)
        return self.placeholders.setdefault(variable, variable.type())

    def trace(self, function: FunctionValue) -> Traced:
        """Call a function on placeholders, and replace the variables that it uses by others."""
        columns = [pt.dvector() for _ in function.given]
        try:
            output = pt.as_tensor_variable(function.function(*columns))
        except (TypeError, ValueError, NotImplementedError) as error:
            raise TypeError(
                f"In a PyMC model the function on edge {function.edge} is handed PyTensor "
                f"vectors, and it failed on them ({error}). Write it with operators and pm.math."
            ) from error
        cuts = {variable: self.cut(variable) for variable in _captured(output, columns)}
        [output] = substitute([output], cuts)
        # The function may not pickle, so `abs`, which does, stands in for it until `bind`.
        return Traced(
            function=replace(function, function=abs),
            columns=columns,
            output=output,
            reads=tuple(cuts.values()),
        )


@dataclass(frozen=True, eq=False)
class Blueprint:
    """A vine distribution's definition, with `placeholders` in place of the model's variables.

    It holds only plain data and graphs, so it pickles for PyMC's workers. Its methods take the
    `inputs` that replace the placeholders.

    `shared`, `varying` and `matrix` stand for those of the vine's `ParameterArrays`. `margins`
    holds PyMC distributions, and is empty for a copula alone. `observed` holds the data, if any
    of their cells is unobserved, and `points` is the number of quadrature nodes for such cells.
    `unused_nans` marks, by an input's position, its entries that are NaN and that no row reads.
    `dtypes` are those of the observed columns. `timeline` is that of a stationary vine's panel.
    """

    names: tuple[Label, ...]
    latent: tuple[Label, ...]
    layout: Layout
    shared: TensorVariable
    varying: tuple[TensorVariable | Traced, ...]
    matrix: TensorVariable | None
    margins: tuple[TensorVariable, ...]
    placeholders: tuple[TensorVariable, ...]
    points: int
    observed: Observations | None
    unused_nans: Mapping[int, np.ndarray] = field(default_factory=dict)
    dtypes: tuple[Dtype, ...] = ()
    timeline: Timeline | None = None

    @classmethod
    def of(
        cls,
        copula: VineCore,
        margins: Sequence[TensorVariable],
        points: int,
        observed: Observations | None,
    ) -> tuple[Blueprint, list[TensorVariable]]:
        """Return the blueprint, and the variables that its placeholders stand for."""
        cutter = _Cutter()
        arrays = copula.arrays
        blueprint = cls(
            names=copula.names,
            latent=copula.latent,
            layout=arrays.layout,
            shared=cutter.cut(arrays.shared),
            varying=tuple(
                cutter.trace(value) if isinstance(value, FunctionValue) else cutter.cut(value)
                for value in arrays.varying
            ),
            matrix=None if arrays.matrix is None else cutter.cut(arrays.matrix),
            margins=tuple(detach(margin, cutter.cut) for margin in margins),
            placeholders=tuple(cutter.placeholders.values()),
            points=points,
            observed=observed,
        )
        return blueprint, list(cutter.placeholders)

    @property
    def has_functions(self) -> bool:
        """Whether any parameter is a function of the conditioning variables."""
        return any(isinstance(value, Traced) for value in self.varying)

    def _known(self, inputs: Sequence[TensorVariable]) -> dict[TensorVariable, TensorVariable]:
        return dict(zip(self.placeholders, inputs, strict=True))

    def fill(
        self, graphs: Sequence[TensorVariable], inputs: Sequence[TensorVariable]
    ) -> list[TensorVariable]:
        """Substitute the inputs for the placeholders in graphs that were built on the margins."""
        return substitute(graphs, self._known(inputs))

    def groups(self, inputs: Sequence[TensorVariable]) -> list[MarginGroup]:
        """Return the margins in groups that share a graph. Apply them within `through`."""
        return groups_of(self.margins, lambda graphs: self.fill(graphs, inputs))

    def through(
        self,
        function: Callable[[TensorVariable], Sequence[Tensor]],
        value: TensorVariable,
        inputs: Sequence[TensorVariable],
    ) -> list[TensorVariable]:
        """Apply a function of the margins to a value, and then substitute the inputs.

        The margins must be applied to a placeholder: to derive a CDF, PyMC copies the graph and
        takes any random variable in it for a part of the margin.
        """
        placeholder = value.type()
        results = [pt.as_tensor_variable(result) for result in function(placeholder)]
        return substitute(results, {**self._known(inputs), placeholder: value})

    def by_column(
        self,
        function: Callable[[TensorVariable, TensorVariable], Tensor],
        value: TensorVariable,
        inputs: Sequence[TensorVariable],
    ) -> TensorVariable:
        """Apply `function(margin, column)` along the last axis, as `through` does."""

        def stacked(placeholder: TensorVariable) -> list[Tensor]:
            columns = [function(rv, placeholder[..., k]) for k, rv in enumerate(self.margins)]
            return [pt.stack(columns, axis=-1)]

        [result] = self.through(stacked, value, inputs)
        return result

    def row_parameters(self, inputs: Sequence[TensorVariable]) -> list[TensorVariable]:
        """Return vectors whose lengths are those of the per-row parameters."""
        known = self._known(inputs)
        if self.matrix is not None:
            return [known[self.matrix][:, 0]]
        return [known[value] for value in self.varying if not isinstance(value, Traced)]

    def described_values(self, inputs: Sequence[TensorVariable]) -> list[TensorVariable]:
        """Return the vine's parameters: a vector or matrix of all, then any that vary by row.

        A function-valued parameter is evaluated with its conditioning variables at 0.5.
        """
        middle = pt.full((1, len(self.names)), 0.5, dtype="float64")
        arrays = self.bind(inputs, middle)
        if self.matrix is not None:
            return [self._known(inputs)[self.matrix]]
        varying = [v.at(middle) if isinstance(v, FunctionValue) else v for v in arrays.varying]
        return [pt.as_tensor_variable(value) for value in (arrays.shared, *varying)]

    def bind(self, inputs: Sequence[TensorVariable], like: TensorVariable) -> ParameterArrays:
        """Rebuild the parameters on these inputs, for `like` with its batch axes flattened."""
        known = self._known(inputs)
        batch = tuple(like.shape)[:-1]

        def bind_value(value: TensorVariable | Traced) -> TensorVariable | FunctionValue:
            if isinstance(value, Traced):
                return replace(value.function, function=partial(_call_traced, value, known))
            return known[value] if like.ndim == 2 else pt.broadcast_to(known[value], batch).ravel()

        matrix = None if self.matrix is None else known[self.matrix]
        if matrix is not None and (like.ndim != 2 or matrix.broadcastable[0]):
            width = len(self.layout.by_row)
            matrix = pt.broadcast_to(matrix, (*batch, width)).reshape((-1, width))
        return ParameterArrays(
            layout=self.layout,
            shared=restacked(known[self.shared]),
            varying=[bind_value(value) for value in self.varying],
            matrix=matrix,
        )
