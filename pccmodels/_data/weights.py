"""The weights of rows. None stands for equal ones."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pccmodels._tables.tables import as_array, in_order_of, labelled

Weights: TypeAlias = pd.Series | ArrayLike | None
"""A non-negative number for each row."""


def read_weights(weights: pd.Series | ArrayLike, rows: int, index: pd.Index | None) -> np.ndarray:
    """Check a user's weights, and scale the largest to 1. A Series is matched to any `index`."""
    name = getattr(weights, "name", None)
    title = "The weights" if name is None else f"The weights in column {name!r}"
    if isinstance(weights, str):
        raise TypeError(f"weights takes a number for each row: pass data[{weights!r}].")
    weights = labelled(weights)  # type: ignore[assignment]
    if isinstance(weights, pd.Series):
        weights = in_order_of(weights, index, "weights", "the data")
    try:
        values = as_array(weights)
    except ValueError as error:
        raise ValueError(f"The weights must be numbers. {error}") from None
    if values.shape != (rows,):
        raise ValueError(
            f"{title} have shape {values.shape}, but the data have {rows} rows. Pass one weight "
            "for each row."
        )
    faults = {
        "missing (NaN)": np.isnan(values),
        "infinite": np.isinf(values),
        "negative": values < 0,
    }
    for fault, flags in faults.items():
        if flags.any():
            raise ValueError(
                f"{title} are {fault} in {flags.sum()} rows, the first at position "
                f"{flags.argmax()}. Give each row a finite weight of at least 0; a weight of 0 "
                "leaves the row out."
            )
    if not values.any():
        raise ValueError(f"{title} are all 0. Give a positive weight to the rows to be used.")
    return values / values.max()


def rescaled(weights: np.ndarray | None) -> np.ndarray | None:
    """Scale positive weights to sum to their number."""
    if weights is None or (weights == weights[0]).all():
        return None
    relative = weights / weights.max()
    return relative / relative.mean()


def or_ones(weights: np.ndarray | None, rows: int) -> np.ndarray:
    """Give weights as an array."""
    return np.ones(rows) if weights is None else weights


def effective_rows(weights: np.ndarray | None, rows: int) -> float:
    """Give the number of equal rows that would make a mean as precise (Kish, 1965)."""
    if weights is None:
        return rows
    with np.errstate(under="ignore"):
        return float(weights.sum() ** 2 / (weights**2).sum())


def design_effect(weights: np.ndarray | None) -> float:
    """Give the factor by which unequal weights inflate what chance adds to a log-likelihood."""
    return 1.0 if weights is None else len(weights) / effective_rows(weights, len(weights))
