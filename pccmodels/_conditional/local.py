"""A pair-copula's parameter as a smooth function of a covariate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pccmodels._conditional.covariates import Covariates
from pccmodels._conditional.cross_validation import (
    cross_validate,
    lists_candidates,
    read_bandwidths,
    shown,
)
from pccmodels._conditional.information import stabilised
from pccmodels._conditional.smoother import (
    FEWEST_ROWS,
    KERNELS,
    Smoother,
    constant_fit,
    link_of,
    row_order,
)
from pccmodels._data import Table, check_sample, check_uniform
from pccmodels._estimation.columns import two_columns
from pccmodels._estimation.draws import attempts
from pccmodels._estimation.estimate import check_level
from pccmodels._estimation.pairs import logits
from pccmodels._families import PairCopula
from pccmodels._families.base import Seed
from pccmodels._jobs import seeds
from pccmodels._warnings import warn

Array = np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class LocalFit:
    """The result of `local_fit`. Its methods take `x` on the covariate's own scale.

    Attributes
    ----------
    bandwidth : float
        The half-width of the window; a pair of them for two covariates.
    constant : PairCopula
        The chosen family, fitted without the covariate.
    cv : DataFrame or None
        The leave-one-out log-likelihood of each candidate, if there was a choice.
    """

    bandwidth: Any
    constant: PairCopula
    cv: pd.DataFrame | None
    _smoother: Smoother
    _logits: Array
    _covariates: Covariates

    def __repr__(self) -> str:
        against = " and ".join(map(str, self._covariates.titles))
        widths = " and ".join(f"{width:.4g}" for width in np.atleast_1d(self.bandwidth))
        return (
            f"{type(self).__name__}({self.constant._title} against {against}, "
            f"bandwidth={widths}, nobs={len(self._logits)})"
        )

    def _coefficients(self, points: Array) -> Array:
        beta = self._smoother.coefficients(points, np.atleast_1d(self.bandwidth))
        if lost := np.sum(np.isnan(beta[:, 0]) & ~np.isnan(points).any(axis=1)):
            warn(
                f"The local fit is NaN at {lost} of {len(points)} points, whose windows hold too "
                f"few rows (under {FEWEST_ROWS}, or too alike to fit). Widen the bandwidth, or "
                "stay nearer the data."
            )
        return beta

    def _taus(self, parameters: Array) -> Array:
        taus, known = np.full(parameters.shape, np.nan), ~np.isnan(parameters)
        taus[known] = self.constant._with([parameters[known], *self.constant._values[1:]]).tau
        return taus

    def parameter(self, x: Any) -> Any:
        """Estimate the parameter at x; NaN, with a warning, where the window is too empty."""
        points, shape = self._covariates.points(x)
        return self._smoother.parameter(self._coefficients(points)[:, 0]).reshape(shape)[()]

    def tau(self, x: Any) -> Any:
        """Estimate Kendall's tau at x."""
        return self._taus(np.asarray(self.parameter(x)))[()]

    def _resampled(self, rows: Array) -> Array:
        """Give the pair's logits in a bootstrap sample."""
        return self._logits[rows]

    def _draw(self, points: Array, order: Array, seed: Seed) -> Array:
        rows = np.random.default_rng(seed).choice(order, len(order))
        own = self._smoother
        smoother = Smoother.of(
            self.constant,
            self._resampled(rows),
            self._covariates.values[rows],
            own.kernel,
            own.degree,
        )
        return smoother.parameter(
            smoother.coefficients(points, np.atleast_1d(self.bandwidth))[:, 0]
        )

    def _analytic(self, points: Array, beta: Array, quantile: float) -> Array:
        ends, known = np.full((2, len(points)), np.nan), ~np.isnan(beta[:, 0])
        values, scale = stabilised(self.constant._make([None, *self.constant._values[1:]]))
        centre = np.interp(self._smoother.parameter(beta[known, 0]), values, scale)
        rows = self._smoother.effective_rows(points[known], np.atleast_1d(self.bandwidth))
        ends[:, known] = np.interp(centre + np.outer([-1, 1], quantile / rows**0.5), scale, values)
        return ends

    def bands(
        self,
        x: Any,
        level: float = 0.95,
        method: str = "analytic",
        scale: str = "tau",
        *,
        draws: int = 200,
        rng: Seed = None,
        n_jobs: int | None = None,
        progressbar: bool = True,
    ) -> pd.DataFrame:
        """Give pointwise bands, in the columns `lower` and `upper`. They ignore smoothing bias.

        Parameters
        ----------
        x
            The points.
        level
            The confidence level at each.
        method
            "analytic" uses the family's Fisher information and the window's weights; it takes the
            family as right and the pair's data as known.
            "bootstrap" resamples the original rows at the same bandwidth; for an edge of a vine it
            ranks them and fits the lower trees again.
        scale
            "tau" or "parameter".
        draws, rng, n_jobs, progressbar
            For the bootstrap, as in `bootstrap`.
        """
        quantile, (points, _) = check_level(level), self._covariates.points(x)
        if method not in ("analytic", "bootstrap") or scale not in ("tau", "parameter"):
            raise ValueError(
                "method must be 'analytic' or 'bootstrap', and scale 'tau' or 'parameter'; not "
                f"{method!r} and {scale!r}."
            )
        beta = self._coefficients(points)
        if method == "analytic":
            ends = self._analytic(points, beta, quantile)
        else:
            job = partial(self._draw, points, row_order(self._logits, self._covariates.values))
            values, _ = attempts(
                job, seeds(rng, draws), (len(points),), "bootstrap draws", n_jobs, progressbar
            )
            table = pd.DataFrame(values)
            # A band from only the draws that happened to fill a sparse window would mislead.
            ends = np.where(
                table.isna().mean() <= 0.1,
                table.quantile([0.5 - level / 2, 0.5 + level / 2]),
                np.nan,
            )
        if lost := np.sum(np.isnan(ends[0]) & ~np.isnan(beta[:, 0])):
            warn(
                f"The bands are NaN at {lost} of {len(points)} points, where over a tenth of the "
                "draws have no estimate, as in a nearly empty window. Widen the bandwidth."
            )
        ends = np.where(np.isnan(beta[:, 0]), np.nan, ends)
        lower, upper = np.sort(self._taus(ends), axis=0) if scale == "tau" else ends
        return pd.DataFrame({"lower": lower, "upper": upper}, index=self._covariates.index(points))


