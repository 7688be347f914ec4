"""The BB1 (Clayton-Gumbel) copula."""

from __future__ import annotations

import math

from pccmodels._families.base import PairCopula
from pccmodels._families.clayton import lower_tail
from pccmodels._families.gumbel import log_norm, upper_tail
from pccmodels._families.parameter import Parameter
from pccmodels._kernels.elementary import exp, exprel, log, log1mexp, log1p_scaled
from pccmodels._kernels.evaluate import Tensor
from pccmodels._kernels.expression import Expr
from pccmodels._kernels.probability import Probability


def _terms(u: Probability, v: Probability, theta: Expr, delta: Expr) -> tuple[Expr, ...]:
    """Give the results of `log_norm` for (u^-theta - 1) / theta and its like, then log(u / C)."""
    x, y = u.minus_log, v.minus_log
    log_x, log_y = (log(z * exprel(-theta * z)) + theta * z for z in (x, y))
    log_a, over_x, over_y = log_norm(log_x, log_y, delta)
    return log_a, over_x, over_y, log1p_scaled(theta, log_a + log1mexp(over_x) - theta * x)


class BB1(PairCopula):
    """The copula (1 + ((u^-theta - 1)^delta + (v^-theta - 1)^delta)^(1 / delta))^(-1 / theta).

    Its tails are dependent to different degrees. Kendall's tau is 1 - 2 / (delta (theta + 2)).

    Parameters
    ----------
    theta
        At least 0, which gives Gumbel(delta).
    delta
        At least 1, which gives Clayton(theta).
    rotation
        0, 90, 180 or 270 degrees.
    """

    theta = Parameter(0, math.inf, at=lambda tau: 2 * (1 - tau) ** -0.5 - 2)
    delta = Parameter(1, math.inf, at=lambda tau: (1 - tau) ** -0.5)
    _rotations = (0, 90, 180, 270)

    def __init__(self, theta: Tensor = None, delta: Tensor = None, *, rotation: int = 0) -> None:
        super().__init__(theta, delta, rotation=rotation)

    @staticmethod
    def _cdf(u: Probability, v: Probability, theta: Expr, delta: Expr) -> Expr:
        return u.value * exp(-_terms(u, v, theta, delta)[-1])

    @staticmethod
    def _logpdf(u: Probability, v: Probability, theta: Expr, delta: Expr) -> Expr:
        x, y = u.minus_log, v.minus_log
        log_a, over_x, over_y, gap = _terms(u, v, theta, delta)
        clayton = theta * (y - x) + y - (1 + 2 * theta) * gap
        factor = 1 + theta * delta + (delta - 1) * exp(-log_a)
        return clayton - (delta - 1) * (over_x + over_y) + log(factor)

    @staticmethod
    def _hfunc1(u: Probability, v: Probability, theta: Expr, delta: Expr) -> Probability:
        _, over_x, _, gap = _terms(u, v, theta, delta)
        return Probability.from_minus_log((1 + theta) * gap + (delta - 1) * over_x)

    @staticmethod
    def _tau(theta: Expr, delta: Expr) -> Expr:
        return 1 - 2 / (delta * (theta + 2))

    @staticmethod
    def _tails(theta: Expr, delta: Expr) -> tuple[Expr, Expr]:
        return lower_tail(theta * delta), upper_tail(delta)
