"""A rank transform of covariates, so that windows of equal width hold equally many rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pccmodels._data.ranks import FrequencyTable


@dataclass(frozen=True, eq=False)
class RankedScale:
    """Each covariate's distinct values, and their rescaled ranks (`places`).

    The rescaled ranks span twice the covariate's interquartile range. So distances near the median
    are roughly preserved, and a uniformly distributed covariate hardly changes.
    """

    values: tuple[np.ndarray, ...]
    places: tuple[np.ndarray, ...]
    spans: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray) -> RankedScale:
        """Build the rank transform of a matrix with one column per covariate."""
        low, high = np.quantile(x, [0.25, 0.75], axis=0)
        spans = np.where(high > low, 2 * (high - low), np.ptp(x, axis=0))
        tables = [FrequencyTable.of(column) for column in x.T]
        return cls(
            values=tuple(frequencies.values for frequencies in tables),
            places=tuple(t.ranks * span / len(x) for t, span in zip(tables, spans, strict=True)),
            spans=spans,
        )

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Transform points. Beyond the data they keep their distance from the nearest value."""
        columns = [
            np.interp(x, values, places) + (x - x.clip(values[0], values[-1]))
            for x, values, places in zip(points.T, self.values, self.places, strict=True)
        ]
        return np.column_stack(columns)
