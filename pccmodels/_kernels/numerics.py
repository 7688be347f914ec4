"""Root finding and quadrature inside a formula."""

from __future__ import annotations

import math
from collections.abc import Callable

from pccmodels._kernels.derivatives import derivative
from pccmodels._kernels.elementary import exp, sigmoid, sinh
from pccmodels._kernels.expression import Expr, Value, is_nan, iterate, where

_FREE_NEWTON_STEPS = 8  # After these, a step that fails to halve gives way to bisection.
_MAX_STEPS = 120


def solve(
    residual: Callable[[Expr], Expr], start: Value, low: Value, high: Value, tolerance: float = 1e-7
) -> Expr:
    """Find the zero of an increasing function in [low, high], or the end nearest to it.

    Newton's method is safeguarded by bisection. It takes one more step once the residual is under
    `tolerance`, which squares the error. Derivatives follow from the implicit function theorem.
    """

    def step(index: Expr, x: Expr, low: Expr, high: Expr, moved: Expr) -> list[Value]:
        # This copy is newer than the loop, so only the residual is differentiated.
        point = Expr("identity", [x])
        value = residual(point)
        newton = x - value / derivative(value, point)
        low = where(value < 0, x, low)
        high = where(value < 0, high, x)
        inside = (newton >= low) & (newton <= high)
        close = abs(value) <= tolerance
        converging = (index < _FREE_NEWTON_STEPS) | (abs(newton - x) < 0.5 * moved) | close
        following = where(inside & converging, newton, where(close, x, 0.5 * (low + high)))
        following = where(is_nan(value), value, following)
        return [following, low, high, where(close, 0, abs(following - x))]

    def still_moving(x: Expr, low: Expr, high: Expr, moved: Expr) -> Expr:
        return moved > 2e-16 * abs(x)

    found, *_ = iterate([start, low, high, math.inf], step, limit=_MAX_STEPS, active=still_moving)
    return Expr("root", [found], data=residual)


def integrate(function: Callable[[Expr], Expr], nodes: int = 97) -> Expr:
    """Integrate over (0, 1) by the tanh-sinh rule. `function` receives the logit of the node."""
    half_width = 3.2
    spacing = 2 * half_width / (nodes - 1)

    def step(index: Expr, total: Expr) -> list[Value]:
        t = index * spacing - half_width
        logit = math.pi * sinh(t)
        weight = 0.5 * math.pi * spacing * (exp(t) + exp(-t)) * sigmoid(logit) * sigmoid(-logit)
        return [total + weight * function(logit)]

    [integral] = iterate([0], step, limit=nodes)
    return integral


def integrate_decay(function: Callable[[Expr], Expr], wanted: Expr | None = None) -> Expr:
    """Integrate e^-t function(t) over t > 0, resolving features near 0 on every scale.

    Rows where `wanted` is false are skipped.
    """
    spacing = 1 / 24
    first = -3.5
    nodes = 192

    def step(index: Expr, total: Expr) -> list[Value]:
        k = first + index * spacing
        t = exp(k - exp(-k))
        return [total + spacing * t * (1 + exp(-k)) * exp(-t) * function(t)]

    active = None if wanted is None else lambda total: wanted
    [integral] = iterate([0], step, limit=nodes, active=active)
    return integral
