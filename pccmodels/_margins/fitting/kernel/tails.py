"""The tails of a kernel margin, where there are too few rows to smooth."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from pccmodels._data.ranks import FrequencyTable
from pccmodels._scales import logit_of_score

_FEWEST_IN_A_TAIL = 5
_FEWEST_IN_A_SEGMENT = 2.5
_STEEPEST = 1e3
# The squared z-score needed to change a slope. Too light a tail is the worse error.
_EVIDENCE_OF_LIGHTER = 3.0
_EVIDENCE_OF_HEAVIER = 1.0
_ROWS_BEYOND_AN_EDGE = 0.1


def _segments(frequencies: FrequencyTable, rows: float) -> Iterator[tuple[float, float, float]]:
    """Halve the top rows repeatedly, and yield each segment's start, count and slope.

    A slope is the rate of an exponential distribution, as in the estimator of Hill (1975). A single
    slope for the whole tail would let one outlier move all the tail's quantiles.
    """
    logits = logit_of_score(frequencies.values)
    from_top = np.cumsum(frequencies.masses[::-1])[::-1]
    halvings = max(math.floor(math.log2(rows / _FEWEST_IN_A_SEGMENT)), 0)
    places = [np.count_nonzero(from_top > rows / 2**k) - 1 for k in range(halvings + 1)]
    starts = np.unique(logits[np.minimum(places, len(logits) - 2)]).tolist()
    for start, end in itertools.pairwise([*starts, math.inf]):
        inside = float(frequencies.masses @ ((logits > start) & (logits <= end)))
        exposure = float(frequencies.masses @ (logits.clip(start, end) - start))
        yield start, inside, min(inside / exposure, _STEEPEST)


def with_upper_tail(
    knots: np.ndarray, cdf_logits: np.ndarray, slopes: np.ndarray, frequencies: FrequencyTable
) -> np.ndarray:
    """Blend the slopes into Hill estimates in the upper tail, where a kernel would end abruptly."""
    total = frequencies.masses.sum()
    rows = min(max(total**0.4, _FEWEST_IN_A_TAIL), total / 6)
    places = []
    log_slopes = [0.0]
    segments = list(_segments(frequencies, rows))
    for start, inside, slope in segments:
        # Shrink towards the previous slope, which at first is the pilot's own.
        change = math.log(slope) - log_slopes[-1]
        evidence = _EVIDENCE_OF_LIGHTER if change > 0 else _EVIDENCE_OF_HEAVIER
        shrunk = log_slopes[-1] + change * max(1 - evidence / (inside * change**2 + 1e-300), 0)
        # A segment's slope takes over slightly inside it, so that the density is continuous.
        places.append(start + 0.2 * math.exp(-max(shrunk, log_slopes[-1])))
        log_slopes.append(shrunk)
    # Beyond an apparent hard edge, keep a small fraction of the pilot's own tail.
    _, outermost, _ = segments[-1]
    edge = places[-1] + math.log(1 + outermost / _ROWS_BEYOND_AN_EDGE) * math.exp(-log_slopes[-1])
    tail = np.interp(knots, np.maximum.accumulate(places), log_slopes[1:])
    tail = np.exp(np.where(knots < edge, tail, np.minimum(tail, 0)))
    handover = np.interp(special.logit(1 - np.array([2, 1]) * rows / total), cdf_logits, knots)
    share = np.interp(knots, handover, [0, 1])
    return slopes ** (1 - share) * tail**share
