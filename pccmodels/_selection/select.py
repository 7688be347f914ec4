"""Choose a vine's structure and families, tree by tree."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Literal

from pccmodels._data.design import Clusters, DesignArguments, Weights
from pccmodels._data.discreteness import DiscreteColumns
from pccmodels._data.sample import Reading, Sample
from pccmodels._diagnostics.truncation import warn_of_truncation
from pccmodels._estimation.estimator import Solution, check_series
from pccmodels._estimation.trees.incomplete import first_tree
from pccmodels._families.varying import read_dependence
from pccmodels._fit.arguments import joint_method
from pccmodels._fit.estimate import keeps_diagnostics
from pccmodels._fit.reading import learned, read_table
from pccmodels._fit.result import Fit, checked_fit
from pccmodels._inference.likelihood_ratio import TESTS
from pccmodels._jobs import SERIAL, Execution
from pccmodels._limits import require_edges
from pccmodels._margins.fitting.choices import (
    MarginChoices,
    automatic_columns,
    chosen_again,
    read_with_margins,
    responses_of,
    specs_of,
)
from pccmodels._margins.fitting.estimator import FittedMargins, MarginEstimator
from pccmodels._selection.criteria import Choice, Criterion, has_nonparametric, read_families
from pccmodels._selection.factors import FactorSelection
from pccmodels._selection.selector import Selector, as_solution
from pccmodels._selection.stationary import StationaryTrees
from pccmodels._selection.trees import GivenTrees, Measure, Paths, SpanningTrees, Stars, TreeRule
from pccmodels._structure.factors import factor_names
from pccmodels._structure.graph import sampling_order
from pccmodels._structure.names import check_names
from pccmodels._structure.skeleton import Skeleton, check_depth
from pccmodels._structure.stationary import check_lags, check_series_names, full_depth
from pccmodels._structure.structure import Structure, skeleton_of
from pccmodels._tables.bounds import CENSORED
from pccmodels._tables.schema import Schema
from pccmodels._tables.types import Label, Table
from pccmodels._vine.incomplete.rules import read_points

_RULES: dict[str, Callable[[int, Measure, frozenset[int]], TreeRule]] = {
    "rvine": SpanningTrees,
    "cvine": Stars,
    "dvine": Paths,
}


def _read_given(given: Iterable[Label] | Label | None, schema: Schema) -> frozenset[int]:
    labels = [given] if isinstance(given, str | int) else () if given is None else given
    return frozenset(schema.locate(label, "given") for label in labels)


def _following(skeleton: Skeleton, measure: Measure, leading: frozenset[int]) -> TreeRule:
    """Return the rule that follows a user's structure, if that can draw `leading` first."""
    if (
        leading
        and set(sampling_order(skeleton.order, skeleton.trees, leading)[: len(leading)]) != leading
    ):
        raise ValueError(
            f"The structure cannot draw {[skeleton.names[k] for k in sorted(leading)]} first, "
            "as `given` asks. Leave out `given`, or pass 'rvine', 'cvine' or 'dvine'."
        )
    return GivenTrees(skeleton, measure, leading)


def _rule(
    structure: str | Structure, names: Sequence[Label], measure: Measure, leading: frozenset[int]
) -> tuple[TreeRule, int]:
    """Return the rule for a user's `structure`, and the most trees that it can give."""
    if isinstance(structure, Structure):
        return _following(skeleton_of(structure), measure, leading), skeleton_of(structure).depth
    size = len(check_names(names))
    return _RULES[structure](size, measure, leading), size - 1


def _stationary_rule(
    structure: str | Structure, names: Sequence[Label], measure: Measure, lags: int
) -> tuple[TreeRule, int]:
    """Return the same as `_rule`, for a stationary vine."""
    size = len(check_series_names(names))
    if size == 1:
        return StationaryTrees(SpanningTrees(size, measure, frozenset()), lags), lags
    across, depth = _rule(structure, names, measure, frozenset())
    is_truncated = depth < size - 1
    return StationaryTrees(across, lags), depth if is_truncated else full_depth(size, lags)


def _read_lags(lags: int | None, dependence: object, given: object) -> int:
    if lags is None or (lags == 0 and lags is not False):
        return 0
    if dependence is not None or given is not None:
        raise ValueError(
            "`lags` goes with neither `dependence` nor `given`: a MarkovVine's pair-copulas are "
            "the same at all times, and it draws the past first. Seasons and trends belong in "
            "`margins`."
        )
    return check_lags(lags)


