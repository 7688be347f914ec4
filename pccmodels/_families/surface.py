"""A copula density that is given by its heights on a grid, and is bilinear between them.

The knots are equally spaced in normal scores, but the two outermost are moved to 0 and 1. That is
the grid of pyvinecopulib's TLL family, so models pass between the two libraries unchanged.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import special

from pccmodels._families.balancing import balanced
from pccmodels._kernels.lookup import Lookup

REACH = 3.25
"""The normal score at which the last knot stands before it is moved."""

TABLES = ("heights", "left", "right", "below", "above", "cdf")
"""What a lookup holds at each pair of knots (u, v): the density; its integrals over u to the left
and to the right, and over v below and above; and the CDF."""

_FEWEST_KNOTS, _MOST_KNOTS = 3, 1000
_LOWEST = 1e-300
_MOST_CORRECTED = 1e-3  # Of the mass. A grid that needs more is not near any copula's.


@dataclass(frozen=True, eq=False)
class Grid:
    """The knots along one axis. A knot's *hat* is 1 there, and falls to 0 at its neighbours."""

    scores: np.ndarray
    knots: np.ndarray

    @cached_property
    def widths(self) -> np.ndarray:
        """The distances between neighbours."""
        return np.diff(self.knots)

    @cached_property
    def areas(self) -> np.ndarray:
        """Each hat's integral."""
        return (np.r_[0, self.widths] + np.r_[self.widths, 0]) / 2

    def _passed(self, u: np.ndarray) -> np.ndarray:
        """Give the share of each interval that lies below u."""
        return ((u[:, None] - self.knots[:-1]) / self.widths).clip(0, 1)

    def hats(self, u: np.ndarray) -> np.ndarray:
        """Give every hat's value, a line for each u."""
        return -np.diff(self._passed(u), prepend=1, append=0)

    def hat_integrals(self, u: np.ndarray) -> np.ndarray:
        """Give every hat's integral from 0, a line for each u."""
        passed = self._passed(u)
        rising = self.widths * passed**2 / 2
        falling = self.widths * passed - rising
        return np.pad(rising, ((0, 0), (1, 0))) + np.pad(falling, ((0, 0), (0, 1)))


@cache
def grid_of(size: int) -> Grid:
    """Give the grid that has so many knots."""
    scores = np.linspace(-REACH, REACH, size)
    return Grid(scores, knots=np.r_[0, special.ndtr(scores[1:-1]), 1])


@dataclass(frozen=True, eq=False)
class Surface:
    """The heights, with a line for each knot of u, and their effective degrees of freedom."""

    heights: np.ndarray
    degrees_of_freedom: float

    @classmethod
    def of(cls, heights: np.ndarray, degrees_of_freedom: float) -> Surface:
        """Check a square of heights, and make its margins uniform if they are not."""
        size = len(heights)
        if heights.shape != (size, size) or not _FEWEST_KNOTS <= size <= _MOST_KNOTS:
            raise ValueError(
                f"The grid must be a square of {_FEWEST_KNOTS} to {_MOST_KNOTS} knots a side, not "
                f"of shape {heights.shape}."
            )
        if not ((heights >= 0) & (heights < 1e100)).all() or not heights.any():
            raise ValueError("The grid's heights must be finite, and not negative.")
        if not 0 <= degrees_of_freedom < np.inf:
            raise ValueError("The degrees of freedom must be finite, and not negative.")
        areas = grid_of(size).areas
        with np.errstate(all="ignore"):
            scaled, corrected = balanced(np.maximum(heights, _LOWEST, order="C"), areas, areas)
        if not corrected < _MOST_CORRECTED:
            raise ValueError(
                "The grid cannot be scaled to uniform margins, so it is no copula density."
            )
        return cls(np.maximum(scaled, _LOWEST), float(degrees_of_freedom))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Surface) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @cached_property
    def _identity(self) -> tuple[bytes, float]:
        return self.heights.tobytes(), self.degrees_of_freedom

    @property
    def transposed(self) -> Surface:
        """The surface of (V, U)."""
        return Surface(self.heights.T.copy(), self.degrees_of_freedom)

    @cached_property
    def lookup(self) -> Lookup:
        """The number of knots, the knots, and then the `TABLES`, each line by line."""
        heights = self.heights
        grid = grid_of(len(heights))
        before = grid.hat_integrals(grid.knots)
        after = before[::-1, ::-1]  # The knots are symmetric, and a difference would cancel.
        with np.errstate(under="ignore"):
            tables = {
                "heights": heights,
                "left": before @ heights,
                "right": after @ heights,
                "below": heights @ before.T,
                "above": heights @ after.T,
                "cdf": before @ heights @ before.T,
            }
        return Lookup(np.r_[len(heights), grid.knots, np.ravel([tables[name] for name in TABLES])])

    @cached_property
    def tau(self) -> float:
        """Kendall's tau, 4 E[C(U, V)] - 1. Two Gauss points in each interval make it exact."""
        grid = grid_of(len(self.heights))
        nodes, _ = leggauss(2)
        points = np.ravel(grid.knots[:-1, None] + grid.widths[:, None] * (nodes + 1) / 2)
        weights = np.repeat(grid.widths / 2, 2)
        products = grid.hats(points).T @ (weights[:, None] * grid.hat_integrals(points))
        with np.errstate(under="ignore"):
            return float(4 * np.sum(self.heights * (products @ self.heights @ products.T)) - 1)
