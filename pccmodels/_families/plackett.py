"""The Plackett copula."""

from __future__ import annotations

import math

from pccmodels._families.base import PairCopula
from pccmodels._kernels.elementary import asinh, exp, log, sinh, softplus
from pccmodels._kernels.expression import Expr, sqrt, where
from pccmodels._kernels.numerics import integrate, solve
from pccmodels._kernels.probability import Probability
from pccmodels._parameters.parameter import Parameter, ParameterValue, log_link


def _centre_and_slope(u: Probability, theta: Expr) -> tuple[Expr, Expr]:
    """Return m and k in sinh(logit(h) / 2) = k sinh((logit(v) - m) / 2)."""
    up = u.complement.value + theta * u.value
    down = u.value + theta * u.complement.value
    return log(up / down), sqrt(up / theta * down)


def _spread(logit: Expr) -> Expr:
    """Return -log(p (1 - p))."""
    return softplus(logit) + softplus(-logit)


class Plackett(PairCopula):
    """The copula whose odds ratio C (1 - u - v + C) / ((u - C)(v - C)) is theta everywhere.

    It has no tail dependence.

    Parameters
    ----------
    theta
        Above 0. Independence is 1, and smaller values give negative dependence.

    Examples
    --------
    Wherever the square is cut in four, the odds ratio is theta.

    >>> import pccmodels as pcc
    >>> u, v = 0.3, 0.8
    >>> c = pcc.Plackett(5.0).cdf(u, v)
    >>> print(f"{c * (1 - u - v + c) / ((u - c) * (v - c)):.3f}")
    5.000
    """

    theta = Parameter(
        0,
        math.inf,
        ends="()",
        at=lambda tau: ((1 + tau) / (1 - tau)) ** 2.15,
        signed=True,
        search=(1e-10, 1e10),
        link=log_link(),
    )

    def __init__(self, theta: ParameterValue = None) -> None:
        super().__init__(theta)

    @staticmethod
    def _cdf(u: Probability, v: Probability, theta: Expr) -> Expr:
        a, b = u.value, v.value
        not_a, not_b = u.complement.value, v.complement.value
        offset = not_b * (not_a + theta * a) - b * (a + theta * not_a)
        root = sqrt(offset * offset + 4 * theta * b * not_b)
        total = not_a - b + theta * (a + b)
        # C solves a quadratic. Each form of its root cancels where the other does not.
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

        def mean_cdf_given(u_logit: Expr) -> Expr:
            u = Probability.from_logit(u_logit)

            def cdf_at_quantile(p_logit: Expr) -> Expr:
                v = cls._hinv1(u, Probability.from_logit(p_logit), strong)
                return cls._cdf(u, v, strong)

            return integrate(cdf_at_quantile, nodes=49)

        return where(theta < 1, -1, 1) * (4 * integrate(mean_cdf_given, nodes=49) - 1)

    @classmethod
    def _from_tau(cls, position: int, tau: Expr) -> Expr:
        def residual(log_theta: Expr) -> Expr:
            return cls._tau(exp(log_theta)) - tau

        return exp(solve(residual, start=4.5 * tau, low=-60, high=60, tolerance=1e-11))
