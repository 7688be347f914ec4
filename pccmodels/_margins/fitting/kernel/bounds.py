"""Infer the bounds of a column's support from its data."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from pccmodels._data.column import Column
from pccmodels._margins.fitting.kernel.clusters import clusters_of
from pccmodels._margins.fitting.kernel.pilots import pilot_on
from pccmodels._margins.fitting.parametric import CLEARLY_WORSE
from pccmodels._margins.support import Support
from pccmodels._tables.dtypes import whole_range

_CEILINGS = (1.0, 100.0)  # The upper bounds of proportions and of percentages.
_ROWS_MISSED = 3.0  # This many rows expected above a ceiling, and none observed, support it.
_SHARE_OF_A_BODY = 0.05
_ROWS_AT_A_HARD_EDGE = 10
_POSITIVE = Support(low=0.0)


def support_by_sign(values: np.ndarray, bounds: Support) -> Support:
    """Keep positive values positive, and negative ones negative, where no bound is given."""
    low = 0.0 if values.min() > 0 and bounds.low == -math.inf else bounds.low
    high = 0.0 if values.max() < 0 and bounds.high == math.inf else bounds.high
    return Support(low, high)


def _highest_body(column: Column) -> Column:
    """Return the rows of the highest cluster that is more than a few outliers."""
    values = column.frequencies.values
    clusters = [values[cluster] for cluster in clusters_of(values, _POSITIVE)]
    fewest = max(_SHARE_OF_A_BODY * len(values), 3)
    body = next((cluster for cluster in reversed(clusters) if len(cluster) >= fewest), values)
    return column.take((column.values >= body[0]) & (column.values <= body[-1]))


def _has_ceiling(column: Column, ceiling: float) -> bool:
    """Return whether positive values are proportions, or else crowd against the ceiling."""
    body = _highest_body(column)
    positive = pilot_on(_POSITIVE, body)
    if ceiling == 1 and pilot_on(Support(0.0, 1.0), body).aic < positive.aic + CLEARLY_WORSE:
        return True
    missed = len(body.values) * special.expit(-positive.logit(np.array(ceiling)))
    return bool(missed > _ROWS_MISSED and body.values.max() > 0.95 * ceiling)


def _is_a_hard_edge(outermost_first: np.ndarray) -> bool:
    outermost, inner = outermost_first[:2]
    return bool(outermost >= max(_ROWS_AT_A_HARD_EDGE, inner / 2))


def bounds_of_rounded(column: Column, bounds: Support) -> Support:
    """Tighten a rounded column's bounds by the range of its dtype and by any abrupt end."""
    least, greatest = column.frequencies.values[[0, -1]].tolist()
    counts = np.bincount(column.frequencies.places)
    low, high = whole_range(column.dtype)
    found = Support(
        low=low if least - low < greatest - least else -math.inf,
        high=high if high - greatest < greatest - least else math.inf,
    )
    if column.discrete and _is_a_hard_edge(counts):
        found = found._replace(low=least)
    if column.discrete and _is_a_hard_edge(counts[::-1]):
        found = found._replace(high=greatest)
    return bounds.within(found)


def evident_support(column: Column, bounds: Support) -> Support:
    """Return the user's bounds, tightened by the data's sign and by a ceiling of 1 or 100."""
    support = support_by_sign(column.values, bounds)
    ceiling = next((ceiling for ceiling in _CEILINGS if column.values.max() < ceiling), None)
    if support == _POSITIVE and ceiling and _has_ceiling(column, ceiling):
        return Support(0.0, ceiling)
    return support
