"""Probabilities and pair-copulas as stages of a network."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from pccmodels._data.copula_data import grouped_ends
from pccmodels._families.discrete_stages import DiscreteStages
from pccmodels._families.family import Family, Form
from pccmodels._families.intervals import ProbabilityInterval
from pccmodels._families.step import DiscreteStep, Step, rotated_scales
from pccmodels._kernels.elementary import tanh
from pccmodels._kernels.expression import Expr, Value, is_nan, where, wrap
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.network import Network, NetworkBuilder
from pccmodels._kernels.probability import Probability, Scale, saturate
from pccmodels._scales import inside

_STRONGEST_TAU = 1 - 1e-6


def convert(source: Scale, targets: tuple[Scale, ...], x: Expr) -> list[Value]:
    """Convert a probability from one scale to each of the target scales, as a formula."""
    return [Probability.from_scale(x, source).on(target) for target in targets]


def _to_uniform(source: Scale, x: Expr) -> list[Value]:
    return [inside(Probability.from_scale(x, source).value)]


class Signal:
    """A probability or a probability interval in a network, with its wires cached by scale."""

    def __init__(self, builder: NetworkBuilder, scale: Scale, *ends: int) -> None:
        self.is_interval = len(ends) == 2
        self._builder = builder
        self._source = scale
        self._wires = {scale: ends}

    def ends(self, scale: Scale = "logit") -> tuple[int, ...]:
        """Return the wires of the ends on a scale, adding a conversion on first use."""
        if scale not in self._wires:
            formula = Formula(convert, (self._source, (scale,)))
            converted = [self._builder.add(formula, [end]) for end in self._wires[self._source]]
            self._wires[scale] = tuple(wire for [wire] in converted)
        return self._wires[scale]

    def on(self, scale: Scale) -> int:
        """Return a point's wire on a scale."""
        [wire] = self.ends(scale)
        return wire

    def uniform(self) -> int:
        """Return the wire of a point's probability, kept strictly between 0 and 1."""
        [wire] = self._builder.add(Formula(_to_uniform, (self._source,)), [self.on(self._source)])
        return wire


def _product(x: Expr, coefficient: Expr) -> list[Value]:
    return [x * coefficient]


def _plus_product(total: Expr, x: Expr, coefficient: Expr) -> list[Value]:
    return [total + x * coefficient]


class Predictor(NamedTuple):
    """A parameter as an inverse `link` of a linear predictor, which has `size` coefficients."""

    link: Formula
    size: int

    def add(
        self, builder: NetworkBuilder, columns: Iterable[int], coefficients: Iterable[int]
    ) -> int:
        """Add the stages, taking `size` wires from each argument; return the parameter's wire.

        Each term is a stage, so that derivatives stay small and one kernel serves every formula.
        """
        total: list[int] = []
        for term in itertools.islice(zip(columns, coefficients, strict=False), self.size):
            total = builder.add(Formula(_plus_product if total else _product), [*total, *term])
        [wire] = builder.add(self.link, total, constants=[] if total else [0.0])
        return wire


def _from_atanh_tau(family: Family, eta: Expr) -> list[Value]:
    others = [wrap(parameter.at(0.5)) for parameter in family.parameters[1:]]  # Tau ignores them.
    return [family.from_tau(0, tanh(eta).clip(-_STRONGEST_TAU, _STRONGEST_TAU), *others)]


def tau_link(family: Family) -> Formula:
    """Return the formula of a family's first parameter, as a function of atanh(tau)."""
    return Formula(_from_atanh_tau, (family,))


class InputStage(NamedTuple):
    """A variable's first stage in a network: its log density and probability integral transform.

    `columns` and `parameters` count the formula's inputs. The formula returns the log density, and
    then the clipped logit of a point, or of both ends of an interval. A column that
    `is_probability` is converted to other scales directly, and not through that logit.

    In a regression, `predictors` has an entry for each of the formula's parameters. One that has a
    `Predictor` gives way to its coefficients, and its covariates follow the variable's own columns.
    """

    formula: Formula
    parameters: int = 0
    columns: int = 1
    is_interval: bool = False
    is_probability: bool = False
    predictors: tuple[Predictor | None, ...] = ()

    @property
    def covariates(self) -> int:
        """The number of the `columns` that are covariates."""
        return sum(predictor.size for predictor in self.predictors if predictor)

    def with_predictors(self, predictors: Sequence[Predictor | None]) -> InputStage:
        """Return the stage of a regression."""
        stage = self._replace(predictors=tuple(predictors))
        constant = stage.predictors.count(None)
        count = stage.covariates
        return stage._replace(parameters=constant + count, columns=self.columns + count)

    def _formula_inputs(self, builder: NetworkBuilder, wires: Sequence[int]) -> Sequence[int]:
        if not self.predictors:
            return wires
        own = self.columns - self.covariates
        covariates = iter(wires[own : self.columns])
        slots = iter(wires[self.columns :])
        values = [p.add(builder, covariates, slots) if p else next(slots) for p in self.predictors]
        return [*wires[:own], *values]

    def add(self, builder: NetworkBuilder, *wires: int) -> tuple[int, Signal]:
        """Add the stage on data and parameter wires; return the log density's wire and a signal."""
        inputs = self._formula_inputs(builder, wires)
        log_density, *ends = builder.add(self.formula, inputs, outputs=3 if self.is_interval else 2)
        if self.is_probability:
            return log_density, Signal(builder, "value", *wires)
        return log_density, Signal(builder, "logit", *ends)


