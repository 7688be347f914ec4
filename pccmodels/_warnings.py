"""Diagnostics, and the one kind of warning that reports them."""

from __future__ import annotations

import functools
import inspect
import re
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from types import FrameType
from typing import Literal, ParamSpec, TypeAlias, TypeVar

Code: TypeAlias = Literal[
    "absent-column",
    "adjusted-out-of-range",
    "biased-bootstrap",
    "biased-estimates",
    "biased-test",
    "bound-outside-data",
    "censored-beyond-data",
    "censored-condition",
    "chains-not-converged",
    "clarke-criterion",
    "clarke-pvalue",
    "concentrated-information",
    "confounded-covariate",
    "dates-out-of-order",
    "dependent-rows",
    "discrete-pseudo-obs",
    "drawn-from-prior",
    "edges-taken-as-known",
    "estimate-on-boundary",
    "family-failed",
    "family-values-ignored",
    "few-clusters",
    "few-complete-rows",
    "few-effective-rows",
    "few-rows",
    "few-tail-rows",
    "file-encoding",
    "flat-likelihood",
    "given-in-far-tail",
    "given-not-whole",
    "heavy-tailed-mean",
    "inaccurate-conditional",
    "inaccurate-likelihood",
    "inaccurate-probability",
    "informative-weights",
    "integer-column-labels",
    "interval-past-support",
    "many-ties",
    "margin-at-limit",
    "margin-misfit",
    "margins-taken-as-known",
    "missing-bands",
    "missing-value-code",
    "missing-values",
    "nearest-local-estimate",
    "never-observed-together",
    "no-gradient",
    "no-maximum",
    "nonlinear-adjustment",
    "not-converged",
    "not-ranks",
    "outliers",
    "outside-support",
    "perfect-loading",
    "persistent-series",
    "posterior-ignores-ranks",
    "ranks-taken-as-known",
    "rare-category",
    "refits-failed",
    "smoothing-bias",
    "sparse-window",
    "split-ties",
    "spurious-maximum",
    "truncation-matters",
    "uninformative-column",
    "unordered-categories",
    "unreliable-draws",
    "unseen-value",
    "value-outside-data",
    "weighted-criterion",
]
"""Users filter on these, so a code is never renamed. docs/troubleshooting.md explains each."""

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_MOST_NAMED = 8


class VineWarning(UserWarning):
    """A result that needs a second look: ties, too few rows, a fit that did not converge.

    Every warning of the library is one, so a single filter catches or raises them all. One call
    gives each code at most once.

    Attributes
    ----------
    code : str
        The kind of problem, such as "missing-values". It also ends the message in square brackets,
        so that Python's filters can pick it.
    concerns : tuple
        The columns, edges or parameters that it is about, where it is about particular ones.

    Examples
    --------
    >>> import warnings
    >>> import pccmodels as pcc
    >>> rounded = pcc.Gaussian(0.5).sample(200, rng=1).round(1)
    >>> with warnings.catch_warnings():
    ...     warnings.filterwarnings("ignore", r".*\\[many-ties\\]", pcc.VineWarning)
    ...     fit = pcc.fit(pcc.Gaussian(), rounded, discrete=())
    >>> [(warning.code, warning.concerns) for warning in fit.diagnostics]
    [('many-ties', (0, 1))]
    """

    code: str = ""
    concerns: tuple[Hashable, ...] = ()


@dataclass(frozen=True)
class Diagnostic:
    """What a check has found: the kind of problem, its description, and what it concerns."""

    code: Code
    message: str
    concerns: tuple[Hashable, ...] = ()


# Python's own filters and `catch_warnings` are not safe across threads.
_collected: ContextVar[list[Diagnostic] | None] = ContextVar("collected", default=None)


