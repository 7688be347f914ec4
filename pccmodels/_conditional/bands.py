"""Pointwise confidence bands for a curve. A band has two rows of limits, and a column per point."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from pccmodels._conditional.curve import Curve
from pccmodels._conditional.information import StabilisingScale, stabilising_scale
from pccmodels._conditional.smoother import row_order
from pccmodels._data.copula_data import CopulaData
from pccmodels._families.family import parameter_array
from pccmodels._jobs import Execution
from pccmodels._randomness import Seed
from pccmodels._uncertainty.resampling import attempt_each
from pccmodels._warnings import silenced, warn

Bands: TypeAlias = Callable[[Sequence[Curve], np.ndarray], np.ndarray]
"""A function of curves of one pair, and points, that returns bands which ignore smoothing bias."""

_MAX_FAILED_FRACTION = 0.1
_SHORT_DISTANCE = 1e-3  # On the variance-stabilising scale.
_HARMFUL_BIAS = 0.6  # In standard errors. A 95% band then covers 91%.
_SIGNIFICANCE_LEVEL = 0.005
_SIGNIFICANT_CHANGE = 3.3  # In standard errors of the change itself.
_PROBES = 25


def _stabilising_scale(curve: Curve) -> StabilisingScale:
    others = tuple(parameter_array(curve.local_family.constant)[1:])
    return stabilising_scale(curve.local_family.form.family, others)


def _relative_information(curve: Curve, points: np.ndarray, estimates: np.ndarray) -> np.ndarray:
    """Return each window's Fisher information from discrete data, relative to continuous data."""
    scale = _stabilising_scale(curve)
    # The inverse link is flat at independence, so the ratio is evaluated slightly away from there.
    low, high = scale.moved(scale.values[[0, -1]], np.array([2, -2]) * _SHORT_DISTANCE)
    inside = np.clip(estimates, low, high)
    beside = scale.moved(inside, np.array([[-1], [1]]) * _SHORT_DISTANCE)
    below, above = curve.local_family.to_eta(beside)
    rate = (above - below) / (2 * _SHORT_DISTANCE)
    middle = (below + above) / 2
    in_eta = curve.smoother.mean_information(curve.transformed(points), curve.bandwidth, middle)
    return np.clip(in_eta * rate**2, 1e-12, 1)


def _with_errors(curve: Curve, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the estimates, and their standard errors on the variance-stabilising scale."""
    with silenced():
        estimates = curve.at(points)
    known = ~np.isnan(estimates)
    rows = np.full(len(points), np.nan)
    rows[known] = curve.smoother.effective_rows(curve.transformed(points[known]), curve.bandwidth)
    if any(curve.copula_data.discrete):
        rows[known] *= _relative_information(curve, points[known], estimates[known])
    return estimates, 1 / np.sqrt(rows)


def analytic_bands(z: float, curves: Sequence[Curve], points: np.ndarray) -> np.ndarray:
    """Return the limits z standard errors from the estimates, on the variance-stabilising scale."""
    bands = []
    for curve in curves:
        estimates, errors = _with_errors(curve, points)
        bands.append(_stabilising_scale(curve).moved(estimates, np.outer([-z, z], errors)))
    return np.array(bands)


def _draw(
    curves: Sequence[Curve],
    points: np.ndarray,
    resample: Callable[[np.ndarray], CopulaData],
    order: np.ndarray,
    seed: Seed,
) -> np.ndarray:
    rows = order[curves[0].copula_data.design.resample(seed)]
    copula_data = resample(rows)
    return np.concatenate([curve.on(copula_data, rows).at(points) for curve in curves])


def bootstrap_bands(
    level: float,
    resample: Callable[[np.ndarray], CopulaData],
    seeds: Sequence[Seed],
    execution: Execution,
    curves: Sequence[Curve],
    points: np.ndarray,
) -> np.ndarray:
    """Return bootstrap percentile intervals. `resample` maps row positions to the pair's data."""
    order = row_order(curves[0].copula_data, curves[0].covariates.values)
    job = partial(_draw, curves, points, resample, order)
    attempts = attempt_each(job, seeds, execution, shape=(len(curves) * len(points),))
    draws = pd.DataFrame(attempts.results)
    ends = draws.quantile([0.5 - level / 2, 0.5 + level / 2])
    # A band from only the draws that happened to fill a sparse window would mislead.
    kept = np.where(draws.isna().mean() <= _MAX_FAILED_FRACTION, ends, np.nan)
    return kept.reshape(2, len(curves), len(points)).swapaxes(0, 1)


def _has_curvature_bias(curve: Curve, points: np.ndarray) -> bool:
    """Return whether doubling the bandwidth reveals a harmful smoothing bias at any point."""
    distance = _stabilising_scale(curve).distance
    estimates, errors = _with_errors(curve, points)
    wider, wider_errors = _with_errors(curve.with_bandwidth(2 * curve.bandwidth), points)
    changes = np.abs(distance(wider) - distance(estimates))
    is_significant = changes**2 > _SIGNIFICANT_CHANGE**2 * (errors**2 - wider_errors**2)
    # Local linear bias grows as the squared bandwidth, so it is a third of the change.
    return bool((is_significant & (changes / 3 > _HARMFUL_BIAS * errors)).any())


def _differs_from_undersmoothed(curve: Curve) -> bool:
    """Return whether an undersmoothed fit differs from the curve, by a chi-squared test."""
    distance = _stabilising_scale(curve).distance
    x = curve.covariates.values
    spread = np.linspace(0.02, 0.98, _PROBES) * len(x)
    probes = x[row_order(curve.copula_data, x)[spread.astype(int)]]
    estimates, errors = _with_errors(curve, probes)
    narrow, narrow_errors = _with_errors(curve.undersmoothed(), probes)
    # The wider estimate is the more precise, so the gap's variance is the difference of variances.
    usable = narrow_errors > 1.1 * errors
    if not usable.any():
        return False
    gaps = (distance(narrow) - distance(estimates))[usable]
    squares = gaps**2 / (narrow_errors[usable] ** 2 - errors[usable] ** 2)
    windows = min(len(x) * np.median(narrow_errors[usable]) ** 2 + 2, usable.sum())
    return bool(special.chdtrc(windows, windows * squares.mean()) < _SIGNIFICANCE_LEVEL)


def _warn_of_smoothing_bias(curve: Curve, points: np.ndarray) -> None:
    if _has_curvature_bias(curve, points) or _differs_from_undersmoothed(curve):
        warn(
            "smoothing-bias",
            "The curve bends within a window of this bandwidth, so the estimate is biased and its "
            "bands miss too often. Narrow the bandwidth, or leave it out for bands that allow for "
            "this.",
        )


def bias_aware_band(bands: Bands, curve: Curve, points: np.ndarray) -> np.ndarray:
    """Return a band that allows for smoothing bias or, at a user's bandwidth, warn of that bias.

    Cross-validation accepts a bias of about half a standard error, which a band around its estimate
    would ignore. So the result is the envelope of that band and an undersmoothed fit's band.
    """
    if not curve.is_cross_validated:
        _warn_of_smoothing_bias(curve, points)
        [own] = bands([curve], points)
        return own
    lower, upper = bands([curve, curve.undersmoothed()], points).swapaxes(0, 1)
    return np.array([np.fmin(*lower), np.fmax(*upper)])
