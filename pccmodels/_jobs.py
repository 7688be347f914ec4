"""Independent jobs, through joblib or threads, with a progress bar."""

from __future__ import annotations

import contextvars
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import joblib

from pccmodels._progress import Advance, bar

Item = TypeVar("Item")
Result = TypeVar("Result")

_BATCHES = 40


def workers(n_jobs: int | None) -> int:
    """Return the number of threads for `n_jobs`: -1 means all cores, -2 all but one, and so on."""
    if n_jobs is None or n_jobs == 1:
        return 1
    if n_jobs == 0:
        raise ValueError("n_jobs must be positive, or -1 for all cores.")
    return n_jobs if n_jobs > 0 else max(joblib.cpu_count() + 1 + n_jobs, 1)


def _apply_to_each(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return [function(item) for item in items]


@cache
def _executor(threads: int, process: int) -> ThreadPoolExecutor:
    """Return a persistent thread pool, one per process, since a fork inherits no threads.

    Many calls take a few milliseconds: less than joblib waits between polls for results, and less
    than new threads take to spread over the cores.
    """
    return ThreadPoolExecutor(threads)


def in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None
) -> list[Result]:
    """Map `function` over `items` in a thread pool. Calls must not be nested.

    This suits functions that spend their time in kernels, which release the GIL.
    """
    if workers(n_jobs) == 1 or len(items) < 2:
        return _apply_to_each(function, items)
    executor = _executor(workers(n_jobs), os.getpid())
    # Each job runs in the caller's context, which determines where its warnings go.
    futures = [executor.submit(contextvars.copy_context().run, function, item) for item in items]
    return [future.result() for future in futures]


@dataclass(frozen=True)
class Execution:
    """The parallelism and progress display of a long computation. Neither affects results."""

    n_jobs: int | None = None
    progressbar: bool = False

    @property
    def threads(self) -> int:
        """The number of threads."""
        return workers(self.n_jobs)

    def progress(self, description: str, total: int | None) -> AbstractContextManager[Advance]:
        """Return a context manager that yields an `Advance`, which is a no-op if the bar is off."""
        return bar(description, total) if self.progressbar else nullcontext(lambda steps: None)

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], description: str
    ) -> list[Result]:
        """Apply `function` to each item, on whichever joblib back end is active."""
        size = max(len(items) // _BATCHES, 1)
        batches = (
            joblib.delayed(_apply_to_each)(function, items[start : start + size])
            for start in range(0, len(items), size)
        )
        # Not every back end can yield results as they finish.
        backend, _ = joblib.parallel.get_active_backend()
        return_as = "generator" if getattr(backend, "supports_return_generator", False) else "list"
        results: list[Result] = []
        with self.progress(description, len(items)) as advance:
            for batch in joblib.Parallel(self.n_jobs, return_as=return_as)(batches):
                results += batch
                advance(len(batch))
        return results


SERIAL = Execution()
"""One thread and no progress bar, for work nested inside a parallel job."""
