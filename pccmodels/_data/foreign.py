"""Turn other libraries' tables and columns into pandas', keeping their names and categories."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import narwhals.stable.v2 as narwhals
    import xarray

_PLAIN = (np.ndarray, list, tuple, dict, pd.DataFrame, pd.Series, pd.Index, str, int, float)


def _column(series: narwhals.Series) -> pd.Series:
    """Convert one column. Narwhals' own `to_pandas` would make users of polars install pyarrow."""
    import narwhals.stable.v2 as narwhals

    name = series.name or None
    if isinstance(series.dtype, narwhals.Enum):
        levels = list(series.dtype.categories)
        return pd.Series(pd.Categorical(series.to_list(), levels, ordered=True), name=name)
    if series.dtype == narwhals.Categorical:
        is_ordered = narwhals.is_ordered_categorical(series)
        categories = series.cat.get_categories().to_list() if is_ordered else None
        return pd.Series(pd.Categorical(series.to_list(), categories, is_ordered), name=name)
    if series.null_count() and (series.dtype.is_integer() or series.dtype == narwhals.Boolean):
        return pd.Series(pd.array(series.to_list()), name=name)
    if series.dtype.is_numeric() or series.dtype == narwhals.Boolean:
        return pd.Series(series.to_numpy(), name=name)
    return pd.Series(series.to_list(), name=name)


def _through_narwhals(data: object) -> object:
    import narwhals.stable.v2 as narwhals

    found = narwhals.from_native(data, allow_series=True, pass_through=True)  # type: ignore[call-overload]
    if isinstance(found, narwhals.LazyFrame):
        found = found.collect()
    if not isinstance(found, narwhals.DataFrame | narwhals.Series):
        is_arrow_table = hasattr(data, "__arrow_c_stream__") and hasattr(data, "column_names")
        if not is_arrow_table:
            return data
        found = narwhals.from_arrow(data, backend="pyarrow")  # type: ignore[arg-type]
    if found.implementation.is_pandas_like():
        return found.to_pandas()
    if isinstance(found, narwhals.Series):
        return _column(found)
    return pd.DataFrame({name: _column(found[name]) for name in found.columns})


def _in_order(values: np.ndarray, labels: list[object], names: Sequence[object]) -> np.ndarray:
    """Put a last axis that has these labels in the order of the names, if both are text."""
    if not names or not all(isinstance(label, str) for label in [*labels, *names]):
        return values
    absent = [name for name in names if labels.count(name) != 1]
    if absent:
        raise ValueError(
            f"The data's last axis must name {absent[0]!r} once, but it has {labels}. Rename them."
        )
    return values[..., [labels.index(name) for name in names]]


def _with_names_as_index(data: xarray.DataArray, wanted: set[str]) -> xarray.DataArray:
    """Index an axis by another of its coordinates, if that one holds the variables' names."""
    for key, coordinate in data.coords.items():
        labels = coordinate.to_numpy().tolist() if coordinate.ndim == 1 else []
        if key in data.dims or not labels or not all(isinstance(label, str) for label in labels):
            continue
        [axis] = coordinate.dims
        is_unlabelled_last = axis == data.dims[-1] and axis not in data.indexes and data.ndim > 1
        if wanted & set(labels) if wanted else is_unlabelled_last:
            return data.swap_dims({axis: key})
    return data


def _from_xarray(data: xarray.DataArray | xarray.Dataset, names: Sequence[object]) -> object:
    """Put the axis that holds the `names` last; without names, trust that it is."""
    wanted = {name for name in names if isinstance(name, str)}
    if hasattr(data, "data_vars"):
        if wanted and wanted <= set(data.data_vars):  # Others would lend the table their axes.
            data = data[[name for name in data.data_vars if name in wanted]]
        if len(data.sizes) == 1:
            return data.reset_coords(drop=True).to_dataframe()
        data = data.to_dataarray().transpose(..., "variable")
    data = _with_names_as_index(data, wanted)
    holders = [dim for dim in data.dims if dim in data.indexes and wanted & set(data.indexes[dim])]
    data = data.transpose(..., *holders[-1:])
    if not data.ndim or data.dims[-1] not in data.indexes:
        return data.to_numpy()
    if data.ndim <= 2:
        return data.to_pandas()
    return _in_order(data.to_numpy(), list(data.indexes[data.dims[-1]]), names)


def _from_records(data: np.ndarray | np.void, names: Sequence[object]) -> object:
    native = data.astype(data.dtype.newbyteorder("="))
    fields = {name: native[name] for name in data.dtype.names or ()}
    if data.ndim > 1:
        return _in_order(np.stack(list(fields.values()), axis=-1), list(fields), names)
    return pd.DataFrame(fields) if data.ndim else pd.Series(fields)


def _is_a_named_row(row: object) -> bool:
    return isinstance(row, dict) or (isinstance(row, tuple) and hasattr(row, "_fields"))


def as_pandas(data: object, names: Sequence[object] = ()) -> object:
    """Give a table or a column that has names as pandas has it, and anything else as it is.

    One of more than two axes becomes an array, with the `names` along its last.
    """
    if isinstance(data, np.ndarray | np.void) and data.dtype.names:
        return _from_records(data, names)
    if isinstance(data, tuple) and hasattr(data, "_fields") and all(map(np.isscalar, data)):
        return pd.Series(data, data._fields)
    if isinstance(data, list | tuple) and data and _is_a_named_row(data[0]):
        return pd.DataFrame(list(data))
    if isinstance(data, _PLAIN) or np.isscalar(data) or data is None:
        return data
    xarray = sys.modules.get("xarray")  # If it is not loaded, the data are not its own.
    if xarray is not None and isinstance(data, xarray.DataArray | xarray.Dataset):
        return _from_xarray(data, names)
    if hasattr(data, "__dask_graph__"):
        return as_pandas(data.compute(), names)  # type: ignore[attr-defined]
    return _through_narwhals(data)
