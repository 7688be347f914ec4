"""Choose the families of a tree's edges, and of one tree after another."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pccmodels._data.cells import Cells
from pccmodels._data.sample import Sample
from pccmodels._data.tables import Label
from pccmodels._estimation.any_margin import FittedMargins
from pccmodels._estimation.arguments import blank_copula, check_rows
from pccmodels._estimation.estimator import Estimator, Solution
from pccmodels._estimation.methods import FittedModel
from pccmodels._estimation.pairs import FittedPair
from pccmodels._estimation.stepwise import FittedCopula
from pccmodels._estimation.tree_data import TreeData
from pccmodels._estimation.tree_gaps import first_tree
from pccmodels._jobs import Execution, in_threads
from pccmodels._margins import MarginCore
from pccmodels._model import Model
from pccmodels._selection.families import choose
from pccmodels._selection.menu import Menu, Penalty, check_criterion, has_nonparametric
from pccmodels._selection.trees import GrownTree, Measure, TreeRule
from pccmodels._structure.pairing import Pairing, Tree
from pccmodels._structure.skeleton import Skeleton
from pccmodels._warnings import warn


@dataclass(frozen=True)
class Selector:
    """How families are chosen, and whether a tree that gains nothing ends the vine."""

    menu: Menu
    criterion: str
    execution: Execution
    independence_level: float | None = None
    stops_early: bool = False

    def __post_init__(self) -> None:
        check_criterion(self.criterion)
        if self.independence_level is not None and not 0 < self.independence_level < 1:
            raise ValueError(
                "independence_level must lie between 0 and 1, such as 0.05, not "
                f"{self.independence_level!r}."
            )

    @property
    def measure(self) -> Measure:
        """The measure of dependence that sees whatever the families can describe."""
        return Measure(any_shape=has_nonparametric(self.menu), threads=self.execution.threads)

    def penalty(self, data: TreeData, tree: Tree) -> Penalty:
        """Give the criterion's penalty on a tree's edges."""
        plain = Penalty.of(self.criterion, data.effective_rows, tree=len(tree[0].given) + 1)
        return plain.under(data.sample_weights)

    def _dependent(self, data: TreeData, column_pairs: np.ndarray, taus: np.ndarray) -> np.ndarray:
        """List the edges that have rows, and that no test of independence rules out."""
        if self.independence_level is None:
            return np.flatnonzero(~data.are_scarce(column_pairs))
        if self.measure.any_shape:
            pvalues = data.association_pvalues(column_pairs)
        else:
            pvalues = data.independence_pvalues(column_pairs, taus)
        return np.flatnonzero(pvalues < self.independence_level)

    def select_tree(self, data: TreeData, tree: GrownTree) -> list[FittedPair]:
        """Give each edge its best fit."""
        column_pairs = data.locate(tree.pairings)
        dependent = self._dependent(data, column_pairs, tree.taus)
        penalty = self.penalty(data, tree.pairings)
        fits = [FittedPair.independent()] * len(column_pairs)

        def choose_share(edges: np.ndarray) -> None:
            pairs, taus = column_pairs[edges], tree.taus[edges]
            winners = choose(data, pairs, taus, self.menu, self.criterion, penalty)
            for edge, winner in zip(edges, winners, strict=True):
                fits[edge] = winner

        threads = self.execution.threads
        shares = [dependent[k::threads] for k in range(min(threads, len(dependent)))]
        in_threads(choose_share, shares, threads)
        return fits

    def select(
        self, cells: Cells, names: tuple[Label, ...], rule: TreeRule, depth: int
    ) -> FittedCopula:
        """Grow and fit up to `depth` trees."""
        data = first_tree(cells)
        edges = sum(rule.size - 1 - t for t in range(depth))
        trees: list[Tree] = []
        fits: list[FittedPair] = []
        scarce: list[Pairing] = []
        with self.execution.progress("Selecting edges", edges) as advance:
            while len(trees) < depth:
                tree = rule.grow(data, trees)
                winners = self.select_tree(data, tree)
                penalty = self.penalty(data, tree.pairings)
                if self.stops_early and sum(map(penalty.merit, winners)) <= 0:
                    break
                trees.append(tree.pairings)
                fits += winners
                scarce += itertools.compress(trees[-1], data.are_scarce(data.locate(trees[-1])))
                if len(trees) < depth:
                    data = data.following(tree.pairings, winners, self.execution.threads)
                advance(len(winners))
        if scarce:
            warn(
                f"Hardly any row has all the variables of {len(scarce)} edges, the first of them "
                f"{scarce[0].label(names)}, so they are left as Independence."
            )
        skeleton = Skeleton.of(names, itertools.chain(*trees), rule.order)
        return FittedCopula.of_pairs(skeleton, fits)


def as_solution(
    copula: FittedCopula,
    margins: FittedMargins,
    sample: Sample,
    *,
    method: str,
    templates: Sequence[MarginCore],
) -> Solution:
    """Present a selection as the fit of its families tree by tree, which it is."""
    estimator = Estimator(method, Model(blank_copula(copula.copula, ()), tuple(templates)))
    check_rows(len(sample), estimator)
    return Solution(estimator, sample, **FittedModel.of(margins, copula)._asdict())
