"""The result of a hypothesis test, and p-values by parametric bootstrap."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from pccmodels._diagnostics.bias import without_bias
from pccmodels._estimation.estimator import Solution
from pccmodels._jobs import Execution
from pccmodels._randomness import Seed
from pccmodels._uncertainty.resampling import attempt_each, resampled

Statistics: TypeAlias = Callable[[Solution], np.ndarray]
"""Returns a vector of test statistics, each large when the model does not fit the sample."""


@dataclass(frozen=True)
class HypothesisTest:
    """A test's result, which unpacks to (statistic, pvalue) as SciPy's do.

    Attributes
    ----------
    statistic, pvalue : float
    failed : int
        The number of bootstrap draws that failed, and so are not counted in `pvalue`.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> u, v = pcc.Frank(0.5).sample(200, rng=1).T
    >>> statistic, pvalue = pcc.independence_test(u, v)
    >>> round(pvalue, 2)
    0.44
    """

    statistic: float
    pvalue: float
    failed: int = 0

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))


def _simulate(statistics: Statistics, solution: Solution, seed: Seed) -> np.ndarray:
    # The replicates reproduce the data's ties, which would otherwise count against the model.
    return statistics(resampled(solution, "ties", seed))


def bootstrap_tests(
    solution: Solution, statistics: Statistics, seeds: Sequence[Seed], execution: Execution
) -> list[HypothesisTest]:
    """Return a test for each statistic, with its p-value from a parametric bootstrap of the fit."""
    observed = statistics(solution)
    job = partial(_simulate, statistics, without_bias(solution))
    simulated, _ = attempt_each(job, seeds, execution, shape=observed.shape)
    valid = np.sum(~np.isnan(simulated), axis=0)
    pvalues = (1 + np.sum(simulated >= observed, axis=0)) / (1 + valid)
    # No draw exceeds a NaN, which would otherwise get the smallest possible p-value.
    pvalues[(valid == 0) | np.isnan(observed)] = np.nan
    return [
        HypothesisTest(float(statistic), float(pvalue), failed=int(len(seeds) - count))
        for statistic, pvalue, count in zip(observed, pvalues, valid, strict=True)
    ]
