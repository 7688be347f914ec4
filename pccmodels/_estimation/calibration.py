"""Tests whose null distribution is simulated from a fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pccmodels._estimation.draws import attempts, refit
from pccmodels._estimation.fit import Fit
from pccmodels._estimation.problem import METHODS, Problem, Solution
from pccmodels._families.base import Seed
from pccmodels._jobs import seeds
from pccmodels._vine import Vine

Statistics = Callable[[Vine, np.ndarray], np.ndarray]
"""Takes a fitted vine and its data's logits."""


@dataclass(frozen=True)
class HypothesisTest:
    """A test's result, which unpacks to (statistic, pvalue) as SciPy's do.

    Attributes
    ----------
    statistic, pvalue : float
    failed : int
        The bootstrap draws that failed, and so are not counted in `pvalue`.
    """

    statistic: float
    pvalue: float
    failed: int = 0

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))


def fitted(problem: Problem, solution: Solution) -> tuple[Vine, np.ndarray]:
    """Give a solution's vine, and its data's logits."""
    vine = problem.vine.with_parameters(solution.values[problem.leading :])
    return vine, problem.logits(solution.values, solution.data)


def _draw(statistics: Statistics, problem: Problem, solution: Solution, seed: Seed) -> np.ndarray:
    drawn = problem.simulate(solution.values, len(solution.data), seed)
    if METHODS[problem.method].ranks:
        # Give the sample the data's own ties, which would otherwise count against the model.
        np.put_along_axis(drawn, np.argsort(drawn, axis=0), np.sort(solution.data, axis=0), axis=0)
    return statistics(*fitted(problem, refit(problem, drawn)))


def bootstrap_tests(
    fit: Fit, statistics: Statistics, draws: int, rng: Seed, n_jobs: int | None, progressbar: bool
) -> list[HypothesisTest]:
    """Compare statistics with their values in samples drawn from the fit and fitted as it was."""
    streams, observed = seeds(rng, draws), statistics(fit.vine, fit._logits)
    job = partial(_draw, statistics, fit._problem, fit._solution)
    simulated, _ = attempts(job, streams, observed.shape, "bootstrap draws", n_jobs, progressbar)
    valid = np.sum(~np.isnan(simulated), axis=0)
    pvalues = (1 + np.sum(simulated >= observed, axis=0)) / (1 + valid)
    # No draw exceeds a NaN, which must not pass for the strongest evidence.
    pvalues[(valid == 0) | np.isnan(observed)] = np.nan
    return [
        HypothesisTest(float(value), float(p), int(draws - count))
        for value, p, count in zip(observed, pvalues, valid, strict=True)
    ]
