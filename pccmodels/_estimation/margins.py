"""Estimate each margin by itself."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pccmodels._data.sample import Column
from pccmodels._estimation.joint import find_peak
from pccmodels._kernels.batch import Batch, Columns, Jet
from pccmodels._margins import Margin


class FittedMargin(NamedTuple):
    """A margin, and what it adds to the log-likelihood."""

    margin: Margin
    loglik: float = 0.0
    converged: bool = True


def fit_margin(start: Margin, column: Column) -> FittedMargin:
    """Maximise a margin's likelihood, if it has parameters."""
    if not start.parameters:
        return FittedMargin(start)
    [values] = start.entering(column)
    lines = [values] if column.weights is None else [values, column.weights]
    weights = None if column.weights is None else 1
    batch = Batch(Columns.of(lines), column_sets=np.zeros((1, 1), int), weights=weights)
    formula = start.log_density_formula

    def loglik(values: np.ndarray) -> Jet:
        jets = batch.jets(formula, values[None], unknowns=len(values))
        return Jet(*(part[0] for part in jets))

    free = np.ones(len(start.parameters), bool)
    peak = find_peak(loglik, np.array(start.values), start.parameters, free=free, margins=[start])
    return FittedMargin(start.with_values(peak.values), peak.loglik, peak.converged)
