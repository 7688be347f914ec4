"""Cells whose value is hidden: missing, or known only to lie in an interval.

A hidden cell holds NaN. Its *bounds* are two numbers along a last axis: the value lies above the
first, and at or below the second. Those of a missing cell, and of one that was seen, are infinite.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from pccmodels._data.checks import count_by_column
from pccmodels._data.tables import Label
from pccmodels._warnings import warn

SEEN, CENSORED, MISSING = range(3)

DEFAULT_POINTS = 1024
_MOST_POINTS = 2**20
_PAIRS_SHOWN = 8
_TINY = 1e-300  # Unlike the float next to 0, a kernel cannot take it for 0.


def read_points(points: int | None) -> int:
    """Check a user's number of points for an integral over hidden cells."""
    if points is None:
        return DEFAULT_POINTS
    is_whole = isinstance(points, int | np.integer) and not isinstance(points, bool)
    if not is_whole or not 1 <= points <= _MOST_POINTS:
        raise ValueError(
            f"points must be a whole number from 1 to {_MOST_POINTS:,}, such as 4096; not "
            f"{points!r}."
        )
    return int(points)


def just_below(x: np.ndarray) -> np.ndarray:
    """Give the bound that lets an interval start with x, or end before it."""
    return np.where(np.isinf(x), x, np.minimum(np.nextafter(x, -np.inf), x - _TINY))


def just_above(x: np.ndarray) -> np.ndarray:
    """Give the least value that lies above a lower bound."""
    return -just_below(-x)


def in_words(bounds: np.ndarray) -> str:
    """Write one cell's bounds, for a message."""
    low, high = np.where(np.abs(bounds) <= _TINY, 0, bounds)
    return f"from {low:g} to {high:g}"


def unbounded(shape: tuple[int, ...]) -> np.ndarray:
    """Give the bounds of cells none of which is censored."""
    return np.tile([-np.inf, np.inf], (*shape, 1))


def states_of(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Tell whether each cell is `SEEN`, `CENSORED` or `MISSING`."""
    return np.where(np.isnan(values), np.where(np.isinf(bounds).all(-1), MISSING, CENSORED), SEEN)


def check_informative(values: np.ndarray, bounds: np.ndarray, titles: Sequence[Label]) -> None:
    """Refuse a column that has no value, nor intervals that close in on any from both sides."""
    is_seen = ~np.isnan(values).all(axis=0)
    is_enclosed = np.isfinite(bounds).any(axis=0).all(axis=-1)
    for title, is_informative in zip(titles, is_seen | is_enclosed, strict=True):
        if not is_informative:
            raise ValueError(
                f"Column {title!r} has no observed value: every cell is missing, or censored on "
                "the same side. Nothing can be estimated for it, so drop it."
            )


def warn_if_never_together(states: np.ndarray, titles: Sequence[Label]) -> None:
    """Warn of two columns that no row has together."""
    is_present = (states != MISSING).astype(float)
    together = is_present.T @ is_present
    pairs = [
        f"{titles[a]!r} and {titles[b]!r}"
        for a, b in itertools.combinations(np.flatnonzero(np.diagonal(together)).tolist(), 2)
        if not together[a, b]
    ]
    if pairs:
        warn(
            f"Columns {'; '.join(pairs[:_PAIRS_SHOWN])} are never seen together in a row, so the "
            "data say nothing of their dependence beyond what the other columns imply. Join them "
            "by Independence in the last tree, or drop one."
        )


def warn_of_missing(states: np.ndarray, titles: Sequence[Label], assumption: str) -> None:
    """Count any missing cells, and say what is assumed about why they are missing."""
    is_missing = states == MISSING
    if is_missing.any():
        warn(
            f"The data have {is_missing.sum()} missing values (NaN): "
            f"{count_by_column(is_missing, titles)}. No row is dropped. {assumption}"
        )


AT_RANDOM = (
    "They are integrated out, which assumes that they are missing at random: why a value is "
    "missing may depend on the observed values, but not on the value itself."
)
COMPLETELY_AT_RANDOM = (
    "Each margin is taken from the values that its column has, which assumes that they are "
    "missing completely at random. If why a value is missing depends on the observed ones "
    "(missing at random), only method='ml' with parametric margins is right."
)
