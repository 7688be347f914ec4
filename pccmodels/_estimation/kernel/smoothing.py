"""Estimate a smooth margin, from a parametric start (Hjort and Glad, 1995).

The pilot's CDF takes the data to normal scores. Those have no bounds and are nearly normal, which
is where local likelihood works best. Each tail is a power of the pilot's.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import special

from pccmodels._data.column import Column
from pccmodels._data.ranks import Tally
from pccmodels._data.scales import FURTHEST_SCORE, LIMIT, logit_of_score
from pccmodels._data.smoothing import smooth
from pccmodels._data.weights import effective_rows, or_ones
from pccmodels._estimation.kernel_tails import with_upper_tail
from pccmodels._estimation.margins import CLEARLY_WORSE, least_aic
from pccmodels._margins import MarginCore, ParametricMargin, families
from pccmodels._margins.atoms import atoms_of
from pccmodels._margins.empirical import DiscreteEmpiricalMargin
from pccmodels._margins.kernel import BentMargin, KernelMargin
from pccmodels._margins.spiked import SpikedMargin

_ON_THE_LINE = (families.Normal, families.StudentT)
_POSITIVE = (families.LogNormal, families.Gamma, families.Weibull)
_CEILINGS = (1.0, 100.0)  # Those of shares and of percentages.
_ROWS_MISSED = 3.0  # If so many were expected above a ceiling, their absence is evidence of it.

_KNOTS = 301
_ROOM = 3.0  # The normal scores that the grid covers beyond the data.
_NARROWING = 0.75 ** np.arange(10)
_PRIOR_ROWS = 1.0  # Rows' worth of the pilot itself, which keeps the density off zero.


def _pilot(column: Column) -> tuple[MarginCore, float]:
    """Give the best of some families that keep to the evident bounds, and its unit."""
    values = column.values
    if values.min() <= 0 <= values.max():
        return least_aic(map(ParametricMargin.blank_of, _ON_THE_LINE), column).margin, 1.0
    sign = math.copysign(1.0, values[0])
    positive = least_aic(map(ParametricMargin.blank_of, _POSITIVE), column.divided_by(sign))
    ceiling = next((c for c in _CEILINGS if sign > 0 and values.max() < c), None)
    if ceiling is None:
        return positive.margin, sign
    beta = ParametricMargin.blank_of(families.Beta)
    bounded = least_aic([beta], column.divided_by(ceiling))
    missed = len(values) * special.expit(-positive.margin.cdf_logit(np.array(ceiling)))
    is_share = ceiling == 1 and bounded.aic(column) < positive.aic(column) + CLEARLY_WORSE
    is_pressed = missed > _ROWS_MISSED and values.max() > 0.95 * ceiling
    return (bounded.margin, ceiling) if is_share or is_pressed else (positive.margin, sign)


def _scores(logits: np.ndarray) -> np.ndarray:
    tail = special.ndtri(special.expit(-np.minimum(np.abs(logits), LIMIT)))
    return (-np.sign(logits) * tail).clip(1 - FURTHEST_SCORE, FURTHEST_SCORE - 1)


def _binned(scores: np.ndarray, masses: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Share each mass between the two points of the grid around it."""
    before, passed = np.divmod((scores - grid[0]) / (grid[1] - grid[0]), 1)
    places = np.r_[before, before + 1].astype(int)
    return np.bincount(places, np.r_[masses * (1 - passed), masses * passed], len(grid))


def _rounding(tally: Tally) -> float:
    """Give the typical gap between distinct scores. A narrower kernel would follow the rounding."""
    gaps = np.diff(tally.values)
    return float(np.average(gaps, weights=np.minimum(tally.masses[1:], tally.masses[:-1])))


def _shares(tally: Tally, grid: np.ndarray) -> np.ndarray:
    """Give the probability at each point of the grid, under the bandwidth of least AIC."""
    counts = _binned(tally.values, tally.masses, grid)
    normal = special.softmax(-0.5 * grid**2)
    # The bias goes as the bandwidth's fourth power, and must stay under the noise of the CDF.
    widest = 1.3 * counts.sum() ** (-1 / 7)
    narrowest = max(2 * (grid[1] - grid[0]), _rounding(tally))
    trials = []
    for bandwidth in np.unique(np.maximum(widest * _NARROWING, narrowest)):
        density, degrees_of_freedom = smooth(counts + _PRIOR_ROWS * normal, grid, bandwidth)
        mixed = counts.sum() * density / density.sum() + _PRIOR_ROWS * normal
        shares = mixed / mixed.sum()
        trials.append((counts @ np.log(shares) - degrees_of_freedom, shares))
    _, best = max(trials, key=lambda trial: trial[0])
    return best


def _levels_and_slopes(grid: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the logit of the CDF at each point of the grid, and its slope in the pilot's logit."""
    lower, upper = special.ndtr(grid), special.ndtr(-grid)
    ratios = shares / (grid[1] - grid[0]) * math.sqrt(2 * math.pi) * np.exp(0.5 * grid**2)
    between = (shares[1:] + shares[:-1]) / 2
    masses = np.r_[ratios[0] * lower[0], between, ratios[-1] * upper[-1]]
    below = np.cumsum(masses)[:-1]
    above = np.cumsum(masses[::-1])[-2::-1]
    return np.log(below / above), ratios * masses.sum() * (lower / below) * (upper / above)


def _bent(pilot: MarginCore, unit: float, tally: Tally, grid: np.ndarray) -> BentMargin:
    """Give the margin under which the pilot's normal scores are distributed as the tally's."""
    knots = logit_of_score(grid)
    levels, slopes = _levels_and_slopes(grid, _shares(tally, grid))
    slopes = with_upper_tail(knots, levels, slopes, tally)
    mirrored = Tally(-tally.values[::-1], tally.masses[::-1], places=np.empty(0))
    slopes = with_upper_tail(-knots[::-1], -levels[::-1], slopes[::-1], mirrored)[::-1]
    median = np.abs(levels).argmin()
    rise = np.trapezoid(slopes[: median + 1], knots[: median + 1])
    return BentMargin(pilot, unit, knots, slopes, first_image=float(levels[median] - rise))


def _fit_smooth(column: Column) -> BentMargin:
    pilot, unit = _pilot(column)
    rows = len(column.values)
    weights = or_ones(column.weights, rows) * effective_rows(column.weights, rows) / rows
    tally = Tally.of(_scores(np.asarray(pilot.logit(column.values / unit))), weights)
    low = max(tally.values[0] - _ROOM, -FURTHEST_SCORE)
    high = min(tally.values[-1] + _ROOM, FURTHEST_SCORE)
    grid = np.linspace(low, high, _KNOTS)
    with np.errstate(under="ignore"):
        return _bent(pilot, unit, tally, grid)


def fit_kernel(blank: KernelMargin, column: Column) -> MarginCore:
    """Smooth what lies between a column's atoms. If it has only atoms, they are the margin."""
    tally = column.tally
    is_atom = atoms_of(replace(column, discrete=blank.heeds_ties))
    if is_atom.all():
        return DiscreteEmpiricalMargin(column)
    law: MarginCore = _fit_smooth(column.take(~is_atom[tally.places]))
    total = tally.masses[~is_atom].sum()
    for place, mass in zip(tally.values[is_atom], tally.masses[is_atom], strict=True):
        share = float(total / (total + mass))
        law = SpikedMargin(law, place=float(place), mass=1 - share, share=share)
        total += mass
    return KernelMargin(law, least=float(tally.values[0]), greatest=float(tally.values[-1]))
