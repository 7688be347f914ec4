"""Estimate a copula density by local likelihood on normal scores (Geenens and others, 2017).

Each row is divided among the knots around it, or within its probability intervals, in proportion to
the current estimate. Smoothing those counts gives the next estimate: this is the smoothed EM
algorithm (Silverman and others, 1990). A discrete variable's effect need not be smooth across its
categories, so AIC also decides whether to smooth across them at all.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from pccmodels._data.copula_data import Ends
from pccmodels._estimation.nonparametric.axes import Axis, Categories, Knots
from pccmodels._estimation.nonparametric.smoothers import (
    PRIOR_ROWS,
    most_degrees_of_freedom,
    smoothed,
)
from pccmodels._estimation.nonparametric.steps import BALANCING_ROUNDS, on_coarsest_grid
from pccmodels._families.balancing import balanced
from pccmodels._families.surface import Surface

_BANDWIDTHS = (2.4, 1.7, 1.2, 0.85, 0.6, 0.42, 0.3, 0.21)
_EM_TOLERANCE = 0.1
_MOST_ROUNDS = 50
_BALANCING_TOLERANCE = 1e-5
_HOPELESS = 10.0  # Narrower kernels are not tried once the criterion is this far below the best.
_CLEARLY_BETTER = 2.0  # The lead that a step density needs, as a smooth one often fits as well.


class _Trial(NamedTuple):
    heights: np.ndarray
    degrees_of_freedom: float
    densities: np.ndarray


class _Problem:
    """The bases of two arguments, with weights that sum to the effective sample size."""

    def __init__(self, first: Axis, second: Axis, weights: np.ndarray) -> None:
        self._first = first
        self._second = second
        self._weights = weights
        self._balancing_rounds = (
            BALANCING_ROUNDS if first.has_intervals or second.has_intervals else None
        )

    def densities(self, heights: np.ndarray) -> np.ndarray:
        """Return each row's density."""
        return np.einsum("ij,ij->i", self._first.basis @ heights, self._second.basis)

    def _loglik(self, trial: _Trial) -> float:
        return float(self._weights @ np.log(trial.densities))

    def penalised_loglik(self, trial: _Trial) -> float:
        """Return the log-likelihood minus the degrees of freedom, which is -AIC / 2."""
        return self._loglik(trial) - trial.degrees_of_freedom

    def _improve(self, trial: _Trial, bandwidth: float) -> _Trial:
        first, second = self._first, self._second
        shares = second.basis * (self._weights / trial.densities)[:, None]
        counts = trial.heights * (first.basis.T @ shares)
        density, degrees_of_freedom = smoothed(counts, first, second, bandwidth)
        positive = density + 1e-30 * density.max()
        # Balancing removes any row or column factor, including the normal densities.
        copula, corrected = balanced(
            positive, first.areas, second.areas, _BALANCING_TOLERANCE, self._balancing_rounds
        )
        if corrected:
            self._balancing_rounds = BALANCING_ROUNDS  # The next estimates would stall too.
        independent = PRIOR_ROWS / (PRIOR_ROWS + self._weights.sum())
        heights = (1 - independent) * copula + independent
        return _Trial(heights, degrees_of_freedom, self.densities(heights))

    def _solve(self, start: _Trial, bandwidth: float) -> _Trial:
        """Iterate smoothed EM to convergence at one bandwidth."""
        trial = start
        for _ in range(_MOST_ROUNDS):
            before = self._loglik(trial)
            trial = self._improve(trial, bandwidth)
            if abs(self._loglik(trial) - before) < _EM_TOLERANCE:
                break
        most = most_degrees_of_freedom(self._first, self._second, bandwidth)
        return trial._replace(degrees_of_freedom=min(trial.degrees_of_freedom, most))

    def best(self) -> _Trial:
        """Return the estimate at the bandwidth of lowest AIC."""
        shape = (len(self._first.areas), len(self._second.areas))
        trial = _Trial(np.ones(shape), 0.0, densities=np.ones(len(self._weights)))
        best = trial
        best_penalised = -np.inf
        for bandwidth in _BANDWIDTHS:
            trial = self._solve(trial, bandwidth)
            penalised = self.penalised_loglik(trial)
            if penalised > best_penalised:
                best = trial
                best_penalised = penalised
            elif penalised < best_penalised - _HOPELESS:
                break
        return best

    def on_grid(self, trial: _Trial) -> _Trial:
        """Convert a step density to heights at knots, and recompute each row's density."""
        laid = on_coarsest_grid(trial.heights, self._first, self._second, self._weights.sum())
        return _Trial(laid.at_knots, trial.degrees_of_freedom, self.densities(laid.along_axes))


def _axes(ends: Ends, weights: np.ndarray) -> list[Axis]:
    """Return the candidate bases for an argument, with knots first."""
    categories = Categories.of(ends)
    return [Knots.of(ends, weights), *([] if categories is None else [categories])]


def fit_surface(
    first: Ends, second: Ends, weights: np.ndarray, effective_rows: float
) -> tuple[Surface, float]:
    """Return the estimate of lowest AIC, and its weighted log-likelihood."""
    with np.errstate(under="ignore"):
        scaled = weights * effective_rows / weights.sum()
        choices = itertools.product(_axes(first, scaled), _axes(second, scaled))
        smooth, *with_steps = (_Problem(*axes, scaled) for axes in choices)
        best = smooth.best()
        surface = Surface.of(best.heights, best.degrees_of_freedom)
        densities = smooth.densities(surface.heights)
        to_beat = smooth.penalised_loglik(best) + _CLEARLY_BETTER
        for problem in with_steps:
            trial = problem.best()
            if problem.penalised_loglik(trial) > to_beat:
                trial = problem.on_grid(trial)
            if problem.penalised_loglik(trial) > to_beat:
                surface = Surface.of(trial.heights, trial.degrees_of_freedom)
                densities = trial.densities
                to_beat = problem.penalised_loglik(trial)
        return surface, float(weights @ np.log(densities))
