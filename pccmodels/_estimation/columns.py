"""Two columns given one by one."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pccmodels._data import Label, Table, as_array


def two_columns(u: Table, v: Table) -> tuple[np.ndarray, list[Label]]:
    """Give them as a matrix, with the names to use in messages."""
    titles: list[Label] = []
    columns = []
    for own, default in ((u, "u"), (v, "v")):
        name = getattr(own, "name", None)
        titles.append(default if name is None else name)
        if isinstance(own, pd.Series):
            own = own.rename(titles[-1])
        elif isinstance(own, list | tuple | np.ndarray) and not np.ma.isMaskedArray(own):
            # As a Series it has a name, for the message about a cell that is not a number.
            flat = own.ndim == 1 if isinstance(own, np.ndarray) else all(map(np.isscalar, own))
            own = pd.Series(own, name=default) if flat else own
        columns.append(as_array(own))
    first, second = columns
    if first.ndim != 1 or first.shape != second.shape:
        raise ValueError(
            "u and v must be columns of equal length, not of shapes "
            f"{first.shape} and {second.shape}."
        )
    return np.column_stack([first, second]), titles
