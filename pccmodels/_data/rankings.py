"""Recognise ranks on the copula scale, and the groups of rows within which they were taken."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pccmodels._data.ranks import average_ranks, uniform_ranks

_FEWEST_ROWS = 10  # Fewer uniforms could pass for ranks by chance.
_OFFSETS = (0, 1 / 2, 3 / 8, 1 / 3)  # The plotting positions of Weibull, Hazen, Blom and Tukey.
_TOO_EVEN = 0.15  # Kolmogorov's statistic, which for random uniforms is rarely below 0.3.
_ROUNDING = 1e-5  # As in a text file, or in single precision.


def _is_enough(u: np.ndarray) -> bool:
    """Return whether there are enough rows and observed values to judge. NaN passes any test."""
    return min(len(u), int(np.count_nonzero(~np.isnan(u)))) >= _FEWEST_ROWS


def are_ranks(u: np.ndarray) -> bool:
    """Return whether every column holds its own ranks, as one of the usual plotting positions."""
    if not _is_enough(u):
        return False
    ranks = average_ranks(u)
    counts = np.count_nonzero(~np.isnan(u), axis=0)
    with np.errstate(invalid="ignore"):
        gaps = (np.abs(u - (ranks - offset) / (counts + 1 - 2 * offset)) for offset in _OFFSETS)
        return any(not (gap > _ROUNDING).any() for gap in gaps)


def are_nearly_ranks(u: np.ndarray) -> bool:
    """Return whether every column is too evenly spaced to be random, as rounded ranks are."""
    gaps = np.abs(u - uniform_ranks(u))
    return _is_enough(u) and not (gaps * np.sqrt(len(u)) > _TOO_EVEN).any()


def look_ranked(u: np.ndarray) -> bool:
    """Return whether a table holds ranks, taken over all rows or within consecutive groups."""
    return are_nearly_ranks(u) or ranked_runs(u) is not None


def are_ranks_within(u: np.ndarray, groups: Sequence[np.ndarray]) -> bool:
    """Return whether each group of rows was ranked separately."""
    return all(are_ranks(u[rows]) for rows in groups)


def are_roughly_ranks_within(u: np.ndarray, groups: Sequence[np.ndarray]) -> bool:
    """Return whether each group, however small, is within half a rank of its own ranks."""
    gaps = (np.abs(u[rows] - uniform_ranks(u[rows])) * (len(rows) + 1) for rows in groups)
    return not any(
        (gap > 0.51).any() and not are_nearly_ranks(u[rows])
        for gap, rows in zip(gaps, groups, strict=True)
    )


def ranked_runs(u: np.ndarray) -> list[np.ndarray] | None:
    """Split the rows into consecutive groups that were ranked separately, or return None."""
    if are_ranks(u):
        return [np.arange(len(u))]
    # Ranks have the mean 1/2, so a stretch can end only where every running sum is back at zero.
    sums = np.nancumsum(u - 0.5, axis=0)
    is_zero = np.abs(sums).max(axis=1) < _ROUNDING * np.sqrt(len(u))
    stretches = []
    start = 0
    for stop in (np.flatnonzero(is_zero) + 1).tolist():
        if are_ranks(u[start:stop]):
            stretches.append(np.arange(start, stop))
            start = stop
    return stretches if start == len(u) else None


def groups_of_equal_rows(keys: np.ndarray) -> list[np.ndarray]:
    """Return the positions of a matrix's rows, grouped by equality."""
    _, places, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    return np.split(np.argsort(places.ravel(), kind="stable"), np.cumsum(counts)[:-1])
