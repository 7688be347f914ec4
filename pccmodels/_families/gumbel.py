"""The Gumbel copula."""

from __future__ import annotations

import math

from pccmodels._families.base import PairCopula
from pccmodels._families.parameter import Parameter, log_link
from pccmodels._kernels.elementary import exp, expm1, log, softplus
from pccmodels._kernels.evaluate import Tensor
from pccmodels._kernels.expression import Expr, where
from pccmodels._kernels.probability import Probability


def log_norm(log_x: Expr, log_y: Expr, theta: Expr) -> tuple[Expr, Expr, Expr]:
    """Give log A, log(A / x) and log(A / y), where A = (x^theta + y^theta)^(1 / theta)."""
    if log_y.serial < log_x.serial:  # One order for both h-functions, so that they share the work.
        log_a, over_y, over_x = log_norm(log_y, log_x, theta)
        return log_a, over_x, over_y
    difference = log_y - log_x
    shared = softplus(-theta * abs(difference)) / theta
    return (
        shared + where(difference < 0, log_x, log_y),
        shared + where(difference < 0, 0, difference),
        shared - where(difference < 0, difference, 0),
    )


def upper_tail(theta: Expr) -> Expr:
    """Give 2 - 2^(1 / theta)."""
    return -2 * expm1(math.log(2) * (1 - theta) / theta)


class Gumbel(PairCopula):
    """The copula exp(-((-log u)^theta + (-log v)^theta)^(1 / theta)), dependent in the upper tail.

    Parameters
    ----------
    theta
        At least 1, which is independence. Kendall's tau is 1 - 1 / theta.
    rotation
        0, 90, 180 or 270 degrees.
    """

    theta = Parameter(1, math.inf, at=lambda tau: 1 / (1 - tau), link=log_link(1))
    _rotations = (0, 90, 180, 270)

    def __init__(self, theta: Tensor = None, *, rotation: int = 0) -> None:
        super().__init__(theta, rotation=rotation)

    @staticmethod
    def _cdf(u: Probability, v: Probability, theta: Expr) -> Expr:
        return exp(-exp(log_norm(log(u.minus_log), log(v.minus_log), theta)[0]))

    @staticmethod
    def _logpdf(u: Probability, v: Probability, theta: Expr) -> Expr:
        x, y = u.minus_log, v.minus_log
        log_a, over_x, over_y = log_norm(log(x), log(y), theta)
        a = exp(log_a)
        return x + y - a - (theta - 1) * (over_x + over_y) + log(a + (theta - 1)) - log_a

    @staticmethod
    def _hfunc1(u: Probability, v: Probability, theta: Expr) -> Probability:
        log_a, over_x, _ = log_norm(log(u.minus_log), log(v.minus_log), theta)
        return Probability.from_minus_log((theta - 1) * over_x - exp(log_a) * expm1(-over_x))

    @staticmethod
    def _tau(theta: Expr) -> Expr:
        return (theta - 1) / theta

    @staticmethod
    def _from_tau(position: int, tau: Expr) -> Expr:
        return 1 / (1 - tau)

    @staticmethod
    def _tails(theta: Expr) -> tuple[float, Expr]:
        return 0.0, upper_tail(theta)
