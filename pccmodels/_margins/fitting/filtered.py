"""Margins from `arch`, whose standardised residuals enter a fit by their ranks.

The filter's own error has no asymptotic effect on those (Chen and Fan, 2006).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pccmodels._data.column import Column
from pccmodels._data.copula_data import Ends
from pccmodels._data.discreteness import Kind
from pccmodels._data.sample import Sample
from pccmodels._margins.base import MarginCore
from pccmodels._margins.filtered import Filter, FilteredMargin
from pccmodels._margins.fitting.empirical import EmpiricalEstimator
from pccmodels._margins.fitting.estimator import FittedMargin
from pccmodels._tables.converted import ConvertedTable
from pccmodels._tables.spacing import check_rising_dates


@dataclass(frozen=True, eq=False)
class FilteredEstimator(EmpiricalEstimator):
    """The empirical distribution of a column that holds a filter's innovations."""

    filter: Filter

    is_filtered = True

    @property
    def kind(self) -> Kind:
        return "continuous"

    def fit(self, column: Column) -> FittedMargin:
        return FittedMargin(self, FilteredMargin(self.filter, super().fit(column).margin))

    def transform(self, margin: MarginCore, column: Column) -> Ends:
        return column.ranked_ends


def _check(sample: Sample, table: ConvertedTable, filters: Mapping[int, Filter]) -> None:
    check_rising_dates(table.data)
    timeline = sample.design.timeline
    if len(sample) < len(table.data) or (timeline and timeline.is_panel):  # type: ignore[arg-type]
        raise ValueError(
            "An arch margin filters one unbroken series, so it goes with neither weights of 0 nor "
            "a panel. Fit the vine to the standardised residuals instead."
        )
    for k, own in filters.items():
        own.check_column(sample.titles[k], sample.titles)


def filtered_sample(sample: Sample, table: ConvertedTable, filters: Mapping[int, Filter]) -> Sample:
    """Put innovations in place of some series, and drop the first rows if those have none."""
    _check(sample, table, filters)
    values = sample.values.copy(order="F")
    for k, own in filters.items():
        values[:, k] = own.innovations(values[:, k], sample.titles[k])
    rows = slice(np.isnan(values[:, list(filters)]).any(axis=1).sum(), None)
    filtered = sample.take(rows).with_values(values[rows])
    return replace(filtered, design=filtered.design.adapted_to(filtered.ranks))
