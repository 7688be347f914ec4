"""A vine's sweeps, as networks of kernels.

Every network takes the vector of all parameters, then the data, then (if there are any) the
per-row parameters, whose entries in the vector are zero and are added to them. A derivative in the
vector is therefore one in every parameter.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

from pccmodels._families.wiring import LOGIT, UNIFORM, Entry, Signal, add_inverse_step, add_step
from pccmodels._kernels.expression import Expr, Value
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.network import Network, NetworkBuilder
from pccmodels._kernels.probability import Probability, saturate
from pccmodels._structure.pairing import Conditional, marginal
from pccmodels._vine.layout import Layout

_NETWORKS_KEPT = 128


def _shift(value: Expr, offset: Expr) -> list[Value]:
    return [value + offset]


class _Sweep:
    """Builds a network edge by edge, keeping the conditional distributions made so far.

    It takes so many `matrices` of data, and so many `leading` parameters before the vine's.
    """

    def __init__(self, layout: Layout, matrices: int = 1, leading: int = 0) -> None:
        sizes = [leading + len(layout.by_row)] + [layout.size] * matrices
        if any(layout.by_row):
            sizes.append(sum(layout.by_row))
        self.layout = layout
        self.builder = NetworkBuilder(*sizes)
        self.vector, *self.matrices = self.builder.inputs
        self.data = self.matrices[0]
        self.known: dict[Conditional, Signal] = {}

        shared = self.vector[leading:]
        by_row = itertools.compress(shared, layout.by_row)
        row_values = self.matrices.pop() if any(layout.by_row) else []
        self._row_wires = dict(zip(by_row, row_values, strict=True))
        wires = iter(shared)
        counts = (len(form.family.parameters) for form in layout.forms)
        self._parameters = [list(itertools.islice(wires, count)) for count in counts]

    def parameters(self, edge: int) -> list[int]:
        """Give the wires of an edge's parameters, adding per-row ones to the vector's just once."""
        wires = self._parameters[edge]
        for k, wire in enumerate(wires):
            if wire in self._row_wires:
                [wires[k]] = self.builder.add(Formula(_shift), [self._row_wires[wire], wire])
        return wires

    def enter(self, variable: int, entry: Entry, parameters: Sequence[int] = ()) -> int:
        """Read a variable's column; give the wire of its log density."""
        log_density, signal = entry.add(self.builder, self.data[variable], parameters)
        self.known[marginal(variable)] = signal
        return log_density

    def forward(self, edge: int, fallback: float = math.nan) -> list[int]:
        """Add an edge's two h-functions; give its log density's terms."""
        pairing = self.layout.pairings[edge]
        first, second = (self.known[argument] for argument in pairing.arguments)
        form = self.layout.forms[edge]
        step = add_step(self.builder, form, first, second, self.parameters(edge), fallback)
        self.known.update(zip(pairing.results, (step.first, step.second), strict=True))
        return step.terms

    def forward_through_all(self, entry: Entry) -> None:
        """Read every column alike, and add every edge."""
        for variable in range(self.layout.size):
            self.enter(variable, entry)
        for edge in range(len(self.layout.pairings)):
            self.forward(edge)

    def backward(self, edge: int, variable: int, level: Signal) -> Signal:
        """Undo an edge's conditioning of `variable`."""
        pairing = self.layout.pairings[edge]
        given = self.known[pairing.other(variable), frozenset(pairing.given)]
        return add_inverse_step(
            self.builder,
            self.layout.forms[edge],
            given,
            level,
            self.parameters(edge),
            given_first=pairing.second == variable,
        )

    def deepest(self, variable: int, chain: Sequence[int]) -> Signal:
        """Give the distribution of a variable given all that its chain of edges reaches."""
        if not chain:
            return self.known[marginal(variable)]
        return self.known[self.layout.pairings[chain[-1]].result_for(variable)]

    def draw(self, variable: int, chain: Sequence[int], level: Signal) -> None:
        """Find the variable at which its `deepest` distribution equals `level`."""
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

    `entries` says how each column is read, by default as probabilities. Their parameters come
    first in the vector. A staged derivative is cut after them, and after each tree unless `joint`.
    """
    entries = entries or (UNIFORM,) * layout.size
    sweep = _Sweep(layout, leading=sum(entry.parameters for entry in entries))
    shared = iter(sweep.vector)
    terms: list[list[int]] = [[] for _ in range(max(layout.depth, 1))]
    for variable, entry in enumerate(entries):
        parameters = list(itertools.islice(shared, entry.parameters))
        terms[0].append(sweep.enter(variable, entry, parameters))
    for edge, pairing in enumerate(layout.pairings):
        tree = len(pairing.given)
        sweep.builder.level = 1 if joint else 1 + tree
        # After minus infinity the later trees need a number, or the sum would be NaN.
        terms[tree] += sweep.forward(edge, fallback=0.0)
    return sweep.builder.finish(terms if by_tree else [list(itertools.chain(*terms))])


@lru_cache(_NETWORKS_KEPT)
def rosenblatt(layout: Layout) -> Network:
    """Make each variable's distribution given those before it in the layout's order."""
    sweep = _Sweep(layout)
    sweep.forward_through_all(UNIFORM)
    chains = layout.chains(layout.order)
    deepest = [sweep.deepest(variable, chains[variable]) for variable in range(layout.size)]
    return sweep.builder.finish([[signal.uniform()] for signal in deepest])


@lru_cache(_NETWORKS_KEPT)
def conditionals(layout: Layout, wanted: tuple[Conditional, ...]) -> Network:
    """Make the logits of some conditional distributions, from the data's logits."""
    sweep = _Sweep(layout)
    sweep.forward_through_all(LOGIT)
    return sweep.builder.finish([[sweep.known[name].on("logit")] for name in wanted])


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
    bound = sweep.deepest(variable, chain).on("logit")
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
    sweep = _Sweep(layout, matrices=2 if bounded else 1)
    log_weight = []
    for variable, chain in layout.chains(order).items():
        if variable in given:
            sweep.enter(variable, UNIFORM)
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
