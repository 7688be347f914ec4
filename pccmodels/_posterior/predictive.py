"""Posterior predictive checks of dependence."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import pandas as pd

from pccmodels import _compat
from pccmodels._data import uniform_ranks
from pccmodels._estimation.estimate import check_level
from pccmodels._estimation.kendall import kendall_taus

_STATISTICS = ("tau", "lower_tail", "upper_tail")


def _statistics(data: np.ndarray, pairs: np.ndarray, tail: float) -> np.ndarray:
    u = uniform_ranks(data.reshape(-1, data.shape[-1]))
    tail += 1e-12  # So that rounding cannot give one tail a rank more than the other.
    together = [
        (flags.T @ flags.astype(float) / len(u))[tuple(pairs.T)]
        for flags in (u <= tail, u >= 1 - tail)
    ]
    return np.concatenate([kendall_taus(u.T, pairs), *together])


def predictive_check(
    idata: Any,
    var_name: str | None = None,
    tail: float = 0.05,
    level: float = 0.95,
    *,
    draws: int = 1000,
) -> pd.DataFrame:
    """Compare each pair's dependence in the data with that in posterior predictive draws.

    The statistics are Kendall's tau and the shares of rows with both ranks in the lower, or in the
    upper, tail. They use ranks, so they check the copula and not the margins.

    Parameters
    ----------
    idata
        ArviZ data with the groups `observed_data` and `posterior_predictive`. Give the variable
        `dims` to have the pairs labelled by name.
    var_name
        The observed vine variable, if there are several.
    tail
        The size of each tail.
    level
        That of the predictive interval.
    draws
        The most predictive draws to use.

    Returns
    -------
    A row for each statistic and pair, with the columns `observed`, `mean`, `lower`, `upper` and a
    two-sided `pvalue`.
    """
    check_level(level)
    if not 0 < tail <= 0.5:
        raise ValueError(f"tail must lie above 0 and at most at 0.5, not {tail!r}.")
    if not isinstance(draws, int | np.integer) or draws < 1:
        raise ValueError(f"draws must be a whole number of at least 1, not {draws!r}.")
    cure = "Run pm.sample_posterior_predictive(idata, extend_inferencedata=True) first."
    predicted, observed = (
        _compat.group(idata, name, cure) for name in ("posterior_predictive", "observed_data")
    )
    options = [name for name in predicted.data_vars if name in observed and observed[name].ndim > 1]
    if var_name not in options and (var_name is not None or len(options) != 1):
        raise ValueError(
            f"var_name must be one of the observed tables, {options}; not {var_name!r}."
        )
    data, samples = (group[var_name or options[0]] for group in (observed, predicted))
    if samples.shape[2:] != data.shape:
        raise ValueError(
            f"The predictive draws have shape {samples.shape[2:]} and the data {data.shape}, so "
            "their statistics do not compare. Draw them with the data that the model was fitted to."
        )
    names = data[data.dims[-1]].to_numpy()
    pairs = np.array(list(itertools.combinations(range(len(names)), 2)))
    flat = samples.to_numpy().reshape(-1, *samples.shape[2:])
    chosen = np.linspace(0, len(flat), min(draws, len(flat)), endpoint=False).astype(int)
    simulated = np.array([_statistics(flat[k], pairs, tail) for k in chosen])
    actual = _statistics(data.to_numpy(), pairs, tail)
    lower, upper = np.quantile(simulated, [0.5 - level / 2, 0.5 + level / 2], axis=0)
    pvalue = np.minimum(
        2 * np.minimum((simulated >= actual).mean(axis=0), (simulated <= actual).mean(axis=0)), 1
    )
    index = pd.MultiIndex.from_product(
        [_STATISTICS, [f"{names[a]},{names[b]}" for a, b in pairs]], names=["statistic", "pair"]
    )
    return pd.DataFrame(
        {
            "observed": actual,
            "mean": simulated.mean(axis=0),
            "lower": lower,
            "upper": upper,
            "pvalue": pvalue,
        },
        index,
    )
