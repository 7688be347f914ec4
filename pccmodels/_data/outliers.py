"""Warn of likely mistakes: missing-value codes, ties split by rounding error, and outliers."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pccmodels._data.column import Column
from pccmodels._warnings import listed, warn

_MOST_CODES = 3  # On one side, as in 997, 998 and 999.
_ROWS_OF_A_CODE = 3
_RANGES_TO_A_CODE = 2.0
_RANGES_TO_NINES = 0.5
_STEPS_TO_A_LONE_NEGATIVE = 5.0
_MANY_VALUES = 20

_ROUNDING_ERROR = 1e-10
_FEWEST_SPLIT = 5
_SHARE_SPLIT = 0.02

_RANGES_TO_AN_OUTLIER = 5.0
_FEWEST_OUTLIERS = 3
_SHARE_OF_OUTLIERS = 0.01


def _is_all_nines(value: float) -> bool:
    return re.fullmatch(r"9[9.]*", f"{abs(value):.15g}") is not None


def _is_a_lone_negative(value: float, rest: np.ndarray) -> bool:
    """Return whether a negative integer lies well apart from many non-negative values."""
    if not (value < 0 <= rest[0] and value == round(value) and len(rest) > _MANY_VALUES):
        return False
    return bool(rest[0] - value > _STEPS_TO_A_LONE_NEGATIVE * np.diff(rest[:_MANY_VALUES]).mean())


def _code_beyond(values: np.ndarray, counts: np.ndarray) -> float | None:
    """Return a repeated value far outside the rest, if any. `values` run inwards from one end."""
    for taken in range(1, min(_MOST_CODES, len(values) - 2) + 1):
        code, rest = float(values[taken - 1]), values[taken:]
        if code == 0 or counts[taken - 1] < 2:
            break
        if len(rest) > _MANY_VALUES:
            rest = rest[:-_MOST_CODES]  # The other end may have codes too.
        ranges = abs(rest[0] - code) / np.ptp(rest)
        is_far = ranges > _RANGES_TO_A_CODE and len(rest) > 2
        is_nines = ranges > _RANGES_TO_NINES and _is_all_nines(code)
        is_suspect = is_far or is_nines or _is_a_lone_negative(code, rest)
        if is_suspect and counts[:taken].sum() >= _ROWS_OF_A_CODE:
            return code
    return None


def warn_of_codes(columns: Iterable[Column]) -> None:
    """Warn once of all the columns that seem to code missing values as a number, such as 999."""
    described = []
    titles = []
    for column in columns:
        values, counts = np.unique(column.observed.values, return_counts=True)
        for inwards in (1, -1):
            code = _code_beyond(values[::inwards], counts[::inwards])
            if code is not None:
                rows = counts[values == code].item()
                described.append(f"column {column.title!r} has {code:.15g} in {rows} rows")
                titles.append(column.title)
    if described:
        warn(
            "missing-value-code",
            f"One repeated value far outside the rest looks like a code for missing: "
            f"{listed(described)}. It is taken as a number, which biases the estimates. Replace it "
            "with NaN; or, if it is real, name the column in `discrete`.",
            concerns=titles,
        )


def _rows_split_off(values: np.ndarray, counts: np.ndarray) -> int:
    """Count the rows that differ from a commoner value by no more than a rounding error."""
    sizes = np.minimum(np.abs(values[1:]), values[-1] - values[0])
    starts = np.flatnonzero(np.r_[True, np.diff(values) > _ROUNDING_ERROR * sizes])
    commonest = np.maximum.reduceat(counts, starts)
    return int((np.add.reduceat(counts, starts) - commonest)[commonest > 1].sum())


def warn_of_split_ties(columns: Iterable[Column]) -> None:
    """Warn once of all the columns in which arithmetic seems to have made equal values differ."""
    described = []
    titles = []
    for column in columns:
        values, counts = np.unique(column.observed.values, return_counts=True)
        rows = _rows_split_off(values, counts)
        if rows >= max(_FEWEST_SPLIT, _SHARE_SPLIT * counts.sum()):
            described.append(f"{rows} in column {column.title!r}")
            titles.append(column.title)
    if described:
        warn(
            "split-ties",
            f"Some values differ from others only in their last digits: {listed(described)}. They "
            "are ranked as different, which biases the estimates if they are meant to be ties. "
            "Round the column, as with round(8).",
            concerns=titles,
        )


def _beyond_a_wide_gap(values: np.ndarray) -> np.ndarray:
    """Flag the few greatest values, if they are many times as far from the median as the next."""
    ordered = np.sort(values)
    most = max(_FEWEST_OUTLIERS, int(_SHARE_OF_OUTLIERS * len(values)))
    top = ordered[-min(most + 1, len(values) // 4) :]
    ranges = top[:-1] - np.median(values)
    is_wide = (ranges > 0) & (np.diff(top) > _RANGES_TO_AN_OUTLIER * ranges)
    return values > (top[is_wide.argmax()] if is_wide.any() else np.inf)


def warn_of_outliers(column: Column, index: pd.Index) -> None:
    """Warn of a response's values that are extreme enough to dominate its mean."""
    if len(np.unique(column.values)) <= _MANY_VALUES:
        return
    rows = np.flatnonzero(_beyond_a_wide_gap(column.values) | _beyond_a_wide_gap(-column.values))
    if len(rows):
        described = [
            f"{value:.15g} in row {label!r}"
            for value, label in zip(column.values[rows], index[rows].tolist(), strict=True)
        ]
        warn(
            "outliers",
            f"Column {column.title!r} has values far beyond all the others: {listed(described)}. "
            "They move the predicted means and the outermost quantiles. Mend or drop those rows if "
            "they are mistakes; otherwise rely on quantiles, such as the median.",
            concerns=[column.title],
        )
