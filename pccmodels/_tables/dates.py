"""Find the dates of a table's rows, and check that they are in order."""

from __future__ import annotations

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d|$)")


class Dates(NamedTuple):
    """The rows' dates, and the name of their column; or None if they are in the index."""

    values: pd.Index
    column: object = None

    @property
    def cure(self) -> str:
        """The advice on how to put the rows in order."""
        if self.column is None:
            level = "" if self.values.name is None else f"level={self.values.name!r}"
            return f"Sort the rows first, with sort_index({level})"
        return (
            f"Sort the rows first, with sort_values({self.column!r}), or drop that column if it "
            "does not give their times"
        )

    def disorder(self) -> str | None:
        """Describe the first date that is out of order, if any. Time may also run backwards."""
        known = self.values.dropna()
        if known.is_monotonic_increasing or known.is_monotonic_decreasing:
            return None
        falls = np.asarray(known[1:] < known[:-1])
        rises = np.asarray(known[1:] > known[:-1])
        place = int((falls if falls.sum() <= rises.sum() else rises).argmax())
        later, earlier = known[[place + 1, place]].astype(str)
        return f"The dates are out of order: {later} follows {earlier}"


def as_dates(labels: pd.Index) -> pd.Index | None:
    """Return labels as an index of times, or None if they are something else."""
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return labels
    first = labels[0] if len(labels) else None
    if isinstance(first, datetime.date) or (isinstance(first, str) and _ISO_DATE.match(first)):
        dates = pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True)
        return dates.tz_localize(None)
    return None


def dates_in(index: pd.Index) -> Dates | None:
    """Return the first level of an index that holds dates, if any does."""
    levels = (as_dates(index.get_level_values(k)) for k in range(index.nlevels))
    return next((Dates(level) for level in levels if level is not None), None)


def dates_of(table: object) -> Dates | None:
    """Return the dates in a converted table's index, or else in its only column of dates."""
    if not isinstance(table, pd.Series | pd.DataFrame):
        return None
    in_index = dates_in(table.index)
    if in_index is not None or isinstance(table, pd.Series):
        return in_index
    others = table.select_dtypes(exclude=["number", "bool"])
    columns = [(name, as_dates(pd.Index(column))) for name, column in others.items()]
    found = [Dates(values, name) for name, values in columns if values is not None]
    return found[0] if len(found) == 1 else None


def check_time_order(table: object) -> None:
    """Raise `ValueError` if a converted table has dates, and they are out of order."""
    dates = dates_of(table)
    if dates is not None and (disorder := dates.disorder()):
        raise ValueError(
            f"{disorder}, but serial=True takes the rows to be in time order. {dates.cure}. For "
            "several series in one table, pass `clusters`."
        )
