"""Partition a discrete variable's range into bins, to sum over an unobserved value.

A bin is one value, or a run of values whose total probability is small. If the margin's parameters
are unknown, a bin that may have a large probability is divided further, into slices.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pccmodels._margins.base import MarginCore
from pccmodels._margins.sample_space import SampleSpace
from pccmodels._scales import LIMIT, logit_of_score, probability_between
from pccmodels._tables.bounds import just_below

_FURTHEST_SCORE = 6.0
_NO_WIDTH = 1e-9  # In logits. Only at an atom does the CDF jump by more than this.
_EXTRA_COUNTS = 10
_FAR_LOGIT = 8.0  # The default bins are too coarse for an interval beyond this logit.
_STEPS_PAST_A_BOUND = np.array([0.2, 0.4, 0.7, 1, 1.4, 1.9, 2.5, 3.2, 4, 5, 7])  # In logits.
_MOST_FAR_BOUNDS = 8
_FEWEST_ROWS_IN_A_BIN = 0.1  # A bin without data still needs some quadrature nodes.


class Slices(NamedTuple):
    """Cut points within bins: each lies at one of the `fractions` of its bin's probability."""

    bins: np.ndarray
    fractions: np.ndarray


class Bins(NamedTuple):
    """Increasing bin edges, from minus infinity to infinity, and approximate bin probabilities.

    If there are `slices`, they replace the lower edges, and `shares` has one element per slice.
    """

    cuts: np.ndarray
    shares: tuple[float, ...]
    slices: Slices | None = None


NO_BINS = Bins(np.empty(0), ())


def side_by_side(all_bins: Sequence[Bins]) -> tuple[np.ndarray, Slices]:
    """Return the cuts and slices of several variables along a last axis, padded at infinity."""

    def padded(columns: Sequence[np.ndarray], filler: float) -> np.ndarray:
        table = np.full((max(map(len, columns)), len(columns)), filler)
        for k, column in enumerate(columns):
            table[: len(column), k] = column
        return table

    cuts = padded([bins.cuts for bins in all_bins], np.inf)
    slices = [bins.slices or Slices(np.empty(0), np.empty(0)) for bins in all_bins]
    positions, fractions = zip(*slices, strict=True)
    return cuts, Slices(padded(positions, len(cuts) - 1), padded(fractions, 0.0))


def _past_far_bounds(margin: MarginCore, bounds: np.ndarray) -> np.ndarray:
    """Return extra cut points, as logits, for censoring intervals far out in a tail."""
    logits = margin.bound_logit(np.unique(bounds))
    far = logits[(np.abs(logits) > _FAR_LOGIT) & (np.abs(logits) < LIMIT)]
    furthest = far[np.argsort(-np.abs(far))[:_MOST_FAR_BOUNDS], None]
    return np.ravel(furthest + np.sign(furthest) * _STEPS_PAST_A_BOUND)


def bins_of_margin(margin: MarginCore, bounds: np.ndarray, count: int) -> Bins:
    """Return bins at about `count` quantiles of a numeric margin, refined past extreme `bounds`."""
    logits = logit_of_score(np.linspace(-_FURTHEST_SCORE, _FURTHEST_SCORE, count))
    values = np.unique(margin.from_logit(np.r_[logits, _past_far_bounds(margin, bounds)]))
    cuts = np.unique(np.r_[-np.inf, just_below(values), values, np.inf])
    cut_logits = margin.bound_logit(cuts).clip(-LIMIT, LIMIT)
    cuts = cuts[np.r_[True, np.diff(cut_logits) > _NO_WIDTH]]
    cuts[-1] = np.inf
    cut_logits = margin.bound_logit(cuts)
    return Bins(cuts, tuple(probability_between(cut_logits[:-1], cut_logits[1:]).tolist()))


