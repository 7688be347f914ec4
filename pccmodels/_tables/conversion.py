"""Convert a user's table, column or dict of columns to pandas or NumPy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeGuard, cast

import numpy as np
import pandas as pd

from pccmodels._tables.adapters import as_pandas, by_position, row_labels
from pccmodels._tables.alignment import aligned_if_same_labels
from pccmodels._tables.types import Label, Table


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
            name: aligned_if_same_labels(column, indexes[0], f"Column {name!r}", "the first Series")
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
