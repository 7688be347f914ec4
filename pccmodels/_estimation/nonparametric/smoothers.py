"""Smooth a table of counts into a density, up to a factor for each row and column."""

from __future__ import annotations

import numpy as np

from pccmodels._estimation.nonparametric.axes import GRID, Axis, Categories, Knots
from pccmodels._margins.fitting.smoothing import Smoothed, smooth

PRIOR_ROWS = 1.0  # The weight of independence, in rows, which keeps the density positive.
_PRIOR_ROWS_PER_ENTRY = 0.5  # As in Jeffreys' prior for a contingency table.


def _along_both(counts: np.ndarray, bandwidth: float) -> Smoothed:
    prior = PRIOR_ROWS * np.outer(GRID.areas, GRID.areas)
    return smooth(counts + prior, GRID.scores, bandwidth)


def _within_categories(counts: np.ndarray, categories: Categories, bandwidth: float) -> Smoothed:
    """Smooth the counts of each category separately."""
    padded = counts + PRIOR_ROWS * GRID.areas
    fits = [smooth(row, GRID.scores, bandwidth) for row in padded]
    freedoms = np.array([fit.degrees_of_freedom for fit in fits])[categories.are_observed]
    # Uniform margins fix each category's total, and the sum over the categories.
    pooled = smooth(padded.sum(axis=0), GRID.scores, bandwidth)
    free = np.sum(freedoms - 1) - (pooled.degrees_of_freedom - 1)
    return Smoothed(np.array([fit.density for fit in fits]), max(free, categories.contrasts))


def _as_a_table(counts: np.ndarray, first: Categories, second: Categories) -> Smoothed:
    prior = _PRIOR_ROWS_PER_ENTRY * counts.size * np.outer(first.areas, second.areas)
    density = (counts + prior) / prior
    return Smoothed(density, first.contrasts * second.contrasts)


def smoothed(counts: np.ndarray, first: Axis, second: Axis, bandwidth: float) -> Smoothed:
    """Smooth along the axes that have knots. The degrees of freedom treat the counts as known."""
    if isinstance(first, Categories) and isinstance(second, Categories):
        return _as_a_table(counts, first, second)
    if isinstance(first, Categories):
        return _within_categories(counts, first, bandwidth)
    if isinstance(second, Categories):
        density, degrees_of_freedom = _within_categories(counts.T, second, bandwidth)
        return Smoothed(density.T, degrees_of_freedom)
    return _along_both(counts, bandwidth)


def most_degrees_of_freedom(first: Axis, second: Axis, bandwidth: float) -> float:
    """Return a cap on the degrees of freedom for interval data, whose counts are mostly imputed.

    The cap is the product of the two axes' numbers of contrasts, as in a contingency table.
    """
    axes = (first, second)
    if not any(isinstance(axis, Knots) and axis.has_intervals for axis in axes):
        return np.inf
    contrasts = [
        axis.contrasts if isinstance(axis, Categories) else axis.degrees_of_freedom(bandwidth)
        for axis in axes
    ]
    return contrasts[0] * contrasts[1]
