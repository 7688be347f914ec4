"""Rules that choose the structure of a vine's next tree from its pseudo-observations."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pccmodels._covariates import MatrixSpec
from pccmodels._estimation.trees.tree_data import TreeData
from pccmodels._selection.missing_rows import strength_discounts
from pccmodels._selection.paths import heaviest_path
from pccmodels._selection.variation import variation_of
from pccmodels._structure import graph
from pccmodels._structure.pairing import Pairing, Tree
from pccmodels._structure.skeleton import Skeleton


class GrownTree(NamedTuple):
    """A tree, and Kendall's tau on each of its edges."""

    pairings: Tree
    taus: np.ndarray


class Measured(NamedTuple):
    """The dependence measures of pairs, and the strengths that serve as their edge weights.

    A strength is the absolute value of the measure, discounted if the pair has missing values.
    """

    measures: np.ndarray
    strengths: np.ndarray


class Measure(NamedTuple):
    """The measure of dependence: Kendall's tau or, with `any_shape`, a non-monotone association.

    With `dependence`, a strength is the measure's root mean square over the rows.
    """

    any_shape: bool
    threads: int
    dependence: MatrixSpec | None = None

    def of(self, data: TreeData, column_pairs: np.ndarray) -> Measured:
        """Return the measure and the strength of each pair."""
        if self.any_shape:
            measures = data.associations(column_pairs)
        else:
            measures = data.taus(column_pairs, self.threads)
        rows = data.effective_rows_of(column_pairs)
        discounts = strength_discounts(rows, data.design.effective_rows, any_shape=self.any_shape)
        sizes = np.abs(measures)
        if self.dependence is not None:
            sizes = np.sqrt(sizes**2 + variation_of(data, column_pairs, self.dependence).variances)
        return Measured(measures, strengths=sizes - discounts)

    def matrices(self, data: TreeData, columns: Sequence[int]) -> Measured:
        """Return the measures of all pairs of `columns`, as matrices with a zero diagonal."""
        first, second = np.triu_indices(len(columns), 1)
        column_pairs = np.array(columns)[np.column_stack([first, second])]
        matrices = np.zeros((2, len(columns), len(columns)))
        matrices[:, first, second] = matrices[:, second, first] = self.of(data, column_pairs)
        return Measured(*matrices)

    def grown(self, data: TreeData, tree: Tree, measures: np.ndarray | None = None) -> GrownTree:
        """Return a tree with its edges' taus, reusing `measures` if those are taus."""
        if measures is None or self.any_shape:
            return GrownTree(tree, data.taus(data.locate(tree), self.threads))
        return GrownTree(tree, measures)


class TreeRule(ABC):
    """Builds a structure tree by tree, such that the `early` variables can be sampled first.

    Attributes
    ----------
    lags
        The order of the stationary vine, or 0 for independent rows.
    fewest_trees
        The number of trees that are kept even if they improve nothing.
    """

    lags = 0
    fewest_trees = 0

    def __init__(self, size: int, measure: Measure, early: frozenset[int]) -> None:
        self.size = size
        self.measure = measure
        self.early = early

    @property
    def order(self) -> Sequence[int]:
        """The order in which the variables should be drawn."""
        return sorted(range(self.size), key=lambda variable: variable not in self.early)

    def edges_in(self, t: int) -> int:
        """Return the number of edges in a tree, counted from 0."""
        return self.size - 1 - t

    @abstractmethod
    def grow(self, data: TreeData, below: Sequence[Tree]) -> GrownTree:
        """Return the next tree, given the trees below it."""


class SpanningTrees(TreeRule):
    """Takes the maximum spanning tree (Dissmann's rule); ties go to the first edge.

    Edges among the early variables go first, so that those form a vine of their own.
    """

    def grow(self, data: TreeData, below: Sequence[Tree]) -> GrownTree:
        options = graph.next_options(below[-1]) if below else graph.first_options(self.size)
        pairings = [option.pairing for option in options]
        measures, strengths = self.measure.of(data, data.locate(pairings))
        is_late = [not self.early.issuperset((a, b, *given)) for a, b, given in pairings]
        strongest_first = (options[k] for k in np.lexsort([-strengths, np.array(is_late)]))
        tree = graph.spanning_tree(strongest_first, nodes=self.size - len(below))
        measure_of = dict(zip(pairings, measures.tolist(), strict=True))
        return self.measure.grown(data, tree, np.array([measure_of[edge] for edge in tree]))


class Stars(TreeRule):
    """Builds a C-vine: each root has the largest sum of strengths (Czado and others, 2012)."""

    _roots: tuple[int, ...] = ()

    @property
    def order(self) -> Sequence[int]:
        return [*self._roots, *(k for k in super().order if k not in self._roots)]

    def grow(self, data: TreeData, below: Sequence[Tree]) -> GrownTree:
        given = self._roots
        variables = self.order[len(given) :]
        columns = [data.positions[k, frozenset(given)] for k in variables]
        measures, strengths = self.measure.matrices(data, columns)
        candidates = len(self.early.difference(given)) or len(variables)
        best = int(strengths[:candidates].sum(axis=1).round(12).argmax())
        root = variables[best]
        self._roots += (root,)
        tree = tuple(Pairing(root, other, given) for other in variables if other != root)
        return self.measure.grown(data, tree, np.delete(measures[best], best))


class GivenTrees(TreeRule):
    """Takes the trees of a given `Skeleton`."""

    def __init__(self, skeleton: Skeleton, measure: Measure, early: frozenset[int]) -> None:
        super().__init__(len(skeleton.names), measure, early)
        self.skeleton = skeleton

    @property
    def order(self) -> Sequence[int]:
        return sorted(self.skeleton.order, key=lambda variable: variable not in self.early)

    def grow(self, data: TreeData, below: Sequence[Tree]) -> GrownTree:
        return self.measure.grown(data, self.skeleton.tree(len(below)))


class Paths(GivenTrees):
    """Builds a D-vine from a path of large total strength, which determines the higher trees."""

    def __init__(self, size: int, measure: Measure, early: frozenset[int]) -> None:
        super().__init__(Skeleton.dvine(range(size)), measure, early)

    def grow(self, data: TreeData, below: Sequence[Tree]) -> GrownTree:
        if below:
            return super().grow(data, below)
        measures, strengths = self.measure.matrices(data, range(self.size))
        is_early = np.isin(range(self.size), list(self.early))
        # The bonus outweighs any strength, so the early variables stay adjacent.
        bonus = self.size * (1 - strengths.min())
        path = heaviest_path(strengths + bonus * np.outer(is_early, is_early))
        self.skeleton = Skeleton.dvine(path)
        return self.measure.grown(data, self.skeleton.tree(0), measures[path[:-1], path[1:]])
