"""The mixture of several models' conditional distributions."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from pccmodels._margins.margin import probability_logits
from pccmodels._model.conditional_values import Means, ModelConditional
from pccmodels._scales import LIMIT
from pccmodels._warnings import first_of_each

_MAX_STEPS = 200
_LOGIT_TOLERANCE = 1e-7  # The relative error in the smaller tail at which a search ends.
_NUDGE = 1e-9  # In a logit: more than rounding, and less than any atom that matters.


def check_same_atoms(are_discrete: Iterable[tuple[bool, ...]]) -> None:
    """Raise `ValueError` unless all members take the same variables as discrete."""
    if len(set(are_discrete)) > 1:
        raise ValueError(
            "The members take different variables as discrete, so one has a probability where "
            "another has a density, and their mixture has no `logpdf`. Give all of them the same "
            "kinds of margin."
        )


class _Bracket:
    """The least and the greatest value that some quantiles may have, as a search narrows them.

    The gaps are the logits of the CDF less the target's, by which the next trial is interpolated.
    """

    def __init__(self, low: np.ndarray, high: np.ndarray) -> None:
        self.low = low
        self.high = high
        self.low_gap, self.high_gap = np.full((2, *low.shape), np.nan)
        self._last_side = np.zeros(low.shape)

    @property
    def is_open(self) -> np.ndarray:
        return self.high - self.low > 1e-13 * np.abs(self.high)

    def trial(self) -> np.ndarray:
        """Return a point by regula falsi; or the midpoint, where that is at an end or unknown."""
        share = self.low_gap / (self.low_gap - self.high_gap)
        share = np.where((share > 0) & (share < 1), share, 0.5)
        return np.where(self.is_open, self.low + share * (self.high - self.low), self.high)

    def narrow(self, gaps: np.ndarray, *, at_most: np.ndarray, at_least: np.ndarray) -> None:
        """Take in a trial's gaps, with the nearest possible values on either side of it."""
        is_high = self.is_open & (gaps >= 0)
        is_low = self.is_open & ~(gaps >= 0)
        side = is_high.astype(int) - is_low
        # Anderson and Björck's (1973) factor keeps one end from staying where it is.
        factor = 1 - gaps / np.where(is_high, self.high_gap, self.low_gap)
        factor = np.where(side == self._last_side, np.where(factor > 0, factor, 0.5), 1)
        self.high_gap = np.where(is_high, gaps, factor * self.high_gap)
        self.low_gap = np.where(is_low, gaps, factor * self.low_gap)
        self.high = np.where(is_high, np.clip(at_most, self.low, self.high), self.high)
        self.low = np.where(is_low, np.clip(at_least, self.low, self.high), self.low)
        self._last_side = side


class MixtureConditional:
    """The `ConditionalValues` of a mixture with fixed weights."""

    def __init__(self, members: Sequence[ModelConditional], weights: np.ndarray) -> None:
        self._members = members
        self._weights = weights

    def cdf_logit(self, x: np.ndarray) -> np.ndarray:
        below, above = np.zeros((2, *x.shape))
        for weight, member in zip(self._weights, self._members, strict=True):
            logits = member.cdf_logit(x)
            below += weight * special.expit(logits)
            above += weight * special.expit(-logits)
        with np.errstate(divide="ignore"):
            return np.log(below) - np.log(above)

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        check_same_atoms((member.margin.is_discrete,) for member in self._members)
        total = np.full(x.shape, -np.inf)
        with first_of_each(), np.errstate(invalid="ignore"):
            for weight, member in zip(self._weights, self._members, strict=True):
                total = np.logaddexp(total, np.log(weight) + member.logpdf(x))
        return total

    def means(self) -> Means:
        values, in_doubt = zip(*(member.means() for member in self._members), strict=True)
        return Means(self._weights @ np.array(values), np.any(in_doubt, axis=0))

    def _neighbours(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the greatest possible value up to x, and the least above it."""
        margins = [member.margin for member in self._members]
        if all(margin.is_of_counts for margin in margins):
            return np.floor(x), np.floor(x) + 1
        at_most, above = np.full(x.shape, -np.inf), np.full(x.shape, np.inf)
        for margin in margins:
            logits = margin.cdf_logit(x)
            inside = logits.clip(-LIMIT, LIMIT)
            before, after = (np.asarray(margin.from_logit(inside + s * _NUDGE)) for s in (-1, 1))
            at_most = np.where(logits > -LIMIT, np.maximum(at_most, before), at_most)
            above = np.where(logits < LIMIT, np.minimum(above, after), above)
        return np.minimum(at_most, x), np.maximum(above, x)

    @np.errstate(all="ignore")
    def quantiles(self, q: np.ndarray) -> np.ndarray:
        """Search between the members' least and greatest quantiles, starting from their mean."""
        by_member = np.array([member.quantiles(q) for member in self._members])
        low, high = by_member.min(axis=0), by_member.max(axis=0)
        bracket = _Bracket(np.where(q == 1, high, low), np.where(q == 0, low, high))
        has_atoms = any(member.margin.is_discrete for member in self._members)
        targets = probability_logits(q, discrete=has_atoms)
        x = np.tensordot(self._weights, by_member, 1).clip(bracket.low, bracket.high)
        spread = by_member.std(axis=0)
        for step in range(_MAX_STEPS):
            if not bracket.is_open.any():
                break
            gaps = self.cdf_logit(x) - targets
            at_most, at_least = self._neighbours(x) if has_atoms else (x, x)
            bracket.narrow(gaps, at_most=at_most, at_least=at_least)
            is_found = (np.abs(gaps) < _LOGIT_TOLERANCE) & (
                (gaps >= 0) | (at_least - x < spread * 1e-6)
            )
            bracket.low = np.where(is_found, at_most.clip(None, bracket.high), bracket.low)
            bracket.high = np.where(is_found, bracket.low, bracket.high)
            # The answer is near the mean, so the second trial looks for its other side nearby.
            beside = (x - np.sign(gaps) * spread / 2).clip(bracket.low, bracket.high)
            x = np.where((step == 0) & (beside < bracket.high), beside, bracket.trial())
        return bracket.high
