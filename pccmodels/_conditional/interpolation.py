"""A fitted curve as a function-valued parameter."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pccmodels._tensors import Tensor, is_symbolic, namespace


class _Neighbour(NamedTuple):
    """The position of the knot on one side of a value, and its weight."""

    knot: Tensor
    weight: Tensor


def _like(table: np.ndarray, index: Tensor) -> Tensor:
    """Return the table in a form that `index`, which may be symbolic, can subscript."""
    return namespace(index).as_tensor_variable(table) if is_symbolic(index) else table


def _neighbours(knots: np.ndarray, x: Tensor) -> tuple[_Neighbour, _Neighbour]:
    # NumPy's and SciPy's interpolators take no PyTensor variables.
    xp = namespace(x)
    x = xp.clip(x, knots[0], knots[-1])
    grid = _like(knots, x)
    above = xp.clip(xp.searchsorted(grid, x), 1, len(knots) - 1)
    share = (x - grid[above - 1]) / (grid[above] - grid[above - 1])
    return _Neighbour(above - 1, 1 - share), _Neighbour(above, share)


class Axis(NamedTuple):
    """One of an edge's conditioning variables, as an axis of a grid.

    Mapping through the observed values makes the interpolation linear on the data's original
    scale, where the curve is smooth.

    Attributes
    ----------
    position
        The variable's position among the conditioning variables.
    probabilities, places
        The data on the copula scale, and their positions on the grid, as fractional knot indices.
    """

    position: int
    probabilities: np.ndarray
    places: np.ndarray

    def place(self, u: Tensor) -> Tensor:
        """Return a probability's position on the grid, as a fractional knot index."""
        below, above = _neighbours(self.probabilities, u)
        places = _like(self.places, u)
        return places[below.knot] * below.weight + places[above.knot] * above.weight


@dataclass(frozen=True, eq=False)
class Interpolant:
    """Multilinear interpolation on a grid of conditioning variables; constant beyond the grid."""

    axes: tuple[Axis, ...]
    values: np.ndarray

    def __call__(self, *given: Tensor) -> Tensor:
        sides = [
            _neighbours(np.arange(length, dtype=float), axis.place(given[axis.position]))
            for axis, length in zip(self.axes, self.values.shape, strict=True)
        ]
        total = 0.0
        for corner in itertools.product(*sides):
            indices, weights = zip(*corner, strict=True)
            total = total + _like(self.values, indices[0])[indices] * math.prod(weights)
        # Rounding error could take the result outside the parameter's range.
        return namespace(total).clip(total, self.values.min(), self.values.max())
