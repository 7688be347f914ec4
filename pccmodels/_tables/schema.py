"""A model's variables as a user's tables hold them: read new rows, and format draws."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from pccmodels._tables.adapters import row_labels
from pccmodels._tables.alignment import in_order_of
from pccmodels._tables.conversion import convert, is_by_name, items_of
from pccmodels._tables.dtypes import (
    FLOAT,
    Dtype,
    as_stored,
    as_threshold,
    as_whole,
    has_labels,
    is_whole,
    restored,
)
from pccmodels._tables.intervals import are_moved_down, holds_intervals, read_intervals
from pccmodels._tables.numeric import as_values_of, numbers_of
from pccmodels._tables.types import Label, Rows, Table, are_named, as_rows
from pccmodels._warnings import warn


class NewRows(NamedTuple):
    """Columns of equal length, keyed by the variable's position, and any row labels.

    A censored variable also has `bounds`, some of which `are_moved_down`. Rows that are a dict of
    single values are `is_scalar`.
    """

    columns: dict[int, np.ndarray]
    length: int
    labels: pd.Index | None
    bounds: Mapping[int, np.ndarray]
    are_moved_down: Mapping[int, np.ndarray]
    covariates: pd.DataFrame
    is_scalar: bool

    def take(self, rows: np.ndarray) -> NewRows:
        """Return a subset of the rows. A single row stands for any number, and is kept."""
        if self.length == 1:
            return self

        def taken(arrays: Mapping[int, np.ndarray]) -> dict[int, np.ndarray]:
            return {k: array if len(array) == 1 else array[rows] for k, array in arrays.items()}

        return self._replace(
            columns=taken(self.columns),
            length=len(rows),
            labels=None,
            bounds=taken(self.bounds),
            are_moved_down=taken(self.are_moved_down),
            covariates=self.covariates.iloc[rows],
        )


@dataclass(frozen=True, eq=False)
class Schema:
    """Each variable's name in the vine, title in the user's table, dtype and discreteness.

    `covariates` are the other columns that a table may have: those that formulas have named.
    `series` is the column that told apart the series of a panel, or "" if it had no name.
    The last `latent` variables are never seen: a table may lack them, and draws leave them out.
    """

    names: tuple[Label, ...]
    titles: tuple[Label, ...]
    dtypes: tuple[Dtype, ...]
    discrete: tuple[bool, ...]
    covariates: tuple[str, ...] = ()
    series: str | None = None
    latent: int = 0

    @property
    def _positions(self) -> dict[object, int]:
        return {key: k for keys in (self.titles, self.names) for k, key in enumerate(keys)}

    @property
    def seen(self) -> int:
        """The number of variables that are not latent."""
        return len(self.names) - self.latent

    def with_latent(self, names: tuple[Label, ...]) -> Schema:
        """Return the schema with some latent variables after the others."""
        return replace(
            self,
            names=self.names + names,
            titles=self.titles + names,
            dtypes=self.dtypes + (FLOAT,) * len(names),
            discrete=self.discrete + (False,) * len(names),
            latent=len(names),
        )

    def with_covariates(self, names: Iterable[str]) -> Schema:
        """Return the schema with these covariates too."""
        return replace(self, covariates=tuple(dict.fromkeys([*self.covariates, *names])))

    def reordered(self, places: Sequence[int]) -> Schema:
        """Return the schema in which variable k is the one now at `places[k]`."""
        fields = self.names, self.titles, self.dtypes, self.discrete
        names, titles, dtypes, discrete = (tuple(field[k] for k in places) for field in fields)
        return Schema(names, titles, dtypes, discrete, self.covariates, self.series)  # type: ignore[arg-type]

    def as_numbers(self) -> Schema:
        """Return the schema in which categories are replaced by their numeric codes."""
        return replace(self, dtypes=(FLOAT,) * len(self.names))

    def with_numbers_for(self, position: int) -> Schema:
        """Return the schema in which one variable's categories are replaced by their codes."""
        dtypes = [
            FLOAT if k == position and has_labels(d) else d for k, d in enumerate(self.dtypes)
        ]
        return replace(self, dtypes=tuple(dtypes))

    def locate(self, label: Label, argument: str) -> int:
        """Return the position of a variable that an argument names."""
        if not isinstance(label, str | int | np.integer) or label not in self._positions:
            raise ValueError(
                f"{argument} names {label!r}, which is not one of the variables {self.titles}."
            )
        return self._positions[label]

    def by_position(self, mapping: object, argument: str) -> dict[int, Table]:
        """Key an argument's values by the positions of the variables that it names."""
        found = {
            self.locate(label, argument): value for label, value in items_of(mapping, argument)
        }
        return dict(zip(found, aligned(list(found.values()), argument), strict=True))

    def numbers(
        self, position: int, values: Table, argument: str, *, observed: bool = False
    ) -> np.ndarray:
        """Return one variable's values as numbers: if not `observed`, as arguments of its CDF."""
        dtype = self.dtypes[position]
        name = f"{argument}[{self.titles[position]!r}]"
        numbers = as_values_of(values, dtype, name, observed=observed)
        stored = as_stored(numbers, dtype) if self.discrete[position] else numbers
        return stored if observed else as_threshold(stored, dtype)

    def observed(self, position: int, values: Table, argument: str) -> np.ndarray:
        """Return observed values of one variable as numbers."""
        return self.numbers(position, values, argument, observed=True)

    def places_in(self, frame: pd.DataFrame) -> list[int]:
        """Return each variable's column position, in a table that `read` has accepted."""
        found = self._columns_of_frame(
            pd.DataFrame([range(frame.shape[1])], columns=frame.columns), True
        )
        return [int(np.asarray(found[k])[0]) for k in range(len(self.names))]

    def _columns_of_frame(self, frame: pd.DataFrame, every: bool) -> dict[int, Table]:
        known = [label for label in frame.columns if label in self._positions]
        if not known and not are_named(self.names) and frame.shape[1] == self.seen:
            return dict(enumerate(column for _, column in frame.items()))
        if len(set(known)) < len(known):
            twice = pd.Index(known)[pd.Index(known).duplicated()][0]
            raise ValueError(f"The data have more than one column named {twice!r}. Drop one.")
        if not known and len(frame.columns) and not (every or self.covariates):
            raise ValueError(
                f"None of the columns {list(frame.columns)} is one of the variables {self.titles}. "
                "Rename them."
            )
        positions = list(range(self.seen))
        if every and list(self.titles) == positions != known and set(frame.columns) == {*positions}:
            warn(
                "integer-column-labels",
                f"The columns are labelled {known!s:.80}, and are matched by those labels here, "
                "whereas a fit reads columns in the order given. To go by the order, pass an "
                "array; to go by the labels, pass data.sort_index(axis=1).",
            )
        return {self._positions[label]: frame[label] for label in known}

    def _columns_of_array(self, data: Table, positions: Sequence[int]) -> dict[int, Table]:
        """Split an array that holds all the variables, or only those at `positions`."""
        if not are_named(self.titles) and self.titles[: self.seen] != tuple(range(self.seen)):
            raise ValueError(
                f"The model holds the data's columns in the order {self.titles}, so an array is "
                "ambiguous. Pass a dict by position, or pandas.DataFrame(array)."
            )
        positions = [k for k in positions if k < self.seen]
        array = np.asarray(data)
        is_numbers = array.dtype.kind in "fiub"
        rows = numbers_of(data) if is_numbers else np.array(data, dtype=object)
        is_one_column = rows.ndim == 1 and len(positions) == 1
        rows = rows[:, None] if is_one_column else np.atleast_2d(rows)
        for listed in (range(self.seen), positions):
            if rows.shape[1:] == (len(listed),):
                return dict(zip(listed, rows.T, strict=True))
        raise ValueError(
            f"The data have shape {array.shape}. Pass a table with names, or an array with the "
            f"columns {[self.titles[k] for k in positions]}."
        )

    def convert(self, data: Table) -> Table:
        """Convert new rows. A dict stays one, since a single value in it stands for all rows."""
        return data if is_by_name(data) else convert(data, (*self.titles, *self.covariates))

    def _as_table(self, data: Table, argument: str) -> Table:
        """Convert new rows to a DataFrame, a dict of aligned columns, or else an array."""
        data = self.convert(data)
        if isinstance(data, pd.Series):
            is_row = any(
                label in self._positions or label in self.covariates for label in data.index
            )
            is_column = data.name in self._positions and not are_named(list(data.index))
            return pd.DataFrame([data.to_dict()]) if is_row and not is_column else data.to_frame()
        if not isinstance(data, Mapping):
            return data
        known = {k: data[k] for k in data if k in self._positions or k in self.covariates}
        columns = aligned([column for _, column in items_of(known, argument)], argument)
        return cast("Table", {**data, **dict(zip(known, columns, strict=True))})

    def _is_censored(self, position: int, column: Table) -> bool:
        dtype = self.dtypes[position]
        if isinstance(column, pd.Interval):
            return column not in list(getattr(dtype, "categories", ()))
        return not has_labels(dtype) and holds_intervals(column)

    def read(
        self,
        data: Table,
        argument: str,
        wanted: Iterable[int],
        *,
        every: bool = True,
        asked: Container[int] = (),
    ) -> NewRows:
        """Read the `wanted` variables, and any covariates, from new rows.

        Unless `every` is set, some may be absent, as those that are `asked` about usually are.
        """
        positions = list(wanted)
        data = self._as_table(data, argument)
        labels = list(data.keys()) if isinstance(data, pd.DataFrame | Mapping) else []
        unknown = [k for k in labels if k not in self._positions and k not in self.covariates]
        if isinstance(data, pd.DataFrame):
            found = self._columns_of_frame(data, every)
        elif isinstance(data, Mapping):
            ignored = {*self.covariates, *(unknown if every else ())}
            found = {self.locate(k, argument): data[k] for k in labels if k not in ignored}
        else:
            found = self._columns_of_array(data, positions)
        absent = [k for k in positions if k < self.seen and k not in found and k not in asked]
        self._check_absent(absent, unknown, argument, every)

        index = data.index if isinstance(data, pd.DataFrame) else None
        covariates = {name: data[name] for name in self.covariates if name in labels}  # type: ignore[call-overload, index]
        present = [*found.values(), *covariates.values()]
        if isinstance(data, Mapping) and not present:
            present = list(data.values())
        shapes = [np.asarray(column).shape for column in present]
        count = len(index) if index is not None else common_length(shapes, argument)
        columns = {}
        bounds = {}
        moved = {}
        for k in (k for k in positions if k in found):
            if self._is_censored(k, found[k]):
                moved[k] = are_moved_down(found[k])
                found[k], bounds[k] = read_intervals(found[k], self.titles[k])
            columns[k] = np.broadcast_to(self.observed(k, found[k], argument), count)
        return NewRows(
            columns=columns,
            length=count,
            labels=row_labels(data) if isinstance(data, pd.DataFrame) else None,
            bounds=bounds,
            are_moved_down=moved,
            covariates=_frame_of(covariates, pd.RangeIndex(count) if index is None else index),
            is_scalar=index is None and not any(shapes),
        )

    def _check_absent(
        self, absent: Sequence[int], unknown_columns: Sequence[object], argument: str, every: bool
    ) -> None:
        if self.covariates and not every:
            # Rows of covariates alone are usual, so only a misspelt variable is worth a warning.
            unknown = [str(label).lower() for label in unknown_columns]
            absent = [
                k
                for k in absent
                if get_close_matches(str(self.titles[k]).lower(), unknown, cutoff=0.8)
            ]
        titles = ", ".join(repr(self.titles[k]) for k in absent)
        if absent and every:
            raise ValueError(f"`{argument}` has no column {titles}. Add it, or rename one.")
        if absent and unknown_columns:
            warn(
                "absent-column",
                f"`{argument}` has no column {titles}, which is therefore taken as unknown, and "
                f"its columns {list(unknown_columns)} are ignored. Rename those, or drop them.",
                concerns=[self.titles[k] for k in absent],
            )

    def _column_of(self, position: int, numbers: np.ndarray, is_given: np.ndarray) -> pd.Series:
        """Restore a discrete or integer column's dtype. Given values are not rounded."""
        dtype = self.dtypes[position]
        if not (self.discrete[position] or is_whole(dtype)):
            return pd.Series(numbers)
        rounded = as_stored(as_whole(numbers, dtype), dtype)
        return restored(np.where(is_given, numbers, rounded), dtype)

    def table_of(self, values: np.ndarray, *, is_given: np.ndarray | bool = False) -> Rows:
        """Return rows in the form and dtypes of the user's data."""
        flags = np.broadcast_to(is_given, values.shape)
        values, names = values[:, : self.seen], self.names[: self.seen]
        if not any(self.discrete) and not any(map(is_whole, self.dtypes)):
            return as_rows(values, names)
        columns = [self._column_of(k, x, flags[:, k]) for k, x in enumerate(values.T)]
        if are_named(self.names):
            return pd.concat(columns, axis=1, keys=list(names))
        return np.column_stack([np.asarray(column) for column in columns])


