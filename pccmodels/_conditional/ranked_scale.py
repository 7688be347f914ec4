"""Covariates spread evenly by their ranks, so that every window holds as many rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pccmodels._data.ranks import FrequencyTable


@dataclass(frozen=True, eq=False)
class RankedScale:
    """Each covariate's distinct values, and the places to which they move.

    The places span twice the covariate's interquartile range. So a distance among the middle rows
    is about what it was, and an evenly spread covariate hardly changes.
    """

    values: tuple[np.ndarray, ...]
    places: tuple[np.ndarray, ...]
    spans: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray) -> RankedScale:
        """Make that of a matrix, a column a covariate."""
        low, high = np.quantile(x, [0.25, 0.75], axis=0)
        spans = np.where(high > low, 2 * (high - low), np.ptp(x, axis=0))
        tallies = [FrequencyTable.of(column) for column in x.T]
        return cls(
            values=tuple(frequencies.values for frequencies in tallies),
            places=tuple(t.ranks * span / len(x) for t, span in zip(tallies, spans, strict=True)),
            spans=spans,
        )

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Give the places of points. Beyond the data they keep their distance from the last row."""
        columns = [
            np.interp(x, values, places) + (x - x.clip(values[0], values[-1]))
            for x, values, places in zip(points.T, self.values, self.places, strict=True)
        ]
        return np.column_stack(columns)
