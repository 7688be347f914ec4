"""Apply an estimator again and again, keeping count of what fails."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from pccmodels import _jobs
from pccmodels._estimation.problem import Problem, Solution
from pccmodels._families.base import Seed
from pccmodels._warnings import silenced, warn

Array = np.ndarray


def refit(problem: Problem, data: Array) -> Solution:
    """Estimate from new data; raise `ValueError` if they are unusable or the search fails."""
    solution = problem.solve(problem.prepare(data))
    if solution.failed:
        raise ValueError(f"The fit did not converge for {solution.failed[0]}.")
    return solution


def _attempt(function: Callable[[Any], Any], item: Any) -> Any:
    try:
        with silenced():
            return function(item)
    except ValueError as error:
        return str(error)


def attempts(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    shape: tuple[int, ...],
    what: str,
    n_jobs: int | None = None,
    progressbar: bool = False,
) -> tuple[Array, int]:
    """Stack the results of jobs, with NaN and one warning for those that fail; count those too."""
    results = _jobs.run(partial(_attempt, function), items, n_jobs, progressbar, what.capitalize())
    reasons = Counter(result for result in results if isinstance(result, str))
    if reasons:
        warn(
            f"{reasons.total()} of {len(items)} {what} failed, and hold NaN. The commonest cause: "
            f"{reasons.most_common(1)[0][0]}"
        )
    stacked = [np.full(shape, np.nan) if isinstance(result, str) else result for result in results]
    return np.array(stacked, float).reshape(len(items), *shape), reasons.total()


def _draw(problem: Problem, values: Array, data: Array, kind: str, seed: Seed) -> Array:
    rows = len(data)
    if kind == "rows":
        drawn = data[np.random.default_rng(seed).integers(rows, size=rows)]
    else:
        drawn = problem.simulate(values, rows, seed)
    return refit(problem, drawn).values[problem.reported]


def refits(
    problem: Problem,
    values: Array,
    data: Array,
    kind: str,
    draws: int,
    rng: Seed,
    n_jobs: int | None = None,
    progressbar: bool = False,
) -> tuple[Array, int]:
    """Give the estimates from bootstrap samples, and the number that failed."""
    job, shape = partial(_draw, problem, values, data, kind), (len(problem.reported),)
    return attempts(job, _jobs.seeds(rng, draws), shape, "bootstrap draws", n_jobs, progressbar)
