"""Choose the parametric distribution from which a kernel estimate starts."""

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
_FEWEST_FOR_RIVALS = 15
_FAR_RANGES = 10.0
_ROWS_SO_FAR = 0.1  # The most that a rival may expect beyond so many ranges of the data.
_PRICE_OF_ANOTHER_SUPPORT = 8.0  # In AIC.


class Pilot(NamedTuple):
    """The `margin` of (x - `shift`) / `unit`, and the AIC of the density that this gives x."""

    margin: MarginCore
    unit: float = 1.0
    shift: float = 0.0
    aic: float = math.nan

    def logit(self, x: np.ndarray) -> np.ndarray:
        """Give the logit of the margin's CDF. It falls with x if the unit is negative."""
        return np.asarray(self.margin.logit((x - self.shift) / self.unit))

    def bent(
        self, knots: np.ndarray, slopes: np.ndarray, *, first_image: float
    ) -> TransformedMargin:
        """Give the margin whose logit is a quadratic spline in the pilot's."""
        return TransformedMargin(self.margin, self.unit, knots, slopes, first_image, self.shift)


def _fitted(
    candidates: Sequence[type[MarginFamily]], column: Column, unit: float = 1.0, shift: float = 0.0
) -> Pilot:
    """Give the best of some families; raise `ValueError` if none can hold the column."""
    scaled = column.standardised(shift, unit)
    fit = least_aic(map(FamilyEstimator, candidates), scaled)
    jacobian = 2 * len(column.values) * math.log(abs(unit)) / column.design.design_effect
    return Pilot(fit.margin, unit, shift, aic=fit.aic + jacobian)


def pilot_on(support: Support, column: Column) -> Pilot:
    """Give the best of the families that have just this support."""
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
    """Fit pilots that start just before the data, and then further out while that fits better."""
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


def _rivals(support: Support, column: Column) -> Iterator[Pilot]:
    """Fit the pilots that have another support. Most of them move with the data."""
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
    """Tell a fit from a degenerate one, which buys a spike at a few rows with an absurd tail."""
    least, greatest = column.values.min(), column.values.max()
    far = np.array([least, greatest]) + _FAR_RANGES * (greatest - least) * np.array([-1, 1])
    outside = special.expit(-np.abs(pilot.logit(far))).sum()
    return bool(len(column.values) * outside < _ROWS_SO_FAR)


def best_pilot(support: Support, column: Column) -> Pilot:
    """Give the best pilot on the support, unless one with another support is clearly better."""
    rivals = (
        _rivals(support, column) if len(column.frequencies.values) >= _FEWEST_FOR_RIVALS else ()
    )
    credible = (pilot for pilot in rivals if _has_credible_tails(pilot, column))
    rival = min(credible, key=lambda pilot: pilot.aic, default=None)
    try:
        own = pilot_on(support, column)
    except ValueError:
        if rival is None:
            raise
        return rival
    return rival if rival and rival.aic < own.aic - _PRICE_OF_ANOTHER_SUPPORT else own
