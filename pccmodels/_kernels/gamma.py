"""The gamma function and the incomplete gamma and beta functions.

PyTensor's versions have only first derivatives in the shape parameters, and lose accuracy in the
upper tail. These have second derivatives, and are accurate in both tails.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from pccmodels._kernels.elementary import exp, horner, log, log1p
from pccmodels._kernels.expression import Expr, Value, at_least, frozen, iterate, where
from pccmodels._kernels.probability import Probability

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_SHIFT = 12
_MAX_TERMS = 200_000  # The terms needed grow like the square root of the shape.
_NEGLIGIBLE = 1e-18


def _stirling_series(z: Expr) -> Expr:
    return horner(1 / z / z, _STIRLING) / z


def log_gamma(a: Expr) -> Expr:
    """Compute log Gamma(a) for a > 0."""
    product = math.prod((a + k for k in range(1, _SHIFT)), start=a)
    z = where(a < _SHIFT, a + _SHIFT, a)
    stirling = (z - 0.5) * log(z) - z + 0.5 * math.log(2 * math.pi) + _stirling_series(z)
    return stirling - where(a < _SHIFT, log(product), 0)


def log_rising(a: Expr, k: Expr) -> Expr:
    """Compute log(Gamma(a + k) / Gamma(a)), avoiding cancellation for large a."""
    series = _stirling_series(a + k) - _stirling_series(a)
    large = (a - 0.5) * log1p(k / a) + k * (log(a + k) - 1) + series
    return where(a < _SHIFT, log_gamma(a + k) - log_gamma(a), large)


def log_beta(a: Expr, b: Expr) -> Expr:
    """Compute log B(a, b)."""
    return log_gamma(a) + log_gamma(b) - log_gamma(a + b)


class _Term(NamedTuple):
    """A continued fraction's kth numerator, as two factors, and its kth denominator."""

    factor: Expr
    vanishing: Expr
    """The factor that is zero at an integer shape, ending the fraction but not its derivatives."""
    denominator: Expr


def _fraction(first: Expr, term_at: Callable[[Expr], _Term], wanted: Expr) -> Expr:
    """Compute 1 / (first + a1 / (b1 + a2 / ...)) by Steed's method, in the `wanted` rows."""

    def step(index: Expr, total: Expr, ratio: Expr, change: Expr, bound: Expr) -> list[Value]:
        term = term_at(index + 1)
        next_ratio = 1 / (term.denominator + term.factor * term.vanishing * ratio)
        shrink = -term.factor * ratio * next_ratio
        change = change * shrink * term.vanishing
        total = total + change
        # The bound tracks the increment, but stays positive until the derivatives converge too.
        bound = frozen(bound * abs(shrink) * at_least(abs(term.vanishing), 0.5))
        return [total, next_ratio, change, bound]

    def unfinished(total: Expr, ratio: Expr, change: Expr, bound: Expr) -> Expr:
        return wanted & (bound > _NEGLIGIBLE)

    start = 1 / first
    total, *_ = iterate([start, start, start, 1], step, limit=_MAX_TERMS, active=unfinished)
    return total


def _gamma_series(a: Expr, x: Expr, wanted: Expr) -> Expr:
    """Compute 1 + x / (a + 1) + x^2 / ((a + 1)(a + 2)) + ..., in the `wanted` rows."""

    def step(index: Expr, total: Expr, term: Expr) -> list[Value]:
        term = term * x / (a + index + 1)
        return [total + term, term]

    def unfinished(total: Expr, term: Expr) -> Expr:
        return wanted & (term > _NEGLIGIBLE * total)

    total, _ = iterate([1, 1], step, limit=_MAX_TERMS, active=unfinished)
    return total


def gamma_logit(a: Expr, log_x: Expr) -> Expr:
    """Return the logit of the regularised incomplete gamma function at x."""
    x = exp(log_x)

    def term_at(k: Expr) -> _Term:
        return _Term(factor=k, vanishing=a - k, denominator=x + 1 - a + 2 * k)

    # The series gives the lower tail, and the fraction the upper.
    lower = x < a + 3
    series = _gamma_series(a, x, wanted=lower)
    fraction = _fraction(x + 1 - a, term_at, wanted=(x >= a + 3) & (x < 1e300))
    minus_log_tail = x - a * log_x + log_gamma(a) - log(where(lower, series / a, fraction))
    return where(lower, 1, -1) * Probability.from_minus_log(minus_log_tail).logit


def beta_logit(a: Expr, b: Expr, point: Probability, log_normaliser: Expr | None = None) -> Expr:
    """Return the logit of the regularised incomplete beta function.

    `log_normaliser` is log B(a, b).
    """
    log_normaliser = log_beta(a, b) if log_normaliser is None else log_normaliser
    front = a * point.minus_log + b * point.complement.minus_log + log_normaliser
    # The fraction converges in the lower tail, and the upper tail follows by symmetry.
    lower = point.value * (a + b + 2) < a + 1
    p, q = where(lower, a, b), where(lower, b, a)
    x = where(lower, point.value, point.complement.value)

    def odd(k: Expr) -> Expr:
        return -(p + k) * (p + q + k) * x / ((p + 2 * k) * (p + 2 * k + 1))

    def term_at(k: Expr) -> _Term:
        even = k * x / ((p + 2 * k - 1) * (p + 2 * k))
        return _Term(
            factor=-odd(k - 1) * even, vanishing=q - k, denominator=1 + even * (q - k) + odd(k)
        )

    fraction = _fraction(1 - (p + q) * x / (p + 1), term_at, wanted=x > 0)
    return where(lower, 1, -1) * Probability.from_minus_log(front - log(fraction / p)).logit
