"""Two bases for a density along one argument: linear between knots, or constant by category."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from pccmodels._data.copula_data import Ends, middle
from pccmodels._families.surface import Grid, grid_of
from pccmodels._scales import from_logit

GRID = grid_of(30)

_NARROWEST_INTERVAL = 1e-7  # The difference across a narrower interval would cancel.
_SAME_END = 1e-12
_MOST_CATEGORIES = 64  # Narrower categories would fall between the knots of the finest grid.
_RIDGE = 1e-6


class Spreading(NamedTuple):
    """The map from heights along an axis to a finer grid.

    Attributes
    ----------
    to_knots
        The matrix that gives the heights at that grid's knots.
    blur
        The matrix that gives the heights along the axis that the density on that grid implies.
    """

    to_knots: np.ndarray
    blur: np.ndarray


def _mean_hats(ends: Ends) -> np.ndarray:
    """Return each hat function's value at each row's point, or its mean over the row's interval."""
    at_middle = GRID.hats(np.asarray(middle(ends)))
    if len(ends) == 1:
        return at_middle
    left, right = (from_logit(np.asarray(end)) for end in ends)
    widths = (right - left)[:, None]
    areas = np.maximum(GRID.hat_integrals(right) - GRID.hat_integrals(left), 0)
    return np.divide(areas, widths, out=at_middle, where=widths > _NARROWEST_INTERVAL)


def _local_quadratic(counts: np.ndarray, bandwidth: float) -> np.ndarray:
    """Return the hat matrix of a local quadratic regression on the knots, weighted by counts."""
    offsets = (GRID.scores - GRID.scores[:, None]) / bandwidth
    powers = np.stack([np.ones_like(offsets), offsets, offsets**2], axis=1)
    weighted = powers * (np.exp(-0.5 * offsets**2) * counts)[:, None]
    return np.linalg.solve(weighted @ powers.mT, weighted)[:, 0]


@dataclass(frozen=True, eq=False)
class Knots:
    """A density that is linear between the knots of `GRID`.

    Attributes
    ----------
    basis
        The basis functions, with one row per observation and one column per knot.
    """

    basis: np.ndarray
    weights: np.ndarray
    has_intervals: bool

    @classmethod
    def of(cls, ends: Ends, weights: np.ndarray) -> Knots:
        """Return the basis for points or for probability intervals."""
        return cls(_mean_hats(ends), weights, has_intervals=len(ends) == 2)

    @property
    def areas(self) -> np.ndarray:
        """The integral of each basis function."""
        return GRID.areas

    @cached_property
    def _information(self) -> np.ndarray:
        """The observed information about the log heights, under independence."""
        return self.basis.T @ (self.weights[:, None] * self.basis)

    def degrees_of_freedom(self, bandwidth: float) -> float:
        """Return the effective number of contrasts along this axis, after smoothing.

        Intervals carry the fraction P of the information that points would. An EM iteration with
        the smoother S takes a change d to S (P y + (I - P) d), where y is the change in the data.
        The result is the trace of the fixed point's influence matrix, less 1 for the constant.
        """
        counts = self._information.sum(axis=1) + GRID.areas
        observed = self._information / counts[:, None]
        smoother = _local_quadratic(counts, bandwidth)
        identity = np.eye(len(counts))
        # The ridge term determines what neither the intervals nor the smoother constrain.
        feedback = (1 + _RIDGE) * identity - smoother @ (identity - observed)
        influence = np.linalg.solve(feedback, smoother @ observed)
        return max(float(np.trace(influence)) - 1, 1.0)

    def spread_on(self, fine: Grid) -> Spreading:
        """Return linear interpolation, which is exact if the finer grid includes all the knots."""
        return Spreading(to_knots=GRID.hats(fine.knots), blur=np.eye(len(GRID.knots)))


@dataclass(frozen=True, eq=False)
class Categories:
    """A density that is constant within each category of a discrete variable.

    Attributes
    ----------
    basis
        The indicators of the categories, with one row per observation.
    breaks
        The cumulative probabilities at the categories' ends. Unobserved values form categories too.
    """

    basis: np.ndarray
    breaks: np.ndarray
    has_intervals: ClassVar[bool] = True

    @classmethod
    def of(cls, ends: Ends) -> Categories | None:
        """Return the basis for a few disjoint probability intervals, or None for anything else."""
        if len(ends) == 1:
            return None
        left, right = (from_logit(np.asarray(end)) for end in ends)
        breaks = np.unique(np.r_[0, left, right, 1])
        breaks = breaks[np.diff(breaks, prepend=-1) > _SAME_END]
        breaks[-1] = 1
        if len(breaks) > _MOST_CATEGORIES + 1 or (right - left).min() < _NARROWEST_INTERVAL:
            return None
        categories = breaks.searchsorted((left + right) / 2) - 1
        if not np.allclose(np.diff(breaks)[categories], right - left, rtol=1e-4, atol=0):
            return None
        return cls(np.eye(len(breaks) - 1)[categories], breaks)

    @property
    def areas(self) -> np.ndarray:
        """Each category's probability."""
        return np.diff(self.breaks)

    @cached_property
    def are_observed(self) -> np.ndarray:
        """Whether each category was observed."""
        return self.basis.any(axis=0)

    @property
    def contrasts(self) -> int:
        """The number of contrasts between the observed categories."""
        return max(int(self.are_observed.sum()) - 1, 1)

    def spread_on(self, fine: Grid) -> Spreading:
        """Average the heights under each knot's hat function, which keeps the margins uniform."""
        overlaps = np.maximum(np.diff(fine.hat_integrals(self.breaks), axis=0), 0)
        to_knots = (overlaps / overlaps.sum(axis=0)).T
        return Spreading(to_knots, blur=overlaps @ to_knots / self.areas[:, None])


Axis: TypeAlias = Knots | Categories
