"""Forest plots of tables of intervals, with one line per row."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pccmodels._fit.estimate import Estimate
from pccmodels.plots._canvas import (
    BLUE,
    GREY,
    POINTS_PER_INCH,
    RED,
    Panels,
    flattened,
    grid,
    size_in_points,
)
from pccmodels.plots._text import plain, text_size, wrapped

if TYPE_CHECKING:
    from arviz import InferenceData
    from matplotlib.axes import Axes
    from xarray import DataTree

_FONT = 8.5
_CHARACTER_WIDTH = 4.6  # In points, on average.
_TICK_ROOM = 30  # The usual space to the left of an Axes, in points, which row labels can use.
_ESTIMATE_COLUMNS = ["estimate", "lower", "upper"]
_POSTERIOR_COLUMNS = ["mean", "posterior_lower", "posterior_upper"]
_STATISTICS = {
    "tau": "Kendall's tau",
    "lower_tail": "share in both lower tails",
    "upper_tail": "share in both upper tails",
}


def intervals(
    estimate: Estimate | pd.DataFrame,
    idata: InferenceData | DataTree | None = None,
    level: float = 0.95,
    ax: Panels | None = None,
) -> Panels:
    """Draw an estimate's intervals beside the posterior's, with a panel for each variable.

    Parameters
    ----------
    estimate
        The result of `find_mle`, `find_map`, `fit` or `select`; or rows of the table from
        `compare_posterior`, in which case `idata` and `level` are not needed.
    idata
        The result of `pm.sample`.
    level
        The level of both the confidence and the credible intervals.
    ax
        An Axes for each of the model's variables, such as `rho` and `nu`, or one to divide.

    Returns
    -------
    Axes or ndarray of Axes
        `ax` if it was given. Otherwise a new figure's Axes, in an array if there are several.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> import pymc as pm
    >>> vine = pcc.Vine.dvine(["a", "b"], pcc.Gaussian(0.5))
    >>> u = vine.sample(100, rng=0)
    >>> with pm.Model():
    ...     _ = pcc.VineCopula("u", pcc.priors(vine), observed=u)
    ...     idata = pm.sample(random_seed=0, progressbar=False)
    >>> ax = pcc.plots.intervals(pcc.fit(vine, u, "ml"), idata)
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['rho[a,b]']
    """
    if isinstance(estimate, pd.DataFrame):
        table = estimate
    else:
        from pccmodels._pymc.posterior.compare import compare_posterior  # It imports ArviZ.

        table = compare_posterior(estimate, idata, level)
    if table.empty or "posterior_lower" not in table:
        raise ValueError("The table must hold one or more rows of that from `compare_posterior`.")

    variables = [label.partition("[")[0] for label in table.index]
    groups = [rows for _, rows in table.groupby(np.array(variables), sort=False)]
    label_width = _label_width(list(table.index))
    figure_width = 5 + label_width / POINTS_PER_INCH
    figure_height = 0.5 + 0.4 * len(groups) + 0.28 * len(table)
    panels = grid(
        ax,
        rows=len(groups),
        columns=1,
        figsize=(figure_width, figure_height),
        heights=[len(rows) + 0.2 for rows in groups],
        gaps=(0, 22),
        indent=label_width - _TICK_ROOM,
    ).ravel()
    font = _label_font(ax, label_width)
    for panel, rows in zip(panels, groups, strict=True):
        _draw_comparison(panel, rows, font)
    _legend_above(panels[0])
    if ax is not None:
        return ax
    return panels[0] if len(panels) == 1 else panels


def _draw_comparison(panel: Axes, rows: pd.DataFrame, font: float) -> None:
    """Draw each row's confidence interval just above its grid line, and the posterior's below."""

    def draw(columns: list[str], y: np.ndarray, color: str, marker: str, label: str) -> None:
        centre, lower, upper = columns
        panel.hlines(y, rows[lower], rows[upper], color=color)
        panel.plot(rows[centre], y, marker, color=color, ms=3.5, label=label)

    y = _label_rows(panel, list(rows.index), font)
    draw(_ESTIMATE_COLUMNS, y - 0.17, color=BLUE, marker="o", label="estimate")
    draw(_POSTERIOR_COLUMNS, y + 0.17, color=RED, marker="s", label="posterior")

    # One nu near its bound would otherwise squeeze all the others against the axis.
    drawn = rows[_ESTIMATE_COLUMNS + _POSTERIOR_COLUMNS]
    smallest = drawn.min().min()
    largest = drawn.max().max()
    if smallest > 1 and largest > 30 * smallest:
        panel.set_xscale("log")


def predictive_check(table: pd.DataFrame, ax: Panels | None = None) -> Panels:
    """Draw the table of `predictive_check`: each observed statistic, and its predictive interval.

    A statistic outside its interval is circled.

    Parameters
    ----------
    table
        The result of `pcc.predictive_check`, or some of its rows.
    ax
        An Axes for each statistic, or one to divide.

    Returns
    -------
    Axes or ndarray of Axes
        `ax` if it was given, and otherwise an array with a new Axes for each statistic.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> import pymc as pm
    >>> vine = pcc.Vine.dvine(["a", "b"], pcc.Gaussian(0.5))
    >>> with pm.Model():
    ...     _ = pcc.VineCopula("u", pcc.priors(vine), observed=vine.sample(100, rng=0))
    ...     idata = pm.sample(random_seed=0, progressbar=False)
    ...     _ = pm.sample_posterior_predictive(
    ...         idata, extend_inferencedata=True, random_seed=0, progressbar=False
    ...     )
    >>> axes = pcc.plots.predictive_check(pcc.predictive_check(idata))
    >>> [ax.get_xlabel() for ax in axes]
    ["Kendall's tau", 'share in both lower tails', 'share in both upper tails']
    """
    if not isinstance(table, pd.DataFrame) or table.index.names != ["statistic", "pair"]:
        raise TypeError("This plot takes the table from `predictive_check`, or some of its rows.")
    if table.empty:
        raise ValueError("The table has no rows to draw.")

    groups = list(table.groupby(level="statistic", sort=False))
    labels = list(table.index.unique("pair"))
    label_width = _label_width(labels)
    figure_width = max(2.6 * len(groups), 4) + label_width / POINTS_PER_INCH
    figure_height = 1.3 + 0.22 * len(labels)
    panels = grid(
        ax,
        rows=1,
        columns=len(groups),
        figsize=(figure_width, figure_height),
        gaps=(14, 0),
        indent=label_width - _TICK_ROOM,
    ).ravel()
    font = _label_font(ax, label_width)
    for panel, (statistic, group) in zip(panels, groups, strict=True):
        # Only the first panel is labelled, so all must have the same rows.
        rows = group.droplevel("statistic").reindex(labels)
        _draw_statistic(panel, str(statistic), rows, font)
        panel.tick_params(labelleft=panel is panels[0])
    _legend_above(panels[len(panels) // 2])
    return panels if ax is None else ax


def _draw_statistic(panel: Axes, statistic: str, rows: pd.DataFrame, font: float) -> None:
    """Draw one statistic of every pair, over its predictive interval."""
    y = _label_rows(panel, list(rows.index), font)
    observed = rows["observed"]
    outside = (observed < rows["lower"]) | (observed > rows["upper"])
    panel.hlines(y, rows["lower"], rows["upper"], color=RED, lw=4, alpha=0.4, label="predicted")
    panel.plot(observed, y, "o", color=BLUE, ms=4, label="observed")
    panel.plot(observed[outside], y[outside], "o", color="black", mfc="none", ms=8, mew=0.8)
    width, _ = size_in_points(panel)
    description = _STATISTICS.get(statistic, statistic)
    panel.set_xlabel(wrapped(description, width / _CHARACTER_WIDTH), size=_FONT)
    panel.margins(x=0.08)


def _label_width(labels: Sequence[str]) -> float:
    """Return the width, in points, that the row labels need."""
    return max(text_size(plain(label), _FONT)[0] for label in labels) + 8


def _label_font(ax: Panels | None, label_width: float) -> float:
    """Return a font size at which the row labels fit the space that `grid` leaves for them."""
    if ax is None:
        return _FONT
    given = flattened(ax)
    if len(given) > 1:
        return _FONT
    width, _ = size_in_points(given[0])
    return _FONT * min(1, 0.5 * width / label_width)


def _label_rows(panel: Axes, labels: Sequence[str], font: float) -> np.ndarray:
    """Label the rows from the top down, and return their y values."""
    _, height = size_in_points(panel)
    font_that_fits = max(0.85 * height / len(labels), 4)
    y = np.arange(len(labels))
    panel.set_yticks(y, [plain(label) for label in labels], size=min(font, font_that_fits))
    panel.set_ylim(len(labels) - 0.4, -0.6)
    panel.tick_params(axis="x", labelsize=_FONT)
    panel.tick_params(axis="y", length=0)
    panel.grid(axis="y", color=GREY, alpha=0.15)
    return y


def _legend_above(panel: Axes) -> None:
    panel.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
