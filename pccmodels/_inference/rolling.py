"""Estimates over moving windows (Stöber and Schepsmeier, section 5)."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pccmodels._data.design import Clusters, DesignArguments, Weights
from pccmodels._data.discreteness import DiscreteColumns
from pccmodels._data.sample import Reading, Sample
from pccmodels._diagnostics.bias import warn_of_bias
from pccmodels._diagnostics.dependent_rows import (
    inflations_of_estimates,
    warn_if_too_dependent,
    warn_of_narrow_intervals,
)
from pccmodels._diagnostics.few_rows import check_rows
from pccmodels._estimation.estimator import Estimator
from pccmodels._estimation.methods import MethodName
from pccmodels._families import PairCopula
from pccmodels._fit.arguments import read_problem
from pccmodels._fit.estimate import critical_values
from pccmodels._jobs import Execution
from pccmodels._margins.fitting.choices import MarginChoices
from pccmodels._margins.fitting.estimator import FittedMargins
from pccmodels._tables.types import Table
from pccmodels._uncertainty.covariance import CovarianceEstimator
from pccmodels._uncertainty.resampling import attempt_each, refit
from pccmodels._vine import Vine, core_of
from pccmodels._warnings import silenced, warn, warns_once

_MANY_WINDOWS = 1 / 3


@dataclass(frozen=True, eq=False, repr=False)
class Rolling:
    """The result of `rolling`.

    Attributes
    ----------
    params, se : DataFrame
        One row per window, with the index label of the window's last row. A window that failed
        holds NaN; so does the standard error of an estimate on a boundary.
    failed : int
        The number of windows that failed.
    window : int
        The number of rows in each window.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> data = pcc.Gaussian(0.5).sample(600, rng=1)
    >>> result = pcc.rolling(pcc.Gaussian(), data, window=300, step=150, progressbar=False)
    >>> lower, upper = result.confint()
    >>> lower["rho[0,1]"].round(2).tolist()
    [0.39, 0.42, 0.46]
    """

    params: pd.DataFrame
    se: pd.DataFrame
    failed: int
    window: int
    _estimator: Estimator
    _degrees_of_freedom: np.ndarray | float = math.inf  # Of each standard error.

    def confint(self, level: float = 0.95) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the lower and the upper confidence limits for each window."""
        half_widths = critical_values(level, self._degrees_of_freedom) * self.se.to_numpy()

        def moved(errors: np.ndarray) -> pd.DataFrame:
            ends = self._estimator.parameters.coordinates.moved(self.params.to_numpy(), errors)
            return pd.DataFrame(ends, index=self.params.index, columns=self.params.columns)

        return moved(-half_widths), moved(half_widths)

    def __repr__(self) -> str:
        return f"Rolling({len(self.params)} windows of {self.window} rows, failed={self.failed})"


def _windows(rows: int, window: int, step: int) -> list[slice]:
    if not isinstance(window, int | np.integer) or not 2 <= window <= rows:
        raise ValueError(f"window must be a whole number of rows from 2 to {rows}, not {window!r}.")
    if not isinstance(step, int | np.integer) or step < 1:
        raise ValueError(f"step must be a positive whole number of rows, not {step!r}.")
    return [slice(stop - window, stop) for stop in range(window, rows + 1, step)]


def _fit_window(estimator: Estimator, sample: Sample, rows: slice) -> np.ndarray:
    """Return the estimates, their errors, their variance inflations and degrees of freedom."""
    solution = refit(estimator, sample.take(rows))
    errors = CovarianceEstimator(solution)
    return np.array(
        np.broadcast_arrays(
            solution.estimates,
            np.sqrt(np.diagonal(errors.covariance())),
            inflations_of_estimates(errors),
            errors.degrees_of_freedom(),
        )
    )


def _warn_of_dependent_rows(estimator: Estimator, inflations: np.ndarray) -> None:
    """Warn of the typical inflations, if many windows show that their rows are dependent."""
    affected = inflations[(inflations > 1).any(axis=1)]
    if len(affected) >= _MANY_WINDOWS * len(inflations):
        warn_of_narrow_intervals(affected.mean(axis=0), estimator.parameters.labels)


