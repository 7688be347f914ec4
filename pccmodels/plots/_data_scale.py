"""Plots of a margin or a regression against the data, on the data's original scale."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pccmodels._data.checks import check_finite
from pccmodels._data.ranks import FrequencyTable
from pccmodels._fit.result import Fit, solution_of
from pccmodels._margins import MarginCore
from pccmodels._margins.margin import Margin, contents_of
from pccmodels._model.distribution import ConditionalDistribution
from pccmodels._model.rows import model_rows, read_given
from pccmodels._selection.regression import Regression
from pccmodels._tables.dtypes import Dtype, category_numbers, has_labels
from pccmodels._tables.numeric import as_values_of
from pccmodels._tables.types import Label
from pccmodels.plots._canvas import BLUE, GREY, RED, Panels, grid, single_axes
from pccmodels.plots._text import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_MAX_POINTS = 3000
_MAX_BINS = 60
_MAX_GRID_POINTS = 60
_SHOWN = (0.002, 0.998)  # The quantiles between which a histogram is drawn.


def name_ticks(axis: Axis, dtype: Dtype) -> None:
    """Label an axis with a column's categories, if it has any."""
    if isinstance(dtype, pd.CategoricalDtype) and has_labels(dtype):
        axis.set_ticks(category_numbers(dtype), [plain(label) for label in dtype.categories])
    elif dtype.kind == "b":
        axis.set_ticks([0, 1], ["False", "True"])


def _have_mass(margin: MarginCore, x: np.ndarray) -> np.ndarray:
    ends = margin.ends(x)
    return np.asarray(ends[0] < ends[-1])


def _draw_masses(ax: Axes, margin: MarginCore, x: np.ndarray) -> None:
    frequencies = FrequencyTable.of(x)
    width = 0.8 * np.diff(frequencies.values).min(initial=np.ptp(x) or 1)
    ax.bar(
        frequencies.values, frequencies.masses / len(x), width, color=BLUE, alpha=0.5, label="data"
    )
    masses = np.exp(margin.forward(frequencies.values)[0])
    ax.plot(frequencies.values, masses, "o", ms=4, color=RED, label=margin.title)
    ax.set(
        ylabel="probability", ylim=(0, 1.3 * max(masses.max(), frequencies.masses.max() / len(x)))
    )


def _draw_density(ax: Axes, margin: MarginCore, x: np.ndarray) -> None:
    """Draw the density of the continuous part, and list any point masses in the legend."""
    is_atom = _have_mass(margin, x)
    rest = x[~is_atom]
    low, high = np.quantile(rest, _SHOWN)
    edges = np.linspace(low, high, min(math.ceil(2 * len(rest) ** (1 / 3)), _MAX_BINS) + 1)
    heights = np.histogram(rest, edges)[0] / (len(x) * np.diff(edges))
    ax.stairs(heights, edges, fill=True, color=BLUE, alpha=0.5, label="data")
    if margin.title != "Empirical":
        points = np.linspace(low, high, 400)
        points = points[~_have_mass(margin, points)]
        ax.plot(points, np.exp(margin.logpdf(points)), color=RED, label=margin.title)
    for atom in np.unique(x[is_atom]):
        fitted, observed = np.exp(margin.logpdf(atom)), np.mean(x == atom)
        ax.axvline(
            atom, color=GREY, ls=":", label=f"at {atom:g}: {fitted:.1%} (data {observed:.1%})"
        )
    ax.set(ylabel="density", ylim=(0, 1.4 * heights.max()))


def _draw_quantiles(ax: Axes, margin: MarginCore, x: np.ndarray) -> None:
    ranks = np.unique(np.linspace(0, len(x) - 1, _MAX_POINTS).round().astype(int))
    ranks = np.union1d(ranks, np.r_[: min(100, len(x)), max(len(x) - 100, 0) : len(x)])
    fitted = margin.ppf((ranks + 1) / (len(x) + 1))
    ax.scatter(fitted, np.sort(x)[ranks], s=10, color=BLUE, lw=0)
    ax.axline((x[0], x[0]), slope=1, color=RED, lw=1)
    ax.set(xlabel="the margin's quantiles", ylabel="the data's quantiles")


