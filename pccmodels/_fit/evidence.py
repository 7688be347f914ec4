"""What a comparison of likelihoods needs of an estimate, whether `fit` or `find_mle` made it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pccmodels._data.design import SamplingDesign
from pccmodels._estimation.estimator import Solution
from pccmodels._uncertainty.equations import EstimatingEquations


class Influence(NamedTuple):
    """Each row's influence on the maximised log-likelihood, and on the estimates inside bounds."""

    on_loglik: np.ndarray
    on_estimates: np.ndarray


class DescribedColumn(NamedTuple):
    """The numbers whose density, or whose probability if they are discrete, a likelihood holds."""

    values: np.ndarray
    is_discrete: bool
    bounds: np.ndarray | None = None  # Of the cells, if some are censored.


class Evidence(NamedTuple):
    """An estimate's log-likelihood by row.

    Attributes
    ----------
    scores
        Each row's score in the estimates that are not on a bound.
    other_parameters
        The number of estimates on a bound, plus any smoothing degrees of freedom.
    influence
        None where only a bootstrap can tell.
    columns
        What the likelihood is of, or None if no PyMC model has a likelihood of its kind.
    """

    terms: np.ndarray
    scores: np.ndarray
    other_parameters: float
    influence: Influence | None
    design: SamplingDesign
    columns: list[DescribedColumn] | None


def influence_of(terms: np.ndarray, gradient: np.ndarray, on_estimates: np.ndarray) -> Influence:
    """Return the rows' influence, from `terms` that include any effect through the ranks.

    A row affects the log-likelihood directly, through the ranks (Chen and Fan, 2006), and through
    the estimates. The last term vanishes only if the estimator maximises the whole likelihood.
    """
    return Influence(terms + on_estimates @ np.nan_to_num(gradient), on_estimates)


def _columns(solution: Solution) -> list[DescribedColumn] | None:
    columns = []
    middles = solution.copula_data.middles.T
    for estimator, column, u in zip(
        solution.template.margins, solution.sample.columns, middles, strict=True
    ):
        has_density = estimator.density_stage is not None
        if column.discrete and not has_density:
            return None  # It is relative to the margin's own probabilities.
        values = column.values if has_density else np.where(np.isnan(column.values), np.nan, u)
        bounds = column.bounds if column.is_censored else None
        columns.append(DescribedColumn(values, column.discrete, bounds))
    return columns


def evidence_of(solution: Solution) -> Evidence:
    """Return the evidence of a fit."""
    design = solution.sample.design
    terms = solution.likelihood.by_row(solution.values)
    is_inside = ~solution.on_bound
    scores = solution.scores(staged=False)[:, is_inside]
    influence = None
    if equations := EstimatingEquations.of(solution):
        with_ranks = terms if equations.ranks is None else terms + equations.ranks.of_loglik()
        on_estimates = equations.influence_values[:, is_inside]
        influence = influence_of(with_ranks, design.total(scores), on_estimates)
    smoothing = solution.model.copula.smoothing_degrees_of_freedom
    return Evidence(
        terms=terms,
        scores=scores,
        other_parameters=np.count_nonzero(~is_inside) + smoothing,
        influence=influence,
        design=design,
        columns=_columns(solution),
    )
