"""The Frank copula."""

from __future__ import annotations

import math

from scipy.special import zeta

from pccmodels._families.base import PairCopula
from pccmodels._kernels.elementary import (
    TINY,
    exp,
    horner,
    log,
    log1p_scaled,
    log1prel,
    log_exprel,
    softplus,
)
from pccmodels._kernels.expression import Expr, at_least, sign, where
from pccmodels._kernels.numerics import solve
from pccmodels._kernels.probability import Probability
from pccmodels._parameters.parameter import Link, Parameter, ParameterValue

_STRONGEST = 1 - 1e-12
_TAU_SERIES = [
    8 * (-1) ** (k + 1) * float(zeta(2 * k)) / ((2 * math.pi) ** (2 * k) * (2 * k + 1))
    for k in range(1, 19)
]


def _polylogarithm(order: int, x: Expr) -> Expr:
    """Sum x^k / k^order over k >= 1, for x <= e^-2."""
    return horner(x, [0, *(1 / k**order for k in range(1, 20))])


class Frank(PairCopula):
    """The copula -log(1 + (e^(-theta u) - 1)(e^(-theta v) - 1) / (e^-theta - 1)) / theta.

    It has no tail dependence.

    Parameters
    ----------
    theta
        Any number; its sign is that of the dependence, and 0 is independence.

    Examples
    --------
    Changing the sign of theta changes that of tau.

    >>> import pccmodels as pcc
    >>> print(f"{pcc.Frank(5.0).tau:.3f} {pcc.Frank(-5.0).tau:.3f}")
    0.457 -0.457
    """

    theta = Parameter(
        -math.inf,
        math.inf,
        ends="()",
        at=lambda tau: tau * (9 - tau**2) / (1 - tau**2),
        signed=True,
        link=Link(forward=lambda theta: theta, inverse=lambda eta: eta),
    )

    def __init__(self, theta: ParameterValue = None) -> None:
        super().__init__(theta)

    @staticmethod
    def _hfunc1(u: Probability, v: Probability, theta: Expr) -> Probability:
        tilt = log_exprel(-theta * v.value) - log_exprel(-theta * v.complement.value)
        return Probability.from_logit(v.logit + theta * (v.value - u.value) + tilt)

    @classmethod
    def _logpdf(cls, u: Probability, v: Probability, theta: Expr) -> Expr:
        ratio = v.minus_log - cls._hfunc1(u, v, theta).minus_log - log_exprel(-theta * v.value)
        return log_exprel(-theta) + theta * (u.value - v.value) + 2 * ratio

    @classmethod
    def _cdf(cls, u: Probability, v: Probability, theta: Expr) -> Expr:
        along_v = log_exprel(-theta * v.value) - v.minus_log - log_exprel(-theta)
        g = log_exprel(-theta * u.value) - u.minus_log + along_v
        weak = exp(g) * log1prel(-theta * exp(g))
        # Where 1 - theta e^g cancels, it is recovered from the h-function's denominator.
        strong = u.value - (along_v + cls._hfunc1(u, v, theta).minus_log) / theta
        return where(theta < 0, log1p_scaled(-theta, g), where(theta * exp(g) < 0.5, weak, strong))

    @staticmethod
    def _hinv1(u: Probability, p: Probability, theta: Expr) -> Probability:
        # v is the logistic function's mean on [low, low + width]; 1 - v, on the reflected interval.
        width = abs(theta)
        low = p.logit + theta * u.value - at_least(theta, 0)

        def mean_from(start: Expr) -> Expr:
            return at_least(log1p_scaled(width, log_exprel(width) - softplus(-start)), TINY)

        mirrored_low = -low - width
        return Probability.from_logit(log(mean_from(low) / mean_from(mirrored_low)))

    @staticmethod
    def _tau(theta: Expr) -> Expr:
        # 1 - 4 (1 - D(theta)) / theta, with Debye's function as a series at either end.
        size = abs(theta)
        decay = exp(-size)
        logarithm = _polylogarithm(1, decay)
        dilogarithm = _polylogarithm(2, decay)
        integral = math.pi**2 / 6 - size * logarithm - dilogarithm
        large = sign(theta) * (1 - 4 * (1 - integral / size) / size)
        return where(size < 2, theta * horner(theta * theta, _TAU_SERIES), large)

    @classmethod
    def _from_tau(cls, position: int, tau: Expr) -> Expr:
        # The start is within a few percent, so that two or three steps serve a tau for each row.
        inside = tau.clip(-_STRONGEST, _STRONGEST)
        start = cls.theta.at(inside)
        return solve(lambda theta: cls._tau(theta) - inside, start, -1e13, 1e13, tolerance=1e-9)
