"""The axes to draw on, new or given, and the colours to draw with."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Panels: TypeAlias = "Axes | Sequence[Axes] | np.ndarray"
"""One Axes, or a list or an array of them."""

BLUE = "#1f5f8b"  # The data and estimates from them, or positive dependence.
RED = "#c73e52"  # The model or reference for comparison, or negative dependence.
GREY = "#6b6b6b"
POINTS_PER_INCH = 72


def size_in_points(ax: Axes) -> np.ndarray:
    """Return the width and height of the axes, in points."""
    return np.array(ax.get_window_extent().size) * POINTS_PER_INCH / ax.figure.dpi


def flattened(ax: Panels) -> np.ndarray:
    """Return one Axes, or several, as a one-dimensional array."""
    return np.asarray(ax, dtype=object).ravel()


def single_axes(ax: Panels | None, figsize: tuple[float, float] = (6, 4)) -> Axes:
    """Return the single Axes that was passed, or create one in a new figure."""
    if ax is None:
        return _new_grid(1, 1, figsize)[0, 0]
    given = flattened(ax)
    if len(given) != 1:
        raise ValueError(f"This plot needs one Axes, not {len(given)}.")
    return given[0]


def grid(
    ax: Panels | None,
    rows: int,
    columns: int,
    *,
    figsize: tuple[float, float] | None = None,
    heights: Sequence[float] | None = None,
    gaps: tuple[float, float] = (0, 0),
    indent: float = 0,
) -> np.ndarray:
    """Return a matrix of axes: new ones, the array passed, or subdivisions of the one Axes passed.

    Parameters
    ----------
    figsize
        The size of a new figure, in inches.
    heights
        The relative heights of the rows.
    gaps, indent
        The space, in points, left for labels when one Axes is subdivided: between columns and
        between rows, and on the left.
    """
    if ax is None:
        return _new_grid(rows, columns, figsize, heights)
    given = flattened(ax)
    if len(given) == rows * columns:
        return given.reshape(rows, columns)
    if len(given) != 1:
        raise ValueError(
            f"This plot needs one Axes to divide, or {rows} x {columns} of them; not {len(given)}."
        )
    heights = [1] * rows if heights is None else heights
    return _divide(given[0], columns=columns, heights=heights, gaps=gaps, indent=indent)


def _new_grid(
    rows: int,
    columns: int,
    figsize: tuple[float, float] | None,
    heights: Sequence[float] | None = None,
) -> np.ndarray:
    import matplotlib.pyplot as plt

    with plt.rc_context({"axes.spines.top": False, "axes.spines.right": False}):
        figure = plt.figure(figsize=figsize, layout="constrained")
        return figure.subplots(rows, columns, squeeze=False, height_ratios=heights)


def _divide(
    whole: Axes, *, columns: int, heights: Sequence[float], gaps: tuple[float, float], indent: float
) -> np.ndarray:
    """Hide an Axes, and fill its place with a matrix of smaller ones."""
    whole.set_axis_off()
    rows = len(heights)
    whole_width, whole_height = size_in_points(whole)

    # Lengths below are fractions of the whole Axes. The caps leave room to draw in a small Axes.
    column_gap = min(gaps[0] / whole_width, 0.4 / columns)
    row_gap = min(gaps[1] / whole_height, 0.5 / rows)
    margin = min(indent / whole_width, 0.4)
    width = (1 - margin - column_gap * (columns - 1)) / columns
    row_heights = np.array(heights, float)
    row_heights *= (1 - row_gap * (rows - 1)) / row_heights.sum()
    lefts = [margin + j * (width + column_gap) for j in range(columns)]
    bottoms = 1 + row_gap - np.cumsum(row_heights + row_gap)

    parts = np.empty((rows, columns), dtype=object)
    for i, j in np.ndindex(rows, columns):
        parts[i, j] = whole.inset_axes((lefts[j], bottoms[i], width, row_heights[i]))
    return parts
