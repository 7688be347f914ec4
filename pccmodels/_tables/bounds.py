"""Unobserved cells: missing, or censored and so known only to lie in an interval.

An unobserved cell holds NaN. Its *bounds* are two numbers along a last axis: the value lies above
the first, and at or below the second. Missing and observed cells have infinite bounds.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

OBSERVED, CENSORED, MISSING = range(3)

_TINY = 1e-300  # A kernel may mistake the float next to 0 for 0, but not this number.


def just_below(x: np.ndarray) -> np.ndarray:
    """Return a number just below x, to include x as a lower bound or exclude it as an upper."""
    return np.where(np.isinf(x), x, np.minimum(np.nextafter(x, -np.inf), x - _TINY))


def just_above(x: np.ndarray) -> np.ndarray:
    """Return the least value that lies above a lower bound."""
    return -just_below(-x)


def in_words(bounds: np.ndarray) -> str:
    """Format one cell's bounds for a message."""
    low, high = np.where(np.abs(bounds) <= _TINY, 0, bounds)
    return f"from {low:g} to {high:g}"


def unbounded(shape: tuple[int, ...]) -> np.ndarray:
    """Return the bounds of a table with no censored cell."""
    return np.tile([-np.inf, np.inf], (*shape, 1))


def bounds_by_column(shape: tuple[int, ...], censored: Mapping[int, np.ndarray]) -> np.ndarray:
    """Return the bounds of a whole table, from the bounds of its censored columns."""
    bounds = unbounded(shape)
    for position, column in censored.items():
        bounds[:, position] = column
    return bounds


def states_of(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Return each cell's state: `OBSERVED`, `CENSORED` or `MISSING`."""
    return np.where(
        np.isnan(values), np.where(np.isinf(bounds).all(-1), MISSING, CENSORED), OBSERVED
    )
