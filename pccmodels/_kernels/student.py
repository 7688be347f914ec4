"""Student's t distribution for every nu > 0, differentiable in nu.

With a = nu / 2, r = x / sqrt(nu) and y = |r| sqrt(a + 1), the tail probability is

    (1 + r^2)^(1/2 - a) K(a) integral e^-s (y^2 + (a + 1)(1 - e^(-s/a)))^(-1/2) ds over s > 0,

where K(a) = Gamma(a + 1/2) sqrt(a + 1) / (2 sqrt(pi) Gamma(a + 1)). The integral is smooth in
y / (y + 1.5) and 1 / (a + 1), out to the Cauchy-like and the normal limits, so one Chebyshev
approximation serves all of it and no input takes a slow path. Quantiles are solved for in the
*depth*, sqrt(log(1 + r^2)).

The derivatives are coded by hand. With automatic differentiation a vine's gradient takes 1.5 times
as long, and t edges dominate the run time of most vines.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from pccmodels._kernels.chebyshev import ChebyshevApproximation
from pccmodels._kernels.elementary import exp, expm1, log, log1p, sigmoid, softplus
from pccmodels._kernels.expression import (
    Expr,
    Primitive,
    Value,
    at_least,
    at_most,
    frozen,
    interned,
    sign,
    sqrt,
    with_partials,
    wrap,
)
from pccmodels._kernels.numerics import solve

FAR = 45.0
"""Past log |r| = FAR the 1 in 1 + r^2 is lost to rounding, and only log |r| matters."""

_CENTRE = 1.5
_MIN_DEPTH = 1e-150  # Keeps the median's depth above 0, where the derivative would be 0 / 0.
_SMALLEST_ROOT = 701.0**-0.25
# Taylor coefficients of log(Gamma(a + 1) / (Gamma(a + 1/2) sqrt(a))), in odd powers of 1 / a.
_STIRLING = (1 / 8, -1 / 192, 1 / 640, -17 / 14336, 31 / 18432, -691 / 180224)


def _compact(nu: Expr) -> Expr:
    """Map nu to the approximations' variable v, in (-1, 1)."""
    return (2 - nu) / (2 + nu)


def _half_nu(v: np.ndarray) -> np.ndarray:
    """Return a = nu / 2 from v."""
    return (1 - v) / (1 + v)


def _log_gamma_ratio(v: np.ndarray) -> np.ndarray:
    """Compute log(Gamma(a + 1) / (Gamma(a + 1/2) sqrt(a + 1))) without subtracting log-gammas."""
    a = _half_nu(v).astype(np.longdouble)
    shift = 24
    series = sum(c / (a + shift) ** (2 * k + 1) for k, c in enumerate(_STIRLING))
    steps = sum(np.log1p(-0.5 / (a + k + 1)) for k in range(shift))
    return series + steps + 0.5 * np.log((a + shift) / (a + 1))


