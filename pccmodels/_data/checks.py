"""Checks of a table's numbers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pccmodels._tables.types import Label

_ROWS_TO_TELL_DUPLICATES = 10  # Fewer rows can fall in the same order by chance.


def count_by_column(flags: np.ndarray, titles: Sequence[Label]) -> str:
    """Format the number of flagged cells in each column for a message."""
    counts = flags.reshape(-1, len(titles)).sum(axis=0)
    columns = zip(titles, counts, strict=True)
    return ", ".join(f"{count} in column {title!r}" for title, count in columns if count)


def check_enough_rows(rows: int) -> None:
    """Raise `ValueError` if there are fewer than two rows."""
    if rows < 2:
        raise ValueError(
            f"The data have {rows} row{'' if rows else 's'}. Dependence cannot be estimated from "
            "fewer than two rows."
        )


def check_no_infinities(values: np.ndarray, titles: Sequence[Label]) -> None:
    """Raise `ValueError` if a cell is infinite."""
    infinite = np.isinf(values)
    if infinite.any():
        raise ValueError(
            f"The data have infinite values: {count_by_column(infinite, titles)}. "
            "Drop or mend those rows."
        )


def check_finite(values: np.ndarray, titles: Sequence[Label]) -> None:
    """Raise `ValueError` if a cell is missing or infinite."""
    missing = np.isnan(values)
    if missing.any():
        raise ValueError(
            f"The data have {missing.sum()} missing values (NaN): "
            f"{count_by_column(missing, titles)}. This function needs complete rows, unlike `fit` "
            "and `select`. Drop those rows with data.dropna(), or fill them in with "
            "VineModel.impute."
        )
    check_no_infinities(values, titles)


def check_uniform(values: np.ndarray, titles: Sequence[Label]) -> None:
    """Raise `ValueError` if a value is not strictly between 0 and 1."""
    outside = (values <= 0) | (values >= 1)
    if outside.any():
        raise ValueError(
            "A copula's data must lie strictly between 0 and 1, but values such as "
            f"{values[outside][0]:g} do not: {count_by_column(outside, titles)}. Use "
            "pseudo_obs(data), which divides the ranks by n + 1."
        )


def check_varied(values: np.ndarray, titles: Sequence[Label]) -> None:
    """Raise `ValueError` if a column is constant."""
    for title, column in zip(titles, values.T, strict=True):
        least = np.fmin.reduce(column)
        if least == np.fmax.reduce(column):
            raise ValueError(
                f"Column {title!r} is constant (all {least:g}), so it has no dependence to "
                "estimate. Drop it."
            )


def check_no_perfect_dependence(ranks: np.ndarray, titles: Sequence[Label]) -> None:
    """Raise `ValueError` if two columns have equal or opposite ranks."""
    title_by_ranks: dict[bytes, Label] = {}
    for title, order in zip(titles, ranks.T, strict=True):
        rows = np.count_nonzero(~np.isnan(order))
        rising = np.fmax(order, 0).tobytes()  # An unobserved cell has rank 0 either way.
        falling = np.fmax(rows + 1 - order, 0).tobytes()
        duplicate = title_by_ranks.get(rising, title_by_ranks.get(falling))
        if duplicate is not None and rows >= _ROWS_TO_TELL_DUPLICATES:
            raise ValueError(
                f"Columns {duplicate!r} and {title!r} are perfectly dependent: one is a monotone "
                "function of the other, which no density describes. Drop one."
            )
        title_by_ranks[rising] = title
