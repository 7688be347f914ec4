"""What the plots share."""

from __future__ import annotations

from typing import Any

import numpy as np

Axes = Any

DATA, MODEL, REFERENCE = "#1f5f8b", "#d1495b", "#6b6b6b"


def plain(text: object) -> str:
    """Keep Matplotlib from reading a name as mathematics."""
    return str(text).replace("$", r"\$")


def grid(ax: Axes, rows: int, columns: int, size: tuple[float, float]) -> np.ndarray:
    """Give a matrix of axes: new ones, the array given, or parts of the one given."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained")[1]
    if np.size(ax) == rows * columns:
        return np.reshape(np.asarray(ax, dtype=object), (rows, columns))
    if np.size(ax) != 1:
        raise ValueError(
            f"This plot needs one Axes to divide, or {rows} x {columns} of them; not {np.size(ax)}."
        )
    ax.set_axis_off()
    width, height = 1 / columns, 1 / rows
    return np.array(
        [
            [
                ax.inset_axes([j * width, 1 - (i + 1) * height, 0.92 * width, 0.88 * height])
                for j in range(columns)
            ]
            for i in range(rows)
        ]
    )


def single(ax: Axes, size: tuple[float, float] = (6, 4)) -> Axes:
    """Give the axes, or new ones."""
    return grid(ax, 1, 1, size)[0, 0]
