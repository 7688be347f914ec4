"""Find the ranks among a PyMC model's observed data, and their correction to the scores."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor
from scipy.cluster.hierarchy import DisjointSet

from pccmodels._data.rankings import (
    are_nearly_ranks,
    are_ranks_within,
    groups_of_equal_rows,
    ranked_runs,
)
from pccmodels._pymc.distributions.random_variable import VineCopulaRV
from pccmodels._pymc.estimates.rows import observed_values
from pccmodels._pymc.estimates.vector import FreeVector
from pccmodels._pymc.estimates.vine_values import VineValues, vines_in
from pccmodels._pymc.margins.symbolic import symbolic_margin
from pccmodels._tensors import TensorVariable
from pccmodels._uncertainty.rank_correction import grouped_rank_terms
from pccmodels._warnings import warn


@dataclass(frozen=True, eq=False)
class RankedTable:
    """The data of an observed `VineCopula`, or of a mixture of them.

    Attributes
    ----------
    stand_in
        A shared variable that holds the data, so that graphs can be differentiated in them.
    u
        The same numbers as a matrix.
    groups
        The rows that were ranked together.
    vines
        The parameter values of its vine, or of each vine in the mixture.
    """

    rv: TensorVariable
    stand_in: TensorVariable
    u: np.ndarray
    groups: list[np.ndarray]
    vines: list[VineValues]

    def influences(self, gradients: np.ndarray) -> np.ndarray:
        """Return each row's influence on a sum through the ranks, from its gradient in the data."""
        return grouped_rank_terms(self.u, gradients.reshape(self.u.shape), self.groups)


def _share_a_column(first: RankedTable, second: RankedTable) -> bool:
    pairs = itertools.product(first.u.T, second.u.T)
    return any(np.array_equal(*pair, equal_nan=True) for pair in pairs)


def observation_numbers(tables: Sequence[RankedTable]) -> np.ndarray:
    """Return an observation number for each row; tables that share a column share their rows."""
    same_rows = DisjointSet(range(len(tables)))
    for first, second in itertools.combinations(range(len(tables)), 2):
        if _share_a_column(tables[first], tables[second]):
            same_rows.merge(first, second)
    starts = np.cumsum([0, *(len(table.u) for table in tables)])
    places = [starts[same_rows[k]] + np.arange(len(table.u)) for k, table in enumerate(tables)]
    return np.concatenate([np.empty(0, int), *places])


def observed_copulas(model: pm.Model) -> list[TensorVariable]:
    """Return the observed variables that are a `VineCopula`, or a mixture of them."""

    def is_copula(rv: TensorVariable) -> bool:
        vines = vines_in(rv)
        return bool(vines) and all(isinstance(vine.owner.op, VineCopulaRV) for vine in vines)

    return list(filter(is_copula, model.observed_RVs))


def _ranked_groups(
    model: pm.Model, vector: FreeVector, rv: TensorVariable, values: np.ndarray
) -> list[np.ndarray] | None:
    """Return the groups of rows that were ranked together, or None if the data are not ranks.

    A group is a run of consecutive rows, or the rows that share their parameter values.
    """
    u = values.reshape(-1, values.shape[-1])
    if stretches := ranked_runs(u):
        return stretches
    vine, *_ = vines_in(rv)
    if any(vine.owner.op.blueprint.layout.by_row):
        described = VineValues(model, vector, vine).at(vector.generic)
        keys = [np.resize(values, len(u)) for _, values in described if values.size > 1]
        groups = groups_of_equal_rows(np.column_stack([np.zeros(len(u)), *keys]))
        if are_ranks_within(u, groups):
            return groups
    return [np.arange(len(u))] if are_nearly_ranks(u) else None


def ranked_tables(model: pm.Model, vector: FreeVector, caller: str) -> list[RankedTable]:
    """Return every observed `VineCopula`'s data as ranks; warn of any that do not look ranked."""
    copulas = observed_copulas(model)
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
                "not-ranks",
                f"{caller} takes the data of {rv.name!r} as ranks, but they are not those of the "
                "whole table, nor of groups that can be told apart. Pass pseudo_obs(data), with "
                "each group's rows together. Uniforms that are known need no correction.",
                concerns=[rv.name],
            )
        stand_in = pytensor.shared(values, shape=values.shape)
        vines = [VineValues(model, vector, vine) for vine in vines_in(rv)]
        tables.append(RankedTable(rv, stand_in, u, groups or [np.arange(len(u))], vines))
    return tables


def _has_ranked_margin(vine: TensorVariable) -> bool:
    margins = vine.owner.op.blueprint.margins
    return any(symbolic_margin(rv).is_nonparametric for rv in margins)


def observes_ranks(model: pm.Model, vector: FreeVector) -> bool:
    """Return whether a vine's data are ranks, or have an empirical or kernel margin."""
    if any(_has_ranked_margin(vine) for rv in model.observed_RVs for vine in vines_in(rv)):
        return True
    return any(
        _ranked_groups(model, vector, rv, observed_values(model, rv)) is not None
        for rv in observed_copulas(model)
    )