def margin(margin: Margin, data: ArrayLike | pd.Series, ax: Panels | None = None) -> Panels:
    """Draw a margin's density over a histogram of the data, and a Q-Q plot.

    The histogram shows the fit in the body, and the Q-Q plot shows the fit in the tails.

    Parameters
    ----------
    margin
        One of the values of `fit_margins` or of `VineModel.margins`.
    data
        A column. It need not be the one that the margin was fitted to.
    ax
        Two Axes, or one to divide.

    Returns
    -------
    Axes or ndarray
        `ax` if it was given, and otherwise the two Axes.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> from scipy import stats
    >>> rain = stats.gamma(2, scale=10).rvs(500, random_state=1)
    >>> margins = pcc.fit_margins({"rain": rain}, "kernel")
    >>> pcc.plots.margin(margins["rain"], rain).shape
    (2,)
    """
    if not isinstance(margin, Margin):
        raise TypeError(
            f"This plot takes one Margin, such as fit_margins(data)[name], not {margin!r:.60}."
        )
    core, dtype = contents_of(margin)
    if core.specs or core.rows is not None:
        raise ValueError(
            "This plot cannot show a margin that differs between rows, as a regression does. Plot "
            "the residuals instead: model.rosenblatt(data) is uniform if the model is right."
        )
    title = getattr(data, "name", None)
    x = as_values_of(data, dtype, "data", observed=True)
    if x.ndim != 1 or len(np.unique(x)) < 2:
        raise ValueError(f"data must be one column whose values vary, not of shape {x.shape}.")
    check_finite(x, [title or "data"])
    [[body, tails]] = axes = grid(ax, 1, 2, figsize=(9, 3.6), gaps=(55, 0))
    with np.errstate(under="ignore"):
        is_discrete = core.is_discrete and len(np.unique(x[~_have_mass(core, x)])) < 10
        (_draw_masses if is_discrete else _draw_density)(body, core, x)
        _draw_quantiles(tails, core, x)
    body.set_xlabel(plain(title) if title is not None else "value")
    body.legend(frameon=False)
    for axis in (body.xaxis, tails.xaxis, tails.yaxis):
        name_ticks(axis, dtype)
    return axes[0] if ax is None else ax


def _points_along(x: np.ndarray) -> np.ndarray:
    """Choose a grid of observed values, so that a discrete covariate gets no impossible value."""
    distinct = np.unique(x)
    if len(distinct) <= _MAX_GRID_POINTS:
        return distinct
    low, high = np.quantile(x, _SHOWN)
    evenly = np.linspace(low, high, _MAX_GRID_POINTS)
    return np.union1d(distinct[distinct.searchsorted(evenly)], distinct[0])


def regression(
    fit: Fit,
    covariate: Label | None = None,
    q: Sequence[float] = (0.1, 0.5, 0.9),
    ax: Axes | None = None,
) -> Axes:
    """Draw the response's conditional quantiles given one covariate, over the data.

    The other covariates are integrated out, so a fraction q of the points should lie below a curve.

    Parameters
    ----------
    fit
        The result of `regress`.
    covariate
        A covariate in `fit.order`. By default, the first.
    q
        The probabilities of the quantile curves.
    ax
        The Axes to draw on. By default, a new figure is created.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> data = pcc.Vine.dvine(["cost", "age"], pcc.Gumbel(2.0)).sample(300, rng=0)
    >>> pcc.plots.regression(pcc.regress(data, "cost")).get_xlabel()
    'age'
    """
    if not isinstance(fit, Regression):
        raise TypeError(f"This plot takes the result of `regress`, not a {type(fit).__name__}.")
    if not fit.order or covariate not in (None, *fit.order):
        raise ValueError(f"covariate must be one of those that were chosen, {list(fit.order)}.")
    solution = solution_of(fit, "regression")
    sample = solution.sample
    if solution.model.specs:
        raise ValueError(
            "This plot cannot show regression margins, whose quantiles differ between rows. Plot "
            "fit.predict(new, q) for rows of your choice."
        )
    position = 1 if covariate is None else 1 + fit.order.index(covariate)
    points = _points_along(sample.values[:, position])
    along = {sample.names[position]: points}
    schema = sample.schema.as_numbers()
    given = model_rows(read_given(along, schema), solution.model, schema)
    probabilities = np.sort(np.atleast_1d(q))[::-1]
    curves = ConditionalDistribution(given, target=0).ppf(probabilities)

    ax = single_axes(ax)
    shown = sample.values[:: math.ceil(len(sample) / _MAX_POINTS)]
    ax.scatter(shown[:, position], shown[:, 0], s=8, color=BLUE, lw=0, alpha=0.4)
    marker = "o" if len(points) < 20 else ""
    for probability, curve in zip(probabilities, curves.T, strict=True):
        distance = abs(2 * probability - 1)
        style = "-" if distance < 0.1 else "--" if probability > 0.5 else "-."
        width = 2 - distance
        ax.plot(
            points,
            curve,
            style,
            marker=marker,
            color=RED,
            lw=width,
            label=f"{100 * probability:g}%",
        )
    ax.set(xlabel=plain(sample.titles[position]), ylabel=plain(sample.titles[0]))
    name_ticks(ax.xaxis, sample.dtypes[position])
    name_ticks(ax.yaxis, sample.dtypes[0])
    ax.legend(frameon=False, title="quantile")
    return ax
