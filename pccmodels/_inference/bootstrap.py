"""The bootstrap of a fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pccmodels._data.kendall import independence_pvalues, kendall_taus
from pccmodels._data.randomness import Seed, seeds
from pccmodels._data.sample import Sample
from pccmodels._estimation.estimate import check_level
from pccmodels._estimation.fit import Fit, complete_solution_of, solution_of
from pccmodels._estimation.repeats import Resampling, bootstrap_estimates
from pccmodels._jobs import Execution
from pccmodels._warnings import warn

_CLEARLY_DEPENDENT = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The result of `bootstrap`.

    Attributes
    ----------
    draws : DataFrame
        The estimates, a row a draw. A draw that failed holds NaN.
    failed : int
        The number of those.
    kind : str
        "parametric" or "rows".

    Examples
    --------
    >>> import pccmodels as pcc
    >>> fit = pcc.fit(pcc.Gumbel(), pcc.Gumbel(2.0).sample(500, rng=1))
    >>> result = pcc.bootstrap(fit, draws=100, kind="rows", rng=1, progressbar=False)
    >>> result.confint(0.9).round(2)
                lower  upper
    theta[0,1]   1.82    2.1
    """

    draws: pd.DataFrame
    failed: int
    kind: str

    @property
    def se(self) -> pd.Series:
        """The standard deviation of each parameter's draws."""
        return self.draws.std().rename("se")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the draws."""
        return self.draws.cov()

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Give percentile intervals, in the columns `lower` and `upper`."""
        check_level(level)
        tail = (1 - level) / 2
        return pd.DataFrame(
            {"lower": self.draws.quantile(tail), "upper": self.draws.quantile(1 - tail)}
        )

    def __repr__(self) -> str:
        return f"Bootstrap(kind={self.kind!r}, {len(self.draws)} draws, failed={self.failed})"


def _warn_of_informative_weights(sample: Sample) -> None:
    """Warn if the weights go with a column, or with its distance from its median."""
    if sample.weights is None:
        return
    ranks = sample.ranks.T
    lines = np.vstack([ranks, np.abs(ranks - (len(sample) + 1) / 2), sample.weights])
    pairs = np.array([(k, len(lines) - 1) for k in range(len(lines) - 1)])
    pvalues = independence_pvalues(lines, pairs, kendall_taus(lines, pairs))
    if pvalues.min() < _CLEARLY_DEPENDENT / len(pairs):
        warn(
            f"The weights depend on column {sample.titles[pvalues.argmin() % len(ranks)]!r}, but a "
            "parametric bootstrap draws the rows whatever their weights, so its standard errors "
            "can be wrong. Pass kind='rows'."
        )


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
        assume that the model is right, or that any weights are unrelated to the rows' values.
        Only "rows" takes a fit to missing or censored cells.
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
    solution = solution_of(fit, "bootstrap")
    if kind not in ("parametric", "rows"):
        raise ValueError(f"kind must be 'parametric' or 'rows', not {kind!r}.")
    if kind == "parametric":
        cure = "It would have to know why they are hidden. Pass kind='rows'."
        complete_solution_of(fit, "A parametric bootstrap", cure)
        _warn_of_informative_weights(solution.sample)
    execution = Execution(n_jobs, progressbar)
    estimates, failed = bootstrap_estimates(solution, kind, seeds(rng, draws), execution)
    return Bootstrap(pd.DataFrame(estimates, columns=fit.params.index), failed, kind)
