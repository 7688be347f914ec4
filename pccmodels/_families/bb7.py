"""The BB7 (Joe-Clayton) copula."""

from __future__ import annotations

import math
from collections.abc import Callable

from pccmodels._families.base import PairCopula
from pccmodels._families.clayton import lower_tail
from pccmodels._families.gumbel import upper_tail
from pccmodels._families.joe import (
    excess,
    exponent,
    inverse_generator,
    log_generator,
    tau_integrand,
)
from pccmodels._kernels.derivatives import derivative
from pccmodels._kernels.elementary import exp, exprel, log, log1mexp, log1p_scaled
from pccmodels._kernels.expression import Expr, Value, frozen, where
from pccmodels._kernels.numerics import integrate, solve
from pccmodels._kernels.probability import Probability
from pccmodels._parameters.parameter import Parameter, ParameterValue


def _gap(p: Expr, q: Expr, delta: Expr) -> tuple[Expr, Expr]:
    """Return log(a / K), and Joe's `excess` at that gap."""
    x, y = -log1mexp(p), -log1mexp(q)
    g = log_generator(q) + log(exprel(-delta * y)) + delta * (y - x)
    gap = log1p_scaled(delta, g)
    return gap, excess(p, where(g < -300, g, log(gap)))


class BB7(PairCopula):
    """The copula 1 - (1 - K)^(1 / theta), where K = (a^-delta + b^-delta - 1)^(-1 / delta).

    Here a = 1 - (1 - u)^theta, and b likewise. Each parameter sets the dependence of one tail.
    At a large delta, tau falls with theta before it rises; `from_tau` gives the larger theta.

    Parameters
    ----------
    theta
        At least 1, which gives Clayton(delta). The upper tail's dependence is 2 - 2^(1 / theta).
    delta
        At least 0, which gives Joe(theta). The lower tail's dependence is 2^(-1 / delta).
    rotation
        0, 90, 180 or 270 degrees.

    Examples
    --------
    Raising delta strengthens the lower tail and leaves the upper as it is.

    >>> import pccmodels as pcc
    >>> for delta in (1.0, 2.0):
    ...     lower, upper = pcc.BB7(theta=2.0, delta=delta).tail_dependence
    ...     print(f"{lower:.3f} {upper:.3f}")
    0.500 0.586
    0.707 0.586
    """

    theta = Parameter(1, math.inf, at=lambda tau: 1 + 0.9 * tau / (1 - tau))
    delta = Parameter(0, math.inf, at=lambda tau: 1.2 * tau / (1 - tau))
    _rotations = (0, 90, 180, 270)
    _scale = "minus_log_complement"

    def __init__(
        self, theta: ParameterValue = None, delta: ParameterValue = None, *, rotation: int = 0
    ) -> None:
        super().__init__(theta, delta, rotation=rotation)

    @staticmethod
    def _cdf(u: Probability, v: Probability, theta: Expr, delta: Expr) -> Expr:
        p = exponent(u, theta)
        gap, joe = _gap(p, exponent(v, theta), delta)
        return inverse_generator(gap - log1mexp(p), joe - p, theta)

    @staticmethod
    def _logpdf(u: Probability, v: Probability, theta: Expr, delta: Expr) -> Expr:
        p, q = exponent(u, theta), exponent(v, theta)
        x, y = -log1mexp(p), -log1mexp(q)
        gap, joe = _gap(p, q, delta)
        log_s = joe - p
        clayton = delta * (y - x) + y - (1 + 2 * delta) * gap
        factor = (theta - 1) + (1 + theta * delta) * exp(log_s)
        return clayton + log(factor) - log_s - (theta - 1) / theta * (p + q + log_s)

    @staticmethod
    def _hfunc1(u: Probability, v: Probability, theta: Expr, delta: Expr) -> Probability:
        gap, joe = _gap(exponent(u, theta), exponent(v, theta), delta)
        return Probability.from_minus_log((1 + delta) * gap + (theta - 1) / theta * joe)

    @staticmethod
    def _tau(theta: Expr, delta: Expr) -> Expr:
        def integrand(logit: Expr) -> Expr:
            u = Probability.from_logit(logit)
            return tau_integrand(u, theta) * exprel(delta * log1mexp(exponent(u, theta)))

        return 1 - 4 * integrate(integrand, nodes=193) / theta

    @staticmethod
    def _tau_rises_from(
        position: int, tau: Callable[[Expr], Expr], low: float, high: float
    ) -> Value:
        if position == 1:  # Tau rises with delta everywhere.
            return low

        def tau_derivative(x: Expr) -> Expr:
            # The factor keeps the derivative from vanishing as tau approaches 1.
            return derivative(tau(x), x) * exp(2 * x)

        return frozen(solve(tau_derivative, start=low, low=low, high=high))

    @staticmethod
    def _tails(theta: Expr, delta: Expr) -> tuple[Expr, Expr]:
        return lower_tail(delta), upper_tail(theta)
