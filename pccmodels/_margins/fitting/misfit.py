"""Goodness-of-fit checks for estimated parametric margins."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import special

from pccmodels._data.column import Column
from pccmodels._data.copula_data import Ends
from pccmodels._data.design import SamplingDesign
from pccmodels._margins import MarginCore
from pccmodels._margins.fitting.estimator import MarginEstimator
from pccmodels._margins.fitting.parametric import ParametricEstimator
from pccmodels._tables.types import Label
from pccmodels._warnings import listed, warn

_MOST_POINTS = 200
_MATERIAL_RATIO = 3.0
_PROBABILITIES = special.expit(np.linspace(-6, 6, 25))


class Tolerance(NamedTuple):
    """How far a margin's CDF may be from the empirical CDF.

    Attributes
    ----------
    evidence
        The largest log likelihood ratio that is attributed to chance.
    gap, tail_gap
        The smallest difference in probability that matters: in general, and where one tail
        probability is several times the other.
    allows_for_dependent_rows
        Whether they weaken the evidence. In a choice they must not, or estimates would change.
    """

    evidence: float
    gap: float
    tail_gap: float
    allows_for_dependent_rows: bool = False


FOR_A_CHOICE = Tolerance(evidence=5.0, gap=0.03, tail_gap=0.01)
"""Stricter than the tolerance for a warning, since another margin costs the user nothing."""

_FOR_A_WARNING = Tolerance(evidence=7.0, gap=0.05, tail_gap=0.02, allows_for_dependent_rows=True)


class Misfit(NamedTuple):
    """A point at which a margin's CDF is far from the empirical CDF."""

    x: float
    fitted: float
    observed: float
    is_quantile: bool = False  # Whether `x` is a probability, and stands for each row's quantile.

    def in_words(self, margin: str, title: Label) -> str:
        """Describe the misfit in terms of the nearer tail, for a message."""
        is_upper = self.fitted + self.observed > 1
        fitted, observed = (1 - p if is_upper else p for p in (self.fitted, self.observed))
        point = f"each row's {self.x:.1%} quantile" if self.is_quantile else f"{self.x:.4g}"
        return (
            f"the {margin} margin of {title!r} has {fitted:.1%} of its mass "
            f"{'above' if is_upper else 'below'} {point}, where the data have {observed:.1%}"
        )


def _points_between(values: np.ndarray) -> np.ndarray:
    """Return midpoints between and just beyond distinct values, where rounding has no effect."""
    half_gaps = np.diff(values) / 2
    points = np.r_[values[:1] - half_gaps[:1], values[1:] - half_gaps, values[-1:] + half_gaps[-1:]]
    return points[np.linspace(0, len(points) - 1, min(len(points), _MOST_POINTS)).astype(int)]


