"""The Gaussian copula."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pccmodels._families.base import PairCopula
from pccmodels._families.family import Sufficient
from pccmodels._kernels.elementary import asin, log, sigmoid, sin
from pccmodels._kernels.elliptical import normal_pair_cdf
from pccmodels._kernels.expression import Expr, sign, sqrt, with_partials
from pccmodels._kernels.numerics import solve
from pccmodels._kernels.probability import Probability
from pccmodels._parameters.parameter import Link, Parameter, ParameterValue


def correlation() -> Parameter:
    """Return the correlation parameter of an elliptical copula."""
    return Parameter(
        -1,
        1,
        ends="()",
        at=lambda tau: elliptical_rho(tau) if isinstance(tau, Expr) else np.sin(math.pi / 2 * tau),
        signed=True,
        search=(-1 + 1e-10, 1 - 1e-10),
        link=Link(forward=np.arctanh, inverse=lambda eta: 2 * sigmoid(2 * eta) - 1),
    )


def unexplained(rho: Expr) -> Expr:
    """Return 1 - rho^2, accurately near both ends."""
    return (1 - rho) * (1 + rho)


def elliptical_tau(rho: Expr) -> Expr:
    """Return Kendall's tau of any elliptical copula with this correlation."""
    return 2 / math.pi * asin(rho)


def elliptical_rho(tau: Expr) -> Expr:
    """Return the correlation of any elliptical copula with this Kendall's tau."""
    return sin(math.pi / 2 * tau)


def derivatives_in_logits(
    hfunc1: Callable[..., Probability], u: Probability, v: Probability, *parameters: Expr
) -> list[tuple[Expr, Expr]]:
    """Return an exchangeable CDF's derivatives in the logits of u and v, for `with_partials`."""
    return [
        (p.logit, hfunc1(p, other, *parameters).value * p.value * p.complement.value)
        for p, other in ((u, v), (v, u))
    ]


def _moments(u: Probability, v: Probability) -> list[Expr]:
    return [u.score * u.score + v.score * v.score, u.score * v.score]


def _mle_of_rho(squares: Expr, product: Expr) -> list[Expr]:
    """Solve the likelihood equation, a cubic with one root that has the sign of the product."""
    size = abs(product)
    root = solve(lambda r: ((r - size) * r + squares - 1) * r - size, start=1, low=0, high=1)
    return [sign(product) * root]


class Gaussian(PairCopula):
    """The copula of a bivariate normal distribution. It has no tail dependence.

    Parameters
    ----------
    rho
        The correlation, in (-1, 1). Kendall's tau is 2 asin(rho) / pi.

    Examples
    --------
    Both variables lie below their medians with probability 1 / 4 + asin(rho) / (2 pi).

    >>> import pccmodels as pcc
    >>> print(f"{pcc.Gaussian(0.5).cdf(0.5, 0.5):.4f}")
    0.3333
    >>> pcc.Gaussian.from_tau(0.5)
    Gaussian(rho=0.707107)
    """

    rho = correlation()
    _scale = "normal"
    _sufficient = Sufficient(_moments, _mle_of_rho)

    def __init__(self, rho: ParameterValue = None) -> None:
        super().__init__(rho)

    @staticmethod
    def _hfunc1(u: Probability, v: Probability, rho: Expr) -> Probability:
        return Probability.from_score((v.score - rho * u.score) / sqrt(unexplained(rho)))

    @classmethod
    def _logpdf(cls, u: Probability, v: Probability, rho: Expr) -> Expr:
        y = v.score
        z = cls._hfunc1(u, v, rho).score
        return 0.5 * ((y - z) * (y + z) - log(unexplained(rho)))

    @classmethod
    def _cdf(cls, u: Probability, v: Probability, rho: Expr) -> Expr:
        value, in_rho = normal_pair_cdf(u, v, rho)
        return with_partials(value, [*derivatives_in_logits(cls._hfunc1, u, v, rho), (rho, in_rho)])

    @staticmethod
    def _hinv1(u: Probability, p: Probability, rho: Expr) -> Probability:
        return Probability.from_score(rho * u.score + sqrt(unexplained(rho)) * p.score)

    @staticmethod
    def _tau(rho: Expr) -> Expr:
        return elliptical_tau(rho)

    @staticmethod
    def _from_tau(position: int, tau: Expr) -> Expr:
        return elliptical_rho(tau)
