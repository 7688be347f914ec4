"""Read a user's table, say what is wrong with it, and rank it."""

from __future__ import annotations

import numbers
import re
from collections.abc import Hashable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pccmodels._warnings import warn

Label = str | int
Table = Any
"""A DataFrame, an array or nested lists, with a row per observation."""

_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}")
_FEW_VALUES = 20
_ROWS_TO_TELL_DUPLICATES = 10  # Fewer rows can fall in the same order by chance.


def _spells_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def _numbers(column: pd.Series, name: Hashable) -> np.ndarray:
    if column.dtype.kind not in "fiub":
        present = column.dropna()
        wrong = [v for v in present.astype(object) if not isinstance(v, numbers.Real | Decimal)]
        if wrong:
            # One stray cell makes a whole column text: show that cell, not a sound one.
            wrong.sort(key=_spells_number)
            cause, cure = f"values of type {type(wrong[0]).__name__}", "Drop it or convert it"
            if isinstance(wrong[0], str) and _DATE.match(wrong[0]):
                cause, cure = "dates as text", "Drop it, or make it the index with set_index"
            elif isinstance(wrong[0], str):
                cause = "text"
                cure = "Drop it, or read it as numbers (pandas.read_csv takes decimal=',')"
            elif hasattr(wrong[0], "year"):
                cause, cure = "dates", "Drop it, or make it the index with set_index"
            raise ValueError(
                f"Column {name!r} holds {cause}, such as {wrong[0]!r}, not numbers. {cure}."
            )
        column = column.astype(object).where(column.notna(), np.nan)
    return column.to_numpy(dtype=float, na_value=np.nan)


def _match(frame: pd.DataFrame, names: Sequence[Label]) -> pd.DataFrame:
    if absent := [name for name in names if name not in frame.columns]:
        raise ValueError(
            f"The data have no column {', '.join(map(repr, absent))}; they have "
            f"{list(frame.columns)}. Rename them, or pass an array in the order {list(names)}."
        )
    matched = frame[list(names)]
    if matched.shape[1] > len(names):
        twice = matched.columns[matched.columns.duplicated()][0]
        raise ValueError(f"The data have more than one column named {twice!r}. Rename or drop one.")
    return matched


def labelled(data: Table) -> Table:
    """Turn a dict of columns, or an xarray table with labelled columns, into a DataFrame."""
    if isinstance(data, dict):
        return pd.DataFrame(data)
    is_xarray = hasattr(data, "to_pandas") and len(getattr(data, "dims", ())) == 2
    return data.to_pandas() if is_xarray and tuple(data.dims)[-1] in data.coords else data


def _check_positions(frame: pd.DataFrame) -> None:
    labels, positions = list(frame.columns), list(range(frame.shape[1]))
    if labels != positions and set(labels) == set(positions):
        warn(
            f"The columns are labelled {labels}, but integer labels mean positions, so they are "
            "read in the order given. To go by the labels, pass data.sort_index(axis=1)."
        )


def as_array(data: Table, names: Sequence[Label] | None = None) -> np.ndarray:
    """Give the data as floats, with the columns of `names` along the last axis."""
    data = labelled(data)
    if isinstance(data, pd.DataFrame):
        frame = _match(data, names) if names and isinstance(names[0], str) else data
        values = np.empty(frame.shape, order="F")
        for k, (name, column) in enumerate(frame.items()):
            values[:, k] = _numbers(column, name)
    elif isinstance(data, pd.Series):
        if names and isinstance(names[0], str) and set(names) <= set(data.index):
            data = data[list(names)]
        values = _numbers(data, data.name)
    else:
        values = _from_sequence(data)
    if names is not None and values.shape[-1:] != (len(names),):
        raise ValueError(
            f"The data have shape {values.shape}, but the vine has {len(names)} variables. Pass "
            f"one row per observation, with the columns {list(names)}."
        )
    return values


def _from_sequence(data: Table) -> np.ndarray:
    if np.ma.isMaskedArray(data):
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
    return as_array(pd.DataFrame(np.atleast_1d(cells))).reshape(cells.shape)


def as_matrix(data: Table, names: Sequence[Label] | None = None) -> np.ndarray:
    """Do as `as_array`, and insist on rows and columns."""
    if isinstance(data, pd.DataFrame) and not (names and isinstance(names[0], str)):
        _check_positions(data)
    values = as_array(data, names)
    if values.ndim != 2:
        raise ValueError(
            f"The data have shape {values.shape}. Pass a table with one row per observation and "
            "one column per variable."
        )
    return values


def own_names(data: Table, columns: int) -> tuple[Label, ...]:
    """Give the table's column names if they are strings, and else their positions."""
    labels = list(data) if isinstance(data := labelled(data), pd.DataFrame) else []
    named = labels and all(isinstance(label, str) for label in labels)
    return tuple(map(str, labels)) if named else tuple(range(columns))


def column_titles(data: Table, names: Sequence[Label]) -> Sequence[Label]:
    """Give the names by which the user knows the columns."""
    return names if isinstance(names[0], str) else own_names(data, len(names))


