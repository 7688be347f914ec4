"""Put together the log density of a table with hidden cells, as one quadrature."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pccmodels._data.copula_data import distinct_rows
from pccmodels._kernels.quadrature import Feed, Quadrature, Term
from pccmodels._tables.bounds import CENSORED, MISSING, OBSERVED
from pccmodels._vine import networks
from pccmodels._vine.incomplete.dependencies import dependencies_of
from pccmodels._vine.incomplete.integrands import InputStages, integrand, interval_mass
from pccmodels._vine.incomplete.plans import Plan, plans_for
from pccmodels._vine.incomplete.rules import Shares, points_for
from pccmodels._vine.layout import Layout

_POINTS_AT_ONCE = 2**15


def _consecutive(counts: Iterable[int]) -> list[range]:
    return list(
        itertools.starmap(range, itertools.pairwise(itertools.accumulate(counts, initial=0)))
    )


def _joined(ranges: Iterable[Iterable[int]]) -> np.ndarray:
    return np.array(list(itertools.chain(*ranges)), np.intp)


@dataclass(frozen=True)
class IncompleteDensity:
    """A vine's log density with its entries' terms, integrated over each row's hidden cells.

    Its vector holds the entries' parameters, and then the vine's. Its table holds, in this order:
    each variable's value, which where it is hidden is any that has a density; each one's two
    bounds; each one's cuts; and the per-row parameters.

    Attributes
    ----------
    shares
        A discrete variable that may be hidden is cut into bins. These are their rough
        probabilities, which only say where points are spent. Other variables have none.
    points
        The number of points for one integral.
    """

    layout: Layout
    input_stages: tuple[InputStages, ...]
    shares: tuple[Shares, ...]
    points: int

    @cached_property
    def _columns(self) -> list[range]:
        values = [input_stages.seen.columns for input_stages in self.input_stages]
        cuts = [len(shares) + bool(shares) for shares in self.shares]
        return _consecutive([*values, *[2] * len(values), *cuts, sum(self.layout.by_row)])

    @property
    def value_columns(self) -> list[int]:
        """For each variable, the column of its value, or of the left end of its cell."""
        return [self._values(variable).start for variable in range(self.layout.size)]

    def _values(self, variable: int) -> range:
        return self._columns[variable]

    def _bounds(self, variable: int) -> range:
        return self._columns[self.layout.size + variable]

    def _cuts(self, variable: int) -> range:
        return self._columns[2 * self.layout.size + variable]

    @cached_property
    def _own_parameters(self) -> list[range]:
        return _consecutive(input_stages.seen.parameters for input_stages in self.input_stages)

    def _parameters(self, variables: Iterable[int], edges: Iterable[int]) -> np.ndarray:
        of_edges = [self._own_parameters[-1].stop + k for k in self.layout.parameters_of(edges)]
        return _joined([*(self._own_parameters[k] for k in variables), of_edges])

    def _per_row(self, edges: Iterable[int]) -> list[Feed]:
        by_row = self.layout.by_row
        column_of = dict(zip(np.flatnonzero(by_row).tolist(), self._columns[-1], strict=True))
        columns = [column_of[k] for k in self.layout.parameters_of(edges) if by_row[k]]
        return [Feed.gathering(columns)] if columns else []

    def _seen_terms(self, is_unobserved: np.ndarray) -> Iterator[Term]:
        """Give the margins and edges that involve nothing hidden: in most rows, all of them."""
        variables = range(self.layout.size)
        edges = range(len(self.layout.pairings))
        input_stages = tuple(input_stages.seen for input_stages in self.input_stages)
        values = Feed.gathering(_joined(map(self._values, variables)))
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
                network=interval_mass(self.input_stages[variable].between),
                parameters=self._parameters([variable], edges=()),
                rows=np.flatnonzero(is_censored[:, variable]),
                feeds=[Feed.gathering(self._bounds(variable))],
            )

    def _rows_by_plan(self, states: np.ndarray) -> dict[Plan, np.ndarray]:
        dependencies = dependencies_of(self.layout)
        discrete = {
            k for k, input_stages in enumerate(self.input_stages) if input_stages.seen.is_interval
        }
        firsts, places = distinct_rows(states)
        patterns: dict[Plan, list[int]] = defaultdict(list)
        for place, pattern in enumerate(states[firsts]):
            missing = np.flatnonzero(pattern == MISSING).tolist()
            censored = np.flatnonzero(pattern == CENSORED).tolist()
            for plan in plans_for(dependencies, missing, censored, discrete):
                patterns[plan].append(place)
        return {plan: np.flatnonzero(np.isin(places, of)) for plan, of in patterns.items()}

    def _integrals(self, plan: Plan, rows: np.ndarray) -> Iterator[Term]:
        network, variables, edges = integrand(dependencies_of(self.layout), plan, self.input_stages)
        shares = tuple(self.shares[k] for k in plan.summed)
        levels, bins, rule = points_for(self.points, len(plan.draws), shares)
        bounded = plan.censored.union(plan.summed)
        columns = _joined(self._bounds(k) if k in bounded else self._values(k) for k in variables)
        first_cuts = np.array([self._cuts(k).start for k in plan.summed], np.intp)
        bin_columns = ((first_cuts + bins)[:, :, None] + [0, 1]).reshape(len(bins), -1)
        feeds = [
            Feed.gathering(columns),
            Feed.gathering(bin_columns) if plan.summed else Feed(np.empty((1, 1, 0))),
            Feed(levels[None]),
            *self._per_row(edges),
        ]
        parameters = self._parameters(variables, edges)
        step = max(_POINTS_AT_ONCE // len(levels), 1)
        for start in range(0, len(rows), step):
            yield Term(network, parameters, rows[start : start + step], feeds, rule)

    def quadrature(self, states: np.ndarray) -> Quadrature:
        """Lay out the work for rows whose cells are in these states."""
        terms = [*self._seen_terms(states != OBSERVED), *self._mass_terms(states == CENSORED)]
        for plan, rows in self._rows_by_plan(states).items():
            terms += self._integrals(plan, rows)
        return Quadrature(terms)
