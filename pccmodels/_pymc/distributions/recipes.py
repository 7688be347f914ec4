"""What to evaluate of a vine distribution, and how to make a numeric model of the results."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from pccmodels._margins import MarginCore, ParametricMargin, UniformMargin
from pccmodels._margins.categorical import CategoricalMargin
from pccmodels._margins.censored import CensoredMargin
from pccmodels._margins.with_atom import MarginWithAtom, PositiveCounts
from pccmodels._model import Model
from pccmodels._parameters.parameter import ParameterValue
from pccmodels._pymc.distributions.blueprint import Blueprint, Traced
from pccmodels._pymc.estimates.interpreter import interpreted
from pccmodels._pymc.graphs import Compiled, zeros
from pccmodels._pymc.margins.compiled import CompiledMargin, MarginFunctions
from pccmodels._pymc.margins.symbolic import DeclaredMargin, declared_margin, is_known
from pccmodels._pymc.margins.without_kernels import TabulatedCounts
from pccmodels._tables.dtypes import Dtype, category_numbers
from pccmodels._tensors import TensorVariable, any_symbolic
from pccmodels._vine import VineCore

_Made = TypeVar("_Made", covariant=True)


class _Batch(NamedTuple):
    """The shape to which all per-row parameters broadcast. Its entries, in order, are the rows."""

    shape: tuple[int, ...]

    def rows_of(self, value: np.ndarray, core_axes: int = 0) -> np.ndarray | float:
        """Return a parameter as one value, or with a single axis for the rows."""
        split = value.ndim - core_axes
        core = value.shape[split:]
        if not split:
            return value.astype(float) if core else float(value)
        return np.broadcast_to(value, (*self.shape, *core)).reshape(-1, *core).astype(float)


@dataclass(frozen=True)
class _Recipe(Generic[_Made]):
    """Graphs of a blueprint's placeholders, and a function of their values.

    `batch_axes` gives the shape of the rows that those values imply.
    """

    graphs: Sequence[TensorVariable]
    make: Callable[..., _Made]
    batch_axes: Callable[..., Sequence[tuple[int, ...]]] = lambda *values: [v.shape for v in values]


def _squeezed(value: object, core_axes: int = 0) -> TensorVariable:
    """Drop a parameter's axes for the rows, if it is known to be the same in all."""
    tensor = pt.as_tensor_variable(value)
    count = tensor.ndim - core_axes
    return tensor.squeeze(tuple(range(count))) if all(tensor.broadcastable[:count]) else tensor


def _has_kernels(margin: MarginCore) -> bool:
    if isinstance(margin, MarginWithAtom):
        return _has_kernels(margin.rest)
    return isinstance(
        margin.counts if isinstance(margin, PositiveCounts) else margin, ParametricMargin
    )


def _categorical(masses: TensorVariable, dtype: Dtype, *, by_position: bool) -> _Recipe[MarginCore]:
    def make(batch: _Batch, values: np.ndarray) -> MarginCore:
        levels = np.arange(values.shape[-1], dtype=float)
        if by_position and isinstance(dtype, pd.CategoricalDtype):
            numbers = category_numbers(dtype)
            levels = numbers if len(numbers) == len(levels) and dtype.ordered else levels
        return CategoricalMargin(levels, np.asarray(batch.rows_of(values, core_axes=1)))

    return _Recipe([_squeezed(masses, core_axes=1)], make, lambda values: [values.shape[:-1]])


def _compiled(declared: DeclaredMargin, blueprint: Blueprint) -> _Recipe[MarginCore]:
    used = set(ancestors([declared.rv]))
    inputs = [placeholder for placeholder in blueprint.placeholders if placeholder in used]
    functions = MarginFunctions(declared.margin, declared.rv, inputs)
    is_shared = all(declared.rv.broadcastable)

    def make(batch: _Batch, like: np.ndarray, *values: np.ndarray) -> MarginCore:
        places = np.arange(like.size).reshape(() if is_shared else like.shape)
        return CompiledMargin(functions, values, like.shape, np.asarray(batch.rows_of(places), int))

    like = zeros(tuple(declared.rv.shape)) if declared.rv.ndim else pt.zeros(())
    return _Recipe([like, *inputs], make, lambda like, *values: [] if is_shared else [like.shape])


def _uncensored(
    declared: DeclaredMargin, blueprint: Blueprint, dtype: Dtype
) -> _Recipe[MarginCore]:
    margin = declared.margin
    if is_known(declared.rv):
        return _Recipe([], lambda batch: margin)
    if isinstance(margin, TabulatedCounts):
        return _categorical(margin.masses, dtype, by_position=margin.title == "Categorical")
    if not _has_kernels(margin):
        return _compiled(declared, blueprint)
    graphs = list(map(_squeezed, margin.named_values.values()))
    return _Recipe(graphs, lambda batch, *values: margin.with_values(map(batch.rows_of, values)))


