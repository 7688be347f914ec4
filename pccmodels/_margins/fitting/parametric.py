"""Estimate a parametric margin by maximum likelihood."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from pccmodels._data.column import Column
from pccmodels._data.discreteness import Kind
from pccmodels._families.wiring import InputStage, between
from pccmodels._kernels.batch import Batch, Columns, Derivatives
from pccmodels._kernels.expression import Expr
from pccmodels._kernels.formula import Formula
from pccmodels._margins.base import MarginCore
from pccmodels._margins.family import MarginFamily
from pccmodels._margins.fitting.bounds import check_margin_within
from pccmodels._margins.fitting.estimator import FittedMargin, MarginEstimator
from pccmodels._margins.parametric import ParametricMargin
from pccmodels._margins.sample_space import SampleSpace
from pccmodels._margins.support import Support
from pccmodels._optimize.maximum_likelihood import find_maximum
from pccmodels._parameters.coordinates import Coordinates
from pccmodels._parameters.map import ParameterMap, Slot
from pccmodels._parameters.parameter import Parameter
from pccmodels._tables.types import Label

Loglik: TypeAlias = Callable[[np.ndarray], Derivatives]

CLEARLY_WORSE = 10.0
"""A difference in AIC too large to be due to chance."""


def _log_term(stage: InputStage, *arguments: Expr) -> list[Expr]:
    return stage.formula(*arguments)[:1]


def _sum_of(formula: Formula, data: np.ndarray, weights: np.ndarray | None) -> Loglik:
    """Return the weighted sum of a formula. `data` has one row for each column that it reads."""
    columns = Columns.of(data if weights is None else [*data, weights])
    weight_place = None if weights is None else len(data)
    batch = Batch(columns, column_sets=np.arange(len(data))[None], weights=weight_place)

    def loglik(values: np.ndarray) -> Derivatives:
        derivatives = batch.derivatives(formula, values[None], unknowns=len(values))
        return Derivatives(*(part[0] for part in derivatives))

    return loglik


def _crudely_imputed(column: Column, sample_space: SampleSpace) -> Column:
    """Impute a crude value for each censored cell, from which to compute starting values."""
    assert column.bounds is not None
    lower, upper = sample_space.overlap(column.bounds)
    with np.errstate(invalid="ignore"):
        guesses = np.select([np.isinf(upper), np.isinf(lower)], [lower, upper], (lower + upper) / 2)
    if sample_space.is_whole:
        guesses = np.floor(guesses) + 1
    values = np.where(np.isnan(column.values), guesses, column.values)
    is_inside = (values > sample_space.low) & (values < sample_space.high)
    is_usable = (is_inside | (sample_space.is_closed & (values >= sample_space.low))) & np.isfinite(
        values
    )
    return replace(column, values=values, bounds=None).take(is_usable)


class ParametricEstimator(MarginEstimator):
    """Maximum likelihood in a family of distributions."""

    @property
    @abstractmethod
    def density_stage(self) -> InputStage: ...

    @abstractmethod
    def margin_at(self, values: Iterable[float]) -> MarginCore:
        """Return the member of the family with these values of the parameters."""

    @abstractmethod
    def starting_values(self, column: Column) -> list[float]:
        """Return starting values for a complete column; raise `ValueError` if it is unsuitable."""

    @property
    def for_regression(self) -> ParametricEstimator:
        """The estimator of the same family, with the parameters that a regression takes."""
        return self

    @property
    def location(self) -> str:
        """The parameter that a regression's first formula is for."""
        return "mu"

    @property
    def generic_member(self) -> MarginCore:
        """A placeholder with NaN parameters, for the properties that the whole family shares."""
        return self.margin_at([math.nan] * self.density_stage.parameters)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The family's parameters."""
        return self.generic_member.parameters

    @property
    def kind(self) -> Kind:
        return "discrete" if self.generic_member.is_discrete else "continuous"

    @property
    def has_density_at_zero(self) -> bool:
        return self.generic_member.has_density_at_zero

    @property
    def _log_density(self) -> Formula:
        return Formula(_log_term, (self.density_stage,))

    def for_column(
        self, column: Column, bounds: Support, *, may_be_counts: bool
    ) -> tuple[MarginEstimator, bool]:
        check_margin_within(self.generic_member, bounds, column.title)
        return self, self.kind == "discrete"

    def slots(self, name: Label, position: int) -> list[Slot]:
        return [Slot(p, f"{name}.{p.name}", position, is_marginal=True) for p in self.parameters]

    def values_of(self, margin: MarginCore) -> list[float]:
        return list(margin.named_values.values())

    def with_values(self, margin: MarginCore, values: Sequence[float]) -> MarginCore:
        return self.margin_at(values)

    def on_bound(self, margin: MarginCore) -> np.ndarray:
        """Return whether each of a margin's parameters is on a search bound."""
        return Coordinates(self.parameters).on_bound(np.array(self.values_of(margin)))

    def _start(self, column: Column) -> list[float]:
        rows = column.take(column.values != 0) if self.has_density_at_zero else column
        if rows.bounds is None:
            return self.starting_values(rows)
        member = self.generic_member
        member.check_incomplete(rows.values, rows.bounds, rows.title)
        return self.starting_values(_crudely_imputed(rows, member.sample_space))

    def _loglik(self, column: Column) -> Loglik:
        """Return the log-likelihood: log densities, plus log probabilities of censored cells."""
        if column.bounds is None:
            return _sum_of(self._log_density, column.values[None], column.design.weights)
        weights = column.design.row_weights
        observed = ~np.isnan(column.values)
        log_probability = Formula(_log_term, (between(self.density_stage),))
        of_intervals = _sum_of(log_probability, column.bounds[~observed].T, weights[~observed])
        if not observed.any():
            return of_intervals
        of_values = _sum_of(self._log_density, column.values[None, observed], weights[observed])
        return lambda values: of_values(values).plus(of_intervals(values))

    def fit(self, column: Column) -> FittedMargin:
        rows = column.non_missing
        start = np.array(self._start(rows), float)
        found = find_maximum(self._loglik(rows), ParameterMap(self.slots(rows.title, 0)), start)
        return FittedMargin(self, self.margin_at(found.values), found.loglik, found.converged)


