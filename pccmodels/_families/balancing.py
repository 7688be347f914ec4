"""Give a table of densities uniform margins."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_BALANCED = 1e-13
_MOST_PRODUCTS = 10**8


class Balanced(NamedTuple):
    """Heights with uniform margins, and the share of their mass that scaling left misplaced."""

    heights: np.ndarray
    corrected: float = 0.0


def _corrected(heights: np.ndarray, line_areas: np.ndarray, column_areas: np.ndarray) -> Balanced:
    """Finish in one step, given uniform lines (Altschuler, Weed and Rigollet, 2017).

    The heavy columns are scaled down, and what they lose is spread over the light ones.
    """
    trimmed = heights / np.maximum(line_areas @ heights, 1)
    line_deficits = np.maximum(1 - trimmed @ column_areas, 0)
    column_deficits = np.maximum(1 - line_areas @ trimmed, 0)
    deficit = float(line_areas @ line_deficits)
    return Balanced(trimmed + np.outer(line_deficits, column_deficits) / (deficit or 1), deficit)


def balanced(
    heights: np.ndarray,
    line_areas: np.ndarray,
    column_areas: np.ndarray,
    tolerance: float = _BALANCED,
    most_rounds: int | None = None,
) -> Balanced:
    """Scale lines and columns until both margins are uniform (Sinkhorn, 1964).

    Near perfect dependence the lines hardly share a column, so scaling alone would never end.
    """
    if np.abs(np.r_[heights @ column_areas, line_areas @ heights] - 1).max() < 100 * tolerance:
        return Balanced(heights)  # So a saved surface loads as it was, to the last digit.
    across = np.ones(len(column_areas))
    for _ in range(most_rounds or _MOST_PRODUCTS // max(heights.size, 900)):
        down = 1 / (heights @ (column_areas * across))
        totals = (line_areas * down) @ heights
        if np.abs(totals * across - 1).max() < tolerance:
            return Balanced(down[:, None] * heights * across)
        across = 1 / totals
    down = 1 / (heights @ (column_areas * across))
    return _corrected(down[:, None] * heights * across, line_areas, column_areas)