def _frame_of(columns: Mapping[str, Table], index: pd.Index) -> pd.DataFrame:
    """Make a table of columns by position. A single value stands for all rows."""
    arrays = {}
    for name, column in columns.items():
        if isinstance(column, pd.DataFrame):
            raise ValueError(f"The data have more than one column named {name!r}. Drop one.")
        array = np.asarray(column)
        cells = pd.Series(column if array.ndim else [array.item()]).array
        arrays[name] = cells if len(cells) == len(index) else cells.repeat(len(index))
    return pd.DataFrame(arrays, index=index)


def aligned(columns: Sequence[Table], argument: str) -> list[Table]:
    """Reorder the rows of every Series among the columns to match the first Series."""
    series = [column for column in columns if isinstance(column, pd.Series)]
    return [
        in_order_of(column, series[0].index, f"{argument}[...]", "another Series")
        if isinstance(column, pd.Series)
        else column
        for column in columns
    ]


def common_length(shapes: Sequence[tuple[int, ...]], argument: str) -> int:
    """Return the columns' common length. A single value is broadcast to all rows."""
    lengths = {shape[0] for shape in shapes if shape} - {1}
    if len(lengths) > 1 or any(len(shape) > 1 for shape in shapes):
        raise ValueError(
            f"The values in {argument} have the shapes {list(shapes)}. Give each variable one "
            "value, or a column of the same length as the others."
        )
    return lengths.pop() if lengths else 1
