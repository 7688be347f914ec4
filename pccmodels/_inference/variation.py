"""How the log-likelihoods and the estimates of fits to one table vary from sample to sample."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pccmodels._data.weights import or_ones
from pccmodels._estimation.estimator import Solution
from pccmodels._estimation.likelihood import Likelihood
from pccmodels._jobs import QUIETLY
from pccmodels._randomness import Seed, seeds
from pccmodels._uncertainty.covariance import estimate_influences
from pccmodels._uncertainty.rank_correction import loglik_rank_terms
from pccmodels._uncertainty.resampling import attempt_each, resampled

_BOOTSTRAP_DRAWS = 200


class Variation(NamedTuple):
    """Centred terms whose sums of squares and of products are variances and covariances.

    Attributes
    ----------
    loglik
        A vector for the maximised log-likelihood.
    estimates
        A column for each estimate; zero for one on a bound.
    """

    loglik: np.ndarray
    estimates: np.ndarray


def full_scores(solution: Solution) -> np.ndarray:
    """Give the gradient of each row's whole log-likelihood in the estimates."""
    scores = solution.likelihood.scores(solution.model.values, staged=False)
    return scores[:, solution.estimator.index.positions]


def _by_formula(solution: Solution) -> Variation:
    """Give what each row adds: by itself, through the ranks, and through the estimates.

    The second is the term of Chen and Fan (2006). The third vanishes only if the estimator
    maximises the whole likelihood.
    """
    likelihood = solution.likelihood
    values = solution.model.values
    weights = or_ones(likelihood.weights, len(likelihood))
    terms = likelihood.by_row(values)
    if any(solution.estimator.ranked):
        assert isinstance(likelihood, Likelihood)  # Ranks with hidden cells are bootstrapped.
        terms = terms + loglik_rank_terms(likelihood, values, solution.estimator.ranked)
    direct = weights * (terms - np.average(terms, weights=weights))
    estimates = estimate_influences(solution)
    gradient = np.nan_to_num(weights @ full_scores(solution))
    return Variation(direct + estimates @ gradient, estimates)


def _draw(solutions: Sequence[Solution], seed: Seed) -> np.ndarray:
    """Repeat fits on the same rows; give each one's log-likelihood and then its working values."""
    parts = []
    for solution in solutions:
        repeated = resampled(solution, "rows", seed)
        z = solution.estimator.index.coordinates.forward(repeated.estimates)
        parts.append(np.r_[repeated.whole_loglik(), z])
    return np.concatenate(parts)


def _by_bootstrap(solutions: Sequence[Solution]) -> list[Variation]:
    sizes = [1 + len(solution.estimator.index) for solution in solutions]
    job = partial(_draw, solutions)
    draws, _ = attempt_each(job, seeds(0, _BOOTSTRAP_DRAWS), QUIETLY, shape=(sum(sizes),))
    draws = draws[~np.isnan(draws).any(axis=1)]
    if len(draws) < 2:
        draws = np.full((2, sum(sizes)), np.nan)
    centred = (draws - draws.mean(axis=0)) / np.sqrt(len(draws) - 1)
    variations = []
    for solution, part in zip(solutions, np.split(centred, np.cumsum(sizes)[:-1], 1), strict=True):
        slopes, _ = solution.estimator.index.coordinates.slopes(solution.estimates)
        variations.append(Variation(part[:, 0], part[:, 1:] * slopes * ~solution.on_bound))
    return variations


def variations(solutions: Sequence[Solution]) -> list[Variation]:
    """Give those of fits to the same rows, in terms that match one for one."""
    if any(solution.estimator.is_bootstrapped(solution.sample) for solution in solutions):
        return _by_bootstrap(solutions)
    return list(map(_by_formula, solutions))
