"""The Student t copula."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pccmodels._families.base import PairCopula
from pccmodels._families.gaussian import Gaussian, correlation, unexplained
from pccmodels._families.parameter import Parameter
from pccmodels._kernels.elementary import exp, exprel, log, log1p, sigmoid
from pccmodels._kernels.expression import Expr, at_least, frozen, sqrt
from pccmodels._kernels.probability import Probability
from pccmodels._kernels.student import FAR, log_constant, t_depth, t_logit
from pccmodels._tensors import Tensor


def _quantile(p: Probability, nu: Expr) -> tuple[Expr, Expr]:
    """Give r / sqrt(1 + r^2) and log sqrt(1 + r^2), where r is the t quantile over sqrt(nu)."""
    depth = t_depth(p.logit, nu)
    return depth * sqrt(exprel(-(depth * depth))), 0.5 * (depth * depth)


def _residual(u: Probability, v: Probability, rho: Expr, nu: Expr) -> tuple[Expr, Expr]:
    """Standardise V given U, which is t with nu + 1 degrees of freedom, to r e^beyond."""
    (x, size_x), (y, size_y) = _quantile(u, nu), _quantile(v, nu)
    beyond = at_least(size_y - size_x - FAR, 0)
    return (y * exp(size_y - size_x - beyond) - rho * x) / sqrt(unexplained(rho)), beyond


class StudentT(PairCopula):
    """The copula of a bivariate t distribution. Its two tails are equally dependent.

    Parameters
    ----------
    rho
        The correlation, in (-1, 1). Kendall's tau is 2 asin(rho) / pi.
    nu
        The degrees of freedom, above 0. Fits and the default prior keep to [2, 1000].
    """

    rho = correlation()
    nu = Parameter(
        0, math.inf, "()", at=lambda s: 1 / (0.001 + 0.499 * s), search=(2, 1000), reciprocal=True
    )

    def __init__(self, rho: Tensor = None, nu: Tensor = None) -> None:
        super().__init__(rho, nu)

    @staticmethod
    def _logpdf(u: Probability, v: Probability, rho: Expr, nu: Expr) -> Expr:
        r, beyond = _residual(u, v, rho, nu)
        constant = log_constant(nu + 1) - log_constant(nu) - 0.5 * log(unexplained(rho))
        margins = (nu + 1) * _quantile(v, nu)[1] - _quantile(u, nu)[1]
        return constant + margins - (nu + 2) * (0.5 * log1p(r * r) + beyond)

    @staticmethod
    def _hfunc1(u: Probability, v: Probability, rho: Expr, nu: Expr) -> Probability:
        r, beyond = _residual(u, v, rho, nu)
        return Probability.from_logit(t_logit(r, nu + 1, beyond))

    @staticmethod
    def _hinv1(u: Probability, p: Probability, rho: Expr, nu: Expr) -> Probability:
        (x, size_x), (z, size_z) = _quantile(u, nu), _quantile(p, nu + 1)
        direction = z * sqrt(unexplained(rho)) + rho * x * exp(-size_z)
        beyond = frozen(at_least(size_x + size_z - 2 * FAR, 0))
        return Probability.from_logit(
            t_logit(direction * exp(size_x + size_z - beyond), nu, beyond)
        )

    @staticmethod
    def _tau(rho: Expr, nu: Expr) -> Expr:
        return Gaussian._tau(rho)

    @staticmethod
    def _from_tau(position: int, tau: Expr, other: Expr) -> Expr:
        if position:
            raise ValueError("Tau does not depend on nu: pass nu to from_tau, and leave out rho.")
        return Gaussian._from_tau(position, tau)

    @staticmethod
    def _tails(rho: Expr, nu: Expr) -> tuple[Expr, Expr]:
        tail = 2 * sigmoid(t_logit(-sqrt((1 - rho) / (1 + rho)), nu + 1))
        return tail, tail

    @classmethod
    def _starts(cls, tau: np.ndarray) -> list[list[Any]]:
        return [[cls.rho.at(tau), 8.0]]
