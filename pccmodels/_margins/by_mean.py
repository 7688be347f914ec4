"""Families parametrised by their mean, as a regression takes them."""

from __future__ import annotations

import numpy as np

from pccmodels._kernels.expression import Expr
from pccmodels._margins.families import Beta, Exponential, Gamma, scale_parameter, shape_parameter
from pccmodels._margins.family import MarginFamily, Number
from pccmodels._parameters.parameter import Parameter, declared_parameters


class ByMean(MarginFamily):
    """Another family, `usual`, with other parameters. It has the same name."""

    usual: type[MarginFamily]

    def __init_subclass__(cls) -> None:
        cls.parameters = declared_parameters(cls)
        cls.support = cls.usual.support
        cls.has_density_at_zero = cls.usual.has_density_at_zero
        cls.title = cls.usual.title
        cls.usual.by_mean = cls

    @staticmethod
    def usual_values(*values: Number) -> list[Number]:
        """Return the parameters of the `usual` family."""
        raise NotImplementedError

    @classmethod
    def logpdf(cls, x: Expr, *values: Expr) -> Expr:
        return cls.usual.logpdf(x, *cls.usual_values(*values))

    @classmethod
    def logit(cls, x: Expr, *values: Expr) -> Expr:
        return cls.usual.logit(x, *cls.usual_values(*values))

    @classmethod
    def quantile(cls, logit: Expr, *values: Expr) -> Expr:
        return cls.usual.quantile(logit, *cls.usual_values(*values))


class ExponentialByMean(ByMean):
    usual = Exponential
    mu = scale_parameter()

    @staticmethod
    def usual_values(*values: Number) -> list[Number]:
        [mu] = values
        return [1 / mu]

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        return [x.mean()]


class GammaByMean(ByMean):
    usual = Gamma
    mu = scale_parameter()
    alpha = shape_parameter()

    @staticmethod
    def usual_values(*values: Number) -> list[Number]:
        mu, alpha = values
        return [alpha, alpha / mu]

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        alpha, beta = Gamma.start(x)
        return [alpha / beta, alpha]


class BetaByMean(ByMean):
    usual = Beta
    mu = Parameter(0, 1, "()")
    nu = shape_parameter()

    @staticmethod
    def usual_values(*values: Number) -> list[Number]:
        mu, nu = values
        return [mu * nu, (1 - mu) * nu]

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        alpha, beta = Beta.start(x)
        return [alpha / (alpha + beta), alpha + beta]