def _check_suits_factors(selector: Selector, **options: object) -> None:
    """Raise `ValueError` for any option that the selection of a factor copula cannot honour."""
    options["independence_level"] = selector.independence_level
    refused = [f"`{name}`" for name, value in options.items() if value not in (None, 0)]
    refused += [f"criterion={selector.criterion!r}"] * (selector.criterion in TESTS)
    refused += ["Nonparametric edges"] * has_nonparametric(selector.families)
    if refused:
        raise ValueError(
            f"structure='factor' cannot take {refused[0]}. Leave that out, or use a vine without "
            "factors."
        )


def _depth_with_factors(trees: object, size: int, factors: int) -> int:
    if trees is None:
        return factors
    full = size + factors - 1
    if trees != "auto" and check_depth(trees, full) < factors:
        raise ValueError(f"trees counts one for each factor, so it must be at least {factors}.")
    return full


def _for_too_many_edges(rows: int, columns: int) -> str:
    cure = "Keep a few trees, as with trees=2."
    if rows >= columns:
        return cure
    return f"The table has only {rows} rows: if its rows are the variables, transpose it. {cure}"


@dataclass(frozen=True, eq=False)
class _Selection:
    """A whole selection, which can be repeated. The `automatic` columns have "auto" margins.

    `rule` chooses the trees, or else is the number of factors.
    """

    selector: Selector
    rule: TreeRule | int
    depth: int
    estimators: tuple[MarginEstimator, ...]
    automatic: list[int]
    method: str
    points: int

    def solve(self, sample: Sample) -> Solution:
        fitted = FittedMargins.of(self.estimators, sample, self.selector.execution.n_jobs)
        if isinstance(self.rule, int):
            copula = FactorSelection(self.selector, fitted, self.rule, self.points).select(
                self.depth
            )
            method = joint_method(self.method, has_margins=True)
            return as_solution(copula, fitted, method, self.points)
        first = first_tree(fitted.copula_data(), sample.states == CENSORED, self.rule.lags)
        rule = copy(self.rule)  # A rule records the trees that it has grown.
        copula = self.selector.for_sample(fitted).select(first, sample.names, rule, self.depth)
        return as_solution(copula, fitted, self.method, self.points)

    def again(self, sample: Sample) -> Solution:
        """Select from a bootstrap sample, as one job of many."""
        estimators = list(self.estimators)
        for k in self.automatic:
            estimators[k] = chosen_again(estimators[k], sample.columns[k])
        selector = replace(self.selector, execution=SERIAL)
        return replace(self, selector=selector, estimators=tuple(estimators)).solve(sample)


