"""The library's one kind of warning."""

import inspect
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_MOST_NAMED = 8

_quiet = ContextVar("quiet", default=False)  # Python's own filters are not safe across threads.


class VineWarning(UserWarning):
    """A result that needs a second look: ties, too few rows, a fit that did not converge.

    Every warning of the library is one, so a single filter catches or raises them all.

    Examples
    --------
    >>> import warnings
    >>> import pccmodels as pcc
    >>> rounded = pcc.Gaussian(0.5).sample(200, rng=1).round(1)
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", pcc.VineWarning)
    ...     fit = pcc.fit(pcc.Gaussian(), rounded, discrete=())
    >>> caught[0].category is pcc.VineWarning
    True
    """


def listed(labels: Sequence[str]) -> str:
    """Name the first few of some edges or parameters, whose labels hold commas."""
    more = f" and {len(labels) - _MOST_NAMED} more" if len(labels) > _MOST_NAMED else ""
    return "; ".join(labels[:_MOST_NAMED]) + more


def _is_ours(frame: FrameType) -> bool:
    # A method that a dataclass generates has no file, but it has its module's name.
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    return package in (__package__, "functools")  # A cached property runs through that.


def warn(message: str) -> None:
    """Issue a `VineWarning` that points at the caller's own code."""
    if _quiet.get():
        return
    frame = inspect.currentframe()
    level = 1
    while frame is not None and _is_ours(frame):
        frame = frame.f_back
        level += 1
    warnings.warn(message, VineWarning, stacklevel=level)


@contextmanager
def silenced() -> Iterator[None]:
    """Hold back warnings inside one job of many, whose caller reports on them together."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)
