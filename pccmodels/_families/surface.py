"""A copula density defined by its values (heights) on a grid, with bilinear interpolation.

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

MAX_SCORE = 3.25
"""The normal score of the last knot, before that knot is moved to 1."""

TABLES = ("heights", "left", "right", "below", "above", "cdf")
"""The tables in a lookup, each with a value per pair of knots (u, v): the density; its integrals
over u to the left and to the right, and over v below and above; and the CDF."""

_MIN_KNOTS, _MAX_KNOTS = 3, 1000
_LOWEST = 1e-300
_MAX_CORRECTED = 1e-3  # A share of the mass. A grid that needs more is far from any copula.


@dataclass(frozen=True, eq=False)
class Grid:
    """The knots on one axis. A knot's hat function is 1 there, and 0 at the adjacent knots."""

    scores: np.ndarray
    knots: np.ndarray

    @cached_property
    def widths(self) -> np.ndarray:
        """The distances between adjacent knots."""
        return np.diff(self.knots)

    @cached_property
    def areas(self) -> np.ndarray:
        """The integral of each hat function."""
        return (np.r_[0, self.widths] + np.r_[self.widths, 0]) / 2

    def _passed(self, u: np.ndarray) -> np.ndarray:
        """Return the fraction of each bin that lies below u."""
        return ((u[:, None] - self.knots[:-1]) / self.widths).clip(0, 1)

    def hats(self, u: np.ndarray) -> np.ndarray:
        """Return the value of every hat function, with one row per u."""
        return -np.diff(self._passed(u), prepend=1, append=0)

    def hat_integrals(self, u: np.ndarray) -> np.ndarray:
        """Return the integral of every hat function from 0 to u, with one row per u."""
        passed = self._passed(u)
        rising = self.widths * passed**2 / 2
        falling = self.widths * passed - rising
        return np.pad(rising, ((0, 0), (1, 0))) + np.pad(falling, ((0, 0), (0, 1)))


@cache
def grid_of(size: int) -> Grid:
    """Return the grid with `size` knots."""
    scores = np.linspace(-MAX_SCORE, MAX_SCORE, size)
    return Grid(scores, knots=np.r_[0, special.ndtr(scores[1:-1]), 1])


@dataclass(frozen=True, eq=False)
class Surface:
    """The density on a grid, with one row per knot of u, and its effective degrees of freedom."""

    heights: np.ndarray
    degrees_of_freedom: float

    @classmethod
    def of(cls, heights: np.ndarray, degrees_of_freedom: float) -> Surface:
        """Validate a square matrix of heights, and rescale it to uniform margins if necessary."""
        size = len(heights)
        if heights.shape != (size, size) or not _MIN_KNOTS <= size <= _MAX_KNOTS:
            raise ValueError(
                f"The grid must be a square of {_MIN_KNOTS} to {_MAX_KNOTS} knots a side, not "
                f"of shape {heights.shape}."
            )
        if not ((heights >= 0) & (heights < 1e100)).all() or not heights.any():
            raise ValueError("The grid's heights must be finite, and not negative.")
        if not 0 <= degrees_of_freedom < np.inf:
            raise ValueError("The degrees of freedom must be finite, and not negative.")
        areas = grid_of(size).areas
        with np.errstate(all="ignore"):
            scaled, corrected = balanced(np.maximum(heights, _LOWEST, order="C"), areas, areas)
        if not corrected < _MAX_CORRECTED:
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
        """The number of knots, the knots, and then the `TABLES`, each in row-major order."""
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
        """Kendall's tau, 4 E[C(U, V)] - 1. Two Gauss-Legendre nodes per bin make it exact."""
        grid = grid_of(len(self.heights))
        nodes, _ = leggauss(2)
        points = np.ravel(grid.knots[:-1, None] + grid.widths[:, None] * (nodes + 1) / 2)
        weights = np.repeat(grid.widths / 2, 2)
        products = grid.hats(points).T @ (weights[:, None] * grid.hat_integrals(points))
        with np.errstate(under="ignore"):
            return float(4 * np.sum(self.heights * (products @ self.heights @ products.T)) - 1)
