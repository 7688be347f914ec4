"""Read a table's cells as floats, and explain any that are not numbers."""

from __future__ import annotations

import numbers
import re
from collections.abc import Hashable, Sequence
from decimal import Decimal

import numpy as np
import pandas as pd

from pccmodels._tables.adapters import Unreadable
from pccmodels._tables.alignment import paired
from pccmodels._tables.conversion import convert
from pccmodels._tables.dtypes import (
    Dtype,
    category_numbers,
    has_labels,
    has_order,
    is_numeric,
)
from pccmodels._tables.types import Label, Table, are_named
from pccmodels._warnings import warn, warns_once

_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}")
_CATEGORY_CURE = (
    "give their order with pandas.Categorical(column, categories=[...], ordered=True), or make an "
    "indicator of one"
)


def _spells_number(value: str) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def _cause_and_cure(cell: object) -> tuple[str, str]:
    """Return what a cell holds in place of a number, and advice on its column."""
    as_index = "Drop it, or make it the index with set_index"
    if isinstance(cell, str) and _DATE.match(cell):
        return "dates as text", as_index
    if isinstance(cell, str):
        return "text", (
            "Drop it, or read it as numbers (pandas.read_csv takes decimal=','). If it names "
            f"categories, {_CATEGORY_CURE}"
        )
    if isinstance(cell, pd.Interval):
        return "censored values", (
            "This function needs exact values, unlike `fit` and `select`. Fill them in with "
            "VineModel.impute"
        )
    if isinstance(cell, Unreadable):
        return "values that cannot be converted", "Drop it, or cast it to floats"
    if hasattr(cell, "year"):
        return "dates", as_index
    return f"values of type {type(cell).__name__}", "Drop it or convert it"


def _from_categories(column: pd.Series, dtype: pd.CategoricalDtype, name: Hashable) -> np.ndarray:
    if not has_order(dtype):
        unordered = f"Column {name!r} has {len(dtype.categories)} categories with no order"
        if not all(isinstance(cell, numbers.Real | Decimal) for cell in dtype.categories):
            raise ValueError(f"{unordered}, and a copula needs one: {_CATEGORY_CURE}.")
        warn(
            "unordered-categories",
            f"{unordered}, so they are read as numbers. If they are only labels, {_CATEGORY_CURE}.",
            concerns=[] if name is None else [name],
        )
    return np.append(category_numbers(dtype), np.nan)[column.cat.codes.to_numpy()]


def _from_series(column: pd.Series, name: Hashable) -> np.ndarray:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _from_categories(column, column.dtype, name)
    if not is_numeric(column.dtype):
        cells = column.dropna().astype(object)
        wrong = [cell for cell in cells if not isinstance(cell, numbers.Real | Decimal)]
        if wrong:
            # One stray cell makes a whole column text: show that cell, not a valid one.
            shown = min(wrong, key=_spells_number)
            cause, cure = _cause_and_cure(shown)
            raise ValueError(
                f"Column {name!r} holds {cause}, such as {shown!r}, not numbers. {cure}."
            )
        column = column.astype(object).where(column.notna(), np.nan)
    return column.to_numpy(dtype=float, na_value=np.nan)


@warns_once
def _from_frame(frame: pd.DataFrame) -> np.ndarray:
    values = np.empty(frame.shape, order="F")
    for position, (name, column) in enumerate(frame.items()):
        values[:, position] = _from_series(column, name)
    return values


def _from_sequence(data: Table) -> np.ndarray:
    if isinstance(data, pd.Categorical):
        return _from_series(pd.Series(data), name=0)
    if isinstance(data, np.ma.MaskedArray):
        return np.ma.filled(data.astype(float), np.nan)
    try:
        values = np.asarray(data)
    except ValueError as error:
        raise ValueError(
            "The data's rows differ in length. Give every row every column."
        ) from error
    if values.dtype.kind in "fiub":
        return values.astype(float, copy=False)
    # As objects, NumPy's finer dates and durations would turn into integers.
    cells = values if values.dtype.kind in "mM" else np.array(data, dtype=object)
    return _from_frame(pd.DataFrame(np.atleast_1d(cells))).reshape(cells.shape)


def select_columns(frame: pd.DataFrame, names: Sequence[Label]) -> pd.DataFrame:
    """Return the columns that have these names, in that order."""
    absent = [name for name in names if name not in frame.columns]
    if absent:
        raise ValueError(
            f"The data have no column {', '.join(map(repr, absent))}; they have "
            f"{list(frame.columns)}. Rename them, or pass an array in the order {list(names)}."
        )
    chosen = frame[list(names)]
    if chosen.shape[1] > len(names):
        twice = chosen.columns[chosen.columns.duplicated()][0]
        raise ValueError(f"The data have more than one column named {twice!r}. Rename or drop one.")
    return chosen


