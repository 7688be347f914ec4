"""A user's table, converted once so that a lazy frame is collected once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pccmodels._tables.adapters import by_position, row_labels
from pccmodels._tables.bounds import bounds_by_column
from pccmodels._tables.conversion import convert
from pccmodels._tables.dtypes import FLOAT, Dtype, is_numeric
from pccmodels._tables.intervals import holds_intervals, read_intervals
from pccmodels._tables.numeric import check_matrix, check_width, numbers_of, select_columns
from pccmodels._tables.types import Label, Table, are_named


@dataclass(frozen=True, eq=False)
class ConvertedTable:
    """The whole table as `data`, and the `names` by which a vine calls the variables in it.

    A table with column names is a DataFrame, which keeps the columns that are not variables.
    If there are formulas, their columns are set aside as `covariates`.
    """

    data: Table
    names: tuple[Label, ...]
    covariates: pd.DataFrame | None = None

    @classmethod
    def of(
        cls, table: Table, names: Sequence[Label] | None = None, *, may_be_column: bool = False
    ) -> ConvertedTable:
        """Convert a user's table. Without `names`, every column is a variable."""
        data = convert(table, names)
        if may_be_column and np.ndim(data) == 1:  # type: ignore[arg-type]
            frame = pd.DataFrame(pd.Series(data))  # type: ignore[arg-type]
            data = by_position(frame) if row_labels(data) is None else frame
        if names is None:
            is_matrix = isinstance(data, pd.DataFrame | np.ndarray) and data.ndim == 2
            shape = np.shape(data) if is_matrix else check_matrix(numbers_of(data)).shape  # type: ignore[arg-type]
            names = _column_names(data) or range(shape[1])
        if isinstance(data, pd.DataFrame) and not are_named(names):
            check_width(data.shape, names)
        return cls(data, tuple(names))

    @property
    def frame(self) -> pd.DataFrame | None:
        """The whole table, if it is a DataFrame."""
        return self.data if isinstance(self.data, pd.DataFrame) else None

    @property
    def titles(self) -> tuple[Label, ...]:
        """The names by which the user knows the variables."""
        return self.names if are_named(self.names) else _column_names(self.data) or self.names

    @property
    def row_labels(self) -> pd.Index | None:
        """The index, if the table came with one."""
        return row_labels(self.data)

    @property
    def dtypes(self) -> tuple[Dtype, ...]:
        """Each variable's dtype. A column of intervals counts as floats."""
        if self.frame is None:
            dtype = np.asarray(self.data).dtype
            return (dtype if is_numeric(dtype) else FLOAT,) * len(self.names)
        dtypes = self._variables_in(self.frame).dtypes
        return tuple(FLOAT if isinstance(dtype, pd.IntervalDtype) else dtype for dtype in dtypes)

    def _variables_in(self, frame: pd.DataFrame) -> pd.DataFrame:
        return select_columns(frame, self.names) if are_named(self.names) else frame

    def other_floats(self) -> Iterator[np.ndarray]:
        """Yield the columns of floats that are not variables."""
        has_others = self.frame is not None and self.frame.shape[1] > len(self.names)
        for frame in (self.frame if has_others else None, self.covariates):
            for name, column in () if frame is None else frame.items():
                if name not in self.names and column.dtype.kind == "f":
                    yield column.to_numpy(float, na_value=np.nan)

    def numbers(self) -> np.ndarray:
        """Return floats with the variables along the last axis. Censored cells are refused."""
        return numbers_of(self.data, self.names)

    def numbers_and_bounds(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Return floats with NaN in the unobserved cells, and the bounds if there are any such."""
        data = self.data
        if isinstance(data, np.ndarray) and data.ndim == 2 and holds_intervals(data):
            labels = list(self.names) if len(self.names) == data.shape[1] else None
            data = pd.DataFrame(data, columns=labels)
        censored = {}
        if isinstance(data, pd.DataFrame) and any(dtype.kind == "O" for dtype in data.dtypes):
            data = self._variables_in(data).copy(deep=False)
            for position, (title, column) in enumerate(list(data.items())):
                if holds_intervals(column):
                    exact, censored[position] = read_intervals(column, title)
                    data.isetitem(position, exact)
        values = numbers_of(data, self.names)
        return values, bounds_by_column(values.shape, censored) if np.isnan(values).any() else None


def _column_names(data: Table) -> tuple[Label, ...]:
    """Return the column labels if they are all strings, and otherwise nothing."""
    labels = list(data) if isinstance(data, pd.DataFrame) else []
    return tuple(map(str, labels)) if all(isinstance(label, str) for label in labels) else ()
