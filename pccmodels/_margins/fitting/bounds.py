"""Parse the argument `bounds`, and check columns and margins against it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TypeAlias

import numpy as np

from pccmodels._data.column import Column
from pccmodels._margins import MarginCore
from pccmodels._margins.support import UNBOUNDED, Support
from pccmodels._tables.dtypes import as_stored, is_discrete
from pccmodels._tables.types import ByLabel, Label

Bounds: TypeAlias = ByLabel[tuple[float | None, float | None]] | None
"""The lower and upper bounds of columns, by name. None means unbounded."""


def _read_pair(pair: object, title: Label) -> Support:
    ends = list(pair) if isinstance(pair, Sequence | np.ndarray) else []
    if len(ends) == 2 and all(end is None or isinstance(end, Real) for end in ends):
        low, high = ends
        support = Support(
            low=-math.inf if low is None else float(low),
            high=math.inf if high is None else float(high),
        )
        if support.low < support.high:
            return support
    raise ValueError(
        f"bounds[{title!r}] must be a lower and a greater upper bound, such as (0, 40), with None "
        f"for one that is open; not {pair!r:.60}."
    )


def read_bounds(bounds: Bounds, titles: Sequence[Label]) -> list[Support]:
    """Return each column's bounds."""
    if bounds is None:
        return [UNBOUNDED] * len(titles)
    if not isinstance(bounds, Mapping):
        example = {titles[0]: (0, 40)}
        raise TypeError(f"bounds must be a dict by name, such as {example}, not {bounds!r:.60}.")
    for label in bounds:
        if label not in titles:
            raise ValueError(f"bounds names {label!r}, which is not one of {list(titles)}.")
    supports: dict[object, Support] = {key: _read_pair(pair, key) for key, pair in bounds.items()}
    return [supports.get(title, UNBOUNDED) for title in titles]


def bounds_for(column: Column, bounds: Support) -> Support:
    """Return the bounds in a column's precision; raise `ValueError` if a value is outside them."""
    if bounds == UNBOUNDED:
        return bounds
    bounds = Support(*as_stored(np.array(bounds), column.dtype).tolist())
    if is_discrete(column.dtype):
        raise ValueError(f"Column {column.title!r} has categories. Leave it out of `bounds`.")
    outside = column.values[(column.values < bounds.low) | (column.values > bounds.high)]
    if len(outside):
        raise ValueError(
            f"Column {column.title!r} has {len(outside)} values, such as {outside[0]:.15g}, "
            f"outside its bounds {bounds}. Widen the bounds, or correct or drop those rows."
        )
    return bounds


def is_within_bounds(margin: MarginCore, bounds: Support) -> bool:
    """Return whether a margin's support lies within the bounds for all parameter values."""
    return bounds == UNBOUNDED or bounds.contains(margin.sample_space[:2])


def check_margin_within(margin: MarginCore, bounds: Support, title: Label) -> None:
    """Raise `ValueError` if a margin that the user chose can have mass outside the bounds."""
    if not is_within_bounds(margin, bounds):
        raise ValueError(
            f"The {margin.title} margin of {title!r} has mass outside its bounds {bounds}. Use "
            "'kernel' or 'auto', which respect them; for a censored column, 'empirical'."
        )
