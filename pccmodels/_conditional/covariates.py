"""Read covariates, which may be dates."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from typing import TypeAlias, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pccmodels._data.checks import check_finite
from pccmodels._data.sample import Sample
from pccmodels._tables.adapters import as_pandas
from pccmodels._tables.alignment import aligned_if_same_labels
from pccmodels._tables.numeric import as_array
from pccmodels._tables.types import Label, Table

CovariateValues: TypeAlias = pd.DataFrame | pd.Series | pd.Index | ArrayLike | date | list[date]
"""Numbers or dates; for two covariates, numbers with a last axis of length two."""

Width: TypeAlias = float | timedelta | np.timedelta64 | tuple[float, float]
"""A distance on the covariate's scale, or a pair of distances for two covariates."""

_DATE_KINDS = ("datetime64", "datetime", "date", "period")
_MILLISECONDS_A_DAY = 86_400_000


def _flat(values: CovariateValues) -> pd.Series | pd.Index | np.ndarray:
    # NumPy would drop the time zone of a pandas column.
    return values if isinstance(values, pd.Series | pd.Index) else np.asarray(values).ravel()


def _are_dates(values: CovariateValues) -> bool:
    return pd.api.types.infer_dtype(_flat(values)) in _DATE_KINDS


def _timestamps(values: CovariateValues) -> pd.DatetimeIndex:
    index = pd.Index(_flat(values))
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else pd.DatetimeIndex(index)


def _numbers(values: CovariateValues) -> np.ndarray:
    return as_array(cast("Table", values))  # This raises the error for dates mixed with numbers.


def _days(stamps: pd.DatetimeIndex) -> np.ndarray:
    """Return days since 1970, computed in microseconds so that dates of any century fit."""
    moments = (stamps.tz_convert(None) if stamps.tz else stamps).to_numpy("datetime64[us]")
    return (moments - np.datetime64(0, "us")) / np.timedelta64(1, "D")


@dataclass(frozen=True, eq=False)
class Covariates:
    """One or two columns of numbers, with their names. Dates are held as days."""

    values: np.ndarray
    titles: tuple[Label, ...]
    dates: bool = False
    zone: tzinfo | None = None

    def __post_init__(self) -> None:
        check_finite(self.values, self.titles)
        for title, column in zip(self.titles, self.values.T, strict=True):
            if np.ptp(column) == 0:
                raise ValueError(
                    f"The covariate {title!r} is constant, so nothing can vary with it."
                )

    @classmethod
    def read(cls, x: CovariateValues, sample: Sample) -> Covariates:
        """Validate and copy one or two covariates, with a value for each row of the sample."""
        rows = len(sample)
        index = sample.index if sample.has_row_labels else None
        x = aligned_if_same_labels(
            cast("CovariateValues", as_pandas(x)), index, "The covariate", "the data"
        )
        if isinstance(x, pd.DataFrame) and x.shape[1] == 1:
            x = x.iloc[:, 0]
        shape = np.asarray(x).shape
        stamps = _timestamps(x) if len(shape) == 1 and _are_dates(x) else None
        values = _numbers(x) if stamps is None else _days(stamps)
        if values.shape not in ((rows,), (rows, 1), (rows, 2)):
            raise ValueError(
                f"The covariate must have one value for each of the {rows} rows, or two columns of "
                f"them; it has shape {shape}."
            )
        values = values.reshape(rows, -1).copy()
        unnamed = [getattr(x, "name", None) or "x"] if values.shape[1] == 1 else ["x1", "x2"]
        return cls(
            values=values,
            titles=tuple(getattr(x, "columns", unnamed)),
            dates=stamps is not None,
            zone=None if stamps is None else stamps.tz,
        )

    def points(self, x: CovariateValues) -> tuple[np.ndarray, tuple[int, ...]]:
        """Return the evaluation points as a matrix, and the shape that the results should have."""
        x = cast("CovariateValues", as_pandas(x, self.titles))
        if self.dates and np.asarray(x).dtype.kind not in "fiu":
            stamps = _timestamps(x)
            values = _days(stamps if stamps.tz else stamps.tz_localize(self.zone))
            values = values.reshape(np.asarray(x).shape)
        elif isinstance(x, pd.DataFrame) and set(self.titles) <= set(x.columns):
            values = as_array(x[list(self.titles)])
        else:
            values = _numbers(x)
        if len(self.titles) == 1:
            return values.reshape(-1, 1), values.shape
        if values.shape[-1:] != (2,):
            raise ValueError(
                f"Give each point as a pair of values of {self.titles}, not shape {values.shape}."
            )
        return values.reshape(-1, 2), values.shape[:-1]

    def distance(self, width: Width) -> np.ndarray:
        """Return a width on each covariate's scale. For dates, `width` may be a duration."""
        if isinstance(width, timedelta | np.timedelta64):
            if not self.dates:
                raise TypeError("Only dates are a duration apart.")
            width = pd.Timedelta(width) / pd.Timedelta(days=1)
        return np.broadcast_to(np.asarray(width, float), len(self.titles))

    def index(self, points: np.ndarray) -> pd.Index:
        """Return an index that labels a table's rows by these points."""
        if len(self.titles) == 2:
            return pd.MultiIndex.from_arrays(list(points.T), names=self.titles)
        if not self.dates:
            return pd.Index(points[:, 0], name=self.titles[0])
        moments = np.round(points[:, 0] * _MILLISECONDS_A_DAY).astype("datetime64[ms]")
        stamps = pd.DatetimeIndex(moments, name=self.titles[0])
        return stamps.tz_localize("UTC").tz_convert(self.zone) if self.zone else stamps