def _enter_uniform(u: Expr) -> list[Value]:
    log_density = where((u > 0) & (u < 1), 0, where(is_nan(u), u, -math.inf))
    return [log_density, Probability.from_value(u).logit]


def _enter_logit(logit: Expr) -> list[Value]:
    return [where(is_nan(logit), logit, 0), saturate(logit)]


def _enter_uniform_interval(left: Expr, right: Expr) -> list[Value]:
    is_interval = (left >= 0) & (left <= right) & (right <= 1) & (right > 0) & (left < 1)
    log_density = where(is_interval, 0, where(is_nan(left + right), math.nan, -math.inf))
    return [log_density, Probability.from_value(left).logit, Probability.from_value(right).logit]


def _enter_logit_interval(left: Expr, right: Expr) -> list[Value]:
    return [where(is_nan(left) | is_nan(right), math.nan, 0), saturate(left), saturate(right)]


UNIFORM = InputStage(Formula(_enter_uniform), is_probability=True)
"""A column of probabilities."""

LOGIT = InputStage(Formula(_enter_logit))
"""A column of logits of probabilities."""

UNIFORM_INTERVAL = InputStage(Formula(_enter_uniform_interval), columns=2, is_interval=True)
"""Two columns of probabilities, F(x-) and F(x)."""

LOGIT_INTERVAL = InputStage(Formula(_enter_logit_interval), columns=2, is_interval=True)
"""Two columns, the logits of F(x-) and F(x)."""


def _enter_between(
    input_stage: InputStage, lower: Expr, upper: Expr, *parameters: Expr
) -> list[Value]:
    def logit_at(bound: Expr) -> Expr:
        is_open = abs(bound) >= math.inf
        *_, logit = input_stage.formula(where(is_open, 0, bound), *parameters)
        return where(is_open, saturate(bound), logit)

    interval = ProbabilityInterval(logit_at(lower), logit_at(upper))
    return [interval.log_width, *interval]


def between(input_stage: InputStage) -> InputStage:
    """Return the input stage for a censored value, with the log probability between two bounds."""
    formula = Formula(_enter_between, (InputStage(input_stage.formula),))
    return InputStage(
        formula=formula,
        parameters=input_stage.parameters,
        columns=2 + input_stage.covariates,
        is_interval=True,
        predictors=input_stage.predictors,
    )


@lru_cache(1024)
def log_term_network(input_stage: InputStage) -> Network:
    """Build the network of an input stage's first result: a log density, or a log probability."""
    builder = NetworkBuilder(input_stage.parameters, input_stage.columns)
    parameters, columns = builder.inputs
    log_term, _ = input_stage.add(builder, *columns, *parameters)
    return builder.finish([[log_term]])


def logit_input_stages(discrete: Sequence[bool]) -> tuple[InputStage, ...]:
    """Return the input stages that read the ends of a `CopulaData`."""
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
    """The wires whose sum is an edge's log density, and the edge's two h-functions."""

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
    """Add an edge's step. If a parameter is out of range, its h-functions have logit `fallback`."""
    family = form.family
    if family.is_independence:
        return Stepped([], first, second)
    orientation = form.orientation
    a, b = orientation.arrange(first, second)
    if a.is_interval or b.is_interval:
        stages = DiscreteStages(builder, form, parameters, orientation.signs, fallback)
        step = DiscreteStep(stages, a.ends(), b.ends())
        ends = grouped_ends(step.hfuncs, (a.is_interval, b.is_interval))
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
    uniform: Signal,
    parameters: Sequence[int],
    *,
    given_first: bool,
) -> Signal:
    """Add an inverse h-function: one argument's quantile at `uniform`, given the other."""
    family = form.family
    if family.is_independence:
        return uniform
    orientation = form.orientation
    if family.exchangeable and given_first == orientation.swapped:
        orientation = orientation.exchanged  # One kernel then serves both directions.
    in_b = given_first != orientation.swapped
    a, b = (given, uniform) if in_b else (uniform, given)
    if given.is_interval:
        stages = DiscreteStages(builder, form, parameters, orientation.signs, fallback=math.nan)
        step = DiscreteStep(stages, a.ends(), b.ends())
        return Signal(builder, "logit", step.inverse(in_b=in_b))
    scale_a, scale_b = rotated_scales(family.scale, orientation.signs)
    [wire] = builder.add(
        Formula(_backward, (family, in_b)),
        inputs=[a.on(scale_a), b.on(scale_b), *parameters],
        constants=[*form.lookups, *orientation.signs],
    )
    return Signal(builder, scale_b if in_b else scale_a, wire)