def _margin(rv: TensorVariable, blueprint: Blueprint, dtype: Dtype) -> _Recipe[MarginCore]:
    declared = declared_margin(rv)
    rest = _uncensored(declared, blueprint, dtype)
    if declared.limits is None:
        return rest

    def make(
        batch: _Batch, lower: np.ndarray, upper: np.ndarray, *values: np.ndarray
    ) -> MarginCore:
        return CensoredMargin(rest.make(batch, *values), batch.rows_of(lower), batch.rows_of(upper))

    def batch_axes(*values: np.ndarray) -> list[tuple[int, ...]]:
        return [values[0].shape, values[1].shape, *rest.batch_axes(*values[2:])]

    return _Recipe([*map(_squeezed, declared.limits), *rest.graphs], make, batch_axes)


def _call(function: Compiled, values: Sequence[np.ndarray], *given: np.ndarray) -> np.ndarray:
    if any_symbolic(given):
        raise TypeError("a function from `posterior_model` takes numbers only")
    [result] = function(*map(np.ravel, given), *values)
    return result.reshape(np.shape(given[0]))


def _varying(value: TensorVariable | Traced) -> _Recipe[ParameterValue]:
    if not isinstance(value, Traced):
        return _Recipe([_squeezed(value)], _Batch.rows_of)
    reads = list(dict.fromkeys(value.reads))
    output = pt.broadcast_to(value.output, value.columns[0].shape)
    function = interpreted([*value.columns, *reads], [output], check_bounds=True)
    return _Recipe(reads, lambda batch, *values: partial(_call, function, values), lambda *_: [])


def _packed(blueprint: Blueprint) -> _Recipe[list[ParameterValue]]:
    """Return the recipe of all the vine's parameters, with any value for those that vary."""
    packed = blueprint.shared if blueprint.matrix is None else _squeezed(blueprint.matrix, 1)

    def make(batch: _Batch, values: np.ndarray) -> list[ParameterValue]:
        return [batch.rows_of(values[..., k]) for k in range(values.shape[-1])]

    return _Recipe([packed], make, lambda values: [values.shape[:-1]])


class ModelRecipe:
    """The `graphs` of a blueprint's placeholders whose values `make` a numeric model."""

    def __init__(self, blueprint: Blueprint, dtypes: Sequence[Dtype]) -> None:
        self._blueprint = blueprint
        described = zip(blueprint.margins, dtypes, strict=False)
        self._recipes: list[_Recipe] = [
            _packed(blueprint),
            *map(_varying, blueprint.varying),
            *(_margin(rv, blueprint, dtype) for rv, dtype in described),
        ]
        self.graphs = [graph for recipe in self._recipes for graph in recipe.graphs]

    def _by_recipe(
        self, values: Sequence[np.ndarray]
    ) -> Iterator[tuple[_Recipe, list[np.ndarray]]]:
        remaining = iter(values)
        return ((recipe, [next(remaining) for _ in recipe.graphs]) for recipe in self._recipes)

    def batch_shape(self, values: Sequence[np.ndarray]) -> tuple[int, ...]:
        """Return the shape to which the per-row parameters broadcast."""
        shapes = {s for recipe, own in self._by_recipe(values) for s in recipe.batch_axes(*own)}
        try:
            batch = np.broadcast_shapes(*shapes)
        except ValueError:
            batch = None
        # PyTensor would not stretch a vector that only happens to have one entry.
        if batch is None or ((1,) in shapes and math.prod(batch) > 1):
            raise ValueError(
                f"The per-row parameters have the shapes {sorted(shapes - {()})}, which do not "
                "match. Give new values to every pm.Data that has a value for each row."
            )
        return batch

    def make(self, values: Sequence[np.ndarray]) -> Model:
        """Return the model at the values of the `graphs`."""
        batch = _Batch(self.batch_shape(values))
        parameters, *parts = (recipe.make(batch, *own) for recipe, own in self._by_recipe(values))
        layout = self._blueprint.layout
        count = len(self._blueprint.varying)
        for position, value in zip(np.flatnonzero(layout.by_row), parts[:count], strict=False):
            parameters[position] = value
        blank = [form.make([None] * len(form.parameters)) for form in layout.forms]
        copula = VineCore.of_edges(
            self._blueprint.names,
            layout.pairings,
            blank,
            layout.order,
            layout.lags,
            self._blueprint.latent,
        )
        margins = tuple(parts[count:]) or (UniformMargin(),) * len(copula.names)
        return Model(copula.with_values(parameters), margins)
