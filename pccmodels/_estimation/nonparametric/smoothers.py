"""Turn the counts over two axes into a density, up to a factor for each line and column."""

from __future__ import annotations

import numpy as np

from pccmodels._estimation.nonparametric.axes import GRID, Axis, Knots, Levels
from pccmodels._margins.fitting.smoothing import Smoothed, smooth

PRIOR_ROWS = 1.0  # Rows' worth of independence, which keeps the density off zero.
_PRIOR_ROWS_A_CELL = 0.5  # As in Jeffreys' prior for a table.


def _along_both(counts: np.ndarray, bandwidth: float) -> Smoothed:
    prior = PRIOR_ROWS * np.outer(GRID.areas, GRID.areas)
    return smooth(counts + prior, GRID.scores, bandwidth)


def _within_levels(counts: np.ndarray, levels: Levels, bandwidth: float) -> Smoothed:
    """Smooth each line by itself."""
    padded = counts + PRIOR_ROWS * GRID.areas
    lines = [smooth(line, GRID.scores, bandwidth) for line in padded]
    freedoms = np.array([line.degrees_of_freedom for line in lines])[levels.are_seen]
    # Uniform margins fix each line's total, and the lines' sum.
    pooled = smooth(padded.sum(axis=0), GRID.scores, bandwidth)
    free = np.sum(freedoms - 1) - (pooled.degrees_of_freedom - 1)
    return Smoothed(np.array([line.density for line in lines]), max(free, levels.contrasts))


def _as_a_table(counts: np.ndarray, first: Levels, second: Levels) -> Smoothed:
    prior = _PRIOR_ROWS_A_CELL * counts.size * np.outer(first.areas, second.areas)
    density = (counts + prior) / prior
    return Smoothed(density, first.contrasts * second.contrasts)


def smoothed(counts: np.ndarray, first: Axis, second: Axis, bandwidth: float) -> Smoothed:
    """Smooth along the axes that have knots. The degrees of freedom take the counts as known."""
    if isinstance(first, Levels) and isinstance(second, Levels):
        return _as_a_table(counts, first, second)
    if isinstance(first, Levels):
        return _within_levels(counts, first, bandwidth)
    if isinstance(second, Levels):
        density, degrees_of_freedom = _within_levels(counts.T, second, bandwidth)
        return Smoothed(density.T, degrees_of_freedom)
    return _along_both(counts, bandwidth)


def most_degrees_of_freedom(first: Axis, second: Axis, bandwidth: float) -> float:
    """Return a bound for cells, whose counts at the knots are mostly imputed and not data.

    It is the product of the two axes' contrasts, as in a contingency table.
    """
    axes = (first, second)
    if not any(isinstance(axis, Knots) and axis.has_cells for axis in axes):
        return np.inf
    contrasts = [
        axis.contrasts if isinstance(axis, Levels) else axis.degrees_of_freedom(bandwidth)
        for axis in axes
    ]
    return contrasts[0] * contrasts[1]
