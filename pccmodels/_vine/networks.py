"""A vine's sweeps, as networks of kernels.

Every network takes the vector of all parameters, then the data, then (if there are any) the
per-row parameters, whose entries in the vector are zero and are added to them. A derivative in the
vector is therefore one in every parameter.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import lru_cache

from pccmodels._families.wiring import (
    LOGIT,
    UNIFORM,
    InputStage,
    logit_input_stages,
)
from pccmodels._kernels.network import Network
from pccmodels._structure.pairing import Conditional, marginal
from pccmodels._vine.layout import Layout
from pccmodels._vine.sweep import Sweep, partner

_NETWORKS_KEPT = 128
_CHAINS_KEPT = 1024


@lru_cache(_NETWORKS_KEPT)
def density(
    layout: Layout,
    input_stages: tuple[InputStage, ...] = (),
    *,
    by_tree: bool = False,
    joint: bool = False,
    gated: bool = False,
) -> Network:
    """Build the log density, as one result or as one for each tree.

    `input_stages` says how each variable is read, by default as probabilities. Their parameters
    come first in the vector. A staged derivative is cut after them, and after each tree unless
    `joint`. If `gated`, a second matrix marks the rows in which each input stage and edge counts.
    """
    widths = [layout.size + len(layout.pairings)] if gated else []
    sweep = Sweep.reading_variables(layout, input_stages or (UNIFORM,) * layout.size, *widths)

    def counted(terms: list[int], gate: int) -> list[int]:
        return sweep.counted(terms, sweep.matrices[1][gate]) if gated else terms

    terms: list[list[int]] = [[] for _ in range(max(layout.depth, 1))]
    for variable, term in enumerate(sweep.input_terms[: layout.size]):
        terms[0] += counted([term], gate=variable)
    for edge, pairing in enumerate(layout.pairings):
        tree = len(pairing.given)
        sweep.builder.estimation_stage = 1 if joint else 1 + tree
        # After minus infinity the later trees need a number, or the sum would be NaN.
        terms[tree] += counted(sweep.forward(edge, fallback=0.0), gate=layout.size + edge)
    return sweep.builder.finish(terms if by_tree else [list(itertools.chain(*terms))])


@lru_cache(_NETWORKS_KEPT)
def rosenblatt(layout: Layout) -> Network:
    """Build the Rosenblatt transform, in the layout's order."""
    sweep = Sweep.reading_variables(layout, (UNIFORM,) * layout.size)
    sweep.forward_through_all()
    return sweep.builder.finish([[sweep.known[name].uniform()] for name in layout.deepest])


@lru_cache(_NETWORKS_KEPT)
def conditionals(
    layout: Layout, discrete: tuple[bool, ...], wanted: tuple[Conditional, ...]
) -> Network:
    """Build the ends of some conditional distributions, from the ends of `CopulaData`."""
    sweep = Sweep.reading_variables(layout, logit_input_stages(discrete))
    sweep.forward_through_all()
    return sweep.builder.finish(sweep.logits(wanted))


def _chain_sweep(
    layout: Layout, variable: int, chain: Sequence[int], discrete: Sequence[bool], last: InputStage
) -> Sweep:
    """Start a sweep that reads a variable's partners along its chain, and then a `last` input."""
    partners = [partner(layout.pairings[edge], variable) for edge in chain]
    input_stages = logit_input_stages([discrete[other] for other, _ in partners])
    return Sweep.reading(layout, [*partners, marginal(variable)], [*input_stages, last])


@lru_cache(_CHAINS_KEPT)
def down_a_chain(
    layout: Layout, variable: int, chain: tuple[int, ...], discrete: tuple[bool, ...]
) -> Network:
    """Build the logit of one variable's draw, from its partners' ends and a uniform's logit."""
    sweep = _chain_sweep(layout, variable, chain, discrete, last=LOGIT)
    uniform = sweep.known[marginal(variable)]
    for edge in reversed(chain):
        uniform = sweep.backward(edge, variable, uniform)
    return sweep.builder.finish([[uniform.on("logit")]])


@lru_cache(_CHAINS_KEPT)
def along_a_chain(
    layout: Layout, variable: int, chain: tuple[int, ...], discrete: tuple[bool, ...]
) -> Network:
    """Build a variable's conditional CDF, the inverse of `down_a_chain`."""
    sweep = _chain_sweep(layout, variable, chain, discrete, last=LOGIT)
    for edge in chain:
        sweep.forward(edge)
    return sweep.builder.finish(sweep.logits([layout.deepest_of(variable, chain)]))


@lru_cache(_CHAINS_KEPT)
def up_a_chain(
    layout: Layout, variable: int, chain: tuple[int, ...], discrete: tuple[bool, ...]
) -> Network:
    """Build the log density of a variable's chain of edges, and the ends of their results.

    It takes the ends of the variable's partners, and then its own.
    """
    [input_stage] = logit_input_stages([discrete[variable]])
    sweep = _chain_sweep(layout, variable, chain, discrete, last=input_stage)
    terms = [term for edge in chain for term in sweep.forward(edge)]
    results = [name for edge in chain for name in layout.pairings[edge].results]
    return sweep.builder.finish([terms, *sweep.logits(results)])


@lru_cache(_NETWORKS_KEPT)
def inverse(layout: Layout, order: tuple[int, ...], *, logit: bool = False) -> Network:
    """Build the inverse Rosenblatt transform, drawing the variables in `order`."""
    sweep = Sweep(layout, layout.size)
    for variable, chain in layout.chains(order).items():
        _, uniform = UNIFORM.add(sweep.builder, sweep.data[variable])
        sweep.draw(variable, chain, uniform)
    drawn = [sweep.known[marginal(variable)] for variable in range(layout.size)]
    columns = [[signal.on("logit") if logit else signal.uniform()] for signal in drawn]
    return sweep.builder.finish(columns)
