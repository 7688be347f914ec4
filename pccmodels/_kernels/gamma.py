"""The gamma function and the incomplete gamma and beta functions.

PyTensor's versions have one derivative in their shapes and lose the upper tail; these have two and
keep it.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from pccmodels._kernels.elementary import exp, horner, log
from pccmodels._kernels.expression import Expr, Value, at_least, frozen, iterate, where
from pccmodels._kernels.probability import Probability

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_SHIFT = 12
_MOST_TERMS = 200_000  # The terms needed grow like the square root of the shape.
_NEGLIGIBLE = 1e-18


def log_gamma(a: Expr) -> Expr:
    """Compute log Gamma(a) for a > 0."""
    product = math.prod((a + k for k in range(1, _SHIFT)), start=a)
    z = where(a < _SHIFT, a + _SHIFT, a)
    series = horner(1 / z / z, _STIRLING) / z
    stirling = (z - 0.5) * log(z) - z + 0.5 * math.log(2 * math.pi) + series
    return stirling - where(a < _SHIFT, log(product), 0)


def log_beta(a: Expr, b: Expr) -> Expr:
    """Compute log B(a, b)."""
    return log_gamma(a) + log_gamma(b) - log_gamma(a + b)


def _fraction(first: Expr, term: Callable[[Expr], tuple[Expr, Expr, Expr]], wanted: Expr) -> Expr:
    """Compute 1 / (first + a1 / (b1 + a2 / ...)) by Steed's method.

    `term(k)` gives ak as two factors, and bk. The second factor vanishes at a whole shape, which
    ends the fraction but not its derivatives, so the stopping rule keeps it from zero.
    """

    def step(index: Expr, total: Expr, ratio: Expr, change: Expr, bound: Expr) -> list[Value]:
        factor, vanishing, b = term(index + 1)
        following = 1 / (b + factor * vanishing * ratio)
        shrink = -factor * ratio * following
        change = change * shrink * vanishing
        return [
            total + change,
            following,
            change,
            frozen(bound * abs(shrink) * at_least(abs(vanishing), 0.5)),
        ]

    start = 1 / first
    return iterate(
        [start, start, start, 1],
        step,
        _MOST_TERMS,
        lambda *state: wanted & (state[3] > _NEGLIGIBLE),
    )[0]


def gamma_logit(a: Expr, log_x: Expr) -> Expr:
    """Give the logit of the regularised incomplete gamma function at x."""
    x = exp(log_x)
    low = x < a + 3

    def add(index: Expr, total: Expr, term: Expr) -> list[Value]:
        term = term * x / (a + index + 1)
        return [total + term, term]

    series = iterate(
        [1, 1], add, _MOST_TERMS, lambda total, term: low & (term > _NEGLIGIBLE * total)
    )[0]
    fraction = _fraction(
        x + 1 - a, lambda k: (k, a - k, x + 1 - a + 2 * k), (x >= a + 3) & (x < 1e300)
    )
    tail = x - a * log_x + log_gamma(a) - log(where(low, series / a, fraction))
    return where(low, 1, -1) * Probability.from_minus_log(tail).logit


def beta_logit(a: Expr, b: Expr, point: Probability) -> Expr:
    """Give the logit of the regularised incomplete beta function."""
    front = a * point.minus_log + b * point.complement.minus_log + log_beta(a, b)
    low = point.value * (a + b + 2) < a + 1
    p, q, x = where(low, a, b), where(low, b, a), where(low, point.value, point.complement.value)

    def odd(k: Expr) -> Expr:
        return -(p + k) * (p + q + k) * x / ((p + 2 * k) * (p + 2 * k + 1))

    def term(k: Expr) -> tuple[Expr, Expr, Expr]:
        even = k * x / ((p + 2 * k - 1) * (p + 2 * k))
        return -odd(k - 1) * even, q - k, 1 + even * (q - k) + odd(k)

    fraction = _fraction(1 - (p + q) * x / (p + 1), term, x > 0)
    return where(low, 1, -1) * Probability.from_minus_log(front - log(fraction / p)).logit
