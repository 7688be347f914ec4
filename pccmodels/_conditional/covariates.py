"""Read covariates, which may be dates."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import timedelta, tzinfo
from typing import Any

import numpy as np
import pandas as pd

from pccmodels._data import Label, as_array, check_finite

_DATE_KINDS = ("datetime64", "datetime", "date", "period")
_MILLISECONDS_A_DAY = 86_400_000


def _flat(values: Any) -> Any:
    # NumPy would drop the time zone of a pandas column.
    return values if isinstance(values, pd.Series | pd.Index) else np.ravel(values)


def _is_dates(values: Any) -> bool:
    return pd.api.types.infer_dtype(_flat(values)) in _DATE_KINDS


def _timestamps(values: Any) -> pd.DatetimeIndex:
    index = pd.Index(_flat(values))
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else pd.DatetimeIndex(index)


def _days(stamps: pd.DatetimeIndex) -> np.ndarray:
    """Count days from 1970, in a unit that holds dates of any century."""
    moments = (stamps.tz_convert(None) if stamps.tz else stamps).to_numpy("datetime64[us]")
    return (moments - np.datetime64(0, "us")) / np.timedelta64(1, "D")


@dataclass(frozen=True, eq=False)
class Covariates:
    """One or two columns of numbers, with their names. Dates are held as days."""

    values: np.ndarray
    titles: tuple[Label, ...]
    dates: bool = False
    zone: tzinfo | None = None

    @classmethod
    def of(cls, x: Any, rows: int, titles: tuple[Label, ...] = ()) -> Covariates:
        """Read and check a covariate, or two side by side."""
        if isinstance(x, pd.DataFrame) and x.shape[1] == 1:
            x = x.iloc[:, 0]
        stamps = _timestamps(x) if np.ndim(x) == 1 and _is_dates(x) else None
        values = as_array(x) if stamps is None else _days(stamps)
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
        return cls(values, titles, stamps is not None, None if stamps is None else stamps.tz)

    def points(self, x: Any) -> tuple[np.ndarray, tuple[int, ...]]:
        """Give places at which to estimate as a matrix, and the shape for the results."""
        if self.dates and np.asarray(x).dtype.kind not in "fiu":
            stamps = _timestamps(x)
            values = _days(stamps if stamps.tz else stamps.tz_localize(self.zone))
            values = values.reshape(np.shape(x))
        elif isinstance(x, pd.DataFrame) and set(self.titles) <= set(x.columns):
            values = as_array(x[list(self.titles)])
        else:
            values = as_array(x)
        if len(self.titles) == 1:
            return values.reshape(-1, 1), values.shape
        if values.shape[-1:] != (2,):
            raise ValueError(
                f"Give each point as a pair of values of {self.titles}, not shape {values.shape}."
            )
        return values.reshape(-1, 2), values.shape[:-1]

    def distance(self, width: Any) -> np.ndarray:
        """Give a width on each covariate's scale; between dates it may be a duration."""
        if isinstance(width, timedelta | np.timedelta64):
            if not self.dates:
                raise TypeError("Only dates are a duration apart.")
            width = pd.Timedelta(width) / pd.Timedelta(days=1)
        return np.broadcast_to(np.asarray(width, float), len(self.titles))

    def index(self, points: np.ndarray) -> pd.Index:
        """Label a table's rows by points."""
        if len(self.titles) == 2:
            return pd.MultiIndex.from_arrays(list(points.T), names=self.titles)
        if not self.dates:
            return pd.Index(points[:, 0], name=self.titles[0])
        moments = np.round(points[:, 0] * _MILLISECONDS_A_DAY).astype("datetime64[ms]")
        stamps = pd.DatetimeIndex(moments, name=self.titles[0])
        return stamps.tz_localize("UTC").tz_convert(self.zone) if self.zone else stamps
