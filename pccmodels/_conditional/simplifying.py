"""A test of the simplifying assumption: that an edge's parameter is constant."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pccmodels._conditional.fitted_edge import EdgeCovariate, FittedEdge
from pccmodels._conditional.smoother import Smoother
from pccmodels._conditional.varying import FamilyChoice, Varying, constant_fit, read_families
from pccmodels._conditional.windows import LocalPolynomial
from pccmodels._data.copula_data import CopulaData
from pccmodels._data.ranks import uniform_ranks
from pccmodels._estimation.estimator import Solution
from pccmodels._families import Frank, PairCopula
from pccmodels._families.family import form_of, values_of
from pccmodels._fit.result import Fit, plain_solution_of
from pccmodels._inference.calibration import HypothesisTest, bootstrap_tests
from pccmodels._jobs import Execution
from pccmodels._randomness import Seed, seeds
from pccmodels._vine import Edge, EdgeKey
from pccmodels._warnings import warns_once

_POINTS_PER_BANDWIDTH = 5
_LOCAL_LINE = LocalPolynomial("epanechnikov", degree=1, covariates=1)


class _Question(NamedTuple):
    """Whether one edge's parameter varies.

    Attributes
    ----------
    position
        The edge's.
    family
        The family to vary, or None for the edge's own copula.
    settled
        Whether that copula maximises the edge's own likelihood already.
    columns
        The covariates that are columns of the data.
    outside_ranks
        Or else the ranks of other covariates, which stay as they are in every bootstrap sample.
    """

    position: int
    family: PairCopula | None
    settled: bool
    columns: tuple[int, ...]
    outside_ranks: np.ndarray | None


def _ratio(constant: PairCopula, copula_data: CopulaData, x: np.ndarray, span: float) -> float:
    """Give twice the gain in log-likelihood of a local line over the constant."""
    varying = Varying(constant)
    smoother = Smoother.of(varying, _LOCAL_LINE, copula_data, x[:, None])
    ordered = smoother.x[:, 0]
    places = np.linspace(0, len(x) - 1, 2 + int(_POINTS_PER_BANDWIDTH / span))
    grid = np.unique(ordered[np.round(places).astype(int)])
    eta = smoother.eta_from_constant(grid[:, None], np.array([span]))
    if np.isnan(eta).any():
        raise ValueError(
            "A window of the test holds too few rows. Pass a larger `span`, or use more data."
        )
    local = varying.log_density(smoother.copula_data, np.interp(ordered, grid, eta))
    flat = varying.log_density(smoother.copula_data, np.full(len(x), varying.constant_eta))
    return 2 * (local.sum() - flat.sum())


def _statistics(questions: Sequence[_Question], span: float, solution: Solution) -> np.ndarray:
    copula = solution.model.copula
    ranks = solution.sample.pseudo_obs
    pairs = copula.edge_data(solution.copula_data, [question.position for question in questions])
    totals = []
    for question, copula_data in zip(questions, pairs, strict=True):
        fitted = copula.pairs[question.position]
        constant = (
            fitted if question.settled else constant_fit(question.family or fitted, copula_data)
        )
        outside = question.outside_ranks
        covariates = ranks[:, question.columns] if outside is None else outside
        totals.append(sum(_ratio(constant, copula_data, x, span) for x in covariates.T))
    return np.array(totals)


def _family_to_vary(target: FittedEdge, family: FamilyChoice | None) -> PairCopula | None:
    if family is None:
        return Frank() if form_of(target.edge.copula).family.link is None else None
    [chosen, *others] = read_families(family)
    if others:
        raise ValueError("The test takes one family, not a list.")
    return chosen


def _is_settled(target: FittedEdge) -> bool:
    estimator = target.solution.estimator
    is_free = values_of(estimator.template.copula.pairs[target.position])[0] is None
    return is_free and estimator.method.maximises_each_edge


def _question(
    target: FittedEdge, covariate: EdgeCovariate = None, family: FamilyChoice | None = None
) -> _Question:
    varied = _family_to_vary(target, family)
    columns = target.named_columns(covariate) or ()
    outside_ranks = None if columns else uniform_ranks(target.outside_covariates(covariate).values)
    target.warn_of_confounding(covariate)
    return _Question(
        position=target.position,
        family=varied,
        settled=varied is None and _is_settled(target),
        columns=columns,
        outside_ranks=outside_ranks,
    )


def _check_span(span: float | None, rows: int) -> float:
    if span is None:
        return rows**-0.2
    if not 0 < span <= 1:
        raise ValueError(f"span is a share of the rows, above 0 and at most 1; not {span!r}.")
    return span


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

    The statistic is the generalised likelihood ratio of a local line, in the covariate's ranks,
    to a constant, summed over the covariates if there are several. Its null distribution comes
    from samples of the fitted vine, each fitted again from the margins up.

    Parameters
    ----------
    fit, edge, covariate
        As in `conditional_fit`; by default every conditioning variable is used.
    draws, rng, n_jobs, progressbar
        As in `bootstrap`.
    family
        The family whose parameter varies: the edge's own if it has one such, and else Frank's.
    span
        The window's half-width as a share of the rows, by default n^(-1/5). It is not chosen from
        the data, which would make the test reject too often.

    Returns
    -------
    HypothesisTest
        A small p-value says that the parameter varies.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> first_tree = [pcc.Gaussian(0.5), pcc.Gaussian(0.5)]
    >>> truth = pcc.Vine.dvine(["a", "b", "c"], [first_tree, [pcc.Frank(lambda b: 8 * b)]])
    >>> fit = pcc.fit(truth, truth.sample(500, rng=1))
    >>> pcc.simplifying_test(fit, ("a", "c", ("b",)), draws=99, rng=1, progressbar=False).pvalue
    0.01
    """
    solution = plain_solution_of(fit, "simplifying_test")
    target = FittedEdge(solution, solution.model.copula.locate(edge))
    question = _question(target, covariate, family)
    if question.outside_ranks is not None:
        # Sorted along the covariate, so that the rows' order does not decide their draws.
        order = np.lexsort(question.outside_ranks.T)
        solution = replace(target.lower_trees, sample=solution.sample.take(order))
        question = question._replace(outside_ranks=question.outside_ranks[order])
    elif set(question.columns) <= set(target.pairing.given):
        solution = target.lower_trees
    statistics = partial(_statistics, [question], _check_span(span, fit.nobs))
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
        the number of draws that `failed`. The p-values are not adjusted for their number.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> truth = pcc.Vine.dvine(["a", "b", "c"], pcc.Gaussian(0.5))
    >>> fit = pcc.fit(truth, truth.sample(500, rng=1))
    >>> pcc.simplifying_table(fit, draws=99, rng=1, progressbar=False).round(2)
             family  statistic  pvalue  failed
    a,c|b  Gaussian       2.24    0.71       0
    """
    solution = plain_solution_of(fit, "simplifying_table")
    targets = [FittedEdge(solution, k) for k, edge in enumerate(fit.vine.edges) if edge.given]
    questions = [_question(target) for target in targets]
    tests = []
    if questions:
        statistics = partial(_statistics, questions, _check_span(span, fit.nobs))
        execution = Execution(n_jobs, progressbar)
        tests = bootstrap_tests(solution, statistics, seeds(rng, draws), execution)
    rows = [
        (form_of(question.family or target.edge.copula).title, *test, test.failed)
        for target, question, test in zip(targets, questions, tests, strict=True)
    ]
    labels = [target.edge.label for target in targets]
    return pd.DataFrame(rows, index=labels, columns=["family", "statistic", "pvalue", "failed"])
