"""The log density of a table with unobserved cells, assembled as one quadrature."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pccmodels._data.copula_data import distinct_rows
from pccmodels._families.wiring import InputStage, log_term_network
from pccmodels._kernels.quadrature import Feed, Quadrature, Term
from pccmodels._tables.bounds import CENSORED, OBSERVED
from pccmodels._vine import networks
from pccmodels._vine.incomplete.dependencies import dependencies_of
from pccmodels._vine.incomplete.integrands import integrand
from pccmodels._vine.incomplete.plans import Plan, plans_for
from pccmodels._vine.incomplete.rules import Shares, nodes_for
from pccmodels._vine.layout import Layout

_POINTS_AT_ONCE = 2**15


class Columns(NamedTuple):
    """A variable's columns in the table, and the input stages that read them.

    Both stages take the same parameters. `bounds_stage` returns the log probability of an interval.
    `shares` only guide where quadrature nodes are placed, and are empty if there are no bins.
    """

    covariates: range
    values: range
    bounds: range
    cuts: range
    shares: Shares
    value_stage: InputStage
    bounds_stage: InputStage

    @property
    def for_value_stage(self) -> list[int]:
        """The columns that `value_stage` reads."""
        return [*self.values, *self.covariates]

    @property
    def for_bounds_stage(self) -> list[int]:
        """The columns that `bounds_stage` reads."""
        return [*self.bounds, *self.covariates]


def _joined(ranges: Iterable[Iterable[int]]) -> np.ndarray:
    return np.array(list(itertools.chain(*ranges)), np.intp)


@dataclass(frozen=True)
class IncompleteDensity:
    """A vine's log density plus its input stages' terms, integrated over unobserved cells.

    Its parameter vector holds the input stages' parameters, and then the vine's.
    `IncompleteTable` builds it together with the table that it reads.

    Attributes
    ----------
    columns, per_row_columns
        Where the table holds each variable, and the per-row parameters.
    points
        The number of quadrature nodes for one integral.
    """

    layout: Layout
    columns: tuple[Columns, ...]
    per_row_columns: range
    points: int

    @cached_property
    def _own_parameters(self) -> list[range]:
        counts = [columns.value_stage.parameters for columns in self.columns]
        starts = itertools.accumulate(counts, initial=0)
        return list(itertools.starmap(range, itertools.pairwise(starts)))

    def _parameters(self, variables: Iterable[int], edges: Iterable[int]) -> np.ndarray:
        of_edges = [self._own_parameters[-1].stop + k for k in self.layout.parameters_of(edges)]
        return _joined([*(self._own_parameters[k] for k in variables), of_edges])

    def _per_row(self, edges: Iterable[int]) -> list[Feed]:
        by_row = self.layout.by_row
        column_of = dict(zip(np.flatnonzero(by_row).tolist(), self.per_row_columns, strict=True))
        columns = [column_of[k] for k in self.layout.parameters_of(edges) if by_row[k]]
        return [Feed.gathering(columns)] if columns else []

    def _observed_terms(self, is_unobserved: np.ndarray) -> Iterator[Term]:
        """Yield the terms of the margins and edges that involve no unobserved cell."""
        variables = range(self.layout.size)
        edges = range(len(self.layout.pairings))
        input_stages = tuple(columns.value_stage for columns in self.columns)
        values = Feed.gathering(_joined(columns.for_value_stage for columns in self.columns))
        is_incomplete = is_unobserved.any(axis=1)
        for gated in np.unique(is_incomplete).tolist():
            rows = np.flatnonzero(is_incomplete == gated)
            gates = (
                [Feed(dependencies_of(self.layout).gates(is_unobserved[rows])[:, None])]
                if gated
                else []
            )
            yield Term(
                network=networks.density(self.layout, input_stages, joint=True, gated=gated),
                parameters=self._parameters(variables, edges),
                rows=rows,
                feeds=[values, *gates, *self._per_row(edges)],
            )

    def _mass_terms(self, is_censored: np.ndarray) -> Iterator[Term]:
        for variable in np.flatnonzero(is_censored.any(axis=0)).tolist():
            yield Term(
                network=log_term_network(self.columns[variable].bounds_stage),
                parameters=self._parameters([variable], edges=()),
                rows=np.flatnonzero(is_censored[:, variable]),
                feeds=[Feed.gathering(self.columns[variable].for_bounds_stage)],
            )

    def _rows_by_plan(self, states: np.ndarray) -> dict[Plan, np.ndarray]:
        dependencies = dependencies_of(self.layout)
        discrete = {k for k, columns in enumerate(self.columns) if columns.value_stage.is_interval}
        firsts, places = distinct_rows(states)
        patterns: dict[Plan, list[int]] = defaultdict(list)
        for place, pattern in enumerate(states[firsts]):
            for plan in plans_for(dependencies, pattern, discrete):
                patterns[plan].append(place)
        return {plan: np.flatnonzero(np.isin(places, of)) for plan, of in patterns.items()}

    def _integrals(self, plan: Plan, rows: np.ndarray) -> Iterator[Term]:
        bounded = plan.censored.union(plan.summed)
        inputs = [
            (columns.bounds_stage, columns.for_bounds_stage)
            if k in bounded
            else (columns.value_stage, columns.for_value_stage)
            for k, columns in enumerate(self.columns)
        ]
        stages, positions = zip(*inputs, strict=True)
        network, variables, edges = integrand(dependencies_of(self.layout), plan, stages)
        shares = tuple(self.columns[k].shares for k in plan.summed)
        uniform_logits, bins, rule = nodes_for(self.points, len(plan.draws), shares)
        first_cuts = np.array([self.columns[k].cuts.start for k in plan.summed], np.intp)
        bin_columns = ((first_cuts + bins)[:, :, None] + [0, 1]).reshape(len(bins), -1)
        feeds = [
            Feed.gathering(_joined(positions[k] for k in variables)),
            Feed.gathering(bin_columns) if plan.summed else Feed(np.empty((1, 1, 0))),
            Feed(uniform_logits[None]),
            *self._per_row(edges),
        ]
        parameters = self._parameters(variables, edges)
        step = max(_POINTS_AT_ONCE // len(uniform_logits), 1)
        for start in range(0, len(rows), step):
            yield Term(network, parameters, rows[start : start + step], feeds, rule)

    def quadrature(self, states: np.ndarray) -> Quadrature:
        """Return the quadrature for rows whose cells are in these states."""
        terms = [*self._observed_terms(states != OBSERVED), *self._mass_terms(states == CENSORED)]
        for plan, rows in self._rows_by_plan(states).items():
            terms += self._integrals(plan, rows)
        return Quadrature(terms)
