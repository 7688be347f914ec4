"""The BB6 (Joe-Gumbel) copula."""

from __future__ import annotations

import math

from pccmodels._families.base import PairCopula
from pccmodels._families.gumbel import LogNorm, log_norm, upper_tail
from pccmodels._families.joe import excess, exponent, inverse_generator, joe_tau, log_generator
from pccmodels._kernels.elementary import exp, exprel, log, log1mexp
from pccmodels._kernels.expression import Expr
from pccmodels._kernels.probability import Probability
from pccmodels._parameters.parameter import Parameter, ParameterValue


def _terms(u: Probability, v: Probability, theta: Expr, delta: Expr) -> tuple[LogNorm, Expr]:
    """Return the norm A of Joe's generators x and y, and log(A - x)."""
    log_x = log_generator(exponent(u, theta))
    log_y = log_generator(exponent(v, theta))
    norm = log_norm(log_x, log_y, delta)
    return norm, norm.log_a + log1mexp(norm.over_x)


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

    Examples
    --------
    Its upper tail is that of Gumbel(theta delta), at a smaller tau.

    >>> import pccmodels as pcc
    >>> for copula in (pcc.BB6(theta=2.0, delta=1.5), pcc.Gumbel(3.0)):
    ...     lower, upper = copula.tail_dependence
    ...     print(f"{upper:.3f} {copula.tau:.3f}")
    0.740 0.570
    0.740 0.667
    """

    theta = Parameter(1, math.inf, at=lambda tau: 1.8 * (1 - tau) ** -0.5 - 0.8)
    delta = Parameter(1, math.inf, at=lambda tau: (1 - tau) ** -0.5)
    _rotations = (0, 90, 180, 270)
    _scale = "minus_log_complement"

    def __init__(
        self, theta: ParameterValue = None, delta: ParameterValue = None, *, rotation: int = 0
    ) -> None:
        super().__init__(theta, delta, rotation=rotation)

    @staticmethod
    def _cdf(u: Probability, v: Probability, theta: Expr, delta: Expr) -> Expr:
        p = exponent(u, theta)
        norm, log_gap = _terms(u, v, theta, delta)
        return inverse_generator(exp(norm.log_a), excess(p, log_gap) - p, theta)

    @staticmethod
    def _logpdf(u: Probability, v: Probability, theta: Expr, delta: Expr) -> Expr:
        p, q = exponent(u, theta), exponent(v, theta)
        norm, log_gap = _terms(u, v, theta, delta)
        log_s = excess(p, log_gap) - p
        factor = (theta - 1) + exp(log_s) + theta * (delta - 1) * exprel(-exp(norm.log_a))
        gumbel = -log1mexp(q) - exp(log_gap) - (delta - 1) * (norm.over_x + norm.over_y)
        return gumbel + log(factor) - log_s - (theta - 1) / theta * (p + q + log_s)

    @staticmethod
    def _hfunc1(u: Probability, v: Probability, theta: Expr, delta: Expr) -> Probability:
        norm, log_gap = _terms(u, v, theta, delta)
        joe = (theta - 1) / theta * excess(exponent(u, theta), log_gap)
        return Probability.from_minus_log(exp(log_gap) + joe + (delta - 1) * norm.over_x)

    @staticmethod
    def _tau(theta: Expr, delta: Expr) -> Expr:
        return 1 - (1 - joe_tau(theta)) / delta

    @staticmethod
    def _tails(theta: Expr, delta: Expr) -> tuple[float, Expr]:
        return 0.0, upper_tail(theta * delta)
