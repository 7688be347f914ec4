"""An edge's pseudo-observations, coloured by a covariate."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pccmodels._conditional.covariates import Covariates
from pccmodels._conditional.fitted_edge import EdgeCovariate, FittedEdge
from pccmodels._data.ranks import uniform_ranks
from pccmodels._fit.result import Fit, complete_solution_of
from pccmodels._vine import Edge, EdgeKey
from pccmodels.plots._canvas import BLUE, single_axes
from pccmodels.plots._edge import locate_edge
from pccmodels.plots._text import plain, set_wrapped_title, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import PathCollection

_TICKS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def _read_covariate(target: FittedEdge, covariate: EdgeCovariate) -> Covariates | None:
    if covariate is None and len(target.pairing.given) != 1:
        return None
    covariates = target.read_covariates(covariate)
    if len(covariates.titles) > 1:
        raise ValueError("This plot takes one covariate. Draw it once for each.")
    return covariates


def _add_colour_bar(ax: Axes, dots: PathCollection, covariates: Covariates) -> None:
    """Add a colour bar that is linear in the ranks, labelled with the covariate's values."""
    index = covariates.index(np.quantile(covariates.values, _TICKS, axis=0, method="nearest"))
    is_dated = isinstance(index, pd.DatetimeIndex)
    labels = [f"{value:%Y-%m-%d}" if is_dated else f"{value:.3g}" for value in index]
    bar = ax.figure.colorbar(dots, ax=ax, label=plain(covariates.titles[0]), shrink=0.8)
    bar.set_ticks(_TICKS.tolist(), labels=labels)


def pseudo_obs(
    fit: Fit,
    edge: EdgeKey | Edge | None = None,
    covariate: EdgeCovariate = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a scatter plot of an edge's pseudo-observations, coloured by a covariate.

    If the edge's copula is the same at every value of the covariate, each colour shows the same
    pattern. Discrete values are jittered uniformly over their probability intervals.

    Parameters
    ----------
    fit
        The result of `fit` or `select`.
    edge
        An `Edge` or (first, second, given). It may be left out if there is only one.
    covariate
        A variable's name, or a value for each row. By default it is the edge's conditioning
        variable, if it has just one.
    ax
        The Axes to draw on. By default, a new figure is created.

    Returns
    -------
    Axes
        The Axes drawn on, with the edge's first variable on the horizontal axis.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> vine = pcc.Vine.dvine(["a", "b", "c"], pcc.Clayton(2.0))
    >>> fit = pcc.fit(vine, vine.sample(200, rng=0))
    >>> pcc.plots.pseudo_obs(fit, ("a", "c", ("b",))).get_xlabel()
    'a | b'
    """
    solution = complete_solution_of(fit, "pseudo_obs")
    target = FittedEdge(solution, locate_edge(solution.model.copula, edge))
    covariates = _read_covariate(target, covariate)
    pairing, copula_data = solution.edge_as_written(edge or target.edge)
    u, v = copula_data.jittered(rng=0).T
    ax = single_axes(ax, figsize=(5.6, 4.8))
    size = float(np.clip(6000 / len(u), 1, 16))
    if covariates is None:
        ax.scatter(u, v, s=size, color=BLUE, lw=0)
    else:
        # Draw in random order, so that neither end of a trend covers the other.
        order = np.random.default_rng(0).permutation(len(u))
        ranks = uniform_ranks(covariates.values)[order, 0]
        dots = ax.scatter(u[order], v[order], size, ranks, cmap="coolwarm", vmin=0, vmax=1, lw=0)
        _add_colour_bar(ax, dots, covariates)
    first, second, given = pairing.named(solution.sample.titles)
    condition = f" | {', '.join(map(str, given))}" if given else ""
    ax.set_xlabel(wrapped(f"{first}{condition}", 45))
    ax.set_ylabel(wrapped(f"{second}{condition}", 45))
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    ax.apply_aspect()  # The title is wrapped to the width that this leaves.
    set_wrapped_title(ax, f"{first}, {second}{condition}")
    return ax
