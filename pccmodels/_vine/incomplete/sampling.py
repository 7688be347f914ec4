"""The density of incomplete rows by importance sampling, where quadrature is inaccurate.

The proposal adapts to each row, so the result has no exact derivative and cannot serve a fit.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pccmodels._families.intervals import log_probability
from pccmodels._kernels.quadrature import Estimated
from pccmodels._vine.arrays import ParameterArrays
from pccmodels._vine.incomplete.checks import ACCURATE_ROW
from pccmodels._vine.incomplete.table import IncompleteTable
from pccmodels._vine.integrate.integrator import Integrator
from pccmodels._vine.sequential_draws import (
    Conditions,
    DiscreteMargin,
)

_FEWEST_POINTS = 2**10
_MOST_POINTS = 2**20
_MULTIPLES = (1, 8, 64)


def _of_one_pattern(
    integrator: Integrator, conditions: Conditions, rows: np.ndarray, points: int
) -> Estimated:
    logs = np.empty(len(rows))
    errors = np.full(len(rows), np.inf)
    first = max(2 ** (points - 1).bit_length(), _FEWEST_POINTS)
    for count in sorted({min(first * multiple, _MOST_POINTS) for multiple in _MULTIPLES}):
        inaccurate = ~(errors <= ACCURATE_ROW)
        logs[inaccurate], errors[inaccurate] = integrator.integrate(
            conditions, rows[inaccurate], count
        )
    for low, high in conditions.between.values():
        logs -= np.asarray(log_probability(low[rows], high[rows]))
    return Estimated(logs, errors)


def sampled_logpdf(
    arrays: ParameterArrays,
    discrete: Mapping[int, DiscreteMargin],
    table: IncompleteTable,
    rows: np.ndarray,
) -> Estimated:
    """Return the log density of some `rows` of a table of logits, relative to the margins."""
    density = table.density
    matrix, states = np.asarray(table.matrix), np.asarray(table.states)
    cells = Conditions(
        given={k: list(matrix.T[columns.values]) for k, columns in enumerate(density.columns)},
        between={k: list(matrix.T[columns.bounds]) for k, columns in enumerate(density.columns)},
    )
    logs = np.empty(len(rows))
    errors = np.empty(len(rows))
    for chosen, conditions in cells.by_pattern(states[rows]):
        integrator = Integrator(arrays, discrete, conditions, rng=0)
        logs[chosen], errors[chosen] = _of_one_pattern(
            integrator, conditions, rows[chosen], density.points
        )
    return Estimated(logs, errors)
