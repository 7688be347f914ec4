"""Rules for the next tree of a vine, given the data that it will join."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pccmodels._estimation.tree_data import TreeData
from pccmodels._selection.paths import heaviest_path
from pccmodels._structure import graph
from pccmodels._structure.pairing import Pairing, Tree
from pccmodels._structure.skeleton import Skeleton


class GrownTree(NamedTuple):
    """A tree, and Kendall's tau on each of its edges."""

    pairings: Tree
    taus: np.ndarray


class TreeRule(ABC):
    """Grows one structure, a tree at a time."""

    def __init__(self, size: int, threads: int) -> None:
        self.size = size
        self.threads = threads

    @property
    def order(self) -> Sequence[int]:
        """The order in which the variables should be drawn."""
        return range(self.size)

    @abstractmethod
    def grow(self, data: TreeData, below: Sequence[Tree]) -> GrownTree:
        """Give the tree that goes on those below it."""

    def _tau_matrix(self, data: TreeData, columns: Sequence[int]) -> np.ndarray:
        """Give the taus between columns, with zeros on the diagonal."""
        first, second = np.triu_indices(len(columns), 1)
        column_pairs = np.array(columns)[np.column_stack([first, second])]
        matrix = np.zeros((len(columns), len(columns)))
        matrix[first, second] = matrix[second, first] = data.taus(column_pairs, self.threads)
        return matrix


class SpanningTrees(TreeRule):
    """Takes the maximum spanning tree in |tau| (Dissmann's rule); ties go to the first edge."""

    def grow(self, data: TreeData, below: Sequence[Tree]) -> GrownTree:
        options = graph.next_options(below[-1]) if below else graph.first_options(self.size)
        pairings = [option.pairing for option in options]
        taus = data.taus(data.locate(pairings), self.threads)
        strongest_first = (options[k] for k in np.argsort(-np.abs(taus), kind="stable"))
        tree = graph.spanning_tree(strongest_first, nodes=self.size - len(below))
        tau_of = dict(zip(pairings, taus.tolist(), strict=True))
        return GrownTree(tree, np.array([tau_of[pairing] for pairing in tree]))


class Stars(TreeRule):
    """Takes as each root the variable with the largest sum of |tau| (Czado and others, 2012)."""

    _roots: tuple[int, ...] = ()

    @property
    def order(self) -> Sequence[int]:
        return [*self._roots, *(k for k in range(self.size) if k not in self._roots)]

    def grow(self, data: TreeData, below: Sequence[Tree]) -> GrownTree:
        given = self._roots
        variables = self.order[len(given) :]
        taus = self._tau_matrix(data, [data.positions[k, frozenset(given)] for k in variables])
        best = int(np.abs(taus).sum(axis=1).round(12).argmax())
        root = variables[best]
        self._roots += (root,)
        tree = tuple(Pairing(root, other, given) for other in variables if other != root)
        return GrownTree(tree, np.delete(taus[best], best))


class GivenTrees(TreeRule):
    """Follows a skeleton."""

    def __init__(self, skeleton: Skeleton, threads: int) -> None:
        super().__init__(len(skeleton.names), threads)
        self.skeleton = skeleton

    @property
    def order(self) -> Sequence[int]:
        return self.skeleton.order

    def grow(self, data: TreeData, below: Sequence[Tree]) -> GrownTree:
        tree = self.skeleton.tree(len(below))
        return GrownTree(tree, data.taus(data.locate(tree), self.threads))


class Paths(GivenTrees):
    """Takes a first path with a large sum of |tau|, which decides all the other trees."""

    def __init__(self, size: int, threads: int) -> None:
        super().__init__(Skeleton.dvine(range(size)), threads)

    def grow(self, data: TreeData, below: Sequence[Tree]) -> GrownTree:
        if below:
            return super().grow(data, below)
        taus = self._tau_matrix(data, range(self.size))
        path = heaviest_path(np.abs(taus))
        self.skeleton = Skeleton.dvine(path)
        return GrownTree(self.skeleton.tree(0), taus[path[:-1], path[1:]])
