"""The bootstrap of a fit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pccmodels._data.kendall import independence_pvalues, kendall_taus
from pccmodels._data.sample import Sample
from pccmodels._diagnostics.dependent_rows import check_design
from pccmodels._diagnostics.persistence import warn_of_persistent_paths
from pccmodels._fit.estimate import critical_values
from pccmodels._fit.result import Fit, any_solution_of, require_complete
from pccmodels._jobs import Execution
from pccmodels._parameters.coordinates import Coordinates
from pccmodels._randomness import Seed, seeds
from pccmodels._uncertainty.covariance import CovarianceEstimator
from pccmodels._uncertainty.resampling import Resampling, bootstrap_estimates
from pccmodels._warnings import listed, warn, warns_once

_CLEARLY_DEPENDENT = 1e-3
_FEWEST_TO_REFLECT = 20
# The bias, in standard deviations, that costs each kind of interval three points of coverage.
_HARMFUL_BIAS = {"basic": 0.7, "percentile": 0.25}


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The result of `bootstrap`.

    Attributes
    ----------
    draws : DataFrame
        The estimates, with one row per draw. A draw that failed holds NaN.
    failed : int
        The number of draws that failed.
    kind : str
        "parametric" or "rows".

    Examples
    --------
    >>> import pccmodels as pcc
    >>> fit = pcc.fit(pcc.Gumbel(), pcc.Gumbel(2.0).sample(500, rng=1))
    >>> result = pcc.bootstrap(fit, draws=100, kind="rows", rng=1, progressbar=False)
    >>> result.confint(0.9).round(2)
                lower  upper
    theta[0,1]   1.84   2.13
    """

    draws: pd.DataFrame
    failed: int
    kind: str
    _estimates: pd.Series
    _coordinates: Coordinates
    _units: float = math.inf  # The clusters or blocks in a sample.
    _degrees_of_freedom: np.ndarray | float = math.inf  # Of each parameter's variance.

    @property
    def se(self) -> pd.Series:
        """The standard deviation of each parameter's draws."""
        return self.draws.std().rename("se")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the draws."""
        return self.draws.cov()

    @property
    def bias(self) -> pd.Series:
        """The mean of each parameter's draws, less its estimate, on its natural scale."""
        return (self.draws.mean() - self._estimates).rename("bias")

    def confint(
        self, level: float = 0.95, method: Literal["basic", "percentile"] = "basic"
    ) -> pd.DataFrame:
        """Return confidence intervals, in the columns `lower` and `upper`.

        "basic" reflects the draws' quantiles about the estimate, on the scale on which a fit's
        intervals are symmetric, and so subtracts the estimator's bias. "percentile" uses the
        quantiles themselves, which doubles the bias. A warning names the parameters whose bias is
        too large for the method. After resampling clusters or blocks, the quantiles lie further
        out, as those of a t distribution do (Hesterberg, 2015).
        """
        freedom = np.minimum(
            self._degrees_of_freedom, np.full(self.draws.shape[1], self._units - 1)
        )
        tails = ndtr(-critical_values(level, freedom) / math.sqrt(1 - 1 / self._units))
        if method not in _HARMFUL_BIAS:
            raise ValueError(f"method must be 'basic' or 'percentile', not {method!r}.")
        self._warn_of_bias(method)
        if method == "basic" and self._units < _FEWEST_TO_REFLECT:
            warn(
                "few-clusters",
                f"A bootstrap sample has only about {self._units:.0f} clusters or blocks, with "
                "which basic intervals miss too often. Use method='percentile'.",
            )
        columns = zip(self.draws.items(), tails, strict=True)
        ends = np.reshape([draws.quantile([p, 1 - p]) for (_, draws), p in columns], (-1, 2)).T
        lower, upper = self._reflected(ends) if method == "basic" else ends
        return pd.DataFrame({"lower": lower, "upper": upper}, index=self.draws.columns)

    def _reflected(self, quantiles: np.ndarray) -> np.ndarray:
        """Return the basic interval, from the lower and upper quantiles of the draws.

        A quantile on a parameter's bound is put at least as far from the estimate as the other.
        """
        coordinates = self._coordinates
        estimates = coordinates.forward(self._estimates.to_numpy())
        below, above = coordinates.forward(quantiles) - estimates
        is_low_cut, is_high_cut = coordinates.on_bound(quantiles)
        below = np.where(is_low_cut, np.minimum(below, -above), below)
        above = np.where(is_high_cut, np.maximum(above, -below), above)
        return coordinates.backward(estimates - np.array([above, below]))

    def _warn_of_bias(self, method: str) -> None:
        draws = self.draws.dropna().to_numpy()
        if len(draws) < 2:
            return
        estimates = self._estimates.to_numpy()
        z = self._coordinates.forward(draws)
        bias = np.abs(np.median(z, axis=0) - self._coordinates.forward(estimates))
        least_harmful = _HARMFUL_BIAS[method] + 3 / np.sqrt(len(draws))
        labels = self.draws.columns[bias > least_harmful * z.std(axis=0)]
        if len(labels):
            advice = "Use method='basic'" if method == "percentile" else "Use a smaller model"
            warn(
                "biased-bootstrap",
                f"The estimates of {listed(list(labels))} are so biased that their {method} "
                f"intervals miss too often. {advice}, use more rows, or fit by method='ml' with "
                "parametric margins.",
                concerns=labels,
            )

    def __repr__(self) -> str:
        return f"Bootstrap(kind={self.kind!r}, {len(self.draws)} draws, failed={self.failed})"


