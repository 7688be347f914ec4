"""The Tawn copula."""

from __future__ import annotations

import math
from typing import Self

import numpy as np

from pccmodels._families.base import PairCopula
from pccmodels._families.gumbel import LogNorm, log_norm
from pccmodels._kernels.elementary import exp, expm1, log, log1p, log_add, sigmoid, softplus
from pccmodels._kernels.expression import Expr, at_most, frozen, where
from pccmodels._kernels.numerics import integrate
from pccmodels._kernels.probability import Probability
from pccmodels._parameters.parameter import Parameter, ParameterValue

_FLOOR = 1e-140  # Added to a weight, so that zero has a logarithm with two finite derivatives.


def _log_weight(psi: Expr, other: Probability) -> Expr:
    """Return log psi. If psi is 0, its floor stays negligible beside -log of the other argument."""
    lowered = frozen(at_most(log(other.minus_log) + 230, 0))
    return log(psi + _FLOOR) + where(psi > 0, 0, lowered)


def _norm(u: Probability, v: Probability, psi1: Expr, psi2: Expr, theta: Expr) -> LogNorm:
    """Return Gumbel's norm of x = -psi1 log u and y = -psi2 log v."""
    log_x = _log_weight(psi1, v) + log(u.minus_log)
    log_y = _log_weight(psi2, u) + log(v.minus_log)
    return log_norm(log_x, log_y, theta)


def _log_derivative(psi: Expr, over: Expr, theta: Expr) -> Expr:
    """Return log(d log C / d log u) = log(1 - psi + psi e^(-(theta - 1) over))."""
    drop = psi * expm1(-(theta - 1) * over)
    return where(drop > -0.5, log1p(drop), log_add(1 - psi, log(psi) - (theta - 1) * over))


def _gap(u: Probability, v: Probability, psi1: Expr, psi2: Expr, theta: Expr) -> Expr:
    """Return log(u / C)."""
    log_a, over_x, _ = _norm(u, v, psi1, psi2, theta)
    a = exp(log_a)
    excess = where(over_x > 1, a - psi1 * u.minus_log, -a * expm1(-over_x))
    return (1 - psi2) * v.minus_log + excess


def _weight() -> Parameter:
    return Parameter(0, 1, ends="[]", at=lambda s: s**0.5, search=(1e-4, 1 - 1e-8))


