"""Empirical marginal distributions."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from pccmodels._data.copula_data import Ends
from pccmodels._data.design import or_ones
from pccmodels._data.discreteness import MAX_RATING_CATEGORIES
from pccmodels._data.ranks import FrequencyTable, plotting_positions
from pccmodels._margins.base import MarginCore, refuse_outside
from pccmodels._scales import from_logit, to_logit
from pccmodels._tables.bounds import just_above, just_below
from pccmodels._tables.types import Label
from pccmodels._tensors import Tensor, is_symbolic, namespace, take
from pccmodels._warnings import warn

_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")
_NO_DENSITY = (
    "An empirical margin of continuous data has no density. Take margins that have one, from "
    "fit_margins(data, 'kernel') or fit_margins(data, 'auto')."
)
_IF_STILL_EMPIRICAL = "If that margin is empirical too, leave the column out of `discrete`."
_MASS_OF_ONE_ROW = 1.5
_MOST_CATEGORIES = 20
_FEWEST_IN_A_TAIL = 3
_MOST_NEW_PROBABILITY = 0.05  # A column is continuous if a new value is more probable than this.


class _Empirical(MarginCore):
    """The base of the continuous and the discrete empirical distribution."""

    is_nonparametric = True

    @property
    @abstractmethod
    def frequencies(self) -> FrequencyTable:
        """The distinct values, with their total weights."""

    @property
    def title(self) -> str:
        return "Empirical"

    @cached_property
    def support(self) -> tuple[float, float]:
        return float(self.frequencies.values[0]), float(self.frequencies.values[-1])

    def conditioning_values(self, x: np.ndarray, name: Label) -> np.ndarray:
        least, greatest = self.support
        if ((x < least) | (x > greatest)).any():
            warn(
                "value-outside-data",
                f"given[{name!r}] lies outside the data, [{least:g}, {greatest:g}], so the nearest "
                "observed value stands for it. To go beyond the data, fit with `margins`; if the "
                "column is merely rounded, leave it out of `discrete` too.",
                concerns=[name],
            )
        return np.clip(x, least, greatest)

    def check_incomplete(self, x: np.ndarray, bounds: np.ndarray, title: Label) -> None:
        # A censoring bound beyond the data is valid, since the true support is wider.
        least, greatest = self.support
        lower = np.where(bounds[:, 0] < least, -np.inf, bounds[:, 0])
        upper = np.where((bounds[:, 1] > greatest) | (bounds[:, 1] == least), np.inf, bounds[:, 1])
        super().check_incomplete(x, np.column_stack([lower, upper]), title)

    def bound_logit(self, x: np.ndarray) -> np.ndarray:
        frequencies = self.frequencies
        cuts = np.r_[-np.inf, frequencies.cuts[1:-1], np.inf]
        return cuts[np.searchsorted(frequencies.values, x, "right")]


@dataclass(frozen=True, eq=False)
class EmpiricalMargin(_Empirical):
    """The piecewise linear map between observed `values` and their pseudo-observations.

    The `weights` have a mean of 1, or are None if they are equal.
    """

    values: np.ndarray
    weights: np.ndarray | None = None

    has_density = False

    @cached_property
    def in_order(self) -> tuple[np.ndarray, np.ndarray]:
        """The sorted values and their weights, which determine the distribution."""
        values = self.values
        weights = or_ones(self.weights, len(values))
        order = np.argsort(values) if self.weights is None else np.lexsort([weights, values])
        return values[order], weights[order]

    @cached_property
    def frequencies(self) -> FrequencyTable:
        return FrequencyTable.of(*self.in_order)

    @property
    def well_observed_range(self) -> tuple[float, float]:
        values, _ = self.in_order
        low, high = values.take(
            [_FEWEST_IN_A_TAIL, len(values) - 1 - _FEWEST_IN_A_TAIL], mode="clip"
        )
        return float(low), float(high)

    @cached_property
    def _positions(self) -> np.ndarray:
        """The plotting position of each of the values `in_order`."""
        _, weights = self.in_order
        return plotting_positions(np.cumsum(weights) - (weights - 1) / 2)

    @cached_property
    def _corners(self) -> tuple[np.ndarray, np.ndarray]:
        """The points that `_cdf` interpolates. A tie is a jump, with its midrank halfway up."""
        frequencies = self.frequencies
        counts = np.bincount(frequencies.places)
        lasts = np.cumsum(counts) - 1
        values = [
            just_below(frequencies.values),
            frequencies.values,
            just_above(frequencies.values),
        ]
        ranked = frequencies.ranks / (len(frequencies.places) + 1)
        probabilities = [self._positions[lasts + 1 - counts], ranked, self._positions[lasts]]
        is_corner = np.column_stack([counts > 1, counts > 0, counts > 1])
        x, u = (np.column_stack(parts)[is_corner] for parts in (values, probabilities))
        is_rising = np.r_[True, x[1:] > np.maximum.accumulate(x)[:-1]]
        return x[is_rising], u[is_rising]

    def _cdf(self, x: Tensor) -> Tensor:
        """Return the pseudo-observation of x, which is constant beyond the range of the data."""
        return namespace(x).interp(namespace(x).clip(x, *self.support), *self._corners)

    def logpdf(self, x: Tensor) -> np.ndarray:
        raise ValueError(_NO_DENSITY)

    def logit(self, x: Tensor) -> Tensor:
        u = self._cdf(x)
        return namespace(u).log(u / (1 - u))

    def cdf_logit(self, x: np.ndarray) -> np.ndarray:
        values, _ = self.in_order
        # An untied maximum keeps its plotting position, so that the data's CDF values are below 1.
        is_above = x >= values[-1] if values[-2] == values[-1] else x > values[-1]
        # At a value that repeats, `interp` takes the last of its positions.
        logits = to_logit(np.interp(x, values, self._positions))
        return np.select([x < values[0], is_above], [-np.inf, np.inf], logits)

    def below_logit(self, x: np.ndarray) -> np.ndarray:
        return self.cdf_logit(just_below(x))

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        return [namespace(x).zeros_like(x), self.logit(x)]

    def _quantile(self, q: Tensor) -> Tensor:
        # This is np.quantile's "weibull" rule, which would partition the data again for each call.
        values, _ = self.in_order
        return namespace(q).interp(q, self._positions, values)

    def ppf(self, q: np.ndarray) -> np.ndarray:
        return np.asarray(self._quantile(q))

    def from_logit(self, logit: Tensor) -> Tensor:
        return self._quantile(from_logit(logit))

    def check(self, x: np.ndarray, title: Label) -> None:
        least, greatest = self.support
        support = f"[{least:g}, {greatest:g}]"
        refuse_outside(x[(x < least) | (x > greatest)], title, support, self.title)

    def conditioning_probability(self, x: np.ndarray, name: Label) -> np.ndarray:
        return np.asarray(self._cdf(self.conditioning_values(x, name)))


@dataclass(frozen=True, eq=False)
class DiscreteEmpiricalMargin(_Empirical):
    """The relative frequencies of a column's distinct values. Other values have no mass."""

    _frequencies: FrequencyTable

    @property
    def frequencies(self) -> FrequencyTable:
        return self._frequencies

    @property
    def is_discrete(self) -> bool:
        return True

    def _places(self, x: Tensor) -> list[Tensor]:
        """Count the distinct values below x, and those at or below it."""
        values = self.frequencies.values
        return [namespace(x).searchsorted(values, x, side) for side in _SIDES]

    def _check_new_values(self, new_values: np.ndarray) -> None:
        """Raise or warn for new values, if the sample was too small to cover the support."""
        masses = self.frequencies.masses
        # The proportion of singletons estimates the probability of a new value (Good, 1953).
        new_probability = masses[masses < _MASS_OF_ONE_ROW].sum() / masses.sum()
        if len(masses) > _MOST_CATEGORIES and new_probability > _MOST_NEW_PROBABILITY:
            raise ValueError(f"{_NO_DENSITY} {_IF_STILL_EMPIRICAL}")
        if len(masses) > MAX_RATING_CATEGORIES or new_probability > 0:
            warn(
                "unseen-value",
                "An empirical margin gives no probability to values that its data did not have, "
                f"such as {new_values[0]:.15g}, so their log density is minus infinity. Take "
                f"margins from fit_margins(data, 'kernel'). {_IF_STILL_EMPIRICAL}",
            )

    def logpdf(self, x: Tensor) -> Tensor:
        log_mass = self._log_mass(x)
        if not is_symbolic(x):
            new_values = np.asarray(x)[np.isneginf(log_mass) & np.isfinite(x)]
            if len(new_values):
                self._check_new_values(new_values)
        return log_mass

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        return [self._log_mass(x), *self.ends(x)]

    def _log_mass(self, x: Tensor) -> Tensor:
        masses = self.frequencies.masses
        left, right = self._places(x)
        log_shares = np.append(np.log(masses / masses.sum()), -np.inf)
        return namespace(x).where(right > left, take(log_shares, left), -np.inf)

    def ends(self, x: Tensor) -> Ends:
        return [take(self.frequencies.cuts, places) for places in self._places(x)]

    def logit(self, x: Tensor) -> Tensor:
        return self.ends(x)[-1]

    def from_logit(self, logit: Tensor) -> Tensor:
        frequencies = self.frequencies
        return take(
            frequencies.values, namespace(logit).searchsorted(frequencies.cuts[1:-1], logit)
        )

    def conditioning_values(self, x: np.ndarray, name: Label) -> np.ndarray:
        values = self.frequencies.values
        fractions = x[x != np.floor(x)]
        if len(fractions) and (values == np.floor(values)).all():
            warn(
                "given-not-whole",
                f"given[{name!r}] is {fractions[0]:g}, but its data are all whole numbers.",
                concerns=[name],
            )
        return super().conditioning_values(x, name)

    def check(self, x: np.ndarray, title: Label) -> None:
        new_values = x[~np.isin(x, self.frequencies.values)]
        refuse_outside(new_values, title, "the values that were observed", self.title)


