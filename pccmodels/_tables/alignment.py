"""Match the rows of two arguments by their labels."""

from __future__ import annotations

from typing import TypeVar

import pandas as pd

from pccmodels._tables.adapters import row_labels

_Item = TypeVar("_Item")
_Labelled = TypeVar("_Labelled", pd.Series, pd.DataFrame)


def in_order_of(table: _Labelled, index: pd.Index | None, name: str, other: str) -> _Labelled:
    """Reorder the rows of the argument `name` to the `index` of `other`, if both have labels."""
    if index is None or row_labels(table) is None:
        return table
    if len(table) != len(index) or table.index.equals(index):
        return table  # The caller has the message for a wrong length.
    if not (index.is_unique and table.index.is_unique and index.isin(table.index).all()):
        raise ValueError(
            f"{name} and {other} have different indexes, so their rows cannot be matched. Give "
            f"them the same index, or pass {name}.to_numpy() to match them by position."
        )
    return table.reindex(index)


def aligned_if_same_labels(table: _Item, index: pd.Index | None, name: str, other: str) -> _Item:
    """Reorder a table's rows to `index` if it has the same labels, like `in_order_of`.

    A table with other labels, such as a lagged series, is matched by position.
    """
    if index is None or not isinstance(table, pd.Series | pd.DataFrame):
        return table
    has_same_labels = index.isin(table.index).all() and table.index.isin(index).all()
    return in_order_of(table, index, name, other) if has_same_labels else table  # type: ignore[return-value, type-var]


def paired(u: _Item, v: _Item) -> tuple[_Item, _Item]:
    """Put two arguments' rows in the same order, if both have labels."""
    return u, aligned_if_same_labels(
        v, row_labels(u) if isinstance(u, pd.Series) else None, "v", "u"
    )
