"""Probabilities and pair-copulas as stages of a network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from pccmodels._data.copula_data import grouped_ends
from pccmodels._families.discrete_stages import DiscreteStages
from pccmodels._families.family import Family, Form
from pccmodels._families.intervals import ProbabilityInterval
from pccmodels._families.step import DiscreteStep, Step, rotated_scales
from pccmodels._kernels.expression import Expr, Value, is_nan, where
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.network import NetworkBuilder
from pccmodels._kernels.probability import Probability, Scale, saturate
from pccmodels._scales import inside


def convert(source: Scale, targets: tuple[Scale, ...], x: Expr) -> list[Value]:
    """Take a probability from one scale to some others, as a formula."""
    return [Probability.from_scale(x, source).on(target) for target in targets]


def _leave(source: Scale, x: Expr) -> list[Value]:
    return [inside(Probability.from_scale(x, source).value)]


class Signal:
    """A point or a cell in a network, with wires for each scale that it has been asked on."""

    def __init__(self, builder: NetworkBuilder, scale: Scale, *ends: int) -> None:
        self.is_interval = len(ends) == 2
        self._builder = builder
        self._source = scale
        self._wires = {scale: ends}

    def ends(self, scale: Scale = "logit") -> tuple[int, ...]:
        """Give its wires on a scale, converting them the first time."""
        if scale not in self._wires:
            formula = Formula(convert, (self._source, (scale,)))
            converted = [self._builder.add(formula, [end]) for end in self._wires[self._source]]
            self._wires[scale] = tuple(wire for [wire] in converted)
        return self._wires[scale]

    def on(self, scale: Scale) -> int:
        """Give a point's wire on a scale."""
        [wire] = self.ends(scale)
        return wire

    def uniform(self) -> int:
        """Give the wire of a point's probability, kept inside the open interval."""
        [wire] = self._builder.add(Formula(_leave, (self._source,)), [self.on(self._source)])
        return wire


class InputStage(NamedTuple):
    """How a variable enters a network.

    The formula takes so many `columns` of data and so many `parameters`. It gives the log density,
    and then the logit of a point or the two of a cell, within the limit. A column that
    `is_probability` reaches other scales directly, and not through that logit.
    """

    formula: Formula
    parameters: int = 0
    columns: int = 1
    is_interval: bool = False
    is_probability: bool = False

    def add(self, builder: NetworkBuilder, *wires: int) -> tuple[int, Signal]:
        """Read the wires of the data and the parameters; give the log density's, and the signal."""
        log_density, *ends = builder.add(self.formula, wires, outputs=3 if self.is_interval else 2)
        if self.is_probability:
            return log_density, Signal(builder, "value", *wires)
        return log_density, Signal(builder, "logit", *ends)


def _enter_uniform(u: Expr) -> list[Value]:
    log_density = where((u > 0) & (u < 1), 0, where(is_nan(u), u, -math.inf))
    return [log_density, Probability.from_value(u).logit]


def _enter_logit(logit: Expr) -> list[Value]:
    return [where(is_nan(logit), logit, 0), saturate(logit)]


def _enter_uniform_cell(left: Expr, right: Expr) -> list[Value]:
    is_interval = (left >= 0) & (left <= right) & (right <= 1) & (right > 0) & (left < 1)
    log_density = where(is_interval, 0, where(is_nan(left + right), math.nan, -math.inf))
    return [log_density, Probability.from_value(left).logit, Probability.from_value(right).logit]


def _enter_logit_cell(left: Expr, right: Expr) -> list[Value]:
    return [where(is_nan(left) | is_nan(right), math.nan, 0), saturate(left), saturate(right)]


UNIFORM = InputStage(Formula(_enter_uniform), is_probability=True)
"""A column of probabilities."""

LOGIT = InputStage(Formula(_enter_logit))
"""A column of their logits."""

UNIFORM_INTERVAL = InputStage(Formula(_enter_uniform_cell), columns=2, is_interval=True)
"""Two columns of probabilities, F(x-) and F(x)."""

LOGIT_INTERVAL = InputStage(Formula(_enter_logit_cell), columns=2, is_interval=True)
"""Two columns of their logits."""


def _enter_between(
    input_stage: InputStage, lower: Expr, upper: Expr, *parameters: Expr
) -> list[Value]:
    def logit_at(bound: Expr) -> Expr:
        is_open = abs(bound) >= math.inf
        *_, logit = input_stage.formula(where(is_open, 0, bound), *parameters)
        return where(is_open, saturate(bound), logit)

    cell = ProbabilityInterval(logit_at(lower), logit_at(upper))
    return [cell.log_width, *cell]


