"""A margin known only by its data."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pccmodels._data.ranks import plotting_positions
from pccmodels._data.sample import Column
from pccmodels._data.scales import from_logit, to_logit
from pccmodels._data.tables import Label
from pccmodels._margins.base import Margin
from pccmodels._tensors import Tensor
from pccmodels._warnings import warn


@dataclass(frozen=True, eq=False)
class EmpiricalMargin(Margin):
    """The map between a column and its pseudo-observations, joined by straight lines.

    It adds nothing to a likelihood, which then is the copula's alone, on the ranks.
    """

    column: Column = field(default=Column(title="", values=np.empty(0), ranks=np.empty(0)))

    @property
    def title(self) -> str:
        return "Empirical"

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self.column.values)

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
        untied_ranks = np.arange(len(self._sorted)) + 1.0
        return np.interp(q, plotting_positions(untied_ranks), self._sorted)

    def from_logit(self, logit: Tensor) -> np.ndarray:
        return self.ppf(from_logit(np.asarray(logit)))

    def condition_on(self, x: np.ndarray, name: Label) -> np.ndarray:
        least, greatest = self._sorted[[0, -1]]
        if ((x < least) | (x > greatest)).any():
            warn(
                f"given[{name!r}] lies outside the data, [{least:g}, {greatest:g}], so the nearest "
                "observed value stands for it. To go beyond the data, fit with `margins`."
            )
        return self._cdf(x)

    def for_column(self, column: Column) -> Margin:
        return EmpiricalMargin(column)

    def entering(self, column: Column) -> np.ndarray:
        return column.pseudo_obs

    def column_logits(self, column: Column) -> np.ndarray:
        return to_logit(column.pseudo_obs)

    def replicate(self, logits: np.ndarray, *, same_ties: bool) -> np.ndarray:
        # Only the ranks matter, and quantiles would tie every draw that falls beyond the data.
        if not same_ties:
            return from_logit(logits)
        column = np.empty(len(logits))
        column[np.argsort(logits)] = self._sorted
        return column