def _count_beyond_ranks(margin: MarginCore, bounds: np.ndarray) -> int:
    """Count the censored cells whose interval extends past the end of an empirical margin."""
    if not isinstance(margin, _Empirical):
        return 0
    values = margin.frequencies.values
    lower, upper = bounds.T
    is_above = np.isposinf(upper) & (lower >= just_below(values[-2]))
    is_below = np.isneginf(lower) & (upper <= values[1])
    # The extreme value represents censored ones if it equals the outermost censoring limit.
    slack = 1.0 if (values == np.floor(values)).all() else 1e-12 * np.abs(values).max()
    is_above &= (lower[is_above] >= just_below(values[-1] - slack)).any()
    is_below &= (upper[is_below] <= values[0] + slack).any()
    return int(np.count_nonzero(is_above | is_below))


def warn_beyond_ranks(columns: Iterable[tuple[MarginCore, np.ndarray, Label]]) -> None:
    """Warn once of cells censored beyond the data, given each column's margin, bounds and title."""
    counts = {title: _count_beyond_ranks(margin, bounds) for margin, bounds, title in columns}
    described = [f"{title!r} has {count}" for title, count in counts.items() if count]
    if described:
        warn(
            "censored-beyond-data",
            f"Column {', and '.join(described)} values censored beyond all that were seen. An "
            "empirical margin stops there, and so do its draws, imputations and quantiles. To go "
            "further, fit with a parametric margin.",
            concerns=[title for title, count in counts.items() if count],
        )
