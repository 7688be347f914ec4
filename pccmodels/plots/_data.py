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
from pccmodels.plots._canvas import (
    DATA,
    MODEL,
    REFERENCE,
    Axes,
    extent,
    grid,
    room,
    single,
    titled,
    wrapped,
)

_MOST_POINTS = 3000
_CONTOUR_LEVELS = (0.01, 0.025, 0.05, 0.1, 0.15, 0.25)


def pairs(data: Table, ax: Axes = None) -> Axes:
    """Draw every pair's pseudo-observations below the diagonal, and its Kendall's tau above.

    Parameters
    ----------
    data
        A table on any scale. At most 3,000 evenly spaced rows are drawn; the taus use all.
    ax
        A square array of Axes, or one to divide.
    """
    from matplotlib.colors import to_rgba

    values = as_matrix(data)
    size = values.shape[1]
    if size < 2:
        raise ValueError(f"A pairs plot needs at least two columns, not {size}.")
    names = own_names(data, size)
    u, cells = check_sample(values, names), list(itertools.combinations(range(size), 2))
    shown = u[:: -(-len(u) // _MOST_POINTS)]
    if ax is None:  # With no ticks there is nothing for the slow layout engine to arrange.
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=(min(2.5 + 0.8 * size, 20),) * 2, layout="none")
        spacing = {"wspace": 0.06, "hspace": 0.06}
        borders = {"left": 0.01, "bottom": 0.01, "right": 0.99, "top": 0.99}
        ax = figure.subplots(size, size, gridspec_kw=spacing | borders)
    axes = grid(ax, size, size, gaps=(3, 3))
    cell = room(axes[0, 0])
    centred = {"x": 0.5, "y": 0.5, "ha": "center", "va": "center", "in_layout": False}
    dot = min(0.25 * cell.prod() / len(shown), 12)
    for (i, j), tau in zip(cells, kendall_taus(u.T, cells), strict=True):
        color = DATA if tau >= 0 else MODEL
        axes[j, i].scatter(shown[:, i], shown[:, j], s=dot, color=DATA, lw=0, alpha=0.7)
        axes[i, j].text(s=f"{tau:.2f}", size=min(14, cell[0] / 4.5, cell[1] / 2), **centred)
        axes[i, j].set_facecolor(to_rgba(color, 0.6 * abs(tau)))
    for k, name in enumerate(names):
        label = wrapped(name, 11)
        font = 12 * min(1, *(0.88 * cell / np.maximum(extent(label, 12, "bold"), 1)))
        axes[k, k].text(s=label, size=font, weight="bold", **centred)
    for own in axes.ravel():
        own.set(xlim=(0, 1), ylim=(0, 1), xticks=[], yticks=[])
        own.spines[:].set(visible=True, color="#c5ced6", lw=0.6)
    return ax


def _edge(
    fit: Fit, edge: EdgeKey | Edge | None, function: str
) -> tuple[PairCopula, np.ndarray, list[str], str]:
    """Give an edge's copula, its two columns on the copula scale, their names, and a title."""
    vine = check_fit(fit, function).vine
    if edge is None and len(vine.edges) != 1:
        raise ValueError(
            f"The vine has {len(vine.edges)} edges. Pass one as `edge`, such as fit.vine.edges[0]."
        )
    position = 0 if edge is None else vine._locate(edge)
    first, second, given = vine._links[position]
    names = [str(fit._titles[k]) for k in (first, second, *given)]
    title = ", ".join(names[:2]) + (f" | {', '.join(names[2:])}" if given else "")
    [logits] = vine._edge_arguments(fit._logits, [position])
    return vine._pairs[position], special.expit(logits), names[:2], title


def contours(fit: Fit, edge: EdgeKey | Edge | None = None, ax: Axes = None) -> Axes:
    """Draw an edge's density on normal scores: a kernel estimate, and the fitted one.

    `edge` is an `Edge` or (first, second, given), and may be left out if there is only one.
    """
    pair, u, names, title = _edge(fit, edge, "contours")
    ax, z = single(ax, (4.8, 4.8)), special.ndtri(np.clip(u, 1e-12, 1 - 1e-12))
    from scipy.stats import gaussian_kde  # Slow to import.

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
    ax.set(xlabel=wrapped(names[0], 45), ylabel=wrapped(names[1], 45), aspect="equal")
    ax.apply_aspect()
    titled(ax, title)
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

    It is t log t under independence, and 0 under perfect positive dependence. `edge` is as in
    `contours`.
    """
    pair, u, _, title = _edge(fit, edge, "lambda_function")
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
    ax.set(xlabel="t", ylabel="λ(t)", xlim=(0, 1))
    titled(ax, title)
    ax.legend(frameon=False)
    return ax
