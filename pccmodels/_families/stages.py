"""A pair-copula as stages of a network. Rotation is written here, once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING

from pccmodels._kernels.expression import Expr, Value, at_least, at_most, is_nan, where
from pccmodels._kernels.jit import Formula
from pccmodels._kernels.network import NetworkBuilder
from pccmodels._kernels.numerics import integrate_decay
from pccmodels._kernels.probability import LIMIT, Probability, Scale, saturate

if TYPE_CHECKING:
    from pccmodels._families.base import PairCopula

    Family = type[PairCopula]

ORIENTATION = {0: (False, 1, 1), 90: (True, 1, -1), 180: (False, -1, -1), 270: (True, -1, 1)}
"""Whether a rotation swaps the arguments, then whether each argument of the unrotated copula is
the probability (1) or its complement (-1)."""


def invalid(family: Family, parameters: Sequence[Expr]) -> Expr:
    """Tell whether any parameter is outside its range."""
    pairs = zip(family._parameters, parameters, strict=True)
    return reduce(or_, (parameter.excludes(value) for parameter, value in pairs))


def _pair(family: Family, a: Expr, b: Expr, *rest: Expr) -> list[Value]:
    *parameters, sign_a, sign_b, fallback = rest
    scale, outside = family._scale, invalid(family, parameters)
    u, v = Probability.from_scale(sign_a * a, scale), Probability.from_scale(sign_b * b, scale)
    new_a = sign_a * saturate(family._hfunc2(u, v, *parameters).on(scale), scale)
    new_b = sign_b * saturate(family._hfunc1(u, v, *parameters).on(scale), scale)
    return [
        where(outside, -math.inf, family._logpdf(u, v, *parameters)),
        where(outside, fallback, new_a),
        where(outside, fallback, new_b),
    ]


def _inverse(
    family: Family, given_first: bool, given: Expr, level: Expr, *rest: Expr
) -> list[Value]:
    *parameters, sign_given, sign_level = rest
    scale = family._scale
    known = Probability.from_scale(sign_given * given, scale)
    p = Probability.from_scale(sign_level * level, scale)
    found = (
        family._hinv1(known, p, *parameters)
        if given_first
        else family._hinv2(p, known, *parameters)
    )
    return [
        where(invalid(family, parameters), math.nan, sign_level * saturate(found.on(scale), scale))
    ]


def _convert(source: Scale, target: Scale, x: Expr) -> list[Value]:
    return [Probability.from_scale(x, source).on(target)]


def _enter_uniform(u: Expr) -> list[Value]:
    penalty = where((u > 0) & (u < 1), 0, where(is_nan(u), u, -math.inf))
    return [penalty, Probability.from_value(u).logit]


def _enter_logit(x: Expr) -> list[Value]:
    return [where(is_nan(x), x, 0), saturate(x)]


def _leave(x: Expr) -> list[Value]:
    return [at_most(Probability.from_logit(x).value, 1 - 2**-53)]


class Conditional:
    """One probability in a network, with the wires of the scales it has been asked on."""

    def __init__(self, builder: NetworkBuilder, scale: Scale, wire: int) -> None:
        self._builder, self._source, self._wires = builder, scale, {scale: wire}

    def on(self, scale: Scale) -> int:
        """Give its wire on a scale, converting it the first time."""
        if scale not in self._wires:
            formula = Formula(_convert, (self._source, scale))
            [self._wires[scale]] = self._builder.add(formula, [self._wires[self._source]])
        return self._wires[scale]

    def uniform(self) -> int:
        """Give the wire of the probability itself, kept inside the open interval."""
        return self._builder.add(Formula(_leave), [self.on("logit")])[0]


def enter(builder: NetworkBuilder, wire: int, logit: bool = False) -> tuple[int, Conditional]:
    """Read a probability, or its logit. The wire holds 0 where the density may be positive."""
    penalty, x = builder.add(Formula(_enter_logit if logit else _enter_uniform), [wire], outputs=2)
    return penalty, Conditional(builder, "logit", x)


def add_pair(
    builder: NetworkBuilder,
    family: Family,
    rotation: int,
    first: Conditional,
    second: Conditional,
    parameters: Sequence[int],
    fallback: float = math.nan,
) -> tuple[list[int], Conditional, Conditional]:
    """Add a pair-copula: its log density's terms, then each argument given the other.

    Under parameters outside their range the last two take the value `fallback`.
    """
    if not family._parameters:
        return [], first, second
    swapped, *signs = ORIENTATION[rotation]
    step, scale = -1 if swapped else 1, family._scale
    inputs = [*[first.on(scale), second.on(scale)][::step], *parameters]
    density, *wires = builder.add(Formula(_pair, (family,)), inputs, [*signs, fallback], outputs=3)
    first, second = (Conditional(builder, scale, wire) for wire in wires[::step])
    return [density], first, second


def add_inverse(
    builder: NetworkBuilder,
    family: Family,
    rotation: int,
    given_first: bool,
    given: Conditional,
    level: Conditional,
    parameters: Sequence[int],
) -> Conditional:
    """Add the argument at which the h-function, given the other argument, reaches `level`."""
    if not family._parameters:
        return level
    swapped, *signs = ORIENTATION[rotation]
    given_a, scale = given_first != swapped, family._scale
    formula = Formula(_inverse, (family, given_a or family._exchangeable))
    inputs = [given.on(scale), level.on(scale), *parameters]
    [wire] = builder.add(formula, inputs, signs if given_a else signs[::-1])
    return Conditional(builder, scale, wire)


def density_circuit(
    builder: NetworkBuilder, family: Family, rotation: int, u: int, v: int, *parameters: int
) -> list[list[int]]:
    """Wire up the log density."""
    (outside_u, first), (outside_v, second) = enter(builder, u), enter(builder, v)
    terms, *_ = add_pair(builder, family, rotation, first, second, parameters)
    return [[outside_u, outside_v, *terms]]


def _close(x: Expr, given: Expr, target: Expr) -> list[Value]:
    """Give the probability with logit x, exact where `target` is 0 or 1."""
    value = where(x < 0.1 - LIMIT, 0, Probability.from_logit(x).value)
    value = where((target > 0) & (target < 1) | is_nan(x), value, target)
    return [where((given >= 0) & (given <= 1) & (target >= 0) & (target <= 1), value, math.nan)]


def conditional_circuit(
    builder: NetworkBuilder,
    family: Family,
    rotation: int,
    given_first: bool,
    inverse: bool,
    given: int,
    target: int,
    *parameters: int,
) -> list[list[int]]:
    """Wire up an h-function or its inverse."""
    known, other = enter(builder, given)[1], enter(builder, target)[1]
    if inverse:
        result = add_inverse(builder, family, rotation, given_first, known, other, parameters)
    elif given_first:
        result = add_pair(builder, family, rotation, known, other, parameters)[2]
    else:
        result = add_pair(builder, family, rotation, other, known, parameters)[1]
    return [builder.add(Formula(_close), [result.on("logit"), given, target])]


def _overlap(u: Expr, v: Expr) -> Expr:
    """Give u + v - 1. Where that is positive, 1 minus the larger argument is exact."""
    return where(u < v, u - (1 - v), v - (1 - u))


def _integrated_cdf(
    family: Family, rotation: int, u: Expr, v: Expr, parameters: Sequence[Expr], wanted: Expr | None
) -> Expr:
    """Integrate an h-function over the smaller argument of the nearer corner.

    Strong dependence then puts the h-function's step at or beyond the end of the interval.
    """
    swapped, *signs = ORIENTATION[rotation]
    step = -1 if swapped else 1
    x, y = Probability.from_value(u).logit, Probability.from_value(v).logit
    overlap = _overlap(u, v)
    flip = where(overlap > 0, -1, 1)
    along_first = flip * x <= flip * y
    small = Probability.from_logit(flip * where(along_first, x, y))

    def conditionals(first: Expr, second: Expr) -> Sequence[Value]:
        scale = family._scale
        a, b = [Probability.from_logit(logit).on(scale) for logit in (first, second)][::step]
        results = _pair(family, a, b, *parameters, *signs, math.nan)  # type: ignore[arg-type]
        return results[1:][::step]

    def integrand(t: Expr) -> Expr:
        point = flip * saturate(Probability.from_minus_log(small.minus_log + t).logit)
        if family._exchangeable and not swapped:
            h = conditionals(point, where(along_first, y, x))[1]
        else:
            both = conditionals(where(along_first, point, x), where(along_first, y, point))
            h = where(along_first, both[1], both[0])
        return Probability.from_scale(flip * h, family._scale).value

    return small.value * integrate_decay(integrand, wanted) + where(flip < 0, overlap, 0)


def cdf_formula(family: Family, rotation: int, u: Expr, v: Expr, *parameters: Expr) -> list[Value]:
    """Give the CDF, accurate relative to its own size."""
    u, v = (at_most(at_least(value, 0), 1) for value in (u, v))
    first, second = Probability.from_value(u), Probability.from_value(v)
    swapped, *signs = ORIENTATION[rotation]
    pair = [first, second][:: -1 if swapped else 1]
    a, b = (p if sign > 0 else p.complement for p, sign in zip(pair, signs, strict=True))
    value = family._cdf(a, b, *parameters)
    if value is None:
        value = _integrated_cdf(family, rotation, u, v, parameters, None)
    elif rotation and (closed := family._quadrant(tuple(signs), a, b, *parameters)) is not None:
        value = closed
    elif rotation:
        value = {90: v - value, 180: u + v - 1 + value, 270: u - value}[rotation]
        cancelled = value < 1e-4
        exact = _integrated_cdf(family, rotation, u, v, parameters, cancelled)
        value = where(cancelled, exact, value)
    bounded = at_most(at_most(at_least(value, _overlap(u, v)), u), v)
    value = where((u > 0) & (u < 1) & (v > 0) & (v < 1), bounded, u * v)
    return [where(invalid(family, parameters), math.nan, value) if parameters else value]
