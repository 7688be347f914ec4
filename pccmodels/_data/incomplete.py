"""Checks and warnings for tables with missing or censored cells."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from pccmodels._data.checks import count_by_column
from pccmodels._tables.bounds import MISSING
from pccmodels._tables.tables import Label
from pccmodels._warnings import warn

_PAIRS_SHOWN = 8


def check_informative(values: np.ndarray, bounds: np.ndarray, titles: Sequence[Label]) -> None:
    """Refuse a column that has no value, nor intervals that close in on any from both sides."""
    is_observed = ~np.isnan(values).all(axis=0)
    is_enclosed = np.isfinite(bounds).any(axis=0).all(axis=-1)
    for title, is_informative in zip(titles, is_observed | is_enclosed, strict=True):
        if not is_informative:
            raise ValueError(
                f"Column {title!r} has no observed value: every cell is missing, or censored on "
                "the same side. Nothing can be estimated for it, so drop it."
            )


def warn_if_never_together(states: np.ndarray, titles: Sequence[Label]) -> None:
    """Warn of two columns that no row has together."""
    is_present = (states != MISSING).astype(float)
    together = is_present.T @ is_present
    pairs = [
        f"{titles[a]!r} and {titles[b]!r}"
        for a, b in itertools.combinations(np.flatnonzero(np.diagonal(together)).tolist(), 2)
        if not together[a, b]
    ]
    if pairs:
        warn(
            "never-observed-together",
            f"Columns {'; '.join(pairs[:_PAIRS_SHOWN])} are never seen together in a row, so the "
            "data say nothing of their dependence beyond what the other columns imply. Join them "
            "by Independence in the last tree, or drop one.",
        )


def warn_of_missing(states: np.ndarray, titles: Sequence[Label], assumption: str) -> None:
    """Count any missing cells, and say what is assumed about why they are missing."""
    is_missing = states == MISSING
    if is_missing.any():
        warn(
            "missing-values",
            f"The data have {is_missing.sum()} missing values (NaN): "
            f"{count_by_column(is_missing, titles)}. No row is dropped. {assumption}",
            concerns=itertools.compress(titles, is_missing.reshape(-1, len(titles)).any(axis=0)),
        )


AT_RANDOM = (
    "They are integrated out, which assumes that they are missing at random: why a value is "
    "missing may depend on the observed values, but not on the value itself."
)
COMPLETELY_AT_RANDOM = (
    "Each margin is taken from the values that its column has, which assumes that they are "
    "missing completely at random. If why a value is missing depends on the observed ones "
    "(missing at random), only method='ml' with parametric margins is right."
)
