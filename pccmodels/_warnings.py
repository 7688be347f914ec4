"""The library's one kind of warning."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)
_quiet = ContextVar("quiet", default=False)  # Python's own filters are not safe across threads.


class VineWarning(UserWarning):
    """A result that needs a second look: ties, too few rows, a fit that did not converge."""


def warn(message: str) -> None:
    """Issue a `VineWarning` that points at the caller's own code."""
    if _quiet.get():
        return
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, VineWarning, stacklevel=level)


@contextmanager
def silenced() -> Iterator[None]:
    """Hold back warnings inside one job of many, whose caller reports on them together."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)
