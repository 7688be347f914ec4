"""The Plackett copula."""

from __future__ import annotations

import math

from pccmodels._families.base import PairCopula
from pccmodels._families.parameter import Parameter, log_link
from pccmodels._kernels.elementary import asinh, exp, log, sinh, softplus
from pccmodels._kernels.expression import Expr, sqrt, where
from pccmodels._kernels.numerics import integrate, solve
from pccmodels._kernels.probability import Probability
from pccmodels._tensors import Tensor


def _centre_and_slope(u: Probability, theta: Expr) -> tuple[Expr, Expr]:
    """Give m and k in sinh(logit(h) / 2) = k sinh((logit(v) - m) / 2)."""
    up, down = u.complement.value + theta * u.value, u.value + theta * u.complement.value
    return log(up / down), sqrt(up / theta * down)


def _spread(logit: Expr) -> Expr:
    """Give -log(p (1 - p))."""
    return softplus(logit) + softplus(-logit)


class Plackett(PairCopula):
    """The copula whose odds ratio C (1 - u - v + C) / ((u - C)(v - C)) is theta everywhere.

    It has no tail dependence.

    Parameters
    ----------
    theta
        Above 0. Independence is 1, and smaller values give negative dependence.
    """

    theta = Parameter(
        0,
        math.inf,
        "()",
        at=lambda tau: ((1 + tau) / (1 - tau)) ** 2.15,
        signed=True,
        search=(1e-10, 1e10),
        link=log_link(),
    )

    def __init__(self, theta: Tensor = None) -> None:
        super().__init__(theta)

    @staticmethod
    def _cdf(u: Probability, v: Probability, theta: Expr) -> Expr:
        a, b, not_a, not_b = u.value, v.value, u.complement.value, v.complement.value
        offset = not_b * (not_a + theta * a) - b * (a + theta * not_a)
        root, total = sqrt(offset * offset + 4 * theta * b * not_b), not_a - b + theta * (a + b)
        return where(
            total > 0, 2 * theta * a * b / (total + root), (root - total) / (2 - 2 * theta)
        )

    @staticmethod
    def _hfunc1(u: Probability, v: Probability, theta: Expr) -> Probability:
        centre, slope = _centre_and_slope(u, theta)
        return Probability.from_logit(2 * asinh(slope * sinh(0.5 * (v.logit - centre))))

    @classmethod
    def _logpdf(cls, u: Probability, v: Probability, theta: Expr) -> Expr:
        centre, slope = _centre_and_slope(u, theta)
        h = cls._hfunc1(u, v, theta).logit
        return log(slope) + 0.5 * _spread(v.logit - centre) + _spread(v.logit) - 1.5 * _spread(h)

    @staticmethod
    def _hinv1(u: Probability, p: Probability, theta: Expr) -> Probability:
        centre, slope = _centre_and_slope(u, theta)
        return Probability.from_logit(centre + 2 * asinh(sinh(0.5 * p.logit) / slope))

    @classmethod
    def _tau(cls, theta: Expr) -> Expr:
        # 4 E[C(U, V)] - 1 has no closed form. Tau changes sign when theta is inverted.
        strong = where(theta < 1, 1 / theta, theta)

        def given(x: Expr) -> Expr:
            u = Probability.from_logit(x)
            return integrate(
                lambda p: cls._cdf(u, cls._hinv1(u, Probability.from_logit(p), strong), strong), 49
            )

        return where(theta < 1, -1, 1) * (4 * integrate(given, 49) - 1)

    @classmethod
    def _from_tau(cls, position: int, tau: Expr) -> Expr:
        return exp(solve(lambda eta: cls._tau(exp(eta)) - tau, 4.5 * tau, -60, 60, tolerance=1e-11))
