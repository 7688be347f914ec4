"""A pair-copula's parameter as a smooth function of a covariate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal, TypeVar

import numpy as np
import pandas as pd

from pccmodels._conditional.bands import Bands, analytic_bands, bias_aware_band, bootstrap_bands
from pccmodels._conditional.confounding import warn_of_confounding
from pccmodels._conditional.covariates import Covariates, CovariateValues
from pccmodels._conditional.cross_validation import Bandwidths, shown
from pccmodels._conditional.curve import Curve, Smoothing
from pccmodels._conditional.local_family import FamilyChoice
from pccmodels._data.checks import check_uniform
from pccmodels._data.copula_data import CopulaData
from pccmodels._data.sample import AS_CONTINUOUS, Sample
from pccmodels._diagnostics.dependent_rows import is_persistent_pair, warn_without_remedy
from pccmodels._families import PairCopula
from pccmodels._jobs import Execution
from pccmodels._randomness import Seed, seeds
from pccmodels._scales import check_level, to_logit
from pccmodels._tables.types import Table
from pccmodels._warnings import warn, warns_once


@dataclass(frozen=True, eq=False, repr=False)
class LocalFit:
    """The result of `local_fit`. Its methods take `x` on the covariate's own scale.

    Attributes
    ----------
    bandwidth : float
        The half-width of the window, or a pair for two covariates. If the windows are on the scale
        of ranks, as the `repr` then says, it is their half-width near the covariate's median.
    constant : PairCopula
        The chosen family, fitted without the covariate.
    cv : DataFrame or None
        The leave-one-out log-likelihood of each candidate, if there was a choice.

    Examples
    --------
    >>> import numpy as np
    >>> import pccmodels as pcc
    >>> x = np.linspace(0, 1, 1000)
    >>> u, v = pcc.Gaussian(0.9 * x).sample(1000, rng=1).T
    >>> local = pcc.local_fit(pcc.Gaussian(), u, v, x, bandwidth=0.3)
    >>> local.bands([0.2, 0.8], scale="parameter").round(2)
         lower  upper
    x
    0.2   0.10   0.28
    0.8   0.68   0.76
    """

    bandwidth: float | tuple[float, ...]
    constant: PairCopula
    cv: pd.DataFrame | None
    _fitted: Curve

    @cached_property
    def _curve(self) -> Curve:
        """The curve at `bandwidth`, which `dataclasses.replace` may have changed."""
        return self._fitted.with_bandwidth(np.array(self.bandwidth, float, ndmin=1))

    def __repr__(self) -> str:
        against = " and ".join(map(str, self._curve.covariates.titles))
        if self._curve.scale is not None:
            against = f"the ranks of {against}"
        widths = " and ".join(f"{width:.4g}" for width in self._curve.bandwidth)
        return (
            f"{type(self).__name__}({self._curve.local_family.form.title} against {against}, "
            f"bandwidth={widths}, nobs={len(self._curve.copula_data)})"
        )

    def parameter(self, x: CovariateValues) -> np.ndarray:
        """Return the estimate at each x; NaN, with a warning, where a window has too few rows."""
        points, shape = self._curve.covariates.points(x)
        return self._curve.at(points).reshape(shape)[()]

    def tau(self, x: CovariateValues) -> np.ndarray:
        """Return the estimate of Kendall's tau at each x."""
        return self._curve.local_family.taus(np.asarray(self.parameter(x)))[()]

    def _resample(self, rows: np.ndarray) -> CopulaData:
        """Return the pair's data in a bootstrap sample."""
        return self._curve.copula_data.take(rows)

    @warns_once
    def bands(
        self,
        x: CovariateValues,
        level: float = 0.95,
        method: Literal["analytic", "bootstrap"] = "analytic",
        scale: Literal["tau", "parameter"] = "tau",
        *,
        draws: int = 200,
        rng: Seed = None,
        n_jobs: int | None = None,
        progressbar: bool = True,
    ) -> pd.DataFrame:
        """Return pointwise confidence bands, in the columns `lower` and `upper`.

        After cross-validation the bands allow for smoothing bias: they are widened to cover the
        band of an undersmoothed fit on the covariate's ranks. If you fixed the bandwidth, they are
        bands for the smoothed curve, with a warning if the data show evidence of smoothing bias.

        Parameters
        ----------
        x
            The covariate values at which to compute the bands.
        level
            The pointwise confidence level.
        method
            "analytic" uses the family's Fisher information and the window's weights; it assumes
            that the family is correct and treats the pseudo-observations as known.
            "bootstrap" resamples the original rows; for an edge of a vine it recomputes the ranks
            and refits the lower trees.
        scale
            "tau" or "parameter".
        draws, rng, n_jobs, progressbar
            For the bootstrap, as in `bootstrap`.
        """
        curve = self._curve
        z = check_level(level)
        points, _ = curve.covariates.points(x)
        if method not in ("analytic", "bootstrap") or scale not in ("tau", "parameter"):
            raise ValueError(
                "method must be 'analytic' or 'bootstrap', and scale 'tau' or 'parameter'; not "
                f"{method!r} and {scale!r}."
            )
        if is_persistent_pair(curve.copula_data):
            warn_without_remedy("the bands are too narrow")
        estimates = curve.at(points)
        bands: Bands = partial(analytic_bands, z)
        if method == "bootstrap":
            execution = Execution(n_jobs, progressbar)
            bands = partial(bootstrap_bands, level, self._resample, seeds(rng, draws), execution)
        ends = bias_aware_band(bands, curve, points)
        lost = np.sum(np.isnan(ends[0]) & ~np.isnan(estimates))
        if lost:
            warn(
                "missing-bands",
                f"The bands are NaN at {lost} of {len(points)} points, where over a tenth of the "
                "draws have no estimate, as in a nearly empty window. Widen the bandwidth.",
            )
        ends = np.where(np.isnan(estimates), np.nan, ends)
        lower, upper = np.sort(curve.local_family.taus(ends), axis=0) if scale == "tau" else ends
        return pd.DataFrame({"lower": lower, "upper": upper}, index=curve.covariates.index(points))