def between(input_stage: InputStage) -> InputStage:
    """Make the entry that reads two bounds where another reads a value. It gives their chance."""
    return InputStage(
        Formula(_enter_between, (input_stage,)), input_stage.parameters, columns=2, is_interval=True
    )


def logit_input_stages(discrete: Sequence[bool]) -> tuple[InputStage, ...]:
    """Say how to read the ends of `CopulaData`."""
    return tuple(LOGIT_INTERVAL if is_interval else LOGIT for is_interval in discrete)


def _forward(family: Family, a: Expr, b: Expr, *rest: Expr) -> list[Value]:
    *parameters, sign_a, sign_b, fallback = rest
    step = Step(family, a, b, (sign_a, sign_b), parameters, family.scale, family.scale)
    invalid = family.excludes(parameters)
    instead = Probability.from_logit(fallback).on(family.scale)
    a_given_b = where(invalid, instead, step.a_given_b)
    b_given_a = where(invalid, instead, step.b_given_a)
    return [where(invalid, -math.inf, step.log_density), a_given_b, b_given_a]


def _backward(family: Family, in_b: bool, a: Expr, b: Expr, *rest: Expr) -> list[Value]:
    *parameters, sign_a, sign_b = rest
    step = Step(family, a, b, (sign_a, sign_b), parameters, family.scale, family.scale)
    found = step.inverse_in_b if in_b else step.inverse_in_a
    return [where(family.excludes(parameters), math.nan, found)]


class Stepped(NamedTuple):
    """The wires whose sum is an edge's log density, and each argument given the other."""

    terms: list[int]
    first: Signal
    second: Signal


def add_step(
    builder: NetworkBuilder,
    form: Form,
    first: Signal,
    second: Signal,
    parameters: Sequence[int],
    fallback: float = math.nan,
) -> Stepped:
    """Add a pair-copula. Under parameters outside their range, it hands on the logit `fallback`."""
    family = form.family
    if family.is_independence:
        return Stepped([], first, second)
    orientation = form.orientation
    a, b = orientation.arrange(first, second)
    if a.is_interval or b.is_interval:
        stages = DiscreteStages(builder, form, parameters, fallback)
        step = DiscreteStep(stages, a.ends(), b.ends(), orientation.signs)
        ends = grouped_ends(step.handed_on, (a.is_interval, b.is_interval))
        results = [Signal(builder, "logit", *wires) for wires in ends]
        return Stepped([step.log_density], *orientation.arrange(*results))
    scale_a, scale_b = rotated_scales(family.scale, orientation.signs)
    log_density, a_given_b, b_given_a = builder.add(
        Formula(_forward, (family,)),
        inputs=[a.on(scale_a), b.on(scale_b), *parameters],
        constants=[*form.lookups, *orientation.signs, fallback],
        outputs=3,
    )
    results = [Signal(builder, scale_a, a_given_b), Signal(builder, scale_b, b_given_a)]
    return Stepped([log_density], *orientation.arrange(*results))


def add_inverse_step(
    builder: NetworkBuilder,
    form: Form,
    given: Signal,
    level: Signal,
    parameters: Sequence[int],
    *,
    given_first: bool,
) -> Signal:
    """Add the argument at which its distribution, given the other argument, reaches `level`."""
    family = form.family
    if family.is_independence:
        return level
    orientation = form.orientation
    if family.exchangeable and given_first == orientation.swapped:
        orientation = orientation.exchanged  # One kernel then serves both directions.
    in_b = given_first != orientation.swapped
    a, b = (given, level) if in_b else (level, given)
    if given.is_interval:
        stages = DiscreteStages(builder, form, parameters, fallback=math.nan)
        step = DiscreteStep(stages, a.ends(), b.ends(), orientation.signs)
        return Signal(builder, "logit", step.inverse(in_b=in_b))
    scale_a, scale_b = rotated_scales(family.scale, orientation.signs)
    [wire] = builder.add(
        Formula(_backward, (family, in_b)),
        inputs=[a.on(scale_a), b.on(scale_b), *parameters],
        constants=[*form.lookups, *orientation.signs],
    )
    return Signal(builder, scale_b if in_b else scale_a, wire)
