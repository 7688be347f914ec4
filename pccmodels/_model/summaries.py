"""Summarise the numbers that a function gives for each member of an ensemble."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pccmodels._margins import MarginCore
from pccmodels._tables.types import Label
from pccmodels._vine.integrate.effort import is_in_an_ensemble
from pccmodels._warnings import warn


def warn_of_few_tail_rows(
    margin: MarginCore, title: Label, *, lower: np.ndarray, upper: np.ndarray
) -> None:
    """Warn if a member is asked about a range that only its data's last few values inform."""
    if not is_in_an_ensemble():
        return
    low, high = margin.well_observed_range
    if (np.isfinite(lower) & (lower > high)).any() or (np.isfinite(upper) & (upper < low)).any():
        warn(
            "few-tail-rows",
            f"The answer lies among the last few values of {title!r}, where an empirical margin "
            "ends in every member, so its interval is too narrow. Fit with a parametric margin.",
            concerns=[title],
        )


def _as_series(result: object) -> pd.Series:
    """Return a result's numbers, labelled by its index or by their positions."""
    if isinstance(result, Mapping):
        parts = {key: _as_series(value) for key, value in result.items()}
        are_scalars = all(np.ndim(value) == 0 for value in result.values())
        if are_scalars:
            return pd.concat(parts).droplevel(-1)
        return pd.concat(
            {key: part.set_axis(part.index.to_flat_index()) for key, part in parts.items()}
        )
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
