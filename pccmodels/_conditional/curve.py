"""The internal value of a `LocalFit`: a parameter as a function of covariates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pccmodels._conditional.covariates import Covariates
from pccmodels._conditional.cross_validation import (
    Bandwidths,
    Choice,
    cross_validate,
    default_bandwidths,
    is_one_bandwidth,
    read_bandwidths,
)
from pccmodels._conditional.local_family import (
    FamilyChoice,
    LocalFamily,
    constant_fit,
    read_families,
)
from pccmodels._conditional.ranked_scale import RankedScale
from pccmodels._conditional.smoother import MIN_ROWS, Smoother
from pccmodels._conditional.windows import SHAPES, LocalPolynomial
from pccmodels._data.copula_data import CopulaData
from pccmodels._data.design import RowChoice
from pccmodels._jobs import Execution
from pccmodels._warnings import warn

_CLEARLY_BETTER = 2.0  # In the log-likelihood of cross-validation.
_WIDEST_FOR_BANDS = 2 / 3  # As a fraction of the estimate's own bandwidth.


@dataclass(frozen=True)
class Smoothing:
    """A user's options for a local fit, as `local_fit` describes them."""

    family: FamilyChoice
    bandwidth: Bandwidths
    degree: int
    kernel: str
    left_out: int | None

    def polynomial(self, covariates: Covariates) -> LocalPolynomial:
        """Return the local polynomial, after validating the degree and the kernel."""
        if self.degree not in (0, 1):
            raise ValueError(
                "degree must be 0, for a local constant, or 1, for a local line; not "
                f"{self.degree!r}."
            )
        if self.kernel not in SHAPES:
            raise ValueError(
                f"kernel must be one of {', '.join(map(repr, SHAPES))}, not {self.kernel!r}."
            )
        return LocalPolynomial(self.kernel, int(self.degree), len(covariates.titles))


@dataclass(frozen=True, eq=False)
class Curve:
    """A smoother with its bandwidth. Methods take points as a matrix, with a column per covariate.

    Attributes
    ----------
    copula_data, covariates
        The pair and the covariates, in their original row order.
    scores
        The cross-validation scores, if there was a choice.
    is_cross_validated
        Whether cross-validation chose the bandwidth from several.
    scale
        The rank transform of the covariates, if the smoother works on ranks.
    """

    smoother: Smoother
    bandwidth: np.ndarray
    copula_data: CopulaData
    covariates: Covariates
    scores: pd.DataFrame | None = None
    is_cross_validated: bool = False
    scale: RankedScale | None = None

    @classmethod
    def fit(
        cls,
        copula_data: CopulaData,
        covariates: Covariates,
        options: Smoothing,
        execution: Execution,
    ) -> Curve:
        """Set up the local fit of a pair, choosing among any candidates by cross-validation."""
        polynomial = options.polynomial(covariates)
        bandwidths = read_bandwidths(options.bandwidth, covariates, polynomial)
        families = [
            LocalFamily(constant_fit(pair, copula_data)) for pair in read_families(options.family)
        ]
        if len(families) == 1 and is_one_bandwidth(options.bandwidth, covariates):
            smoother = Smoother.of(families[0], polynomial, copula_data, covariates.values)
            return cls(smoother, bandwidths[0], copula_data, covariates)

        def choose(x: np.ndarray, widths: Sequence[np.ndarray]) -> Choice:
            smoothers = [
                Smoother.of(local_family, polynomial, copula_data, x) for local_family in families
            ]
            return cross_validate(smoothers, widths, options.left_out, execution)

        choice = choose(covariates.values, bandwidths)
        scale = None
        if options.bandwidth is None and choice.has_empty_windows:
            # One outlying covariate value rules out every narrow window, unless ranks are used.
            ranked = RankedScale.of(covariates.values)
            widths = default_bandwidths(ranked.spans, polynomial)
            by_ranks = choose(ranked(covariates.values), widths)
            if by_ranks.score > choice.score + _CLEARLY_BETTER:
                choice, scale = by_ranks, ranked
        return cls(
            *choice.checked_best(),
            copula_data=copula_data,
            covariates=covariates,
            scores=choice.table,
            is_cross_validated=len(bandwidths) > 1,
            scale=scale,
        )

    @property
    def local_family(self) -> LocalFamily:
        """The family, with its constant fit."""
        return self.smoother.local_family

    def transformed(self, points: np.ndarray) -> np.ndarray:
        """Transform points to the smoother's scale."""
        return points if self.scale is None else self.scale(points)

    def at(self, points: np.ndarray) -> np.ndarray:
        """Estimate the parameter; NaN, with a warning, where the window has too few rows."""
        eta = self.smoother.eta(self.transformed(points), self.bandwidth)
        lost = np.sum(np.isnan(eta) & ~np.isnan(points).any(axis=1))
        if lost:
            warn(
                "sparse-window",
                f"The local fit is NaN at {lost} of {len(points)} points, whose windows hold too "
                f"few rows (under {MIN_ROWS}, or too alike to fit). Widen the bandwidth, or "
                "stay nearer the data.",
            )
        return self.local_family.from_eta(eta)

    def with_bandwidth(self, bandwidth: np.ndarray) -> Curve:
        """Return the curve at a manually set bandwidth, or `self` if the bandwidth is unchanged."""
        if np.array_equal(bandwidth, self.bandwidth):
            return self
        return replace(self, bandwidth=bandwidth, is_cross_validated=False)

    def on(self, copula_data: CopulaData, rows: RowChoice) -> Curve:
        """Return the same smoothing applied to `copula_data`, at the covariates of `rows`."""
        x = self.transformed(self.covariates.values[rows])
        return replace(
            self, smoother=Smoother.of(self.local_family, self.smoother.polynomial, copula_data, x)
        )

    def undersmoothed(self) -> Curve:
        """Return an undersmoothed curve on ranks, whose bias is small beside its standard error."""
        polynomial = self.smoother.polynomial
        scale = RankedScale.of(self.covariates.values)
        share = len(self.copula_data) ** (-1 / (4 + polynomial.covariates)) / 2
        usual = polynomial.bandwidth_for(share * scale.spans)
        bandwidth = np.minimum(usual, _WIDEST_FOR_BANDS * self.bandwidth)
        return replace(self, bandwidth=bandwidth, scale=scale).on(self.copula_data, slice(None))
