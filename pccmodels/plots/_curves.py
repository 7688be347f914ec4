"""Estimates that vary over time or with a covariate, as curves with pointwise bands."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from pccmodels._conditional.covariates import CovariateValues
from pccmodels._conditional.curve import Curve
from pccmodels._conditional.edge import ConditionalFit
from pccmodels._conditional.local import LocalFit, curve_of
from pccmodels._fit.estimate import Estimate
from pccmodels._fit.result import Fit, solution_of
from pccmodels._inference.constancy import edge_scores
from pccmodels._inference.rolling import Rolling
from pccmodels._scales import check_level
from pccmodels._vine import Edge, EdgeKey
from pccmodels._warnings import silenced, warns_once
from pccmodels.plots._canvas import BLUE, GREY, RED, single_axes
from pccmodels.plots._text import plain, set_wrapped_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def rolling(
    result: Rolling,
    parameter: str | None = None,
    ax: Axes | None = None,
    constant: Estimate | None = None,
    level: float = 0.95,
) -> Axes:
    """Draw one parameter's rolling estimates with their pointwise band.

    Parameters
    ----------
    result
        The result of `pcc.rolling`.
    parameter
        A parameter's label. By default, the first.
    ax
        The Axes to draw on. By default, a new figure is created.
    constant
        A fit to all rows, whose estimate is drawn as a line.
    level
        The confidence level of the band.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> vine = pcc.Vine.dvine(["a", "b"], pcc.Gaussian(0.5))
    >>> data = vine.sample(300, rng=0)
    >>> windows = pcc.rolling(vine, data, window=100, step=50, progressbar=False)
    >>> ax = pcc.plots.rolling(windows, constant=pcc.fit(vine, data))
    >>> ax.get_title()
    'rho[a,b]'
    """
    if not isinstance(result, Rolling):
        raise TypeError(f"This plot takes the result of `rolling`, not a {type(result).__name__}.")
    if result.params.empty:
        raise ValueError("The vine has no parameters to draw.")
    if parameter is None:
        parameter = result.params.columns[0]
    if parameter not in result.params:
        raise ValueError(
            f"There is no parameter {parameter!r}. Choose among {list(result.params)}."
        )
    ax = single_axes(ax, figsize=(7, 3.5))
    positions = _set_up_x_axis(ax, result.params.index)
    lower, upper = result.confint(level)
    _draw_band(ax, positions, lower=lower[parameter], upper=upper[parameter], level=level)
    label = f"windows of {result.window} rows"
    ax.plot(positions, result.params[parameter], color=BLUE, label=label)
    if constant is not None:
        ax.axhline(constant.params[parameter], color=RED, ls="--", label="all rows")
    ax.set_xlabel("end of window")
    ax.margins(x=0)
    set_wrapped_title(ax, parameter)
    ax.legend(frameon=False, fontsize="small")
    return ax


@warns_once
def constancy(
    fit: Fit, edge: EdgeKey | Edge | None = None, ax: Axes | None = None, level: float = 0.95
) -> Axes:
    """Draw an edge's cumulative scores, within the band that holds them if it is constant.

    A curve rises over the rows in which its parameter is above the estimate, and falls where it is
    below. So a peak or a trough marks a change.

    Parameters
    ----------
    fit
        The result of `fit` or `select`.
    edge
        (first, second, given), or one of `fit.vine.edges`. By default it is the edge with the
        smallest p-value in `constancy_table`.
    ax
        The Axes to draw on. By default, a new figure is created.
    level
        The probability that a constant parameter's whole curve stays in the band.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> import pccmodels as pcc
    >>> data = pcc.Gaussian(np.repeat([0.2, 0.6], 250)).sample(500, rng=1)
    >>> ax = pcc.plots.constancy(pcc.fit(pcc.Gaussian(), data))
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['95% band', 'rho']
    """
    check_level(level)
    solution = solution_of(fit, "This plot")
    scores = min(edge_scores(solution, edge), key=lambda one: one.test().pvalue)
    ax = single_axes(ax, figsize=(7, 3.5))
    index = solution.sample.index
    is_in_order = index.is_unique and index.is_monotonic_increasing
    positions = _set_up_x_axis(ax, index if is_in_order else pd.RangeIndex(len(index)))
    limit = special.kolmogi(1 - level)  # The quantile of a Brownian bridge's largest excursion.
    ax.axhspan(-limit, limit, color=GREY, alpha=0.15, lw=0, label=f"{level:.0%} band")
    ax.axhline(0, color=GREY, lw=0.5)
    for name, path, color in zip(scores.names, scores.paths.T, (BLUE, RED, GREY), strict=False):
        ax.plot(positions, path, color=color, lw=1, label=name)
    ax.set_xlabel(plain(index.name or "") if is_in_order else "row")
    ax.set_ylabel("standardised cumulative score")
    ax.margins(x=0)
    set_wrapped_title(ax, scores.label)
    ax.legend(frameon=False, fontsize="small")
    return ax


@warns_once
def conditional_tau(
    local: LocalFit,
    x: CovariateValues | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw Kendall's tau against the covariate, with pointwise bands and the constant estimate.

    Parameters
    ----------
    local
        The result of `local_fit` or `conditional_fit`, with one covariate.
    x
        The covariate values to draw at. By default they span the central 98% of the observed ones.
    level
        The confidence level of the bands.
    ax
        The Axes to draw on. By default, a new figure is created.
    **options
        Passed to the fit's `bands`.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> vine = pcc.Vine.dvine(["a", "b", "c"], pcc.Frank(3.0))
    >>> fit = pcc.fit(vine, vine.sample(300, rng=0))
    >>> local = pcc.conditional_fit(fit, ("a", "c", ("b",)), bandwidth=0.5)
    >>> ax = pcc.plots.conditional_tau(local, level=0.9)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['90% band', 'local Frank', 'constant']
    """
    curve = _read_curve(local)
    if x is None:
        low, high = np.quantile(curve.covariates.values, [0.01, 0.99])
        x = np.linspace(low, high, 100)
    ax = single_axes(ax)
    bands = local.bands(x, level, **options, scale="tau")
    with silenced():  # `bands` has already issued the same warnings.
        tau = local.tau(x)
    positions = _set_up_x_axis(ax, bands.index)
    _draw_band(ax, positions, lower=bands["lower"], upper=bands["upper"], level=level)
    ax.plot(positions, tau, color=BLUE, label=f"local {curve.local_family.form.title}")
    ax.axhline(float(local.constant.tau), color=RED, ls="--", label="constant")
    ax.set(xlabel=plain(curve.covariates.titles[0]), ylabel="Kendall's tau")
    if isinstance(local, ConditionalFit):
        set_wrapped_title(ax, local.edge.label)
    ax.margins(x=0)
    ax.legend(frameon=False)
    return ax


def _read_curve(local: LocalFit) -> Curve:
    if not isinstance(local, LocalFit):
        raise TypeError(
            "This plot takes the result of `local_fit` or `conditional_fit`, "
            f"not a {type(local).__name__}."
        )
    curve = curve_of(local)
    if len(curve.covariates.titles) > 1:
        raise ValueError(
            "This plot takes a fit with one covariate. For two, draw `tau` on a grid with contourf."
        )
    return curve


def _set_up_x_axis(ax: Axes, index: pd.Index) -> pd.Index:
    """Choose ticks that suit an index of dates, numbers or labels, and return the x values."""
    from matplotlib import dates, ticker

    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
        return index
    if index.dtype.kind in "fiu":
        return index
    labels = index.map(plain)
    # An empty line makes the labels, in their order, the categories of the axis.
    ax.plot(labels, np.full(len(labels), np.nan))
    ax.xaxis.set_major_locator(ticker.MaxNLocator(5))
    return labels


def _draw_band(ax: Axes, x: pd.Index, *, lower: pd.Series, upper: pd.Series, level: float) -> None:
    ax.fill_between(x, lower, upper, color=BLUE, alpha=0.2, lw=0, label=f"{level:.0%} band")
