"""Split a column into clusters at wide gaps between its values."""

from __future__ import annotations

import math

import numpy as np

from pccmodels._margins.support import Support

_NEIGHBOURS = 10
_LEAST_SURPRISE = _NEIGHBOURS * math.log1p(2.5)  # A gap 2.5 times the sum of the ten before it.
_LEAST_SURPRISE_IN_LOGARITHMS = _NEIGHBOURS * math.log1p(1.3)
_MOST_GAPS = 12
_FEWEST_TO_SEE_A_POLE = 50
_CROWDING_AT_A_POLE = 50.0  # The median of |x| over its first decile; 5 if the density is flat.


def _surprise_from_below(values: np.ndarray) -> np.ndarray:
    """Return minus the log p-value of each gap, if the density just below it were to continue.

    A gap in a Poisson process exceeds r times the sum of the k before it with probability (1 +
    r)^-k. A gap with m values above it gets a multiplicity correction by the factor m.
    """
    places = np.arange(len(values) - 1)
    neighbours = np.minimum(places, _NEIGHBOURS)
    spans = values[places] - values[places - neighbours]
    ratios = np.divide(np.diff(values), spans, out=np.zeros(len(places)), where=spans > 0)
    return neighbours * np.log1p(ratios) - np.log(len(places) - places)


def _surprise(values: np.ndarray) -> np.ndarray:
    return np.maximum(_surprise_from_below(values), _surprise_from_below(-values[::-1])[::-1])


def _has_a_pole_at_zero(values: np.ndarray) -> bool:
    """Return whether the values crowd towards zero over several orders of magnitude."""
    decile, median = np.quantile(np.abs(values), [0.1, 0.5])
    return len(values) >= _FEWEST_TO_SEE_A_POLE and median > _CROWDING_AT_A_POLE * decile


def _unbounded(values: np.ndarray, support: Support) -> np.ndarray:
    """Put values on a scale that is logarithmic near a bound, and linear away from it."""
    terms = []
    for bound, direction in zip(support, (1, -1), strict=True):
        if math.isfinite(bound):
            distances = np.abs(values - bound)
            terms.append(direction * (np.log(distances) + distances / np.median(distances)))
    return np.sum(terms, axis=0) if terms else values


def clusters_of(values: np.ndarray, support: Support) -> list[slice]:
    """Return the slice of each cluster among sorted distinct values."""
    scaled = _unbounded(values, support)
    low, median, high = np.quantile(scaled, [0.25, 0.5, 0.75])
    with np.errstate(over="ignore"):
        surprise = _surprise(scaled)
        # A heavy tail has wide gaps too, but not on a log scale.
        in_logarithms = _surprise(np.arcsinh((scaled - median) / (high - low)))
    surprise[in_logarithms < _LEAST_SURPRISE_IN_LOGARITHMS] = 0
    if values[0] < 0 < values[-1] and _has_a_pole_at_zero(values):
        surprise[np.searchsorted(values, 0) - 1] = math.inf
    wide = np.flatnonzero(surprise > _LEAST_SURPRISE)
    widest = wide[np.argsort(-surprise[wide])[:_MOST_GAPS]]
    starts = [0, *(np.sort(widest) + 1).tolist()]
    return list(map(slice, starts, [*starts[1:], len(values)]))
