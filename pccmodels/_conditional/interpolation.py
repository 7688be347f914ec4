"""A fitted curve as a function-valued parameter."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from pccmodels._tensors import Tensor, namespace


@dataclass(frozen=True, eq=False)
class Interpolant:
    """Values on a grid in some of an edge's conditioning variables; constant beyond the grid.

    For each variable, `levels` holds the data on the copula scale and `places` where they lie on
    the grid, in cells. Going through the data makes the lines straight on the data's own scale,
    where the curve is smooth.
    """

    positions: tuple[int, ...]
    levels: tuple[np.ndarray, ...]
    places: tuple[np.ndarray, ...]
    values: np.ndarray

    def __call__(self, *given: Tensor) -> Tensor:
        xp = namespace(*given)
        array = np.asarray if xp is np else xp.as_tensor_variable

        def locate(knots: np.ndarray, x: Tensor) -> list[tuple[Tensor, Tensor]]:
            """Give the knots on either side, each with its weight."""
            x, grid = xp.clip(x, knots[0], knots[-1]), array(knots)
            cell = xp.clip(xp.searchsorted(grid, x), 1, len(knots) - 1)
            share = (x - grid[cell - 1]) / (grid[cell] - grid[cell - 1])
            return [(cell - 1, 1 - share), (cell, share)]

        corners = []
        for axis, position in enumerate(self.positions):
            sides = locate(self.levels[axis], given[position])
            place = sum(array(self.places[axis])[cell] * weight for cell, weight in sides)
            corners.append(locate(np.arange(self.values.shape[axis], dtype=float), place))
        total = sum(
            array(self.values)[tuple(cell for cell, _ in corner)]
            * math.prod(weight for _, weight in corner)
            for corner in itertools.product(*corners)
        )
        return xp.clip(total, self.values.min(), self.values.max())  # Rounding may leave the range.
