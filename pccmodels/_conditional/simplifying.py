"""A test of the simplifying assumption: that an edge's parameter is constant."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pccmodels._conditional.covariates import Covariates
from pccmodels._conditional.edge import named_columns, up_to_edge
from pccmodels._conditional.local import read_families
from pccmodels._conditional.smoother import Smoother, constant_fit, link_of
from pccmodels._data import uniform_ranks
from pccmodels._estimation.calibration import HypothesisTest, bootstrap_tests
from pccmodels._estimation.fit import Fit, check_fit
from pccmodels._families import Frank, PairCopula
from pccmodels._families.base import Seed
from pccmodels._vine import Edge, Vine
from pccmodels._vine.vine import EdgeKey

Array = np.ndarray

_POINTS_PER_BANDWIDTH = 5


class _Question(NamedTuple):
    """An edge, the family to vary, and the covariates: columns of the data, or fixed values.

    `family` is None for the edge's own copula. That is `settled` if it maximises the edge's own
    likelihood already, as it does in a fit tree by tree.
    """

    position: int
    family: PairCopula | None
    settled: bool
    covariates: tuple[int, ...] | Array


def _ratio(constant: PairCopula, pair: Array, x: Array, span: float) -> float:
    """Give twice the gain in log-likelihood of a local line over the constant."""
    smoother = Smoother.of(constant, pair, x[:, None], "epanechnikov", 1)
    x = smoother.x[:, 0]
    places = np.linspace(0, len(x) - 1, 2 + int(_POINTS_PER_BANDWIDTH / span))
    grid = np.unique(x[np.round(places).astype(int)])
    eta = smoother.from_constant(grid[:, None], np.array([span]))[:, 0]
    if np.isnan(eta).any():
        raise ValueError(
            "A window of the test holds too few rows. Pass a larger `span`, or use more data."
        )
    return 2 * (smoother.log_density(np.interp(x, grid, eta)).sum() - smoother.constant_loglik())


def _statistics(questions: Sequence[_Question], span: float, vine: Vine, logits: Array) -> Array:
    ranked, totals = uniform_ranks(logits), []
    pairs = vine._edge_arguments(logits, [question.position for question in questions])
    for (position, family, settled, covariates), pair in zip(questions, pairs, strict=True):
        own = vine._pairs[position]
        constant = own if settled else constant_fit(family or own, pair)
        columns = ranked[:, covariates] if isinstance(covariates, tuple) else covariates
        totals.append(sum(_ratio(constant, pair, x, span) for x in columns.T))
    return np.array(totals)


def _question(fit: Fit, position: int, covariate: Any, family: Any) -> _Question:
    pairs = fit.vine._pairs
    if family is not None:
        [family, *others] = read_families(family)
        if others:
            raise ValueError("The test takes one family, not a list.")
    elif link_of(type(pairs[position])) is None:
        family = Frank()
    settled = (
        family is None
        and fit.method in ("ssp", "stepwise")
        and np.isnan(fit._problem.fixed[sum(len(pair._values) for pair in pairs[:position])])
    )
    columns = named_columns(fit, position, covariate)
    covariates = columns or uniform_ranks(Covariates.of(covariate, fit.nobs).values)
    return _Question(position, family, settled, covariates)


def _sorted_along(fit: Fit, x: Array) -> tuple[Fit, Array]:
    """Sort the rows by a covariate, so that their order does not decide which draw meets which."""
    order = np.lexsort(x.T)
    solution = fit._solution._replace(data=fit._solution.data[order])
    return replace(fit, _solution=solution, _data=fit._data[order]), x[order]


def _run(
    fit: Fit, questions: Sequence[_Question], span: float | None, *options: Any
) -> list[HypothesisTest]:
    span = fit.nobs**-0.2 if span is None else span
    if not 0 < span <= 1:
        raise ValueError(f"span is a share of the rows, above 0 and at most 1; not {span!r}.")
    return bootstrap_tests(fit, partial(_statistics, questions, span), *options)


def simplifying_test(
    fit: Fit,
    edge: EdgeKey | Edge,
    covariate: Any = None,
    draws: int = 199,
    rng: Seed = None,
    n_jobs: int | None = None,
    *,
    family: Any = None,
    span: float | None = None,
    progressbar: bool = True,
) -> HypothesisTest:
    """Test whether an edge's parameter is constant; a small p-value says that it varies.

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
    """
    position = check_fit(fit, "simplifying_test").vine._locate(edge)
    question = _question(fit, position, covariate, family)
    if not isinstance(question.covariates, tuple):
        fit, x = _sorted_along(up_to_edge(fit, position), question.covariates)
        question = question._replace(covariates=x)
    elif set(question.covariates) <= set(fit.vine._links[position].given):
        fit = up_to_edge(fit, position)
    return _run(fit, [question], span, draws, rng, n_jobs, progressbar)[0]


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

    The p-values are not adjusted for their number.
    """
    edges = {
        k: edge
        for k, edge in enumerate(check_fit(fit, "simplifying_table").vine.edges)
        if edge.given
    }
    questions = [_question(fit, k, None, None) for k in edges]
    tests = _run(fit, questions, span, draws, rng, n_jobs, progressbar) if questions else []
    rows = [
        ((question.family or edge.copula)._title, *test, test.failed)
        for edge, question, test in zip(edges.values(), questions, tests, strict=True)
    ]
    return pd.DataFrame(
        rows, [edge.label for edge in edges.values()], ["family", "statistic", "pvalue", "failed"]
    )
