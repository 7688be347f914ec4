"""Data, and fitted pair-copulas beside them."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import special

from pccmodels._data import Table, as_matrix, check_sample, own_names
from pccmodels._estimation.fit import Fit, check_fit
from pccmodels._estimation.kendall import kendall_taus
from pccmodels._families import PairCopula
from pccmodels._vine import Edge
from pccmodels._vine.quasi import sobol_points
from pccmodels._vine.vine import EdgeKey
from pccmodels.plots._canvas import DATA, MODEL, REFERENCE, Axes, grid, plain, single

_MOST_POINTS = 3000
_CONTOUR_LEVELS = (0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3)


def pairs(data: Table, ax: Axes = None) -> Axes:
    """Draw every pair's pseudo-observations below the diagonal, and its Kendall's tau above."""
    values = as_matrix(data)
    size = values.shape[1]
    names = own_names(data, size)
    u, cells = check_sample(values, names), list(itertools.combinations(range(size), 2))
    shown = u[:: -(-len(u) // _MOST_POINTS)]
    axes = grid(ax, size, size, (1.5 + size,) * 2)
    centred = {"x": 0.5, "y": 0.5, "ha": "center", "va": "center"}
    for (i, j), tau in zip(cells, kendall_taus(u.T, cells), strict=True):
        axes[j, i].scatter(
            shown[:, i], shown[:, j], s=1200 / max(len(shown), 200), color=DATA, lw=0, alpha=0.7
        )
        axes[i, j].text(
            **centred, s=f"{tau:.2f}", size=9 + 9 * abs(tau), color=DATA if tau >= 0 else MODEL
        )
    for k, name in enumerate(names):
        axes[k, k].text(
            **centred, s=plain(name), size=min(12, 105 / max(len(str(name)), 1)), weight="bold"
        )
    for own in axes.ravel():
        own.set(xlim=(0, 1), ylim=(0, 1), xticks=[], yticks=[])
    return axes if ax is None else ax


def _edge(
    fit: Fit, edge: EdgeKey | Edge | None, function: str
) -> tuple[PairCopula, np.ndarray, list[str]]:
    """Give an edge's copula, its two columns on the copula scale, and their names."""
    vine = check_fit(fit, function).vine
    if edge is None and len(vine.edges) != 1:
        raise ValueError(
            f"The vine has {len(vine.edges)} edges. Pass one as `edge`, such as fit.vine.edges[0]."
        )
    position = 0 if edge is None else vine._locate(edge)
    first, second, given = vine._links[position]
    condition = f" | {', '.join(str(fit._titles[k]) for k in given)}" if given else ""
    [logits] = vine._edge_arguments(fit._logits, [position])
    return (
        vine._pairs[position],
        special.expit(logits),
        [plain(f"{fit._titles[k]}{condition}") for k in (first, second)],
    )


def contours(fit: Fit, edge: EdgeKey | Edge | None = None, ax: Axes = None) -> Axes:
    """Draw an edge's density with standard normal margins: a kernel estimate, and the fitted one."""
    pair, u, names = _edge(fit, edge, "contours")
    ax, z = single(ax, (4.8, 4.8)), special.ndtri(np.clip(u, 1e-12, 1 - 1e-12))
    from scipy.stats import gaussian_kde

    # Shrinking the points by the kernel's width keeps the estimate's variance at the data's.
    factor = len(z) ** (-1 / 6)
    x, y = np.meshgrid(*[np.linspace(-3.2, 3.2, 81)] * 2)
    with np.errstate(under="ignore"):
        empirical = gaussian_kde(z.T / np.sqrt(1 + factor**2), factor)(
            [x.ravel(), y.ravel()]
        ).reshape(x.shape)
        fitted = (
            pair.pdf(special.ndtr(x), special.ndtr(y)) * np.exp(-(x**2 + y**2) / 2) / (2 * np.pi)
        )
    for density, color, style, label in (
        (empirical, DATA, "-", "empirical"),
        (fitted, MODEL, "--", pair._title),
    ):
        ax.contour(x, y, density, _CONTOUR_LEVELS, colors=color, linestyles=style, linewidths=1.2)
        ax.plot([], [], color=color, ls=style, label=label)
    ax.set(xlabel=names[0], ylabel=names[1], aspect="equal")
    ax.legend(loc="upper left" if pair.tau >= 0 else "upper right", frameon=False)
    return ax


def _empirical_copula(u: np.ndarray) -> np.ndarray:
    """Give, for each row, the share of the others that lie below it in both columns."""
    strips = np.array_split(u[:: -(-len(u) // _MOST_POINTS)], 30)
    return np.concatenate(
        [((u[:, 0] < s[:, :1]) & (u[:, 1] < s[:, 1:])).sum(axis=1) for s in strips]
    ) / (len(u) - 1)


def lambda_function(fit: Fit, edge: EdgeKey | Edge | None = None, ax: Axes = None) -> Axes:
    """Draw t - P(C(U, V) <= t) for an edge (Genest and Rivest, 1993): empirical, and fitted.

    It is t log t under independence, and 0 under perfect positive dependence.
    """
    pair, u, names = _edge(fit, edge, "lambda_function")
    ax, t, w = single(ax), np.linspace(0, 1, 201), sobol_points(2**13, 2, 0)
    fitted = pair.cdf(w[:, 0], pair.hinv1(*w.T))
    for values, color, style, label in (
        (_empirical_copula(u), DATA, "-", "empirical"),
        (fitted, MODEL, "--", pair._title),
    ):
        ax.plot(
            t,
            t - np.searchsorted(np.sort(values), t, "right") / len(values),
            color=color,
            ls=style,
            label=label,
        )
    ax.plot(t, special.xlogy(t, t), color=REFERENCE, ls=":", label="independence")
    ax.set(xlabel="t", ylabel="λ(t)", title=f"{names[0]} and {names[1]}", xlim=(0, 1))
    ax.legend(frameon=False)
    return ax
