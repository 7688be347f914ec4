"""A mixture of a column's clusters, with a little mass in the gaps and beyond the edges."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pccmodels._data.column import Column
from pccmodels._data.ranks import FrequencyTable
from pccmodels._margins import MarginCore, ParametricMargin, families
from pccmodels._margins.fitting.kernel.bounds import support_by_sign
from pccmodels._margins.fitting.kernel.clusters import clusters_of
from pccmodels._margins.fitting.kernel.pilots import best_pilot
from pccmodels._margins.fitting.kernel.smoothing import smoothed
from pccmodels._margins.support import Support
from pccmodels._scales import logit_of_score, probability_between

_FEWEST_TO_SMOOTH = 10
_FEWEST_IN_THE_LARGEST = 3
_ROWS_AT_AN_EDGE = 0.5
_ROWS_IN_THE_BACKGROUND = 0.1
_VALUES_AT_AN_EDGE = 10
_KERNELS_IN_A_GAP = 5.0  # The gap beside an isolated value, in scales of that value's kernel.
_KERNEL_NU = 3.0

_FAR_LOGITS = np.geomspace(10, 600, 30)
_SPARSE_LOGITS = np.r_[-_FAR_LOGITS, logit_of_score(np.linspace(-3.8, 3.8, 25)), _FAR_LOGITS]


class Component(NamedTuple):
    """A mixture component: a `margin` truncated to a `support`, with a weight in `rows`.

    Its CDF is smooth between its `points`.
    """

    margin: MarginCore
    rows: float
    support: Support
    points: np.ndarray

    @classmethod
    def of(
        cls, margin: MarginCore, rows: float, support: Support, points: Sequence[float] = ()
    ) -> Component:
        """Return a component whose `points` include a grid of its own quantiles."""
        quantiles = np.asarray(margin.from_logit(_SPARSE_LOGITS))
        return cls(margin, rows, support, np.r_[quantiles, points].clip(*support))

    def rows_between(self, cuts: np.ndarray) -> np.ndarray:
        """Return the expected counts below the first cut, between the cuts, and above the last."""
        logits = self.margin.cdf_logit(np.r_[-np.inf, cuts, np.inf].clip(*self.support))
        probabilities = probability_between(logits[:-1], logits[1:]).clip(min=0)
        return self.rows * probabilities / probabilities.sum()


def _kernel(centre: float, scale: float, rows: float, support: Support) -> Component:
    margin = ParametricMargin(families.StudentT, (_KERNEL_NU, centre, scale))
    return Component.of(margin, rows, support)


def _few_values(rows: FrequencyTable, between: Support, support: Support) -> Component:
    """Return one kernel for a cluster too small to smooth, truncated `between` its neighbours."""
    total = float(rows.masses.sum())
    mean = np.average(rows.values, weights=rows.masses)
    spread = math.sqrt(np.average((rows.values - mean) ** 2, weights=rows.masses))
    gap = min(rows.values[0] - between.low, between.high - rows.values[-1])
    scale = spread + gap / (_KERNELS_IN_A_GAP * max(total, 1))
    return _kernel(float(mean), scale, total, between.within(support))


def _edge(outermost_first: np.ndarray, beyond: Support) -> Component:
    """Return a small component beyond a cluster's extreme, where the pilot may lack mass."""
    values = outermost_first[: _VALUES_AT_AN_EDGE + 1]
    return _kernel(float(values[0]), abs(values[-1] - values[0]), _ROWS_AT_AN_EDGE, beyond)


def _background(rows: FrequencyTable, support: Support) -> Component:
    """Return a light, wide component for the gaps and tails, where more outliers are likely."""
    low, median, high = np.quantile(rows.values, [0.1, 0.5, 0.9])
    return _kernel(float(median), float(high - low) / 2, _ROWS_IN_THE_BACKGROUND, support)


def _many_values(
    column: Column, rows: FrequencyTable, between: Support, support: Support, step: float
) -> Iterator[Component]:
    """Yield a smoothed cluster, and a component at each edge that ends inside the support."""
    own_rows = column.take((column.values > between.low) & (column.values < between.high))
    if step:
        own_rows = own_rows.unrounded(step)
        rows = own_rows.frequencies.scaled_to(rows.masses.sum())
    margin = smoothed(best_pilot(support_by_sign(rows.values, support), own_rows), rows)
    at_knots = margin.shift + margin.unit * np.asarray(margin.pilot.from_logit(margin.knots))
    yield Component.of(margin, float(rows.masses.sum()), support, at_knots.tolist())
    room = between.within(support)
    covered = room.within(Support(*margin.support))
    if covered.low > support.low:
        yield _edge(rows.values, Support(room.low, float(rows.values[0])))
    if covered.high < support.high:
        yield _edge(rows.values[::-1], Support(float(rows.values[-1]), room.high))


def components_of(column: Column, support: Support, step: float) -> list[Component]:
    """Fit components to each cluster of a column, which was rounded to a `step` unless it is 0."""
    rows = column.effective_frequencies
    clusters = [rows.part(cluster) for cluster in clusters_of(rows.values, support)]
    largest = max(len(cluster.values) for cluster in clusters)
    fewest = np.clip(largest, _FEWEST_IN_THE_LARGEST, _FEWEST_TO_SMOOTH)
    lows = [-math.inf, *(float(cluster.values[-1]) for cluster in clusters[:-1])]
    highs = [*(float(cluster.values[0]) for cluster in clusters[1:]), math.inf]
    components = []
    for cluster, between in zip(clusters, map(Support, lows, highs), strict=True):
        if len(cluster.values) < fewest:
            components.append(_few_values(cluster, between, support))
        else:
            components.extend(_many_values(column, cluster, between, support, step))
    if len(clusters) > 1:
        components.append(_background(rows, support))
    return components
