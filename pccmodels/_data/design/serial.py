"""Rows in time order, which may depend on those before them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft, special

from pccmodels._data.design.sampling import SamplingDesign
from pccmodels._randomness import Seed
from pccmodels._tables.types import Label
from pccmodels._warnings import listed, warn

_BLOCK_BIAS = 0.1  # The share of a variance that blocks may lose at their ends.
_FEWEST_TERMS = 5
_SHORTEST_FOR_LAGS = 30  # A block's first rows have no lags.
_SIGNIFICANCE_LEVEL = 0.02
_HARMLESS_INFLATION = 1.2
_STRETCHES = 100  # Means over stretches, unlike single rows, show persistence through noise.
_FEWEST_INDEPENDENT_STRETCHES = 12
_CLEAR_AUTOCORRELATION = 0.6


def centred(series: np.ndarray) -> np.ndarray:
    """Return each column less its mean, with 0 in place of NaN."""
    means = series.mean(axis=0)
    if not np.isnan(means).any():
        return series - means
    is_known = ~np.isnan(series)
    filled = np.where(is_known, series, 0.0)
    return filled - is_known * (filled.sum(axis=0) / np.maximum(is_known.sum(axis=0), 1))


def autocorrelations(deviations: np.ndarray) -> np.ndarray:
    """Return each column's autocorrelation at lag 1, or 0 if it is constant."""
    products = np.einsum("i...,i...->...", deviations[1:], deviations[:-1])
    squares = np.einsum("i...,i...->...", deviations, deviations)
    return np.divide(products, squares, out=np.zeros(np.shape(squares)), where=squares > 0)


@dataclass(frozen=True, eq=False)
class SerialDesign(SamplingDesign):
    """A stationary series, whose variances are HAC estimates.

    After AR(1) prewhitening, a long-run variance is the mean square of the slowest cosine terms
    (Lazarus, Lewis, Stock and Watson, 2018). Newey and West's estimate is far too small under
    strong autocorrelation.

    Attributes
    ----------
    autocorrelation
        The largest among the variables. It sets the length of a bootstrap's blocks.
    slow_inflation
        The largest variance inflation that prewhitening leaves in a variable or its magnitude, as
        under GARCH volatility. The spectrum is then flat over fewer cosine terms.
    """

    autocorrelation: float = 0.0
    slow_inflation: float = 1.0

    argument = "serial"
    is_ordered = True

    @property
    def degrees_of_freedom(self) -> int:
        """The number of cosine terms."""
        usual = max(round(0.4 * self.rows ** (2 / 3)), 1)
        fewer = round(usual * (_HARMLESS_INFLATION / self.slow_inflation) ** 2)
        return min(max(fewer, _FEWEST_TERMS), usual)

    def adapted_to(self, ranks: np.ndarray) -> Self:
        levels = centred(ranks)
        features = np.hstack([levels, centred(np.where(np.isnan(ranks), np.nan, np.abs(levels)))])
        count = SerialDesign(self.rows).degrees_of_freedom
        by_chance = special.chdtri(count, _SIGNIFICANCE_LEVEL / features.shape[1]) / count
        spectrum = fft.dct(self.prewhitened(features), axis=0, norm="ortho")[1:] ** 2
        largest = np.max(spectrum[:count].mean(axis=0) / (spectrum.mean(axis=0) + 1e-300))
        return replace(
            self,
            autocorrelation=float(np.abs(autocorrelations(levels)).max()),
            slow_inflation=float(largest) if largest > by_chance else 1.0,
        )

    @property
    def _block_length(self) -> int:
        # A score is like a product of two variables. Blocks of length b lose 2 r / (1 - r^2) / b
        # of the variance of a sum whose terms have the autocorrelation r.
        of_scores = self.autocorrelation**2
        needed = 2 * of_scores / (1 - of_scores**2) / _BLOCK_BIAS
        usual = max(self.rows / self.degrees_of_freedom, _SHORTEST_FOR_LAGS * bool(self.timeline))
        return math.ceil(min(max(needed, usual), self.rows / _FEWEST_TERMS))

    @property
    def resampled_units(self) -> float:
        return self.rows / self._block_length

    @property
    def independent_groups(self) -> np.ndarray:
        return np.arange(self.rows) * max(self.degrees_of_freedom, 2) // self.rows

    @property
    def resampled_groups(self) -> np.ndarray:
        return np.arange(self.rows) // self._block_length

    def describe(self, covariance: str) -> str:
        return f"{super().describe(covariance)}, robust to serial dependence (HAC)"

    def resample(self, rng: Seed) -> np.ndarray:
        """Return a sample of the circular block bootstrap (Politis and Romano, 1992)."""
        length = self._block_length
        starts = np.random.default_rng(rng).integers(self.rows, size=math.ceil(self.rows / length))
        return (starts[:, None] + np.arange(length)).ravel()[: self.rows] % self.rows

    def prewhitened(self, deviations: np.ndarray) -> np.ndarray:
        """Return the residuals of an AR(1) model, scaled to keep the long-run variance."""
        slopes = autocorrelations(deviations)
        residuals = deviations.copy()
        residuals[1:] -= slopes * deviations[:-1]
        residuals[0] *= np.sqrt(1 - slopes**2)
        return residuals / (1 - slopes)

    def variance_root(self, terms: np.ndarray) -> np.ndarray:
        count = self.degrees_of_freedom
        cosine_terms = fft.dct(self.prewhitened(self.deviations(terms)), axis=0, norm="ortho")
        return cosine_terms[1 : 1 + count] * math.sqrt(self.rows / count)

    def warn_if_too_dependent(self, series: np.ndarray, titles: Sequence[Label]) -> None:
        stretches = np.add.reduceat(
            centred(series), range(0, self.rows, math.ceil(self.rows / _STRETCHES))
        )
        slopes = autocorrelations(stretches)
        independent_stretches = len(stretches) * (1 - slopes) / (1 + slopes)
        is_persistent = (slopes > _CLEAR_AUTOCORRELATION) & (
            independent_stretches < _FEWEST_INDEPENDENT_STRETCHES
        )
        persistent = list(itertools.compress(titles, is_persistent))
        if persistent:
            warn(
                "persistent-series",
                f"The series is too persistent for its {self.rows} rows, as a random walk or a "
                f"trend is, in {listed(list(map(repr, persistent)))}. Standard errors, tests and "
                "criteria are unreliable even with serial=True. Model the differences or the "
                "residuals from a trend, or use a longer series.",
                concerns=persistent,
            )
