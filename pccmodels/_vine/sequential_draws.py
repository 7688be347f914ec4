"""Draws from a vine, one variable at a time.

Rounding the continuous vine's draws would give another model, as soon as a discrete variable
conditions an edge. Here each variable is drawn given the probability intervals, F(x-) to F(x), of
the earlier ones, and its margin then finds its own interval. So the sweep stops at every variable,
which also allows conditioning on a variable's value, or on bounds for it.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from pccmodels._data.copula_data import Ends, distinct_rows, grouped_ends, middle
from pccmodels._families.intervals import within
from pccmodels._kernels.evaluate import apply, evaluate
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.network import Network
from pccmodels._scales import LIMIT, from_logit
from pccmodels._structure.graph import by_tree, sampling_order
from pccmodels._structure.pairing import Conditional, marginal
from pccmodels._tables.bounds import CENSORED, OBSERVED
from pccmodels._tensors import Tensor, any_symbolic, namespace
from pccmodels._vine import networks
from pccmodels._vine.arrays import ParameterArrays
from pccmodels._vine.layout import Layout
from pccmodels._vine.mixed_steps import MixedStep, has_points
from pccmodels._vine.sweep import partner

IntervalFinder: TypeAlias = Callable[[Tensor], Ends]
"""Returns the probability interval of a discrete margin in which each logit lies."""

Chain: TypeAlias = tuple[int, ...]
"""A variable's edges to the variables drawn before it, from the first tree up."""

_ChainResults: TypeAlias = tuple[Tensor, dict[Conditional, Ends]]
"""The log density of a chain of edges, and the conditional distributions that they produce."""

NEVER = 1e300
"""The logit of a probability of 1."""


class DiscreteMargin(Protocol):
    """What draws need of a margin that has atoms. Its parameters may have a value for each row."""

    @property
    def rows(self) -> int | None:
        """The number of rows, if a parameter has a value for each."""
        ...

    def take(self, rows: np.ndarray) -> DiscreteMargin:
        """Return the margin in a subset of the rows, which may repeat."""
        ...

    def interval_around(self, logit: Tensor) -> Ends:
        """Return the probability interval in which each logit lies."""
        ...


def finders_of(margins: Mapping[int, DiscreteMargin]) -> dict[int, IntervalFinder]:
    """Return each discrete margin's `IntervalFinder`."""
    return {k: margin.interval_around for k, margin in margins.items()}


def margins_in(
    margins: Mapping[int, DiscreteMargin], rows: np.ndarray
) -> dict[int, DiscreteMargin]:
    """Return some margins in a subset of the rows, which may repeat."""
    return {k: margin.take(rows) for k, margin in margins.items()}


@dataclass(frozen=True, eq=False)
class Conditions:
    """Conditions on some variables, with a value for each row.

    Attributes
    ----------
    given
        The ends of each variable whose value is given.
    between
        Two logits for each bounded variable, which lies above the first and at or below the second.
    """

    given: Mapping[int, Sequence[np.ndarray]] = field(default_factory=dict)
    between: Mapping[int, Sequence[np.ndarray]] = field(default_factory=dict)

    @property
    def variables(self) -> list[int]:
        """The variables that have a condition."""
        return [*self.given, *self.between]

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> Conditions:
        """Apply a function to every column."""
        given, between = (
            {variable: list(map(function, ends)) for variable, ends in part.items()}
            for part in (self.given, self.between)
        )
        return Conditions(given, between)

    def take(self, rows: np.ndarray | slice) -> Conditions:
        """Return a subset of the rows, which may repeat."""
        return self.map(lambda column: column[rows])

    def by_pattern(self, states: np.ndarray) -> Iterator[tuple[np.ndarray, Conditions]]:
        """Yield the rows of `states` with each pattern of observed, censored and missing cells.

        With them come the values of the observed variables and the bounds of the censored ones,
        which are still those of all rows.
        """
        firsts, places = distinct_rows(states)
        for place, pattern in enumerate(states[firsts]):
            given = {k: ends for k, ends in self.given.items() if pattern[k] == OBSERVED}
            between = {k: ends for k, ends in self.between.items() if pattern[k] == CENSORED}
            yield np.flatnonzero(places == place), Conditions(given, between)

    def order_in(self, layout: Layout) -> tuple[int, ...]:
        """Return a sampling order with these variables as early as possible, and as listed."""
        others = [variable for variable in layout.order if variable not in self.variables]
        return sampling_order([*self.variables, *others], by_tree(layout.pairings))

    def are_drawn_first(self, layout: Layout) -> bool:
        """Return whether draws in the order of `order_in` are exact, and need no weights."""
        order = self.order_in(layout)
        # An interval's probability is the same in every draw if only given values precede it.
        first, rest = order[: len(self.given)], order[len(self.given) :]
        return set(first) == set(self.given) and set(self.between) <= set(rest[:1])


