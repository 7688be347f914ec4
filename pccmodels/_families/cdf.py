"""A pair-copula's distribution function, computed to high relative accuracy."""

from __future__ import annotations

import math
from collections.abc import Sequence

from pccmodels._families.family import Form
from pccmodels._families.step import Step
from pccmodels._kernels.expression import Expr, Value, at_least, at_most, where
from pccmodels._kernels.numerics import integrate_decay
from pccmodels._kernels.probability import Probability, saturate

_CANCELLED = 1e-4  # A difference of probabilities that is this small has lost too many digits.


def _overlap(u: Expr, v: Expr) -> Expr:
    """Return u + v - 1. Where that is positive, 1 minus the larger argument is exact."""
    return where(u < v, u - (1 - v), v - (1 - u))


def _integrated(
    form: Form, u: Expr, v: Expr, parameters: Sequence[Expr], wanted: Expr | None = None
) -> Expr:
    """Integrate an h-function over the smaller argument of the nearer corner.

    Under strong dependence the h-function's jump then lies at or beyond the end of the interval.
    """
    family = form.family
    orientation = form.orientation
    x = Probability.from_value(u).logit
    y = Probability.from_value(v).logit
    overlap = _overlap(u, v)
    flip = where(overlap > 0, -1, 1)
    along_first = flip * x <= flip * y
    small = Probability.from_logit(flip * where(along_first, x, y))

    def conditionals(*logits: Expr) -> tuple[Expr, Expr]:
        step = Step(family, *orientation.arrange(*logits), orientation.signs, parameters)
        return orientation.arrange(step.a_given_b, step.b_given_a)

    def integrand(t: Expr) -> Expr:
        point = flip * saturate(Probability.from_minus_log(small.minus_log + t).logit)
        if family.exchangeable and not orientation.swapped:
            _, h = conditionals(point, where(along_first, y, x))
        else:
            first, second = conditionals(where(along_first, point, x), where(along_first, y, point))
            h = where(along_first, second, first)
        return Probability.from_logit(flip * h).value

    return small.value * integrate_decay(integrand, wanted) + where(flip < 0, overlap, 0)


def _inside_square(form: Form, u: Expr, v: Expr, parameters: Sequence[Expr]) -> Expr:
    """Return the CDF in closed form, or by quadrature if there is none or it loses precision."""
    orientation = form.orientation
    arranged = orientation.arrange(Probability.from_value(u), Probability.from_value(v))
    a, b = (
        p if sign > 0 else p.complement for p, sign in zip(arranged, orientation.signs, strict=True)
    )
    unrotated = form.family.cdf(a, b, *parameters)
    if unrotated is None:
        return _integrated(form, u, v, parameters)
    if not form.rotation:
        return unrotated
    quadrant = form.family.quadrant(orientation.signs, a, b, *parameters)
    if quadrant is not None:
        return quadrant
    difference = {90: v - unrotated, 180: u + v - 1 + unrotated, 270: u - unrotated}[form.rotation]
    cancelled = difference < _CANCELLED
    return where(cancelled, _integrated(form, u, v, parameters, wanted=cancelled), difference)


def within_frechet_bounds(value: Expr, u: Expr, v: Expr) -> Expr:
    """Clip a value of a CDF to the range that any copula's has."""
    return at_most(at_most(at_least(value, at_least(_overlap(u, v), 0)), u), v)


def cdf_formula(form: Form, u: Expr, v: Expr, *parameters: Expr) -> list[Value]:
    """Return P(U <= u, V <= v), within the Fréchet bounds."""
    u = u.clip(0, 1)
    v = v.clip(0, 1)
    bounded = within_frechet_bounds(_inside_square(form, u, v, parameters), u, v)
    value = where((u > 0) & (u < 1) & (v > 0) & (v < 1), bounded, u * v)
    return [where(form.family.excludes(parameters), math.nan, value)]