def read_families(family: Any) -> list[PairCopula]:
    """List the candidate families, each as an instance."""
    pairs = []
    for item in family if isinstance(family, list | tuple) else [family]:
        pair = item() if isinstance(item, type) and issubclass(item, PairCopula) else item
        if not isinstance(pair, PairCopula):
            raise TypeError(
                "family must be a pair-copula such as pcc.Frank(), or a list of them; not "
                f"{item!r}."
            )
        if link_of(type(pair)) is None:
            raise ValueError(
                f"{pair._title} has no single parameter to vary. Pass as `family` one of "
                "Gaussian, StudentT, Frank, Plackett, Clayton, Gumbel or Joe."
            )
        for name, value in list(pair.parameters.items())[1:]:
            if not isinstance(value, float | None):
                raise ValueError(
                    f"{name} is held constant in a local fit, so give it one number or none."
                )
        pairs.append(pair)
    if not pairs:
        raise ValueError("family is an empty list. Give at least one pair-copula.")
    return pairs


def estimate_locally(
    family: Any,
    pair: Array,
    covariates: Covariates,
    bandwidth: Any,
    degree: int,
    kernel: str,
    left_out: int | None,
    n_jobs: int | None,
    progressbar: bool,
) -> tuple[Any, ...]:
    """Give the fields of a `LocalFit` to two columns of logits."""
    if degree not in (0, 1):
        raise ValueError(
            f"degree must be 0, for a local constant, or 1, for a local line; not {degree!r}."
        )
    if kernel not in KERNELS:
        raise ValueError(f"kernel must be one of {', '.join(map(repr, KERNELS))}, not {kernel!r}.")
    bandwidths = read_bandwidths(bandwidth, covariates, kernel)
    smoothers = [
        Smoother.of(constant_fit(own, pair), pair, covariates.values, kernel, int(degree))
        for own in read_families(family)
    ]
    smoother, chosen, table = smoothers[0], bandwidths[0], None
    if len(smoothers) * len(bandwidths) > 1 or lists_candidates(bandwidth, covariates):
        smoother, chosen, table = cross_validate(
            smoothers, bandwidths, left_out, n_jobs, progressbar
        )
    return shown(chosen), smoother.constant, table, smoother, pair, covariates


def local_fit(
    family: Any,
    u: Table,
    v: Table,
    x: Table,
    bandwidth: Any = None,
    degree: int = 1,
    kernel: str = "epanechnikov",
    *,
    left_out: int | None = None,
    n_jobs: int | None = None,
    progressbar: bool = False,
) -> LocalFit:
    """Estimate a pair-copula's parameter as a function of a covariate, by local likelihood.

    Parameters
    ----------
    family
        A one-parameter family, such as `Frank()` or `Gumbel(rotation=90)`, or `StudentT()`, whose
        `nu` is held at its value or else at its global estimate. A class stands for its unrotated
        copula. From a list, cross-validation chooses.
    u, v
        The pair, strictly between 0 and 1.
    x
        The covariate: numbers or dates, or two columns for a product kernel.
    bandwidth
        The window's half-width on the scale of `x` (days or a duration, for dates; the standard
        deviation, for the Gaussian kernel), as a tuple for two covariates. A list holds candidates
        for leave-one-out cross-validation; None tries six, up to the whole range of `x`. A
        candidate that leaves any window with too few rows scores minus infinity.
    degree
        0 for a local constant, 1 for a local line, on the scale of the family's link.
    kernel
        "epanechnikov", "biweight", "triangular", "tricube", "uniform" or "gaussian".
    left_out
        How many rows, evenly spread along `x`, cross-validation leaves out in turn. By default
        all of up to 2,000 rows, and 1,000 of more.
    n_jobs
        The number of threads. The result does not depend on it.
    progressbar
        Whether to show the progress of cross-validation.
    """
    values, titles = two_columns(u, v)
    check_sample(values, titles)
    check_uniform(values, titles)
    covariates = Covariates.of(x, len(values))
    return LocalFit(
        *estimate_locally(
            family,
            logits(values),
            covariates,
            bandwidth,
            degree,
            kernel,
            left_out,
            n_jobs,
            progressbar,
        )
    )
