"""Maximise one likelihood in all its free parameters: a margin's, a copula's or a model's."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pccmodels._kernels.batch import Derivatives
from pccmodels._optimize.newton import TOLERANCE, maximise_likelihood
from pccmodels._parameters.map import ParameterMap

_ITERATIONS = 500


class MaximumLikelihood(NamedTuple):
    """The values of all the slots at the end of a search, and the log-likelihood there."""

    values: np.ndarray
    loglik: float
    converged: bool


def find_maximum(
    loglik: Callable[[np.ndarray], Derivatives],
    parameters: ParameterMap,
    start: np.ndarray,
    floor: float | None = None,
    tolerance: float = TOLERANCE,
) -> MaximumLikelihood:
    """Maximise a log-likelihood. Both `loglik` and `start` are in terms of the map's slots.

    The search is abandoned once its maximum clearly lies below `floor`.
    """

    def slots_at(searched: np.ndarray) -> np.ndarray:
        return parameters.slot_values(parameters.from_search(searched))

    def objective(problems: np.ndarray, points: np.ndarray) -> Derivatives:
        [searched] = points
        derivatives = parameters.chain_to_search(loglik(slots_at(searched)), searched)
        return Derivatives(*(np.asarray(part)[None] for part in derivatives))

    if not len(parameters):
        values = slots_at(np.empty(0))
        return MaximumLikelihood(values, float(loglik(values).value), converged=True)
    with np.errstate(all="ignore"):
        found = maximise_likelihood(
            objective,
            parameters.to_search(parameters.free_values(start))[None],
            parameters.coordinates,
            free=np.ones((1, len(parameters)), bool),
            tolerance=tolerance,
            floors=None if floor is None else np.array([floor]),
            iterations=_ITERATIONS,
        )
        values = slots_at(found.point[0])
    return MaximumLikelihood(values, float(found.value[0]), bool(found.converged[0]))
