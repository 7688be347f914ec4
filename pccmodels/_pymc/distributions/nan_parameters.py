"""Check that an observed vine's parameters are NaN only where its likelihood does not use them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors
from pytensor.graph.utils import MissingInputError

from pccmodels._data.copula_data import distinct_rows
from pccmodels._pymc.distributions.batch_axes import core_ndims
from pccmodels._pymc.distributions.blueprint import Blueprint, Traced
from pccmodels._pymc.distributions.covariates import with_fillers
from pccmodels._pymc.graphs import (
    compile_quietly,
    components,
    is_distribution,
    substitute,
)
from pccmodels._pymc.margins.data_checks import at_initial_point
from pccmodels._pymc.margins.symbolic import symbolic_margin
from pccmodels._tables.bounds import MISSING, OBSERVED, states_of
from pccmodels._tensors import TensorVariable
from pccmodels._vine.incomplete.dependencies import dependencies_of
from pccmodels._vine.incomplete.plans import plans_for


class _Reading(NamedTuple):
    """For each row of the data, whether its likelihood reads each margin, and each edge."""

    margins: np.ndarray
    edges: np.ndarray


class _Use(NamedTuple):
    """A part of the vine that takes an input, and whether each row reads that part."""

    title: str
    is_read: np.ndarray


def _reading(blueprint: Blueprint) -> _Reading:
    size = len(blueprint.names)
    if blueprint.observed is None:
        return _Reading(np.ones((1, size), bool), np.ones((1, len(blueprint.layout.forms)), bool))
    dependencies = dependencies_of(blueprint.layout)
    states = states_of(*blueprint.observed).reshape(-1, size)
    firsts, places = distinct_rows(states)
    patterns = states[firsts]
    margins = patterns != MISSING
    edges = dependencies.gates(patterns != OBSERVED)[:, blueprint.layout.size :] > 0
    discrete = {k for k, rv in enumerate(blueprint.margins) if symbolic_margin(rv).is_discrete}
    for place, pattern in enumerate(patterns):
        for plan in plans_for(dependencies, pattern, discrete):
            margins[place, list(plan.summed)] = True  # The sum is over that margin's own bins.
            edges[place, dependencies.with_ancestors(plan.edges)] = True
    batch = blueprint.observed.values.shape[:-1]
    return _Reading(margins[places].reshape(*batch, -1), edges[places].reshape(*batch, -1))


def _varying_owners(blueprint: Blueprint) -> list[int]:
    """Return the edge of each parameter that varies by row."""
    layout = blueprint.layout
    edges = range(len(layout.forms))
    return [edge for edge in edges for k in layout.parameters_of([edge]) if layout.by_row[k]]


def _edge_use(blueprint: Blueprint, reading: _Reading, edge: int) -> _Use:
    first, second, _ = blueprint.layout.pairings[edge]
    names = (*blueprint.names, *blueprint.latent)
    title = f"the edge of {names[first]!r} and {names[second]!r}"
    return _Use(title, reading.edges[..., edge])


def _nans_by_use(
    blueprint: Blueprint, reading: _Reading, position: int, is_nan: np.ndarray
) -> Iterator[tuple[_Use, np.ndarray]]:
    """Yield the uses of one input, each with a mask of the rows in which it receives NaN."""
    placeholder = blueprint.placeholders[position]
    core = core_ndims(blueprint)[position]
    by_row = is_nan.any(axis=tuple(range(is_nan.ndim - core, is_nan.ndim)))
    owners = _varying_owners(blueprint)
    if placeholder is blueprint.shared:
        yield _Use("the vine", np.array(True)), by_row
    if placeholder is blueprint.matrix:
        for column, edge in enumerate(owners):
            yield _edge_use(blueprint, reading, edge), is_nan[..., column]
    for value, edge in zip(blueprint.varying, owners, strict=False):
        if placeholder in (value.reads if isinstance(value, Traced) else [value]):
            yield _edge_use(blueprint, reading, edge), by_row
    for k, rv in enumerate(blueprint.margins):
        if placeholder in ancestors([rv]):
            yield _Use(f"the margin of {blueprint.names[k]!r}", reading.margins[..., k]), by_row


def _refuse_if_read(use: _Use, has_nan: np.ndarray) -> None:
    places = np.argwhere(np.atleast_1d(use.is_read & has_nan))
    if len(places):
        raise ValueError(
            f"A parameter of {use.title} is NaN in row {places[0][-1]}, because a covariate is, "
            "and that row's likelihood depends on it. Drop such rows, fill in the covariate, or "
            "make it a variable of the vine."
        )


def _censoring_limits(blueprint: Blueprint) -> set[TensorVariable]:
    """Collect the inputs that are only limits of censoring, where NaN acts as no limit."""
    censored = [rv for rv in blueprint.margins if isinstance(rv.owner.op, pm.Censored)]
    limits = {limit for rv in censored for limit in rv.owner.inputs[1:]}
    return limits.difference(ancestors([part for rv in censored for part in components(rv)]))


def _nans_at_initial_point(value: TensorVariable, filled: TensorVariable) -> np.ndarray:
    """Return a mask of the entries that are NaN at the initial point, but not once filled."""
    variables = list(filter(is_distribution, ancestors([value])))
    # Constants would not do: PyTensor rewrites 0 times anything, even NaN, to 0.
    placeholders = [variable.type() for variable in variables]
    graphs = substitute([value, filled], dict(zip(variables, placeholders, strict=True)))
    function = compile_quietly(placeholders, graphs, mode="FAST_COMPILE")
    before, after = function(*at_initial_point(variables))
    return np.isnan(before) & ~np.isnan(after)


def unused_nans(blueprint: Blueprint, inputs: Sequence[TensorVariable]) -> dict[int, np.ndarray]:
    """Mark each input's entries that a covariate makes NaN. Raise `ValueError` if one is used."""
    limits = _censoring_limits(blueprint)
    masks = {}
    for position, (placeholder, value) in enumerate(
        zip(blueprint.placeholders, inputs, strict=True)
    ):
        filled = with_fillers(value)
        if filled is value or placeholder in limits:
            continue
        try:
            masks[position] = _nans_at_initial_point(value, filled)
        except (NotImplementedError, MissingInputError):  # A parameter has no value to start from.
            continue
    if masks:
        reading = _reading(blueprint)
        for position, is_nan in masks.items():
            for use, has_nan in _nans_by_use(blueprint, reading, position, is_nan):
                _refuse_if_read(use, has_nan)
    return masks
