"""Margins known only by their data."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from pccmodels._data.copula_data import Ends
from pccmodels._data.design import or_ones
from pccmodels._data.discreteness import LEVELS_OF_A_SCALE
from pccmodels._data.ranks import FrequencyTable, plotting_positions
from pccmodels._margins.base import MarginCore, refuse_outside
from pccmodels._scales import from_logit, to_logit
from pccmodels._tables.bounds import just_above, just_below
from pccmodels._tables.tables import Label
from pccmodels._tensors import Tensor, is_symbolic, namespace, take
from pccmodels._warnings import warn

_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")
_NO_DENSITY = (
    "An empirical margin of continuous data has no density. Take margins that have one, from "
    "fit_margins(data, 'kernel') or fit_margins(data, 'auto')."
)
_IF_STILL_EMPIRICAL = "If that margin is empirical too, leave the column out of `discrete`."
_MASS_OF_ONE_ROW = 1.5
_MOST_LEVELS = 20
_UNSEEN_IF_CONTINUOUS = 0.05  # The chance of a new value, from which a column counts as continuous.


class _Empirical(MarginCore):
    """What the continuous and the discrete empirical distribution share."""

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
                "given-outside-data",
                f"given[{name!r}] lies outside the data, [{least:g}, {greatest:g}], so the nearest "
                "observed value stands for it. To go beyond the data, fit with `margins`; if the "
                "column is merely rounded, leave it out of `discrete` too.",
                concerns=[name],
            )
        return np.clip(x, least, greatest)

    def check_incomplete(self, x: np.ndarray, bounds: np.ndarray, title: Label) -> None:
        # An end beyond the data is no mistake: the real support is wider.
        least, greatest = self.support
        lower = np.where(bounds[:, 0] < least, -np.inf, bounds[:, 0])
        upper = np.where(bounds[:, 1] > greatest, np.inf, bounds[:, 1])
        super().check_incomplete(x, np.column_stack([lower, upper]), title)

    def bound_logit(self, x: np.ndarray) -> np.ndarray:
        frequencies = self.frequencies
        cuts = np.r_[-np.inf, frequencies.cuts[1:-1], np.inf]
        return cuts[np.searchsorted(frequencies.values, x, "right")]


@dataclass(frozen=True, eq=False)
class EmpiricalMargin(_Empirical):
    """The map between some `values` and their pseudo-observations, joined by straight lines.

    The `weights` have a mean of 1, or are None if they are equal.
    """

    values: np.ndarray
    weights: np.ndarray | None = None

    has_density = False

    @cached_property
    def in_order(self) -> tuple[np.ndarray, np.ndarray]:
        """The values, sorted, and their weights. They are all that the distribution depends on."""
        values = self.values
        weights = or_ones(self.weights, len(values))
        order = np.argsort(values) if self.weights is None else np.lexsort([weights, values])
        return values[order], weights[order]

    @cached_property
    def frequencies(self) -> FrequencyTable:
        return FrequencyTable.of(*self.in_order)

    @cached_property
    def _positions(self) -> np.ndarray:
        """The probability at which the quantile is each of the values `in_order`."""
        _, weights = self.in_order
        return plotting_positions(np.cumsum(weights) - (weights - 1) / 2)

    @cached_property
    def _corners(self) -> tuple[np.ndarray, np.ndarray]:
        """The points that `_cdf` joins. A tie is a jump, with its average rank halfway up."""
        frequencies = self.frequencies
        counts = np.bincount(frequencies.places)
        lasts = np.cumsum(counts) - 1
        values = [
            just_below(frequencies.values),
            frequencies.values,
            just_above(frequencies.values),
        ]
        ranked = frequencies.ranks / (len(frequencies.places) + 1)
        levels = [self._positions[lasts + 1 - counts], ranked, self._positions[lasts]]
        is_corner = np.column_stack([counts > 1, counts > 0, counts > 1])
        x, u = (np.column_stack(lines)[is_corner] for lines in (values, levels))
        is_rising = np.r_[True, x[1:] > np.maximum.accumulate(x)[:-1]]
        return x[is_rising], u[is_rising]

    def _cdf(self, x: Tensor) -> Tensor:
        """Give the pseudo-observation that x would have; beyond the data, the last value's."""
        return namespace(x).interp(namespace(x).clip(x, *self.support), *self._corners)

    def logpdf(self, x: Tensor) -> np.ndarray:
        raise ValueError(_NO_DENSITY)

    def logit(self, x: Tensor) -> Tensor:
        u = self._cdf(x)
        return namespace(u).log(u / (1 - u))

    def cdf_logit(self, x: np.ndarray) -> np.ndarray:
        values, _ = self.in_order
        # A single greatest value keeps its rank, so that the data's own CDF values are under 1.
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
    """A column's distinct values, each with its share of the rows. Any other value is a point."""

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

    def _check_unseen(self, unseen: np.ndarray) -> None:
        """Refuse or warn of new values, if the rows were too few to show all that there are."""
        masses = self.frequencies.masses
        # The share of the values that were seen once estimates their chance (Good, 1953).
        chance = masses[masses < _MASS_OF_ONE_ROW].sum() / masses.sum()
        if len(masses) > _MOST_LEVELS and chance > _UNSEEN_IF_CONTINUOUS:
            raise ValueError(f"{_NO_DENSITY} {_IF_STILL_EMPIRICAL}")
        if len(masses) > LEVELS_OF_A_SCALE or chance > 0:
            warn(
                "unseen-value",
                "An empirical margin gives no probability to values that its data did not have, "
                f"such as {unseen[0]:.15g}, so their log density is minus infinity. Take margins "
                f"from fit_margins(data, 'kernel'). {_IF_STILL_EMPIRICAL}",
            )

    def logpdf(self, x: Tensor) -> Tensor:
        log_mass = self._log_mass(x)
        if not is_symbolic(x):
            unseen = np.asarray(x)[np.isneginf(log_mass) & np.isfinite(x)]
            if len(unseen):
                self._check_unseen(unseen)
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
        unseen = x[~np.isin(x, self.frequencies.values)]
        refuse_outside(unseen, title, "the values that were observed", self.title)


def _count_beyond_ranks(margin: MarginCore, bounds: np.ndarray) -> int:
    """Count the censored cells within which an empirical margin ends, and so cannot describe."""
    if not isinstance(margin, _Empirical):
        return 0
    values = margin.frequencies.values
    lower, upper = bounds.T
    is_above = np.isposinf(upper) & (lower >= just_below(values[-2]))
    is_below = np.isneginf(lower) & (upper <= values[1])
    # The outermost value stands in for censored ones if it is itself the furthest limit.
    slack = 1.0 if (values == np.floor(values)).all() else 1e-12 * np.abs(values).max()
    is_above &= (lower[is_above] >= just_below(values[-1] - slack)).any()
    is_below &= (upper[is_below] <= values[0] + slack).any()
    return int(np.count_nonzero(is_above | is_below))


def warn_beyond_ranks(columns: Iterable[tuple[MarginCore, np.ndarray, Label]]) -> None:
    """Warn once of all such cells, given each column's margin, bounds and title."""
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
