"""Select the families of a vine's edges, tree by tree."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from pccmodels._covariates import MatrixSpec
from pccmodels._data.design import SerialDesign
from pccmodels._data.design.order import shows_dependence
from pccmodels._diagnostics.dependent_rows import warn_of_spurious_choice
from pccmodels._diagnostics.few_rows import check_rows
from pccmodels._estimation.estimator import Estimator, Solution
from pccmodels._estimation.methods import FittedModel
from pccmodels._estimation.template import Template
from pccmodels._estimation.trees.pairs import FittedPair
from pccmodels._estimation.trees.stepwise import FittedCopula
from pccmodels._estimation.trees.tree_data import TreeData
from pccmodels._jobs import Execution, in_threads
from pccmodels._margins.fitting.estimator import FittedMargins
from pccmodels._selection import missing_rows
from pccmodels._selection.candidates import Failure, warn_of_failures
from pccmodels._selection.criteria import (
    CandidateFamilies,
    Penalty,
    check_criterion,
    has_nonparametric,
)
from pccmodels._selection.families import choose
from pccmodels._selection.trees import GrownTree, Measure, TreeRule
from pccmodels._selection.variation import variation_of
from pccmodels._structure.pairing import Pairing, Tree
from pccmodels._structure.stationary import validated_skeleton
from pccmodels._tables.types import Label
from pccmodels._vine.incomplete.rules import DEFAULT_POINTS
from pccmodels._warnings import warn

_NOISY_ROWS = 250  # With fewer, superfluous parameters measurably harm prediction.
_LOW_POWER_ROWS = 50  # With fewer, even a tau of 0.25 often goes undetected.
_CLEAR_INFLATION = 2.0

CLEAR_GAIN = 2.0
"""A smaller penalised log-likelihood makes an edge a close call, whatever the rows are like."""


class SelectedTree(NamedTuple):
    """The best fit of each edge of a tree.

    Attributes
    ----------
    penalties
        The criterion's penalty on each edge.
    lack_rows
        Whether each edge was set to independence because it has too few complete rows.
    chance_gains
        How much more each fit would be penalised if the rows were declared to be in time order.
    failures
        The families that could not be fitted to some edge.
    """

    fits: list[FittedPair]
    penalties: list[Penalty]
    lack_rows: np.ndarray
    chance_gains: np.ndarray
    failures: list[Failure]

    @property
    def penalised_loglik(self) -> float:
        """The tree's penalised log-likelihood."""
        return sum(map(Penalty.penalised_loglik, self.penalties, self.fits))

    @property
    def may_be_spurious(self) -> np.ndarray:
        """Whether each edge is a clear choice, which declaring the rows' order would reverse."""
        gains = np.array(list(map(Penalty.penalised_loglik, self.penalties, self.fits)))
        return (gains > CLEAR_GAIN) & (gains < self.chance_gains)


def _warn_of_scarce_rows(edges: Sequence[Pairing], names: tuple[Label, ...]) -> None:
    if edges:
        warn(
            "few-complete-rows",
            f"Hardly any row has all the variables of {len(edges)} edges, the first of them "
            f"{edges[0].label(names)}, or too few to tell their dependence from chance. They are "
            "left as Independence. To estimate one from all the rows, give it a family and fit "
            "the vine jointly, with method='sp'.",
            concerns=[edge.label(names) for edge in edges],
        )


