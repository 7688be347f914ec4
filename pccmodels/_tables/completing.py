"""Put imputed numbers back into copies of a user's table."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pccmodels._tables.adapters import unmarked
from pccmodels._tables.conversion import is_by_name, items_of
from pccmodels._tables.dtypes import has_labels, is_numeric, plain_dtype, restored
from pccmodels._tables.intervals import holds_intervals
from pccmodels._tables.schema import Schema, aligned
from pccmodels._tables.types import Rows, Table


def _in_dtype(numbers: np.ndarray, column: pd.Series) -> pd.Series:
    """Cast imputed numbers to a numeric column's dtype, or raise `ValueError` if out of range."""
    dtype = plain_dtype(column.dtype)
    if dtype.kind != "f":
        numbers = np.round(numbers)
        least, greatest = (
            (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        )
        outside = numbers[(numbers < least) | (numbers > greatest)]
        if len(outside):
            raise ValueError(
                f"Column {column.name!r} is {column.dtype}, which cannot hold the imputed value "
                f"{outside[0]:g}. Convert it with astype(float), or choose a margin for its range."
            )
    return pd.Series(numbers).astype(column.dtype)


def _completed_column(column: pd.Series, numbers: np.ndarray, schema: Schema, k: int) -> pd.Series:
    """Fill a column's unobserved cells. A column of intervals becomes a column of numbers."""
    of_model = restored(numbers, schema.dtypes[k]) if schema.discrete[k] else pd.Series(numbers)
    is_blank = is_numeric(column.dtype) and column.isna().all()  # Such a dtype says nothing.
    if holds_intervals(column) or (is_blank and has_labels(schema.dtypes[k])):
        return of_model
    if isinstance(column.dtype, pd.SparseDtype):
        dense = _completed_column(pd.Series(column.to_numpy()), numbers, schema, k)
        return dense.astype(column.dtype)
    column = column.reset_index(drop=True)
    is_unobserved = column.isna().to_numpy()
    filling = of_model[is_unobserved]
    if is_numeric(column.dtype):
        filling = _in_dtype(numbers[is_unobserved], column)
    elif pd.api.types.infer_dtype(column) == "boolean":
        filling = pd.Series(numbers[is_unobserved] > 0.5)
    elif isinstance(column.dtype, pd.CategoricalDtype):
        column = column.cat.add_categories(
            pd.Index(filling.unique()).difference(column.cat.categories)
        )
    column = column.copy()
    column[is_unobserved] = filling.astype(column.dtype).array
    return column


def completed_tables(table: Table, completed: np.ndarray, schema: Schema) -> list[Rows]:
    """Return a copy of the user's table, from `Schema.convert`, for each imputation."""
    if is_by_name(table):
        is_one_row = not any(map(pd.api.types.is_list_like, table.values()))
        titles, columns = zip(*items_of(table, "data"), strict=True)
        in_order = dict(zip(titles, aligned(columns, "data"), strict=True))
        table = pd.DataFrame(in_order, index=[0] if is_one_row else None)
    if not isinstance(table, pd.DataFrame):
        # Observed values must not be rounded, and the imputed ones have been.
        return [np.asarray(schema.table_of(values, is_given=True)) for values in completed]
    places = schema.places_in(table)
    tables: list[Rows] = []
    for values in completed:
        copy = unmarked(table)
        for k, place in enumerate(places):
            column = _completed_column(table.iloc[:, place], values[:, k], schema, k)
            copy.isetitem(place, column.array)
        tables.append(copy)
    return tables