class Tawn(PairCopula):
    """The asymmetric extreme-value copula u^(1 - psi1) v^(1 - psi2) G(u^psi1, v^psi2).

    Here G is Gumbel(theta). It is the only parametric family that is not exchangeable.

    Parameters
    ----------
    psi1, psi2
        In [0, 1]. Both at 1 give Gumbel(theta); either at 0 gives independence.
    theta
        At least 1, which is independence.
    rotation
        0, 90, 180 or 270 degrees.

    Examples
    --------
    With unequal weights, swapping the arguments changes the probability.

    >>> import pccmodels as pcc
    >>> copula = pcc.Tawn(psi1=0.5, psi2=1.0, theta=2.0)
    >>> print(f"{copula.cdf(0.2, 0.7):.3f} {copula.cdf(0.7, 0.2):.3f}")
    0.185 0.166
    """

    psi1 = _weight()
    psi2 = _weight()
    theta = Parameter(1, math.inf, at=lambda tau: 1 / (1 - tau), search=(1, 1e4))
    _rotations = (0, 90, 180, 270)
    _scale = "minus_log"
    _exchangeable = False

    def __init__(
        self,
        psi1: ParameterValue = None,
        psi2: ParameterValue = None,
        theta: ParameterValue = None,
        *,
        rotation: int = 0,
    ) -> None:
        super().__init__(psi1, psi2, theta, rotation=rotation)

    def _transposed(self) -> Self:
        return self._make([self.psi2, self.psi1, self.theta], -self.rotation % 360)

    @staticmethod
    def _cdf(u: Probability, v: Probability, psi1: Expr, psi2: Expr, theta: Expr) -> Expr:
        a = exp(_norm(u, v, psi1, psi2, theta).log_a)
        return exp(-(1 - psi1) * u.minus_log - (1 - psi2) * v.minus_log - a)

    @classmethod
    def _quadrant(
        cls,
        sides: tuple[int, int],
        u: Probability,
        v: Probability,
        psi1: Expr,
        psi2: Expr,
        theta: Expr,
    ) -> Expr:
        # The general quadrature assumes that the h-function jumps on a diagonal, which fails here.
        if sides == (1, -1):
            return -u.value * expm1(-_gap(u, v, psi1, psi2, theta))
        if sides == (-1, 1):
            return -v.value * expm1(-_gap(v, u, psi2, psi1, theta))
        log_a, over_x, over_y = _norm(u, v, psi1, psi2, theta)
        log_r = -abs(over_x - over_y)
        # log((1 + r^theta)^(1 / theta) / (1 + r)), as two terms of one sign.
        first = log1p(sigmoid(log_r) * expm1((theta - 1) * log_r))
        shrink = (first - (theta - 1) * softplus(log_r)) / theta
        covariance = -cls._cdf(u, v, psi1, psi2, theta) * expm1(-exp(log_a) * expm1(-shrink))
        return u.complement.value * v.complement.value + covariance

    @staticmethod
    def _logpdf(u: Probability, v: Probability, psi1: Expr, psi2: Expr, theta: Expr) -> Expr:
        log_a, over_x, over_y = _norm(u, v, psi1, psi2, theta)
        log_derivatives = _log_derivative(psi1, over_x, theta) + _log_derivative(
            psi2, over_y, theta
        )
        weights = _log_weight(psi1, v) + _log_weight(psi2, u)
        log_ratio = weights - (theta - 1) * (over_x + over_y) - log_a - log_derivatives
        shift = psi1 * u.minus_log + psi2 * v.minus_log - exp(log_a)
        # log(1 + (theta - 1) e^log_ratio), in a form whose derivative at theta = 1 is finite.
        cap = frozen(at_most(45 - log(theta - 1), 700))
        beyond = where((log_ratio > cap) & (theta > 1), log_ratio - cap, 0)
        return shift + log_derivatives + log1p((theta - 1) * exp(at_most(log_ratio, cap))) + beyond

    @staticmethod
    def _hfunc1(u: Probability, v: Probability, psi1: Expr, psi2: Expr, theta: Expr) -> Probability:
        log_derivative = _log_derivative(psi1, _norm(u, v, psi1, psi2, theta).over_x, theta)
        return Probability.from_minus_log(_gap(u, v, psi1, psi2, theta) - log_derivative)

    @classmethod
    def _hfunc2(
        cls, u: Probability, v: Probability, psi1: Expr, psi2: Expr, theta: Expr
    ) -> Probability:
        return cls._hfunc1(v, u, psi2, psi1, theta)

    @staticmethod
    def _tau(psi1: Expr, psi2: Expr, theta: Expr) -> Expr:
        def share(logit: Expr) -> Expr:
            first = exp(-softplus(-logit) / theta)
            second = exp(-softplus(logit) / theta)
            rest = (1 - psi1) * psi2 * first + (1 - psi2) * psi1 * second
            return psi1 * psi2 / (psi1 * psi2 + rest + _FLOOR)

        return (theta - 1) / theta * integrate(share)

    @staticmethod
    def _tails(psi1: Expr, psi2: Expr, theta: Expr) -> tuple[float, Expr]:
        norm = log_norm(log(psi1 + _FLOOR), log(psi2 + _FLOOR), theta)
        return 0.0, psi1 + psi2 - exp(norm.log_a)

    @classmethod
    def _starts(cls, tau: np.ndarray) -> list[list[np.ndarray | float]]:
        psi = (1 + 2 * tau) / 3
        theta = 1 / (1 - tau)
        return [[0.95, 0.95, theta], [psi, 0.95, 1.5 * theta], [0.95, psi, 1.5 * theta]]

    @staticmethod
    def _chance_gain(values: np.ndarray, rows: float) -> float:
        # As theta grows, a share of the mass concentrates on a curve, and the likelihood is
        # unbounded if any row lies on it. The thresholds cover the fits to samples of 30 to 5,000
        # rows of independent variables.
        psi1, psi2, theta = values
        share = psi1 * psi2 / (psi1 + psi2 - psi1 * psi2 + _FLOOR)
        lined_up_by_chance = 8 + 1.5 * math.sqrt(rows * min(5 / theta, 1))
        if theta < 1.1 or share > 0.5 or share * rows > lined_up_by_chance:
            return -math.inf
        return 11.0 if theta < 50 and share * rows > 8 else math.inf
