"""Rescale a grid of density values so that both margins are uniform."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_TOLERANCE = 1e-13
_MAX_PRODUCTS = 10**8


class Balanced(NamedTuple):
    """Density values with uniform margins, and the mass that the final correction had to move."""

    heights: np.ndarray
    corrected: float = 0.0


def _corrected(heights: np.ndarray, row_areas: np.ndarray, column_areas: np.ndarray) -> Balanced:
    """Correct the columns in one step, given uniform rows (Altschuler, Weed and Rigollet, 2017).

    Columns with too much mass are scaled down, and the excess is spread over those with too little.
    """
    trimmed = heights / np.maximum(row_areas @ heights, 1)
    row_deficits = np.maximum(1 - trimmed @ column_areas, 0)
    column_deficits = np.maximum(1 - row_areas @ trimmed, 0)
    deficit = float(row_areas @ row_deficits)
    return Balanced(trimmed + np.outer(row_deficits, column_deficits) / (deficit or 1), deficit)


def balanced(
    heights: np.ndarray,
    row_areas: np.ndarray,
    column_areas: np.ndarray,
    tolerance: float = _TOLERANCE,
    max_iterations: int | None = None,
) -> Balanced:
    """Scale rows and columns in turn until both margins are uniform (Sinkhorn, 1964).

    Near perfect dependence the rows hardly overlap, so scaling alone would converge too slowly.
    """
    if np.abs(np.r_[heights @ column_areas, row_areas @ heights] - 1).max() < 100 * tolerance:
        return Balanced(heights)  # So a saved surface loads as it was, to the last digit.
    column_scales = np.ones(len(column_areas))
    for _ in range(max_iterations or _MAX_PRODUCTS // max(heights.size, 900)):
        row_scales = 1 / (heights @ (column_areas * column_scales))
        totals = (row_areas * row_scales) @ heights
        if np.abs(totals * column_scales - 1).max() < tolerance:
            return Balanced(row_scales[:, None] * heights * column_scales)
        column_scales = 1 / totals
    row_scales = 1 / (heights @ (column_areas * column_scales))
    return _corrected(row_scales[:, None] * heights * column_scales, row_areas, column_areas)
