"""The observed data of a PyMC model that are ranks, and what that adds to each row's score."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pymc as pm
import pytensor

from pccmodels._data.rankings import are_ranks_within, groups_of_equal_rows, ranked_stretches
from pccmodels._data.sample import Sample
from pccmodels._estimation.bias import warn_of_bias
from pccmodels._estimation.estimator import Estimator, Solution
from pccmodels._estimation.rank_correction import sums_below
from pccmodels._margins import EmpiricalMargin
from pccmodels._margins.known import law_of
from pccmodels._model import Model
from pccmodels._pymc.distributions.margins import symbolic_margin
from pccmodels._pymc.distributions.random_variable import VineCopulaRV
from pccmodels._pymc.estimates.vector import FreeVector
from pccmodels._pymc.estimates.vine_values import VineValues, vines_in
from pccmodels._tensors import TensorVariable
from pccmodels._vine import VineCore
from pccmodels._warnings import warn


@dataclass(frozen=True, eq=False)
class RankedTable:
    """The data of an observed `VineCopula`, or of a mixture of them.

    Attributes
    ----------
    stand_in
        A variable that holds the data, in which a graph can be differentiated.
    u
        The same numbers as a matrix.
    groups
        The rows that were ranked together.
    """

    rv: TensorVariable
    stand_in: TensorVariable
    u: np.ndarray
    groups: list[np.ndarray]

    def influences(self, slopes: np.ndarray) -> np.ndarray:
        """Give how far each row moves a sum through the ranks, from its slopes in the data."""
        slopes = slopes.reshape(self.u.shape)
        total = np.zeros(len(self.u))
        for rows in self.groups:
            for k, column in enumerate(self.u[rows].T):
                seen = rows[~np.isnan(column)]
                [below] = sums_below(self.u[seen, k], slopes[None, seen, k], ("left", "right"))
                total[seen] -= (below - below.mean()) / (len(seen) + 1)
        return total


def _observed_copulas(model: pm.Model) -> list[TensorVariable]:
    def is_copula(rv: TensorVariable) -> bool:
        vines = vines_in(rv)
        return bool(vines) and all(isinstance(vine.owner.op, VineCopulaRV) for vine in vines)

    return list(filter(is_copula, model.observed_RVs))


def observed_values(model: pm.Model, rv: TensorVariable) -> np.ndarray:
    """Give the numbers that an observed variable holds now."""
    return np.asarray(model.rvs_to_values[rv].eval(mode="FAST_COMPILE"), float)


def _ranked_groups(
    model: pm.Model, vector: FreeVector, rv: TensorVariable, values: np.ndarray
) -> list[np.ndarray] | None:
    """Find the rows that were ranked together: stretches, or those that share their parameters."""
    u = values.reshape(-1, values.shape[-1])
    stretches = ranked_stretches(u)
    vine, *_ = vines_in(rv)
    if stretches is not None or not any(vine.owner.op.blueprint.layout.by_row):
        return stretches
    described = VineValues(model, vector, vine).at(vector.generic)
    keys = [np.resize(values, len(u)) for _, values in described if values.size > 1]
    groups = groups_of_equal_rows(np.column_stack([np.zeros(len(u)), *keys]))
    return groups if are_ranks_within(u, groups) else None


def ranked_tables(model: pm.Model, vector: FreeVector, caller: str) -> list[RankedTable]:
    """Take the data of every observed `VineCopula` as ranks; warn of any that do not look so."""
    copulas = _observed_copulas(model)
    if not copulas:
        raise ValueError(
            f"{caller} allows for the ranks in an observed VineCopula, and the model has none. A "
            "VineJoint with free margins allows for them by itself. For discrete ranks use `fit`."
        )
    tables = []
    for rv in copulas:
        values = observed_values(model, rv)
        u = values.reshape(-1, values.shape[-1])
        groups = _ranked_groups(model, vector, rv, values)
        if groups is None:
            warn(
                f"{caller} takes the data of {rv.name!r} as ranks, but they are not those of the "
                "whole table, nor of groups that can be told apart. Pass pseudo_obs(data), with "
                "each group's rows together. Uniforms that are known need no correction."
            )
        stand_in = pytensor.shared(values, shape=values.shape)
        tables.append(RankedTable(rv, stand_in, u, groups or [np.arange(len(u))]))
    return tables


def _as_solution(vine: TensorVariable, values: Sequence[float], u: np.ndarray) -> Solution:
    """Present a vine at some values as the fit, tree by tree, to a table of ranks."""
    blueprint = vine.owner.op.blueprint
    layout = blueprint.layout
    remaining = iter(values)
    pairs = [form.make(islice(remaining, len(form.family.parameters))) for form in layout.forms]
    copula = VineCore.of_edges(blueprint.names, layout.pairings, pairs, layout.order)
    filled = np.where(np.isnan(u), np.random.default_rng(0).random(u.shape), u)
    sample = Sample.of_draws(filled, copula.names, [False] * len(copula.names))
    model = Model(copula, tuple(map(EmpiricalMargin, sample.columns)))
    template = Model(model.blank().copula, (EmpiricalMargin(),) * len(copula.names))
    return Solution(Estimator("ssp", template), sample, model, loglik=np.nan)


def warn_of_ranks_bias(
    model: pm.Model, vector: FreeVector, tables: Sequence[RankedTable], z: np.ndarray
) -> None:
    """Warn as `fit` would of each vine at z, taking a parameter that varies at its median."""
    for table in tables:
        by_size = sorted(table.groups, key=len)
        typical_group = table.u[by_size[len(by_size) // 2]]
        for vine in vines_in(table.rv):
            described = VineValues(model, vector, vine).at(z)
            values = [np.clip(np.median(held), *parameter.bounds) for parameter, held in described]
            warn_of_bias(_as_solution(vine, values, typical_group), tables=len(table.groups))


def _has_ranked_margin(vine: TensorVariable) -> bool:
    margins = vine.owner.op.blueprint.margins
    return any(law_of(symbolic_margin(rv)).is_ranked for rv in margins)


def observes_ranks(model: pm.Model, vector: FreeVector) -> bool:
    """Tell whether a vine's data are ranks, or go through an empirical or kernel margin."""
    if any(_has_ranked_margin(vine) for rv in model.observed_RVs for vine in vines_in(rv)):
        return True
    return any(
        _ranked_groups(model, vector, rv, observed_values(model, rv)) is not None
        for rv in _observed_copulas(model)
    )
