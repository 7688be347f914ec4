"""Rules for the next tree of a vine, given the data that it will join."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pccmodels._estimation.kendall import kendall_taus
from pccmodels._estimation.pairs import Level
from pccmodels._formats.table import Link
from pccmodels._vine import Structure, graph

_EXHAUSTIVE_UP_TO = 8


def _strengths(level: Level, columns: Sequence[int], threads: int) -> np.ndarray:
    """Give the matrix of |tau| between columns, with zeros on its diagonal."""
    first, second = np.triu_indices(len(columns), 1)
    matrix = np.zeros((len(columns), len(columns)))
    pairs = np.array(columns)[np.column_stack([first, second])]
    matrix[first, second] = matrix[second, first] = np.abs(
        kendall_taus(level.pool.columns, pairs, threads)
    )
    return matrix


def _two_opt(path: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Reverse stretches of a path for as long as that makes it heavier."""
    # Both ends meet an extra node of no weight, which makes the path a round trip.
    padded, tour = np.pad(weights, (0, 1)), np.r_[len(path), path, len(path)]
    while True:
        left, right = tour[:-1], tour[1:]
        links = padded[left, right]
        gains = np.triu(
            padded[np.ix_(left, left)] + padded[np.ix_(right, right)] - links - links[:, None], 2
        )
        i, j = np.unravel_index(gains.argmax(), gains.shape)
        if gains[i, j] <= 1e-12:
            return tour[1:-1]
        tour[i + 1 : j + 1] = tour[j:i:-1].copy()


def heaviest_path(weights: np.ndarray) -> list[int]:
    """Order the nodes to make the sum of neighbours' weights large: exactly, if they are few."""
    size = len(weights)
    if size <= _EXHAUSTIVE_UP_TO:
        paths = np.array(list(itertools.permutations(range(size))))
    else:
        # From each start, go always on to the strongest neighbour.
        paths = np.empty((size, size), int)
        paths[:, 0], left = np.arange(size), ~np.eye(size, dtype=bool)
        for step in range(1, size):
            paths[:, step] = np.where(left, weights[paths[:, step - 1]], -1).argmax(axis=1)
            left[np.arange(size), paths[:, step]] = False
        leading = np.argsort(-weights[paths[:, :-1], paths[:, 1:]].sum(axis=1), kind="stable")[:20]
        paths = np.array([_two_opt(path, weights) for path in paths[leading]])
    return paths[weights[paths[:, :-1], paths[:, 1:]].sum(axis=1).round(12).argmax()].tolist()


@dataclass
class TreeRule:
    """Grows a structure of one kind, or follows a given one."""

    kind: str | Structure
    size: int
    threads: int
    trees: list[tuple[Link, ...]] = field(default_factory=list)
    roots: tuple[int, ...] = ()

    @property
    def order(self) -> Sequence[int]:
        """The order in which the variables should be drawn."""
        if isinstance(self.kind, Structure):
            return self.kind._order
        return [*self.roots, *(k for k in range(self.size) if k not in self.roots)]

    def grow(self, level: Level) -> tuple[Link, ...]:
        """Add the next tree."""
        if self.kind == "dvine":
            self.kind = Structure.dvine(
                heaviest_path(_strengths(level, range(self.size), self.threads))
            )
        if isinstance(self.kind, Structure):
            tree = self.kind._tree(len(self.trees))
        else:
            tree = self._star(level) if self.kind == "cvine" else self._spanning(level)
        self.trees.append(tree)
        return tree

    def _star(self, level: Level) -> tuple[Link, ...]:
        """Take as root the variable with the largest sum of |tau| (Czado and others, 2012)."""
        given, others = self.roots, self.order[len(self.roots) :]
        columns = [level.keys[k, frozenset(given)] for k in others]
        sums = _strengths(level, columns, self.threads).sum(axis=1)
        root = others[int(sums.round(12).argmax())]
        self.roots += (root,)
        return tuple(Link(root, other, given) for other in others if other != root)

    def _spanning(self, level: Level) -> tuple[Link, ...]:
        """Take the maximum spanning tree in |tau| (Dissmann's rule); ties go to the first."""
        if self.trees:
            options = graph.candidates(self.trees[-1])
        else:
            options = [
                (Link(a, b, ()), a, b) for a, b in itertools.combinations(range(self.size), 2)
            ]
        taus = kendall_taus(
            level.pool.columns, level.columns([link for link, _, _ in options]), self.threads
        )
        ranked = (options[k] for k in np.argsort(-np.abs(taus), kind="stable"))
        return graph.spanning_tree(ranked, self.size - len(self.trees))
