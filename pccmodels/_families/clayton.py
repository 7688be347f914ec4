"""The Clayton copula."""

from __future__ import annotations

import math

from pccmodels._families.base import PairCopula
from pccmodels._kernels.elementary import exp, exprel, log, log1p, log1p_scaled, log1prel
from pccmodels._kernels.expression import Expr, larger_and_smaller, where
from pccmodels._kernels.probability import Probability
from pccmodels._parameters.parameter import Parameter, ParameterValue, log_link


def _gap(u: Probability, v: Probability, theta: Expr) -> Expr:
    """Return log(u / C), computed via log(min(u, v) / C), which cannot overflow."""
    x, y = u.minus_log, v.minus_log
    larger, smaller = larger_and_smaller(x, y)
    rest = smaller * exprel(-theta * smaller) * exp(theta * (smaller - larger))
    return rest * log1prel(theta * rest) + (larger - x)


def lower_tail(theta: Expr) -> Expr:
    """Return the lower tail dependence coefficient 2^(-1 / theta), which is 0 at theta = 0."""
    return where(theta > 1e-4, exp(-math.log(2) / theta), 0)


class Clayton(PairCopula):
    """The copula (u^-theta + v^-theta - 1)^(-1 / theta), dependent in the lower tail.

    Parameters
    ----------
    theta
        At least 0, which is independence. Kendall's tau is theta / (theta + 2).
    rotation
        0, 90, 180 or 270 degrees.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> copula = pcc.Clayton(2.0)
    >>> lower, upper = copula.tail_dependence
    >>> print(f"{copula.tau:.3f} {lower:.3f} {upper:.3f}")
    0.500 0.707 0.000

    Negative dependence needs a rotation.

    >>> pcc.Clayton.from_tau(-0.5, rotation=90)
    Clayton(theta=2, rotation=90)
    """

    theta = Parameter(0, math.inf, at=lambda tau: 2 * tau / (1 - tau), link=log_link())
    _rotations = (0, 90, 180, 270)
    _scale = "minus_log"

    def __init__(self, theta: ParameterValue = None, *, rotation: int = 0) -> None:
        super().__init__(theta, rotation=rotation)

    @staticmethod
    def _cdf(u: Probability, v: Probability, theta: Expr) -> Expr:
        return u.value * exp(-_gap(u, v, theta))

    @staticmethod
    def _logpdf(u: Probability, v: Probability, theta: Expr) -> Expr:
        x, y = u.minus_log, v.minus_log
        return log1p(theta) + theta * (y - x) + y - (1 + 2 * theta) * _gap(u, v, theta)

    @staticmethod
    def _hfunc1(u: Probability, v: Probability, theta: Expr) -> Probability:
        return Probability.from_minus_log((1 + theta) * _gap(u, v, theta))

    @staticmethod
    def _hinv1(u: Probability, p: Probability, theta: Expr) -> Probability:
        gap = p.minus_log / (1 + theta)
        g = log(gap * exprel(-theta * gap)) + theta * (u.minus_log + gap)
        return Probability.from_minus_log(log1p_scaled(theta, g))

    @staticmethod
    def _tau(theta: Expr) -> Expr:
        return theta / (theta + 2)

    @staticmethod
    def _from_tau(position: int, tau: Expr) -> Expr:
        return 2 * tau / (1 - tau)

    @staticmethod
    def _tails(theta: Expr) -> tuple[Expr, float]:
        return lower_tail(theta), 0.0