@dataclass(frozen=True)
class FamilyEstimator(ParametricEstimator):
    """The estimator for one of the families in `MarginFamily.by_name`."""

    family: type[MarginFamily]

    @property
    def density_stage(self) -> InputStage:
        return self.family.input_stage()

    @property
    def for_regression(self) -> ParametricEstimator:
        return FamilyEstimator(self.family.by_mean or self.family)

    @property
    def location(self) -> str:
        return self.family.location

    @property
    def _log_density(self) -> Formula:
        return self.family.log_density_formula()  # Skips the CDF, which costs far more.

    def slots(self, name: Label, position: int) -> list[Slot]:
        plain = super().slots(name, position)
        return [slot._replace(reparameterisation=self.family.reparameterisation) for slot in plain]

    def margin_at(self, values: Iterable[float]) -> MarginCore:
        return ParametricMargin(self.family, tuple(map(float, values)))

    def starting_values(self, column: Column) -> list[float]:
        self.generic_member.check(column.values, column.title)
        return self.family.start(column.values)


class Candidate(NamedTuple):
    """A family that was fitted to a column, and its AIC, which allows for the sampling design."""

    estimator: ParametricEstimator
    margin: MarginCore
    aic: float


def least_aic(estimators: Iterable[ParametricEstimator], column: Column) -> Candidate:
    """Return the fitted family of lowest AIC; raise `ValueError` if none can be fitted.

    A family whose likelihood has an interior maximum is preferred to any that has none.
    """
    regular: list[Candidate] = []
    irregular: list[Candidate] = []
    for estimator in estimators:
        with suppress(ValueError), np.errstate(all="ignore"):
            _, margin, loglik, converged = estimator.fit(column)
            aic = 2 * len(estimator.parameters) - 2 * loglik / column.design.design_effect
            is_regular = converged and not estimator.on_bound(margin).any()
            if np.isfinite(aic):
                (regular if is_regular else irregular).append(Candidate(estimator, margin, aic))
    if not (regular or irregular):
        raise ValueError(f"No margin could be fitted to column {column.title!r}. Use 'empirical'.")
    return min(regular or irregular, key=lambda candidate: candidate.aic)
