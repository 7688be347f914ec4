"""The exponential, the logarithm, and combinations of them whose naive forms suffer cancellation.

They are implemented in plain arithmetic because a call to the C library would stop a loop from
being vectorised. Each is accurate to a few units in the last place.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache

from numpy.polynomial import Chebyshev, Polynomial

from pccmodels._kernels.expression import (
    Expr,
    Primitive,
    Subroutine,
    Value,
    at_least,
    at_most,
    frozen,
    node,
    sign,
    sqrt,
    univariate,
    where,
    wrap,
)

TINY = 1e-307
"""The smallest number that is safe to divide by."""

# The high part of log 2 has 32 bits, so its product with an exponent is exact.
_LOG2_HIGH = float.fromhex("0x1.62e42feep-1")
_LOG2_LOW = float.fromhex("0x1.a39ef35793c76p-33")
_ROUNDER = 1.5 * 2.0**52 + 1023  # Adding it leaves a biased exponent in the low bits.
_SERIES_RADIUS = 1 / 32


def _economised(taylor: list[float], low: float, high: float, terms: int) -> list[float]:
    """Economise a Taylor series: drop its highest Chebyshev terms on an interval."""
    short = Polynomial(taylor).convert(kind=Chebyshev, domain=[low, high]).truncate(terms)
    return short.convert(kind=Polynomial).coef.tolist()


_EXP_SERIES = _economised([1 / math.factorial(n) for n in range(2, 16)], -0.347, 0.347, 10)
_LOG_SERIES = _economised([2 / n for n in range(3, 25, 2)], 0, 0.0295, 7)


def horner(x: Expr, coefficients: Sequence[Value]) -> Expr:
    """Evaluate a polynomial, constant term first, by independent even and odd Horner chains."""
    square = x * x
    even = odd = wrap(0)
    for coefficient in reversed(coefficients[0::2]):
        even = even * square + coefficient
    for coefficient in reversed(coefficients[1::2]):
        odd = odd * square + coefficient
    return even + x * odd


def _power_near(x: Expr) -> Expr:
    """Return x / log 2, rounded to an integer in the low bits, where `power_of_two` reads it."""
    return x * math.log2(math.e) + _ROUNDER


@Subroutine
def _exp_remainder(x: Expr) -> Expr:
    k = _power_near(x) - _ROUNDER
    r = (x - k * _LOG2_HIGH) - k * _LOG2_LOW
    return r + r * r * horner(r, _EXP_SERIES)


def _reduce(x: Expr) -> tuple[Expr, Expr]:
    """Reduce the range: return 2^k and p with e^x = 2^k (1 + p), saturating at 0 and at 1e308."""
    x = at_most(at_least(x, -709.0), 709.4)
    return node("power_of_two", _power_near(x)), _exp_remainder(x)


def _exp(x: Expr) -> Expr:
    scale, p = _reduce(x)
    return scale * p + scale


def _expm1(x: Expr) -> Expr:
    scale, p = _reduce(x)
    return scale * p + (scale - 1)


@Subroutine
def _log_normal_number(x: Expr) -> Expr:
    """Compute log x as k log 2 + log(1 + f), for x positive, finite and not subnormal."""
    k = node("exponent", x)
    f = node("mantissa", x) - 1
    s = node("quotient", f, f + 2)
    series = s * s * horner(s * s, _LOG_SERIES)
    return k * _LOG2_HIGH + ((f - s * (f - series)) + k * _LOG2_LOW)


def _log(x: Expr) -> Expr:
    # The product is infinite, with the right sign, for x <= 0 and x = inf, and keeps a NaN.
    return where((x > 0) & (x < math.inf), _log_normal_number(x), (x - 1) * math.inf)


def _log1p(x: Expr) -> Expr:
    # The second term corrects for the rounding error in 1 + x.
    rounded = 1 + x
    return _log(rounded) + where(rounded < 2, x - (rounded - 1), 0)


def _softplus(x: Expr) -> Expr:
    small = exp(-abs(x))
    rounded = 1 + small
    return at_least(x, 0) + (_log_normal_number(rounded) + (small - (rounded - 1)))


def _sigmoid(x: Expr) -> Expr:
    small = exp(-abs(x))
    return where(x < 0, small, 1) / (1 + small)


def _log1mexp(x: Expr) -> Expr:
    rest = -expm1(-x)
    return _log_normal_number(rest) + where(x < 0.7, 0, (1 - rest) - exp(-x))


exp: Primitive = Primitive("exp", _exp, lambda y, x, dx: y * dx)
expm1 = Primitive("expm1", _expm1, lambda y, x, dx: exp(x) * dx)
log = Primitive("log", _log, lambda y, x, dx: dx / x)
log1p = Primitive("log1p", _log1p, lambda y, x, dx: dx / (1 + x))
sigmoid: Primitive = Primitive("sigmoid", _sigmoid, lambda y, x, dx: y * sigmoid(-x) * dx)
softplus = Primitive("softplus", _softplus, lambda y, x, dx: sigmoid(x) * dx)
_log1mexp_positive = Primitive("log1mexp", _log1mexp, lambda y, x, dx: exp(-x) * dx / -expm1(-x))


def _log_base(base: Expr) -> Expr:
    return log(at_least(base, 1e-150))


power: Primitive = Primitive(
    "power",
    lambda base, k: exp(k * _log_base(base)),
    lambda y, base, k, dbase, dk: k * power(base, k - 1) * dbase + y * _log_base(base) * dk,
)
"""base^k for a base that may be zero; the derivatives stay finite there."""


def log1mexp(x: Expr) -> Expr:
    """Compute log(1 - e^-x) for x >= 0."""
    return _log1mexp_positive(at_least(x, TINY))


def _differentiated(coefficients: Sequence[float]) -> tuple[float, ...]:
    return tuple(k * coefficient for k, coefficient in enumerate(coefficients))[1:]


@cache
def _series(coefficients: tuple[float, ...]) -> Primitive:
    """Return a polynomial as a primitive, whose derivative is a polynomial of no greater cost."""
    return Primitive(
        f"series{coefficients}",
        lambda x: horner(x, coefficients),
        lambda y, x, dx: _series(_differentiated(coefficients))(x) * dx,
    )


def _over_x(
    name: str, function: Primitive, derivative: Callable[[Expr], Expr], taylor: list[float]
) -> Primitive:
    """Return function(x) / x as a primitive. Near 0 its derivative uses the ratio's series."""
    # Only the derivatives suffer cancellation at 0; the ratio itself does not.
    series_derivative = _series(_differentiated(taylor))

    def chain(y: Expr, x: Expr, dx: Expr) -> Expr:
        return where(abs(x) < _SERIES_RADIUS, series_derivative(x), (derivative(x) - y) / x) * dx

    return Primitive(name, lambda x: where(abs(x) < TINY, 1, function(x) / x), chain)


