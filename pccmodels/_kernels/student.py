"""Student's t distribution for every nu > 0, differentiable in nu.

With a = nu / 2, r = x / sqrt(nu) and y = |r| sqrt(a + 1), the tail probability is

    (1 + r^2)^(1/2 - a) K(a) integral e^-s (y^2 + (a + 1)(1 - e^(-s/a)))^(-1/2) ds over s > 0,

where K(a) = Gamma(a + 1/2) sqrt(a + 1) / (2 sqrt(pi) Gamma(a + 1)). The integral is smooth in
y / (y + 1.5) and 1 / (a + 1), out to the Cauchy-like and the normal limits, so one Chebyshev
approximation serves all of it and no input takes a slow path.

A quantile can be 1e3000 when nu is small. It is therefore held as its *depth*,
sign(r) sqrt(log(1 + r^2)).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from pccmodels._kernels.chebyshev import ChebyshevApproximation
from pccmodels._kernels.elementary import exp, exprel, log, log1mexp, log1p, softplus
from pccmodels._kernels.expression import (
    Expr,
    Primitive,
    Value,
    at_least,
    at_most,
    interned,
    sign,
    sqrt,
    where,
)
from pccmodels._kernels.numerics import solve

FAR = 45.0
"""Past log |r| = FAR the 1 in 1 + r^2 is lost to rounding, and only log |r| matters."""

_CENTRE = 1.5
_SMALLEST_ROOT = 701.0**-0.25
# Taylor coefficients of log(Gamma(a + 1) / (Gamma(a + 1/2) sqrt(a))), in odd powers of 1 / a.
_STIRLING = (1 / 8, -1 / 192, 1 / 640, -17 / 14336, 31 / 18432, -691 / 180224)


def _compact(nu: Expr) -> Expr:
    """Map nu to the approximations' variable v, in (-1, 1)."""
    return (2 - nu) / (2 + nu)


def _half_nu(v: np.ndarray) -> np.ndarray:
    """Give a = nu / 2 from v."""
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
    """Give depth sqrt(a (1 + m)) / m, where m = -log(2 tail), for 1 / nu = (w + 1) / 4."""
    a = 2 / (w + 1)
    m = (_SMALLEST_ROOT + (1 - _SMALLEST_ROOT) * (t + 1) / 2) ** -4 - 1
    far = -np.log(special.betaincinv(a, 0.5, np.exp(-m)))
    near = -np.log1p(-special.betainccinv(0.5, a, np.exp(-np.minimum(m, a))))
    return np.sqrt(np.where(m < a, near, far) * a * (1 + m)) / m


_LOG_GAMMA_RATIO = ChebyshevApproximation(_log_gamma_ratio, sizes=(22,))
_TAIL_FACTOR = ChebyshevApproximation(_tail_factor, sizes=(40, 24))
_DEPTH_RATIO = ChebyshevApproximation(_depth_ratio, sizes=(28, 14))


def log_constant(nu: Expr) -> Expr:
    """Give the log density of r = x / sqrt(nu) at zero."""
    a = 0.5 * nu
    return log(a / sqrt(math.pi * (a + 1))) - _LOG_GAMMA_RATIO(_compact(nu))


def _approximated(factor: Callable[[Expr, Expr], Expr], y: Expr, nu: Expr) -> Expr:
    shifted = y + _CENTRE
    return factor(1 - 2 * _CENTRE / shifted, _compact(nu)) / shifted


def _integral_slope(integral: Expr, y: Expr, nu: Expr, dy: Expr, dnu: Expr) -> Expr:
    """Apply the chain rule. The tail's slope is the density, so that in y takes no polynomial."""
    spread = 0.5 * nu + 1
    in_y = ((nu - 1) * y * integral - exp(log_constant(nu)) * sqrt(spread)) / (spread + y * y)
    in_nu = _approximated(_TAIL_FACTOR.slope_in_last, y, nu) * (-1 / (spread * spread))
    return in_y * dy + in_nu * dnu


_integral = Primitive("t_integral", partial(_approximated, _TAIL_FACTOR), _integral_slope)
"""K(a) times the integral, from y and nu."""


def _minus_log_tail(size: Expr, log_square: Expr, beyond: Value, nu: Expr) -> Expr:
    """Give -log P(R > size e^beyond), where `log_square` is log(1 + size^2)."""
    integral = _integral(size * sqrt(0.5 * nu + 1), nu)
    return 0.5 * (nu - 1) * log_square - log(integral) + nu * beyond


def t_logit(r: Expr, nu: Expr, beyond: Value = 0) -> Expr:
    """Give the logit of the CDF at r e^beyond; `beyond` may be positive only for a huge r."""
    minus_log_tail = _minus_log_tail(abs(r), log1p(r * r), beyond, nu)
    return sign(r) * (minus_log_tail + log1mexp(minus_log_tail))


def t_depth(logit: Expr, nu: Expr) -> Expr:
    """Give the depth of the quantile whose probability has this logit, for |logit| <= 700."""
    # Unlike other expressions, equal loops are not merged by themselves.
    return interned((t_depth, logit, nu), lambda: _solve_depth(logit, nu))


def _solve_depth(logit: Expr, nu: Expr) -> Expr:
    target = softplus(abs(logit))

    def residual(depth: Expr) -> Expr:
        square = at_most(depth * depth, 2 * FAR)
        near = where(depth * depth > 2 * FAR, math.sqrt(2 * FAR), depth)
        beyond = 0.5 * (depth * depth - square)
        return _minus_log_tail(near * sqrt(exprel(square)), square, beyond, nu) - target

    guess = _guess_depth(target, nu)
    return sign(logit) * solve(
        residual, guess, low=-1e-3 / sqrt(nu), high=sqrt(2 * (target + 1) / nu), tolerance=3e-7
    )


def _guess_depth(minus_log_tail: Expr, nu: Expr) -> Expr:
    """Guess a depth. From nu = 2 up the guess is so close that one Newton step finishes."""
    m = at_least(minus_log_tail - math.log(2), 0)
    damping = sqrt(1 / (1 + m))
    t = (2 * sqrt(damping) - (1 + _SMALLEST_ROOT)) / (1 - _SMALLEST_ROOT)
    return m * damping * sqrt(2 / nu) * _DEPTH_RATIO(t, at_most(4 / nu, 2) - 1)
