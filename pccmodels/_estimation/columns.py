"""Two columns given one by one."""

from __future__ import annotations

import numpy as np

from pccmodels._data import Label, Table, as_array


def two_columns(u: Table, v: Table) -> tuple[np.ndarray, list[Label]]:
    """Give them as a matrix, with the names to use in messages."""
    titles: list[Label] = [getattr(u, "name", None) or "u", getattr(v, "name", None) or "v"]
    first, second = as_array(u), as_array(v)
    if first.ndim != 1 or first.shape != second.shape:
        raise ValueError(
            f"u and v must be columns of equal length, not of shapes {first.shape} and {second.shape}."
        )
    return np.column_stack([first, second]), titles