exprel = _over_x("exprel", expm1, exp, [1 / math.factorial(n) for n in range(1, 10)])
"""(e^x - 1) / x, smooth through 0."""
log1prel = _over_x(
    "log1prel", log1p, lambda x: 1 / (1 + x), [(-1) ** n / (n + 1) for n in range(12)]
)
"""log(1 + x) / x, smooth through 0."""


@univariate
def log_exprel(x: Expr) -> Expr:
    """Compute log((e^x - 1) / x) for any x."""
    return at_least(x, 0) + log(exprel(where(x < 0, x, -x)))


def log1p_scaled(theta: Expr, g: Expr) -> Expr:
    """Compute log(1 + theta e^g) / theta for theta >= 0, smoothly down to theta = 0."""
    cap = frozen(at_most(45 - log(theta), 690))
    inside = exp(at_most(g, cap))
    return inside * log1prel(theta * inside) + where((g > cap) & (theta > 0), (g - cap) / theta, 0)


def log_add(a: Expr, g: Expr) -> Expr:
    """Compute log(a + e^g), where a may be exactly zero and e^g may underflow."""
    shift = frozen(at_least(g, log(a)))
    return shift + log(a * exp(at_most(-shift, 300)) + exp(g - shift))


def log_sum(a: Expr, b: Expr) -> Expr:
    """Compute log(e^a + e^b)."""
    return where(a > b, a, b) + softplus(where(a > b, b - a, a - b))


def nearest_integer(x: Expr) -> Expr:
    """Round a non-negative number to the nearest integer."""
    return frozen(where(x < 2.0**52, (x + 2.0**52) - 2.0**52, x))


def asinh(x: Expr) -> Expr:
    """Compute the inverse hyperbolic sine."""
    size = abs(x)
    excess = where(size > 1e20, size, size * size / (1 + sqrt(1 + size * size)))
    return sign(x) * log1p(size + excess)


def sinh(x: Expr) -> Expr:
    """Compute the hyperbolic sine."""
    return 0.5 * (expm1(x) - expm1(-x))


def tanh(x: Expr) -> Expr:
    """Compute the hyperbolic tangent."""
    growth = expm1(2 * x.clip(-20, 20))
    return growth / (growth + 2)


def _series_sin(x: Expr) -> Expr:
    return x * horner(-(x * x), [1 / math.factorial(n) for n in range(1, 25, 2)])


def _twice_arctan(tangent: Expr) -> Expr:
    # Halving the angle twice brings a tangent of 1 under 0.2, where arctan's series is short.
    for _ in range(2):
        tangent = tangent / (1 + sqrt(1 + tangent * tangent))
    return 8 * tangent * horner(-(tangent * tangent), [1 / n for n in range(1, 25, 2)])


def _asin(x: Expr) -> Expr:
    return _twice_arctan(x / (1 + sqrt((1 - x) * (1 + x))))


def angle(y: Expr, x: Value) -> Expr:
    """Compute arctan(y / x), for x >= 0."""
    return _twice_arctan(y / (x + sqrt(y * y + x * x)))


sin: Primitive = Primitive("sin", _series_sin, lambda y, x, dx: sin(math.pi / 2 - abs(x)) * dx)
"""The sine, for |x| <= pi / 2."""
asin = Primitive("asin", _asin, lambda y, x, dx: dx / sqrt((1 - x) * (1 + x)))
