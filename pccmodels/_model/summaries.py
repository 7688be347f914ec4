"""Summarise the numbers that a function gives for each member of an ensemble."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd


def _as_series(result: object) -> pd.Series:
    """Return a result's numbers, labelled by its index or by their positions."""
    if isinstance(result, Mapping):
        parts = {key: _as_series(value) for key, value in result.items()}
        are_scalars = all(np.ndim(value) == 0 for value in result.values())
        joined = pd.concat(parts)
        return joined.droplevel(-1) if are_scalars else joined
    try:
        numbers = np.asarray(result, float)
    except (TypeError, ValueError):
        numbers = None
    if numbers is None or result is None:
        raise TypeError(
            "The function must return a number, or an array, table or dict of numbers; not "
            f"{result!r:.80}."
        )
    axes = (
        result.axes if isinstance(result, pd.Series | pd.DataFrame) else map(range, numbers.shape)
    )
    index = pd.MultiIndex.from_product(list(axes)) if numbers.ndim > 1 else next(iter(axes), None)
    return pd.Series(numbers.ravel(), index)


def weighted_quantiles(values: np.ndarray, weights: np.ndarray, q: Sequence[float]) -> np.ndarray:
    """Return each column's quantiles, interpolated between the middles of the values' weights."""
    quantiles = np.empty((len(q), values.shape[1]))
    for k, column in enumerate(values.T):
        order = np.argsort(column)
        middles = np.cumsum(weights[order]) - weights[order] / 2
        quantiles[:, k] = np.interp(q, middles, column[order])
    return np.where(np.isnan(values).any(axis=0), np.nan, quantiles)


def summarise(results: Sequence[object], weights: np.ndarray, level: float) -> pd.DataFrame:
    """Tabulate the weighted mean, standard deviation and equal-tailed interval of each number."""
    columns = list(map(_as_series, results))
    index = columns[0].index
    for column in columns:
        if not column.index.equals(index):
            raise ValueError(
                "The function gives the members results of different shapes or labels: "
                f"{list(index)!r:.80} and {list(column.index)!r:.80}. Ask for numbers that every "
                "member has, such as probabilities."
            )
    values = np.array(columns)
    with np.errstate(invalid="ignore"):
        mean = weights @ values
        sd = np.sqrt(weights @ (values - mean) ** 2)
        lower, upper = weighted_quantiles(values, weights, [0.5 - level / 2, 0.5 + level / 2])
    return pd.DataFrame({"mean": mean, "sd": sd, "lower": lower, "upper": upper}, index)
