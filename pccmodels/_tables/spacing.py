"""Check that the rows' times follow each other at even steps, as a model of lags assumes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pccmodels._tables.dates import Dates, as_dates
from pccmodels._warnings import warn

_LONGEST_CLOSURE = 8  # The business days from one trading day to the next.
_MOST_HOLIDAYS = 0.1
_SHORTEST_MONTH = pd.Timedelta(days=24)  # From a last business day to the next month's.
_IF_EVEN = "or drop the dates if the rows are consecutive steps all the same"
_WRITTEN_DATE = re.compile(r"\d{4}[-/]\d\d?([-/]\d\d?|$)|\d\d?[-/.]\d\d?[-/.]\d{4}")
_OFFSET = r"(?<=:\d\d)(Z|[+-]\d\d:?\d\d)$"
_NAMES_OF_TIME = {"occasion", "period", "step", "t", "time", "visit", "wave", "year"}


class _Steps(NamedTuple):
    """The rows that have a row before them in their series, and those earlier rows."""

    later: np.ndarray
    earlier: np.ndarray

    def across(self, values: pd.Index | np.ndarray) -> np.ndarray:
        return np.asarray(values[self.later] - values[self.earlier])  # type: ignore[operator]

    def first(self, values: pd.Index, flags: np.ndarray) -> list[str]:
        place = flags.argmax()
        return list(values[[self.later[place], self.earlier[place]]].astype(str))


def _labels_of(table: object) -> Iterator[tuple[pd.Index, object]]:
    """Yield each level of a table's index, and then each column with its name."""
    if isinstance(table, pd.Series | pd.DataFrame):
        yield from ((table.index.get_level_values(k), None) for k in range(table.index.nlevels))
    if isinstance(table, pd.DataFrame):
        yield from ((pd.Index(column), name) for name, column in table.items())


def _readings(labels: pd.Index) -> list[pd.Index]:
    """Return each way in which labels can be read as dates."""
    first = next(iter(labels.dropna()), None) if labels.dtype.kind == "O" else None
    if not (isinstance(first, str) and _WRITTEN_DATE.match(first)):
        dates = as_dates(labels)
        return [] if dates is None else [dates]
    texts = labels.astype(str)
    local = texts.str.replace(_OFFSET, "", regex=True)
    options = (
        [(local, False), (texts, False)] if first[:4].isdigit() else [(local, True), (local, False)]
    )
    read = (
        pd.to_datetime(text, format="mixed", dayfirst=is_day_first, errors="coerce", utc=True)
        for text, is_day_first in options
    )
    return [dates.tz_localize(None).rename(labels.name) for dates in read]


def _candidates(table: object, steps: _Steps) -> list[Dates]:
    """Return the dates in a table's index, or else in its columns, the most varied first.

    A date that is constant within each series, such as that of a birth, is none of them.
    """
    found = [Dates(one, name) for labels, name in _labels_of(table) for one in _readings(labels)]
    found = [one for one in found if (one.values[steps.later] != one.values[steps.earlier]).any()]
    in_index = [one for one in found if one.column is None]
    return sorted(in_index or found, key=lambda one: -one.values.nunique())


def _closures(dates: pd.DatetimeIndex, steps: _Steps) -> np.ndarray | None:
    """Return which steps are too long for a holiday; or None unless these are business days."""
    is_open = np.isin(range(7), dates.day_of_week)
    if not 5 <= is_open.sum() < 7 and (dates.day_of_week >= 5).any():
        return None
    days = dates.to_numpy("datetime64[D]")
    week = is_open if is_open.sum() >= 5 else np.arange(7) < 5
    counts = np.busday_count(days[steps.earlier], days[steps.later], weekmask=week.tolist())
    are_long = counts > _LONGEST_CLOSURE
    holidays = np.sum(counts[~are_long] - 1)
    is_usual = counts.min() == 1 and holidays <= max(_MOST_HOLIDAYS * len(counts), _LONGEST_CLOSURE)
    return are_long if is_usual else None


def _odd_steps(dates: pd.Index, steps: _Steps) -> np.ndarray:
    """Return which steps are uneven, by the clock on which the fewest are."""
    dates = dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates
    clocks = [steps.across(dates)]
    closures = None
    if isinstance(dates, pd.DatetimeIndex):
        local = dates.tz_localize(None)
        clocks.append(steps.across(local))
        if clocks[-1].min() >= _SHORTEST_MONTH:
            clocks.append(steps.across(12 * local.year + local.month))
        closures = _closures(local, steps)
    oddities = [lengths != pd.Series(lengths).mode()[0] for lengths in clocks]
    return min(oddities if closures is None else [*oddities, closures], key=np.count_nonzero)


def _fault(dates: Dates, steps: _Steps, *, must_be_even: bool) -> str | None:
    values = dates.values
    subject = "The dates" if dates.column is None else f"The dates in {dates.column!r}"
    if values.hasnans:
        return f"{subject} have gaps. Fill them in, {_IF_EVEN}."
    if (is_repeated := values[steps.later] == values[steps.earlier]).any():
        return (
            f"{subject} do not rise: {steps.first(values, is_repeated)[0]} is repeated. Keep one "
            "row for each date or, for several series in one table, pass `clusters`."
        )
    if (falls := values[steps.later] < values[steps.earlier]).any():
        later, earlier = steps.first(values, falls)
        return (
            f"{subject} are out of order: {later} follows {earlier}. {dates.cure}. For several "
            "series in one table, pass `clusters`."
        )
    if must_be_even and (is_odd := _odd_steps(values, steps)).any():
        later, earlier = steps.first(values, is_odd)
        return (
            f"{subject} are unevenly spaced: {later} follows {earlier}, so a lag would not be one "
            f"length of time. Add the absent dates as rows of NaN, as with data.asfreq('D'), "
            f"{_IF_EVEN}."
        )
    return None


def _warn_of_numbered_times(table: object, steps: _Steps) -> None:
    """Warn if whole numbers with a name such as "time" fall or jump within a series."""
    for labels, column in _labels_of(table):
        name = labels.name if column is None else column
        if str(name).lower() not in _NAMES_OF_TIME or labels.dtype.kind not in "iu":
            continue
        lengths = steps.across(labels.to_numpy(float, na_value=np.nan))
        is_odd = (lengths < 0) | (lengths > lengths[lengths > 0].min(initial=np.inf))
        if is_odd.any():
            later, earlier = steps.first(labels, is_odd)
            warn(
                "dates-out-of-order",
                f"In {name!r}, {later} follows {earlier}, but each row is taken to be one step "
                "after the row before it in its series. Sort the rows by time, and add any absent "
                "times as rows of NaN; or if that is no time, rename it.",
                concerns=[name],
            )


def check_dates(table: object, previous: np.ndarray, *, must_be_even: bool = True) -> None:
    """Raise `ValueError` if a table has dates, and none rise from the `previous` rows."""
    later = np.flatnonzero(previous >= 0)
    steps = _Steps(later, previous[later])
    faults = [_fault(one, steps, must_be_even=must_be_even) for one in _candidates(table, steps)]
    if faults and all(faults):
        raise ValueError(faults[0])
    if not faults and must_be_even:
        _warn_of_numbered_times(table, steps)


def check_rising_dates(table: object) -> None:
    """Raise `ValueError` unless any dates of a converted table rise from row to row."""
    if isinstance(table, pd.Series | pd.DataFrame):
        check_dates(table, np.arange(len(table)) - 1, must_be_even=False)
