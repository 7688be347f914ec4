"""The Hamiltonian path of maximum weight, for the first tree of a D-vine."""

from __future__ import annotations

import itertools

import numpy as np

_EXHAUSTIVE_UP_TO = 8
_PATHS_IMPROVED = 20


def _totals(paths: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return weights[paths[:, :-1], paths[:, 1:]].sum(axis=1)


def _greedy_paths(weights: np.ndarray) -> np.ndarray:
    """Return the nearest-neighbour path from each node: each step takes the heaviest edge left."""
    size = len(weights)
    starts = np.arange(size)
    paths = np.empty((size, size), int)
    paths[:, 0] = starts
    left = ~np.eye(size, dtype=bool)
    for step in range(1, size):
        paths[:, step] = np.where(left, weights[paths[:, step - 1]], -np.inf).argmax(axis=1)
        left[starts, paths[:, step]] = False
    return paths


def _two_opt(path: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Improve a path by 2-opt: reverse segments for as long as that increases its weight."""
    # Joining both ends to a dummy node, at zero weight, makes the path a closed tour.
    weights = np.pad(weights, (0, 1))
    tour = np.r_[len(path), path, len(path)]
    while True:
        left = tour[:-1]
        right = tour[1:]
        current = weights[left, right]
        crossed = weights[np.ix_(left, left)] + weights[np.ix_(right, right)]
        gains = np.triu(crossed - current - current[:, None], 2)
        i, j = np.unravel_index(gains.argmax(), gains.shape)
        if gains[i, j] <= 1e-12:
            return tour[1:-1]
        tour[i + 1 : j + 1] = tour[j:i:-1].copy()


def heaviest_path(weights: np.ndarray) -> list[int]:
    """Return a path of large total weight through all nodes; the exact maximum if they are few."""
    if len(weights) <= _EXHAUSTIVE_UP_TO:
        paths = np.array(list(itertools.permutations(range(len(weights)))))
    else:
        greedy = _greedy_paths(weights)
        leading = np.argsort(-_totals(greedy, weights), kind="stable")[:_PATHS_IMPROVED]
        paths = np.array([_two_opt(path, weights) for path in greedy[leading]])
    return paths[_totals(paths, weights).round(12).argmax()].tolist()
