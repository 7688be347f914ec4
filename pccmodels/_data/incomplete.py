"""Checks and warnings for tables with missing or censored cells.

The full likelihood is valid if values are missing at random (MAR). Methods that estimate each
margin from its own column need them to be missing completely at random (MCAR).
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from pccmodels._data.checks import count_by_column
from pccmodels._tables.bounds import MISSING
from pccmodels._tables.types import Label
from pccmodels._warnings import warn

_PAIRS_SHOWN = 8


def check_informative(values: np.ndarray, bounds: np.ndarray, titles: Sequence[Label]) -> None:
    """Raise `ValueError` if a column has no observed value, and no bounds on both sides."""
    is_observed = ~np.isnan(values).all(axis=0)
    is_enclosed = np.isfinite(bounds).any(axis=0).all(axis=-1)
    for title, is_informative in zip(titles, is_observed | is_enclosed, strict=True):
        if not is_informative:
            raise ValueError(
                f"Column {title!r} has no observed value: every cell is missing, or censored on "
                "the same side. Nothing can be estimated for it, so drop it. For a variable that "
                "is never seen, use Vine.factor, or `latent` in Vine.from_edges."
            )


def warn_if_never_together(states: np.ndarray, titles: Sequence[Label]) -> None:
    """Warn of pairs of columns that are never both present in a row."""
    is_present = (states != MISSING).astype(float)
    together = is_present.T @ is_present
    pairs = [
        (titles[a], titles[b])
        for a, b in itertools.combinations(np.flatnonzero(np.diagonal(together)).tolist(), 2)
        if not together[a, b]
    ]
    if pairs:
        described = "; ".join(f"{first!r} and {second!r}" for first, second in pairs[:_PAIRS_SHOWN])
        warn(
            "never-observed-together",
            f"Columns {described} are never seen together in a row, so the data say nothing of "
            "their dependence beyond what the other columns imply. Join them by Independence in "
            "the last tree, or drop one.",
            concerns=dict.fromkeys(itertools.chain.from_iterable(pairs)),
        )


def warn_of_missing(states: np.ndarray, titles: Sequence[Label], assumption: str) -> None:
    """Warn of any missing cells, and state the `assumption` about them: MAR or MCAR."""
    is_missing = states == MISSING
    if is_missing.any():
        warn(
            "missing-values",
            f"The data have {is_missing.sum()} missing values (NaN): "
            f"{count_by_column(is_missing, titles)}. No row is dropped. {assumption}",
            concerns=itertools.compress(titles, is_missing.reshape(-1, len(titles)).any(axis=0)),
        )


MAR_ASSUMPTION = (
    "They are integrated out, which assumes that they are missing at random (MAR): why a value "
    "is missing may depend on the observed values, but not on the value itself."
)
MCAR_ASSUMPTION = (
    "Each margin is taken from the values that its column has, which assumes that they are "
    "missing completely at random (MCAR). If missingness depends on the observed values "
    "(missing at random, MAR), only method='ml' with parametric margins is valid."
)
