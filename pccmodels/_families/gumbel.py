"""The Gumbel copula."""

from __future__ import annotations

import math
from typing import NamedTuple

from pccmodels._families.base import PairCopula
from pccmodels._kernels.elementary import exp, expm1, log, log1mexp, log1p
from pccmodels._kernels.expression import Expr, at_most, if_larger, larger_and_smaller
from pccmodels._kernels.numerics import solve
from pccmodels._kernels.probability import Probability
from pccmodels._parameters.parameter import Parameter, ParameterValue, log_link


class LogNorm(NamedTuple):
    """The logarithms of A = (x^theta + y^theta)^(1 / theta) and of its ratios to x and y."""

    log_a: Expr
    over_x: Expr  # log(A / x)
    over_y: Expr  # log(A / y)


def log_norm(log_x: Expr, log_y: Expr, theta: Expr) -> LogNorm:
    """Compute the norm with the larger term factored out, so that nothing overflows."""
    larger, smaller = larger_and_smaller(log_x, log_y)
    over_larger = log1p(exp(theta * (smaller - larger))) / theta
    return LogNorm(
        over_x=over_larger + if_larger(log_x, log_y, 0, larger - smaller),
        log_a=larger + over_larger,
        over_y=over_larger + if_larger(log_y, log_x, 0, larger - smaller),
    )


def upper_tail(theta: Expr) -> Expr:
    """Return the upper tail dependence coefficient 2 - 2^(1 / theta)."""
    return -2 * expm1(math.log(2) * (1 - theta) / theta)


class Gumbel(PairCopula):
    """The copula exp(-((-log u)^theta + (-log v)^theta)^(1 / theta)), dependent in the upper tail.

    Parameters
    ----------
    theta
        At least 1, which is independence. Kendall's tau is 1 - 1 / theta.
    rotation
        0, 90, 180 or 270 degrees.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> copula = pcc.Gumbel(2.0)
    >>> lower, upper = copula.tail_dependence
    >>> print(f"{copula.tau:.3f} {lower:.3f} {upper:.3f}")
    0.500 0.000 0.586

    A rotation by 180 degrees moves the dependence to the lower tail.

    >>> lower, upper = pcc.Gumbel(2.0, rotation=180).tail_dependence
    >>> print(f"{lower:.3f} {upper:.3f}")
    0.586 0.000
    """

    theta = Parameter(1, math.inf, at=lambda tau: 1 / (1 - tau), link=log_link(1))
    _rotations = (0, 90, 180, 270)
    _scale = "minus_log"

    def __init__(self, theta: ParameterValue = None, *, rotation: int = 0) -> None:
        super().__init__(theta, rotation=rotation)

    @staticmethod
    def _cdf(u: Probability, v: Probability, theta: Expr) -> Expr:
        return exp(-exp(log_norm(log(u.minus_log), log(v.minus_log), theta).log_a))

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
    def _hinv1(u: Probability, p: Probability, theta: Expr) -> Probability:
        # -log p is convex in log(A / x), so Newton's method descends from either term's bound.
        x, m = u.minus_log, p.minus_log
        top = at_most(m / (x + (theta - 1)), log1p(m / x))
        over = solve(lambda z: (x * expm1(z) + (theta - 1) * z) / m - 1, top, low=0, high=2 * top)
        return Probability.from_minus_log(exp(log(x) + over + log1mexp(theta * over) / theta))

    @staticmethod
    def _tau(theta: Expr) -> Expr:
        return (theta - 1) / theta

    @staticmethod
    def _from_tau(position: int, tau: Expr) -> Expr:
        return 1 / (1 - tau)

    @staticmethod
    def _tails(theta: Expr) -> tuple[float, Expr]:
        return 0.0, upper_tail(theta)
