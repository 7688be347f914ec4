"""Read the data and the parameter values that a vine's methods are given."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pccmodels._data.tables import Label, Table, are_named, as_array
from pccmodels._tensors import (
    Tensor,
    TensorVariable,
    any_symbolic,
    as_float,
    is_symbolic,
    namespace,
    static_shape,
)


@dataclass(frozen=True, eq=False)
class Points:
    """Data on the copula scale as a matrix, with what it takes to answer in the same form."""

    matrix: Tensor
    names: tuple[Label, ...]
    single: bool
    frame: pd.DataFrame | None

    @classmethod
    def read(cls, u: Table | TensorVariable, names: tuple[Label, ...]) -> Points:
        """Read a table or one row, numeric or symbolic."""
        values = as_float(u) if is_symbolic(u) else as_array(u, names)
        if values.ndim not in (1, 2) or static_shape(values)[-1] not in (len(names), None):
            raise ValueError(
                f"The data must have shape (n, {len(names)}), a column for each of {names}."
            )
        single = values.ndim == 1
        return cls(
            matrix=values[None] if single else values,
            names=names,
            single=single,
            frame=u if isinstance(u, pd.DataFrame) else None,
        )

    def require_probabilities(self) -> None:
        """Refuse numbers outside [0, 1]."""
        if is_symbolic(self.matrix):
            return
        outside = ((self.matrix < 0) | (self.matrix > 1)).any(axis=0)
        if outside.any():
            raise ValueError(
                f"Column {self.names[outside.argmax()]!r} has values outside [0, 1]. Put the data "
                "on the copula scale with `pseudo_obs`."
            )

    def by_row(self, result: Tensor) -> Tensor:
        """Give a result with a line for each row, or without that axis if one row came."""
        return result[0] if self.single else result

    def as_table(self, result: Tensor) -> Tensor | pd.DataFrame:
        """Give a result of the data's own shape, with their labels if they had any."""
        if self.frame is None or is_symbolic(result):
            return self.by_row(result)
        columns = pd.Index(self.names) if are_named(self.names) else self.frame.columns
        return pd.DataFrame(result, index=self.frame.index, columns=columns)


def read_values(values: Table | TensorVariable, labels: Sequence[str]) -> Tensor:
    """Give a vector or a matrix of parameter values, in the order of their labels."""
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
