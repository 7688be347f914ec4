"""A test of the simplifying assumption: that an edge's parameter is constant."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pccmodels._conditional.fitted_edge import EdgeCovariate, FittedEdge
from pccmodels._conditional.local_family import (
    FamilyChoice,
    LocalFamily,
    constant_fit,
    read_families,
)
from pccmodels._conditional.smoother import Smoother
from pccmodels._conditional.windows import LocalPolynomial
from pccmodels._data.copula_data import CopulaData
from pccmodels._data.ranks import uniform_ranks
from pccmodels._diagnostics.dependent_rows import is_persistent_pair, warn_without_remedy
from pccmodels._estimation.estimator import Solution
from pccmodels._families import Frank, PairCopula
from pccmodels._families.family import form_of, values_of
from pccmodels._fit.result import Fit, simple_solution_of
from pccmodels._inference.calibration import HypothesisTest, bootstrap_tests
from pccmodels._jobs import Execution
from pccmodels._randomness import Seed, seeds
from pccmodels._vine import Edge, EdgeKey
from pccmodels._warnings import warns_once

_POINTS_PER_BANDWIDTH = 5
_LOCAL_LINE = LocalPolynomial("epanechnikov", degree=1, covariates=1)


class _Hypothesis(NamedTuple):
    """The null hypothesis that one edge's parameter is constant.

    Attributes
    ----------
    position
        The edge's position in the vine.
    family
        The family to vary, or None for the edge's own copula.
    is_maximised
        Whether that copula already maximises the edge's own likelihood, and needs no refit.
    columns
        The covariates that are columns of the data.
    external_ranks
        Otherwise, the ranks of external covariates, which are fixed across bootstrap samples.
    """

    position: int
    family: PairCopula | None
    is_maximised: bool
    columns: tuple[int, ...]
    external_ranks: np.ndarray | None


def _likelihood_ratio(
    constant: PairCopula, copula_data: CopulaData, x: np.ndarray, span: float
) -> float:
    """Return the likelihood ratio statistic of a local linear fit against the constant fit."""
    local_family = LocalFamily(constant)
    smoother = Smoother.of(local_family, _LOCAL_LINE, copula_data, x[:, None])
    ordered = smoother.x[:, 0]
    places = np.linspace(0, len(x) - 1, 2 + int(_POINTS_PER_BANDWIDTH / span))
    grid = np.unique(ordered[np.round(places).astype(int)])
    eta = smoother.eta_from_constant(grid[:, None], np.array([span]))
    if np.isnan(eta).any():
        raise ValueError(
            "A window of the test holds too few rows. Pass a larger `span`, or use more data."
        )
    local = local_family.log_density(smoother.copula_data, np.interp(ordered, grid, eta))
    flat = local_family.log_density(
        smoother.copula_data, np.full(len(x), local_family.constant_eta)
    )
    return 2 * (local.sum() - flat.sum())


def _statistics(hypotheses: Sequence[_Hypothesis], span: float, solution: Solution) -> np.ndarray:
    copula = solution.model.copula
    ranks = solution.sample.pseudo_obs
    pairs = copula.edge_data(
        solution.copula_data, [hypothesis.position for hypothesis in hypotheses]
    )
    totals = []
    for hypothesis, copula_data in zip(hypotheses, pairs, strict=True):
        fitted = copula.pairs[hypothesis.position]
        constant = (
            fitted
            if hypothesis.is_maximised
            else constant_fit(hypothesis.family or fitted, copula_data)
        )
        external = hypothesis.external_ranks
        covariates = ranks[:, hypothesis.columns] if external is None else external
        totals.append(sum(_likelihood_ratio(constant, copula_data, x, span) for x in covariates.T))
    return np.array(totals)


def _family_to_vary(target: FittedEdge, family: FamilyChoice | None) -> PairCopula | None:
    if family is None:
        return Frank() if form_of(target.edge.copula).family.link is None else None
    [chosen, *others] = read_families(family)
    if others:
        raise ValueError("The test takes one family, not a list.")
    return chosen


def _is_maximised(target: FittedEdge) -> bool:
    estimator = target.solution.estimator
    is_free = values_of(estimator.template.copula.pairs[target.position])[0] is None
    return is_free and estimator.method.maximises_each_edge


def _hypothesis(
    target: FittedEdge, covariate: EdgeCovariate = None, family: FamilyChoice | None = None
) -> _Hypothesis:
    varied = _family_to_vary(target, family)
    columns = target.named_columns(covariate) or ()
    external_ranks = (
        None if columns else uniform_ranks(target.external_covariates(covariate).values)
    )
    target.warn_of_confounding(covariate)
    return _Hypothesis(
        position=target.position,
        family=varied,
        is_maximised=varied is None and _is_maximised(target),
        columns=columns,
        external_ranks=external_ranks,
    )


def _check_span(span: float | None, rows: int) -> float:
    if span is None:
        return rows**-0.2
    if not 0 < span <= 1:
        raise ValueError(f"span is a share of the rows, above 0 and at most 1; not {span!r}.")
    return span


def _warn_of_dependent_rows(targets: Sequence[FittedEdge]) -> None:
    if any(is_persistent_pair(target.solution.edge_data(target.position)) for target in targets):
        warn_without_remedy("this test rejects a constant edge too often")


@warns_once
def simplifying_test(
    fit: Fit,
    edge: EdgeKey | Edge,
    covariate: EdgeCovariate = None,
    draws: int = 199,
    rng: Seed = None,
    n_jobs: int | None = None,
    *,
    family: PairCopula | type[PairCopula] | None = None,
    span: float | None = None,
    progressbar: bool = True,
) -> HypothesisTest:
    """Test whether an edge's parameter is constant.

    This tests the simplifying assumption. The statistic is the generalised likelihood ratio of a
    local linear fit on the covariate's ranks against a constant, summed over the covariates if
    there are several. Its null distribution comes from a parametric bootstrap of the fitted vine,
    which refits the margins and the copula to each sample.

    Parameters
    ----------
    fit, edge, covariate
        As in `conditional_fit`; by default every conditioning variable is used.
    draws, rng, n_jobs, progressbar
        As in `bootstrap`.
    family
        The family whose parameter varies. By default the edge's own family if a single parameter
        determines its tau, and otherwise Frank.
    span
        The window's half-width as a fraction of the rows, by default n^(-1/5). It is not chosen
        from the data, which would make the test reject too often.

    Returns
    -------
    HypothesisTest
        A small p-value is evidence that the parameter varies.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> first_tree = [pcc.Gaussian(0.5), pcc.Gaussian(0.5)]
    >>> truth = pcc.Vine.dvine(["a", "b", "c"], [first_tree, [pcc.Frank(lambda b: 8 * b)]])
    >>> fit = pcc.fit(truth, truth.sample(500, rng=1))
    >>> pcc.simplifying_test(fit, ("a", "c", ("b",)), draws=99, rng=1, progressbar=False).pvalue
    0.01
    """
    solution = simple_solution_of(fit, "simplifying_test")
    solution.model.copula.require_no_covariates("simplifying_test")
    target = FittedEdge(solution, solution.model.copula.locate(edge))
    hypothesis = _hypothesis(target, covariate, family)
    _warn_of_dependent_rows([target])
    if hypothesis.external_ranks is not None:
        # Sort by the covariate, so that the bootstrap draws do not depend on the order of rows.
        order = np.lexsort(hypothesis.external_ranks.T)
        solution = replace(target.lower_trees, sample=solution.sample.take(order))
        hypothesis = hypothesis._replace(external_ranks=hypothesis.external_ranks[order])
    elif set(hypothesis.columns) <= set(target.pairing.given):
        solution = target.lower_trees
    statistics = partial(_statistics, [hypothesis], _check_span(span, fit.nobs))
    execution = Execution(n_jobs, progressbar)
    [result] = bootstrap_tests(solution, statistics, seeds(rng, draws), execution)
    return result


@warns_once
def simplifying_table(
    fit: Fit,
    draws: int = 199,
    rng: Seed = None,
    n_jobs: int | None = None,
    *,
    span: float | None = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Apply `simplifying_test` to every conditional edge, on one set of bootstrap samples.

    Returns
    -------
    DataFrame
        A row for each edge, with the `family` that was varied, the `statistic`, the `pvalue` and
        the number of draws that `failed`. The p-values are not adjusted for multiple testing.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> truth = pcc.Vine.dvine(["a", "b", "c"], pcc.Gaussian(0.5))
    >>> fit = pcc.fit(truth, truth.sample(500, rng=1))
    >>> pcc.simplifying_table(fit, draws=99, rng=1, progressbar=False).round(2)
             family  statistic  pvalue  failed
    a,c|b  Gaussian       2.24    0.71       0
    """
    solution = simple_solution_of(fit, "simplifying_table")
    solution.model.copula.require_no_covariates("simplifying_table")
    targets = [FittedEdge(solution, k) for k, edge in enumerate(fit.vine.edges) if edge.given]
    hypotheses = [_hypothesis(target) for target in targets]
    _warn_of_dependent_rows(targets)
    tests = []
    if hypotheses:
        statistics = partial(_statistics, hypotheses, _check_span(span, fit.nobs))
        execution = Execution(n_jobs, progressbar)
        tests = bootstrap_tests(solution, statistics, seeds(rng, draws), execution)
    rows = [
        (form_of(hypothesis.family or target.edge.copula).title, *test, test.failed)
        for target, hypothesis, test in zip(targets, hypotheses, tests, strict=True)
    ]
    labels = [target.edge.label for target in targets]
    return pd.DataFrame(rows, index=labels, columns=["family", "statistic", "pvalue", "failed"])
