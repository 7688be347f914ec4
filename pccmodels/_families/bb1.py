"""The BB1 (Clayton-Gumbel) copula."""

from __future__ import annotations

import math
from typing import NamedTuple

from pccmodels._families.base import PairCopula
from pccmodels._families.clayton import lower_tail
from pccmodels._families.gumbel import upper_tail
from pccmodels._kernels.elementary import exp, expm1, exprel, log, log1p, log1prel
from pccmodels._kernels.expression import Expr, if_larger, larger_and_smaller
from pccmodels._kernels.probability import Probability
from pccmodels._parameters.parameter import Parameter, ParameterValue


class _Terms(NamedTuple):
    """The terms in A = (X^delta + Y^delta)^(1 / delta), where X = (u^-theta - 1) / theta."""

    reciprocal: Expr  # 1 / A
    over_x: Expr  # log(A / X)
    over_y: Expr  # log(A / Y)
    gap: Expr  # log(u / C)


def _terms(u: Probability, v: Probability, theta: Expr, delta: Expr) -> _Terms:
    """Compute the terms with the larger of X and Y factored out, so that nothing overflows."""
    x, y = u.minus_log, v.minus_log
    larger, smaller = larger_and_smaller(x, y)
    # X = x exprel(-theta x) e^(theta x), and the last factor is kept apart.
    top = larger * exprel(-theta * larger)
    bottom = smaller * exprel(-theta * smaller)
    log_ratio = log(top / bottom) + theta * (larger - smaller)
    over_larger = log1p(exp(-delta * log_ratio)) / delta
    rest = top * expm1(over_larger)
    return _Terms(
        over_x=over_larger + if_larger(x, y, 0, log_ratio),
        over_y=over_larger + if_larger(y, x, 0, log_ratio),
        gap=rest * log1prel(theta * rest) + (larger - x),
        reciprocal=exp(-theta * larger - over_larger) / top,
    )


class BB1(PairCopula):
    """The copula (1 + ((u^-theta - 1)^delta + (v^-theta - 1)^delta)^(1 / delta))^(-1 / theta).

    The two tails have different dependence. Kendall's tau is 1 - 2 / (delta (theta + 2)).

    Parameters
    ----------
    theta
        At least 0, which gives Gumbel(delta).
    delta
        At least 1, which gives Clayton(theta).
    rotation
        0, 90, 180 or 270 degrees.

    Examples
    --------
    Delta alone sets the upper tail, and theta then sets the lower.

    >>> import pccmodels as pcc
    >>> copula = pcc.BB1(theta=0.5, delta=2.0)
    >>> print(f"{copula.tau:.3f}")
    0.600
    >>> lower, upper = copula.tail_dependence
    >>> print(f"{lower:.3f} {upper:.3f}")
    0.500 0.586
    """

    theta = Parameter(0, math.inf, at=lambda tau: 2 * (1 - tau) ** -0.5 - 2)
    delta = Parameter(1, math.inf, at=lambda tau: (1 - tau) ** -0.5)
    _rotations = (0, 90, 180, 270)
    _scale = "minus_log"

    def __init__(
        self, theta: ParameterValue = None, delta: ParameterValue = None, *, rotation: int = 0
    ) -> None:
        super().__init__(theta, delta, rotation=rotation)

    @staticmethod
    def _cdf(u: Probability, v: Probability, theta: Expr, delta: Expr) -> Expr:
        return u.value * exp(-_terms(u, v, theta, delta).gap)

    @staticmethod
    def _logpdf(u: Probability, v: Probability, theta: Expr, delta: Expr) -> Expr:
        x, y = u.minus_log, v.minus_log
        terms = _terms(u, v, theta, delta)
        clayton = theta * (y - x) + y - (1 + 2 * theta) * terms.gap
        factor = 1 + theta * delta + (delta - 1) * terms.reciprocal
        return clayton - (delta - 1) * (terms.over_x + terms.over_y) + log(factor)

    @staticmethod
    def _hfunc1(u: Probability, v: Probability, theta: Expr, delta: Expr) -> Probability:
        terms = _terms(u, v, theta, delta)
        return Probability.from_minus_log((1 + theta) * terms.gap + (delta - 1) * terms.over_x)

    @staticmethod
    def _tau(theta: Expr, delta: Expr) -> Expr:
        return 1 - 2 / (delta * (theta + 2))

    @staticmethod
    def _tails(theta: Expr, delta: Expr) -> tuple[Expr, Expr]:
        return lower_tail(theta * delta), upper_tail(delta)
