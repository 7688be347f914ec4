"""The sampling variation of the log-likelihoods and estimates of fits to the same data."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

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
    loglik
        A vector for the maximised log-likelihood.
    estimates
        A column for each estimate; zero for one on a bound.
    """

    loglik: np.ndarray
    estimates: np.ndarray


def full_scores(solution: Solution) -> np.ndarray:
    """Return the gradient of each row's whole log-likelihood in the free parameters."""
    scores = solution.likelihood.scores(solution.values, staged=False)
    return solution.parameters.chain_gradients(scores)


def _by_influence(equations: EstimatingEquations) -> Variation:
    """Return the variation from each row's influence function.

    A row affects the log-likelihood directly, through the ranks (Chen and Fan, 2006), and through
    the estimates. The last term vanishes only if the estimator maximises the whole likelihood.
    """
    design = equations.likelihood.design
    terms = equations.likelihood.by_row(equations.solution.values)
    if equations.ranks is not None:
        terms = terms + equations.ranks.of_loglik()
    estimates = equations.variance_root()
    gradient = np.nan_to_num(design.total(full_scores(equations.solution)))
    return Variation(design.variance_root(terms) + estimates @ gradient, estimates)


def _draw(solutions: Sequence[Solution], seed: Seed) -> np.ndarray:
    """Refit all on one bootstrap sample; return each log-likelihood and working-scale estimates."""
    parts = []
    for solution in solutions:
        repeated = resampled(solution, "rows", seed)
        z = solution.parameters.coordinates.forward(repeated.estimates)
        parts.append(np.r_[repeated.observed_data_loglik(), z])
    return np.concatenate(parts)


def _by_bootstrap(solutions: Sequence[Solution]) -> list[Variation]:
    sizes = [1 + len(solution.parameters) for solution in solutions]
    job = partial(_draw, solutions)
    draws, _ = attempt_each(job, seeds(0, _BOOTSTRAP_DRAWS), SERIAL, shape=(sum(sizes),))
    centred = bootstrap_root(draws)
    variations = []
    for solution, part in zip(solutions, np.split(centred, np.cumsum(sizes)[:-1], 1), strict=True):
        slopes, _ = solution.parameters.coordinates.derivatives(solution.estimates)
        variations.append(Variation(part[:, 0], part[:, 1:] * slopes * ~solution.on_bound))
    return variations


def variations(solutions: Sequence[Solution]) -> list[Variation]:
    """Return the `Variation` of each fit to the same data, with terms aligned across the fits."""
    equations = [found for found in map(EstimatingEquations.of, solutions) if found is not None]
    if len(equations) < len(solutions):
        return _by_bootstrap(solutions)
    return list(map(_by_influence, equations))
