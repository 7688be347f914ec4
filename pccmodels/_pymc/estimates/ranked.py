"""Find the ranks among a PyMC model's observed data, and their correction to the scores."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
from scipy.cluster.hierarchy import DisjointSet

from pccmodels._data.design import Clusters
from pccmodels._data.rankings import (
    are_nearly_ranks,
    are_ranks_within,
    are_roughly_ranks_within,
    groups_of_equal_rows,
    ranked_runs,
)
from pccmodels._data.ranks import uniform_ranks
from pccmodels._pymc.distributions.random_variable import VineCopulaRV, VineRV
from pccmodels._pymc.estimates.own_margins import OwnMargin, own_margins
from pccmodels._pymc.estimates.rows import observed_values
from pccmodels._pymc.estimates.shifted import ShiftedMargin
from pccmodels._pymc.estimates.vector import FreeVector
from pccmodels._pymc.estimates.vine_values import VineValues, vines_in
from pccmodels._pymc.margins.margin_variable import KnownMarginRV
from pccmodels._pymc.margins.symbolic import symbolic_margin
from pccmodels._tensors import TensorVariable
from pccmodels._uncertainty.rank_correction import grouped_rank_terms, rank_terms_of_ends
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

    @property
    def is_continuous(self) -> bool:
        """Whether all its variables are continuous."""
        return True

    def influences(self, gradients: np.ndarray) -> np.ndarray:
        """Return each row's influence on a sum through the ranks, from its gradient in the data."""
        return grouped_rank_terms(self.u, gradients.reshape(self.u.shape), self.groups)


@dataclass(frozen=True, eq=False)
class RankedJoint(RankedTable):
    """The data of an observed `VineJoint`, some of whose margins are the data's own estimates.

    Its `stand_in` holds zeros, which `op` adds to the logits of those variables' `ends`.
    """

    op: VineRV
    ends: list[list[np.ndarray]]

    @property
    def is_continuous(self) -> bool:
        return not any(symbolic_margin(rv).is_discrete for rv in self.op.blueprint.margins)

    def influences(self, gradients: np.ndarray) -> np.ndarray:
        cuts = np.cumsum(list(map(len, self.ends)))[:-1]
        by_variable = np.split(gradients.reshape(-1, len(self.u)), cuts)
        return np.sum(list(map(rank_terms_of_ends, self.ends, by_variable)), axis=0)


def _ranked_joint(
    model: pm.Model,
    vector: FreeVector,
    rv: TensorVariable,
    own: Mapping[int, OwnMargin],
    caller: str,
) -> RankedJoint:
    censored = [column.title for _, _, column in own.values() if column.is_censored]
    if censored:
        raise ValueError(
            f"{caller} cannot allow for the Kaplan-Meier margin of {censored[0]!r}. Give that "
            "column a parametric margin, or take the uncertainty from fit.ensemble()."
        )
    values = observed_values(model, rv)
    ends = [
        list(map(np.asarray, one.estimator.transform(one.margin, one.column)))
        for one in own.values()
    ]
    shape = sum(map(len, ends)), *values.shape[:-1]
    stand_in = pytensor.shared(np.zeros(shape), shape=shape)
    shifts = (stand_in[k] for k in range(shape[0]))
    op = copy(rv.owner.op)
    margins = list(op.blueprint.margins)
    for (k, one), own_ends in zip(own.items(), ends, strict=True):
        margins[k] = KnownMarginRV.of(ShiftedMargin(one.margin, [next(shifts) for _ in own_ends]))
    op.blueprint = replace(op.blueprint, margins=tuple(margins))
    u = uniform_ranks(values.reshape(-1, values.shape[-1]))
    vines = [VineValues(model, vector, rv)]
    return RankedJoint(rv, stand_in, u, [np.arange(len(u))], vines, op=op, ends=ends)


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


def _declared_groups(labels: Clusters, rv: TensorVariable, u: np.ndarray) -> list[np.ndarray]:
    """Return the rows that have each of a user's labels, and warn if they hold no ranks."""
    numbers, _ = pd.factorize(np.ravel(np.asarray(labels, object)))
    if len(numbers) != len(u) or (numbers < 0).any():
        raise ValueError(
            f"groups needs a label for each of the {len(u)} rows of {rv.name!r}, and none missing."
        )
    groups = groups_of_equal_rows(numbers[:, None])
    if not are_roughly_ranks_within(u, groups):
        warn(
            "not-ranks",
            f"The data of {rv.name!r} are not the ranks within `groups`. Pass the labels by which "
            "they were ranked, as in data.groupby(labels, group_keys=False).apply(pseudo_obs).",
            concerns=[rv.name],
        )
    return groups


def ranked_tables(
    model: pm.Model, vector: FreeVector, caller: str, labels: Clusters = None
) -> list[RankedTable]:
    """Return the observed ranks, and data under their own margins; warn of any that look unranked.

    `labels` are those of the groups within which the ranks were taken, if the user gave them.
    """
    copulas = observed_copulas(model)
    joints = {rv: own for rv in model.observed_RVs if (own := own_margins(model, rv))}
    if not (copulas or joints):
        raise ValueError(
            f"{caller} allows for the ranks in an observed VineCopula, and the model has none; nor "
            "a VineJoint with the data's own empirical or kernel margins. A VineJoint with free "
            "margins allows for them by itself."
        )
    if labels is not None and not copulas:
        raise ValueError("groups is for the ranks of a VineCopula. A margin is of all the rows.")
    tables: list[RankedTable] = [
        _ranked_joint(model, vector, *item, caller) for item in joints.items()
    ]
    for rv in copulas:
        values = observed_values(model, rv)
        u = values.reshape(-1, values.shape[-1])
        if labels is None:
            groups = _ranked_groups(model, vector, rv, values)
        else:
            groups = _declared_groups(labels, rv, u)
        if groups is None:
            warn(
                "not-ranks",
                f"{caller} takes the data of {rv.name!r} as ranks, but they are not those of the "
                "whole table, nor of groups that can be told apart. Pass pseudo_obs(data), and to "
                "adjust_for_ranks any `groups` that it was applied to. Uniforms that are known "
                "need no correction.",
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
