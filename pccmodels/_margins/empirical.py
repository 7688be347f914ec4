"""Margins known only by their data."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from pccmodels._data.cells import Ends
from pccmodels._data.discreteness import Kind
from pccmodels._data.ranks import plotting_positions
from pccmodels._data.sample import Column
from pccmodels._data.scales import from_logit, to_logit
from pccmodels._data.tables import Label
from pccmodels._data.weights import or_ones
from pccmodels._families.wiring import LOGIT_CELL, Entry
from pccmodels._margins.base import Margin
from pccmodels._tensors import Tensor
from pccmodels._warnings import warn

_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")


def _within_the_data(x: np.ndarray, column: Column, name: Label) -> np.ndarray:
    least, greatest = column.values.min(), column.values.max()
    if ((x < least) | (x > greatest)).any():
        warn(
            f"given[{name!r}] lies outside the data, [{least:g}, {greatest:g}], so the nearest "
            "observed value stands for it. To go beyond the data, fit with `margins`."
        )
    return np.clip(x, least, greatest)


@dataclass(frozen=True, eq=False)
class EmpiricalMargin(Margin):
    """The map between a column and its pseudo-observations, joined by straight lines.

    It adds nothing to a likelihood, which then is the copula's alone, on the ranks.
    """

    column: Column = field(default=Column(title="", values=np.empty(0), ranks=np.empty(0)))

    @property
    def title(self) -> str:
        return "Empirical"

    @property
    def kind(self) -> Kind:
        return "continuous" if len(self.column.values) else "either"

    @cached_property
    def _order(self) -> np.ndarray:
        column = self.column
        if column.weights is None:
            return np.argsort(column.values)
        return np.lexsort([column.weights, column.values])

    @cached_property
    def _sorted(self) -> np.ndarray:
        return self.column.values[self._order]

    def _cdf(self, x: np.ndarray) -> np.ndarray:
        """Give the pseudo-observation that x would have; beyond the data, the last value's."""
        return np.interp(x, self._sorted, self.column.pseudo_obs[self._order])

    def logpdf(self, x: Tensor) -> np.ndarray:
        raise ValueError("An empirical margin has no density. Fit with `margins` to get one.")

    def logit(self, x: Tensor) -> np.ndarray:
        return to_logit(self._cdf(np.asarray(x)))

    def ppf(self, q: np.ndarray) -> np.ndarray:
        # This is np.quantile's "weibull" rule, which would partition the data again for each call.
        weights = or_ones(self.column.weights, len(self._order))[self._order]
        untied_ranks = np.cumsum(weights) - (weights - 1) / 2
        return np.interp(q, plotting_positions(untied_ranks), self._sorted)

    def from_logit(self, logit: Tensor) -> np.ndarray:
        return self.ppf(from_logit(np.asarray(logit)))

    def condition_on(self, x: np.ndarray, name: Label) -> np.ndarray:
        return self._cdf(_within_the_data(x, self.column, name))

    def for_column(self, column: Column) -> Margin:
        return DiscreteEmpiricalMargin(column) if column.discrete else EmpiricalMargin(column)

    def entering(self, column: Column) -> list[np.ndarray]:
        return [column.pseudo_obs]

    def column_ends(self, column: Column) -> Ends:
        return column.ranked_ends

    def replicate(self, logits: np.ndarray, *, same_ties: bool) -> np.ndarray:
        # Only the ranks matter, and quantiles would tie every draw that falls beyond the data.
        if not same_ties:
            return from_logit(logits)
        column = np.empty(len(logits))
        column[np.argsort(logits)] = self._sorted
        return column


@dataclass(frozen=True, eq=False)
class DiscreteEmpiricalMargin(Margin):
    """A column's distinct values, each with its share of the rows.

    It too adds nothing to a likelihood. A value that the column does not hold is a point.
    """

    column: Column

    @property
    def title(self) -> str:
        return "Empirical"

    @property
    def kind(self) -> Kind:
        return "discrete"

    def _places(self, x: Tensor) -> list[np.ndarray]:
        """Count the distinct values below x, and those at or below it."""
        values = self.column.tally.values
        return [np.searchsorted(values, np.asarray(x), side) for side in _SIDES]

    def logpdf(self, x: Tensor) -> np.ndarray:
        masses = self.column.tally.masses
        left, right = self._places(x)
        log_shares = np.append(np.log(masses / masses.sum()), -np.inf)
        return np.where(right > left, log_shares[left], -np.inf)

    def ends(self, x: Tensor) -> Ends:
        return [self.column.tally.cuts[places] for places in self._places(x)]

    def logit(self, x: Tensor) -> Tensor:
        return self.ends(x)[-1]

    def from_logit(self, logit: Tensor) -> np.ndarray:
        tally = self.column.tally
        return tally.values[np.searchsorted(tally.cuts[1:-1], np.asarray(logit))]

    def hold_at(self, x: np.ndarray, name: Label) -> Ends:
        return self.ends(_within_the_data(x, self.column, name))

    @property
    def entry(self) -> Entry:
        return LOGIT_CELL

    def entering(self, column: Column) -> list[np.ndarray]:
        return column.ranked_ends

    def column_ends(self, column: Column) -> Ends:
        return column.ranked_ends