def _tail_integral(y: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Compute K(a) times the integral, by the trapezoidal rule in log s."""
    spacing = 0.2
    s = np.exp(spacing * np.arange(-400, 22))
    a = _half_nu(v)[..., None]
    terms = s * np.exp(-s) / np.sqrt(y[..., None] ** 2 - (a + 1) * np.expm1(-s / a))
    total = spacing * terms.sum(axis=-1, dtype=np.longdouble)
    return total * np.exp(-_log_gamma_ratio(v)) / (2 * math.sqrt(math.pi))


def _tail_factor(t: np.ndarray, v: np.ndarray) -> np.ndarray:
    y = _CENTRE * (1 + t) / (1 - t)
    return _tail_integral(y, v) * (y + _CENTRE)


def _depth_ratio(t: np.ndarray, w: np.ndarray) -> np.ndarray:
    """Return depth sqrt(a (1 + m)) / m, where m = -log(2 tail), for 1 / nu = (w + 1) / 4."""
    a = 2 / (w + 1)
    m = (_SMALLEST_ROOT + (1 - _SMALLEST_ROOT) * (t + 1) / 2) ** -4 - 1
    far = -np.log(special.betaincinv(a, 0.5, np.exp(-m)))
    near = -np.log1p(-special.betainccinv(0.5, a, np.exp(-np.minimum(m, a))))
    return np.sqrt(np.where(m < a, near, far) * a * (1 + m)) / m


_LOG_GAMMA_RATIO = ChebyshevApproximation(_log_gamma_ratio, sizes=(22,))
_TAIL_FACTOR = ChebyshevApproximation(_tail_factor, sizes=(40, 24))
_DEPTH_RATIO = ChebyshevApproximation(_depth_ratio, sizes=(28, 14))


def log_constant(nu: Expr) -> Expr:
    """Return the log density of r = x / sqrt(nu) at zero."""
    a = 0.5 * nu
    return log(a / sqrt(math.pi * (a + 1))) - _LOG_GAMMA_RATIO(_compact(nu))


def _approximated(factor: Callable[[Expr, Expr], Expr], y: Expr, nu: Expr) -> Expr:
    shifted = y + _CENTRE
    return factor(1 - 2 * _CENTRE / shifted, _compact(nu)) / shifted


def _integral_tangent(integral: Expr, y: Expr, nu: Expr, dy: Expr, dnu: Expr) -> Expr:
    """Apply the chain rule. The derivative in y follows from the density, with no polynomial."""
    spread = 0.5 * nu + 1
    in_y = ((nu - 1) * y * integral - exp(log_constant(nu)) * sqrt(spread)) / (spread + y * y)
    in_nu = _approximated(_TAIL_FACTOR.derivative_in_last, y, nu) * (-1 / (spread * spread))
    return in_y * dy + in_nu * dnu


_integral = Primitive("t_integral", partial(_approximated, _TAIL_FACTOR), _integral_tangent)
"""K(a) times the integral, from y and nu."""


class _Tail(NamedTuple):
    """The tail integral at a given |r|, and its derivative in nu."""

    integral: Expr
    in_nu: Expr

    @classmethod
    def at(cls, size: Expr, nu: Expr) -> _Tail:
        spread = 0.5 * nu + 1
        y = size * sqrt(spread)
        integral = _integral(y, nu)
        return cls(integral, _integral_tangent(integral, y, nu, y * (0.25 / spread), wrap(1)))


log_size = Primitive(
    "log_size", lambda r: 0.5 * log1p(r * r), lambda y, r, dr: r / (1 + r * r) * dr
)
"""log sqrt(1 + r^2)."""


def t_logit(r: Expr, nu: Expr, beyond: Value = 0) -> Expr:
    """Return the logit of the CDF at r e^beyond; `beyond` may be positive only for a huge r."""
    integral, integral_in_nu = _Tail.at(abs(r), nu)
    exponent = (nu - 1) * log_size(r) + nu * beyond
    body = 1 - integral * exp(-exponent)
    rate = sign(r) / body
    partials = [
        (r, exp(log_constant(nu)) / (integral * body * (1 + r * r))),
        (nu, rate * (log_size(r) + beyond - integral_in_nu / integral)),
        (wrap(beyond), rate * nu),
    ]
    return with_partials(sign(r) * (exponent + log(body / integral)), partials)


class Quantile(NamedTuple):
    """A quantile divided by sqrt(nu), stored as r = direction e^log_size, since r may overflow."""

    direction: Expr  # r / sqrt(1 + r^2)
    log_size: Expr  # log sqrt(1 + r^2)


def t_quantile(logit: Expr, nu: Expr) -> Quantile:
    """Return the quantile whose probability has this logit, for |logit| <= 700."""
    # Unlike other expressions, equal loops are not interned automatically.
    found = interned((t_quantile, logit, nu), lambda: frozen(_solve_log_size(logit, nu)))
    return Quantile(_direction(found, logit, nu), _log_size(found, logit, nu))


def _angle_tangent(found: Expr, logit: Expr, nu: Expr, _: Expr, dlogit: Expr, dnu: Expr) -> Expr:
    """Return the tangent of asinh r at a quantile, by implicit differentiation."""
    side = sign(logit)
    log_norm = _log_size(found, logit, nu)
    size = 1 / exp(-at_most(log_norm, FAR))
    tail = _Tail.at(side * _direction(found, logit, nu) * size, nu)
    rate = size * exp(-log_constant(nu))
    in_logit = rate * tail.integral * sigmoid(abs(logit))
    in_nu = rate * side * (tail.in_nu - log_norm * tail.integral)
    return in_logit * dlogit + in_nu * dnu


def _expand_direction(found: Expr, logit: Expr, nu: Expr) -> Expr:
    shortfall = -expm1(-at_most(_log_size(found, logit, nu), FAR))
    return sign(logit) * sqrt(shortfall * (2 - shortfall))


def _direction_tangent(
    direction: Expr, found: Expr, logit: Expr, nu: Expr, *tangents: Expr
) -> Expr:
    inverse_size = exp(-at_most(_log_size(found, logit, nu), FAR))
    return inverse_size * inverse_size * _angle_tangent(found, logit, nu, *tangents)


def _log_size_tangent(_: Expr, found: Expr, logit: Expr, nu: Expr, *tangents: Expr) -> Expr:
    return _direction(found, logit, nu) * _angle_tangent(found, logit, nu, *tangents)


# Each takes the solver's log size, treated as a constant, and then the logit and nu.
_direction: Primitive = Primitive("t_direction", _expand_direction, _direction_tangent)
_log_size: Primitive = Primitive("t_log_size", lambda found, logit, nu: found, _log_size_tangent)


def _solve_log_size(logit: Expr, nu: Expr) -> Expr:
    """Return a quantile's log size, solving for the depth, in which the log tail is smooth."""
    target = softplus(abs(logit))

    def residual(depth: Expr) -> Expr:
        square = depth * depth
        near = at_most(square, 2 * FAR)
        size = sqrt(expm1(near))
        integral = _Tail.at(size, nu).integral
        value = 0.5 * (nu * square - near) - log(integral) - target
        return with_partials(value, [(depth, exp(log_constant(nu)) * depth / (integral * size))])

    guess = at_least(_guess_depth(target, nu), _MIN_DEPTH)
    max_depth = sqrt(2 * (target + 1) / nu)
    depth = solve(residual, guess, low=_MIN_DEPTH, high=max_depth, tolerance=3e-7)
    return 0.5 * depth * depth


def _guess_depth(minus_log_tail: Expr, nu: Expr) -> Expr:
    """Return a starting value for the depth. For nu >= 2, one Newton step then suffices."""
    m = at_least(minus_log_tail - math.log(2), 0)
    damping = sqrt(1 / (1 + m))
    t = (2 * sqrt(damping) - (1 + _SMALLEST_ROOT)) / (1 - _SMALLEST_ROOT)
    return m * damping * sqrt(2 / nu) * _DEPTH_RATIO(t, at_most(4 / nu, 2) - 1)
