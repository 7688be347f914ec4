"""A fitted curve as a function-valued parameter."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from pccmodels._kernels.evaluate import Tensor, namespace


@dataclass(frozen=True, eq=False)
class Interpolant:
    """Values on a grid in some of an edge's conditioning variables; constant beyond the grid."""

    positions: tuple[int, ...]
    knots: tuple[np.ndarray, ...]
    values: np.ndarray

    def __call__(self, *given: Tensor) -> Tensor:
        xp = namespace(*given)
        array = np.asarray if xp is np else xp.as_tensor_variable
        corners = []
        for position, knots in zip(self.positions, self.knots, strict=True):
            u, grid = xp.clip(given[position], knots[0], knots[-1]), array(knots)
            cell = xp.clip(xp.searchsorted(grid, u), 1, len(knots) - 1)
            share = (u - grid[cell - 1]) / (grid[cell] - grid[cell - 1])
            corners.append([(cell - 1, 1 - share), (cell, share)])
        total = sum(
            array(self.values)[tuple(cell for cell, _ in corner)]
            * math.prod(weight for _, weight in corner)
            for corner in itertools.product(*corners)
        )
        return xp.clip(total, self.values.min(), self.values.max())  # Rounding may leave the range.