def as_table(values: np.ndarray, names: Sequence[Label], index: Any = None) -> Table:
    """Give a DataFrame if the labels are strings, and else the array itself."""
    if isinstance(names[0], str):
        return pd.DataFrame(values, columns=list(names), index=index, copy=False)
    return values


def _by_column(flags: np.ndarray, names: Sequence[Label]) -> str:
    counts = flags.reshape(-1, len(names)).sum(axis=0)
    return ", ".join(f"{c} in column {name!r}" for name, c in zip(names, counts, strict=True) if c)


def check_finite(values: np.ndarray, names: Sequence[Label], advice: str = "") -> None:
    """Refuse missing and infinite cells."""
    if (missing := np.isnan(values)).any():
        raise ValueError(
            f"The data have {missing.sum()} missing values (NaN): {_by_column(missing, names)}. "
            f"Drop those rows with data.dropna(), or fill them in.{advice}"
        )
    if (infinite := np.isinf(values)).any():
        raise ValueError(
            f"The data have infinite values: {_by_column(infinite, names)}. "
            "Drop or mend those rows."
        )


def check_uniform(values: np.ndarray, names: Sequence[Label]) -> None:
    """Refuse values that are not strictly between 0 and 1."""
    if (outside := (values <= 0) | (values >= 1)).any():
        raise ValueError(
            "A copula's data must lie strictly between 0 and 1, but values such as "
            f"{values[outside][0]:g} do not: {_by_column(outside, names)}. Use pseudo_obs(data), "
            "which divides the ranks by n + 1."
        )


def ranks(values: np.ndarray) -> np.ndarray:
    """Rank each column of a matrix from 1, averaging over ties and keeping NaN."""
    # pandas and SciPy rank with a stable sort, which took a third of a small fit's time.
    result = np.full(values.shape, np.nan, order="F")
    for column, target in zip(values.T, result.T, strict=True):
        order = np.argsort(column)[: np.count_nonzero(~np.isnan(column))]
        ordered = column[order]
        ends = np.flatnonzero(np.append(ordered[1:] != ordered[:-1], len(order) > 0)) + 1
        counts = np.diff(ends, prepend=0)
        target[order] = np.repeat(ends - (counts - 1) / 2, counts)
    return result


def uniform_ranks(values: np.ndarray) -> np.ndarray:
    """Give each column's ranks over its number of values plus one."""
    return ranks(values) / (np.sum(~np.isnan(values), axis=0) + 1)


def check_varied(values: np.ndarray, ranked: np.ndarray, names: Sequence[Label]) -> None:
    """Refuse constant or duplicated columns, and warn of heavy ties. `ranked` holds the ranks."""
    rows, seen, coarse = len(values), dict[bytes, Label](), []
    for name, column, order in zip(names, values.T, ranked.T, strict=True):
        counts = np.bincount((2 * order).astype(np.intp))
        distinct = np.count_nonzero(counts)
        if distinct == 1:
            raise ValueError(
                f"Column {name!r} is constant (all {column[0]:g}), so it has no dependence to "
                "estimate. Drop it."
            )
        for twin in (order, rows + 1 - order):
            if rows >= _ROWS_TO_TELL_DUPLICATES and twin.tobytes() in seen:
                raise ValueError(
                    f"Columns {seen[twin.tobytes()]!r} and {name!r} are perfectly dependent: one "
                    "is a monotone function of the other, which no density describes. Drop one."
                )
        seen[order.tobytes()] = name
        if distinct <= min(_FEW_VALUES, rows / 2) or counts.max() > max(rows / 4, 4):
            coarse.append(f"column {name!r} has {distinct} distinct values")
    if coarse:
        warn(
            f"The data have many ties: in {rows} rows, {', '.join(coarse)}. Tied values share "
            "their average rank, but the model is for continuous data, and its estimates can be "
            "biased."
        )


def check_sample(values: np.ndarray, names: Sequence[Label]) -> np.ndarray:
    """Make every check that data for a fit must pass; return their ranks over n + 1."""
    if len(values) < 2:
        raise ValueError(
            f"The data have {len(values)} row{'' if len(values) else 's'}. Dependence cannot be "
            "estimated from fewer than two rows."
        )
    check_finite(values, names)
    ranked = ranks(values)
    check_varied(values, ranked, names)
    return ranked / (len(values) + 1)


def pseudo_obs(data: Table) -> Table:
    """Put each column on the copula scale: average ranks over n + 1.

    Parameters
    ----------
    data
        A table with a row per observation, or one column. NaN stays NaN, and is not counted in
        its column's n.

    Returns
    -------
    A DataFrame or Series with the same labels if `data` is one, and otherwise an array.
    """
    data = labelled(data)
    values = as_array(data)
    if values.ndim not in (1, 2):
        raise ValueError(f"pseudo_obs takes a column or a table, not shape {values.shape}.")
    u = uniform_ranks(values[:, None] if values.ndim == 1 else values).reshape(values.shape)
    if isinstance(data, pd.DataFrame):
        return pd.DataFrame(u, index=data.index, columns=data.columns)
    return pd.Series(u, index=data.index, name=data.name) if isinstance(data, pd.Series) else u
