"""Ranks, frequency tables, and counts for the bivariate empirical CDF."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, overload

import numpy as np
import pandas as pd

from pccmodels._scales import LIMIT
from pccmodels._tables.conversion import convert
from pccmodels._tables.numeric import numbers_of
from pccmodels._tables.types import Table

_ALL_BUT_THE_SIGN = 2**63 - 1


def _sorted(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the order that sorts a column, and the sorted values, leaving out NaN."""
    # Sorting takes a third as long as `argsort`. So each number carries its position in its last
    # bits, which keeps the order unless two numbers differ only there.
    mask = (1 << len(column).bit_length()) - 1
    bits = np.asarray(column, float).view(np.int64)
    rising = bits ^ (bits >> 63 & _ALL_BUT_THE_SIGN)  # In the order of the numbers.
    order = np.sort(rising & ~mask | np.arange(len(column))) & mask
    ordered = column[order]
    if len(column) > 1 and (ordered[1:] >= ordered[:-1]).all():
        return order, ordered
    order = np.argsort(column)[: np.count_nonzero(~np.isnan(column))]
    return order, column[order]


def average_ranks(values: np.ndarray) -> np.ndarray:
    """Rank each column of a matrix from 1, averaging over ties and keeping NaN."""
    # pandas and SciPy rank with a stable sort, which took a third of a small fit's time.
    ranks = np.full(values.shape, np.nan, order="F")
    for column, target in zip(values.T, ranks.T, strict=True):
        order, ordered = _sorted(column)
        differs_from_next = ordered[1:] != ordered[:-1]
        if differs_from_next.all():
            target[order] = np.arange(1.0, len(order) + 1)
            continue
        highest_ranks = np.flatnonzero(np.append(differs_from_next, True)) + 1
        counts = np.diff(highest_ranks, prepend=0)
        target[order] = np.repeat(highest_ranks - (counts - 1) / 2, counts)
    return ranks


def plotting_positions(ranks: np.ndarray) -> np.ndarray:
    """Return the ranks divided by n + 1, where n counts the column's observed values."""
    return ranks / (np.count_nonzero(~np.isnan(ranks), axis=0) + 1)


def uniform_ranks(values: np.ndarray) -> np.ndarray:
    """Put each column on the copula scale by its ranks."""
    return plotting_positions(average_ranks(values))


@dataclass(frozen=True, eq=False)
class FrequencyTable:
    """A column's sorted distinct `values`, their total weights, and each row's index in them."""

    values: np.ndarray
    masses: np.ndarray
    places: np.ndarray

    @classmethod
    def of(cls, column: np.ndarray, weights: np.ndarray | None = None) -> FrequencyTable:
        """Return the frequency table of a column."""
        values, places = np.unique(column, return_inverse=True)
        return cls(values, np.bincount(places, weights).astype(float), places)

    def part(self, values: slice) -> FrequencyTable:
        """Return the table of a range of the values, without the rows' `places`."""
        return FrequencyTable(self.values[values], self.masses[values], places=np.empty(0, int))

    def scaled_to(self, total: float) -> FrequencyTable:
        """Return the table with its masses scaled to sum to `total`."""
        return FrequencyTable(self.values, self.masses * (total / self.masses.sum()), self.places)

    @property
    def ranks(self) -> np.ndarray:
        """Each value's average rank, where a row of weight w takes up w ranks."""
        return np.cumsum(self.masses) - (self.masses - 1) / 2

    @cached_property
    def cuts(self) -> np.ndarray:
        """The logits of the empirical CDF below the first value, and then at each value."""
        below = np.cumsum(self.masses)[:-1]
        above = np.cumsum(self.masses[::-1])[-2::-1]  # Not the total minus `below`, which cancels.
        return np.r_[-LIMIT, np.clip(np.log(below) - np.log(above), -LIMIT, LIMIT), LIMIT]


def count_below(rows: np.ndarray, points: np.ndarray, *, strictly: bool) -> np.ndarray:
    """Count, for each point, the rows that lie below it in both of two columns.

    Sorted by the first column, the rows below a point in that column form a prefix. A prefix splits
    into at most one block of each length 1, 2, 4 and so on, and a sorted block takes one search.
    """
    side: Literal["left", "right"] = "left" if strictly else "right"
    first, second = rows[np.argsort(rows[:, 0])].T
    lengths = first.searchsorted(points[:, 0], side)
    ordered = np.sort(second)
    ranks = ordered.searchsorted(second)
    limits = ordered.searchsorted(points[:, 1], side)
    counts = np.zeros(len(points), int)
    for depth in range(len(rows).bit_length()):
        keys = np.sort((np.arange(len(rows)) >> depth) * len(rows) + ranks)
        takes_one = np.flatnonzero((lengths >> depth) & 1)
        blocks = (lengths[takes_one] >> depth) - 1
        found = keys.searchsorted(blocks * len(rows) + limits[takes_one])
        counts[takes_one] += found - (blocks << depth)
    return counts


@overload
def pseudo_obs(data: pd.DataFrame) -> pd.DataFrame: ...
@overload
def pseudo_obs(data: pd.Series) -> pd.Series: ...
@overload
def pseudo_obs(data: np.ndarray) -> np.ndarray: ...
@overload
def pseudo_obs(data: Table) -> pd.DataFrame | pd.Series | np.ndarray: ...
def pseudo_obs(data: Table) -> pd.DataFrame | pd.Series | np.ndarray:
    """Put each column on the copula scale: average ranks divided by n + 1.

    Parameters
    ----------
    data
        A table with a row per observation, or one column. NaN stays NaN, and is not counted in
        its column's n.

    Returns
    -------
    DataFrame, Series or ndarray
        A DataFrame or Series with the same labels if `data` is one, and otherwise an array.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> pcc.pseudo_obs([31.0, 2.5, 17.0, 17.0])
    array([0.8, 0.2, 0.5, 0.5])
    """
    data = convert(data)
    values = numbers_of(data)
    if values.ndim not in (1, 2):
        raise ValueError(f"pseudo_obs takes a column or a table, not shape {values.shape}.")
    matrix = values[:, None] if values.ndim == 1 else values
    u = uniform_ranks(matrix).reshape(values.shape)
    if isinstance(data, pd.DataFrame):
        return pd.DataFrame(u, index=data.index, columns=data.columns)
    if isinstance(data, pd.Series):
        return pd.Series(u, index=data.index, name=data.name)
    return u
