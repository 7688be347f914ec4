"""Cut a discrete variable's scale into bins, over which a hidden value is summed.

A bin is one value, or else so many unlikely ones that they are narrow together.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pccmodels._data.hidden import just_below
from pccmodels._data.scales import LIMIT, chance_between, logit_of_score
from pccmodels._margins.base import MarginCore
from pccmodels._margins.intervals import Reach

_FURTHEST_SCORE = 6.0
_NO_WIDTH = 1e-9  # In logits. A value and the bound just below it differ by less, unless an atom.
_UNSEEN_COUNTS = 10


class Bins(NamedTuple):
    """Bounds in rising order, from minus infinity to infinity, and each bin's rough probability."""

    cuts: np.ndarray
    shares: tuple[float, ...]


NO_BINS = Bins(np.empty(0), ())


def bins_of_margin(margin: MarginCore, count: int) -> Bins:
    """Cut at about so many quantiles of a margin whose values are numbers."""
    logits = logit_of_score(np.linspace(-_FURTHEST_SCORE, _FURTHEST_SCORE, count))
    values = np.unique(margin.from_logit(logits))
    cuts = np.unique(np.r_[-np.inf, just_below(values), values, np.inf])
    levels = margin.bound_logit(cuts).clip(-LIMIT, LIMIT)
    cuts = cuts[np.r_[True, np.diff(levels) > _NO_WIDTH]]
    cuts[-1] = np.inf
    levels = margin.bound_logit(cuts)
    return Bins(cuts, tuple(chance_between(levels[:-1], levels[1:]).tolist()))


def bins_of_values(values: np.ndarray, reach: Reach, count: int) -> Bins:
    """Cut at about so many of a column's values, for a margin whose parameters are unknown."""
    distinct, copies = np.unique(values, return_counts=True)
    if reach.is_whole:
        least = max(
            min(2 * values.min(initial=0), 0) - _UNSEEN_COUNTS * (values < 0).any(), reach.low
        )
        greatest = min(2 * values.max(initial=0) + _UNSEEN_COUNTS, reach.high)
        spread = np.round(np.linspace(least, greatest, count))
    else:
        spread = just_below(distinct[(copies > 1) & (distinct > reach.low)])[:count]
    chosen = distinct[
        np.unique(np.linspace(0, len(distinct) - 1, min(count, len(distinct)), dtype=int))
    ]
    inner = np.union1d(spread, chosen)
    cuts = np.r_[-np.inf, inner[inner < reach.high], np.inf]
    rows = np.bincount(np.searchsorted(cuts, values) - 1, minlength=len(cuts) - 1) + 0.1
    return Bins(cuts, tuple((rows / rows.sum()).tolist()))
