"""The BB6 (Joe-Gumbel) copula."""

from __future__ import annotations

import math

from pccmodels._families.base import PairCopula
from pccmodels._families.gumbel import log_norm, upper_tail
from pccmodels._families.joe import Joe, excess, exponent, inverse_generator, log_generator
from pccmodels._families.parameter import Parameter
from pccmodels._kernels.elementary import exp, exprel, log, log1mexp
from pccmodels._kernels.expression import Expr
from pccmodels._kernels.probability import Probability
from pccmodels._tensors import Tensor


def _terms(u: Probability, v: Probability, theta: Expr, delta: Expr) -> tuple[Expr, ...]:
    """Give the results of `log_norm` for Joe's generators x and y, then log(A - x)."""
    log_x, log_y = log_generator(exponent(u, theta)), log_generator(exponent(v, theta))
    log_a, over_x, over_y = log_norm(log_x, log_y, delta)
    return log_a, over_x, over_y, log_a + log1mexp(over_x)


class BB6(PairCopula):
    """The copula 1 - (1 - exp(-(x^delta + y^delta)^(1 / delta)))^(1 / theta).

    Here x = -log(1 - (1 - u)^theta), and y likewise. It is dependent in the upper tail.

    Parameters
    ----------
    theta
        At least 1, which gives Gumbel(delta).
    delta
        At least 1, which gives Joe(theta).
    rotation
        0, 90, 180 or 270 degrees.
    """

    theta = Parameter(1, math.inf, at=lambda tau: 1.8 * (1 - tau) ** -0.5 - 0.8)
    delta = Parameter(1, math.inf, at=lambda tau: (1 - tau) ** -0.5)
    _rotations = (0, 90, 180, 270)

    def __init__(self, theta: Tensor = None, delta: Tensor = None, *, rotation: int = 0) -> None:
        super().__init__(theta, delta, rotation=rotation)

    @staticmethod
    def _cdf(u: Probability, v: Probability, theta: Expr, delta: Expr) -> Expr:
        p, (log_a, _, _, log_gap) = exponent(u, theta), _terms(u, v, theta, delta)
        return inverse_generator(exp(log_a), excess(p, log_gap) - p, theta)

    @staticmethod
    def _logpdf(u: Probability, v: Probability, theta: Expr, delta: Expr) -> Expr:
        p, q = exponent(u, theta), exponent(v, theta)
        log_a, over_x, over_y, log_gap = _terms(u, v, theta, delta)
        log_s = excess(p, log_gap) - p
        factor = (theta - 1) + exp(log_s) + theta * (delta - 1) * exprel(-exp(log_a))
        gumbel = -log1mexp(q) - exp(log_gap) - (delta - 1) * (over_x + over_y)
        return gumbel + log(factor) - log_s - (theta - 1) / theta * (p + q + log_s)

    @staticmethod
    def _hfunc1(u: Probability, v: Probability, theta: Expr, delta: Expr) -> Probability:
        _, over_x, _, log_gap = _terms(u, v, theta, delta)
        joe = (theta - 1) / theta * excess(exponent(u, theta), log_gap)
        return Probability.from_minus_log(exp(log_gap) + joe + (delta - 1) * over_x)

    @staticmethod
    def _tau(theta: Expr, delta: Expr) -> Expr:
        return 1 - (1 - Joe._tau(theta)) / delta

    @staticmethod
    def _tails(theta: Expr, delta: Expr) -> tuple[float, Expr]:
        return 0.0, upper_tail(theta * delta)
