"""Convert other libraries' tables and columns to pandas, keeping names and categories."""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import narwhals.stable.v2 as narwhals
    import xarray

_PLAIN = (np.ndarray, dict, pd.Index, str, int, float)
_BY_POSITION = "pccmodels: the rows have no labels"
_STORED_INDEX = re.compile(r"__index_level_\d+__")

_Pandas = TypeVar("_Pandas", pd.Series, pd.DataFrame)


def by_position(table: _Pandas) -> _Pandas:
    """Mark a table's index as a mere row count, so that nothing is aligned by it."""
    table.attrs[_BY_POSITION] = True
    return table


def row_labels(table: object) -> pd.Index | None:
    """Return the index of a converted table or column, or None if it came without one."""
    if not isinstance(table, pd.Series | pd.DataFrame):
        return None
    # pandas propagates the mark, even to rows that a user has since reordered or labelled.
    is_unlabelled = _BY_POSITION in table.attrs and table.index.equals(pd.RangeIndex(len(table)))
    return None if is_unlabelled else table.index


def unmarked(table: pd.DataFrame) -> pd.DataFrame:
    """Return a copy for the user, without the mark that `by_position` sets."""
    copy = table.copy()
    copy.attrs = {key: value for key, value in table.attrs.items() if key != _BY_POSITION}
    return copy


@dataclass(frozen=True, repr=False)
class Unreadable:
    """A placeholder in a column that cannot be converted, which is an error only if used."""

    dtype: str

    def __repr__(self) -> str:
        return f"<{self.dtype}>"


def _is_arrow_interval(dtype: object) -> bool:
    return getattr(dtype, "extension_name", None) == "pandas.interval"


def _categories(series: narwhals.Series) -> pd.Categorical:
    """Convert categories. Only Arrow declares an order: older polars orders by appearance."""
    native = series.to_native()
    if not series.implementation.is_pyarrow() or not native.type.ordered:
        return pd.Categorical(series.to_list())
    if _is_arrow_interval(native.type.value_type):
        whole = native.combine_chunks()
        codes = whole.indices.fill_null(-1).to_numpy()
        return pd.Categorical.from_codes(codes, pd.Index(whole.dictionary.to_pandas()), True)
    return pd.Categorical(series.to_list(), series.cat.get_categories().to_list(), ordered=True)


def _cells(series: narwhals.Series) -> Any:  # noqa: ANN401
    """Convert one column. Narwhals' own `to_pandas` would make users of polars install pyarrow."""
    import narwhals.stable.v2 as narwhals

    if series.implementation.is_pyarrow() and _is_arrow_interval(series.to_native().type):
        return series.to_native().to_pandas().array
    if isinstance(series.dtype, narwhals.Enum):
        return pd.Categorical(series.to_list(), list(series.dtype.categories), ordered=True)
    if series.dtype == narwhals.Categorical:
        return _categories(series)
    if series.dtype in (narwhals.Int128, narwhals.UInt128):  # NumPy has no such type.
        fits = all(abs(end or 0) < 2**63 for end in (series.min(), series.max()))
        series = series.cast(narwhals.Int64 if fits else narwhals.Float64)
    if series.null_count() and (series.dtype.is_integer() or series.dtype == narwhals.Boolean):
        return pd.array(series.to_list())
    if series.dtype.is_numeric() or series.dtype == narwhals.Boolean:
        return series.to_numpy()
    return series.to_list()


def _column(series: narwhals.Series) -> pd.Series:
    name = series.name or None
    try:
        return pd.Series(_cells(series), name=name)
    except BaseException as error:
        # Each library has errors of its own, and a panic of polars is not even an `Exception`.
        is_failure = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if not is_failure or isinstance(error, MemoryError):
            raise
    native = series.to_native()
    dtype = getattr(native, "type", None) or getattr(native, "dtype", "unknown")
    return pd.Series([Unreadable(str(dtype))] * len(series), name=name, dtype=object)


