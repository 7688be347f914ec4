"""What the plots share."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

Axes = Any

DATA, MODEL, REFERENCE, PALE = "#1f5f8b", "#c73e52", "#6b6b6b", "#eef3f7"
POINTS_AN_INCH = 72


def plain(text: object) -> str:
    """Keep Matplotlib from reading a name as mathematics."""
    return str(text).replace("$", r"\$")


def wrapped(text: object, width: float) -> str:
    """Do as `plain`, and break lines near `width` characters, between words or names."""
    lines = [""]
    for piece in re.split(r"(?<=[ ,_])|(?=\|)", str(text)):
        if lines[-1].strip("| ") and len(lines[-1] + piece.rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return plain("\n".join(line.rstrip() for line in lines))


def extent(text: str, size: float, weight: str = "normal") -> np.ndarray:
    """Give the width and height, in points, of what `plain` or `wrapped` gave."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font, lines = FontProperties(size=size, weight=weight), text.replace(r"\$", "$").split("\n")
    widths = [text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines]
    return np.array([max(widths), 1.2 * size * len(lines)])


def room(ax: Axes) -> np.ndarray:
    """Give the width and height of the axes, in points."""
    return ax.get_window_extent().size * POINTS_AN_INCH / ax.figure.dpi


def titled(ax: Axes, text: object) -> None:
    """Set a title that is no wider than the axes."""
    ax.set_title(wrapped(text, room(ax)[0] / 6.2), size=11)


def grid(
    ax: Axes,
    rows: int,
    columns: int,
    size: tuple[float, float] | None = None,
    gaps: tuple[float, float] = (0, 0),
    heights: Sequence[float] | None = None,
    indent: float = 0,
) -> np.ndarray:
    """Give a matrix of axes: new ones, the array given, or parts of the one given.

    `size` is a new figure's, in inches. Parts lie `gaps` apart and `indent` from the left, in
    points, to leave room for their labels.
    """
    if ax is None:
        import matplotlib.pyplot as plt

        with plt.rc_context({"axes.spines.top": False, "axes.spines.right": False}):
            figure = plt.figure(figsize=size, layout="constrained")
            return figure.subplots(rows, columns, squeeze=False, height_ratios=heights)
    given = np.asarray(ax, dtype=object).ravel()
    if len(given) == rows * columns:
        return given.reshape(rows, columns)
    if len(given) != 1:
        raise ValueError(
            f"This plot needs one Axes to divide, or {rows} x {columns} of them; not {len(given)}."
        )
    whole = given[0]
    whole.set_axis_off()
    across, down = np.minimum(gaps / room(whole), [0.4 / columns, 0.5 / rows])
    left = min(indent / room(whole)[0], 0.4)
    width = (1 - left - across * (columns - 1)) / columns
    shares = np.ones(rows) if heights is None else np.array(heights, float)
    shares *= (1 - down * (rows - 1)) / shares.sum()
    bottoms = 1 + down - np.cumsum(shares + down)
    return np.array(
        [
            [whole.inset_axes([left + j * (width + across), y, width, h]) for j in range(columns)]
            for y, h in zip(bottoms, shares, strict=True)
        ]
    )


def single(ax: Axes, size: tuple[float, float] = (6, 4)) -> Axes:
    """Give the axes, or new ones."""
    if ax is not None and np.size(ax) != 1:
        raise ValueError(f"This plot needs one Axes, not {np.size(ax)}.")
    return grid(ax, 1, 1, size)[0, 0]
