"""Read the data and the parameter values that a vine's methods are given."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeGuard, cast

import numpy as np
import pandas as pd

from pccmodels._families.wiring import UNIFORM, UNIFORM_INTERVAL, InputStage
from pccmodels._tables.adapters import as_pandas, row_labels
from pccmodels._tables.alignment import in_order_of
from pccmodels._tables.conversion import convert
from pccmodels._tables.converted import ConvertedTable
from pccmodels._tables.types import Label, Table, are_named
from pccmodels._tensors import (
    Tensor,
    TensorVariable,
    any_symbolic,
    as_float,
    is_symbolic,
    namespace,
    static_shape,
)


def are_plain_rows(u: object, width: int) -> TypeGuard[np.ndarray]:
    """Return whether data are a float array of one or more rows, which needs no conversion."""
    return type(u) is np.ndarray and u.dtype == float and 0 < u.ndim < 3 and u.shape[-1] == width


class Points(NamedTuple):
    """Data on the copula scale as a matrix, with the shape and labels to restore in a result."""

    matrix: Tensor
    names: tuple[Label, ...]
    single: bool
    frame: pd.DataFrame | None

    @classmethod
    def read(cls, u: Table | TensorVariable, names: tuple[Label, ...]) -> Points:
        """Read a table or one row, numeric or symbolic."""
        if is_symbolic(u):
            values, frame = as_float(u), None
        else:
            table = ConvertedTable.of(u, names)
            values, frame = table.numbers(), table.frame
        if values.ndim not in (1, 2) or static_shape(values)[-1] not in (len(names), None):
            raise ValueError(
                f"The data must have shape (n, {len(names)}), a column for each of {names}."
            )
        single = values.ndim == 1
        return cls(
            matrix=values[None] if single else values, names=names, single=single, frame=frame
        )

    def require_probabilities(self) -> None:
        """Raise `ValueError` if a value is outside [0, 1]."""
        if is_symbolic(self.matrix):
            return
        outside = (self.matrix < 0) | (self.matrix > 1)
        if outside.any():
            name = self.names[outside.any(axis=0).argmax()]
            raise ValueError(
                f"Column {name!r} has values outside [0, 1]. Put the data "
                "on the copula scale with `pseudo_obs`."
            )

    def left_ends(self, left: Table | TensorVariable) -> Points:
        """Read the F(x-) that go with these F(x)."""
        return self._replace(matrix=_read_left(self, left))

    def by_row(self, result: Tensor) -> Tensor:
        """Return a result for each row, without the row axis if the input was a single row."""
        return result[0] if self.single else result

    def as_table(self, result: Tensor) -> Tensor | pd.DataFrame:
        """Return a result in the data's own shape, with their labels if they had any."""
        if self.frame is None or is_symbolic(result):
            return self.by_row(result)
        columns = pd.Index(self.names) if are_named(self.names) else self.frame.columns
        return pd.DataFrame(result, index=self.frame.index, columns=columns)


class Arguments(NamedTuple):
    """A density's arguments: the matrix that `input_stages` read, and the intervals' midpoints."""

    input_stages: tuple[InputStage, ...]
    matrix: Tensor
    middles: Tensor

    @classmethod
    def read(cls, points: Points, left: Table | TensorVariable | None) -> Arguments:
        """Join F(x) with any F(x-). A column in which the two are always equal is continuous."""
        right = points.matrix
        if left is None:
            return cls((UNIFORM,) * len(points.names), matrix=right, middles=right)
        lower = _read_left(points, left)
        if is_symbolic(lower) or is_symbolic(right):
            discrete = np.ones(len(points.names), bool)
        else:
            discrete = np.not_equal(lower, right).any(axis=0)
        size = len(discrete)
        places = [k + size * side for k in range(size) for side in (0, 1) if side or discrete[k]]
        return cls(
            input_stages=tuple(
                UNIFORM_INTERVAL if is_interval else UNIFORM for is_interval in discrete
            ),
            matrix=namespace(lower, right).concatenate([lower, right], axis=1)[:, places],
            middles=0.5 * (lower + right),
        )


def _read_left(points: Points, left: Table | TensorVariable) -> Tensor:
    left = left if is_symbolic(left) else convert(left, points.names)
    if isinstance(left, pd.DataFrame):
        left = in_order_of(left, row_labels(points.frame), "left", "u")
    lower = Points.read(left, points.names).matrix
    right = points.matrix
    if is_symbolic(lower) or is_symbolic(right):
        return lower
    if len(lower) != len(right):
        raise ValueError(
            f"left has {len(lower)} rows, but u has {len(right)}. Give left the same rows and "
            "columns, with F(x-) where u has F(x)."
        )
    above = lower > right
    if above.any():
        row, column = np.argwhere(above)[0]
        titles = ConvertedTable(left, points.names).titles
        raise ValueError(
            f"In column {titles[column]!r}, left is above u in {above[:, column].sum()} rows, as "
            f"with {float(lower[row, column])} and {float(right[row, column])}. Pass F(x) as u and "
            "F(x-) as left; for a continuous column the two are equal."
        )
    return lower


def read_values(values: Table | TensorVariable, labels: Sequence[str]) -> Tensor:
    """Return a vector or a matrix of parameter values, in the order of their labels."""
    if not is_symbolic(values):
        values = cast("Table", as_pandas(values, labels))
    if isinstance(values, pd.Series | pd.DataFrame):
        present = values.keys()
        if any(isinstance(label, str) for label in present):
            absent = [label for label in labels if label not in present]
            if absent:
                raise ValueError(
                    f"The values have no entry {absent[0]!r}. Label them as vine.parameters is."
                )
            values = values[list(labels)]
    if isinstance(values, list | tuple) and any_symbolic(values):
        values = namespace(*values).stack(values)
    array = as_float(values) if is_symbolic(values) else np.asarray(values, dtype=float)
    shape = static_shape(array)
    count = len(labels)
    if array.ndim not in (1, 2) or shape[-1] not in (count, None):
        raise ValueError(
            f"The vine has {count} parameters, so it takes ({count},) or (n, {count}), not {shape}."
        )
    return array
