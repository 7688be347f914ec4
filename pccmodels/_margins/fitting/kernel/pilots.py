"""Choose the pilot: the parametric distribution from which a kernel estimate starts."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import special

from pccmodels._data.column import Column
from pccmodels._margins import MarginCore, extremes, families
from pccmodels._margins.family import MarginFamily
from pccmodels._margins.fitting.parametric import FamilyEstimator, least_aic
from pccmodels._margins.kernel import TransformedMargin
from pccmodels._margins.support import Support

_ON_THE_LINE = (families.Normal, families.StudentT)
_POSITIVE = (families.LogNormal, families.Gamma, families.Weibull)
_LEAST_XI = -0.1  # Below it, an extreme-value distribution ends soon after its data.
_EDGE_DISTANCES = np.array([1.0, 2.5, 6.0, 15.0])  # In spacings of the outermost values.
_FEWEST_FOR_ALTERNATIVES = 15
_FAR_RANGES = 10.0
_MOST_FAR_ROWS = 0.1  # The most rows that a pilot may expect `_FAR_RANGES` ranges beyond the data.
_PENALTY_FOR_ANOTHER_SUPPORT = 8.0  # In AIC.


class Pilot(NamedTuple):
    """The `margin` of (x - `shift`) / `unit`, and the AIC of the implied density of x."""

    margin: MarginCore
    unit: float = 1.0
    shift: float = 0.0
    aic: float = math.nan

    def logit(self, x: np.ndarray) -> np.ndarray:
        """Return the logit of the margin's CDF, which decreases in x if the unit is negative."""
        return np.asarray(self.margin.logit((x - self.shift) / self.unit))

    def transformed(
        self, knots: np.ndarray, slopes: np.ndarray, *, first_image: float
    ) -> TransformedMargin:
        """Return the margin whose logit CDF is a quadratic spline in the pilot's."""
        return TransformedMargin(self.margin, self.unit, knots, slopes, first_image, self.shift)


def _fitted(
    candidates: Sequence[type[MarginFamily]], column: Column, unit: float = 1.0, shift: float = 0.0
) -> Pilot:
    """Return the pilot of lowest AIC; raise `ValueError` if no family can be fitted."""
    scaled = column.standardised(shift, unit)
    fit = least_aic(map(FamilyEstimator, candidates), scaled)
    jacobian = 2 * len(column.values) * math.log(abs(unit)) / column.design.design_effect
    return Pilot(fit.margin, unit, shift, aic=fit.aic + jacobian)


def pilot_on(support: Support, column: Column) -> Pilot:
    """Return the best pilot among the families with exactly this support."""
    low, high = support
    if math.isfinite(low) and math.isfinite(high):
        shift, unit = support.shift_and_unit
        return _fitted([families.Beta], column, unit, shift)
    if math.isfinite(low):
        return _fitted(_POSITIVE, column, shift=low)
    if math.isfinite(high):
        return _fitted(_POSITIVE, column, unit=-1.0, shift=high)
    return _fitted(_ON_THE_LINE, column)


def _from_an_edge(support: Support, column: Column, direction: float) -> Iterator[Pilot]:
    """Yield pilots with a threshold just outside the data, then further out while AIC improves."""
    values = direction * column.values
    least, _, third = np.partition(values, [0, 2])[:3]
    half_a_step = (values[values > least].min() - least) / 2
    aic = math.inf
    edges = direction * (least - max(third - least, half_a_step) * _EDGE_DISTANCES)
    for edge in edges.tolist():
        if not support.low < edge < support.high:
            return
        pilot = pilot_on(Support(low=edge) if direction > 0 else Support(high=edge), column)
        if pilot.aic > aic:
            return
        aic = pilot.aic
        yield pilot


def _wider_supports(support: Support) -> list[Support]:
    wider = [Support(low=support.low), Support(high=support.high), Support()]
    return [other for other in dict.fromkeys(wider) if other != support]


def _alternatives(support: Support, column: Column) -> Iterator[Pilot]:
    """Yield pilots with other supports, most of which depend on the data."""
    low, median, high = np.quantile(column.values, [0.05, 0.5, 0.95])
    longer_tail = math.copysign(1.0, (high - median) - (median - low))
    for other in _wider_supports(support):
        with suppress(ValueError):
            yield pilot_on(other, column)
    with suppress(ValueError):
        yield from _from_an_edge(support, column, longer_tail)
    with suppress(ValueError):
        pilot = _fitted([extremes.GeneralizedExtremeValue], column, unit=longer_tail)
        if pilot.margin.named_values["xi"] > _LEAST_XI:
            yield pilot


def _has_credible_tails(pilot: Pilot, column: Column) -> bool:
    """Return whether a fit is not degenerate, with a spike at a few rows and an absurd tail."""
    least, greatest = column.values.min(), column.values.max()
    far = np.array([least, greatest]) + _FAR_RANGES * (greatest - least) * np.array([-1, 1])
    outside = special.expit(-np.abs(pilot.logit(far))).sum()
    return bool(len(column.values) * outside < _MOST_FAR_ROWS)


def best_pilot(support: Support, column: Column) -> Pilot:
    """Return the best pilot on the support, unless one with another support is clearly better."""
    alternatives = (
        _alternatives(support, column)
        if len(column.frequencies.values) >= _FEWEST_FOR_ALTERNATIVES
        else ()
    )
    credible = (pilot for pilot in alternatives if _has_credible_tails(pilot, column))
    other = min(credible, key=lambda pilot: pilot.aic, default=None)
    try:
        own = pilot_on(support, column)
    except ValueError:
        if other is None:
            raise
        return other
    return other if other and other.aic < own.aic - _PENALTY_FOR_ANOTHER_SUPPORT else own