def _with_stored_index(
    frame: pd.DataFrame, native: object, names: Sequence[object]
) -> pd.DataFrame:
    """Restore an index that pandas stored as columns, unless they are among the `names`."""
    metadata = getattr(getattr(native, "schema", None), "pandas_metadata", None) or {}
    recorded = metadata.get("index_columns", [])
    levels = [
        column
        for column in frame.columns
        if (column in recorded or _STORED_INDEX.fullmatch(column)) and column not in names
    ]
    if not levels:
        return by_position(frame)
    frame = frame.set_index(levels)
    return frame.rename_axis([None if _STORED_INDEX.fullmatch(key) else key for key in levels])


def _through_narwhals(data: object, names: Sequence[object]) -> object:
    import narwhals.stable.v2 as narwhals

    pyarrow = sys.modules.get("pyarrow")
    if pyarrow is not None and isinstance(data, pyarrow.Array):
        data = pyarrow.chunked_array([data])
    found = narwhals.from_native(data, allow_series=True, pass_through=True)  # type: ignore[call-overload]
    if isinstance(found, narwhals.LazyFrame):
        found = found.collect()
    if not isinstance(found, narwhals.DataFrame | narwhals.Series):
        is_arrow_table = hasattr(data, "__arrow_c_stream__") and hasattr(data, "column_names")
        if not is_arrow_table:
            return data
        found = narwhals.from_arrow(data, backend="pyarrow")  # type: ignore[arg-type]
    if found.implementation.is_pandas_like():
        return as_pandas(found.to_pandas())
    if isinstance(found, narwhals.Series):
        return by_position(_column(found))
    frame = pd.DataFrame({name: _column(found[name]) for name in found.columns})
    return _with_stored_index(frame, found.to_native(), names)


def _is_arrow_dictionary(dtype: object) -> bool:
    return isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "ordered")


def _with_categories(table: _Pandas) -> _Pandas:
    """Turn the Arrow dictionaries in a pandas object into categories."""
    if isinstance(table, pd.Series):
        if not _is_arrow_dictionary(table.dtype):
            return table
        converted: Any = _through_narwhals(sys.modules["pyarrow"].array(table.array), names=())
        column = pd.Series(converted.array, index=table.index, name=table.name)
        column.attrs = table.attrs
        return column
    places = [k for k, dtype in enumerate(table.dtypes) if _is_arrow_dictionary(dtype)]
    frame = table.copy(deep=False) if places else table
    for place in places:
        frame.isetitem(place, _with_categories(table.iloc[:, place]).array)
    return frame


def _in_order(values: np.ndarray, labels: list[object], names: Sequence[object]) -> np.ndarray:
    """Reorder the last axis from `labels` to `names`, if both are strings."""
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
    """Convert an xarray object, with the axis of the `names` last. By default it is the last."""
    wanted = {name for name in names if isinstance(name, str)}
    if hasattr(data, "data_vars"):
        if wanted and wanted <= set(data.data_vars):  # Others could add axes.
            data = data[[name for name in data.data_vars if name in wanted]]
        if len(data.sizes) == 1:
            # Some releases also list the levels of a stacked axis among the columns.
            frame = data.reset_coords(drop=True).to_dataframe()[list(data.data_vars)]
            return frame if data.indexes else by_position(frame)
        data = data.to_dataarray().transpose(..., "variable")
    data = _with_names_as_index(data, wanted)
    holders = [dim for dim in data.dims if dim in data.indexes and wanted & set(data.indexes[dim])]
    data = data.transpose(..., *holders[-1:])
    if not data.ndim or data.dims[-1] not in data.indexes:
        return data.to_numpy()
    if data.ndim <= 2:
        table = data.to_pandas()
        return table if data.dims[0] in data.indexes else by_position(table)
    return _in_order(data.to_numpy(), list(data.indexes[data.dims[-1]]), names)


def _own_variables(tree: xarray.DataTree) -> xarray.Dataset:
    if not tree.data_vars:
        raise ValueError(
            f"The DataTree has no variables of its own, only the groups {list(tree.children)}. "
            "Pass the one that holds the data, as in tree[name]."
        )
    return tree.to_dataset()


