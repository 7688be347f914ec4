"""A vine's sweeps, as networks of kernels.

Every network takes the vector of all parameters, then the data, then (if there are any) the
per-row parameters, whose entries in the vector are zero and are added to them. A derivative in the
vector is therefore one in every parameter.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

from pccmodels._families import PairCopula
from pccmodels._families.stages import Conditional, add_inverse, add_pair, enter
from pccmodels._formats.table import Link
from pccmodels._kernels.expression import Expr, Value
from pccmodels._kernels.jit import Formula
from pccmodels._kernels.network import Network, NetworkBuilder
from pccmodels._kernels.probability import Probability, saturate
from pccmodels._vine.graph import Key, arguments, results

_NETWORKS_KEPT = 128


class Slot(NamedTuple):
    """An edge with its family, but without parameter values."""

    link: Link
    family: type[PairCopula]
    rotation: int


@dataclass(frozen=True)
class Layout:
    """All that a vine's networks depend on. `by_row` marks the per-row parameters."""

    size: int
    slots: tuple[Slot, ...]
    by_row: tuple[bool, ...]
    order: tuple[int, ...]

    @cached_property
    def _hash(self) -> int:
        return hash((self.size, tuple(slot.link[:2] for slot in self.slots), self.by_row))

    def __hash__(self) -> int:
        return self._hash

    @property
    def depth(self) -> int:
        """The number of trees."""
        return len(self.slots[-1].link.given) + 1 if self.slots else 0

    def chains(self, order: Sequence[int]) -> dict[int, list[int]]:
        """List, for each variable, its edges to the variables before it, from the first tree up."""
        position = {variable: k for k, variable in enumerate(order)}
        chains: dict[int, list[int]] = {variable: [] for variable in order}
        for k, (link, _, _) in enumerate(self.slots):
            chains[max(link[:2], key=position.__getitem__)].append(k)
        return chains


def _shift(value: Expr, offset: Expr) -> list[Value]:
    return [value + offset]


class _Sweep:
    """Builds a network edge by edge, keeping the conditional distributions made so far."""

    def __init__(self, layout: Layout, matrices: int = 1, leading: int = 0) -> None:
        per_row = sum(layout.by_row)
        sizes = [
            leading + len(layout.by_row),
            *[layout.size] * matrices,
            *([per_row] if per_row else []),
        ]
        self.layout, self.builder = layout, NetworkBuilder(*sizes)
        self.known: dict[Key, Conditional] = {}
        columns = iter(self.builder.inputs[-1])
        shared = zip(self.builder.inputs[0][leading:], layout.by_row, strict=True)
        sources: Iterator[list[int]] = ([next(columns), w] if flag else [w] for w, flag in shared)
        self._sources = [
            list(itertools.islice(sources, len(s.family._parameters))) for s in layout.slots
        ]

    def parameters(self, k: int) -> list[int]:
        for source in self._sources[k]:
            if len(source) > 1:
                source[:] = self.builder.add(Formula(_shift), source)
        return [wire for [wire] in self._sources[k]]

    def forward(self, k: int, fallback: float = float("nan")) -> list[int]:
        """Add edge k's two h-functions; return its log density's terms."""
        link, family, rotation = self.layout.slots[k]
        first, second = (self.known[key] for key in arguments(link))
        terms, *new = add_pair(
            self.builder, family, rotation, first, second, self.parameters(k), fallback
        )
        self.known.update(zip(results(link), new, strict=True))
        return terms

    def backward(self, k: int, variable: int, level: Conditional) -> Conditional:
        """Undo edge k's conditioning of `variable`."""
        link, family, rotation = self.layout.slots[k]
        given_first = link.second == variable
        given = self.known[arguments(link)[not given_first]]
        return add_inverse(
            self.builder, family, rotation, given_first, given, level, self.parameters(k)
        )

    def deepest(self, variable: int, chain: Sequence[int]) -> Conditional:
        """Give the distribution of a variable given all that its chain of edges reaches."""
        if not chain:
            return self.known[variable, frozenset()]
        link = self.layout.slots[chain[-1]].link
        return self.known[results(link)[link.second == variable]]


