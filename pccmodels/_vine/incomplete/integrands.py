"""The integrand of a plan, as a network.

An unobserved variable is drawn inside the network, by inverting its conditional distribution at a
fixed uniform. The nodes therefore move with the parameters, and the integral is smooth in them.
"""

from __future__ import annotations

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

from pccmodels._families.intervals import ProbabilityInterval, within
from pccmodels._families.wiring import InputStage, Signal
from pccmodels._kernels.expression import Expr, Value, at_least, where
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.network import Network
from pccmodels._kernels.probability import saturate
from pccmodels._structure.pairing import Conditional, marginal
from pccmodels._vine.incomplete.dependencies import Dependencies
from pccmodels._vine.incomplete.plans import Draw, Plan
from pccmodels._vine.sweep import Sweep

_INTEGRANDS_KEPT = 1024


class Integrand(NamedTuple):
    """A network, the `edges` whose parameters it takes, and the `variables` that it reads.

    Its vector holds those variables' parameters, and then those edges'. Its matrices hold each
    variable's value or bounds; the bounds of the summed variables' bins; the logits of the drawn
    variables' uniforms; and any per-row parameters.
    """

    network: Network
    variables: list[int]
    edges: list[int]


def _part_of(bin_left: Expr, bin_right: Expr, left: Expr, right: Expr) -> list[Value]:
    """Return the log of the fraction of an interval that lies in a bin, and that part's ends."""
    part = ProbabilityInterval(at_least(bin_left, left), -at_least(-bin_right, -right))
    is_empty = part.length <= 0
    log_share = part.log_width - ProbabilityInterval(left, right).log_width
    return [
        where(is_empty, *pair) for pair in zip((-math.inf, -1, 1), (log_share, *part), strict=True)
    ]


def _uniform_within(uniform: Expr, left: Expr, right: Expr) -> list[Value]:
    _, narrowed = within(uniform, left, right)
    return [saturate(narrowed)]


class _PlanSweep(Sweep):
    """A sweep that adds each edge when it is first needed, and records its log density."""

    def __init__(
        self, dependencies: Dependencies, edges: list[int], *widths: int, leading: int
    ) -> None:
        super().__init__(dependencies.layout.keep(edges), *widths, leading=leading)
        self._dependencies = dependencies
        self._place = {edge: place for place, edge in enumerate(edges)}
        self.terms: dict[int, list[int]] = {}

    def signal(self, name: Conditional) -> Signal:
        source = self._dependencies.source[name]
        if source not in self.known:
            self.add(self._dependencies.maker[source])
        return self.known[source]

    def add(self, edge: int) -> None:
        """Add an edge, unless that has been done."""
        if edge not in self.terms:
            self.terms[edge] = self.forward(self._place[edge], fallback=0.0)

    def draw_unobserved(self, draw: Draw, uniform: int, *, is_censored: bool) -> None:
        """Draw a variable. Its chain's density is the proposal's, so it cancels from the weight."""
        chain = [self._place[edge] for edge in draw.chain]
        self.terms.update({edge: [] for edge in draw.chain})
        if is_censored:
            # On an interval, the chain gives the conditional probability over the marginal one.
            for edge, place in zip(draw.chain, chain, strict=True):
                self.terms[edge] = self.forward(place, fallback=0.0)
            reached = self.signal(self.layout.deepest_of(draw.variable, chain))
            [uniform] = self.builder.add(Formula(_uniform_within), [uniform, *reached.ends()])
        self.draw(draw.variable, chain, Signal(self.builder, "logit", uniform))


@lru_cache(_INTEGRANDS_KEPT)
def integrand(
    dependencies: Dependencies, plan: Plan, stages: tuple[InputStage, ...], gated: bool = False
) -> Integrand:
    """Build a plan's log integrand, relative to the unobserved cells' marginal probabilities.

    `stages` holds each variable's input stage, which reads its bounds if it is censored or summed.
    If `gated`, a fourth matrix marks the rows in which each of the plan's edges counts.
    """
    edges = dependencies.with_ancestors(plan.edges)
    drawn = {draw.variable for draw in plan.draws}
    spanned = set().union(*(dependencies.spans[edge] for edge in edges))
    variables = sorted(spanned - (drawn - plan.censored))
    read = [stages[k] for k in variables]
    widths = sum(input_stage.columns for input_stage in read), 2 * len(plan.summed), len(plan.draws)
    sweep = _PlanSweep(
        dependencies,
        edges,
        *widths,
        *[len(plan.edges)] * gated,
        leading=sum(input_stage.parameters for input_stage in read),
    )
    builder = sweep.builder
    data, bins, uniform_logits, vector = map(iter, (*sweep.matrices[:3], sweep.vector))

    log_shares = []
    for variable, input_stage in zip(variables, read, strict=True):
        builder.estimation_stage = 0
        parameters = list(itertools.islice(vector, input_stage.parameters))
        columns = list(itertools.islice(data, input_stage.columns))
        _, signal = input_stage.add(builder, *columns, *parameters)
        if variable in plan.summed:
            _, _, *covariates = columns
            _, of_bin = input_stage.add(builder, next(bins), next(bins), *covariates, *parameters)
            builder.estimation_stage = 1
            inputs = [*of_bin.ends(), *signal.ends()]
            log_share, *ends = builder.add(Formula(_part_of), inputs, outputs=3)
            log_shares.append(log_share)
            signal = Signal(builder, "logit", *ends)
        sweep.known[marginal(variable)] = signal

    builder.estimation_stage = 1
    for draw in plan.draws:
        sweep.draw_unobserved(
            draw, next(uniform_logits), is_censored=draw.variable in plan.censored
        )
    for edge in plan.edges:
        sweep.add(edge)
    by_edge = [sweep.terms[edge] for edge in plan.edges]
    if gated:
        by_edge = list(map(sweep.counted, by_edge, sweep.matrices[3]))
    return Integrand(builder.finish([[*log_shares, *itertools.chain(*by_edge)]]), variables, edges)