def bins_by_row(margin: MarginCore, bounds: np.ndarray, wanted: np.ndarray, count: int) -> Bins:
    """Return bins like `bins_of_margin`, with a column of cuts for each of the margin's rows.

    Only the `wanted` rows get their own. A row with fewer bins than others ends in empty ones.
    """
    rows = np.flatnonzero(wanted)
    own = margin.take(rows)
    usual = logit_of_score(np.linspace(-_FURTHEST_SCORE, _FURTHEST_SCORE, count))
    at_bounds = own.bound_logit(bounds[rows].T)
    far = np.where((np.abs(at_bounds) > _FAR_LOGIT) & (np.abs(at_bounds) < LIMIT), at_bounds, 0)
    past_bounds = (far + np.sign(far) * _STEPS_PAST_A_BOUND[:, None, None]).reshape(-1, len(rows))
    values = np.asarray(
        own.from_logit(np.vstack([np.tile(usual[:, None], len(rows)), past_bounds]))
    )
    candidates = np.sort(np.vstack([just_below(values), values]), axis=0)
    logits = own.bound_logit(candidates).clip(-LIMIT, LIMIT)
    is_new = np.diff(logits, axis=0, prepend=-LIMIT) > _NO_WIDTH
    is_new &= np.cumsum(is_new[::-1], axis=0)[::-1] > 1  # The last bin ends at infinity instead.
    inner = np.sort(np.where(is_new, candidates, np.inf), axis=0)[: is_new.sum(axis=0).max()]
    cuts = np.full((len(inner) + 2, len(bounds)), np.inf)
    cuts[0] = -np.inf
    cuts[1:-1, rows] = inner
    cut_logits = own.bound_logit(cuts[:, rows])
    shares = probability_between(cut_logits[:-1], cut_logits[1:]).mean(axis=1)
    return Bins(cuts, tuple(shares.tolist()))


def _cuts_at_values(numbers: np.ndarray, sample_space: SampleSpace, count: int) -> np.ndarray:
    distinct, copies = np.unique(numbers, return_counts=True)
    if sample_space.is_whole:
        below_zero = 2 * distinct.min() - _EXTRA_COUNTS if (distinct < 0).any() else 0
        least = max(below_zero, sample_space.low)
        greatest = min(2 * distinct.max(initial=0) + _EXTRA_COUNTS, sample_space.high)
        low, high = (distinct[0], distinct[-1]) if len(distinct) else (least, greatest)
        near = np.linspace(2 * low - high, 2 * high - low, count).clip(least, greatest)
        spread = np.round(np.r_[np.linspace(least, greatest, count // 2), near])
    else:
        atoms = just_below(distinct[(copies > 1) & (distinct > sample_space.low)])[:count]
        spread = np.r_[atoms, [sample_space.low] * sample_space.is_closed]
    picks = np.linspace(0, len(distinct) - 1, min(count, len(distinct)), dtype=int)
    inner = np.union1d(spread, distinct[picks])
    return np.r_[-np.inf, inner[(inner > -np.inf) & (inner < sample_space.high)], np.inf]


def _rows_by_bin(cuts: np.ndarray, values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Count the rows in each bin, dividing a censored row among the bins that it overlaps."""
    observed = values[~np.isnan(values)]
    rows = np.bincount(np.searchsorted(cuts, observed) - 1, minlength=len(cuts) - 1).astype(float)
    intervals, copies = np.unique(
        bounds[np.isfinite(bounds).any(axis=1)], return_counts=True, axis=0
    )
    overlaps = (cuts[1:] > intervals[:, :1]) & (cuts[:-1] < intervals[:, 1:])
    return rows + (copies / overlaps.sum(axis=1)) @ overlaps + _FEWEST_ROWS_IN_A_BIN


def _fractions(width: float, share: float, count: int) -> np.ndarray:
    """Return the fractions at which to slice a bin; an unbounded bin gets `count` / 2 slices."""
    if np.isinf(width):
        return 2 * ndtr(np.linspace(0, _FURTHEST_SCORE - 1, max(count // 2, 1))) - 1
    pieces = int(np.clip(np.ceil(share * count), 1, max(width, 1)))
    return np.arange(pieces) / pieces


def bins_of_values(
    values: np.ndarray, bounds: np.ndarray, sample_space: SampleSpace, count: int
) -> Bins:
    """Return bins at about `count` of a column's values, for a margin with unknown parameters."""
    numbers = np.append(values, bounds)
    cuts = _cuts_at_values(numbers[np.isfinite(numbers)], sample_space, count)
    rows = _rows_by_bin(cuts, values, bounds)
    lower, upper = sample_space.overlap(np.column_stack([cuts[:-1], cuts[1:]]))
    with np.errstate(invalid="ignore"):
        lengths = upper - lower
    is_one_value = lengths <= _NO_WIDTH * np.abs(lower) + _NO_WIDTH
    widths = np.where(
        sample_space.is_whole | np.isinf(lengths), lengths, np.where(is_one_value, 1, count)
    )
    fractions = [_fractions(*bin_, count) for bin_ in zip(widths, rows / rows.sum(), strict=True)]
    if np.isinf(lengths[0]):
        fractions[0] = np.r_[0, 1 - fractions[0][:0:-1]]
    shares = np.concatenate(
        [n * np.diff(f, append=1) for n, f in zip(rows, fractions, strict=True)]
    )
    bins = np.repeat(np.arange(len(rows)), list(map(len, fractions)))
    return Bins(
        cuts, tuple((shares / shares.sum()).tolist()), Slices(bins, np.concatenate(fractions))
    )
