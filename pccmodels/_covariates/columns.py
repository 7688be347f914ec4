"""Prepare a table's covariates for a formula: as floats, or as categories with known levels."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Sequence
from decimal import Decimal
from typing import TypeAlias

import numpy as np
import pandas as pd

from pccmodels._tables.numeric import numbers_of

Level: TypeAlias = str | int | float | bool
"""A category, as JSON can hold it."""


def _as_level(cell: object) -> Level:
    if isinstance(cell, bool | np.bool_):
        return bool(cell)
    if isinstance(cell, numbers.Real | Decimal):
        return int(cell) if float(cell).is_integer() else float(cell)  # type: ignore[arg-type]
    return str(cell)


def holds_categories(column: pd.Series) -> bool:
    """Return whether a covariate is categorical; raise `ValueError` if its type is unusable."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if column.dtype.kind in "fiub":
        return False
    cells = column.dropna().astype(object).unique()
    are_numbers = [isinstance(cell, numbers.Real | Decimal | np.bool_) for cell in cells]
    if all(are_numbers) or all(isinstance(cell, str) for cell in cells):
        return not all(are_numbers)
    if isinstance(cells[0], datetime.date | datetime.timedelta | pd.Period):
        cause, cure = "dates or durations", "Make it a number, such as the days since the start"
    elif isinstance(cells[0], pd.Interval):
        cause, cure = "censored values", "A covariate must be known exactly"
    else:
        cause, cure = "cells of mixed or unknown types", "Make it all numbers or all text"
    raise ValueError(f"The covariate {column.name!r} holds {cause}. {cure}.")


def levels_of(column: pd.Series) -> tuple[Level, ...]:
    """Return the categories that occur in a column, in their declared order or else sorted."""
    used = pd.Categorical(column).remove_unused_categories()
    return tuple(map(_as_level, used.categories))


def as_categories(column: pd.Series, levels: Sequence[Level]) -> pd.Categorical:
    """Return a column as categories. A cell that is none of the `levels` becomes missing."""
    codes, distinct = pd.factorize(column)
    position_of = {level: k for k, level in enumerate(levels)}
    positions = np.array([*(position_of.get(_as_level(cell), -1) for cell in distinct), -1])
    return pd.Categorical.from_codes(positions[codes], pd.Index(list(levels)))  # type: ignore[return-value, type-var]


def as_floats(column: pd.Series) -> np.ndarray:
    """Return a numeric covariate as floats."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    return numbers_of(column)
