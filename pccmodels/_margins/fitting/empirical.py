"""Estimate a margin by the empirical distribution, so that the copula is fitted to ranks."""

from __future__ import annotations

import numpy as np

from pccmodels._data.column import Column
from pccmodels._data.copula_data import Ends
from pccmodels._margins.base import MarginCore
from pccmodels._margins.empirical import DiscreteEmpiricalMargin, EmpiricalMargin
from pccmodels._margins.fitting.estimator import FittedMargin, MarginEstimator
from pccmodels._margins.fitting.kaplan_meier import kaplan_meier
from pccmodels._scales import from_logit


class EmpiricalEstimator(MarginEstimator):
    """The weighted empirical distribution, or the Kaplan-Meier estimate of a censored column."""

    is_ranked = True

    def fit(self, column: Column) -> FittedMargin:
        rows = kaplan_meier(column.non_missing) if column.is_censored else column.non_missing
        if rows.discrete:
            return FittedMargin(self, DiscreteEmpiricalMargin(rows.frequencies))
        return FittedMargin(self, EmpiricalMargin(rows.values, rows.design.weights))

    def transform(self, margin: MarginCore, column: Column) -> Ends:
        # A complete column already has ranks, which are much faster than interpolating the CDF.
        return column.ranked_ends if column.bounds is None else super().transform(margin, column)

    def replicate(
        self, margin: MarginCore, logits: np.ndarray, ties_of: Column | None = None
    ) -> np.ndarray:
        if margin.is_discrete:
            return super().replicate(margin, logits)
        # Only the ranks matter, and quantiles would tie every draw that falls beyond the data.
        if ties_of is None:
            return from_logit(logits)
        values = np.empty(len(logits))
        values[np.argsort(logits)] = np.sort(ties_of.values)
        return values
