"""A vine's sweeps, as networks of kernels.

Every network takes the vector of all parameters, then the data, then (if there are any) the
per-row parameters, whose entries in the vector are zero and are added to them. A derivative in the
vector is therefore one in every parameter.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

from pccmodels._families.wiring import (
    LOGIT,
    UNIFORM,
    Entry,
    Signal,
    add_inverse_step,
    add_step,
    logit_entries,
)
from pccmodels._kernels.expression import Expr, Value
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.network import Network, NetworkBuilder
from pccmodels._kernels.probability import Probability, saturate
from pccmodels._structure.pairing import Conditional, Pairing, marginal
from pccmodels._vine.layout import Layout

_NETWORKS_KEPT = 128
_CHAINS_KEPT = 1024


def _shift(value: Expr, offset: Expr) -> list[Value]:
    return [value + offset]


def partner(pairing: Pairing, variable: int) -> Conditional:
    """Name the argument of an edge that is not this variable's."""
    return pairing.other(variable), frozenset(pairing.given)


class _Sweep:
    """Builds a network edge by edge, keeping the conditional distributions made so far.

    It takes a matrix of data for each of `widths`, and so many `leading` parameters before the
    vine's.
    """

    def __init__(self, layout: Layout, *widths: int, leading: int = 0) -> None:
        sizes = [leading + len(layout.by_row), *widths]
        if any(layout.by_row):
            sizes.append(sum(layout.by_row))
        self.layout = layout
        self.builder = NetworkBuilder(*sizes)
        self.vector, *self.matrices = self.builder.inputs
        self.data = self.matrices[0]
        self.known: dict[Conditional, Signal] = {}
        self.entry_terms: list[int] = []

        shared = self.vector[leading:]
        by_row = itertools.compress(shared, layout.by_row)
        row_values = self.matrices.pop() if any(layout.by_row) else []
        self._row_wires = dict(zip(by_row, row_values, strict=True))
        wires = iter(shared)
        counts = (len(form.family.parameters) for form in layout.forms)
        self._parameters = [list(itertools.islice(wires, count)) for count in counts]

    @classmethod
    def reading(
        cls, layout: Layout, names: Sequence[Conditional], entries: Sequence[Entry]
    ) -> _Sweep:
        """Start from one matrix, and the vector's first parameters, which the entries read."""
        width = sum(entry.columns for entry in entries)
        sweep = cls(layout, width, leading=sum(entry.parameters for entry in entries))
        columns = iter(sweep.data)
        shared = iter(sweep.vector)
        for name, entry in zip(names, entries, strict=True):
            data = itertools.islice(columns, entry.columns)
            sweep.enter(name, entry, *data, *itertools.islice(shared, entry.parameters))
        return sweep

    @classmethod
    def reading_variables(cls, layout: Layout, entries: Sequence[Entry]) -> _Sweep:
        """Do as `reading`, with an entry for each variable."""
        return cls.reading(layout, [marginal(k) for k in range(layout.size)], entries)

    def parameters(self, edge: int) -> list[int]:
        """Give the wires of an edge's parameters, adding per-row ones to the vector's just once."""
        wires = self._parameters[edge]
        for k, wire in enumerate(wires):
            if wire in self._row_wires:
                [wires[k]] = self.builder.add(Formula(_shift), [self._row_wires[wire], wire])
        return wires

    def enter(self, name: Conditional, entry: Entry, *wires: int) -> None:
        """Read a distribution from the inputs, and add its log density to `entry_terms`."""
        log_density, self.known[name] = entry.add(self.builder, *wires)
        self.entry_terms.append(log_density)

    def forward(self, edge: int, fallback: float = math.nan) -> list[int]:
        """Add an edge's two h-functions; give its log density's terms."""
        pairing = self.layout.pairings[edge]
        first, second = (self.known[argument] for argument in pairing.arguments)
        form = self.layout.forms[edge]
        step = add_step(self.builder, form, first, second, self.parameters(edge), fallback)
        self.known.update(zip(pairing.results, (step.first, step.second), strict=True))
        return step.terms

    def forward_through_all(self) -> None:
        """Add every edge."""
        for edge in range(len(self.layout.pairings)):
            self.forward(edge)

    def logits(self, names: Iterable[Conditional]) -> list[list[int]]:
        """List, as results, the logits of the ends of some distributions."""
        return [[end] for name in names for end in self.known[name].ends()]

    def backward(self, edge: int, variable: int, level: Signal) -> Signal:
        """Undo an edge's conditioning of `variable`."""
        pairing = self.layout.pairings[edge]
        return add_inverse_step(
            self.builder,
            self.layout.forms[edge],
            self.known[partner(pairing, variable)],
            level,
            self.parameters(edge),
            given_first=pairing.second == variable,
        )

    def draw(self, variable: int, chain: Sequence[int], level: Signal) -> None:
        """Find the variable at which its deepest distribution equals `level`."""
        levels = [level]
        for edge in reversed(chain):
            levels.append(self.backward(edge, variable, levels[-1]))
        self.known[marginal(variable)] = levels.pop()
        for edge in chain:
            self.forward(edge)
            # The way down has passed through this result already, so it is not computed again.
            self.known[self.layout.pairings[edge].result_for(variable)] = levels.pop()


@lru_cache(_NETWORKS_KEPT)
def density(
    layout: Layout,
    entries: tuple[Entry, ...] = (),
    *,
    by_tree: bool = False,
    joint: bool = False,
) -> Network:
    """Make the log density, as one result or as one for each tree.

    `entries` says how each variable is read, by default as probabilities. Their parameters come
    first in the vector. A staged derivative is cut after them, and after each tree unless `joint`.
    """
    sweep = _Sweep.reading_variables(layout, entries or (UNIFORM,) * layout.size)
    terms: list[list[int]] = [[] for _ in range(max(layout.depth, 1))]
    terms[0] += sweep.entry_terms
    for edge, pairing in enumerate(layout.pairings):
        tree = len(pairing.given)
        sweep.builder.level = 1 if joint else 1 + tree
        # After minus infinity the later trees need a number, or the sum would be NaN.
        terms[tree] += sweep.forward(edge, fallback=0.0)
    return sweep.builder.finish(terms if by_tree else [list(itertools.chain(*terms))])