@lru_cache(_NETWORKS_KEPT)
def density(
    layout: Layout,
    data: Literal["uniform", "logit"] | tuple[tuple[Formula, int], ...] = "uniform",
    by_tree: bool = False,
    levels: Literal["trees", "margins"] = "trees",
) -> Network:
    """Make the log density, as one result or as one for each tree.

    `data` is the scale of the data, or for each column a margin: its formula, which gives the log
    density and the CDF's logit, and its number of parameters. Those come first in the vector.
    `levels` says how a staged derivative is cut: after the margins, or after each tree as well.
    """
    margins = () if isinstance(data, str) else data
    sweep = _Sweep(layout, leading=sum(count for _, count in margins))
    builder, shared = sweep.builder, iter(sweep.builder.inputs[0])
    groups: list[list[int]] = [[] for _ in range(max(layout.depth, 1))]
    for variable, wire in enumerate(builder.inputs[1]):
        if margins:
            formula, count = margins[variable]
            term, wire = builder.add(formula, [wire, *itertools.islice(shared, count)], outputs=2)
            groups[0].append(term)
        penalty, sweep.known[variable, frozenset()] = enter(builder, wire, logit=data != "uniform")
        groups[0].append(penalty)
    for k, (link, _, _) in enumerate(layout.slots):
        builder.level = 1 + (len(link.given) if levels == "trees" else 0)
        groups[len(link.given)] += sweep.forward(k, fallback=0.0)
    return builder.finish(groups if by_tree else [list(itertools.chain(*groups))])


@lru_cache(_NETWORKS_KEPT)
def rosenblatt(layout: Layout) -> Network:
    """Make each variable's distribution given those before it in the layout's order."""
    sweep = _Sweep(layout)
    for variable, wire in enumerate(sweep.builder.inputs[1]):
        sweep.known[variable, frozenset()] = enter(sweep.builder, wire)[1]
    for k in range(len(layout.slots)):
        sweep.forward(k)
    chains = layout.chains(layout.order)
    return sweep.builder.finish(
        [[sweep.deepest(v, chains[v]).uniform()] for v in range(layout.size)]
    )


@lru_cache(_NETWORKS_KEPT)
def conditionals(layout: Layout, keys: tuple[Key, ...]) -> Network:
    """Make the logits of some conditional distributions, from the data's logits."""
    sweep = _Sweep(layout)
    for variable, wire in enumerate(sweep.builder.inputs[1]):
        sweep.known[variable, frozenset()] = enter(sweep.builder, wire, logit=True)[1]
    for k in range(len(layout.slots)):
        sweep.forward(k)
    return sweep.builder.finish([[sweep.known[key].on("logit")] for key in keys])


def _below(level: Expr, bound: Expr) -> list[Value]:
    """Give the log of a probability, and the logit of `level` times it."""
    limit = Probability.from_logit(bound).minus_log
    product = Probability.from_minus_log(Probability.from_logit(level).minus_log + limit)
    return [-limit, saturate(product.logit)]


@lru_cache(_NETWORKS_KEPT)
def inverse(
    layout: Layout,
    order: tuple[int, ...],
    given: frozenset[int] = frozenset(),
    bounded: bool = False,
    logit: bool = False,
) -> Network:
    """Make the inverse Rosenblatt transform, drawing the variables in `order`.

    The columns in `given` are the variables' own values. If `bounded`, a second matrix holds upper
    bounds that the draws keep below. In either case a last result is the log of the weight that
    corrects for it.
    """
    sweep = _Sweep(layout, matrices=1 + bounded)
    builder, weight = sweep.builder, []
    for variable, chain in layout.chains(order).items():
        own: Key = (variable, frozenset())
        level = enter(builder, builder.inputs[1][variable])[1]
        if variable in given:
            sweep.known[own] = level
            weight += [term for k in chain for term in sweep.forward(k)]
            continue
        if bounded:
            sweep.known[own] = enter(builder, builder.inputs[2][variable])[1]
            for k in chain:
                sweep.forward(k)
            bound = sweep.deepest(variable, chain).on("logit")
            term, wire = builder.add(Formula(_below), [level.on("logit"), bound], outputs=2)
            weight.append(term)
            level = Conditional(builder, "logit", wire)
        levels = [level]
        for k in reversed(chain):
            levels.append(sweep.backward(k, variable, levels[-1]))
        sweep.known[own] = levels.pop()
        for k in chain:
            sweep.forward(k)
            link = layout.slots[k].link
            sweep.known[results(link)[link.second == variable]] = levels.pop()
    drawn = [sweep.known[variable, frozenset()] for variable in range(layout.size)]
    columns = [[value.on("logit") if logit else value.uniform()] for value in drawn]
    return builder.finish([*columns, weight] if given or bounded else columns)