class Drawn(NamedTuple):
    """Each variable's logit, and the log importance weight of the conditions."""

    logits: dict[int, Tensor]
    log_weight: Tensor

    @property
    def columns(self) -> list[Tensor]:
        """The logits, in the order of the variables."""
        return [self.logits[variable] for variable in sorted(self.logits)]


class Drawing:
    """The conditional distributions of the variables drawn so far. `like` has the rows' shape."""

    def __init__(self, arrays: ParameterArrays, like: Tensor, discrete: tuple[bool, ...]) -> None:
        self._arrays = arrays
        self._layout = arrays.layout
        self._discrete = discrete
        self._known: dict[Conditional, Ends] = {}
        # A function reads only variables that are drawn already, so any values do for the others.
        self._middles = [from_logit(like)] * self._layout.size
        self._per_row = self._parameters_by_row()

    def _parameters_by_row(self) -> list[Tensor]:
        if not any(self._layout.by_row):
            return []
        return self._arrays.per_row(namespace(*self._middles).stack(self._middles).T)

    def _partners(self, variable: int, chain: Chain) -> list[Ends]:
        return [self._known[partner(self._layout.pairings[edge], variable)] for edge in chain]

    def _run(self, network: Network, variable: int, chain: Chain, last: Ends) -> Tensor:
        columns = [end for ends in (*self._partners(variable, chain), last) for end in ends]
        matrix = namespace(*columns).stack(columns).T
        return evaluate(network, self._arrays.shared, matrix, *self._per_row)

    def _is_mixed(self, variable: int, chain: Chain, last: Ends) -> bool:
        """Return whether a chain has intervals of zero width, and so is faster edge by edge."""
        arguments = [*self._partners(variable, chain), last]
        inputs = [self._arrays.shared, *self._per_row, *itertools.chain(*arguments)]
        return not any_symbolic(inputs) and any(map(has_points, arguments))

    def _mixed_step(self, edge: int) -> MixedStep:
        by_row = self._layout.by_row
        values = [
            self._per_row[0][:, sum(by_row[:k])] if by_row[k] else self._arrays.shared[k]
            for k in self._layout.parameters_of([edge])
        ]
        return MixedStep(self._layout.forms[edge], list(map(np.asarray, values)))

    def quantile(self, variable: int, chain: Chain, uniform: Tensor) -> Tensor:
        """Return a variable's quantile at `uniform` given the earlier variables, all as logits."""
        if not self._is_mixed(variable, chain, [uniform]):
            network = networks.down_a_chain(self._layout, variable, chain, self._discrete)
            return self._run(network, variable, chain, [uniform])[:, 0]
        for edge, given in zip(chain[::-1], self._partners(variable, chain)[::-1], strict=True):
            given_first = self._layout.pairings[edge].second == variable
            uniform = self._mixed_step(edge).backward(given, uniform, given_first=given_first)
        return uniform

    def cdf_logit(self, variable: int, chain: Chain, logit: np.ndarray) -> np.ndarray:
        """Return the conditional CDF, the inverse of `quantile`. It keeps 0 and 1 exact."""
        if self._is_mixed(variable, chain, [logit]):
            _, made = self._up_by_edges(variable, chain, [logit])
            [found] = made[self._layout.deepest_of(variable, chain)]
        else:
            network = networks.along_a_chain(self._layout, variable, chain, self._discrete)
            found = self._run(network, variable, chain, [logit])[:, 0]
        return np.where(np.abs(logit) >= LIMIT, NEVER * np.sign(logit), np.asarray(found))

    def _up_by_edges(self, variable: int, chain: Chain, ends: Ends) -> _ChainResults:
        log_density = np.zeros(len(ends[0]))
        made: dict[Conditional, Ends] = {}
        for edge, other in zip(chain, self._partners(variable, chain), strict=True):
            pairing = self._layout.pairings[edge]
            arguments = (ends, other) if pairing.first == variable else (other, ends)
            term, *results = self._mixed_step(edge).forward(*arguments)
            log_density += term
            made.update(zip(pairing.results, results, strict=True))
            ends = made[pairing.result_for(variable)]
        return log_density, made

    def _up(self, variable: int, chain: Chain, ends: Ends) -> _ChainResults:
        if self._is_mixed(variable, chain, ends):
            return self._up_by_edges(variable, chain, ends)
        network = networks.up_a_chain(self._layout, variable, chain, self._discrete)
        results = self._run(network, variable, chain, ends)
        names = [name for edge in chain for name in self._layout.pairings[edge].results]
        kinds = [self._discrete[of] for of, _ in names]
        columns = (results[:, 1 + k] for k in range(len(kinds) + sum(kinds)))
        return results[:, 0], dict(zip(names, grouped_ends(columns, kinds), strict=True))

    def log_density(self, variable: int, chain: Chain, ends: Ends) -> Tensor:
        """Return a variable's log density given the earlier ones, relative to its margin."""
        log_density, _ = self._up(variable, chain, ends)
        return log_density

    def condition_on(self, variable: int, chain: Chain, ends: Ends) -> Tensor | float:
        """Condition on a variable's point or probability interval; return its `log_density`."""
        self._known[marginal(variable)] = ends
        log_density: Tensor | float = 0.0
        if chain:
            log_density, made = self._up(variable, chain, ends)
            self._known.update(made)
        if self._arrays.functions:
            self._middles[variable] = middle(ends)
            self._per_row = self._parameters_by_row()
        return log_density

    def draw_between(
        self, variable: int, chain: Chain, uniform: Tensor, bounds: Sequence[np.ndarray]
    ) -> tuple[Tensor, Tensor]:
        """Return the log probability that a variable is within bounds, and a truncated draw."""
        at_bounds = [self.cdf_logit(variable, chain, bound) for bound in bounds]
        log_probability, narrowed = apply(Formula(within), [uniform, *at_bounds], count=2)
        logit = np.asarray(self.quantile(variable, chain, narrowed))
        low, high = np.clip(bounds, -LIMIT, LIMIT)
        return log_probability, logit.clip(np.nextafter(low, np.inf), high)


