"""Plots that compare one edge's fitted pair-copula with its data."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from pccmodels._data.copula_data import CopulaData
from pccmodels._data.ranks import count_below
from pccmodels._estimation.estimator import Solution
from pccmodels._families import PairCopula
from pccmodels._fit.result import Fit, complete_solution_of
from pccmodels._randomness import sobol_points
from pccmodels._vine import Edge, EdgeKey, VineCore
from pccmodels.plots._canvas import BLUE, GREY, RED, single_axes
from pccmodels.plots._text import set_wrapped_title, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_POINTS = 3000
_DRAWS = 2**13
_MAX_SCORE = 7  # A more extreme outlier would widen the kernel for all other rows.
_CONTOUR_HEIGHTS = (0.01, 0.025, 0.05, 0.1, 0.15, 0.25)


@dataclass(frozen=True)
class _DrawnEdge:
    """The data and the fitted copula of an edge, ready for plotting.

    Attributes
    ----------
    u
        The two arguments on the copula scale, jittered if discrete, with rows repeated by weight.
    rows
        The effective sample size.
    simulated
        Jittered draws from the fit, if the edge varies between rows or an argument is discrete.
        Jittering weakens dependence, so the copula itself would not match even its own draws.
    """

    copula: PairCopula
    family: str
    u: np.ndarray
    rows: float
    simulated: np.ndarray | None
    first: str
    second: str
    given: list[str]

    @property
    def title(self) -> str:
        joined = f"{self.first}, {self.second}"
        return f"{joined} | {', '.join(self.given)}" if self.given else joined


def _repeated_by_weight(copula_data: CopulaData) -> CopulaData:
    """Return unweighted rows with the same distribution, by systematic resampling."""
    if copula_data.design.is_simple:
        return copula_data
    count = max(len(copula_data), _DRAWS)
    targets = (np.arange(count) + 0.5) * len(copula_data) / count
    return copula_data.take(np.searchsorted(np.cumsum(copula_data.design.row_weights), targets))


def _simulate(solution: Solution, position: int) -> np.ndarray:
    design = solution.sample.design
    rows = np.random.default_rng(0).choice(design.rows, _DRAWS, p=design.row_weights / design.rows)
    model = solution.model_in_rows.take(rows)
    drawn = model.copula_data_from_uniforms(sobol_points(_DRAWS, len(model.margins), rng=0))
    [copula_data] = model.copula.edge_data(drawn, [position])
    return copula_data.jittered(rng=0)


def locate_edge(vine: VineCore, edge: EdgeKey | Edge | None) -> int:
    """Return the position of the edge to plot, which may be omitted if the vine has only one."""
    if edge is None and len(vine.edges) != 1:
        raise ValueError(
            f"The vine has {len(vine.edges)} edges. Pass one as `edge`, such as fit.vine.edges[0]."
        )
    return 0 if edge is None else vine.locate(edge)


def _read_edge(fit: Fit, edge: EdgeKey | Edge | None, caller: str) -> _DrawnEdge:
    """Collect an edge's data and copula from a fit. `caller` names the plot in error messages."""
    solution = complete_solution_of(fit, caller)
    vine = solution.model.copula
    position = locate_edge(vine, edge)
    first, second, given = vine.pairings[position].named(solution.sample.titles)
    copula_data = solution.edge_data(position)
    needs_draws = any(copula_data.discrete) or vine.forms[position].spec is not None
    return _DrawnEdge(
        copula=solution.model_in_rows.copula.pairs[position],
        family=vine.forms[position].title,
        u=_repeated_by_weight(copula_data).jittered(rng=0),
        rows=solution.sample.design.effective_rows,
        simulated=_simulate(solution, position) if needs_draws else None,
        first=str(first),
        second=str(second),
        given=[str(title) for title in given],
    )


