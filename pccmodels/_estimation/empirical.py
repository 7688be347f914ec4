"""A margin known only by its data."""

from __future__ import annotations

import numpy as np


class EmpiricalMargin:
    """The map between a column and its pseudo-observations, joined by straight lines."""

    def __init__(self, column: np.ndarray) -> None:
        self._sorted = np.sort(column)
        self.values, counts = np.unique(self._sorted, return_counts=True)
        self.levels = (np.cumsum(counts) - (counts - 1) / 2) / (len(column) + 1)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        """Give the pseudo-observation that x would have; beyond the data, the last value's."""
        return np.interp(x, self.values, self.levels)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        """Give the value at a probability, keeping the share of each tied value."""
        rows = len(self._sorted)
        return np.interp(u, np.arange(1, rows + 1) / (rows + 1), self._sorted)
