"""Estimate a copula density by local likelihood on normal scores (Geenens and others, 2017).

Each row is shared among the knots around it, or those within its cells, in proportion to the
current estimate. Smoothing those counts gives the next estimate (Silverman and others, 1990).
A discrete variable need not change smoothly from level to level, so AIC also decides whether to
smooth across its levels at all.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from pccmodels._data.copula_data import Ends
from pccmodels._estimation.nonparametric.axes import Axis, Knots, Levels
from pccmodels._estimation.nonparametric.smoothers import (
    PRIOR_ROWS,
    most_degrees_of_freedom,
    smoothed,
)
from pccmodels._estimation.nonparametric.steps import BALANCING_ROUNDS, on_coarsest_grid
from pccmodels._families.balancing import balanced
from pccmodels._families.surface import Surface

_BANDWIDTHS = (2.4, 1.7, 1.2, 0.85, 0.6, 0.42, 0.3, 0.21)
_SETTLED = 0.1
_MOST_ROUNDS = 50
_ROUGHLY_BALANCED = 1e-5
_HOPELESS = 10.0  # So far behind the best, narrower kernels are not tried.
_CLEARLY_BETTER = 2.0  # Steps must win by this, since a smooth density often fits a table as well.


class _Trial(NamedTuple):
    heights: np.ndarray
    degrees_of_freedom: float
    densities: np.ndarray


class _Problem:
    """Two arguments, with weights that sum to the number of rows that they are worth."""

    def __init__(self, first: Axis, second: Axis, weights: np.ndarray) -> None:
        self._first = first
        self._second = second
        self._weights = weights
        self._balancing_rounds = BALANCING_ROUNDS if first.has_cells or second.has_cells else None

    def densities(self, heights: np.ndarray) -> np.ndarray:
        """Give each row's density."""
        return np.einsum("ij,ij->i", self._first.basis @ heights, self._second.basis)

    def _loglik(self, trial: _Trial) -> float:
        return float(self._weights @ np.log(trial.densities))

    def merit(self, trial: _Trial) -> float:
        """Return the log-likelihood less the degrees of freedom, which is AIC over -2."""
        return self._loglik(trial) - trial.degrees_of_freedom

    def _improve(self, trial: _Trial, bandwidth: float) -> _Trial:
        first, second = self._first, self._second
        shares = second.basis * (self._weights / trial.densities)[:, None]
        counts = trial.heights * (first.basis.T @ shares)
        density, degrees_of_freedom = smoothed(counts, first, second, bandwidth)
        positive = density + 1e-30 * density.max()
        # Balancing also divides by the normal densities, as it does by any factor of a line.
        copula, corrected = balanced(
            positive, first.areas, second.areas, _ROUGHLY_BALANCED, self._balancing_rounds
        )
        if corrected:
            self._balancing_rounds = BALANCING_ROUNDS  # The next estimates would stall too.
        independent = PRIOR_ROWS / (PRIOR_ROWS + self._weights.sum())
        heights = (1 - independent) * copula + independent
        return _Trial(heights, degrees_of_freedom, self.densities(heights))

    def _solve(self, start: _Trial, bandwidth: float) -> _Trial:
        """Find the estimate at one bandwidth."""
        trial = start
        for _ in range(_MOST_ROUNDS):
            before = self._loglik(trial)
            trial = self._improve(trial, bandwidth)
            if abs(self._loglik(trial) - before) < _SETTLED:
                break
        most = most_degrees_of_freedom(self._first, self._second, bandwidth)
        return trial._replace(degrees_of_freedom=min(trial.degrees_of_freedom, most))

    def best(self) -> _Trial:
        """Find the estimate whose bandwidth has the least AIC."""
        shape = (len(self._first.areas), len(self._second.areas))
        trial = _Trial(np.ones(shape), 0.0, densities=np.ones(len(self._weights)))
        best = trial
        best_merit = -np.inf
        for bandwidth in _BANDWIDTHS:
            trial = self._solve(trial, bandwidth)
            merit = self.merit(trial)
            if merit > best_merit:
                best = trial
                best_merit = merit
            elif merit < best_merit - _HOPELESS:
                break
        return best

    def on_grid(self, trial: _Trial) -> _Trial:
        """Return an estimate that has steps as heights at knots, with the densities they give."""
        laid = on_coarsest_grid(trial.heights, self._first, self._second, self._weights.sum())
        return _Trial(laid.at_knots, trial.degrees_of_freedom, self.densities(laid.along_axes))


def _axes(ends: Ends, weights: np.ndarray) -> list[Axis]:
    """List the ways to describe an argument, with knots first."""
    levels = Levels.of(ends)
    return [Knots.of(ends, weights), *([] if levels is None else [levels])]


def fit_surface(
    first: Ends, second: Ends, weights: np.ndarray, effective_rows: float
) -> tuple[Surface, float]:
    """Give the estimate that has the least AIC, and its weighted log-likelihood."""
    with np.errstate(under="ignore"):
        scaled = weights * effective_rows / weights.sum()
        choices = itertools.product(_axes(first, scaled), _axes(second, scaled))
        smooth, *with_steps = (_Problem(*axes, scaled) for axes in choices)
        best = smooth.best()
        surface = Surface.of(best.heights, best.degrees_of_freedom)
        densities = smooth.densities(surface.heights)
        to_beat = smooth.merit(best) + _CLEARLY_BETTER
        for problem in with_steps:
            trial = problem.best()
            if problem.merit(trial) > to_beat:
                trial = problem.on_grid(trial)
            if problem.merit(trial) > to_beat:
                surface = Surface.of(trial.heights, trial.degrees_of_freedom)
                densities = trial.densities
                to_beat = problem.merit(trial)
        return surface, float(weights @ np.log(densities))
