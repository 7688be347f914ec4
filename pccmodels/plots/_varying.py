"""The plot of a varying edge's Kendall's tau against one of its covariates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pccmodels._covariates import MatrixSpec
from pccmodels._fit.result import Fit, linear_intervals, solution_of
from pccmodels._scales import check_level
from pccmodels._vine import Edge, EdgeKey, VineCore
from pccmodels._warnings import warns_once
from pccmodels.plots._canvas import BLUE, GREY, single_axes
from pccmodels.plots._text import plain, set_wrapped_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 200


def _varying_edge(vine: VineCore, edge: EdgeKey | Edge | None) -> tuple[int, MatrixSpec]:
    specs = {k: form.spec for k, form in enumerate(vine.forms) if form.spec is not None}
    chosen = list(specs) if edge is None else [vine.locate(edge)]
    if len(chosen) != 1 or chosen[0] not in specs:
        labels = "; ".join(vine.edges[k].label for k in specs) or "none"
        raise ValueError(
            f"Pass one Varying edge as `edge`. The fit has these: {labels}. To let an edge vary, "
            "make it Varying, or pass `dependence` to select."
        )
    return chosen[0], specs[chosen[0]]


def _typical(column: pd.Series, spec: MatrixSpec) -> object:
    """Return a covariate's commonest category, or its median."""
    if column.name in dict(spec.levels):
        return column.value_counts().index[0]
    return float(np.quantile(column.to_numpy(float), 0.5, method="lower"))


def _points_along(column: pd.Series, spec: MatrixSpec) -> tuple[np.ndarray, bool]:
    """Return the covariate's values at which to draw, and whether there are none between them."""
    if levels := dict(spec.levels).get(str(column.name)):
        return np.array(levels, object), True
    distinct = np.unique(column.to_numpy(float))
    if len(distinct) <= 2:
        return distinct, True
    return np.linspace(distinct[0], distinct[-1], _POINTS), False


@warns_once
def varying_tau(
    fit: Fit,
    edge: EdgeKey | Edge | None = None,
    covariate: str | None = None,
    given: Mapping[str, object] | None = None,
    ax: Axes | None = None,
    level: float = 0.95,
) -> Axes:
    """Draw a varying edge's Kendall's tau against a covariate, with a pointwise confidence band.

    Parameters
    ----------
    fit
        The result of `fit` or `select`.
    edge
        An `Edge` or (first, second, given). It may be left out if only one edge varies.
    covariate
        A column that the edge's formula names. By default, the first.
    given
        A value for any of the other covariates. The rest are held at their medians, or at their
        commonest categories.
    ax
        The Axes to draw on. By default, a new figure is created.
    level
        The confidence level of the band.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> import pccmodels as pcc
    >>> age = np.linspace(20, 80, 500)
    >>> data = pcc.Vine.dvine(["a", "b"], pcc.Gaussian(age / 100)).sample(500, rng=1)
    >>> vine = pcc.Vine.dvine(["a", "b"], pcc.Varying(pcc.Gaussian(), "age"))
    >>> pcc.plots.varying_tau(pcc.fit(vine, data.assign(age=age))).get_xlabel()
    'age'
    """
    check_level(level)
    solution = solution_of(fit, "varying_tau")
    vine = solution.model.copula
    position, spec = _varying_edge(vine, edge)
    columns = list(spec.formula.columns)
    along = next(iter(columns), None) if covariate is None else covariate
    others = [name for name in columns if name != along]
    if along not in columns or not set(given or ()) <= set(others):
        raise ValueError(
            f"The edge's formula has the covariates {columns}. Pass one as `covariate`, and values "
            "for any others in `given`."
        )
    assert solution.sample.covariates is not None
    frame = solution.sample.covariates.frame
    seen = frame[spec.has_covariates(frame)]
    held = {name: _typical(seen[name], spec) for name in others} | dict(given or {})
    points, are_apart = _points_along(seen[along], spec)
    matrix = spec.matrix(pd.DataFrame({along: points, **held}))
    first = vine.owners.index(position)
    coefficients = slice(first, first + len(spec.names))
    eta = matrix @ np.array(vine.values[coefficients], float)
    half_widths = linear_intervals(fit, vine.labels[coefficients], matrix, level)
    lower, tau, upper = np.tanh([eta - half_widths, eta, eta + half_widths])

    ax = single_axes(ax, figsize=(6, 3.8))
    family = vine.forms[position].title
    if are_apart:
        places = np.arange(len(points))
        label = f"{100 * level:g}% interval"
        ax.vlines(places, lower, upper, color=BLUE, alpha=0.4, lw=4, label=label)
        ax.plot(places, tau, "o", color=BLUE, label=family)
        ax.set_xticks(places, [plain(_in_brief(point)) for point in points])
        ax.set_xlim(-0.5, len(points) - 0.5)
    else:
        label = f"{100 * level:g}% band"
        ax.fill_between(points, lower, upper, color=BLUE, alpha=0.2, lw=0, label=label)
        ax.plot(points, tau, color=BLUE, label=family)
        ax.margins(x=0)
    ax.axhline(0, color=GREY, lw=0.8)
    ax.set(xlabel=plain(along), ylabel="Kendall's tau")
    at = ", ".join(f"{name} = {_in_brief(value)}" for name, value in held.items())
    set_wrapped_title(ax, f"{vine.edges[position].label}{' at ' * bool(at)}{at}")
    ax.legend(frameon=False, fontsize="small")
    return ax


def _in_brief(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
