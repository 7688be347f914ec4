"""The Gaussian copula."""

from __future__ import annotations

import math

import numpy as np

from pccmodels._families.base import PairCopula
from pccmodels._families.parameter import Link, Parameter
from pccmodels._kernels.elementary import asin, log, sigmoid, sin
from pccmodels._kernels.expression import Expr, sqrt
from pccmodels._kernels.probability import Probability
from pccmodels._tensors import Tensor, namespace


def correlation() -> Parameter:
    """Describe the correlation of an elliptical copula."""
    return Parameter(
        -1,
        1,
        "()",
        at=lambda tau: namespace(tau).sin(math.pi / 2 * tau),
        signed=True,
        search=(-1 + 1e-10, 1 - 1e-10),
        link=Link(np.arctanh, lambda eta: 2 * sigmoid(2 * eta) - 1),
    )


def unexplained(rho: Expr) -> Expr:
    """Give 1 - rho^2, accurately near both ends."""
    return (1 - rho) * (1 + rho)


class Gaussian(PairCopula):
    """The copula of a bivariate normal distribution. It has no tail dependence.

    Parameters
    ----------
    rho
        The correlation, in (-1, 1). Kendall's tau is 2 asin(rho) / pi.
    """

    rho = correlation()
    _scale = "normal"

    def __init__(self, rho: Tensor = None) -> None:
        super().__init__(rho)

    @staticmethod
    def _hfunc1(u: Probability, v: Probability, rho: Expr) -> Probability:
        return Probability.from_score((v.score - rho * u.score) / sqrt(unexplained(rho)))

    @classmethod
    def _logpdf(cls, u: Probability, v: Probability, rho: Expr) -> Expr:
        y, z = v.score, cls._hfunc1(u, v, rho).score
        return 0.5 * ((y - z) * (y + z) - log(unexplained(rho)))

    @staticmethod
    def _hinv1(u: Probability, p: Probability, rho: Expr) -> Probability:
        return Probability.from_score(rho * u.score + sqrt(unexplained(rho)) * p.score)

    @staticmethod
    def _tau(rho: Expr) -> Expr:
        return 2 / math.pi * asin(rho)

    @staticmethod
    def _from_tau(position: int, tau: Expr) -> Expr:
        return sin(math.pi / 2 * tau)
