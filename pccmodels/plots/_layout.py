"""Place a tree's nodes on the page so that no label covers another."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.csgraph import depth_first_order, shortest_path

_TURNS = np.radians([0, 90, 15, 165, 30, 150, 45, 135, 60, 120, 75, 105])
_SHRINKINGS = 0.93 ** np.arange(10)


def _relaxed(start: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Move the nodes until distances on the page follow `steps`; lay the long axis across."""
    diagonal = np.eye(len(steps))
    steps = steps + diagonal

    def stress(flat: np.ndarray) -> tuple[float, np.ndarray]:
        gaps = flat.reshape(-1, 1, 2) - flat.reshape(1, -1, 2)
        lengths = np.sqrt((gaps**2).sum(axis=2) + diagonal)
        strain = lengths / steps - 1
        return (strain**2).sum(), 4 * np.einsum(
            "ij,ijk->ik", strain / steps / lengths, gaps
        ).ravel()

    found = minimize(stress, start.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 300})
    centred = found.x.reshape(-1, 2) - found.x.reshape(-1, 2).mean(axis=0)
    return centred @ np.linalg.svd(centred, full_matrices=False)[2].T


def _shapes(ends: np.ndarray) -> list[np.ndarray]:
    """List drawings of the tree to choose among, the plainest first."""
    size = len(ends) + 1
    adjacent = np.zeros((size, size))
    adjacent[tuple(ends.T)] = 1
    steps = shortest_path(adjacent, directed=False)
    # Round a circle in depth-first order no edges cross, which makes it a safe start.
    order = depth_first_order(adjacent, steps.max(axis=1).argmax(), directed=False)[0]
    angles = 2 * np.pi * (np.argsort(order) + 0.5) / size
    circle = np.column_stack([-np.sin(angles), np.cos(angles)])
    # A power under 1 bends long paths, which would otherwise run along one line.
    shapes = [_relaxed(circle * steps.max() / 2, steps**0.9)]
    if steps.max() == size - 1:
        shapes.append(circle)
    turns = [np.array([[np.cos(t), np.sin(t)], [-np.sin(t), np.cos(t)]]) for t in _TURNS]
    return [shape @ turn for shape in shapes for turn in turns]


def _stretched(shape: np.ndarray, nodes: np.ndarray, space: np.ndarray) -> np.ndarray:
    """Spread a drawing over the space, keeping the nodes' labels inside it."""
    spans = np.ptp(shape, axis=0)
    unit = (shape - (shape.min(axis=0) + spans / 2)) / np.maximum(spans, 0.3 * spans.max())
    reach = np.min((space - nodes) / np.maximum(2 * np.abs(unit), 1e-9), axis=0)
    return space / 2 + unit * np.clip(reach, 0.1 * space, 0.9 * space)


def _clearance(points: np.ndarray, ends: np.ndarray, labels: np.ndarray) -> float:
    """Give the factor by which the labels could grow before two of them touch."""
    x, y = np.vstack([points, points[ends].mean(axis=1)]).T
    width, height = labels.T / 2
    apart = np.maximum(
        np.abs(x - x[:, None]) / (width + width[:, None]),
        np.abs(y - y[:, None]) / (height + height[:, None]),
    )
    np.fill_diagonal(apart, np.inf)
    return float(apart.min())


def arrange(ends: np.ndarray, labels: np.ndarray, space: np.ndarray) -> tuple[np.ndarray, float]:
    """Give the nodes' places, as shares of the space, and the factor by which to shrink the text.

    `ends` has each edge's two nodes. `labels` has the width and height of each node's label and
    then of each edge's, in the units of `space`.
    """
    shapes = _shapes(ends)
    for shrink in _SHRINKINGS:
        options = [_stretched(shape, shrink * labels[: len(ends) + 1], space) for shape in shapes]
        # Past some clearance more is no better, and the plainest drawing wins.
        merits = [min(_clearance(points, ends, shrink * labels), 1.5) for points in options]
        if max(merits) >= 1.1:
            break
    return options[np.argmax(merits)] / space, float(shrink)
