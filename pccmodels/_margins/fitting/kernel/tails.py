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
_FEWEST_IN_A_STRETCH = 2.5
_STEEPEST = 1e3
# The squared standard errors by which a slope must differ. Too light a tail is the worse error.
_EVIDENCE_OF_LIGHTER = 3.0
_EVIDENCE_OF_HEAVIER = 1.0
_ROWS_BEYOND_AN_EDGE = 0.1


def _stretches(frequencies: FrequencyTable, rows: float) -> Iterator[tuple[float, float, float]]:
    """Cut the highest rows into halves, again and again; give each stretch's start, rows and slope.

    A slope is the rate of an exponential distribution, as in the estimator of Hill (1975). One for
    the whole tail would let a single outlier move all of its quantiles.
    """
    logits = logit_of_score(frequencies.values)
    from_top = np.cumsum(frequencies.masses[::-1])[::-1]
    halvings = max(math.floor(math.log2(rows / _FEWEST_IN_A_STRETCH)), 0)
    places = [np.count_nonzero(from_top > rows / 2**k) - 1 for k in range(halvings + 1)]
    starts = np.unique(logits[np.minimum(places, len(logits) - 2)]).tolist()
    for start, end in itertools.pairwise([*starts, math.inf]):
        inside = float(frequencies.masses @ ((logits > start) & (logits <= end)))
        exposure = float(frequencies.masses @ (logits.clip(start, end) - start))
        yield start, inside, min(inside / exposure, _STEEPEST)


def with_upper_tail(
    knots: np.ndarray, levels: np.ndarray, slopes: np.ndarray, frequencies: FrequencyTable
) -> np.ndarray:
    """Hand over to a few slopes where rows are few. A kernel would end at the last of them."""
    total = frequencies.masses.sum()
    rows = min(max(total**0.4, _FEWEST_IN_A_TAIL), total / 6)
    places = []
    log_slopes = [0.0]
    stretches = list(_stretches(frequencies, rows))
    for start, inside, slope in stretches:
        # Within the noise, the slope before is the better guess; at first, the pilot's own.
        change = math.log(slope) - log_slopes[-1]
        evidence = _EVIDENCE_OF_LIGHTER if change > 0 else _EVIDENCE_OF_HEAVIER
        shrunk = log_slopes[-1] + change * max(1 - evidence / (inside * change**2 + 1e-300), 0)
        # A stretch's slope takes over a little way into it, so that the density has no jump.
        places.append(start + 0.2 * math.exp(-max(shrunk, log_slopes[-1])))
        log_slopes.append(shrunk)
    # Past what looks like a hard edge, a small share of the pilot's own tail is left.
    _, outermost, _ = stretches[-1]
    edge = places[-1] + math.log(1 + outermost / _ROWS_BEYOND_AN_EDGE) * math.exp(-log_slopes[-1])
    tail = np.interp(knots, np.maximum.accumulate(places), log_slopes[1:])
    tail = np.exp(np.where(knots < edge, tail, np.minimum(tail, 0)))
    handover = np.interp(special.logit(1 - np.array([2, 1]) * rows / total), levels, knots)
    share = np.interp(knots, handover, [0, 1])
    return slopes ** (1 - share) * tail**share
