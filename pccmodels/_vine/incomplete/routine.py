"""The integrated density as a step of a PyTensor graph."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from pccmodels._families.wiring import UNIFORM
from pccmodels._kernels.quadrature import Quadrature
from pccmodels._kernels.routine import Routine
from pccmodels._scales import to_logit
from pccmodels._tables.bounds import OBSERVED
from pccmodels._vine.incomplete.checks import is_inaccurate, warn_if_inaccurate
from pccmodels._vine.incomplete.density import IncompleteDensity

_GRADIENTS_BETWEEN_CHECKS = 2000
_PLAUSIBLE_LOGIT = 3.0  # Under the true margins, the mean absolute logit is 1.4.
_PLAUSIBLE_LOG_DENSITY = -3.0
_FEWEST_ROWS_TO_CHECK = 10


class IncompleteRoutine(Routine):
    """A routine of an `IncompleteDensity`'s parameter vector, its table and the cells' states.

    It warns once if its integrals are inaccurate. That is checked whenever the value is computed,
    and periodically among a sampler's gradients.
    """

    def __init__(self, density: IncompleteDensity) -> None:
        self._density = density
        self._latest: tuple[bytes, Quadrature] | None = None
        self._gradients = itertools.count(1)
        self._has_warned = False

    def __reduce__(self) -> tuple[object, ...]:
        return IncompleteRoutine, (self._density,)  # Programs hold addresses, and do not pickle.

    def _quadrature(self, states: np.ndarray) -> Quadrature:
        latest = self._latest
        key = states.tobytes()
        if latest is None or latest[0] != key:
            latest = self._latest = key, self._density.quadrature(states)
        return latest[1]

    def _is_plausible(self, table: np.ndarray, states: np.ndarray, values: np.ndarray) -> bool:
        """Return whether the parameters suit the data. Elsewhere, inaccuracy needs no warning."""
        if len(values) < _FEWEST_ROWS_TO_CHECK:
            return True
        columns = self._density.columns
        observed = table[:, [variable.values.start for variable in columns]][states == OBSERVED]
        logits = to_logit(observed) if columns[0].value_stage == UNIFORM else observed
        margins_fit = np.abs(logits).clip(max=20).sum() <= _PLAUSIBLE_LOGIT * len(logits)
        return bool(margins_fit and np.median(values) > _PLAUSIBLE_LOG_DENSITY)

    def value(self, *inputs: np.ndarray) -> list[np.ndarray]:
        shared, table, states = inputs
        values, errors = self._quadrature(states).values(shared, table)
        if (
            not self._has_warned
            and is_inaccurate(errors)
            and self._is_plausible(table, states, values)
        ):
            self._has_warned = True
            warn_if_inaccurate(errors, self._density.points, self._density.layout.latent)
        return [values[:, None]]

    def pullback(self, wanted: tuple[int, ...], *arrays: np.ndarray) -> list[np.ndarray]:
        shared, table, states, weights = arrays
        if next(self._gradients) % _GRADIENTS_BETWEEN_CHECKS == 0:
            self.value(shared, table, states)
        values, gradients = self._quadrature(states).pullback(shared, table, weights[:, 0], wanted)
        return [values[:, None], *_chosen(gradients, states, wanted)]

    def second_order(
        self, moving: tuple[int, ...], wanted: tuple[int, ...], *arrays: np.ndarray
    ) -> list[np.ndarray]:
        shared, table, states, weights, *moves = arrays
        directions = dict(zip(moving, moves, strict=True))
        quadrature = self._quadrature(states)
        row_tangents, changes = quadrature.second_order(
            shared, table, weights[:, 0], directions, wanted
        )
        return [row_tangents[:, None], *_chosen(changes, states, wanted)]


def _chosen(
    gradients: Sequence[np.ndarray], states: np.ndarray, wanted: Sequence[int]
) -> list[np.ndarray]:
    return [gradients[k] if k < len(gradients) else np.zeros(states.shape) for k in wanted]
