"""Refit an estimator to resampled data, counting the failures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

from pccmodels._data.sample import Sample
from pccmodels._estimation.estimator import Estimator, Solution
from pccmodels._jobs import SERIAL, Execution
from pccmodels._randomness import Seed, open_uniforms
from pccmodels._warnings import silenced, warn

Item = TypeVar("Item")
Result = TypeVar("Result")
Resampling: TypeAlias = Literal["parametric", "rows"]
_AnyResampling: TypeAlias = Resampling | Literal["ties"]
"""The kind "ties" is parametric, but gives each ranked column the ties that it has in the data."""


class Attempts(NamedTuple):
    """The jobs' results along the first axis, NaN where a job failed, and the count of failures."""

    results: np.ndarray
    failed: int


def attempt(job: Callable[[Item], Result], item: Item) -> Result | str:
    """Run a job quietly; return its result, or the message of its `ValueError`."""
    try:
        with silenced():
            return job(item)
    except ValueError as error:
        return str(error)


def attempt_each(
    job: Callable[[Item], np.ndarray],
    items: Sequence[Item],
    execution: Execution,
    *,
    shape: tuple[int, ...],
    what: str = "bootstrap draws",
) -> Attempts:
    """Run a job on each item to get an array of `shape`, with one warning for all the failures."""
    outcomes = execution.map(partial(attempt, job), items, what.capitalize())
    reasons = Counter(outcome for outcome in outcomes if isinstance(outcome, str))
    if reasons:
        [(commonest, _)] = reasons.most_common(1)
        warn(
            "refits-failed",
            f"{reasons.total()} of {len(items)} {what} failed, and hold NaN. The commonest cause: "
            f"{commonest}",
        )
    results = np.empty((len(items), *shape))
    for k, outcome in enumerate(outcomes):
        results[k] = np.nan if isinstance(outcome, str) else outcome
    return Attempts(results, failed=reasons.total())


def refit(estimator: Estimator, sample: Sample) -> Solution:
    """Fit another sample; raise `ValueError` if the sample is unusable or the fit fails."""
    return converged(estimator.solve(sample))


def converged(solution: Solution) -> Solution:
    """Return a solution; raise `ValueError` if its fit has failed."""
    if solution.failed:
        raise ValueError(f"The fit did not converge for {solution.failed[0]}.")
    if solution.unbounded:
        raise ValueError(f"The likelihood of edge {solution.unbounded[0]} has no maximum.")
    return solution


def simulated_sample(solution: Solution, rng: Seed, *, same_ties: bool = False) -> Sample:
    """Draw a complete sample from a fitted model, with the size and the design of its data.

    With `same_ties`, a ranked continuous column gets the same ties as in the data.
    """
    sample = solution.sample
    model = solution.model_in_rows
    w = open_uniforms(len(sample), model.copula.layout.size, rng)
    logits = model.logits_from_uniforms(w, sample.design.timeline)
    columns = [
        estimator.replicate(model.margins[k], logits[k], sample.columns[k] if same_ties else None)
        for k, estimator in enumerate(solution.template.margins)
    ]
    return replace(sample, bounds=None).with_values(np.column_stack(columns))


def resampled(solution: Solution, kind: _AnyResampling, seed: Seed) -> Solution:
    """Return the fit to one bootstrap sample."""
    if kind == "rows":
        sample = solution.sample.take(solution.sample.design.resample(seed))
    else:
        sample = simulated_sample(solution, seed, same_ties=kind == "ties")
    return refit(solution.estimator, sample)


def _bootstrap_draw(solution: Solution, kind: _AnyResampling, seed: Seed) -> np.ndarray:
    return resampled(solution, kind, seed).estimates


def bootstrap_estimates(
    solution: Solution, kind: _AnyResampling, seeds: Sequence[Seed], execution: Execution = SERIAL
) -> Attempts:
    """Return the estimates from one bootstrap sample per seed."""
    job = partial(_bootstrap_draw, solution, kind)
    return attempt_each(job, seeds, execution, shape=(len(solution.parameters),))


def bootstrap_root(draws: np.ndarray) -> np.ndarray:
    """Return a matrix R such that R' R is the covariance of the draws that did not fail."""
    usable = draws[~np.isnan(draws).any(axis=1)]
    if len(usable) < 2:
        return np.full((1, draws.shape[1]), np.nan)
    return (usable - usable.mean(axis=0)) / np.sqrt(len(usable) - 1)