def as_array(data: Table) -> np.ndarray:
    """Convert a user's argument and return it as floats."""
    return numbers_of(convert(data))


def numbers_of(data: Table, names: Sequence[Label] | None = None) -> np.ndarray:
    """Return converted data as floats, with the columns of `names` along the last axis."""
    wanted = list(names) if names and are_named(names) else []
    if isinstance(data, pd.DataFrame):
        if names and not wanted:
            _warn_of_integer_labels(data)
        values = _from_frame(select_columns(data, wanted) if wanted else data)
    elif isinstance(data, pd.Series):
        is_named_row = wanted and not set(wanted).isdisjoint(data.index)
        row = select_columns(data.to_frame().T, wanted).iloc[0] if is_named_row else data
        values = _from_series(row, data.name)
    else:
        values = _from_sequence(data)
    if names is not None:
        check_width(values.shape, names)
    return values


def check_width(shape: tuple[int, ...], names: Sequence[Label]) -> None:
    """Raise `ValueError` unless the last axis has one entry for each variable."""
    if shape[-1:] != (len(names),):
        raise ValueError(
            f"The data have shape {shape}, but the vine has {len(names)} variables. Pass "
            f"one row per observation, with the columns {list(names)}."
        )


def as_values_of(data: Table, dtype: Dtype, name: str, *, observed: bool = False) -> np.ndarray:
    """Return the numbers for the argument `name`, which holds values of a column of this dtype.

    If the categories are numbers, values that are not `observed` may lie between them.
    """
    if observed and dtype.kind == "b":
        dtype = pd.CategoricalDtype([0, 1])
    if not isinstance(dtype, pd.CategoricalDtype) or not (observed or has_labels(dtype)):
        if isinstance(getattr(data, "dtype", None), pd.CategoricalDtype):
            data = pd.Series(np.asarray(data))  # Ignore the order of its categories.
        try:
            return as_array(data)
        except ValueError as error:
            raise ValueError(f"{name} must hold numbers. {error}") from None
    labels = np.asarray(data, dtype=object)
    number_of = dict(zip(dtype.categories, category_numbers(dtype), strict=True))
    codes, distinct = pd.factorize(labels.ravel())
    for label in distinct:
        if label not in number_of:
            raise ValueError(
                f"{name} holds {label!r}, which is not one of the categories "
                f"{list(dtype.categories)}. Use one of those."
            )
    return np.array([*map(number_of.get, distinct), np.nan])[codes].reshape(labels.shape)


def _warn_of_integer_labels(frame: pd.DataFrame) -> None:
    labels: list[Hashable] = list(frame.columns)
    positions = list(range(frame.shape[1]))
    if labels == positions or not all(isinstance(label, numbers.Integral) for label in labels):
        return
    is_shuffled = set(labels) == set(positions)
    cure = "data.sort_index(axis=1)" if is_shuffled else "data.rename(columns=str)"
    warn(
        "integer-column-labels",
        f"The columns are labelled {labels!s:.80}, but integer labels mean positions, so they are "
        f"read in the order given and known as 0 to {positions[-1]}. To go by the labels, pass "
        f"{cure}.",
    )


def check_matrix(values: np.ndarray) -> np.ndarray:
    """Return the values, or raise `ValueError` if they are not a matrix."""
    if values.ndim != 2:
        raise ValueError(
            f"The data have shape {values.shape}. Pass a table with one row per observation and "
            "one column per variable."
        )
    return values


def _is_flat(column: Table) -> bool:
    if isinstance(column, np.ndarray):
        return column.ndim == 1 and not isinstance(column, np.ma.MaskedArray)
    return isinstance(column, list | tuple) and all(map(np.isscalar, column))


def _titled_column(column: Table, default: str) -> tuple[np.ndarray, Label]:
    name = getattr(column, "name", None)
    title = default if name is None else name
    if isinstance(column, pd.Series) or _is_flat(column):
        # Read as a Series, it is named in the message about a cell that is not a number.
        return _from_series(pd.Series(column), title), title  # type: ignore[arg-type]
    return numbers_of(column), title


def two_columns(u: Table, v: Table) -> tuple[np.ndarray, tuple[Label, ...]]:
    """Return two converted columns as a matrix, with their titles for messages."""
    u, v = paired(u, v)
    first, first_title = _titled_column(u, "u")
    second, second_title = _titled_column(v, "v")
    if first.ndim != 1 or first.shape != second.shape:
        raise ValueError(
            "u and v must be columns of equal length, not of shapes "
            f"{first.shape} and {second.shape}."
        )
    return np.column_stack([first, second]), (first_title, second_title)