@keeps_diagnostics
def select(
    data: Table,
    structure: Literal["rvine", "cvine", "dvine", "factor"] | Structure = "rvine",
    families: Iterable[Choice] | None = None,
    criterion: Criterion = "aic",
    independence_level: float | None = None,
    trees: int | Literal["auto"] | None = None,
    *,
    factors: int = 1,
    lags: int = 0,
    margins: MarginChoices | None = None,
    dependence: str | None = None,
    given: Iterable[Label] | None = None,
    discrete: DiscreteColumns = None,
    weights: Weights = None,
    clusters: Clusters = None,
    serial: bool | None = None,
    points: int | None = None,
    n_jobs: int | None = None,
    progressbar: bool = True,
) -> Fit:
    """Choose and fit a vine, on the data's ranks or with `margins`.

    Parameters
    ----------
    data
        A table with a row per observation, on any scale. Cells may be missing or censored, as in
        `fit`. An edge that has few complete rows then needs more evidence to be chosen, and may be
        left as `Independence`, with a warning, even if `families` does not list it.
    structure
        "rvine" takes each tree as the maximum spanning tree in |tau|. "cvine" takes as each root
        the variable with the largest sum of |tau|. "dvine" takes a path with a large sum of |tau|.
        "factor" joins every variable to some latent `factors`, and is fitted jointly.
        With a `Structure`, only the families are chosen. If `Nonparametric` is among the families,
        a measure of dependence of any shape replaces tau.
    families
        A class stands for all its rotations; where the sign of a pair's tau is clear, only those
        of that sign are tried. An instance stands for its one rotation; its values are ignored.
        The default is Independence, Gaussian, StudentT, Clayton, Gumbel, Frank, Joe, BB1 and BB7.
    criterion
        "aic" or "bic"; "mbicv", which is BIC with a prior that favours independence in the higher
        trees; or "vuong" or "clarke", for the family that wins the most pairwise tests.
    independence_level
        If given, an edge whose tau is not significant at this level gets `Independence`.
    trees
        The most trees to keep; a `Structure` gives no more than it has. "auto" stops at the first
        tree that does not improve the criterion, which works best with "bic". With "factor" each
        factor has one, and by default there are no others. There is a warning if the trees that
        are left out would change the spread of the variables' sum.
    factors
        The number of factors, 1 or 2, for "factor".
    lags
        If positive, the rows are in time order, and the result is a `MarkovVine` of this order.
        `structure` is then that of the variables at one time, and one variable is enough.
    margins
        As in `fit_margins`, or its result; a column that a dict leaves out is "empirical". A
        column that a `RegressionMargin` names is a covariate, and is left out of the vine.
    dependence
        A formula, such as "age + sex". Each edge may then take the `Varying` form of a family, if
        the criterion prefers that.
    given
        Variables that the vine must be able to draw first, so that draws given them are exact.
    discrete, weights, points
        As in `fit`.
    clusters, serial
        As in `fit`. They raise each edge's penalty by as much as the dependence between rows raises
        the log-likelihood that chance alone gives.
    n_jobs
        The number of threads. The result does not depend on it.
    progressbar
        Whether to show progress.

    Returns
    -------
    Fit
        What `fit` returns for the chosen vine, by "ssp" or, with `margins`, by "stepwise"; for
        "factor", by "sp" or "ifm". Its standard errors take that choice as given.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> truth = pcc.Vine.dvine(["a", "b", "c"], [[pcc.Clayton(3.0), pcc.Frank(-6.0)]])
    >>> fit = pcc.select(truth.sample(1000, rng=1), criterion="bic", progressbar=False)
    >>> [(edge.label, type(edge.copula).__name__) for edge in fit.vine.edges]
    [('a,b', 'Clayton'), ('b,c', 'Frank'), ('a,c|b', 'Independence')]
    """
    selector = Selector(
        families=read_families(families),
        criterion=criterion,
        independence_level=independence_level,
        stops_early=trees == "auto",
        execution=Execution(n_jobs, progressbar),
    )
    if isinstance(structure, Structure):
        names = skeleton_of(structure).names
        if skeleton_of(structure).latent:
            raise ValueError("This Structure has latent variables. Pass structure='factor'.")
    elif isinstance(structure, str) and structure in (*_RULES, "factor"):
        names = None
    else:
        raise ValueError(
            "structure must be 'rvine', 'cvine', 'dvine' or a Structure, such as vine.structure; "
            f"or 'factor'; not {structure!r:.60}."
        )
    of_taus = [] if dependence is None else [read_dependence(dependence)]
    design = DesignArguments(weights, clusters, serial, _read_lags(lags, dependence, given))
    specs = [*specs_of(margins), *of_taus]
    design, table = read_table(data, names, design, specs, responses=responses_of(margins))
    choices = "empirical" if margins is None else margins
    count = read_points(points)
    reading = Reading(discrete, design, incomplete_allowed=True)
    sample, estimators = read_with_margins(table, choices, reading, default="empirical")
    if of_taus:
        selector = replace(selector, dependence=learned(of_taus[0], sample))
    leading = _read_given(given, sample.schema)
    rule: TreeRule | int
    if structure == "factor":
        _check_suits_factors(selector, lags=design.lags, dependence=dependence, given=given)
        rule = len(factor_names(factors))
        depth = _depth_with_factors(trees, len(check_names(table.names)), rule)
    elif factors != 1:
        raise ValueError("`factors` is for structure='factor'. Pass that too.")
    elif design.lags:
        check_series(sample)
        rule, depth = _stationary_rule(structure, table.names, selector.measure, design.lags)
    else:
        rule, depth = _rule(structure, table.names, selector.measure, leading)
    if trees not in (None, "auto"):
        depth = check_depth(trees, depth)
    if trees != "auto" and not isinstance(rule, int):
        require_edges(
            rule.size * (rule.lags + 1), depth, _for_too_many_edges(len(sample), rule.size)
        )

    selection = _Selection(
        selector=selector,
        rule=rule,
        depth=depth,
        estimators=estimators,
        automatic=automatic_columns(choices, table, default="empirical"),
        method="ssp" if margins is None else "stepwise",
        points=count,
    )
    solution = selection.solve(sample)
    warn_of_truncation(solution)
    return checked_fit(Fit, solution, _select_again=selection.again)
