"""Which row comes before each, in one series or in a panel of several."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

NO_ROW = -1


@dataclass(frozen=True, eq=False)
class Timeline:
    """The order of the rows in their series.

    Attributes
    ----------
    previous
        The position of the row before each in its own series, or `NO_ROW` for a first row.
    column
        The name of the column that tells a panel's series apart, or "" if the labels had none.
    """

    previous: np.ndarray
    column: str | None = None

    @classmethod
    def single(cls, rows: int) -> Timeline:
        """Return the timeline of one series."""
        return cls(np.arange(rows) - 1)

    @classmethod
    def of_panel(cls, series: np.ndarray, column: str | None = None) -> Timeline:
        """Return the timeline of rows with these labels, of which each is a series in order."""
        order = np.argsort(series, kind="stable")
        previous = np.full(len(series), NO_ROW)
        continues = series[order[1:]] == series[order[:-1]]
        previous[order[1:][continues]] = order[:-1][continues]
        return cls(previous, column)

    @property
    def is_panel(self) -> bool:
        """Whether there are several series."""
        return bool(np.count_nonzero(self.previous == NO_ROW) > 1)

    def lagged(self, lags: int) -> np.ndarray:
        """Return the position of each row at each lag from 0, with a line for each lag."""
        with_end = np.append(self.previous, NO_ROW)
        lines = [np.arange(len(self.previous))]
        for _ in range(lags):
            lines.append(with_end[lines[-1]])
        return np.array(lines)

    @cached_property
    def times(self) -> np.ndarray:
        """The number of rows before each in its series."""
        times = np.append(self.previous != NO_ROW, 0)
        ancestors = np.append(self.previous, NO_ROW)
        while (ancestors != NO_ROW).any():  # Each round doubles the distance to the ancestor.
            times = times + times[ancestors]
            ancestors = ancestors[ancestors]
        return times[:-1]

    @property
    def series(self) -> np.ndarray:
        """Each row's series, as the position of that series' first row."""
        firsts = np.where(self.previous == NO_ROW, np.arange(len(self.previous)), self.previous)
        while (firsts != firsts[firsts]).any():
            firsts = firsts[firsts]
        return firsts

    def take(self, rows: np.ndarray | slice) -> Timeline:
        """Return the timeline of a subset. The kth copy of a row follows that of the row before."""
        positions = np.arange(len(self.previous))[rows]
        copies = pd.Series(positions).groupby(positions).cumcount().to_numpy() * (
            len(self.previous) + 1
        )
        previous = pd.Index(copies + positions).get_indexer(copies + self.previous[positions])
        return Timeline(previous, self.column)