def contours(fit: Fit, edge: EdgeKey | Edge | None = None, ax: Axes | None = None) -> Axes:
    """Draw contours of an edge's density on normal scores: a kernel estimate, and the fit.

    Discrete values are jittered uniformly over their probability intervals, both in the data and
    in draws from the fit.

    Parameters
    ----------
    fit
        The result of `fit` or `select`.
    edge
        An `Edge` or (first, second, given). It may be left out if there is only one.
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
    >>> ax = pcc.plots.contours(fit, ("a", "c", ("b",)))
    >>> ax.get_title()
    'a, c | b'
    """
    fitted = _read_edge(fit, edge, "contours")
    ax = single_axes(ax, figsize=(4.8, 4.8))
    scores = np.linspace(-3.2, 3.2, 81)
    x, y = np.meshgrid(scores, scores)
    with np.errstate(under="ignore"):
        empirical_density = _kernel_density(fitted.u, fitted.rows, x, y)
        if fitted.simulated is None:
            fitted_density = _copula_density(fitted.copula, x, y)
        else:
            fitted_density = _kernel_density(fitted.simulated, fitted.rows, x, y)

    def draw(density: np.ndarray, color: str, style: str, label: str) -> None:
        ax.contour(x, y, density, _CONTOUR_HEIGHTS, colors=color, linestyles=style, linewidths=1.2)
        # A legend leaves contours out, so an empty line stands for them.
        ax.plot([], [], color=color, ls=style, label=label)

    draw(empirical_density, color=BLUE, style="-", label="empirical")
    draw(fitted_density, color=RED, style="--", label=fitted.family)
    ax.set(xlabel=wrapped(fitted.first, 45), ylabel=wrapped(fitted.second, 45), aspect="equal")
    ax.apply_aspect()  # The title is wrapped to the width that this leaves.
    set_wrapped_title(ax, fitted.title)
    is_positive = np.mean(fitted.copula.tau) >= 0
    ax.legend(loc="upper left" if is_positive else "upper right", frameon=False)
    return ax


def _kernel_density(u: np.ndarray, rows: float, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return a kernel density estimate of the normal scores at (x, y), for sample size `rows`."""
    from scipy.stats import gaussian_kde  # Slow to import.

    scores = np.clip(special.ndtri(u), -_MAX_SCORE, _MAX_SCORE)
    bandwidth = rows ** (-1 / 6)  # Scott's rule.
    # Shrinking the points by the kernel's width keeps the estimate's variance at the data's.
    density = gaussian_kde(scores.T / np.sqrt(1 + bandwidth**2), bandwidth)
    return density([x.ravel(), y.ravel()]).reshape(x.shape)


def _copula_density(copula: PairCopula, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the joint density at (x, y) of the copula with standard normal margins."""
    margins = np.exp(-(x**2 + y**2) / 2) / (2 * np.pi)
    return copula.pdf(special.ndtr(x), special.ndtr(y)) * margins


def lambda_function(fit: Fit, edge: EdgeKey | Edge | None = None, ax: Axes | None = None) -> Axes:
    """Draw an edge's empirical and fitted lambda functions (Genest and Rivest, 1993).

    The function t - P(C(U, V) <= t) is t log t under independence, and 0 under perfect positive
    dependence. Discrete values are jittered uniformly over their probability intervals, both in
    the data and in draws from the fit.

    Parameters
    ----------
    fit
        The result of `fit` or `select`.
    edge
        An `Edge` or (first, second, given). It may be left out if there is only one.
    ax
        The Axes to draw on. By default, a new figure is created.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> fit = pcc.fit(pcc.Gumbel(), pcc.Gumbel(2.0).sample(200, rng=0))
    >>> ax = pcc.plots.lambda_function(fit)
    >>> [line.get_label() for line in ax.lines]
    ['empirical', 'Gumbel', 'independence']
    """
    fitted = _read_edge(fit, edge, "lambda_function")
    ax = single_axes(ax)
    t = np.linspace(0, 1, 201)
    empirical_lambda = _lambda(t, _empirical_copula(fitted.u))
    if fitted.simulated is None:
        fitted_lambda = _lambda(t, _cdf_at_draws(fitted.copula))
    else:
        fitted_lambda = _lambda(t, _empirical_copula(fitted.simulated))
    ax.plot(t, empirical_lambda, color=BLUE, ls="-", label="empirical")
    ax.plot(t, fitted_lambda, color=RED, ls="--", label=fitted.family)
    ax.plot(t, special.xlogy(t, t), color=GREY, ls=":", label="independence")
    ax.set(xlabel="t", ylabel="λ(t)", xlim=(0, 1))
    set_wrapped_title(ax, fitted.title)
    ax.legend(frameon=False)
    return ax


def _lambda(t: np.ndarray, cdf_values: np.ndarray) -> np.ndarray:
    """Estimate t - P(C(U, V) <= t) from a sample of C(U, V)."""
    return t - np.searchsorted(np.sort(cdf_values), t, side="right") / len(cdf_values)


def _cdf_at_draws(copula: PairCopula) -> np.ndarray:
    """Return C(U, V) at quasi-Monte Carlo draws from the copula itself."""
    u, conditional = sobol_points(_DRAWS, 2, 0).T
    v = copula.hinv1(u, conditional)
    return np.asarray(copula.cdf(u, v))


def _empirical_copula(u: np.ndarray) -> np.ndarray:
    """Return the leave-one-out empirical copula at a subset of the rows."""
    # Sort before thinning: quasi-random and seasonal rows are periodic, which would bias a subset.
    along_diagonal = np.argsort(u.sum(axis=1))
    points = u[along_diagonal[:: math.ceil(len(u) / _MAX_POINTS)]]
    return count_below(u, points, strictly=True) / (len(u) - 1)
