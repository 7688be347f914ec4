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
from pccmodels.plots._canvas import DATA, MODEL, REFERENCE, Axes, grid, plain, single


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

    `parameter` is a label, by default the first. `constant` is a fit to all rows, to draw as a line.
    """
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
    ax.set(title=plain(parameter), xlabel="end of window")
    ax.legend(frameon=False, fontsize="small")
    return ax


def conditional_tau(
    local: LocalFit, x: Any = None, level: float = 0.95, ax: Axes = None, **options: Any
) -> Axes:
    """Draw Kendall's tau against the covariate, with pointwise bands and the constant estimate.

    `x` is by default the middle 98% of the covariate. `options` go to the fit's `bands`.
    """
    covariates = local._covariates
    if len(covariates.titles) > 1:
        raise ValueError(
            "This plot takes a fit with one covariate. For two, draw `tau` on a grid with contourf."
        )
    x = np.linspace(*np.quantile(covariates.values, [0.01, 0.99]), 100) if x is None else x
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
        ax.set_title(plain(edge.label))
    ax.legend(frameon=False)
    return ax


def _rows(ax: Axes, labels: Sequence[str]) -> np.ndarray:
    ax.set_yticks(range(len(labels)), [plain(label) for label in labels], size=8)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.grid(axis="y", color=REFERENCE, alpha=0.15)
    return np.arange(len(labels))


def intervals(
    estimate: Estimate | pd.DataFrame, idata: Any = None, level: float = 0.95, ax: Axes = None
) -> Axes:
    """Draw an estimate's intervals beside the posterior's, with a panel for each variable.

    It takes the arguments of `compare_posterior`, or some rows of its table.
    """
    from pccmodels._posterior.compare import compare_posterior

    table = (
        estimate
        if isinstance(estimate, pd.DataFrame)
        else compare_posterior(estimate, idata, level)
    )
    groups = list(table.groupby(table.index.str.partition("[").get_level_values(0), sort=False))
    axes = grid(ax, len(groups), 1, (7, 0.4 + 0.45 * len(groups) + 0.25 * len(table)))[:, 0]
    if ax is None:
        axes[0].get_gridspec().set_height_ratios([len(rows) + 0.2 for _, rows in groups])
    kinds = [
        (["estimate", "lower", "upper"], -0.17, DATA, "o", "estimate"),
        (["mean", "posterior_lower", "posterior_upper"], 0.17, MODEL, "s", "posterior"),
    ]
    for (_, rows), own in zip(groups, axes, strict=True):
        y = _rows(own, rows.index)
        for (centre, low, high), shift, color, marker, label in kinds:
            own.hlines(y + shift, rows[low], rows[high], color=color)
            own.plot(rows[centre], y + shift, marker, color=color, ms=3.5, label=label)
        if rows["lower"].min() > 0 and rows["upper"].max() > 30 * rows["lower"].min() > 30:
            own.set_xscale("log")
    axes[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax if ax is not None else axes[0] if len(axes) == 1 else axes


def predictive_check(table: pd.DataFrame, ax: Axes = None) -> Axes:
    """Draw the table of `predictive_check`: each observed statistic, and its predictive interval."""
    groups = list(table.groupby(level="statistic", sort=False))
    axes = grid(ax, 1, len(groups), (3.2 * len(groups), 1.4 + 0.25 * len(groups[0][1])))[0]
    for (name, rows), own in zip(groups, axes, strict=True):
        y = _rows(own, rows.index.get_level_values("pair"))
        own.hlines(y, rows["lower"], rows["upper"], color=MODEL, lw=4, alpha=0.4, label="predicted")
        own.plot(rows["observed"], y, "o", color=DATA, ms=4, label="observed")
        own.set_xlabel(
            "Kendall's tau" if name == "tau" else f"share in the joint {name.replace('_', ' ')}"
        )
        own.tick_params(labelleft=own is axes[0])
    axes[len(axes) // 2].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return axes if ax is None else ax