def as_warnings(diagnostics: Iterable[Diagnostic]) -> tuple[VineWarning, ...]:
    """Return one warning for each code: its messages in turn, with their shared advice once."""
    by_code: dict[Code, list[Diagnostic]] = {}
    for diagnostic in diagnostics:
        by_code.setdefault(diagnostic.code, []).append(diagnostic)
    return tuple(map(_as_one_warning, by_code.values()))


def _shared_advice(messages: Sequence[str]) -> str:
    """Return the whole sentences with which all the messages end."""
    first = messages[0]
    endings = (first[stop.end() :] for stop in re.finditer(r"\.(?= )", first))
    return next((end for end in endings if all(text.endswith(end) for text in messages)), "")


def _as_one_warning(diagnostics: Sequence[Diagnostic]) -> VineWarning:
    distinct = list({diagnostic.message: diagnostic for diagnostic in diagnostics}.values())
    quoted = distinct[:_MOST_NAMED]
    advice = _shared_advice([one.message for one in quoted])
    text = " ".join(one.message.removesuffix(advice) for one in quoted) + advice
    concerns = tuple(dict.fromkeys(subject for one in diagnostics for subject in one.concerns))
    named = {subject for one in quoted for subject in one.concerns}
    if others := [repr(subject) for subject in concerns if subject not in named]:
        text += f" This also concerns {', '.join(others)}."
    warning = VineWarning(f"{text} [{distinct[0].code}]")
    warning.code = distinct[0].code
    warning.concerns = concerns
    return warning


def _is_ours(frame: FrameType) -> bool:
    # A method that a dataclass generates has no file, but it has its module's name.
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    # Cached properties and context managers run through the other two.
    return package in (__package__, "functools", "contextlib")


def _report(diagnostics: Sequence[Diagnostic]) -> None:
    """Pass diagnostics to the call that is collecting them, or else warn at the user's own line."""
    collected = _collected.get()
    if collected is not None:
        collected += diagnostics
        return
    frame = inspect.currentframe()
    stacklevel = 1
    while frame is not None and _is_ours(frame):
        frame = frame.f_back
        stacklevel += 1
    for warning in as_warnings(diagnostics):
        warnings.warn(warning, stacklevel=stacklevel)


def warn(code: Code, message: str, concerns: Iterable[Hashable] = ()) -> None:
    """Report a diagnostic. The message names its cause and its cure."""
    _report([Diagnostic(code, message, tuple(concerns))])


@contextmanager
def silenced() -> Iterator[list[Diagnostic]]:
    """Keep diagnostics from the user, as in one job of many whose caller reports on them all."""
    found: list[Diagnostic] = []
    token = _collected.set(found)
    try:
        yield found
    finally:
        _collected.reset(token)


@contextmanager
def collecting() -> Iterator[list[Diagnostic]]:
    """Collect diagnostics and report them together at the end, even after an error."""
    try:
        with silenced() as found:
            yield found
    finally:
        if found:
            _report(found)


@contextmanager
def first_of_each() -> Iterator[None]:
    """Report only the first diagnostic of each kind, from many models that would give the same."""
    with collecting() as found:
        try:
            yield
        finally:
            firsts = {(one.code, one.concerns): one for one in reversed(found)}
            found[:] = reversed(firsts.values())


@contextmanager
def in_column(title: Hashable) -> Iterator[None]:
    """Name a column in the diagnostics of code that does not know which one it was given."""
    with collecting() as found:
        yield
        for k, diagnostic in enumerate(found):
            message = diagnostic.message.replace(". ", f" (in {title!r}). ", 1)
            found[k] = replace(diagnostic, message=message, concerns=(title,))


def warns_once(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make a public call give each code at most once."""

    @functools.wraps(function)
    def wrapper(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with collecting():
            return function(*args, **kwargs)

    return wrapper


def listed(labels: Sequence[str]) -> str:
    """Name the first few of some edges or parameters, whose labels hold commas."""
    more = f" and {len(labels) - _MOST_NAMED} more" if len(labels) > _MOST_NAMED else ""
    return "; ".join(labels[:_MOST_NAMED]) + more
