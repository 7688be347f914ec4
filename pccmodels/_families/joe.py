"""The Joe copula."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import zeta

from pccmodels._families.base import PairCopula
from pccmodels._families.gumbel import upper_tail
from pccmodels._kernels.chebyshev import ChebyshevApproximation
from pccmodels._kernels.elementary import (
    exp,
    expm1,
    exprel,
    log,
    log1mexp,
    log1p,
    log1prel,
    softplus,
)
from pccmodels._kernels.expression import Expr, where
from pccmodels._kernels.numerics import integrate
from pccmodels._kernels.probability import Probability
from pccmodels._parameters.parameter import Parameter, ParameterValue, log_link


def exponent(u: Probability, theta: Expr) -> Expr:
    """Return p in (1 - u)^theta = e^-p."""
    return theta * u.complement.minus_log


def log_generator(p: Expr) -> Expr:
    """Return log(-log(1 - e^-p)), the log of Joe's generator, which may itself underflow."""
    return where(p > 45, -p, log(-log1mexp(p)))


def _generator_over_power(p: Expr) -> Expr:
    """Return -log(1 - e^-p) / e^-p."""
    return where(p > 1, log1prel(-exp(-p)), -log1mexp(p) * exp(p))


def inverse_generator(total: Expr, log_rest: Expr, theta: Expr) -> Expr:
    """Return 1 - S^(1 / theta), from -log(1 - S) where S is near 1 and from log S elsewhere."""
    return -expm1(where(log_rest < -0.5, log_rest, log1p(-exp(-total))) / theta)


def excess(p: Expr, log_gap: Expr) -> Expr:
    """Return log(S e^p), where 1 - S = (1 - e^-p) e^-gap."""
    return softplus(log_gap + log(exprel(-exp(log_gap))) + log1mexp(p) + p)


def _joint_excess(p: Expr, q: Expr) -> Expr:
    """Return log(S e^p), where 1 - S = (1 - e^-p)(1 - e^-q)."""
    return softplus(p - q + log1mexp(p))


def tau_integrand(u: Probability, theta: Expr) -> Expr:
    """Return -theta phi(u) / phi'(u), where phi is Joe's generator."""
    p = exponent(u, theta)
    return -_generator_over_power(p) * expm1(-p) * u.complement.value


def joe_tau(theta: Expr) -> Expr:
    """Return Kendall's tau of Joe(theta), which is 1 + 4 times the integral of phi / phi'."""
    integral = integrate(lambda logit: tau_integrand(Probability.from_logit(logit), theta))
    return 1 - 4 * integral / theta


def _slope_in_odds(x: np.ndarray) -> np.ndarray:
    """Return (theta - 1) (1 - tau) / tau at tau = (1 + x) / 2, which is smooth up to both ends."""
    # 1 - tau = r (digamma(1 + r) - digamma(2)) / (r - 1) for r = 2 / theta, as a series about 1.
    powers = np.arange(70)
    series = Polynomial([1, 1]) * Polynomial((-1.0) ** powers * zeta(powers + 2, 2))
    tau = (1 + x) / 2
    shift = -x  # r - 1
    for _ in range(8):
        shift -= (series(shift) - (1 - tau)) / series.deriv()(shift)
    return (1 - shift) / (1 + shift) * (1 - tau) / tau


# Tau is an integral, so solving for theta in every row would take most of a fit's time.
_SLOPE = ChebyshevApproximation(_slope_in_odds, sizes=(24,))


class Joe(PairCopula):
    """The copula 1 - (a + b - a b)^(1 / theta), with a = (1 - u)^theta and b = (1 - v)^theta.

    It is dependent in the upper tail.

    Parameters
    ----------
    theta
        At least 1, which is independence.
    rotation
        0, 90, 180 or 270 degrees.

    Examples
    --------
    At the same tau, its upper tail is more dependent than Gumbel's.

    >>> import pccmodels as pcc
    >>> for family in (pcc.Joe, pcc.Gumbel):
    ...     lower, upper = family.from_tau(0.5).tail_dependence
    ...     print(f"{upper:.3f}")
    0.725
    0.586
    """

    theta = Parameter(1, math.inf, at=lambda tau: 1 + 1.8 * tau / (1 - tau), link=log_link(1))
    _rotations = (0, 90, 180, 270)
    _scale = "minus_log_complement"

    def __init__(self, theta: ParameterValue = None, *, rotation: int = 0) -> None:
        super().__init__(theta, rotation=rotation)

    @staticmethod
    def _cdf(u: Probability, v: Probability, theta: Expr) -> Expr:
        p, q = exponent(u, theta), exponent(v, theta)
        return inverse_generator(-log1mexp(p) - log1mexp(q), _joint_excess(p, q) - p, theta)

    @staticmethod
    def _logpdf(u: Probability, v: Probability, theta: Expr) -> Expr:
        p, q = exponent(u, theta), exponent(v, theta)
        log_s = _joint_excess(p, q) - p
        return log((theta - 1) + exp(log_s)) - log_s - (theta - 1) / theta * (p + q + log_s)

    @staticmethod
    def _hfunc1(u: Probability, v: Probability, theta: Expr) -> Probability:
        p, q = exponent(u, theta), exponent(v, theta)
        return Probability.from_minus_log((theta - 1) / theta * _joint_excess(p, q) - log1mexp(q))

    @staticmethod
    def _tau(theta: Expr) -> Expr:
        return joe_tau(theta)

    @staticmethod
    def _from_tau(position: int, tau: Expr) -> Expr:
        inside = tau.clip(0, 1 - 1e-12)
        return 1 + inside / (1 - inside) * _SLOPE(2 * inside - 1)

    @staticmethod
    def _tails(theta: Expr) -> tuple[float, Expr]:
        return 0.0, upper_tail(theta)
