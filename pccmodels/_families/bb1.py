"""The BB1 (Clayton-Gumbel) copula."""

from __future__ import annotations

import math

from pccmodels._families.base import PairCopula
from pccmodels._families.clayton import lower_tail
from pccmodels._families.gumbel import upper_tail
from pccmodels._families.parameter import Parameter
from pccmodels._kernels.elementary import exp, expm1, exprel, log, log1p, log1prel
from pccmodels._kernels.expression import Expr, if_larger
from pccmodels._kernels.probability import Probability
from pccmodels._tensors import Tensor


def _terms(u: Probability, v: Probability, theta: Expr, delta: Expr) -> tuple[Expr, ...]:
    """Give 1 / A, log(A / X), log(A / Y) and log(u / C), where A = (X^delta + Y^delta)^(1 / delta).

    X is (u^-theta - 1) / theta, and Y likewise. The larger is factored out, so nothing overflows.
    """
    x, y = u.minus_log, v.minus_log
    larger, smaller = if_larger(x, y, x, y), if_larger(x, y, y, x)
    top, bottom = larger * exprel(-theta * larger), smaller * exprel(-theta * smaller)
    difference = log(top / bottom) + theta * (larger - smaller)
    shared = log1p(exp(-delta * difference)) / delta
    rest = top * expm1(shared)
    over_x, over_y = (shared + if_larger(*pair, 0, difference) for pair in ((x, y), (y, x)))
    gap = rest * log1prel(theta * rest) + (larger - x)
    return exp(-theta * larger - shared) / top, over_x, over_y, gap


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
        reciprocal, over_x, over_y, gap = _terms(u, v, theta, delta)
        clayton = theta * (y - x) + y - (1 + 2 * theta) * gap
        factor = 1 + theta * delta + (delta - 1) * reciprocal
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
