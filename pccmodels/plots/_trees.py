"""A vine's trees."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.csgraph import shortest_path

from pccmodels._estimation.fit import Fit
from pccmodels._families import PairCopula
from pccmodels._kernels.evaluate import is_symbolic
from pccmodels._vine import Vine, as_vine, graph
from pccmodels.plots._canvas import DATA, MODEL, REFERENCE, Axes, grid, plain

_MOST_TREES = 4


def _positions(ends: np.ndarray) -> np.ndarray:
    """Place a tree's nodes so that distances on the page follow distances along it."""
    size = len(ends) + 1
    adjacent = np.zeros((size, size))
    adjacent[tuple(ends.T)] = 1
    steps = shortest_path(adjacent, directed=False) ** 0.9 + np.eye(
        size
    )  # Under 1, so paths curve.

    def stress(flat: np.ndarray) -> tuple[float, np.ndarray]:
        gaps = flat.reshape(-1, 1, 2) - flat.reshape(1, -1, 2)
        lengths = np.sqrt((gaps**2).sum(axis=2) + np.eye(size))
        strain = lengths / steps - 1
        return (strain**2).sum(), 4 * ((strain / steps / lengths)[..., None] * gaps).sum(
            axis=1
        ).ravel()

    starts = np.random.default_rng(0).normal(size=(8, 2 * size))
    best = min(
        (minimize(stress, x, jac=True, method="L-BFGS-B") for x in starts),
        key=lambda result: result.fun,
    )
    centred = best.x.reshape(-1, 2) - best.x.reshape(-1, 2).mean(axis=0)
    return centred @ np.linalg.svd(centred, full_matrices=False)[2].T


def _tau(pair: PairCopula) -> float | None:
    known = all(isinstance(value, float) for value in pair._values)
    return float(pair.tau) if known and not is_symbolic(*pair._values) else None


def _draw(vine: Vine, tree: int, ax: Axes) -> None:
    own = [k for k, edge in enumerate(vine.edges) if edge.tree == tree]
    below = [k for k, edge in enumerate(vine.edges) if edge.tree == tree - 1]
    nodes = graph._nodes(len(vine.names), [vine._links[k] for k in below] or None)
    ends = np.array([[nodes[key] for key in graph.arguments(vine._links[k])] for k in own])
    points = _positions(ends)
    for k, (a, b) in zip(own, points[ends], strict=True):
        pair = vine._pairs[k]
        tau = _tau(pair)
        color = REFERENCE if not tau else DATA if tau > 0 else MODEL
        ax.plot(
            *zip(a, b, strict=True),
            color=color,
            lw=0.8 + 5 * abs(tau or 0),
            ls="-" if pair._values else ":",
            alpha=0.7,
        )
        text = pair._title if tau is None or not pair._values else f"{pair._title}\n{tau:.2f}"
        box = {"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.85}
        ax.text(*(a + b) / 2, text, ha="center", va="center", size=7.5, color=color, bbox=box)
    labels = [vine.edges[k].label.replace("|", "\n|") for k in below] or vine.names
    for point, label in zip(points, labels, strict=True):
        box = {"boxstyle": "round,pad=0.3", "fc": "#eef3f7", "ec": DATA}
        ax.text(
            *point, plain(label), ha="center", va="center", size=9 if tree == 1 else 7.5, bbox=box
        )
    low, high = points.min(axis=0) - 0.35, points.max(axis=0) + 0.35
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), title=f"Tree {tree}")
    ax.set_axis_off()


def trees(vine: Vine | Fit, tree: int | Sequence[int] | None = None, ax: Axes = None) -> Axes:
    """Draw trees of a vine, with each edge's family and Kendall's tau.

    `tree` is a number from 1, which gives one Axes, or a list, which gives an array of them. By
    default it is the first four trees.
    """
    vine = vine.vine if isinstance(vine, Fit) else as_vine(vine)
    depth = vine.structure._depth
    chosen = (
        list(range(1, min(depth, _MOST_TREES) + 1))
        if tree is None
        else np.atleast_1d(tree).tolist()
    )
    if not chosen or not all(t in range(1, depth + 1) for t in chosen):
        raise ValueError(
            f"The vine has {depth} trees, counted from 1, so it has none to draw for tree={tree!r}."
        )
    columns = 2 if len(chosen) % 2 == 0 else 1
    rows, scale = len(chosen) // columns, math.sqrt(max(len(vine.names), 5) / 8)
    axes = grid(ax, rows, columns, (7.5 * scale * columns, 4.6 * scale * rows)).ravel()
    for t, own in zip(chosen, axes, strict=True):
        _draw(vine, t, own)
    return ax if ax is not None else axes[0] if len(axes) == 1 else axes
