"""Estimate a parametric margin by itself."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pccmodels._data.sample import Column
from pccmodels._data.weights import design_effect
from pccmodels._estimation.coordinates import Coordinates
from pccmodels._estimation.joint import find_peak
from pccmodels._kernels.batch import Batch, Columns, Jet
from pccmodels._margins import MarginCore

CLEARLY_WORSE = 10.0
"""A difference in AIC that chance does not explain."""


class FittedMargin(NamedTuple):
    """A margin, and what it adds to the log-likelihood."""

    margin: MarginCore
    loglik: float = 0.0
    converged: bool = True

    def aic(self, column: Column) -> float:
        """Give Akaike's criterion, allowing for what the column's weights cost."""
        return 2 * len(self.margin.parameters) - 2 * self.loglik / design_effect(column.weights)

    @property
    def is_regular(self) -> bool:
        """Whether the search found a maximum inside the ranges."""
        on_bound = Coordinates(self.margin.parameters).on_bound(np.array(self.margin.values))
        return self.converged and not on_bound.any()


def fit_by_likelihood(start: MarginCore, column: Column) -> FittedMargin:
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


def least_aic(blanks: Iterable[MarginCore], column: Column) -> FittedMargin:
    """Give the best of the families that can hold a column; raise `ValueError` if none can."""
    fits = []
    for blank in blanks:
        with suppress(ValueError), np.errstate(all="ignore"):
            fits.append(fit_by_likelihood(blank.for_column(column), column))
    fits = [fit for fit in fits if np.isfinite(fit.loglik)]
    if not fits:
        raise ValueError(f"No margin could be fitted to column {column.title!r}. Use 'empirical'.")
    return min(fits, key=lambda fit: (not fit.is_regular, fit.aic(column)))
