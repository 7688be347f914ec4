"""Convert a user's tables and columns, match their rows, and read their numbers."""

from __future__ import annotations

import numbers
import re
from collections.abc import Hashable, Mapping, Sequence
from decimal import Decimal
from typing import Any, TypeAlias, TypeGuard, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pccmodels._tables.adapters import Unreadable, as_pandas, by_position, row_labels
from pccmodels._tables.dtypes import (
    Dtype,
    category_numbers,
    has_labels,
    has_order,
    is_numeric,
)
from pccmodels._warnings import warn, warns_once

Label: TypeAlias = str | int
"""A variable's name, or its position among the columns."""

_Item = TypeVar("_Item")
_Labelled = TypeVar("_Labelled", pd.Series, pd.DataFrame)

ByLabel: TypeAlias = Mapping[str, _Item] | Mapping[int, _Item] | Mapping[Label, _Item]
"""A mapping from variables to items. To a type checker the three kinds of key are distinct."""

Table: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, ArrayLike] | ArrayLike
"""Input: a table, a dict of columns, an array or nested lists, with one row per observation."""

Rows: TypeAlias = pd.DataFrame | np.ndarray
"""Output: a DataFrame where there are names to keep, and otherwise an array."""

_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}")
_CATEGORY_CURE = (
    "give their order with pandas.Categorical(column, categories=[...], ordered=True), or make an "
    "indicator of one"
)


def are_named(labels: Sequence[Label] | None) -> bool:
    """Return whether labels are names and not positions. A vine never mixes the two."""
    return labels is not None and len(labels) > 0 and isinstance(labels[0], str)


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
            concerns=[name],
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


def _has_an_interval(row: object) -> bool:
    return isinstance(row, list | tuple) and pd.Interval in set(map(type, row))


def _as_column(column: object) -> Table:
    """Convert a column, and leave it with no index if it came with none."""
    converted = as_pandas(column)
    if isinstance(converted, pd.Series) and row_labels(converted) is None:
        is_plain = isinstance(converted.dtype, np.dtype)
        return cast("Table", converted.to_numpy() if is_plain else converted.array)
    return cast("Table", converted)


def _from_columns(columns: dict[Any, Table]) -> pd.DataFrame:
    """Align Series by their indexes. Other columns follow the row order of the first Series."""
    indexes = [column.index for column in columns.values() if isinstance(column, pd.Series)]
    if not indexes:
        return by_position(pd.DataFrame(columns))
    if len(indexes) < sum(map(pd.api.types.is_list_like, columns.values())):
        columns = {
            name: unshuffled(column, indexes[0], f"Column {name!r}", "the first Series")
            for name, column in columns.items()
        }
    return pd.DataFrame(columns)


def convert(data: Table, names: Sequence[Label] | None = None) -> Table:
    """Convert a dict of columns, or any library's named table or column, to pandas."""
    if isinstance(data, dict) and data and all(map(np.isscalar, data.values())):
        return pd.Series(data)  # One row.
    if isinstance(data, dict):
        return _from_columns({name: _as_column(column) for name, column in data.items()})
    if isinstance(data, list | tuple) and any(map(_has_an_interval, data)):
        return np.array(data, dtype=object)
    return cast("Table", as_pandas(data, names or ()))


def is_by_name(data: object) -> TypeGuard[Mapping[Any, Any]]:
    """Return whether `data` is a plain mapping, and not an xarray Dataset that acts as one."""
    return isinstance(data, Mapping) and not hasattr(data, "data_vars")


def items_of(table: object, argument: str) -> list[tuple[Label, Table]]:
    """Return the names and values of an argument that maps variables to values."""
    mapping = table if is_by_name(table) else as_pandas(table)
    if not hasattr(mapping, "items"):
        raise TypeError(f"{argument} must be a dict from names to values, not {table!r:.60}.")
    return [(name, _as_column(values)) for name, values in mapping.items()]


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
    if names is not None and values.shape[-1:] != (len(names),):
        raise ValueError(
            f"The data have shape {values.shape}, but the vine has {len(names)} variables. Pass "
            f"one row per observation, with the columns {list(names)}."
        )
    return values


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


def in_order_of(table: _Labelled, index: pd.Index | None, name: str, other: str) -> _Labelled:
    """Reorder the rows of the argument `name` to the `index` of `other`, if both have labels."""
    if index is None or row_labels(table) is None:
        return table
    if len(table) != len(index) or table.index.equals(index):
        return table  # The caller has the message for a wrong length.
    if not (index.is_unique and table.index.is_unique and index.isin(table.index).all()):
        raise ValueError(
            f"{name} and {other} have different indexes, so their rows cannot be matched. Give "
            f"them the same index, or pass {name}.to_numpy() to match them by position."
        )
    return table.reindex(index)


def unshuffled(table: _Item, index: pd.Index | None, name: str, other: str) -> _Item:
    """Reorder a table's rows to `index` if it has the same labels, like `in_order_of`.

    A table with other labels, such as a lagged series, is matched by position.
    """
    if index is None or not isinstance(table, pd.Series | pd.DataFrame):
        return table
    has_same_labels = index.isin(table.index).all() and table.index.isin(index).all()
    return in_order_of(table, index, name, other) if has_same_labels else table  # type: ignore[return-value, type-var]


def paired(u: _Item, v: _Item) -> tuple[_Item, _Item]:
    """Put two arguments' rows in the same order, if both have labels."""
    return u, unshuffled(v, row_labels(u) if isinstance(u, pd.Series) else None, "v", "u")


def as_rows(values: np.ndarray, names: Sequence[Label]) -> Rows:
    """Return a DataFrame if the labels are strings, and otherwise the array itself."""
    if are_named(names):
        return pd.DataFrame(values, columns=list(names), copy=False)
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
