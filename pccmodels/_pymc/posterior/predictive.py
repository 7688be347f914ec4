"""Posterior predictive checks of dependence."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pymc as pm

from pccmodels._data.kendall import kendall_taus
from pccmodels._data.ranks import average_ranks
from pccmodels._margins import MarginCore
from pccmodels._margins.categorical import CategoricalMargin
from pccmodels._model.imputation import imputed
from pccmodels._model.rows import ModelRows, before_censoring
from pccmodels._pymc import compat
from pccmodels._pymc.compat import ArviZData
from pccmodels._pymc.estimates.rows import observed_values
from pccmodels._pymc.from_fit.model import solution_behind
from pccmodels._pymc.posterior.draws import posterior_of
from pccmodels._pymc.posterior.evaluation import thinned
from pccmodels._pymc.posterior.members import members_at, vine_variable
from pccmodels._randomness import Seed
from pccmodels._scales import check_level
from pccmodels._tables.bounds import unbounded
from pccmodels._tables.intervals import Observations
from pccmodels._warnings import first_of_each, warns_once

if TYPE_CHECKING:
    from xarray import DataArray

_STATISTICS = ("tau", "lower_tail", "upper_tail")
_MOST_COMPLETED = 200


def _statistics(data: np.ndarray, pairs: np.ndarray, tail: float) -> np.ndarray:
    """Return each of `_STATISTICS` for each pair, in one vector."""
    ranks = average_ranks(data.reshape(-1, data.shape[-1]))
    lower = _share_together(_in_lower_tail(ranks, tail), pairs)
    upper = _share_together(_in_lower_tail(len(ranks) + 1 - ranks, tail), pairs)
    return np.concatenate([kendall_taus(ranks.T, pairs), lower, upper])


def _in_lower_tail(ranks: np.ndarray, tail: float) -> np.ndarray:
    """Return the chance that each rank is in the tail, if its ties were broken at random."""
    highest = np.floor((tail + 1e-12) * (len(ranks) + 1))  # Not one less, by rounding.
    places = (2 * ranks).astype(int)
    tied = np.column_stack([np.bincount(column)[column] for column in places.T])
    return np.clip(0.5 + (highest + 0.5 - ranks) / tied, 0, 1)


def _with_ties_of(data: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """Return a draw whose continuous columns hold the data's values, in the draw's rank order.

    Rounded data would otherwise differ from every draw by their ties alone.
    """
    size = data.shape[-1]
    columns = sample.reshape(-1, size).T.copy()
    for column, observed in zip(columns, data.reshape(-1, size).T, strict=True):
        order = np.argsort(column)
        if np.diff(column[order]).all():
            column[order] = np.sort(observed)
    return columns.T


def _share_together(chances: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Return the expected proportion of rows in which both columns of each pair are in a tail."""
    shares = chances.T @ chances / len(chances)
    return shares[pairs[:, 0], pairs[:, 1]]


def _observed_and_predicted(idata: ArviZData, var_name: str | None) -> tuple[DataArray, DataArray]:
    """Return an observed table, and its predictive draws by chain and draw."""
    cure = "Run pm.sample_posterior_predictive(idata, extend_inferencedata=True) first."
    predicted = compat.group(idata, "posterior_predictive", cure)
    observed = compat.group(idata, "observed_data", cure)
    options = [name for name in predicted.data_vars if name in observed and observed[name].ndim > 1]
    if var_name is None and len(options) == 1:
        [var_name] = options
    if var_name not in options:
        raise ValueError(
            f"var_name must be one of the observed tables, {options}; not {var_name!r}."
        )
    data = observed[var_name]
    samples = predicted[var_name]
    if samples.shape[2:] != data.shape:
        raise ValueError(
            f"The predictive draws have shape {samples.shape[2:]} and the data {data.shape}, so "
            "their statistics do not compare. Draw them with the data that the model was fitted to."
        )
    return data, samples


def _thinned(samples: DataArray, most: int) -> list[np.ndarray]:
    """Return at most `most` draws, evenly spread over all the chains."""
    pooled = samples.to_numpy().reshape(-1, *samples.shape[2:])
    chosen = np.linspace(0, len(pooled), min(most, len(pooled)), endpoint=False).astype(int)
    return [pooled[k] for k in chosen]


