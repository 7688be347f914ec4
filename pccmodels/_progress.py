"""A progress bar, in a terminal or in a notebook."""

from __future__ import annotations

import html
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import TypeAlias

Advance: TypeAlias = Callable[[int], None]
"""A function that advances a progress bar by a number of steps. Any thread may call it."""

_SECONDS_BETWEEN_UPDATES = 0.2


@contextmanager
def _in_a_terminal(description: str, total: int | None) -> Iterator[Advance]:
    from rich import progress as rich
    from rich.console import Console

    with rich.Progress(
        "{task.description}",
        rich.BarColumn(),
        rich.MofNCompleteColumn(),
        rich.TimeElapsedColumn(),
        console=Console(stderr=True),
        redirect_stdout=False,
    ) as progress:
        yield partial(progress.advance, progress.add_task(description, total=total))


class _NotebookBar:
    """A notebook output updated in place. Rich's own bar warns unless ipywidgets is installed."""

    def __init__(self, description: str, total: int | None) -> None:
        from IPython.display import display

        self._description = description
        self._total = total
        self._done = 0
        self._shown_at = time.monotonic()
        self._lock = threading.Lock()
        self._output = display(self._formats(), raw=True, display_id=True)

    def _formats(self) -> dict[str, str]:
        count = f"{self._done}/{'?' if self._total is None else self._total}"
        meter = f'<progress value="{self._done}" max="{self._total or self._done + 1}"></progress>'
        return {
            "text/plain": f"{self._description} {count}",
            "text/html": f"{html.escape(self._description)} {meter} {count}",
        }

    def show(self) -> None:
        self._shown_at = time.monotonic()
        self._output.update(self._formats(), raw=True)

    def advance(self, steps: int) -> None:
        with self._lock:
            self._done += steps
            if time.monotonic() - self._shown_at > _SECONDS_BETWEEN_UPDATES:
                self.show()


@contextmanager
def _in_a_notebook(description: str, total: int | None) -> Iterator[Advance]:
    progress = _NotebookBar(description, total)
    try:
        yield progress.advance
    finally:
        progress.show()


def bar(description: str, total: int | None) -> AbstractContextManager[Advance]:
    """Return a context manager that shows a progress bar while it is open."""
    ipython = sys.modules.get("IPython")
    is_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return (_in_a_notebook if is_notebook else _in_a_terminal)(description, total)