_AnyLocalFit = TypeVar("_AnyLocalFit", bound=LocalFit)


def fit_of_curve(kind: type[_AnyLocalFit], curve: Curve, **own_fields: object) -> _AnyLocalFit:
    """Wrap a curve in a `LocalFit`, or in a subclass with additional fields."""
    return kind(
        bandwidth=shown(curve.bandwidth),
        constant=curve.local_family.constant,
        cv=curve.scores,
        _fitted=curve,
        **own_fields,
    )


def curve_of(local: LocalFit) -> Curve:
    """Return the internal `Curve` of a local fit."""
    return local._curve  # noqa: SLF001


@warns_once
def local_fit(
    family: FamilyChoice,
    u: Table,
    v: Table,
    x: CovariateValues,
    bandwidth: Bandwidths = None,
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
        copula. If a list is given, cross-validation chooses among its families.
    u, v
        The pair, strictly between 0 and 1.
    x
        The covariate: numbers or dates, or two columns for a product kernel.
    bandwidth
        The window's half-width on the scale of `x` (days or a duration, for dates; the standard
        deviation, for the Gaussian kernel), as a tuple for two covariates. A list holds candidates
        for leave-one-out cross-validation; None tries six, up to the whole range of `x`. A
        candidate that leaves any window with too few rows scores minus infinity. If one of the six
        does, as for a skewed `x`, smoothing on ranks is tried too, and kept if clearly better.
    degree
        0 for a local constant fit, 1 for a local linear fit, on the scale of the family's link.
    kernel
        "epanechnikov", "biweight", "triangular", "tricube", "uniform" or "gaussian".
    left_out
        How many rows, evenly spread along `x`, cross-validation leaves out in turn. By default it
        is every row if there are at most 2,000, and otherwise 1,000 of them.
    n_jobs
        The number of threads. The result does not depend on it.
    progressbar
        Whether to show the progress of cross-validation.

    Returns
    -------
    LocalFit
        Estimates of the parameter and Kendall's tau, with bands, at any value of the covariate.

    Examples
    --------
    >>> import numpy as np
    >>> import pccmodels as pcc
    >>> x = np.linspace(-1, 1, 1000)
    >>> u, v = pcc.Frank(8 * x).sample(1000, rng=1).T
    >>> pcc.local_fit(pcc.Frank(), u, v, x).parameter([-0.5, 0.5]).round(1)
    array([-3.5,  4. ])
    """
    sample = Sample.read_pair(u, v, AS_CONTINUOUS)
    check_uniform(sample.values, sample.titles)
    covariates = Covariates.read(x, sample)
    options = Smoothing(
        family=family, bandwidth=bandwidth, degree=degree, kernel=kernel, left_out=left_out
    )
    copula_data = sample.copula_data([[to_logit(column)] for column in sample.values.T])
    curve = Curve.fit(copula_data, covariates, options, Execution(n_jobs, progressbar))
    warn_of_confounding(copula_data, covariates)
    return fit_of_curve(LocalFit, curve)
