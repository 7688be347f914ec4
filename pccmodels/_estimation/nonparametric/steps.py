"""Approximate a density with steps between categories by a continuous density on a grid."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pccmodels._estimation.nonparametric.axes import Axis
from pccmodels._families.balancing import balanced
from pccmodels._families.surface import grid_of

# Each grid halves the spacing of the previous one. A larger grid may lose more log-likelihood
# before the next is tried, since each refinement takes four times the memory.
_BEARABLE_LOSS_BY_SIZE = {30: 0.02, 59: 0.02, 117: 0.1, 233: 10.0, 465: np.inf}
_SHARPENING_ROUNDS = 100
BALANCING_ROUNDS = 1000
"""Enough for a contingency table. With zero counts, more rounds would not improve the fit."""


class OnGrid(NamedTuple):
    """The heights at a grid's knots, and the heights that they imply along the two axes."""

    at_knots: np.ndarray
    along_axes: np.ndarray


def _on_grid(heights: np.ndarray, first: Axis, second: Axis, size: int) -> OnGrid:
    """Deconvolve the steps, to offset the grid's blurring (Richardson, 1972; Lucy, 1974)."""
    down, across = (axis.spread_on(grid_of(size)) for axis in (first, second))
    sharp = heights
    for _ in range(_SHARPENING_ROUNDS):
        ratios = heights / (down.blur @ sharp @ across.blur.T)
        sharp = sharp * (down.blur @ ratios @ across.blur.T)
    # Where the grid cannot represent a step, deconvolution drives a height to 0.
    positive = np.maximum(sharp, 1e-6 * heights)
    sharp = balanced(positive, first.areas, second.areas, max_iterations=BALANCING_ROUNDS).heights
    return OnGrid(
        at_knots=down.to_knots @ sharp @ across.to_knots.T,
        along_axes=down.blur @ sharp @ across.blur.T,
    )


def on_coarsest_grid(heights: np.ndarray, first: Axis, second: Axis, rows: float) -> OnGrid:
    """Return the density on the coarsest grid that loses little log-likelihood in `rows` rows."""
    counts = rows * heights * np.outer(first.areas, second.areas)
    for size, bearable_loss in _BEARABLE_LOSS_BY_SIZE.items():
        laid = _on_grid(heights, first, second, size)
        if np.sum(counts * np.log(heights / laid.along_axes)) < bearable_loss:
            break
    return laid