@dataclass(frozen=True)
class Selector:
    """The settings of a selection.

    Attributes
    ----------
    stops_early
        Whether a tree with no gain truncates the vine.
    doubts_independence
        Whether the order of the rows shows a dependence that their design does not declare.
    dependence
        The design matrix of each family's varying form, if those are candidates too.
    """

    families: CandidateFamilies
    criterion: str
    execution: Execution
    independence_level: float | None = None
    stops_early: bool = False
    doubts_independence: bool = False
    dependence: MatrixSpec | None = None

    def __post_init__(self) -> None:
        check_criterion(self.criterion)
        if self.independence_level is not None and not 0 < self.independence_level < 1:
            raise ValueError(
                "independence_level must lie between 0 and 1, such as 0.05, not "
                f"{self.independence_level!r}."
            )

    def for_sample(self, margins: FittedMargins) -> Selector:
        """Return the settings for a sample, after a look at the order of its rows."""
        sample = margins.sample
        if not sample.design.checks_order:
            return self
        ranks = sample.ranks if sample.ranks_are_uniform else margins.copula_data().middles
        return replace(self, doubts_independence=shows_dependence(ranks, sample.design))

    @property
    def measure(self) -> Measure:
        """The measure of dependence: Kendall's tau, unless a candidate is nonparametric."""
        return Measure(has_nonparametric(self.families), self.execution.threads, self.dependence)

    def penalties(self, data: TreeData, column_pairs: np.ndarray, tree: int) -> list[Penalty]:
        """Return the criterion's penalty on each edge of a tree, given its complete rows."""

        @cache  # On complete data all edges have one penalty.
        def penalty(
            rows: float,
            missing_parameter: float,
            missing_shape: float,
            effect: float,
            inflation: float,
        ) -> Penalty:
            plain = Penalty.of(self.criterion, max(rows, 1), tree)
            return plain._replace(
                missing_parameter=missing_parameter,
                missing_shape=missing_shape,
                inflation=inflation,
            ).scaled(effect)

        rows = data.effective_rows_of(column_pairs)
        for_parameters = missing_rows.parameter_penalties(rows, data.design.effective_rows, tree)
        for_shapes = missing_rows.shape_penalties(rows, data.design.effective_rows)
        effects = data.design_effects(column_pairs)
        inflations = data.variance_inflations(column_pairs)
        by_edge = np.column_stack([rows, for_parameters, for_shapes, effects, inflations])
        return list(itertools.starmap(penalty, by_edge.tolist()))

    def _dependent(self, data: TreeData, column_pairs: np.ndarray, taus: np.ndarray) -> np.ndarray:
        """Return the edges to fit: those with enough rows, and significant if there is a test."""
        if self.independence_level is None:
            return np.flatnonzero(~data.are_scarce(column_pairs))
        if self.measure.any_shape:
            pvalues = data.association_pvalues(column_pairs)
        else:
            pvalues = data.independence_pvalues(column_pairs, taus)
        if self.dependence is not None:
            of_variation = variation_of(data, column_pairs, self.dependence).pvalues
            pvalues = 2 * np.minimum(pvalues, of_variation)  # Bonferroni's rule.
        return np.flatnonzero(pvalues < self.independence_level)

    def _lack_rows(
        self, data: TreeData, column_pairs: np.ndarray, tree: int, gains: np.ndarray
    ) -> np.ndarray:
        """Return a mask of the edges with too few complete rows to detect dependence.

        `gains` are the fits' log-likelihoods, less the penalties for missing values.
        """
        rows = data.effective_rows_of(column_pairs)
        if not any(family.is_independence for family in self.families):
            # Independence is not a candidate, but a fit that chance explains only adds noise.
            limit = _NOISY_ROWS
        else:
            # Independence in tree 1 disconnects variables, so warn if low power may be the cause.
            limit = _LOW_POWER_ROWS if tree == 1 else 0
        are_few = missing_rows.are_fewer_than(limit, rows, data.design.effective_rows)
        return data.are_scarce(column_pairs) | (are_few & (gains <= 0))

    def _chance_gains(
        self,
        data: TreeData,
        column_pairs: np.ndarray,
        penalties: list[Penalty],
    ) -> np.ndarray:
        if not self.doubts_independence:
            return np.zeros(len(penalties))
        in_time_order = replace(data, design=SerialDesign(data.design.rows, data.design.weights))
        inflations = in_time_order.variance_inflations(column_pairs)
        costs = np.array([penalty.parameter for penalty in penalties])
        return np.where(inflations > _CLEAR_INFLATION, (inflations - 1) * costs, 0)

    def select_tree(self, data: TreeData, tree: GrownTree) -> SelectedTree:
        """Select and fit a family for each edge of a tree."""
        column_pairs = data.locate(tree.pairings)
        number = len(tree.pairings[0].given) + 1
        dependent = self._dependent(data, column_pairs, tree.taus)
        penalties = self.penalties(data, column_pairs, number)
        fits = [FittedPair.independent()] * len(column_pairs)

        def choose_share(edges: np.ndarray) -> list[Failure]:
            pairs, taus = column_pairs[edges], tree.taus[edges]
            own_penalties = [penalties[edge] for edge in edges]
            winners = choose(
                data, pairs, taus, self.families, self.criterion, own_penalties, self.dependence
            )
            for edge, winner in zip(edges, winners.fits, strict=True):
                fits[edge] = winner
            return winners.failures

        threads = self.execution.threads
        shares = [dependent[k::threads] for k in range(min(threads, len(dependent)))]
        failures = list(itertools.chain(*in_threads(choose_share, shares, threads)))

        lack_rows = np.zeros(len(fits), bool)
        if data.columns.has_missing:
            costs = list(map(Penalty.missing_cost, penalties, fits))
            gains = np.subtract([fit.loglik for fit in fits], costs)
            lack_rows = self._lack_rows(data, column_pairs, number, gains)
        for edge in np.flatnonzero(lack_rows):
            fits[edge] = FittedPair.independent()
        chance_gains = self._chance_gains(data, column_pairs, penalties)
        return SelectedTree(fits, penalties, lack_rows, chance_gains, failures)

    def select(
        self, data: TreeData, names: tuple[Label, ...], rule: TreeRule, depth: int
    ) -> FittedCopula:
        """Select and fit up to `depth` trees, starting from the first tree's data."""
        edges = sum(map(rule.edges_in, range(depth)))
        trees: list[Tree] = []
        fits: list[FittedPair] = []
        scarce: list[Pairing] = []
        spurious: list[Pairing] = []
        failures: list[Failure] = []
        with self.execution.progress("Selecting edges", edges) as advance:
            while len(trees) < depth:
                tree = rule.grow(data, trees)
                selected = self.select_tree(data, tree)
                failures += selected.failures
                may_stop = self.stops_early and len(trees) >= rule.fewest_trees
                is_dropped = may_stop and selected.penalised_loglik <= 0
                if not (is_dropped and trees):
                    scarce += itertools.compress(tree.pairings, selected.lack_rows)
                if is_dropped:
                    break
                trees.append(tree.pairings)
                fits += selected.fits
                spurious += itertools.compress(tree.pairings, selected.may_be_spurious)
                if len(trees) < depth:
                    data = data.following(tree.pairings, selected.fits, self.execution.threads)
                advance(len(tree.pairings))
        warn_of_failures(failures)
        skeleton = validated_skeleton(names, itertools.chain(*trees), rule.order, rule.lags)
        _warn_of_scarce_rows(scarce, skeleton.vertices)
        warn_of_spurious_choice("edge", list(map(skeleton.label, spurious)))
        return FittedCopula.of_pairs(skeleton, fits)


def as_solution(
    copula: FittedCopula, margins: FittedMargins, method: str, points: int = DEFAULT_POINTS
) -> Solution:
    """Return a selected vine as a `Solution`: the tree-by-tree fit of its families."""
    estimator = Estimator(method, Template.of(copula.copula, margins.estimators, points))
    check_rows(len(margins.sample), estimator)
    return Solution(estimator, margins.sample, **FittedModel.of(margins, copula)._asdict())
