"""Estimates with their uncertainty."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pccmodels._conditional.local import LocalFit
from pccmodels._estimation.estimate import Estimate
from pccmodels._estimation.rolling import Rolling
from pccmodels._warnings import silenced
from pccmodels.plots._canvas import (
    DATA,
    MODEL,
    POINTS_AN_INCH,
    REFERENCE,
    Axes,
    extent,
    grid,
    plain,
    room,
    single,
    titled,
    wrapped,
)

_ROW_FONT = 8.5
_STATISTICS = {
    "tau": "Kendall's tau",
    "lower_tail": "share in both lower tails",
    "upper_tail": "share in both upper tails",
}


def _dated(ax: Axes, index: pd.Index) -> Any:
    """Give an index as x values, with short tick labels if it holds dates."""
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if isinstance(index, pd.DatetimeIndex):
        from matplotlib import dates

        locator = dates.AutoDateLocator(maxticks=8)
        ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    elif index.dtype.kind not in "fiu":
        from matplotlib.ticker import MaxNLocator

        ax.plot(index := index.map(plain), np.full(len(index), np.nan))
        ax.xaxis.set_major_locator(MaxNLocator(5))
    return index


def rolling(
    result: Rolling,
    parameter: str | None = None,
    ax: Axes = None,
    constant: Estimate | None = None,
    level: float = 0.95,
) -> Axes:
    """Draw one parameter's rolling estimates with their pointwise band.

    `parameter` is a label, by default the first. `constant` is a fit to all rows, drawn as a line.
    """
    if not isinstance(result, Rolling):
        raise TypeError(f"This plot takes the result of `rolling`, not a {type(result).__name__}.")
    if result.params.empty:
        raise ValueError("The vine has no parameters to draw.")
    parameter = result.params.columns[0] if parameter is None else parameter
    if parameter not in result.params:
        raise ValueError(
            f"There is no parameter {parameter!r}. Choose among {list(result.params)}."
        )
    ax = single(ax, (7, 3.5))
    x, (lower, upper) = _dated(ax, result.params.index), result.confint(level)
    ax.fill_between(
        x,
        lower[parameter],
        upper[parameter],
        color=DATA,
        alpha=0.2,
        lw=0,
        label=f"{level:.0%} band",
    )
    ax.plot(x, result.params[parameter], color=DATA, label=f"windows of {result.window} rows")
    if constant is not None:
        ax.axhline(constant.params[parameter], color=MODEL, ls="--", label="all rows")
    ax.set_xlabel("end of window")
    ax.margins(x=0)
    titled(ax, parameter)
    ax.legend(frameon=False, fontsize="small")
    return ax


def conditional_tau(
    local: LocalFit, x: Any = None, level: float = 0.95, ax: Axes = None, **options: Any
) -> Axes:
    """Draw Kendall's tau against the covariate, with pointwise bands and the constant estimate.

    `x` is by default the middle 98% of the covariate. `options` go to the fit's `bands`.
    """
    if not isinstance(local, LocalFit):
        raise TypeError(
            "This plot takes the result of `local_fit` or `conditional_fit`, "
            f"not a {type(local).__name__}."
        )
    covariates = local._covariates
    if len(covariates.titles) > 1:
        raise ValueError(
            "This plot takes a fit with one covariate. For two, draw `tau` on a grid with contourf."
        )
    if x is None:
        low, high = np.quantile(covariates.values, [0.01, 0.99])
        x = np.linspace(low, high, 100)
    ax, bands = single(ax), local.bands(x, level, **options, scale="tau")
    places = _dated(ax, bands.index)
    ax.fill_between(
        places,
        bands["lower"],
        bands["upper"],
        color=DATA,
        alpha=0.2,
        lw=0,
        label=f"{level:.0%} band",
    )
    with silenced():  # `bands` has spoken.
        ax.plot(places, local.tau(x), color=DATA, label=f"local {local.constant._title}")
    ax.axhline(local.constant.tau, color=MODEL, ls="--", label="constant")
    ax.set(xlabel=plain(covariates.titles[0]), ylabel="Kendall's tau")
    if edge := getattr(local, "edge", None):
        titled(ax, edge.label)
    ax.margins(x=0)
    ax.legend(frameon=False)
    return ax


def _label_width(labels: Sequence[str]) -> float:
    """Give the points that row labels need beside their axes."""
    return max(extent(plain(label), _ROW_FONT)[0] for label in labels) + 8


def _rows(ax: Axes, labels: Sequence[str], font: float) -> np.ndarray:
    font = min(font, max(0.85 * room(ax)[1] / len(labels), 4))
    ax.set_yticks(range(len(labels)), [plain(label) for label in labels], size=font)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="x", labelsize=_ROW_FONT)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y", color=REFERENCE, alpha=0.15)
    return np.arange(len(labels))


def _row_font(ax: Axes, width: float) -> float:
    """Shrink row labels that would not fit in the part of one Axes that `grid` leaves for them."""
    if ax is None or np.size(ax) > 1:
        return _ROW_FONT
    return _ROW_FONT * min(1, 0.5 * room(np.ravel(ax)[0])[0] / width)


def intervals(
    estimate: Estimate | pd.DataFrame, idata: Any = None, level: float = 0.95, ax: Axes = None
) -> Axes:
    """Draw an estimate's intervals beside the posterior's, with a panel for each variable.

    It takes the arguments of `compare_posterior`, or some rows of its table.
    """
    if isinstance(estimate, pd.DataFrame):
        table = estimate
    else:
        from pccmodels._posterior.compare import compare_posterior  # It imports ArviZ.

        table = compare_posterior(estimate, idata, level)
    if table.empty or "posterior_lower" not in table:
        raise ValueError("The table must hold one or more rows of that from `compare_posterior`.")
    groups = [rows for _, rows in table.groupby(lambda label: label.partition("[")[0], sort=False)]
    width, heights = _label_width(list(table.index)), [len(rows) + 0.2 for rows in groups]
    size = (5 + width / POINTS_AN_INCH, 0.5 + 0.4 * len(groups) + 0.28 * len(table))
    axes = grid(ax, len(groups), 1, size, (0, 22), heights, width - 30)[:, 0]
    kinds = [
        (["estimate", "lower", "upper"], -0.17, DATA, "o", "estimate"),
        (["mean", "posterior_lower", "posterior_upper"], 0.17, MODEL, "s", "posterior"),
    ]
    for rows, own in zip(groups, axes, strict=True):
        y = _rows(own, list(rows.index), _row_font(ax, width))
        for (centre, low, high), shift, color, marker, label in kinds:
            own.hlines(y + shift, rows[low], rows[high], color=color)
            own.plot(rows[centre], y + shift, marker, color=color, ms=3.5, label=label)
        # One nu near its bound would otherwise squeeze all the others against the axis.
        drawn = rows[[column for columns, *_ in kinds for column in columns]]
        if drawn.max(axis=None) > 30 * drawn.min(axis=None) > 30:
            own.set_xscale("log")
    axes[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax if ax is not None else axes[0] if len(axes) == 1 else axes


def predictive_check(table: pd.DataFrame, ax: Axes = None) -> Axes:
    """Draw the table of `predictive_check`: each observed statistic, and its predictive interval.

    A statistic outside its interval is ringed.
    """
    if not isinstance(table, pd.DataFrame) or table.index.names != ["statistic", "pair"]:
        raise TypeError("This plot takes the table from `predictive_check`, or some of its rows.")
    if table.empty:
        raise ValueError("The table has no rows to draw.")
    groups = list(table.groupby(level="statistic", sort=False))
    labels = list(table.index.unique("pair"))
    width = _label_width(labels)
    size = (max(2.6 * len(groups), 4) + width / POINTS_AN_INCH, 1.3 + 0.22 * len(labels))
    axes = grid(ax, 1, len(groups), size, (14, 0), indent=width - 30)[0]
    for (name, group), own in zip(groups, axes, strict=True):
        # Only the first panel is labelled, so all must have the same rows.
        rows = group.droplevel("statistic").reindex(labels)
        y, observed = _rows(own, labels, _row_font(ax, width)), rows["observed"]
        own.hlines(y, rows["lower"], rows["upper"], color=MODEL, lw=4, alpha=0.4, label="predicted")
        own.plot(observed, y, "o", color=DATA, ms=4, label="observed")
        outside = (observed < rows["lower"]) | (observed > rows["upper"])
        own.plot(observed[outside], y[outside], "o", color="black", mfc="none", ms=8, mew=0.8)
        own.set_xlabel(wrapped(_STATISTICS.get(name, name), room(own)[0] / 4.6), size=_ROW_FONT)
        own.tick_params(labelleft=own is axes[0])
        own.margins(x=0.08)
    axes[len(axes) // 2].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return axes if ax is None else ax
