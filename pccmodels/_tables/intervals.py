"""Columns of pandas intervals, which is how users write censored values."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pccmodels._tables.adapters import by_position, row_labels
from pccmodels._tables.alignment import in_order_of
from pccmodels._tables.bounds import in_words, just_below
from pccmodels._tables.conversion import convert
from pccmodels._tables.numeric import as_array, numbers_of
from pccmodels._tables.types import Table


class Observations(NamedTuple):
    """Numbers with NaN in the unobserved cells, and every cell's bounds."""

    values: np.ndarray
    bounds: np.ndarray


def holds_intervals(column: object) -> bool:
    """Return whether a column is censored. The intervals of `pandas.cut` are categories."""
    dtype = getattr(column, "dtype", np.dtype(object))
    if isinstance(dtype, pd.IntervalDtype):
        return True
    if dtype != np.dtype(object):
        return False
    return any(isinstance(cell, pd.Interval) for cell in np.asarray(column, object).ravel())


def _ends_of(cell: object) -> tuple[object, object, bool, bool]:
    if isinstance(cell, pd.Interval):
        return cell.left, cell.right, cell.closed_left, cell.closed_right
    return cell, cell, True, True


def _all_ends(column: Table) -> pd.DataFrame:
    """Return each cell's two ends, and whether each end is closed."""
    cells = getattr(column, "array", column)
    if not isinstance(cells, pd.arrays.IntervalArray):
        return pd.DataFrame(map(_ends_of, np.asarray(column, object).ravel()), columns=range(4))
    closed = cells.closed in ("left", "both"), cells.closed in ("right", "both")
    return pd.DataFrame(dict(enumerate([cells.left, cells.right, *closed])))


def read_intervals(column: Table, title: Hashable) -> Observations:
    """Read a column of intervals, which may have plain numbers and NaN among them."""
    parts = _all_ends(column)
    left, right, has_left, has_right = (as_array(pd.Series(parts[k], name=title)) for k in parts)
    is_reversed = left > right
    if is_reversed.any():
        row = is_reversed.argmax()
        raise ValueError(
            f"Column {title!r} has {is_reversed.sum()} intervals whose ends are reversed, such as "
            f"that {in_words(np.array([left[row], right[row]]))}. Put the lower end first."
        )
    lower = np.where(has_left, just_below(left), left)
    upper = np.where(has_right, right, just_below(right))
    is_censored = (left < right)[:, None]
    bounds = np.where(is_censored, np.column_stack([lower, upper]), [-np.inf, np.inf])
    return Observations(np.where(left == right, left, np.nan), bounds)


def are_moved_down(column: Table) -> np.ndarray:
    """Return which bounds `read_intervals` puts just below the ends that the user wrote."""
    parts = _all_ends(column)
    return np.column_stack([parts[2].to_numpy(bool), ~parts[3].to_numpy(bool)])


def _read_flags(flags: ArrayLike | None, name: str, values: pd.Series) -> np.ndarray:
    flags = None if flags is None else convert(flags)  # type: ignore[assignment]
    if isinstance(flags, pd.Series):
        flags = in_order_of(flags, row_labels(values), name, "values")
    numbers = numbers_of(False if flags is None else flags)
    if numbers.shape not in ((), values.shape):
        raise ValueError(
            f"{name} has shape {numbers.shape}, but there are {len(values)} values. Pass a flag "
            "for each."
        )
    is_flag = (numbers == 0) | (numbers == 1)
    if (~is_flag & values.notna().to_numpy()).any():
        raise ValueError(
            f"{name} must hold True or False for each value, not {numbers[~is_flag].flat[0]:g}. "
            "To censor at a limit, compare with it, as in right=values >= limit."
        )
    return numbers == 1


def censored(
    values: ArrayLike, right: ArrayLike | None = None, left: ArrayLike | None = None
) -> pd.Series:
    """Make a censored column, from the recorded values and flags that say which are only bounds.

    Parameters
    ----------
    values
        One column of numbers. NaN stays missing.
    right
        True where the real value is at least the recorded one, as at a policy's limit.
    left
        True where it is at most the recorded one, as at a detection limit.

    Returns
    -------
    Series
        Closed intervals, with the index and name of `values`. One has an infinite end where the
        value is censored, and equal ends where it was observed.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> pcc.censored([3.5, 60.0, 0.1], right=[False, True, False], left=[False, False, True])
    0     [3.5, 3.5]
    1    [60.0, inf]
    2    [-inf, 0.1]
    dtype: interval
    """
    values = convert(values)  # type: ignore[assignment]
    numbers = numbers_of(values)
    if numbers.ndim != 1:
        raise ValueError(f"censored takes one column of values, not shape {numbers.shape}.")
    labels = values if isinstance(values, pd.Series) else by_position(pd.Series(numbers))
    is_right = _read_flags(right, "right", labels)
    is_left = _read_flags(left, "left", labels)
    is_present = ~np.isnan(numbers)
    faults = {
        "is infinite": np.isinf(numbers),
        "is flagged in both `right` and `left`": is_right & is_left & is_present,
    }
    for fault, flags in faults.items():
        if flags.any():
            raise ValueError(
                f"The value in row {labels.index[flags.argmax()]!r} {fault}. Record the limit at "
                "which it was censored, on one side; or NaN if nothing is known of it."
            )
    lower = np.where(is_left & is_present, -np.inf, numbers)
    upper = np.where(is_right & is_present, np.inf, numbers)
    intervals = pd.arrays.IntervalArray.from_arrays(lower, upper, closed="both")
    column = pd.Series(intervals, index=labels.index, name=labels.name)
    return by_position(column) if row_labels(labels) is None else column
