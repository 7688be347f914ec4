"""The sampling variation of the log-likelihoods and estimates of two fits to the same data."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pccmodels._diagnostics.dependent_rows import may_be_dependent, warn_of_small_pvalue
from pccmodels._estimation.estimator import Solution
from pccmodels._jobs import SERIAL
from pccmodels._randomness import Seed, seeds
from pccmodels._uncertainty.equations import EstimatingEquations
from pccmodels._uncertainty.resampling import attempt_each, bootstrap_root, resampled

_BOOTSTRAP_DRAWS = 200


class Variation(NamedTuple):
    """Centred terms whose sums of squares and of products are variances and covariances.

    Attributes
    ----------
    lead
        A vector for the first fit's maximised log-likelihood less the second's.
    estimates
        A column for each estimate of the first fit, and then the second; zero if on a bound.
    degrees_of_freedom
        Those of the variances.
    """

    lead: np.ndarray
    estimates: np.ndarray
    degrees_of_freedom: float


def _influence_on_loglik(equations: EstimatingEquations) -> np.ndarray:
    """Return each row's influence on the maximised log-likelihood.

    A row affects it directly, through the ranks (Chen and Fan, 2006), and through the estimates.
    The last term vanishes only if the estimator maximises the whole likelihood.
    """
    solution = equations.solution
    terms = equations.likelihood.by_row(solution.values)
    if equations.ranks is not None:
        terms = terms + equations.ranks.of_loglik()
    gradient = np.nan_to_num(solution.sample.design.total(solution.scores(staged=False)))
    return terms + equations.influence_values @ gradient


def _by_influence(first: EstimatingEquations, second: EstimatingEquations) -> Variation:
    design = first.likelihood.design
    on_lead = _influence_on_loglik(first) - _influence_on_loglik(second)
    if may_be_dependent(first.solution):
        warn_of_small_pvalue(on_lead, design)
    on_estimates = np.hstack([first.influence_values, second.influence_values])
    return Variation(
        lead=design.variance_root(on_lead),
        estimates=design.variance_root(on_estimates),
        degrees_of_freedom=design.degrees_of_freedom,
    )


def _draw(solutions: Sequence[Solution], seed: Seed) -> np.ndarray:
    """Refit both on one bootstrap sample; return the lead and the working-scale estimates."""
    first, second = refits = [resampled(solution, "rows", seed) for solution in solutions]
    lead = first.observed_data_loglik() - second.observed_data_loglik()
    return np.hstack([lead, *(one.parameters.coordinates.forward(one.estimates) for one in refits)])


def _by_bootstrap(first: Solution, second: Solution) -> Variation:
    design = first.sample.design
    solutions = first, second
    if may_be_dependent(first):
        of_first, of_second = (one.likelihood.by_row(one.values) for one in solutions)
        warn_of_small_pvalue(of_first - of_second, design)
    size = 1 + len(first.parameters) + len(second.parameters)
    job = partial(_draw, solutions)
    draws, _ = attempt_each(job, seeds(0, _BOOTSTRAP_DRAWS), SERIAL, shape=(size,))
    root = bootstrap_root(draws) / np.sqrt(design.resampled_variance_share)
    slopes = [
        one.parameters.coordinates.derivatives(one.estimates)[0] * ~one.on_bound
        for one in solutions
    ]
    return Variation(
        lead=root[:, 0],
        estimates=root[:, 1:] * np.concatenate(slopes),
        degrees_of_freedom=design.resampled_units - 1,
    )


def variation_of(first: Solution, second: Solution) -> Variation:
    """Return the `Variation` of two fits to the same data."""
    of_first, of_second = map(EstimatingEquations.of, (first, second))
    if of_first is None or of_second is None:
        return _by_bootstrap(first, second)
    return _by_influence(of_first, of_second)
