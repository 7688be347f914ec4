"""A matrix of scatter plots and Kendall's taus."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from pccmodels._data.kendall import kendall_taus
from pccmodels._data.sample import Sample
from pccmodels._tables.types import Table
from pccmodels.plots._canvas import BLUE, RED, Panels, grid, size_in_points
from pccmodels.plots._text import text_size, wrapped, write_centred

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_POINTS = 3000
_CENTRE = (0.5, 0.5)
_NAME_FONT = 12
_FRAME_COLOR = "#c5ced6"


def pairs(data: Table, ax: Panels | None = None) -> Panels:
    """Draw every pair's pseudo-observations below the diagonal, and its Kendall's tau above.

    Parameters
    ----------
    data
        A table on any scale. At most 3,000 evenly spaced rows are drawn; the taus use all. The
        values of a discrete column are jittered uniformly over their probability intervals.
    ax
        A square array of Axes, or one to divide.

    Returns
    -------
    Axes or ndarray of Axes
        `ax` if it was given, and otherwise the square array of a new figure.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> data = pcc.Vine.dvine(["a", "b", "c"], pcc.Clayton(2.0)).sample(200, rng=0)
    >>> axes = pcc.plots.pairs(data)
    >>> axes.shape
    (3, 3)
    """
    sample = Sample.read(data)
    size = len(sample.titles)
    if size < 2:
        raise ValueError(f"A pairs plot needs at least two columns, not {size}.")
    u = sample.ranked_copula_data.jittered(rng=0)
    if ax is None:
        ax = _new_square(size)
    axes = grid(ax, size, size, gaps=(3, 3))
    panel_size = size_in_points(axes[0, 0])

    shown = u[:: math.ceil(len(u) / _MAX_POINTS)]
    dot_area = min(0.25 * panel_size.prod() / len(shown), 12)
    column_pairs = list(itertools.combinations(range(size), 2))
    for (i, j), tau in zip(column_pairs, kendall_taus(sample.ranks.T, column_pairs), strict=True):
        axes[j, i].scatter(shown[:, i], shown[:, j], s=dot_area, color=BLUE, lw=0, alpha=0.7)
        _write_tau(axes[i, j], tau, panel_size)
    for panel, name in zip(axes.diagonal(), sample.titles, strict=True):
        _write_name(panel, name, panel_size)
    for panel in axes.ravel():
        panel.set(xlim=(0, 1), ylim=(0, 1), xticks=[], yticks=[])
        panel.spines[:].set(visible=True, color=_FRAME_COLOR, lw=0.6)
    return ax


def _new_square(size: int) -> np.ndarray:
    import matplotlib.pyplot as plt

    inches = min(2.5 + 0.8 * size, 20)
    # With no ticks there is nothing for the slow layout engine to arrange.
    figure = plt.figure(figsize=(inches, inches), layout="none")
    spacing = {"wspace": 0.06, "hspace": 0.06}
    borders = {"left": 0.01, "bottom": 0.01, "right": 0.99, "top": 0.99}
    return figure.subplots(size, size, squeeze=False, gridspec_kw=spacing | borders)


def _write_tau(panel: Axes, tau: float, panel_size: np.ndarray) -> None:
    """Write tau on a background whose colour shows its sign and strength."""
    width, height = panel_size
    write_centred(panel, _CENTRE, f"{tau:.2f}", size=min(14, width / 4.5, height / 2))
    color = BLUE if tau >= 0 else RED
    panel.set_facecolor((color, 0.6 * abs(tau)))


def _write_name(panel: Axes, name: Hashable, panel_size: np.ndarray) -> None:
    """Write a variable's name, in a smaller font if it would not fit."""
    label = wrapped(name, 11)
    label_size = np.maximum(text_size(label, _NAME_FONT, "bold"), 1)  # A name may be empty.
    shrink = min(1, np.min(0.88 * panel_size / label_size))
    write_centred(panel, _CENTRE, label, size=shrink * _NAME_FONT, weight="bold")
