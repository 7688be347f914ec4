"""Choose a vine's structure and families, tree by tree."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pccmodels._data.discreteness import DiscreteColumns
from pccmodels._data.sample import Reading, Sample
from pccmodels._data.tables import Table
from pccmodels._data.weights import Weights
from pccmodels._estimation.arguments import check_rows, read_estimator
from pccmodels._estimation.estimator import Solution
from pccmodels._estimation.fit import Fit, fit_of
from pccmodels._estimation.pairs import FittedPair
from pccmodels._estimation.stepwise import FittedCopula
from pccmodels._estimation.tree_data import TreeData
from pccmodels._jobs import Execution, in_threads
from pccmodels._selection.families import choose, merit
from pccmodels._selection.menu import (
    Choice,
    Criterion,
    Menu,
    check_criterion,
    cost_of_a_parameter,
    read_menu,
)
from pccmodels._selection.trees import (
    GivenTrees,
    GrownTree,
    Paths,
    SpanningTrees,
    Stars,
    TreeRule,
)
from pccmodels._structure.names import check_names
from pccmodels._structure.pairing import Tree
from pccmodels._structure.skeleton import Skeleton, check_depth
from pccmodels._structure.structure import Structure, skeleton_of

_RULES: dict[str, Callable[[int, int], TreeRule]] = {
    "rvine": SpanningTrees,
    "cvine": Stars,
    "dvine": Paths,
}


@dataclass(frozen=True)
class _Selector:
    """How families are chosen, and whether a tree that gains nothing ends the vine."""

    menu: Menu
    criterion: str
    independence_level: float | None
    stops_early: bool
    execution: Execution

    def __post_init__(self) -> None:
        check_criterion(self.criterion)
        if self.independence_level is not None and not 0 < self.independence_level < 1:
            raise ValueError(
                "independence_level must lie between 0 and 1, such as 0.05, not "
                f"{self.independence_level!r}."
            )

    def _select_tree(self, data: TreeData, tree: GrownTree) -> list[FittedPair]:
        column_pairs = data.locate(tree.pairings)
        dependent = np.arange(len(column_pairs))
        if self.independence_level is not None:
            pvalues = data.independence_pvalues(column_pairs, tree.taus)
            dependent = dependent[pvalues < self.independence_level]
        fits = [FittedPair.independent()] * len(column_pairs)

        def choose_share(edges: np.ndarray) -> None:
            winners = choose(data, column_pairs[edges], tree.taus[edges], self.menu, self.criterion)
            for edge, winner in zip(edges, winners, strict=True):
                fits[edge] = winner

        threads = self.execution.threads
        shares = [dependent[k::threads] for k in range(min(threads, len(dependent)))]
        in_threads(choose_share, shares, threads)
        return fits

    def select(self, sample: Sample, rule: TreeRule, depth: int) -> FittedCopula:
        """Grow and fit up to `depth` trees."""
        data = TreeData.first(sample.ranked_cells)
        cost = cost_of_a_parameter(self.criterion, sample.effective_rows)
        edges = sum(rule.size - 1 - t for t in range(depth))
        trees: list[Tree] = []
        fits: list[FittedPair] = []
        with self.execution.progress("Selecting edges", edges) as advance:
            while len(trees) < depth:
                tree = rule.grow(data, trees)
                winners = self._select_tree(data, tree)
                if self.stops_early and sum(merit(winner, cost) for winner in winners) <= 0:
                    break
                trees.append(tree.pairings)
                fits += winners
                if len(trees) < depth:
                    data = data.following(tree.pairings, winners, self.execution.threads)
                advance(len(winners))
        skeleton = Skeleton.of(sample.names, itertools.chain(*trees), rule.order)
        return FittedCopula.of_pairs(skeleton, fits)


def _as_fit(fitted: FittedCopula, sample: Sample) -> Fit:
    """Present a selected copula as the fit of its families by "ssp", which it is."""
    estimator = read_estimator(fitted.copula, "ssp")
    check_rows(len(sample), estimator)
    solution = Solution(
        estimator=estimator,
        sample=sample,
        model=replace(estimator.started(sample), copula=fitted.copula),
        loglik=fitted.loglik,
        failed=fitted.failed,
    )
    return fit_of(solution)


def select(
    data: Table,
    structure: Literal["rvine", "cvine", "dvine"] | Structure = "rvine",
    families: Iterable[Choice] | None = None,
    criterion: Criterion = "aic",
    independence_level: float | None = None,
    trees: int | Literal["auto"] | None = None,
    *,
    discrete: DiscreteColumns = None,
    weights: Weights = None,
    n_jobs: int | None = None,
    progressbar: bool = True,
) -> Fit:
    """Choose and fit a vine on the data's ranks.

    Parameters
    ----------
    data
        A table with a row per observation, on any scale.
    structure
        "rvine" takes each tree as the maximum spanning tree in |tau|. "cvine" takes as each root
        the variable with the largest sum of |tau|. "dvine" takes a path with a large sum of |tau|.
        With a `Structure`, only the families are chosen.
    families
        A class stands for all its rotations; where the sign of a pair's tau is clear, only those
        of that sign are tried. An instance stands for its one rotation; its values are ignored.
        The default is Independence, Gaussian, StudentT, Clayton, Gumbel, Frank, Joe, BB1 and BB7.
    criterion
        "aic" or "bic"; or "vuong" or "clarke", for the family that wins the most pairwise tests.
    independence_level
        If given, an edge whose tau is not significant at this level gets `Independence`.
    trees
        The most trees to keep; a `Structure` gives no more than it has. "auto" stops at the first
        tree that does not improve the criterion, which works best with "bic".
    discrete, weights
        As in `fit`.
    n_jobs
        The number of threads. The result does not depend on it.
    progressbar
        Whether to show progress.

    Returns
    -------
    Fit
        What `fit` with "ssp" gives for the chosen vine. Its standard errors take that choice as
        given.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> truth = pcc.Vine.dvine(["a", "b", "c"], [[pcc.Clayton(3.0), pcc.Frank(-6.0)]])
    >>> fit = pcc.select(truth.sample(1000, rng=1), criterion="bic", progressbar=False)
    >>> [(edge.label, type(edge.copula).__name__) for edge in fit.vine.edges]
    [('a,b', 'Clayton'), ('b,c', 'Frank'), ('a,c|b', 'Independence')]
    """
    selector = _Selector(
        menu=read_menu(families),
        criterion=criterion,
        independence_level=independence_level,
        stops_early=trees == "auto",
        execution=Execution(n_jobs, progressbar),
    )
    threads = selector.execution.threads
    reading = Reading(discrete, weights)
    if isinstance(structure, Structure):
        skeleton = skeleton_of(structure)
        sample = Sample.read(data, skeleton.names, reading)
        rule: TreeRule = GivenTrees(skeleton, threads)
        depth = skeleton.depth
    elif isinstance(structure, str) and structure in _RULES:
        sample = Sample.read(data, reading=reading)
        rule = _RULES[structure](len(check_names(sample.names)), threads)
        depth = rule.size - 1
    else:
        raise ValueError(
            "structure must be 'rvine', 'cvine', 'dvine' or a Structure, such as vine.structure; "
            f"not {structure!r:.60}."
        )
    if trees not in (None, "auto"):
        depth = check_depth(trees, depth)
    return _as_fit(selector.select(sample, rule, depth), sample)
