"""The numbers that stand for a column's categories, and the way back to the user's own values."""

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
    """Tell whether a column holds numbers or truth values."""
    return dtype.kind in "fiub"


def has_order(dtype: pd.CategoricalDtype) -> bool:
    """Tell whether categories can be lined up. Two always can."""
    return bool(dtype.ordered) or len(dtype.categories) <= 2


def is_discrete(dtype: Dtype) -> bool:
    """Tell whether a dtype alone makes a column discrete."""
    return has_order(dtype) if isinstance(dtype, pd.CategoricalDtype) else dtype.kind == "b"


def category_numbers(dtype: pd.CategoricalDtype) -> np.ndarray:
    """Give each category's number: itself if that keeps their order, and else its position."""
    categories = dtype.categories
    are_numbers = all(isinstance(category, Real | Decimal) for category in categories)
    if are_numbers and (categories.is_monotonic_increasing or not dtype.ordered):
        return categories.to_numpy(float)
    return np.arange(len(categories), dtype=float)


def _labels(dtype: Dtype) -> list[object]:
    """List a column's categories, unless they are the very numbers that stand for them."""
    if not isinstance(dtype, pd.CategoricalDtype):
        return []
    categories = list(dtype.categories)
    return [] if category_numbers(dtype).tolist() == categories else categories


def has_labels(dtype: Dtype) -> bool:
    """Tell whether a column's values are other than the numbers that stand for them."""
    return bool(_labels(dtype))


def check_same_labels(dtype: Dtype, of_margin: Dtype, title: object) -> None:
    """Refuse a column whose numbers would stand for other categories than its margin's do."""
    ours, its = _labels(dtype), _labels(of_margin)
    if ours != its:
        raise ValueError(
            f"Column {title!r} has the categories {ours}, but its margin has {its}. Give the "
            "column the dtype of the data that the margin was fitted to."
        )


def as_labels(numbers: np.ndarray, dtype: Dtype) -> np.ndarray:
    """Give the categories that an array's numbers stand for, or else the numbers `as_whole`."""
    if not has_labels(dtype):
        return np.where(np.isinf(numbers), numbers, as_whole(numbers, dtype))[()]
    return restored(numbers.ravel(), dtype).to_numpy().reshape(numbers.shape)[()]


def as_stored(numbers: np.ndarray, dtype: Dtype) -> np.ndarray:
    """Round numbers as a column of single precision did, so that 0.1 meets the atom at 0.1."""
    if dtype.kind != "f":
        return numbers
    with np.errstate(over="ignore"):
        return numbers.astype(plain_dtype(dtype)).astype(float)


def plain_dtype(dtype: Dtype) -> np.dtype:
    """Give what a nullable or sparse dtype holds."""
    return dtype if isinstance(dtype, np.dtype) else pd.Series([0], dtype=dtype).to_numpy().dtype


def is_whole(dtype: Dtype) -> bool:
    """Tell whether a dtype holds only whole numbers."""
    return dtype.kind in "iu"


def whole_range(dtype: Dtype) -> tuple[float, float]:
    """Give the least and the greatest float that a dtype of integers holds; else infinities."""
    if not is_whole(dtype):
        return -math.inf, math.inf
    limits = np.iinfo(plain_dtype(dtype))
    is_exact = int(float(limits.max)) == limits.max
    return float(limits.min), float(limits.max) if is_exact else math.nextafter(limits.max, 0)


def as_whole(numbers: np.ndarray, dtype: Dtype) -> np.ndarray:
    """Give the nearest numbers that a column of integers can hold; leave those of any other."""
    return np.round(numbers).clip(*whole_range(dtype)) + 0.0 if is_whole(dtype) else numbers


def as_threshold(numbers: np.ndarray, dtype: Dtype) -> np.ndarray:
    """Give the greatest numbers that `as_whole` leaves at or below these."""
    if not is_whole(dtype):
        return numbers
    low, high = whole_range(dtype)
    return np.select([numbers < low, numbers >= high], [-np.inf, np.inf], np.floor(numbers) + 0.5)


def restored(numbers: np.ndarray, dtype: Dtype) -> pd.Series:
    """Give a column the dtype that it was read from, if that can hold all of its numbers."""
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
