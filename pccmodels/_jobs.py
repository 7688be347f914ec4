"""Independent jobs, through joblib, with a progress bar."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, TypeVar

import joblib
import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")

_BATCHES = 40


@contextmanager
def progress(description: str, total: int | None, shown: bool) -> Iterator[Callable[[int], None]]:
    """Give a function that advances a bar on standard error."""
    if not shown:
        yield lambda steps: None
        return
    from rich import progress as rich
    from rich.console import Console

    columns: list[Any] = [
        "{task.description}",
        rich.BarColumn(),
        rich.MofNCompleteColumn(),
        rich.TimeElapsedColumn(),
    ]
    with rich.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        yield partial(bar.advance, bar.add_task(description, total=total))


def _batch(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return [function(item) for item in items]


def run(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    n_jobs: int | None,
    progressbar: bool,
    description: str,
) -> list[Result]:
    """Apply `function` to each item, on whichever joblib back end is active."""
    size = max(len(items) // _BATCHES, 1)
    batches = (
        joblib.delayed(_batch)(function, items[k : k + size]) for k in range(0, len(items), size)
    )
    # Not every back end can hand over results as they come.
    backend = joblib.parallel.get_active_backend()[0]
    return_as = "generator" if getattr(backend, "supports_return_generator", False) else "list"
    results: list[Result] = []
    with progress(description, len(items), progressbar) as advance:
        for batch in joblib.Parallel(n_jobs, return_as=return_as)(batches):
            results += batch
            advance(len(batch))
    return results


@cache
def _threads(count: int, process: int) -> ThreadPoolExecutor:
    """Keep a pool for each process, as a fork inherits no threads.

    Many calls take a few milliseconds: less than joblib waits between polls for results, and less
    than new threads take to spread over the cores.
    """
    return ThreadPoolExecutor(count)


def in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None
) -> list[Result]:
    """Apply a function that spends its time in kernels, which release the GIL. It must not nest."""
    if workers(n_jobs) == 1 or len(items) < 2:
        return _batch(function, items)
    return list(_threads(workers(n_jobs), os.getpid()).map(function, items))


def workers(n_jobs: int | None) -> int:
    """Count the threads that `n_jobs` asks for; negative numbers count back from all cores."""
    if n_jobs is None or n_jobs == 1:
        return 1
    if n_jobs == 0:
        raise ValueError("n_jobs must be positive, or -1 for all cores.")
    return n_jobs if n_jobs > 0 else max(joblib.cpu_count() + 1 + n_jobs, 1)


def seeds(rng: Any, draws: int) -> list[np.random.SeedSequence]:
    """Give each draw a stream of its own, so that no result depends on who runs it."""
    if isinstance(draws, bool) or not isinstance(draws, int | np.integer) or draws < 1:
        raise ValueError(f"draws must be a positive whole number, not {draws!r}.")
    return np.random.SeedSequence(np.random.default_rng(rng).integers(2**63, size=2)).spawn(draws)
