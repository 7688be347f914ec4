"""Represent a continuous distribution as one spline, from its CDF at a set of cut points.

A mixture's quantiles need root finding. A spline's have a closed form, in a PyMC model too.
"""

from __future__ import annotations

import math

import numpy as np

from pccmodels._margins import ParametricMargin, extremes, families
from pccmodels._margins.fitting.kernel.pilots import Pilot
from pccmodels._margins.kernel import TransformedMargin
from pccmodels._margins.support import Support
from pccmodels._scales import LIMIT

_LEAST_STEP = 4e-15  # Between two knots or their images, relative to their size.
_STEEPEST = 1.9  # The largest ratio of slope to secant. From 2 on, monotonicity is lost.


def neutral_pilot(values: np.ndarray, support: Support) -> Pilot:
    """Return a pilot whose logit grows like a logarithm, and so resolves values of any size."""
    low, high = support
    if math.isfinite(low) and math.isfinite(high):
        shift, unit = support.shift_and_unit
        return Pilot(ParametricMargin(families.Beta, (1.0, 1.0)), unit, shift)
    if math.isfinite(low) or math.isfinite(high):
        bound, unit = (low, 1.0) if math.isfinite(low) else (high, -1.0)
        scale = float(np.median(np.abs(values - bound)))
        return Pilot(ParametricMargin(extremes.GeneralizedPareto, (scale, 1.0)), unit, bound)
    tenth = math.ceil(len(values) / 10)
    widths = values[tenth:] - values[:-tenth]
    densest = widths.argmin()
    cauchy = (1.0, float(values[densest]), float(widths[densest]))
    return Pilot(ParametricMargin(families.StudentT, cauchy))


def _rising(knots: np.ndarray, images: np.ndarray) -> list[int]:
    """Return the positions at which both knots and images increase by more than rounding error."""
    kept: list[int] = []
    floor = (-LIMIT, -LIMIT)
    for place, (knot, image) in enumerate(zip(knots.tolist(), images.tolist(), strict=True)):
        if floor[0] < knot < LIMIT and floor[1] < image < LIMIT:
            kept.append(place)
            floor = (knot + _LEAST_STEP * (1 + abs(knot)), image + _LEAST_STEP * (1 + abs(image)))
    return kept


def _spline(knots: np.ndarray, images: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the knots and slopes of a monotone quadratic interpolant (Schumaker, 1983)."""
    secants = np.diff(images) / np.diff(knots)
    beside = np.minimum(np.r_[secants[0], secants], np.r_[secants, secants[-1]])
    slopes = np.gradient(images, knots).clip(beside / _STEEPEST, beside * _STEEPEST)
    middles = (knots[:-1] + knots[1:]) / 2
    middle_slopes = 2 * secants - (slopes[:-1] + slopes[1:]) / 2
    places = np.arange(1, len(knots))
    return np.insert(knots, places, middles), np.insert(slopes, places, middle_slopes)


def logits_at_cuts(masses: np.ndarray) -> np.ndarray:
    """Return the logit of the CDF at the cuts between consecutive intervals with these masses."""
    below = np.cumsum(masses)[:-1]
    above = np.cumsum(masses[::-1])[-2::-1]  # Not the total less `below`, which cancels.
    return np.log(below) - np.log(above)


def tabulated(pilot: Pilot, cuts: np.ndarray, logits: np.ndarray) -> TransformedMargin:
    """Return the margin whose CDF has these logits at increasing cut points."""
    direction = 1 if pilot.unit > 0 else -1
    knots = pilot.logit(cuts)[::direction]
    images = direction * logits[::direction]
    kept = _rising(knots, images)
    return pilot.transformed(
        *_spline(knots[kept], images[kept]), first_image=float(images[kept[0]])
    )
