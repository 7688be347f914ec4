"""Estimate a parametric margin by itself."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np

from pccmodels._data.column import Column
from pccmodels._data.weights import design_effect, or_ones
from pccmodels._families.wiring import between
from pccmodels._kernels.batch import Batch, Columns, Derivatives
from pccmodels._kernels.formula import Formula
from pccmodels._margins import MarginCore
from pccmodels._margins.base import log_term_of
from pccmodels._optimize.maximum_likelihood import find_peak
from pccmodels._parameters.coordinates import Coordinates

_Loglik: TypeAlias = Callable[[np.ndarray], Derivatives]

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


def started_on(blank: MarginCore, column: Column) -> MarginCore:
    """Give the margin from which a fit to a column starts; raise `ValueError` if it cannot."""
    start = blank.for_censored if column.is_censored else blank.for_column
    return start(column.non_missing)


def _sum_of(formula: Formula, lines: np.ndarray, weights: np.ndarray | None) -> _Loglik:
    columns = Columns.of(lines if weights is None else [*lines, weights])
    weight_place = None if weights is None else len(lines)
    batch = Batch(columns, column_sets=np.arange(len(lines))[None], weights=weight_place)

    def loglik(values: np.ndarray) -> Derivatives:
        derivatives = batch.derivatives(formula, values[None], unknowns=len(values))
        return Derivatives(*(part[0] for part in derivatives))

    return loglik


def _loglik_of(margin: MarginCore, column: Column) -> _Loglik:
    """Sum the log densities of the values, and the log probabilities of any intervals."""
    if column.bounds is None:
        return _sum_of(margin.log_density_formula, column.values[None], column.weights)
    weights = or_ones(column.weights, len(column.values))
    seen = ~np.isnan(column.values)
    of_intervals = _sum_of(
        log_term_of(between(margin.input_stage)), column.bounds[~seen].T, weights[~seen]
    )
    if not seen.any():
        return of_intervals
    of_values = _sum_of(margin.log_density_formula, column.values[None, seen], weights[seen])
    return lambda values: of_values(values).plus(of_intervals(values))


def fit_by_likelihood(start: MarginCore, column: Column) -> FittedMargin:
    """Maximise a margin's likelihood, if it has parameters."""
    if not start.parameters:
        return FittedMargin(start)
    loglik = _loglik_of(start, column.non_missing)
    free = np.ones(len(start.parameters), bool)
    peak = find_peak(loglik, np.array(start.values), start.parameters, free=free, margins=[start])
    return FittedMargin(start.with_values(peak.values), peak.loglik, peak.converged)


def least_aic(blanks: Iterable[MarginCore], column: Column) -> FittedMargin:
    """Give the best of the families that can hold a column; raise `ValueError` if none can."""
    fits = []
    for blank in blanks:
        with suppress(ValueError), np.errstate(all="ignore"):
            fits.append(fit_by_likelihood(started_on(blank, column), column))
    fits = [fit for fit in fits if np.isfinite(fit.loglik)]
    if not fits:
        raise ValueError(f"No margin could be fitted to column {column.title!r}. Use 'empirical'.")
    return min(fits, key=lambda fit: (not fit.is_regular, fit.aic(column)))
