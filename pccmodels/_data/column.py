"""One variable of a sample."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pccmodels._covariates import Covariates
from pccmodels._data.design import SamplingDesign
from pccmodels._data.ranks import FrequencyTable, plotting_positions
from pccmodels._scales import to_logit
from pccmodels._tables.bounds import MISSING, states_of, unbounded
from pccmodels._tables.dtypes import FLOAT, Dtype
from pccmodels._tables.intervals import Observations
from pccmodels._tables.types import Label

_ALMOST_HALF = 0.4999


@dataclass(frozen=True, eq=False)
class Column:
    """The data to which one margin is fitted.

    Only an incomplete column has `bounds`, and only a complete one has `frequencies`.
    """

    title: Label
    values: np.ndarray
    ranks: np.ndarray
    design: SamplingDesign
    discrete: bool = False
    dtype: Dtype = FLOAT
    bounds: np.ndarray | None = None
    covariates: Covariates | None = None

    def take(self, rows: np.ndarray) -> Column:
        """Return a subset of the rows, which keep their ranks in the whole column."""
        values = self.values[rows]
        design = self.design.take(rows)
        bounds = self.bounds[rows] if self.bounds is not None and np.isnan(values).any() else None
        covariates = None if self.covariates is None else self.covariates.take(rows)
        return replace(
            self,
            values=values,
            ranks=self.ranks[rows],
            design=design,
            bounds=bounds,
            covariates=covariates,
        )

    @cached_property
    def observed(self) -> Column:
        """The rows with an exact value."""
        return self if self.bounds is None else self.take(~np.isnan(self.values))

    @cached_property
    def non_missing(self) -> Column:
        """The rows with an exact or a censored value."""
        return self if self.bounds is None else self.take(self.are_seen)

    @property
    def are_seen(self) -> np.ndarray:
        """Whether each row has an exact or a censored value."""
        if self.bounds is None:
            return np.ones(len(self.values), bool)
        return states_of(self.values, self.bounds) != MISSING

    @property
    def observations(self) -> Observations:
        """The values, with the bounds of every cell even if all were observed."""
        bounds = unbounded(self.values.shape) if self.bounds is None else self.bounds
        return Observations(self.values, bounds)

    @property
    def is_censored(self) -> bool:
        """Whether any row is censored."""
        return self.non_missing.bounds is not None

    def standardised(self, shift: float, unit: float) -> Column:
        """Return the column shifted and rescaled, for fitting a parametric margin."""
        return replace(self, values=(self.values - shift) / unit)

    def unrounded(self, step: float) -> Column:
        """Spread the ties at each rounded value evenly over its rounding interval, `step` wide."""
        ordered = self.take(np.lexsort([self.design.row_weights, self.values]))
        weights = ordered.design.row_weights
        masses = ordered.frequencies.masses
        before = (np.cumsum(masses) - masses)[ordered.frequencies.places]
        fractions = (np.cumsum(weights) - weights / 2 - before) / masses[ordered.frequencies.places]
        offsets = (fractions - 0.5).clip(-_ALMOST_HALF, _ALMOST_HALF)
        return replace(ordered, values=ordered.values + step * offsets)

    @cached_property
    def frequencies(self) -> FrequencyTable:
        """The frequency table: distinct values with their total weights."""
        return FrequencyTable.of(self.values, self.design.weights)

    @property
    def effective_frequencies(self) -> FrequencyTable:
        """The frequency table, scaled to sum to the effective sample size."""
        return self.frequencies.scaled_to(self.design.effective_rows)

    @property
    def pseudo_obs(self) -> np.ndarray:
        """The pseudo-observations: weighted ranks divided by n + 1."""
        ranks = (
            self.ranks
            if self.design.weights is None
            else self.frequencies.ranks[self.frequencies.places]
        )
        return plotting_positions(ranks)

    @property
    def ranked_ends(self) -> list[np.ndarray]:
        """The column on the copula scale, by its ranks."""
        if not self.discrete:
            return [to_logit(self.pseudo_obs)]
        return [self.frequencies.cuts[self.frequencies.places + side] for side in (0, 1)]
