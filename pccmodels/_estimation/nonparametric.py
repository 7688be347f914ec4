"""Estimate a copula density by local likelihood on normal scores (Geenens and others, 2017).

Each row is shared among the knots around it, or those within its cells, in proportion to the
current estimate. Smoothing those counts gives the next estimate (Silverman and others, 1990).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pccmodels._data.cells import Ends, middle
from pccmodels._data.scales import from_logit
from pccmodels._data.smoothing import smooth
from pccmodels._families.surface import Surface, balanced, grid_of

_GRID = grid_of(30)
_BANDWIDTHS = (2.4, 1.7, 1.2, 0.85, 0.6, 0.42, 0.3, 0.21)
_PRIOR_ROWS = 1.0  # Rows' worth of independence, which keeps the density off zero.
_NARROWEST_CELL = 1e-7  # The difference across a narrower one would cancel.
_SETTLED = 0.1
_MOST_ROUNDS = 50
_ROUGHLY_BALANCED = 1e-5
_HOPELESS = 10.0  # So far behind the best, narrower kernels are not tried.


def _mean_hats(ends: Ends) -> np.ndarray:
    """Give each hat's value at a point, or its mean over a cell, a line a row."""
    at_middle = _GRID.hats(np.asarray(middle(ends)))
    if len(ends) == 1:
        return at_middle
    left, right = (from_logit(np.asarray(end)) for end in ends)
    widths = (right - left)[:, None]
    areas = np.maximum(_GRID.hat_integrals(right) - _GRID.hat_integrals(left), 0)
    return np.divide(areas, widths, out=at_middle, where=widths > _NARROWEST_CELL)


class _Trial(NamedTuple):
    heights: np.ndarray
    degrees_of_freedom: float
    densities: np.ndarray


class _Problem:
    """Two arguments, with weights that sum to the number of rows that they are worth."""

    def __init__(self, first: Ends, second: Ends, weights: np.ndarray) -> None:
        self._first = _mean_hats(first)
        self._second = _mean_hats(second)
        self._weights = weights

    def densities(self, heights: np.ndarray) -> np.ndarray:
        """Give each row's density."""
        return np.einsum("ij,ij->i", self._first @ heights, self._second)

    def loglik(self, trial: _Trial) -> float:
        """Sum the rows' log densities."""
        return float(self._weights @ np.log(trial.densities))

    def _improve(self, trial: _Trial, bandwidth: float) -> _Trial:
        shares = self._second * (self._weights / trial.densities)[:, None]
        counts = trial.heights * (self._first.T @ shares)
        prior = _PRIOR_ROWS * np.outer(_GRID.areas, _GRID.areas)
        density, degrees_of_freedom = smooth(counts + prior, _GRID.scores, bandwidth)
        # Balancing also divides by the normal densities, as it does by any factor of a line.
        copula = balanced(density + 1e-30 * density.max(), _ROUGHLY_BALANCED)
        independent = _PRIOR_ROWS / (_PRIOR_ROWS + self._weights.sum())
        heights = (1 - independent) * copula + independent
        return _Trial(heights, degrees_of_freedom, self.densities(heights))

    def solve(self, start: _Trial, bandwidth: float) -> _Trial:
        """Find the estimate at one bandwidth."""
        trial = start
        for _ in range(_MOST_ROUNDS):
            before = self.loglik(trial)
            trial = self._improve(trial, bandwidth)
            if abs(self.loglik(trial) - before) < _SETTLED:
                break
        return trial


def fit_surface(
    first: Ends, second: Ends, weights: np.ndarray, effective_rows: float
) -> tuple[Surface, float]:
    """Give the estimate whose bandwidth has the least AIC, and its weighted log-likelihood."""
    with np.errstate(under="ignore"):
        problem = _Problem(first, second, weights * effective_rows / weights.sum())
        trial = _Trial(np.ones((len(_GRID.knots),) * 2), 0.0, densities=np.ones(len(weights)))
        best = trial
        best_merit = -np.inf
        for bandwidth in _BANDWIDTHS:
            trial = problem.solve(trial, bandwidth)
            merit = problem.loglik(trial) - trial.degrees_of_freedom
            if merit > best_merit:
                best = trial
                best_merit = merit
            elif merit < best_merit - _HOPELESS:
                break
        surface = Surface.of(best.heights, best.degrees_of_freedom)
        return surface, float(weights @ np.log(problem.densities(surface.heights)))
