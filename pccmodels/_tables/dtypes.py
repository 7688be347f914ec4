"""Code a column's categories as numbers, and restore the user's values and dtypes."""

from __future__ import annotations

import math
from decimal import Decimal
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionDtype

Dtype: TypeAlias = np.dtype | ExtensionDtype

FLOAT = np.dtype(float)


def is_numeric(dtype: Dtype) -> bool:
    """Return whether a dtype holds numbers or booleans."""
    return dtype.kind in "fiub"


def has_order(dtype: pd.CategoricalDtype) -> bool:
    """Return whether categories are ordered. Two categories always count as ordered."""
    return bool(dtype.ordered) or len(dtype.categories) <= 2


def is_discrete(dtype: Dtype) -> bool:
    """Return whether a dtype alone makes a column discrete."""
    return has_order(dtype) if isinstance(dtype, pd.CategoricalDtype) else dtype.kind == "b"


def category_numbers(dtype: pd.CategoricalDtype) -> np.ndarray:
    """Return each category's code: its value if that keeps the order, and else its position."""
    categories = dtype.categories
    are_numbers = all(isinstance(category, Real | Decimal) for category in categories)
    if are_numbers and (categories.is_monotonic_increasing or not dtype.ordered):
        return categories.to_numpy(float)
    return np.arange(len(categories), dtype=float)


def _labels(dtype: Dtype) -> list[object]:
    """Return a column's categories, or an empty list if they equal their numeric codes."""
    if not isinstance(dtype, pd.CategoricalDtype):
        return []
    categories = list(dtype.categories)
    return [] if category_numbers(dtype).tolist() == categories else categories


def has_labels(dtype: Dtype) -> bool:
    """Return whether a column's categories differ from their numeric codes."""
    return bool(_labels(dtype))


def check_same_labels(dtype: Dtype, of_margin: Dtype, title: object) -> None:
    """Raise `ValueError` if a column and its margin have different categories."""
    in_column, in_margin = _labels(dtype), _labels(of_margin)
    if in_column != in_margin:
        raise ValueError(
            f"Column {title!r} has the categories {in_column}, but its margin has {in_margin}. "
            "Give the column the dtype of the data that the margin was fitted to."
        )


def as_labels(numbers: np.ndarray, dtype: Dtype) -> np.ndarray:
    """Return the categories for numeric codes; without labels, round the numbers by `as_whole`."""
    if not has_labels(dtype):
        return np.where(np.isinf(numbers), numbers, as_whole(numbers, dtype))[()]
    return restored(numbers.ravel(), dtype).to_numpy().reshape(numbers.shape)[()]


def as_stored(numbers: np.ndarray, dtype: Dtype) -> np.ndarray:
    """Round numbers to a column's precision, so that 0.1 matches a float32 atom at 0.1."""
    if dtype.kind != "f":
        return numbers
    with np.errstate(over="ignore"):
        return numbers.astype(plain_dtype(dtype)).astype(float)


def plain_dtype(dtype: Dtype) -> np.dtype:
    """Return the NumPy dtype that underlies a nullable or sparse dtype."""
    return dtype if isinstance(dtype, np.dtype) else pd.Series([0], dtype=dtype).to_numpy().dtype


def is_whole(dtype: Dtype) -> bool:
    """Return whether a dtype holds only integers."""
    return dtype.kind in "iu"


def whole_range(dtype: Dtype) -> tuple[float, float]:
    """Return the least and greatest float that an integer dtype holds; otherwise infinities."""
    if not is_whole(dtype):
        return -math.inf, math.inf
    limits = np.iinfo(plain_dtype(dtype))
    is_exact = int(float(limits.max)) == limits.max
    return float(limits.min), float(limits.max) if is_exact else math.nextafter(limits.max, 0)


def as_whole(numbers: np.ndarray, dtype: Dtype) -> np.ndarray:
    """Round and clip numbers to an integer dtype's range. Other dtypes leave them unchanged."""
    return np.round(numbers).clip(*whole_range(dtype)) + 0.0 if is_whole(dtype) else numbers


def as_threshold(numbers: np.ndarray, dtype: Dtype) -> np.ndarray:
    """Return the thresholds t for which `as_whole(x) <= numbers` means x <= t."""
    if not is_whole(dtype):
        return numbers
    low, high = whole_range(dtype)
    return np.select([numbers < low, numbers >= high], [-np.inf, np.inf], np.floor(numbers) + 0.5)


def restored(numbers: np.ndarray, dtype: Dtype) -> pd.Series:
    """Return numbers as a column of their original dtype, if it can hold them all."""
    column = pd.Series(numbers)
    if isinstance(dtype, pd.CategoricalDtype):
        codes = pd.Index(category_numbers(dtype)).get_indexer(pd.Index(numbers))
        if (codes < 0).any():
            return column
        return pd.Series(pd.Categorical.from_codes(codes, dtype=dtype))
    if not is_numeric(dtype):
        return column
    with np.errstate(invalid="ignore"):
        cast = numbers.astype(plain_dtype(dtype))
    return pd.Series(cast, dtype=dtype) if np.array_equal(cast, numbers) else column
