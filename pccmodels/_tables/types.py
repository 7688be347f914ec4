"""The types of tables and of their variables' labels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Label: TypeAlias = str | int
"""A variable's name, or its position among the columns."""

_Item = TypeVar("_Item")

ByLabel: TypeAlias = Mapping[str, _Item] | Mapping[int, _Item] | Mapping[Label, _Item]
"""A mapping from variables to items. To a type checker the three kinds of key are distinct."""

Table: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, ArrayLike] | ArrayLike
"""Input: a table, a dict of columns, an array or nested lists, with one row per observation."""

Rows: TypeAlias = pd.DataFrame | np.ndarray
"""Output: a DataFrame where there are names to keep, and otherwise an array."""


def are_named(labels: Sequence[Label] | None) -> bool:
    """Return whether labels are names and not positions. A vine never mixes the two."""
    return labels is not None and len(labels) > 0 and isinstance(labels[0], str)


def as_rows(values: np.ndarray, names: Sequence[Label]) -> Rows:
    """Return a DataFrame if the labels are strings, and otherwise the array itself."""
    if are_named(names):
        return pd.DataFrame(values, columns=list(names), copy=False)
    return values
