"""The BB8 (Joe-Frank) copula."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pccmodels._families.base import PairCopula
from pccmodels._families.gumbel import upper_tail
from pccmodels._families.joe import inverse_generator
from pccmodels._kernels.elementary import TINY, exp, expm1, log, log1p, log1prel, power, softplus
from pccmodels._kernels.expression import Expr, at_least, where
from pccmodels._kernels.numerics import integrate
from pccmodels._kernels.probability import Probability
from pccmodels._parameters.parameter import Parameter, ParameterValue


def _one_minus_power(base: Expr, rest: Expr, theta: Expr) -> Expr:
    """Return 1 - base^theta, where rest = 1 - base."""
    return at_least(where(base < 0.5, 1 - power(base, theta), -expm1(theta * log1p(-rest))), TINY)


def _eta(theta: Expr, delta: Expr) -> Expr:
    """Return 1 - (1 - delta)^theta."""
    return _one_minus_power(1 - delta, delta, theta)


class _Side(NamedTuple):
    """The terms of one argument u, with a = 1 - (1 - delta u)^theta."""

    p: Expr  # -log(1 - a)
    a: Expr
    generator: Expr  # -log(a / eta)
    rest: Expr  # (1 - a / eta) / (1 - a)


def _side(u: Probability, theta: Expr, delta: Expr) -> _Side:
    eta = _eta(theta, delta)
    above = delta * u.complement.value
    base = (1 - delta) + above  # 1 - delta u, without cancellation.
    p = -theta * where(base < 0.5, log(base), log1p(-delta * u.value))
    a = at_least(-expm1(-p), TINY)
    rest = _one_minus_power((1 - delta) / base, above / base, theta) / eta
    generator = -where(a < 0.5 * eta, log(a / eta), log1p(-rest * exp(-p)))
    return _Side(p=p, a=a, generator=generator, rest=rest)


def _excess(x: _Side, y: _Side) -> Expr:
    """Return log(S / (1 - a)), where S = 1 - a b / eta."""
    return softplus(log(x.a) + log(y.rest) + x.p - y.p)


class BB8(PairCopula):
    """The copula (1 - (1 - a b / eta)^(1 / theta)) / delta.

    Here a = 1 - (1 - delta u)^theta, b likewise, and eta = 1 - (1 - delta)^theta. It has tail
    dependence only at delta = 1.

    Parameters
    ----------
    theta
        At least 1, which is independence.
    delta
        In (0, 1]; 1 gives Joe(theta). The limit as delta falls, with theta delta fixed, is Frank.
    rotation
        0, 90, 180 or 270 degrees.

    Examples
    --------
    The upper tail's dependence appears only in the limit, which is Joe's copula.

    >>> import pccmodels as pcc
    >>> for delta in (0.99, 1.0):
    ...     lower, upper = pcc.BB8(theta=2.0, delta=delta).tail_dependence
    ...     print(f"{upper:.3f}")
    0.000
    0.586
    """

    theta = Parameter(1, math.inf, at=lambda tau: 1 + 6 * tau / (1 - tau), search=(1, 1e4))
    delta = Parameter(0, 1, ends="(]", at=lambda s: s**0.5, search=(1e-4, 1 - 1e-8))
    _rotations = (0, 90, 180, 270)

    def __init__(
        self, theta: ParameterValue = None, delta: ParameterValue = None, *, rotation: int = 0
    ) -> None:
        super().__init__(theta, delta, rotation=rotation)

    @staticmethod
    def _cdf(u: Probability, v: Probability, theta: Expr, delta: Expr) -> Expr:
        x, y = _side(u, theta, delta), _side(v, theta, delta)
        return inverse_generator(y.generator - log(x.a), _excess(x, y) - x.p, theta) / delta

    @staticmethod
    def _logpdf(u: Probability, v: Probability, theta: Expr, delta: Expr) -> Expr:
        x, y = _side(u, theta, delta), _side(v, theta, delta)
        log_s = _excess(x, y) - x.p
        joe = log((theta - 1) + exp(log_s)) - log_s - (theta - 1) / theta * (x.p + y.p + log_s)
        return log(delta / _eta(theta, delta)) + joe

    @staticmethod
    def _hfunc1(u: Probability, v: Probability, theta: Expr, delta: Expr) -> Probability:
        x, y = _side(u, theta, delta), _side(v, theta, delta)
        return Probability.from_minus_log(y.generator + (theta - 1) / theta * _excess(x, y))

    @staticmethod
    def _tau(theta: Expr, delta: Expr) -> Expr:
        def integrand(logit: Expr) -> Expr:
            x = _side(Probability.from_logit(logit), theta, delta)
            shortfall = x.rest * exp(-x.p)  # 1 - a / eta
            scaled = where(shortfall < 0.5, x.rest * log1prel(-shortfall), x.generator * exp(x.p))
            return scaled * x.a * exp(-x.p / theta)

        return 1 - 4 * integrate(integrand) / (theta * delta)

    @staticmethod
    def _tails(theta: Expr, delta: Expr) -> tuple[float, Expr]:
        return 0.0, where(delta < 1, 0, upper_tail(theta))

    @classmethod
    def _starts(cls, tau: np.ndarray) -> list[list[np.ndarray | float]]:
        odds = tau / (1 - tau)
        return [[1 + 6 * odds, 0.7], [1 + 2 * odds, 0.98]]
