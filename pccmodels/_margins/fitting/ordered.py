"""Estimate the cutpoints of an ordered response."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from pccmodels._data.column import Column
from pccmodels._families.wiring import InputStage
from pccmodels._margins.base import MarginCore
from pccmodels._margins.fitting.parametric import ParametricEstimator
from pccmodels._margins.ordered import MOST_LEVELS, OrderedFamily, OrderedMargin


@dataclass(frozen=True)
class OrderedEstimator(ParametricEstimator):
    """An ordered family. Only a regression, whose `eta` has no intercept, identifies it."""

    family: OrderedFamily

    @classmethod
    def for_levels_of(cls, name: str, column: Column) -> OrderedEstimator:
        """Return the estimator whose levels are the values that occur in a column."""
        levels = np.unique(column.observed.values)
        if not 2 <= len(levels) <= MOST_LEVELS:
            raise ValueError(
                f"Column {column.title!r} has {len(levels)} distinct values, and an {name} margin "
                f"takes from 2 to {MOST_LEVELS}. Merge categories, or choose another family."
            )
        return cls(OrderedFamily(name, tuple(levels.tolist())))

    @property
    def density_stage(self) -> InputStage:
        return self.family.input_stage

    def margin_at(self, values: Iterable[float]) -> MarginCore:
        return OrderedMargin(self.family, tuple(map(float, values)))

    def starting_values(self, column: Column) -> list[float]:
        levels = np.array(self.family.levels)
        counts = np.bincount(levels.searchsorted(column.values), minlength=len(levels) + 1)[:-1]
        if not counts.all():
            raise ValueError(
                f"No row of {column.title!r} has the level {levels[counts.argmin()]:g}, so its "
                "cutpoints cannot be estimated. Merge rare categories."
            )
        quantile = special.ndtri if self.family.name == "OrderedProbit" else special.logit
        return [0.0, *quantile(np.cumsum(counts)[:-1] / counts.sum())]