def _warn_of_informative_weights(sample: Sample) -> None:
    """Warn if the weights depend on a column, or on its distance from its median."""
    if sample.design.weights is None:
        return
    ranks = sample.ranks.T
    series = np.vstack([ranks, np.abs(ranks - (len(sample) + 1) / 2), sample.design.weights])
    pairs = np.array([(k, len(series) - 1) for k in range(len(series) - 1)])
    pvalues = independence_pvalues(series, pairs, kendall_taus(series, pairs))
    if pvalues.min() < _CLEARLY_DEPENDENT / len(pairs):
        warn(
            "informative-weights",
            f"The weights depend on column {sample.titles[pvalues.argmin() % len(ranks)]!r}, but a "
            "parametric bootstrap draws the rows whatever their weights, so its standard errors "
            "can be wrong. Pass kind='rows'.",
        )


@warns_once
def bootstrap(
    fit: Fit,
    draws: int = 500,
    kind: Resampling = "parametric",
    rng: Seed = None,
    n_jobs: int | None = None,
    *,
    progressbar: bool = True,
) -> Bootstrap:
    """Repeat a fit on new samples, ranking them or estimating their margins again each time.

    The structure and the families stay as they are.

    Parameters
    ----------
    fit
        The result of `fit` or `select`.
    draws
        The number of samples.
    kind
        "parametric" draws from the fitted model; "rows" resamples the data's rows, which does not
        assume that the model is correctly specified, or that any weights are unrelated to the rows'
        values. Only "rows" supports a fit to data with missing or censored cells, or a fit with
        `clusters` or `serial`, for which it resamples whole clusters or blocks of rows. From a
        `MarkovVine`, "parametric" draws a path for each series.
    rng
        A seed or a NumPy Generator.
    n_jobs
        The number of joblib workers. The result does not depend on it.
    progressbar
        Whether to show progress.

    Returns
    -------
    Bootstrap
        The estimates from every sample, with their standard errors and intervals.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> fit = pcc.fit(pcc.Gumbel(), pcc.Gumbel(2.0).sample(500, rng=1))
    >>> result = pcc.bootstrap(fit, draws=100, rng=1, progressbar=False)
    >>> print(f"{result.se.iloc[0]:.2f} beside the sandwich's {fit.se.iloc[0]:.2f}")
    0.09 beside the sandwich's 0.09
    """
    solution = any_solution_of(fit, "bootstrap")
    if kind not in ("parametric", "rows"):
        raise ValueError(f"kind must be 'parametric' or 'rows', not {kind!r}.")
    design = solution.sample.design
    if kind == "parametric":
        if not design.has_uncorrelated_scores:
            raise ValueError(
                "A parametric bootstrap draws independent rows, or a MarkovVine's paths, "
                "so it cannot honour the fit's "
                f"`{design.argument}`. Pass kind='rows'."
            )
        advice = "It would have to know why they are unobserved. Pass kind='rows'."
        require_complete(solution, "A parametric bootstrap", advice)
        _warn_of_informative_weights(solution.sample)
    errors = CovarianceEstimator(solution)
    if kind == "rows" or design.is_independent:
        check_design(errors)
    elif not errors.is_information:
        warn_of_persistent_paths(solution)
    execution = Execution(n_jobs, progressbar)
    estimates, failed = bootstrap_estimates(solution, kind, seeds(rng, draws), execution)
    return Bootstrap(
        draws=pd.DataFrame(estimates, columns=fit.params.index),
        failed=failed,
        kind=kind,
        _estimates=fit.params.copy(),
        _coordinates=solution.parameters.coordinates,
        _units=design.resampled_units if kind == "rows" else math.inf,
        _degrees_of_freedom=errors.degrees_of_freedom() if kind == "rows" else math.inf,
    )
