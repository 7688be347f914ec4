"""The distribution of a column that is censored on one side (Kaplan and Meier, 1958)."""

from __future__ import annotations

import numpy as np

from pccmodels._data.column import Column
from pccmodels._data.design import SamplingDesign
from pccmodels._data.ranks import average_ranks
from pccmodels._tables.bounds import just_above


def _redistributed(
    values: np.ndarray, is_observed: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Redistribute each censored row's weight to the right (Efron, 1967).

    A censored row's value is the smallest that it can take. Rows censored above every observed
    value keep their weight, and are placed at the highest such value.
    """
    order = np.lexsort([is_observed, values])
    values, is_observed, weights = values[order], is_observed[order], weights[order]
    is_beyond = values > values[is_observed][-1]
    is_kept = is_observed | is_beyond
    from_here = np.cumsum(weights[::-1])[::-1]
    growth = np.divide(from_here, np.r_[from_here[1:], 1], out=np.ones(len(values)), where=~is_kept)
    return np.where(is_beyond, values[-1], values)[is_kept], (weights * growth.cumprod())[is_kept]


def _least_above(bounds: np.ndarray, column: Column, sign: int) -> np.ndarray:
    """Return the smallest possible value of each censored cell, after multiplying by `sign`."""
    observed = column.observed.values
    if column.discrete and (observed == np.floor(observed)).all():
        return np.floor(bounds) + 1 if sign > 0 else -np.floor(bounds)
    least = just_above(bounds) if sign > 0 else -bounds
    # A continuous value censored at an observed value lies strictly beyond it.
    return least if column.discrete else just_above(least)


def kaplan_meier(column: Column) -> Column:
    """Return a complete, weighted column whose distribution is the Kaplan-Meier estimate."""
    assert column.bounds is not None
    has_lower, has_upper = np.isfinite(column.bounds).any(axis=0)
    if has_lower and has_upper:
        raise ValueError(
            f"Column {column.title!r} is censored in intervals or on both sides, so it has no "
            "ranks. Give it a parametric margin, with `margins` and method='ml' or 'stepwise'. "
            "Censoring on one side is written with an infinite end, as `censored` does."
        )
    sign = 1 if has_lower else -1
    is_observed = ~np.isnan(column.values)
    least = _least_above(column.bounds[:, 0 if has_lower else 1], column, sign)
    weights = column.design.row_weights
    values, weights = _redistributed(
        np.where(is_observed, sign * column.values, least), is_observed, weights
    )
    if values[0] == values[-1]:
        raise ValueError(
            f"Column {column.title!r} has only one observed value, and none is known to differ "
            "from it, so it has no ranks. Drop it."
        )
    return Column(
        title=column.title,
        values=sign * values,
        ranks=average_ranks(sign * values[:, None])[:, 0],
        discrete=column.discrete,
        dtype=column.dtype,
        design=SamplingDesign.weighted(weights),
    )
