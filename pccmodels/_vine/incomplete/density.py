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
from pccmodels._kernels.quadrature import AnyTerm, Feed, Quadrature, Term
from pccmodels._tables.bounds import CENSORED, OBSERVED
from pccmodels._vine import networks
from pccmodels._vine.incomplete.centred import CentredTerm
from pccmodels._vine.incomplete.dependencies import dependencies_of
from pccmodels._vine.incomplete.integrands import integrand
from pccmodels._vine.incomplete.plans import Draw, Plan, plans_for
from pccmodels._vine.incomplete.rules import Shares, nodes_for
from pccmodels._vine.layout import Layout

_POINTS_AT_ONCE = 2**15
_POINTS_OF_A_LATENT = 4  # Beside a latent variable's nodes, the other variables get fewer.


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

    A latent variable is one that is missing in every row, and has no columns.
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

    def _terms_without_latent(self, is_unobserved: np.ndarray) -> Iterator[Term]:
        """Yield the same as `_observed_terms` if some variables are latent, and have no values."""
        size, rows = len(self.columns), np.arange(len(is_unobserved))
        input_stages = tuple(columns.value_stage for columns in self.columns)
        margins = Layout(size, pairings=(), forms=(), by_row=(), order=tuple(range(size)))
        values = Feed.gathering(_joined(columns.for_value_stage for columns in self.columns))
        yield Term(
            network=networks.density(margins, input_stages, gated=True),
            parameters=self._parameters(range(size), edges=()),
            rows=rows,
            feeds=[values, Feed((~is_unobserved)[:, None].astype(float))],
            is_sparse=True,
        )
        dependencies = dependencies_of(self.layout)
        edges = tuple(edge for edge, span in dependencies.spans.items() if max(span) < size)
        if edges:
            gates = dependencies.gates(is_unobserved)[:, self.layout.size + np.array(edges)]
            yield self._integral(Plan(edges, frozenset(), (), ()), rows, gates)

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

    def _integral(self, plan: Plan, rows: np.ndarray, gates: np.ndarray | None = None) -> Term:
        """Return a plan's term, on the nodes of all but its latent variables."""
        bounded = plan.censored.union(plan.summed)
        inputs = [
            (columns.bounds_stage, columns.for_bounds_stage)
            if k in bounded
            else (columns.value_stage, columns.for_value_stage)
            for k, columns in enumerate(self.columns)
        ]
        stages, positions = zip(*inputs, strict=True)
        network, variables, edges = integrand(
            dependencies_of(self.layout), plan, stages, gated=gates is not None
        )
        points = self.points // _POINTS_OF_A_LATENT if plan.latent else self.points
        shares = tuple(self.columns[k].shares for k in plan.summed)
        uniform_logits, bins, rule = nodes_for(points, len(plan.draws) - plan.latent, shares)
        first_cuts = np.array([self.columns[k].cuts.start for k in plan.summed], np.intp)
        bin_columns = ((first_cuts + bins)[:, :, None] + [0, 1]).reshape(len(bins), -1)
        feeds = [
            Feed.gathering(_joined(positions[k] for k in variables)),
            Feed.gathering(bin_columns) if plan.summed else Feed(np.empty((1, 1, 0))),
            Feed(uniform_logits[None]),
            *([] if gates is None else [Feed(gates[:, None])]),
            *self._per_row(edges),
        ]
        parameters = self._parameters(variables, edges)
        return Term(network, parameters, rows, feeds, rule, is_sparse=self.layout.latent > 0)

    def _integrals(self, states: np.ndarray) -> Iterator[tuple[Plan, Term]]:
        """Yield each plan with its term. Those that differ only by missing leaves share one."""
        alike: dict[tuple[Draw, ...], dict[Plan, np.ndarray]] = defaultdict(dict)
        for plan, rows in self._rows_by_plan(states).items():
            if 0 < plan.latent == len(plan.draws) and not (plan.censored or plan.summed):
                alike[plan.draws][plan] = rows
            else:
                yield plan, self._integral(plan, rows)
        for plans in alike.values():
            edges = sorted(set().union(*(plan.edges for plan in plans)))
            merged = next(iter(plans))._replace(edges=tuple(edges))
            has_edge = np.array([np.isin(edges, plan.edges) for plan in plans], float)
            gates = has_edge.repeat(list(map(len, plans.values())), axis=0)
            rows = np.concatenate(list(plans.values()))
            yield merged, self._integral(merged, rows, gates if len(plans) > 1 else None)

    def quadrature(self, states: np.ndarray, *, for_search: bool = False) -> Quadrature:
        """Return the quadrature for rows whose cells are in these states.

        `for_search` is as in `CentredTerm`.
        """
        observed = self._terms_without_latent if self.layout.latent else self._observed_terms
        terms: list[AnyTerm] = [
            *observed(states != OBSERVED),
            *self._mass_terms(states == CENSORED),
        ]
        for plan, term in self._integrals(states):
            if plan.latent:
                variables = tuple(draw.variable for draw in plan.draws[: plan.latent])
                terms.append(CentredTerm(term, variables, self.points, for_search))
                continue
            step = max(_POINTS_AT_ONCE // len(term.rule.log_weights), 1)
            rows = np.arange(len(term.rows))
            terms += [term.take(rows[start : start + step]) for start in rows[::step]]
        return Quadrature(terms)
