"""Estimate zero-inflated and hurdle margins."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pccmodels._data.column import Column
from pccmodels._families.wiring import InputStage
from pccmodels._margins.base import MarginCore
from pccmodels._margins.fitting.parametric import ParametricEstimator
from pccmodels._margins.with_atom import (
    MarginWithAtom,
    PositiveCounts,
    stage_of_positive,
    stage_with_atom,
)


@dataclass(frozen=True)
class AtomAtZeroEstimator(ParametricEstimator):
    """An atom at zero, mixed with the family of `rest`."""

    rest: ParametricEstimator

    @property
    def density_stage(self) -> InputStage:
        return stage_with_atom(self.rest.density_stage, place=0.0)

    @property
    def for_regression(self) -> ParametricEstimator:
        return AtomAtZeroEstimator(self.rest.for_regression)

    def margin_at(self, values: Iterable[float]) -> MarginCore:
        share, *others = map(float, values)
        return MarginWithAtom(self.rest.margin_at(others), place=0.0, mass=1 - share, share=share)

    def starting_values(self, column: Column) -> list[float]:
        is_nonzero = column.values != 0
        nonzero = column.take(is_nonzero)
        if self.rest.kind == "continuous" and not np.ptp(nonzero.values):
            raise ValueError(
                f"Column {column.title!r} has only one value besides 0, too few for its "
                f"{self.generic_member.title} margin. Make it an indicator, with a Bernoulli "
                "margin."
            )
        return [is_nonzero.mean(), *self.rest.starting_values(nonzero)]


@dataclass(frozen=True)
class PositiveCountsEstimator(ParametricEstimator):
    """The family of `counts`, truncated at zero."""

    counts: ParametricEstimator

    @property
    def density_stage(self) -> InputStage:
        return stage_of_positive(self.counts.density_stage)

    def margin_at(self, values: Iterable[float]) -> MarginCore:
        return PositiveCounts(self.counts.margin_at(values))

    def starting_values(self, column: Column) -> list[float]:
        return self.counts.starting_values(column)
