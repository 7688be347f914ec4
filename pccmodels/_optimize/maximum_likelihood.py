"""Maximise one likelihood in all its parameters: a margin's, a copula's or a whole model's."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pccmodels._kernels.batch import Derivatives
from pccmodels._margins import MarginCore
from pccmodels._optimize.newton import maximise_likelihood
from pccmodels._parameters.coordinates import Coordinates
from pccmodels._parameters.parameter import Parameter

_ITERATIONS = 500


class Peak(NamedTuple):
    """Where a search ended."""

    values: np.ndarray
    loglik: float
    converged: bool


class _Straightener:
    """Maps a vector that begins with margins' parameters to that in which it is searched."""

    def __init__(self, margins: Sequence[MarginCore]) -> None:
        self._blocks: list[tuple[MarginCore, slice]] = []
        start = 0
        for margin in margins:
            stop = start + len(margin.parameters)
            if margin.parameters:
                self._blocks.append((margin, slice(start, stop)))
            start = stop

    def straighten(self, values: np.ndarray) -> np.ndarray:
        straight = values.copy()
        for margin, block in self._blocks:
            straight[block] = margin.straighten(values[block])
        return straight

    def unstraighten(self, straight: np.ndarray) -> np.ndarray:
        values = straight.copy()
        for margin, block in self._blocks:
            values[block] = margin.unstraighten(straight[block]).values
        return values

    def chain(self, derivatives: Derivatives, straight: np.ndarray) -> Derivatives:
        """Turn derivatives in the values into those in the straightened vector, in place."""
        _, gradient, hessian = derivatives
        for margin, block in self._blocks:
            _, jacobian, hessians = margin.unstraighten(straight[block])
            hessian[block] = jacobian.T @ hessian[block]
            hessian[:, block] = hessian[:, block] @ jacobian
            hessian[block, block] += np.tensordot(gradient[block], hessians, 1)
            gradient[block] = gradient[block] @ jacobian
        return derivatives


def find_peak(
    loglik: Callable[[np.ndarray], Derivatives],
    start: np.ndarray,
    parameters: Sequence[Parameter],
    *,
    free: np.ndarray,
    margins: Sequence[MarginCore] = (),
) -> Peak:
    """Maximise a log-likelihood whose first parameters are those of `margins`."""
    straightener = _Straightener(margins)

    def objective(problems: np.ndarray, points: np.ndarray) -> Derivatives:
        [straight] = points
        derivatives = straightener.chain(loglik(straightener.unstraighten(straight)), straight)
        return Derivatives(*(np.asarray(part)[None] for part in derivatives))

    with np.errstate(all="ignore"):
        found = maximise_likelihood(
            objective,
            straightener.straighten(start)[None],
            Coordinates(parameters),
            free[None],
            iterations=_ITERATIONS,
        )
        values = straightener.unstraighten(found.point[0])
    return Peak(values, loglik=float(found.value[0]), converged=bool(found.converged[0]))