def _completed_and_replicated(
    idata: ArviZData, model: pm.Model | None, name: str, draws: int, rng: Seed
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the table completed at each of some draws, with a replicate from the same draw."""
    model = model or pm.Model.get_context(error_if_none=False)
    if model is None or getattr(idata, "posterior", None) is None:
        raise ValueError(
            f"{name!r} has missing or censored cells, which predictive_check fills in from the "
            "posterior. Pass `model`, and ArviZ data that hold the posterior too, as from "
            "pm.sample_posterior_predictive(idata, extend_inferencedata=True)."
        )
    rv = vine_variable(model, name)
    blueprint = rv.owner.op.blueprint
    size = len(blueprint.names)
    values = observed_values(model, rv).reshape(-1, size)
    recorded = blueprint.observed
    bounds = unbounded(values.shape) if recorded is None else recorded.bounds.reshape(-1, size, 2)
    generator = np.random.default_rng(rng)
    members, schema = members_at(model, rv, thinned(posterior_of(idata), draws), {}, generator)
    solution = solution_behind(rv)
    for member in members:
        own = member.at(solution.sample.covariates) if solution else member
        # The model's own numbers, which count categories from 0.
        own = replace(own, margins=tuple(map(_by_position, own.margins)))
        flags = np.zeros(bounds.shape, bool)
        rows = ModelRows(own, schema.as_numbers(), Observations(values, bounds), flags)
        [completed] = imputed(before_censoring(rows, for_density=False), 1, generator)
        yield completed, own.predict(len(values), generator, {})


def _by_position(margin: MarginCore) -> MarginCore:
    if not isinstance(margin, CategoricalMargin):
        return margin
    return replace(margin, levels=np.arange(len(margin.levels), dtype=float))


@warns_once
def predictive_check(
    idata: ArviZData,
    var_name: str | None = None,
    tail: float = 0.05,
    level: float = 0.95,
    *,
    draws: int = 1000,
    model: pm.Model | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """Compare each pair's dependence in the data with that in posterior predictive draws.

    The statistics are Kendall's tau and the proportions of rows with both ranks in the lower, or in
    the upper, tail. They use ranks, so they check the copula and not the margins. Where the data
    have ties and a draw has none, as after rounding, the draw is given the data's ties. A tie
    that crosses a tail's limit counts by its share within the tail.

    Missing and censored cells are filled in at each posterior draw, and that completed table is
    compared with a replicate from the same draw (Gelman and others, 2005).

    Parameters
    ----------
    idata
        ArviZ data with the groups `observed_data` and `posterior_predictive`. Give the variable
        `dims` to have the pairs labelled by name.
    var_name
        The observed vine variable, if there are several.
    tail
        The probability of each tail.
    level
        The level of the predictive interval.
    draws
        The maximum number of predictive draws to use; for an incomplete table, at most 200.
    model, rng
        For an incomplete table: the model, by default the enclosing one, and a seed.

    Returns
    -------
    DataFrame
        A row for each statistic and pair, with the columns `observed`, `mean`, `lower`, `upper`
        and a two-sided `pvalue`.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> import pymc as pm
    >>> u = pcc.Clayton(2.0).sample(500, rng=0)
    >>> with pm.Model():
    ...     observed = pcc.VineCopula("u", pcc.priors(pcc.Frank()), observed=u)
    ...     idata = pcc.find_mle().to_arviz(draws=50, rng=0)  # Or pm.sample().
    ...     predicted = pm.sample_posterior_predictive(idata, random_seed=0, progressbar=False)
    >>> table = pcc.predictive_check(predicted)

    Frank's copula matches Kendall's tau, but has too few rows in the joint lower tail.

    >>> table["observed"] > table["upper"]
    statistic   pair
    tau         0,1     False
    lower_tail  0,1      True
    upper_tail  0,1     False
    dtype: bool
    """
    check_level(level)
    if not 0 < tail <= 0.5:
        raise ValueError(f"tail must lie above 0 and at most at 0.5, not {tail!r}.")
    if not isinstance(draws, int | np.integer) or draws < 1:
        raise ValueError(f"draws must be a whole number of at least 1, not {draws!r}.")
    data, samples = _observed_and_predicted(idata, var_name)
    names = data[data.dims[-1]].to_numpy()
    if len(names) < 2:
        raise ValueError(
            "predictive_check compares pairs of columns, and there is only one. Check a series by "
            "its one-step residuals, with `rosenblatt`."
        )
    pairs = np.array(list(itertools.combinations(range(len(names)), 2)))
    if data.isnull().any():
        count = min(draws, _MOST_COMPLETED)
        with first_of_each():
            tables = list(_completed_and_replicated(idata, model, str(data.name), count, rng))
        actual = np.array([_statistics(completed, pairs, tail) for completed, _ in tables])
    else:
        tables = [(data.to_numpy(), sample) for sample in _thinned(samples, draws)]
        actual = _statistics(data.to_numpy(), pairs, tail)[None]
    simulated = np.array([_statistics(_with_ties_of(*both), pairs, tail) for both in tables])

    lower, upper = np.quantile(simulated, [0.5 - level / 2, 0.5 + level / 2], axis=0)
    share_above = (simulated >= actual).mean(axis=0)
    share_below = (simulated <= actual).mean(axis=0)
    columns = {
        "observed": actual.mean(axis=0),
        "mean": simulated.mean(axis=0),
        "lower": lower,
        "upper": upper,
        "pvalue": np.minimum(2 * np.minimum(share_above, share_below), 1),
    }
    pair_labels = [f"{names[a]},{names[b]}" for a, b in pairs]
    index = pd.MultiIndex.from_product([_STATISTICS, pair_labels], names=["statistic", "pair"])
    return pd.DataFrame(columns, index=index)
