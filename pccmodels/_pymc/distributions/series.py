"""A stationary vine in a PyMC distribution, whose rows run through time along the axis -2.

Any earlier axes hold independent series. A blueprint's `timeline` makes a panel of a matrix.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np
import pytensor.tensor as pt

from pccmodels._data.design.timeline import Timeline
from pccmodels._kernels.ops.pytensor_ops import Evaluate
from pccmodels._kernels.routine import Routine
from pccmodels._pymc.distributions.blueprint import Blueprint
from pccmodels._pymc.distributions.recipes import ModelRecipe
from pccmodels._pymc.graphs import as_rows
from pccmodels._pymc.margins.symbolic import symbolic_margin
from pccmodels._structure.lags import lag_of
from pccmodels._tables.dtypes import FLOAT
from pccmodels._tensors import Tensor, TensorVariable
from pccmodels._vine.windows import Windows


def _check_panel(value: TensorVariable, timeline: Timeline) -> None:
    rows = len(timeline.previous)
    if value.ndim != 2 or value.type.shape[0] not in (None, rows):
        raise ValueError(
            f"`clusters` labels {rows} rows, so the variable must be a matrix with as many; it has "
            f"the shape {value.type.shape}."
        )


def _times(value: TensorVariable) -> TensorVariable:
    """Return the time of each of a value's flattened rows, within its own series."""
    return pt.arange(as_rows(value).shape[0]) % (value.shape[-2] if value.ndim > 1 else 1)


def beside_lags(blueprint: Blueprint, rows: TensorVariable, value: TensorVariable) -> Tensor:
    """Return a table that has a value's flattened `rows` beside their lags."""
    if blueprint.timeline is not None:
        _check_panel(value, blueprint.timeline)
        windows = Windows.of(blueprint.layout, blueprint.timeline)
        return windows.beside(pt.specify_shape(rows, (len(windows.gates), None)))
    positions, times = pt.arange(rows.shape[0]), _times(value)
    lags = range(1, blueprint.layout.lags + 1)
    return pt.concatenate([rows, *(rows[positions - lag * (times >= lag)] for lag in lags)], axis=1)


def gates_of(blueprint: Blueprint, value: TensorVariable) -> Tensor:
    """Return whether each row has the lags that each margin and each edge needs."""
    layout = blueprint.layout
    if blueprint.timeline is not None:
        return Windows.of(layout, blueprint.timeline).gates
    needed = [0] * layout.size + [lag_of(pairing, layout.size) for pairing in layout.pairings]
    return _times(value)[:, None] >= np.array(needed)


class _Paths(Routine):
    """The logits of paths, from one vector of packed arrays and one column of uniforms.

    A graph would need a `scan`, which is slow to compile and cannot draw segments side by side.
    """

    def __init__(self, blueprint: Blueprint) -> None:
        self._blueprint = blueprint
        self.recipe = ModelRecipe(blueprint, [FLOAT] * len(blueprint.names))

    def __reduce__(self) -> tuple[object, ...]:
        return _Paths, (self._blueprint,)

    @staticmethod
    def packed(batch: TensorVariable, arrays: Sequence[TensorVariable]) -> TensorVariable:
        """Return the batch's shape, and then each array's shape and entries."""
        parts = [[batch.size], batch, *(part for x in arrays for part in (x.shape, x.ravel()))]
        return pt.concatenate([pt.as_tensor_variable(part).astype("float64") for part in parts])

    def _unpacked(self, packed: np.ndarray) -> tuple[tuple[int, ...], list[np.ndarray]]:
        batch, rest = np.split(packed[1:], [int(packed[0])])
        arrays = []
        for graph in self.recipe.graphs:
            shape = rest[: graph.ndim].astype(int)
            entries, rest = np.split(rest[graph.ndim :], [math.prod(shape)])
            arrays.append(entries.reshape(shape).astype(graph.dtype))
        return tuple(batch.astype(int)), arrays

    def value(self, *inputs: np.ndarray) -> list[np.ndarray]:
        packed, column = inputs
        batch, arrays = self._unpacked(packed)
        of_parameters = self.recipe.batch_shape(arrays)
        places = np.arange(math.prod(of_parameters)).reshape(of_parameters)
        model = self.recipe.make(arrays).take(np.broadcast_to(places, batch).ravel())
        w = column.reshape(-1, len(model.margins))
        series = np.arange(len(w)) // max(batch[-1] if batch else 1, 1)
        logits = model.logits_from_uniforms(
            w, self._blueprint.timeline or Timeline.of_panel(series)
        )
        return [np.column_stack(logits).reshape(-1, 1)]

    def pullback(self, wanted: tuple[int, ...], *arrays: np.ndarray) -> NoReturn:
        raise NotImplementedError("The draws of a MarkovVine have no derivatives.")

    def second_order(
        self, moving: tuple[int, ...], wanted: tuple[int, ...], *arrays: np.ndarray
    ) -> NoReturn:
        self.pullback(wanted)


def path_logits_of(
    blueprint: Blueprint, inputs: Sequence[TensorVariable], w: TensorVariable
) -> TensorVariable:
    """Turn independent uniforms into the logits of paths, in the same shape."""
    if blueprint.timeline is not None:
        _check_panel(w, blueprint.timeline)
    has_atoms = any(symbolic_margin(rv).is_discrete for rv in blueprint.margins)
    paths = _Paths(blueprint if has_atoms else replace(blueprint, margins=()))
    packed = paths.packed(w.shape[:-1], blueprint.fill(paths.recipe.graphs, inputs))
    return Evaluate(paths)(packed, w.reshape((-1, 1))).reshape(w.shape)
