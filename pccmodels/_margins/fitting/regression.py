"""Estimate a regression margin by maximum likelihood."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from pccmodels._covariates import MatrixSpec
from pccmodels._covariates.least_squares import nearest_coefficients
from pccmodels._covariates.separation import runaway_terms
from pccmodels._data.column import Column
from pccmodels._families.wiring import InputStage, Predictor, between, log_term_network
from pccmodels._kernels.batch import Derivatives
from pccmodels._kernels.evaluate import total_derivatives
from pccmodels._margins.base import MarginCore
from pccmodels._margins.fitting.estimator import FittedMargin
from pccmodels._margins.fitting.parametric import Loglik, ParametricEstimator
from pccmodels._margins.regression import Regression
from pccmodels._parameters.links import RangeLink
from pccmodels._parameters.map import Slot, as_coefficients
from pccmodels._tables.types import Label


@dataclass(frozen=True, eq=False)
class RegressionEstimator(ParametricEstimator):
    """The family of the estimator `constant`, with the `predictors` of a `Regression`."""

    constant: ParametricEstimator
    predictors: tuple[MatrixSpec | None, ...]

    @cached_property
    def _blank(self) -> Regression:
        return Regression(self.constant.generic_member, self.predictors)

    def __reduce__(self) -> tuple[object, ...]:
        return RegressionEstimator, (self.constant, self.predictors)  # The cache need not pickle.

    @property
    def density_stage(self) -> InputStage:
        predictors = [
            None if spec is None else Predictor(RangeLink.of(parameter).inverse, len(spec.names))
            for parameter, spec in self._blank.described
        ]
        return self.constant.density_stage.with_predictors(predictors)

    def margin_at(self, values: Iterable[float]) -> Regression:
        return self._blank.with_values(map(float, values))

    def with_values(self, margin: MarginCore, values: Sequence[float]) -> Regression:
        ordered = np.array(values)
        ordered[self._cutpoints] = np.sort(ordered[self._cutpoints])  # A random draw may cross.
        return self.margin_at(ordered)

    @cached_property
    def _cutpoints(self) -> np.ndarray:
        return np.flatnonzero([p.name.startswith("cutpoints") for p in self._blank.parameters])

    def slots(self, name: Label, position: int) -> list[Slot]:
        slots = super().slots(name, position)
        for spec, place in zip(self.predictors, self._blank.places, strict=True):
            if spec is not None:
                slots[place] = as_coefficients(slots[place], spec.are_free, spec.root)
        return slots

    def starting_values(self, column: Column) -> list[float]:
        """Return the coefficients that come nearest to the starting values of a constant margin."""
        assert column.covariates is not None
        start: list[float] = []
        constants = self.constant.starting_values(column)
        for (parameter, spec), value in zip(self._blank.described, constants, strict=True):
            if spec is None:
                start.append(value)
                continue
            matrix = column.covariates.matrix(spec)
            free = matrix[:, spec.are_free]
            target = RangeLink.of(parameter).forward(value) - matrix[:, ~spec.are_free].sum(axis=1)
            coefficients = np.ones(len(spec.names))
            coefficients[spec.are_free] = nearest_coefficients(free, target)
            start += coefficients.tolist()
        return start

    def _loglik(self, column: Column) -> Loglik:
        assert column.covariates is not None
        covariates = column.covariates.columns(self._blank.specs)
        weights = column.design.row_weights
        is_exact = ~np.isnan(column.values)
        inputs = [(self.density_stage, [column.values], is_exact)]
        if column.bounds is not None:
            inputs.append((between(self.density_stage), [*column.bounds.T], ~is_exact))
        parts = [
            (log_term_network(stage), np.array([*own, *covariates])[:, rows].T, weights[rows])
            for stage, own, rows in inputs
            if rows.any()
        ]

        def loglik(values: np.ndarray) -> Derivatives:
            terms = (total_derivatives(network, values, x, weights=w) for network, x, w in parts)
            return reduce(Derivatives.plus, terms)

        return loglik

    def _check_finite(self, margin: Regression, rows: Column) -> None:
        """Raise `ValueError` if a coefficient has run off towards infinity."""
        assert rows.covariates is not None
        information = -self._loglik(rows)(np.array(margin.values)).hessian
        positions = np.arange(len(information))
        cutpoints = self._cutpoints
        described = zip(margin.described, margin.places, strict=True)
        # A scale that runs to 0 distorts the location's information, so locations come last.
        for (parameter, spec), place in sorted(described, key=lambda item: item[0][0].low < 0):
            if spec is None:
                continue
            block = np.r_[positions[place][spec.are_free], cutpoints]
            # Cutpoints stand for an intercept, so they are taken at the covariates' means.
            centring = np.eye(len(block))
            means = rows.covariates.matrix(spec)[:, spec.are_free].mean(axis=0)
            centring[len(means) :, : len(means)] = means
            centred = centring.T @ information[np.ix_(block, block)] @ centring
            has_units = RangeLink.of(parameter).is_identity and not len(cutpoints)
            if terms := runaway_terms(spec, centred, usual=0 if has_units else len(rows.values)):
                raise ValueError(
                    f"The coefficient of {' and '.join(map(repr, terms))} in "
                    f"{rows.title}.{parameter.name} has no finite estimate, as under complete "
                    "separation: it picks out rows whose responses are all the least or all the "
                    "greatest, all censored, or too few. Drop the term, or merge categories."
                )

    def fit(self, column: Column) -> FittedMargin:
        fitted = super().fit(column)
        assert isinstance(fitted.margin, Regression)
        self._check_finite(fitted.margin, column.non_missing)
        return fitted