def _from_records(data: np.ndarray | np.void, names: Sequence[object]) -> object:
    native = data.astype(data.dtype.newbyteorder("="))
    fields = {name: native[name] for name in data.dtype.names or ()}
    if data.ndim > 1:
        return _in_order(np.stack(list(fields.values()), axis=-1), list(fields), names)
    return by_position(pd.DataFrame(fields)) if data.ndim else pd.Series(fields)


def _cells_by_name(row: object) -> list[tuple[object, object]] | None:
    """Return the names and values in one row, or None if it has no names."""
    if type(row) in (list, tuple, np.ndarray, float, int):
        return None
    if isinstance(row, tuple) and hasattr(row, "_fields"):
        return list(zip(row._fields, row, strict=True))
    if isinstance(row, Mapping) and not hasattr(row, "data_vars"):
        return list(row.items())
    series = as_pandas(row)
    if not isinstance(series, pd.Series) or row_labels(series) is None:
        return None
    return list(zip(series.index, series.to_numpy(), strict=True))


def _from_rows(rows: Sequence[object]) -> object:
    """Match each row's values by name. Rows without names are returned unchanged."""
    one_of_each_type = dict(zip(map(type, rows), rows, strict=True)).values()
    if all(_cells_by_name(row) is None for row in one_of_each_type):
        return rows
    found = [_cells_by_name(row) for row in rows]
    named = [cells for cells in found if cells is not None]
    labels = {tuple(label for label, _ in cells) for cells in named}
    has_text = any(isinstance(label, str) for order in labels for label in order)
    is_reordered = len(set(map(frozenset, labels))) < len(labels)
    if not (has_text or is_reordered or isinstance(rows[0], Mapping)):
        return rows
    if len(named) < len(rows):
        raise ValueError(
            f"The row at position {found.index(None)} has no names, though others have. Give "
            "names to every row or to none."
        )
    if any(len(set(order)) < len(order) for order in labels):
        raise ValueError("A row has more than one value under the same name. Rename or drop one.")
    frame = pd.DataFrame([dict(cells) for cells in named])
    titles = [row.name if isinstance(row, pd.Series) else None for row in rows]
    if any(title is None for title in titles):
        return by_position(frame)
    return frame.set_axis(pd.Index(titles))


def as_pandas(data: object, names: Sequence[object] = ()) -> object:
    """Convert a table or column that has names to pandas, and return anything else unchanged.

    Data with more than two axes become an array, with the `names` along the last. `row_labels`
    returns the result's index only if it came with the data.
    """
    if isinstance(data, pd.Series | pd.DataFrame):
        return _with_categories(data)  # type: ignore[type-var]
    if isinstance(data, np.ndarray | np.void) and data.dtype.names:
        return _from_records(data, names)
    if isinstance(data, tuple) and hasattr(data, "_fields") and all(map(np.isscalar, data)):
        return pd.Series(data, data._fields)
    if isinstance(data, list | tuple):
        return _from_rows(data)
    if isinstance(data, _PLAIN) or np.isscalar(data) or data is None:
        return data
    if _is_arrow_dictionary(getattr(data, "dtype", None)):
        return by_position(_with_categories(pd.Series(data)))  # type: ignore[call-overload]
    xarray = sys.modules.get("xarray")  # If it is not loaded, the data are not its own.
    if xarray is not None and isinstance(data, getattr(xarray, "DataTree", ())):
        data = _own_variables(data)
    if xarray is not None and isinstance(data, xarray.DataArray | xarray.Dataset):
        return as_pandas(_from_xarray(data, names))
    # A dask-aware object with no graph computes to itself, which would recurse for ever.
    if hasattr(data, "__dask_graph__") and data.__dask_graph__() is not None:
        return as_pandas(data.compute(), names)  # type: ignore[attr-defined]
    return _through_narwhals(data, names)
