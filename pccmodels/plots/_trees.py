"""A vine's trees."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pccmodels._estimation.fit import Fit
from pccmodels._families import PairCopula
from pccmodels._vine import Edge, Vine, as_vine, graph
from pccmodels.plots._canvas import (
    DATA,
    MODEL,
    PALE,
    REFERENCE,
    Axes,
    extent,
    grid,
    room,
    wrapped,
)

_MOST_TREES = 4
_EDGE_FONT = 8.5


def _tau(pair: PairCopula) -> float | None:
    """Give tau if the pair-copula has parameters, each a single number."""
    known = pair._values and all(isinstance(value, float) for value in pair._values)
    return float(pair.tau) if known else None


def _node_label(edge: Edge) -> str:
    first, second = str(edge.first), str(edge.second)
    apart = "\n" if len(first + second) > 16 else " "
    label = f"{wrapped(first, 26)},{apart}{wrapped(second, 26)}"
    given = ", ".join(map(str, edge.given))
    return f"{label}\n{wrapped(f'| {given}', 26)}" if given else label


def _draw(vine: Vine, tree: int, ax: Axes) -> None:
    from pccmodels.plots._layout import arrange  # SciPy's optimisers are slow to import.

    own, below = ([k for k, e in enumerate(vine.edges) if e.tree == t] for t in (tree, tree - 1))
    nodes = graph._nodes(len(vine.names), [vine._links[k] for k in below] or None)
    ends = np.array([[nodes[key] for key in graph.arguments(vine._links[k])] for k in own])
    pairs = [vine._pairs[k] for k in own]
    taus = [_tau(pair) for pair in pairs]
    names = [_node_label(vine.edges[k]) for k in below] or [wrapped(n, 16) for n in vine.names]
    captions = [
        pair._title if tau is None else f"{pair._title}\n{tau:.2f}"
        for pair, tau in zip(pairs, taus, strict=True)
    ]
    font = 9 if below else 10.5
    labels = [extent(name, font) + font for name in names]
    labels += [extent(caption, _EDGE_FONT) + 3 for caption in captions]
    points, shrink = arrange(ends, np.array(labels), room(ax))
    centred = {"ha": "center", "va": "center", "in_layout": False}
    for pair, tau, caption, line in zip(pairs, taus, captions, points[ends], strict=True):
        color = REFERENCE if not tau else DATA if tau > 0 else MODEL
        width, style = shrink * (1 + 6 * abs(tau or 0)), "-" if pair._values else ":"
        ax.plot(*line.T, color=color, lw=width, ls=style, alpha=0.6)
        box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none"}
        size = shrink * _EDGE_FONT
        ax.text(*line.mean(axis=0), caption, size=size, color=color, bbox=box, **centred)
    for point, name in zip(points, names, strict=True):
        box = {"boxstyle": "round,pad=0.35", "fc": PALE, "ec": DATA}
        ax.text(*point, name, size=shrink * font, color="black", bbox=box, **centred)
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.set_title(f"Tree {tree}", size=11, weight="bold")
    ax.set_axis_off()


def trees(vine: Vine | Fit, tree: int | Sequence[int] | None = None, ax: Axes = None) -> Axes:
    """Draw trees of a vine, with each edge's family and Kendall's tau.

    An edge is blue for positive dependence and red for negative, and wider the stronger it is.

    Parameters
    ----------
    vine
        A vine, or the result of `fit` or `select`.
    tree
        A number from 1, or a list of them. By default, as many of the first trees as `ax` has
        Axes, and without `ax` the first four.
    ax
        An Axes for each tree, or one to divide among them.
    """
    vine = vine.vine if isinstance(vine, Fit) else as_vine(vine)
    depth, given = vine.structure._depth, np.asarray(ax, dtype=object).ravel()
    first = range(1, min(depth, _MOST_TREES if ax is None else len(given)) + 1)
    chosen = np.ravel(first if tree is None else tree).tolist()
    if not chosen or not all(t in range(1, depth + 1) for t in chosen):
        raise ValueError(
            f"The vine has {depth} trees, counted from 1, so it has none to draw for tree={tree!r}."
        )
    if ax is not None and len(given) >= len(chosen):
        axes = given
    else:
        columns = min(len(chosen), 2)
        rows, scale = -(-len(chosen) // columns), math.sqrt(np.clip(len(vine.names), 4, 50) / 8)
        axes = grid(ax, rows, columns, (6.4 * scale * columns, 4.4 * scale * rows), (8, 24)).ravel()
    for own in axes:
        own.set_axis_off()
    if ax is None:  # Settle the panels' sizes first, since the labels are fitted to them.
        axes[0].figure.get_layout_engine().set(w_pad=0.1, h_pad=0.1)
        for t, own in zip(chosen, axes, strict=False):
            own.set_title(f"Tree {t}")
        axes[0].figure.draw_without_rendering()
    for t, own in zip(chosen, axes, strict=False):
        _draw(vine, int(t), own)
    return ax if ax is not None else axes[0] if len(chosen) == 1 else axes[: len(chosen)]
