"""Place a tree's nodes on the page so that no label covers another.

NetworkX gives the tree its shape, but its layouts treat nodes as points and edges as bare lines.
Here both carry text, so the shape is then rotated and stretched, and the text shrunk, to fit.

A shape is an array with a row (x, y) for each node.
"""

from __future__ import annotations

import networkx as nx
import numpy as np

# These are tried in order, so the simplest drawing comes first.
_ANGLES = np.radians([0, 90, 15, 165, 30, 150, 45, 135, 60, 120, 75, 105])
_SHRINK_FACTORS = 0.93 ** np.arange(10)

_MAX_STARTS = 4
_ENOUGH_CLEARANCE = 1.1
_AMPLE_CLEARANCE = 1.5


def arrange(
    ends: np.ndarray, *, node_sizes: np.ndarray, caption_sizes: np.ndarray, space: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the node positions, as fractions of the space, and a scale factor for the text.

    Parameters
    ----------
    ends
        The two nodes of each edge, numbered from 0.
    node_sizes, caption_sizes
        The width and height of each node's label, and of each edge's.
    space
        The width and height to fill, in the same units.
    """
    shapes = [_turned(shape, angle) for shape in _shapes(ends) for angle in _ANGLES]
    label_sizes = np.vstack([node_sizes, caption_sizes])
    for shrink in _SHRINK_FACTORS:
        drawings = [_stretched(shape, shrink * node_sizes, space) for shape in shapes]
        clearances = [_clearance(places, ends, shrink * label_sizes) for places in drawings]
        if max(clearances) >= _ENOUGH_CLEARANCE:
            break
    # Clearance above the cap does not count, so the simplest such drawing is chosen.
    best = np.argmax(np.minimum(clearances, _AMPLE_CLEARANCE))
    return drawings[best] / space, float(shrink)


def _shapes(ends: np.ndarray) -> list[np.ndarray]:
    """Return the candidate shapes of a tree."""
    tree = nx.Graph(ends.tolist())
    leaves = sorted(node for node, degree in tree.degree if degree == 1)
    rings = [_ring(tree, first=leaf) for leaf in leaves[:_MAX_STARTS]]
    is_path = len(leaves) == 2
    if is_path:  # The ring itself has more room for a long path.
        return [_kamada_kawai(tree, start=rings[0]), rings[0]]
    # The layout is a local minimum, and some leave more room than others, so try a few starts.
    shapes = [_kamada_kawai(tree, start=ring) for ring in rings]
    is_star = len(leaves) == len(tree) - 1
    if is_star:  # Kamada-Kawai can leave the spokes of a large star unevenly spaced.
        shapes.append(_as_shape(nx.shell_layout(tree, [nx.center(tree), leaves])))
    return shapes


def _ring(tree: nx.Graph, first: int) -> np.ndarray:
    """Put the nodes round a circle in depth-first order, in which no edges cross."""
    order = list(nx.dfs_preorder_nodes(tree, source=first))
    places = nx.circular_layout(order, scale=nx.diameter(tree) / 2)
    # Rotate so that the space between the last node and the first is at the top.
    return _turned(_as_shape(places), np.pi / 2 + np.pi / len(tree))


def _kamada_kawai(tree: nx.Graph, start: np.ndarray) -> np.ndarray:
    """Return the Kamada-Kawai layout, whose distances approximate path lengths in the tree."""
    # A power under 1 bends long paths, which would otherwise run along one line.
    distances = {}
    for node, path_lengths in nx.all_pairs_shortest_path_length(tree):
        distances[node] = {other: length**0.9 for other, length in path_lengths.items()}
    places = nx.kamada_kawai_layout(tree, dist=distances, pos=dict(enumerate(start)))
    return _long_axis_across(_as_shape(places))


def _as_shape(places: dict[int, np.ndarray]) -> np.ndarray:
    return np.array([places[node] for node in sorted(places)])


def _long_axis_across(shape: np.ndarray) -> np.ndarray:
    centred = shape - shape.mean(axis=0)
    principal_axes = np.linalg.svd(centred, full_matrices=False).Vh
    return centred @ principal_axes.T


def _turned(shape: np.ndarray, angle: float) -> np.ndarray:
    cos, sin = np.cos(angle), np.sin(angle)
    return shape @ np.array([[cos, sin], [-sin, cos]])


def _stretched(shape: np.ndarray, node_sizes: np.ndarray, space: np.ndarray) -> np.ndarray:
    """Spread a shape over the space, keeping the nodes' labels inside it."""
    spans = np.ptp(shape, axis=0)
    middle = shape.min(axis=0) + spans / 2
    # A shape that is nearly a line stays thin, and is not blown up to a zigzag.
    offsets = (shape - middle) / np.maximum(spans, 0.3 * spans.max())
    stretch_to_border = (space - node_sizes) / np.maximum(2 * np.abs(offsets), 1e-9)
    stretch = np.clip(stretch_to_border.min(axis=0), 0.1 * space, 0.9 * space)
    return space / 2 + offsets * stretch


def _clearance(places: np.ndarray, ends: np.ndarray, label_sizes: np.ndarray) -> float:
    """Return the factor by which the labels could grow before two of them touch."""
    caption_places = places[ends].mean(axis=1)
    x, y = np.vstack([places, caption_places]).T
    half_width, half_height = label_sizes.T / 2
    across = np.abs(x - x[:, None]) / (half_width + half_width[:, None])
    down = np.abs(y - y[:, None]) / (half_height + half_height[:, None])
    # Two boxes are apart as long as they are apart in either direction.
    apart = np.maximum(across, down)
    np.fill_diagonal(apart, np.inf)
    return float(apart.min())
