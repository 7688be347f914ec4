"""Smooth one cluster of values, from a parametric start (Hjort and Glad, 1995).

The pilot's CDF transforms the data to normal scores. These are unbounded and nearly normal, which
is where local likelihood works best. Each tail is a power of the pilot's.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from pccmodels._data.ranks import FrequencyTable
from pccmodels._margins.fitting.kernel.pilots import Pilot
from pccmodels._margins.fitting.kernel.tails import with_upper_tail
from pccmodels._margins.fitting.smoothing import smooth
from pccmodels._margins.kernel import TransformedMargin
from pccmodels._scales import LIMIT, MAX_SCORE, logit_of_score

_KNOTS = 301
_FEWEST_SCORES = 3
_ROOM = 3.0  # How far the grid extends beyond the data, in normal scores.
_NARROWING = 0.75 ** np.arange(10)
_PRIOR_ROWS = 1.0  # The weight of the pilot itself, in rows, which keeps the density positive.


def _scores(logits: np.ndarray) -> np.ndarray:
    tail = special.ndtri(special.expit(-np.minimum(np.abs(logits), LIMIT)))
    return (-np.sign(logits) * tail).clip(1 - MAX_SCORE, MAX_SCORE - 1)


def _binned(scores: np.ndarray, masses: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Return linearly binned counts: each mass is split between its two nearest grid points."""
    before, passed = np.divmod((scores - grid[0]) / (grid[1] - grid[0]), 1)
    places = np.r_[before, before + 1].astype(int)
    return np.bincount(places, np.r_[masses * (1 - passed), masses * passed], len(grid))


def _rounding(frequencies: FrequencyTable) -> float:
    """Return the typical gap between distinct scores. A narrower kernel would fit the rounding."""
    gaps = np.diff(frequencies.values)
    return float(
        np.average(gaps, weights=np.minimum(frequencies.masses[1:], frequencies.masses[:-1]))
    )


def _shares(frequencies: FrequencyTable, grid: np.ndarray) -> np.ndarray:
    """Return the probability at each grid point, under the bandwidth of lowest AIC."""
    counts = _binned(frequencies.values, frequencies.masses, grid)
    normal = special.softmax(-0.5 * grid**2)
    # The bias is of order bandwidth^4, and must stay below the standard error of the CDF.
    widest = 1.3 * counts.sum() ** (-1 / 7)
    narrowest = max(2 * (grid[1] - grid[0]), _rounding(frequencies))
    trials = []
    for bandwidth in np.unique(np.maximum(widest * _NARROWING, narrowest)):
        density, degrees_of_freedom = smooth(counts + _PRIOR_ROWS * normal, grid, bandwidth)
        mixed = counts.sum() * density / density.sum() + _PRIOR_ROWS * normal
        shares = mixed / mixed.sum()
        trials.append((counts @ np.log(shares) - degrees_of_freedom, shares))
    _, best = max(trials, key=lambda trial: trial[0])
    return best


def _logits_and_slopes(grid: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the logit of the CDF at each grid point, and its derivative in the pilot's logit."""
    lower, upper = special.ndtr(grid), special.ndtr(-grid)
    ratios = shares / (grid[1] - grid[0]) * math.sqrt(2 * math.pi) * np.exp(0.5 * grid**2)
    between = (shares[1:] + shares[:-1]) / 2
    masses = np.r_[ratios[0] * lower[0], between, ratios[-1] * upper[-1]]
    below = np.cumsum(masses)[:-1]
    above = np.cumsum(masses[::-1])[-2::-1]
    return np.log(below / above), ratios * masses.sum() * (lower / below) * (upper / above)


def _corrected(pilot: Pilot, frequencies: FrequencyTable, grid: np.ndarray) -> TransformedMargin:
    """Return the margin under which the pilot's normal scores follow the smoothed frequencies."""
    knots = logit_of_score(grid)
    cdf_logits, slopes = _logits_and_slopes(grid, _shares(frequencies, grid))
    slopes = with_upper_tail(knots, cdf_logits, slopes, frequencies)
    mirrored = FrequencyTable(
        -frequencies.values[::-1], frequencies.masses[::-1], places=np.empty(0)
    )
    slopes = with_upper_tail(-knots[::-1], -cdf_logits[::-1], slopes[::-1], mirrored)[::-1]
    median = np.abs(cdf_logits).argmin()
    rise = np.trapezoid(slopes[: median + 1], knots[: median + 1])
    return pilot.transformed(knots, slopes, first_image=float(cdf_logits[median] - rise))


def smoothed(pilot: Pilot, rows: FrequencyTable) -> TransformedMargin:
    """Correct a pilot by a kernel estimate. The masses sum to the effective sample size."""
    frequencies = FrequencyTable.of(_scores(pilot.logit(rows.values)), rows.masses)
    if len(frequencies.values) < _FEWEST_SCORES:
        return pilot.transformed(np.array([0.0, 1.0]), np.ones(2), first_image=0.0)
    low = max(frequencies.values[0] - _ROOM, -MAX_SCORE)
    high = min(frequencies.values[-1] + _ROOM, MAX_SCORE)
    grid = np.linspace(low, high, _KNOTS)
    with np.errstate(under="ignore"):
        return _corrected(pilot, frequencies, grid)