def _warn_of_flat_windows(estimator: Estimator, estimates: np.ndarray, se: np.ndarray) -> None:
    should_have_se = ~np.isnan(estimates) & ~estimator.parameters.coordinates.on_bound(estimates)
    flat = should_have_se.any(axis=1) & np.isnan(se).all(axis=1)
    if flat.any():
        warn(
            "flat-likelihood",
            f"{flat.sum()} of {len(flat)} windows have estimates but no standard errors, because "
            "their likelihood is flat in some direction, or they hold one cluster. Use "
            "longer windows, or fewer parameters.",
        )


def _warn_of_middle_window(
    estimator: Estimator, sample: Sample, windows: list[slice], estimates: np.ndarray
) -> None:
    """Run the slower diagnostics on only the middle one of the windows that were fitted."""
    fitted = np.flatnonzero(~np.isnan(estimates).any(axis=1))
    if len(fitted):
        with silenced():
            solution = estimator.solve(sample.take(windows[fitted[len(fitted) // 2]]))
        warn_if_too_dependent(solution)
        warn_of_bias(solution)


@warns_once
def rolling(
    vine: Vine | PairCopula,
    data: Table,
    window: int,
    step: int = 1,
    method: MethodName = "ssp",
    margins: MarginChoices | None = None,
    fixed: Iterable[str] = (),
    *,
    discrete: DiscreteColumns = None,
    weights: Weights = None,
    clusters: Clusters = None,
    serial: bool | None = None,
    n_jobs: int | None = None,
    progressbar: bool = True,
) -> Rolling:
    """Fit a vine to each window of consecutive rows, with standard errors.

    Every window is ranked, or has its margins estimated, separately.

    Parameters
    ----------
    vine, data, method, margins, fixed, progressbar
        As in `fit`.
    window
        The number of rows in a window. The first window starts at the first row.
    step
        The number of rows between the starts of consecutive windows.
    discrete, weights
        As in `fit`. Discrete columns are detected once, from all the rows. Rows of weight 0 are
        left out before the windows are cut.
    clusters, serial
        As in `fit`, for the rows of each window.
    n_jobs
        The number of joblib workers. The result does not depend on it.

    Returns
    -------
    Rolling
        The estimates and their standard errors, with one row per window.

    Examples
    --------
    >>> import numpy as np
    >>> import pccmodels as pcc
    >>> data = pcc.Gaussian(np.linspace(0, 0.9, 900)).sample(900, rng=1)
    >>> result = pcc.rolling(pcc.Gaussian(), data, window=300, step=300, progressbar=False)
    >>> result.params.round(2)
         rho[0,1]
    299      0.14
    599      0.50
    899      0.70
    """
    reading = Reading(discrete, DesignArguments(weights, clusters, serial))
    estimator, sample = read_problem(
        core_of(vine), data, reading, method=method, margins=margins, fixed=fixed
    )
    FittedMargins.of(estimator.template.margins, sample)  # Reject bad data once, not per window.
    windows = _windows(len(sample), window, step)
    check_rows(window, estimator)
    results, failed = attempt_each(
        partial(_fit_window, estimator, sample),
        windows,
        Execution(n_jobs, progressbar),
        shape=(4, len(estimator.parameters)),
        what="windows",
    )
    estimates, se, inflations, degrees_of_freedom = results.swapaxes(0, 1)
    _warn_of_flat_windows(estimator, estimates, se)
    _warn_of_dependent_rows(estimator, inflations)
    _warn_of_middle_window(estimator, sample, windows, estimates)
    last_rows = sample.index[window - 1 :: step]
    return Rolling(
        params=pd.DataFrame(estimates, index=last_rows, columns=estimator.parameters.labels),
        se=pd.DataFrame(se, index=last_rows, columns=estimator.parameters.labels),
        failed=failed,
        window=int(window),
        _estimator=estimator,
        _degrees_of_freedom=degrees_of_freedom,
    )
