"""Read covariates, which may be dates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pccmodels._data import Label, as_array, check_finite

_EPOCH = pd.Timestamp(0, tz="UTC")


def _is_dates(values: Any) -> bool:
    return pd.api.types.is_datetime64_any_dtype(values)


def _days(values: Any) -> np.ndarray:
    return np.asarray(
        (pd.DatetimeIndex(pd.to_datetime(values, utc=True)) - _EPOCH) / pd.Timedelta(days=1)
    )


@dataclass(frozen=True, eq=False)
class Covariates:
    """One or two columns of numbers, with their names. Dates are held as days."""

    values: np.ndarray
    titles: tuple[Label, ...]
    dates: bool = False

    @classmethod
    def of(cls, x: Any, rows: int, titles: tuple[Label, ...] = ()) -> Covariates:
        """Read and check a covariate, or two side by side."""
        values = _days(x) if _is_dates(x) else as_array(x)
        values = np.array(values[:, None] if values.ndim == 1 else values)
        if values.shape not in ((rows, 1), (rows, 2)):
            raise ValueError(
                f"The covariate must have one value for each of the {rows} rows, or two columns of "
                f"them; it has shape {np.shape(x)}."
            )
        default = [getattr(x, "name", None) or "x"] if values.shape[1] == 1 else ["x1", "x2"]
        titles = titles or tuple(getattr(x, "columns", default))
        check_finite(values, titles)
        for title, column in zip(titles, values.T, strict=True):
            if np.ptp(column) == 0:
                raise ValueError(
                    f"The covariate {title!r} is constant, so nothing can vary with it."
                )
        return cls(values, titles, _is_dates(x))

    def points(self, x: Any) -> tuple[np.ndarray, tuple[int, ...]]:
        """Give places at which to estimate as a matrix, and the shape that the results should have."""
        if self.dates and np.asarray(x).dtype.kind not in "fiu":
            values = _days(x if np.ndim(x) else [x]).reshape(np.shape(x))
        else:
            values = as_array(x)
        if len(self.titles) == 1:
            return values.reshape(-1, 1), values.shape
        if values.shape[-1:] != (2,):
            raise ValueError(
                f"Give each point as a pair of values of {self.titles}, not shape {values.shape}."
            )
        return values.reshape(-1, 2), values.shape[:-1]

    def index(self, points: np.ndarray) -> pd.Index:
        """Label a table's rows by points."""
        if len(self.titles) == 2:
            return pd.MultiIndex.from_arrays(list(points.T), names=self.titles)
        values = pd.to_datetime(points[:, 0], unit="D").round("ms") if self.dates else points[:, 0]
        return pd.Index(values, name=self.titles[0])
