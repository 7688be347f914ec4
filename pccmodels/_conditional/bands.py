"""Pointwise bands about a curve. Each is a matrix of its two ends, a column a point."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from pccmodels._conditional.curve import Curve
from pccmodels._conditional.information import StableScale, stable_scale
from pccmodels._conditional.smoother import row_order
from pccmodels._data.copula_data import CopulaData
from pccmodels._families.family import numbers_of
from pccmodels._jobs import Execution
from pccmodels._randomness import Seed
from pccmodels._uncertainty.resampling import attempt_each
from pccmodels._warnings import silenced, warn

Bands: TypeAlias = Callable[[Sequence[Curve], np.ndarray], np.ndarray]
"""Takes curves of one pair, and points. It gives each curve's band, ignoring smoothing bias."""

_MOST_DRAWS_LOST = 0.1
_SHORT_DISTANCE = 1e-3  # Along the stable scale.
_HARMFUL_BIAS = 0.6  # In standard errors. A 95% band then covers 91%.
_BEYOND_CHANCE = 0.005
_CLEAR_CHANGE = 3.3  # In standard errors of the change itself.
_PROBES = 25


def _stable_scale(curve: Curve) -> StableScale:
    others = tuple(numbers_of(curve.varying.constant)[1:])
    return stable_scale(curve.varying.form.family, others)


def _share_of_information(curve: Curve, points: np.ndarray, estimates: np.ndarray) -> np.ndarray:
    """Give the information in each window's cells, as a share of what points would hold."""
    scale = _stable_scale(curve)
    # The link is flat at independence, so the share is taken a little way from there.
    low, high = scale.moved(scale.values[[0, -1]], np.array([2, -2]) * _SHORT_DISTANCE)
    inside = np.clip(estimates, low, high)
    beside = scale.moved(inside, np.array([[-1], [1]]) * _SHORT_DISTANCE)
    below, above = curve.varying.to_eta(beside)
    rate = (above - below) / (2 * _SHORT_DISTANCE)
    middle = (below + above) / 2
    in_eta = curve.smoother.mean_information(curve.placed(points), curve.bandwidth, middle)
    return np.clip(in_eta * rate**2, 1e-12, 1)


def _with_errors(curve: Curve, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the estimates, and their standard errors along the stable scale."""
    with silenced():
        estimates = curve.at(points)
    known = ~np.isnan(estimates)
    rows = np.full(len(points), np.nan)
    rows[known] = curve.smoother.effective_rows(curve.placed(points[known]), curve.bandwidth)
    if any(curve.copula_data.discrete):
        rows[known] *= _share_of_information(curve, points[known], estimates[known])
    return estimates, 1 / np.sqrt(rows)


def analytic_bands(z: float, curves: Sequence[Curve], points: np.ndarray) -> np.ndarray:
    """Give the ends that lie z standard errors from the estimates."""
    bands = []
    for curve in curves:
        estimates, errors = _with_errors(curve, points)
        bands.append(_stable_scale(curve).moved(estimates, np.outer([-z, z], errors)))
    return np.array(bands)


def _draw(
    curves: Sequence[Curve],
    points: np.ndarray,
    resample: Callable[[np.ndarray], CopulaData],
    order: np.ndarray,
    seed: Seed,
) -> np.ndarray:
    rows = np.random.default_rng(seed).choice(order, len(order))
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
    """Give the ends of percentile intervals. `resample` gives the pair in some rows."""
    order = row_order(curves[0].copula_data, curves[0].covariates.values)
    job = partial(_draw, curves, points, resample, order)
    attempts = attempt_each(job, seeds, execution, shape=(len(curves) * len(points),))
    draws = pd.DataFrame(attempts.results)
    ends = draws.quantile([0.5 - level / 2, 0.5 + level / 2])
    # A band from only the draws that happened to fill a sparse window would mislead.
    kept = np.where(draws.isna().mean() <= _MOST_DRAWS_LOST, ends, np.nan)
    return kept.reshape(2, len(curves), len(points)).swapaxes(0, 1)


def _bends_within_windows(curve: Curve, points: np.ndarray) -> bool:
    """Tell whether a window twice as wide shows a harmful bias at any of the points."""
    distance = _stable_scale(curve).distance
    estimates, errors = _with_errors(curve, points)
    wider, wider_errors = _with_errors(curve.with_bandwidth(2 * curve.bandwidth), points)
    changes = np.abs(distance(wider) - distance(estimates))
    is_clear = changes**2 > _CLEAR_CHANGE**2 * (errors**2 - wider_errors**2)
    # A local line's bias grows as the square of the bandwidth, so it is a third of the change.
    return bool((is_clear & (changes / 3 > _HARMFUL_BIAS * errors)).any())


def _misses_detail(curve: Curve) -> bool:
    """Tell whether narrow windows differ from the curve, overall, by more than chance allows."""
    distance = _stable_scale(curve).distance
    x = curve.covariates.values
    spread = np.linspace(0.02, 0.98, _PROBES) * len(x)
    probes = x[row_order(curve.copula_data, x)[spread.astype(int)]]
    estimates, errors = _with_errors(curve, probes)
    narrow, narrow_errors = _with_errors(curve.undersmoothed(), probes)
    # The wider estimate is the more precise, so the variance of the gap is the difference.
    usable = narrow_errors > 1.1 * errors
    if not usable.any():
        return False
    gaps = (distance(narrow) - distance(estimates))[usable]
    squares = gaps**2 / (narrow_errors[usable] ** 2 - errors[usable] ** 2)
    windows = min(len(x) * np.median(narrow_errors[usable]) ** 2 + 2, usable.sum())
    return bool(special.chdtrc(windows, windows * squares.mean()) < _BEYOND_CHANCE)


def _warn_of_smoothing_bias(curve: Curve, points: np.ndarray) -> None:
    if _bends_within_windows(curve, points) or _misses_detail(curve):
        warn(
            "smoothing-bias",
            "The curve bends within a window of this bandwidth, so the estimate is biased and its "
            "bands miss too often. Narrow the bandwidth, or leave it out for bands that allow for "
            "this.",
        )


def trusted_band(bands: Bands, curve: Curve, points: np.ndarray) -> np.ndarray:
    """Give a band that allows for smoothing bias or, at a user's own bandwidth, warns of it.

    Cross-validation accepts a bias of about half a standard error, which a band about its estimate
    would ignore. So that band is joined with the one of a narrower window.
    """
    if not curve.is_cross_validated:
        _warn_of_smoothing_bias(curve, points)
        [own] = bands([curve], points)
        return own
    lower, upper = bands([curve, curve.undersmoothed()], points).swapaxes(0, 1)
    return np.array([np.fmin(*lower), np.fmax(*upper)])
