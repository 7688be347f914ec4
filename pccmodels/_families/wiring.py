"""Probabilities and pair-copulas as stages of a network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from pccmodels._data.scales import inside
from pccmodels._families.family import Family, Form
from pccmodels._families.parameter import outside_range
from pccmodels._families.step import Step
from pccmodels._kernels.expression import Expr, Value, is_nan, where
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.network import NetworkBuilder
from pccmodels._kernels.probability import Probability, Scale, saturate


def _convert(source: Scale, target: Scale, x: Expr) -> list[Value]:
    return [Probability.from_scale(x, source).on(target)]


def _leave(logit: Expr) -> list[Value]:
    return [inside(Probability.from_logit(logit).value)]


class Signal:
    """One probability in a network, with a wire for each scale that it has been asked on."""

    def __init__(self, builder: NetworkBuilder, scale: Scale, wire: int) -> None:
        self._builder = builder
        self._source = scale
        self._wires = {scale: wire}

    def on(self, scale: Scale) -> int:
        """Give its wire on a scale, converting it the first time."""
        if scale not in self._wires:
            formula = Formula(_convert, (self._source, scale))
            [self._wires[scale]] = self._builder.add(formula, [self._wires[self._source]])
        return self._wires[scale]

    def uniform(self) -> int:
        """Give the wire of the probability itself, kept inside the open interval."""
        [wire] = self._builder.add(Formula(_leave), [self.on("logit")])
        return wire


class Entry(NamedTuple):
    """How a column enters a network.

    The formula takes a value and so many parameters, and gives the value's log density and the
    logit of its probability, within the limit.
    """

    formula: Formula
    parameters: int = 0

    def add(
        self, builder: NetworkBuilder, wire: int, parameters: Sequence[int] = ()
    ) -> tuple[int, Signal]:
        """Read a wire; give that of its log density, and its probability."""
        log_density, logit = builder.add(self.formula, [wire, *parameters], outputs=2)
        return log_density, Signal(builder, "logit", logit)


def _enter_uniform(u: Expr) -> list[Value]:
    log_density = where((u > 0) & (u < 1), 0, where(is_nan(u), u, -math.inf))
    return [log_density, Probability.from_value(u).logit]


def _enter_logit(logit: Expr) -> list[Value]:
    return [where(is_nan(logit), logit, 0), saturate(logit)]


UNIFORM = Entry(Formula(_enter_uniform))
"""A column of probabilities."""

LOGIT = Entry(Formula(_enter_logit))
"""A column of their logits."""


def _forward(family: Family, a: Expr, b: Expr, *rest: Expr) -> list[Value]:
    *parameters, sign_a, sign_b, fallback = rest
    step = Step(family, a, b, signs=(sign_a, sign_b), parameters=parameters, scale=family.scale)
    invalid = outside_range(family.parameters, parameters)
    a_given_b = where(invalid, fallback, step.a_given_b)
    b_given_a = where(invalid, fallback, step.b_given_a)
    return [where(invalid, -math.inf, step.log_density), a_given_b, b_given_a]


def _backward(family: Family, in_b: bool, a: Expr, b: Expr, *rest: Expr) -> list[Value]:
    *parameters, sign_a, sign_b = rest
    step = Step(family, a, b, signs=(sign_a, sign_b), parameters=parameters, scale=family.scale)
    found = step.inverse_in_b if in_b else step.inverse_in_a
    return [where(outside_range(family.parameters, parameters), math.nan, found)]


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
    """Add a pair-copula. Under parameters outside their range, it hands on `fallback`."""
    family = form.family
    if family.is_independence:
        return Stepped([], first, second)
    orientation = form.orientation
    arguments = orientation.arrange(first.on(family.scale), second.on(family.scale))
    log_density, *wires = builder.add(
        Formula(_forward, (family,)),
        inputs=[*arguments, *parameters],
        constants=[*orientation.signs, fallback],
        outputs=3,
    )
    results = (Signal(builder, family.scale, wire) for wire in wires)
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
    """Add the argument at which the h-function, given the other argument, reaches `level`."""
    family = form.family
    if family.is_independence:
        return level
    orientation = form.orientation
    in_b = given_first != orientation.swapped
    signs = orientation.signs
    if family.exchangeable and not in_b:
        # Exchanging a and b changes nothing, and lets one kernel serve both directions.
        in_b = True
        signs = signs[::-1]
    wires = [given.on(family.scale), level.on(family.scale)]
    arguments = wires if in_b else wires[::-1]
    [wire] = builder.add(Formula(_backward, (family, in_b)), [*arguments, *parameters], signs)
    return Signal(builder, family.scale, wire)
