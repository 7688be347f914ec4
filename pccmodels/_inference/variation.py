"""The sampling variation of the log-likelihoods and estimates of two fits to the same data."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pccmodels._data.design import SamplingDesign
from pccmodels._estimation.estimator import Solution
from pccmodels._fit.evidence import Influence
from pccmodels._jobs import SERIAL
from pccmodels._randomness import Seed, seeds
from pccmodels._uncertainty.resampling import attempt_each, bootstrap_root, resampled

_BOOTSTRAP_DRAWS = 200


class Variation(NamedTuple):
    """Centred terms whose sums of squares and of products are variances and covariances.

    Attributes
    ----------
    lead
        A vector for the first fit's maximised log-likelihood less the second's.
    estimates
        A column for each estimate of the first fit, and then the second, that is not on a bound.
    degrees_of_freedom
        Those of the variances.
    """

    lead: np.ndarray
    estimates: np.ndarray
    degrees_of_freedom: float


def by_influence(first: Influence, second: Influence, design: SamplingDesign) -> Variation:
    """Return the variation of two estimates from the rows' influence on them."""
    on_estimates = np.hstack([first.on_estimates, second.on_estimates])
    return Variation(
        lead=design.variance_root(first.on_loglik - second.on_loglik),
        estimates=design.variance_root(on_estimates),
        degrees_of_freedom=design.degrees_of_freedom,
    )


def _draw(solutions: Sequence[Solution], seed: Seed) -> np.ndarray:
    """Refit both on one bootstrap sample; return the lead and the working-scale estimates."""
    first, second = refits = [resampled(solution, "rows", seed) for solution in solutions]
    lead = first.observed_data_loglik() - second.observed_data_loglik()
    return np.hstack([lead, *(one.parameters.coordinates.forward(one.estimates) for one in refits)])


def by_bootstrap(first: Solution, second: Solution) -> Variation:
    """Return the variation of two fits, from refits of both to the same bootstrap samples."""
    design = first.sample.design
    solutions = first, second
    size = 1 + len(first.parameters) + len(second.parameters)
    job = partial(_draw, solutions)
    draws, _ = attempt_each(job, seeds(0, _BOOTSTRAP_DRAWS), SERIAL, shape=(size,))
    root = bootstrap_root(draws) / np.sqrt(design.resampled_variance_share)
    slopes = [one.parameters.coordinates.derivatives(one.estimates)[0] for one in solutions]
    is_inside = ~np.concatenate([first.on_bound, second.on_bound])
    return Variation(
        lead=root[:, 0],
        estimates=(root[:, 1:] * np.concatenate(slopes))[:, is_inside],
        degrees_of_freedom=design.resampled_units - 1,
    )
