"""Margins that a fit treats as known."""

from __future__ import annotations

from dataclasses import dataclass

from pccmodels._data.column import Column
from pccmodels._data.discreteness import Kind
from pccmodels._families.wiring import UNIFORM, InputStage
from pccmodels._margins.base import MarginCore, UniformMargin
from pccmodels._margins.fitting.estimator import FittedMargin, MarginEstimator


@dataclass(frozen=True, eq=False)
class KnownEstimator(MarginEstimator):
    """The estimator that always returns `margin`, if the data are in its support."""

    margin: MarginCore

    @property
    def kind(self) -> Kind:
        return "discrete" if self.margin.is_discrete else "continuous"

    @property
    def has_density_at_zero(self) -> bool:
        return self.margin.has_density_at_zero

    def fit(self, column: Column) -> FittedMargin:
        rows = column.non_missing
        margin = self.margin.at(rows.covariates)
        if self.margin.rows is not None:
            raise ValueError(
                f"The margin of {rows.title!r} has parameters for particular rows, which a fit "
                "cannot resample. Pass its CDF values as the data, or use a RegressionMargin."
            )
        if rows.bounds is None:
            margin.check(rows.values, rows.title)
        else:
            margin.check_incomplete(rows.values, rows.bounds, rows.title)
        return FittedMargin(self, self.margin)


@dataclass(frozen=True, eq=False)
class KnownUniformEstimator(KnownEstimator):
    """The known margin of data on the copula scale, which a likelihood reads untransformed."""

    margin: MarginCore = UniformMargin()  # noqa: RUF009

    takes_uniforms = True

    @property
    def density_stage(self) -> InputStage:
        return UNIFORM