_NO_CONDITIONS = Conditions()


def draw_sequentially(
    arrays: ParameterArrays,
    order: Sequence[int],
    uniform_logits: Mapping[int, Tensor],
    finders: Mapping[int, IntervalFinder],
    conditions: Conditions = _NO_CONDITIONS,
) -> Drawn:
    """Turn the logits of independent uniforms into draws. Discrete variables have `finders`.

    Only the variables that have a given value or a uniform are visited. They must lead the order.
    """
    given = conditions.given
    like = next(iter(uniform_logits.values())) if uniform_logits else next(iter(given.values()))[0]
    discrete = tuple(k in finders for k in range(arrays.layout.size))
    drawing = Drawing(arrays, like, discrete)
    chains = arrays.layout.chains(order)
    visited = [variable for variable in order if variable in given or variable in uniform_logits]
    logits: dict[int, Tensor] = {variable: ends[-1] for variable, ends in given.items()}
    log_weight = namespace(like).zeros_like(like)
    for variable in visited:
        chain = tuple(chains[variable])
        if variable in given:
            log_weight = log_weight + drawing.condition_on(variable, chain, given[variable])
            continue
        if variable in conditions.between:
            bounds = conditions.between[variable]
            log_probability, logit = drawing.draw_between(
                variable, chain, uniform_logits[variable], bounds
            )
            log_weight = log_weight + log_probability
        else:
            logit = drawing.quantile(variable, chain, uniform_logits[variable])
        logits[variable] = logit
        if variable != visited[-1]:
            ends = finders[variable](logit) if variable in finders else [logit]
            drawing.condition_on(variable, chain, ends)
    return Drawn(logits, log_weight)


def uniform_logits_of(w: Tensor, size: int) -> dict[int, Tensor]:
    """Return the logits of a matrix of independent uniforms, by variable."""
    logits = namespace(w).log(w / (1 - w))
    return {variable: logits[:, variable] for variable in range(size)}