def _share_up_to(points: np.ndarray, values: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    if weights is None:
        return np.searchsorted(np.sort(values), points, "right") / len(values)
    masses = np.bincount(np.searchsorted(points, values), weights, len(points) + 1)
    return np.minimum(np.cumsum(masses)[:-1] / weights.sum(), 1)


def misfit_of(margin: MarginCore, column: Column, tolerance: Tolerance) -> Misfit | None:
    """Return the largest significant and material gap between the fitted and empirical CDFs.

    The test statistic is that of Berk and Jones (1979), which is as sensitive in the tails as in
    the centre. An unobserved cell counts on whichever side of a point favours the margin, as far as
    its bounds allow.
    """
    least = greatest = column.values
    if column.bounds is not None:
        least, greatest = np.where(np.isnan(column.values), column.bounds.T, column.values)
    known = column.values if column.bounds is None else np.r_[least, greatest]
    points = _points_between(np.unique(known[np.isfinite(known)]))
    fitted = special.expit(margin.cdf_logit(points))
    observed = _share_up_to(points, greatest, column.design.weights)
    if column.bounds is not None:
        observed = fitted.clip(observed, _share_up_to(points, least, column.design.weights))
    return _worst_gap(points, fitted, observed, greatest, column.design, tolerance)


def _misfit_of_regression(
    ends: Ends, design: SamplingDesign, tolerance: Tolerance
) -> Misfit | None:
    """Compare the probability integral transform with the uniform distribution.

    A probability interval is spread evenly over its width (Czado, Gneiting and Held, 2009).
    """
    low, high = special.expit(ends[0]), special.expit(ends[-1])
    widths = np.maximum(high - low, 1e-200)
    shares = [design.total(((p - low) / widths).clip(0, 1)) for p in _PROBABILITIES]
    observed = np.minimum(np.array(shares) / design.rows, 1)
    misfit = _worst_gap(_PROBABILITIES, _PROBABILITIES, observed, high, design, tolerance)
    return misfit and misfit._replace(is_quantile=True)


def _worst_gap(
    points: np.ndarray,
    fitted: np.ndarray,
    observed: np.ndarray,
    values: np.ndarray,
    design: SamplingDesign,
    tolerance: Tolerance,
) -> Misfit | None:
    divergence = special.rel_entr(observed, fitted) + special.rel_entr(1 - observed, 1 - fitted)
    rows = design.effective_rows
    is_evident = rows * divergence > tolerance.evidence
    gaps = np.abs(fitted - observed)
    smaller_tail = np.minimum(np.minimum(fitted, observed), 1 - np.maximum(fitted, observed))
    is_out_of_scale = gaps >= np.maximum((_MATERIAL_RATIO - 1) * smaller_tail, tolerance.tail_gap)
    gaps = np.where(is_evident & (is_out_of_scale | (gaps >= tolerance.gap)), gaps, 0)
    for point in np.flatnonzero(gaps) if tolerance.allows_for_dependent_rows else ():
        inflation = design.variance_inflation((values <= points[point]).astype(float))
        gaps[point] *= rows * divergence[point] > tolerance.evidence * inflation
    if not gaps.any():
        return None
    worst = gaps.argmax()
    return Misfit(float(points[worst]), float(fitted[worst]), float(observed[worst]))


def _stopped_parameter(estimator: ParametricEstimator, margin: MarginCore) -> str | None:
    """Return the name of a parameter that stopped on a search bound and so signals a poor fit."""
    on_bound = compress(estimator.parameters, estimator.on_bound(margin))
    return next((parameter.name for parameter in on_bound if parameter.stops_short), None)


def warn_of_margins(
    estimators: Iterable[MarginEstimator], margins: Iterable[MarginCore], columns: Iterable[Column]
) -> None:
    """Warn of parametric margins that stopped on a search bound, and of other poor fits."""
    misfits = {}
    for estimator, margin, column in zip(estimators, margins, columns, strict=True):
        if not isinstance(estimator, ParametricEstimator) or not estimator.parameters:
            continue
        if stopped := _stopped_parameter(estimator, margin):
            warn(
                "margin-at-limit",
                f"The {margin.title} margin of {column.title!r} cannot fit its column: {stopped} "
                f"stopped at {margin.named_values[stopped]:.3g}, where the search ends. That "
                "distorts the dependence too. Shift or rescale the column, or use another margin.",
                concerns=[column.title],
            )
            continue
        if margin.specs:
            seen = column.non_missing
            ends = estimator.transform(margin, seen)
            # Under MAR the rows that are seen need not follow their margin.
            is_complete = len(seen.values) == len(column.values)
            misfit = (
                _misfit_of_regression(ends, seen.design, _FOR_A_WARNING) if is_complete else None
            )
        else:
            misfit = misfit_of(margin, column, _FOR_A_WARNING)
        if misfit:
            misfits[column.title] = misfit.in_words(margin.title, column.title)
    if misfits:
        described = list(misfits.values())
        warn(
            "margin-misfit",
            f"A margin does not fit its data: {listed(described)}. Its quantiles are wrong, and it "
            "biases the dependence. Choose another family, or shift a column that starts at a "
            "threshold. Without method='ml', censoring or covariates, 'kernel' fits any column.",
            concerns=misfits,
        )
