"""Check that dates follow each other at even steps, as a model of lags assumes."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pccmodels._tables.dates import Dates, dates_of

_LONGEST_CLOSURE = 5  # The business days from one trading day to the next.
_MOST_HOLIDAYS = 0.1
_SHORTEST_MONTH = pd.Timedelta(days=24)  # From a last business day to the next month's.
_IF_EVEN = "or drop the dates if the rows are consecutive steps all the same"


def _are_trading_days(earlier: pd.DatetimeIndex, later: pd.DatetimeIndex) -> bool:
    """Return whether the dates are business days, less a few holidays."""
    if (earlier.day_of_week >= 5).any() or (later.day_of_week >= 5).any():
        return False
    steps = np.busday_count(earlier.to_numpy("datetime64[D]"), later.to_numpy("datetime64[D]"))
    holidays = np.sum(steps - 1)
    is_usual = steps.min() == 1 and steps.max() <= _LONGEST_CLOSURE
    return bool(is_usual and holidays <= max(_MOST_HOLIDAYS * len(steps), _LONGEST_CLOSURE))


def _steps(dates: pd.Index, earlier: np.ndarray, later: np.ndarray) -> list[np.ndarray]:
    """Return the steps between dates by each clock on which they might be even."""
    if isinstance(dates, pd.PeriodIndex):
        return [dates.asi8[later] - dates.asi8[earlier]]  # type: ignore[attr-defined]
    clocks = [np.asarray(dates[later] - dates[earlier])]  # type: ignore[operator]
    if not isinstance(dates, pd.DatetimeIndex):
        return clocks
    local = dates.tz_localize(None)
    clocks.append(np.asarray(local[later] - local[earlier]))
    if clocks[-1].min() >= _SHORTEST_MONTH:
        months = np.asarray(12 * local.year + local.month)
        clocks.append(months[later] - months[earlier])
    if _are_trading_days(local[earlier], local[later]):
        clocks.append(np.ones(len(later)))
    return clocks


def _first_step(dates: Dates, earlier: np.ndarray, later: np.ndarray, flags: np.ndarray) -> str:
    place = flags.argmax()
    return "{} follows {}".format(*dates.values[[later[place], earlier[place]]].astype(str))


def _check_rising(dates: Dates, earlier: np.ndarray, later: np.ndarray) -> None:
    values = dates.values
    if values.hasnans:
        raise ValueError(f"Some dates are missing. Fill them in, {_IF_EVEN}.")
    if (is_repeated := values[later] == values[earlier]).any():
        date = values[later][is_repeated].astype(str)[0]
        raise ValueError(
            f"The date {date} is repeated. Keep one row for each date or, for "
            "several series in one table, pass `clusters`."
        )
    if (falls := values[later] < values[earlier]).any():
        raise ValueError(
            f"The dates are out of order: {_first_step(dates, earlier, later, falls)}. "
            f"{dates.cure}. For several series in one table, pass `clusters`."
        )


def check_rising_dates(table: object) -> None:
    """Raise `ValueError` unless any dates of a converted table rise from row to row."""
    if dates := dates_of(table):
        rows = np.arange(len(dates.values))
        _check_rising(dates, rows[:-1], rows[1:])


def check_even_dates(table: object, previous: np.ndarray) -> None:
    """Raise `ValueError` unless any dates rise evenly from each row's `previous` one to its own."""
    dates = dates_of(table)
    later = np.flatnonzero(previous >= 0)
    if dates is None or not len(later):
        return
    earlier = previous[later]
    _check_rising(dates, earlier, later)
    oddities = [
        steps != pd.Series(steps).mode()[0] for steps in _steps(dates.values, earlier, later)
    ]
    is_odd = min(oddities, key=np.count_nonzero)
    if is_odd.any():
        raise ValueError(
            f"The dates are unevenly spaced: {_first_step(dates, earlier, later, is_odd)}, "
            "so a lag would not be one length of time. Add the absent dates as rows of NaN, as "
            f"with data.asfreq('D'), {_IF_EVEN}."
        )