@lru_cache(_NETWORKS_KEPT)
def rosenblatt(layout: Layout) -> Network:
    """Make each variable's distribution given those before it in the layout's order."""
    sweep = _Sweep.reading_variables(layout, (UNIFORM,) * layout.size)
    sweep.forward_through_all()
    return sweep.builder.finish([[sweep.known[name].uniform()] for name in layout.deepest])


@lru_cache(_NETWORKS_KEPT)
def conditionals(
    layout: Layout, discrete: tuple[bool, ...], wanted: tuple[Conditional, ...]
) -> Network:
    """Make the ends of some conditional distributions, from the ends of `Cells`."""
    sweep = _Sweep.reading_variables(layout, logit_entries(discrete))
    sweep.forward_through_all()
    return sweep.builder.finish(sweep.logits(wanted))


def _chain_sweep(
    layout: Layout, variable: int, chain: Sequence[int], discrete: Sequence[bool], last: Entry
) -> _Sweep:
    """Start from the ends of a variable's partners along its chain, and then one more entry."""
    partners = [partner(layout.pairings[edge], variable) for edge in chain]
    entries = logit_entries([discrete[other] for other, _ in partners])
    return _Sweep.reading(layout, [*partners, marginal(variable)], [*entries, last])


@lru_cache(_CHAINS_KEPT)
def down_a_chain(
    layout: Layout, variable: int, chain: tuple[int, ...], discrete: tuple[bool, ...]
) -> Network:
    """Make the logit of one variable's draw, from its partners' ends and a uniform's logit."""
    sweep = _chain_sweep(layout, variable, chain, discrete, last=LOGIT)
    level = sweep.known[marginal(variable)]
    for edge in reversed(chain):
        level = sweep.backward(edge, variable, level)
    return sweep.builder.finish([[level.on("logit")]])


@lru_cache(_CHAINS_KEPT)
def along_a_chain(
    layout: Layout, variable: int, chain: tuple[int, ...], discrete: tuple[bool, ...]
) -> Network:
    """Make the inverse of `down_a_chain`."""
    sweep = _chain_sweep(layout, variable, chain, discrete, last=LOGIT)
    for edge in chain:
        sweep.forward(edge)
    return sweep.builder.finish(sweep.logits([layout.deepest_of(variable, chain)]))


@lru_cache(_CHAINS_KEPT)
def up_a_chain(
    layout: Layout, variable: int, chain: tuple[int, ...], discrete: tuple[bool, ...]
) -> Network:
    """Make the log density of a variable's chain of edges, and the ends of their results.

    It takes the ends of the variable's partners, and then its own.
    """
    [entry] = logit_entries([discrete[variable]])
    sweep = _chain_sweep(layout, variable, chain, discrete, last=entry)
    terms = [term for edge in chain for term in sweep.forward(edge)]
    results = [name for edge in chain for name in layout.pairings[edge].results]
    return sweep.builder.finish([terms, *sweep.logits(results)])


def _below(level: Expr, bound: Expr) -> list[Value]:
    """Give the log of a probability, and the logit of `level` times it."""
    limit = Probability.from_logit(bound).minus_log
    product = Probability.from_minus_log(Probability.from_logit(level).minus_log + limit)
    return [-limit, saturate(product.logit)]


def _keep_below(
    sweep: _Sweep, variable: int, chain: Sequence[int], level: Signal
) -> tuple[int, Signal]:
    """Shrink a level so that the draw stays under its bound; give that event's log probability."""
    builder = sweep.builder
    _, bounds = sweep.matrices
    _, at_bound = UNIFORM.add(builder, bounds[variable])
    sweep.known[marginal(variable)] = at_bound
    for edge in chain:
        sweep.forward(edge)
    bound = sweep.known[sweep.layout.deepest_of(variable, chain)].on("logit")
    log_probability, shrunk = builder.add(Formula(_below), [level.on("logit"), bound], outputs=2)
    return log_probability, Signal(builder, "logit", shrunk)


@lru_cache(_NETWORKS_KEPT)
def inverse(
    layout: Layout,
    order: tuple[int, ...],
    *,
    given: frozenset[int] = frozenset(),
    bounded: bool = False,
    logit: bool = False,
) -> Network:
    """Make the inverse Rosenblatt transform, drawing the variables in `order`.

    The columns in `given` are the variables' own values. If `bounded`, a second matrix holds upper
    bounds that the draws keep below. In either case a last result is the log of the weight that
    corrects for it.
    """
    sweep = _Sweep(layout, *[layout.size] * (2 if bounded else 1))
    log_weight = []
    for variable, chain in layout.chains(order).items():
        if variable in given:
            sweep.enter(marginal(variable), UNIFORM, sweep.data[variable])
            log_weight += [term for edge in chain for term in sweep.forward(edge)]
            continue
        _, level = UNIFORM.add(sweep.builder, sweep.data[variable])
        if bounded:
            log_probability, level = _keep_below(sweep, variable, chain, level)
            log_weight.append(log_probability)
        sweep.draw(variable, chain, level)
    drawn = [sweep.known[marginal(variable)] for variable in range(layout.size)]
    columns = [[signal.on("logit") if logit else signal.uniform()] for signal in drawn]
    return sweep.builder.finish([*columns, log_weight] if given or bounded else columns)
