"""Skewed families with heavy tails: Hansen's skewed t, and the log-logistic."""

from __future__ import annotations

import math

import numpy as np

from pccmodels._kernels.elementary import exp, log, log1p, softplus
from pccmodels._kernels.expression import Expr, sqrt, where
from pccmodels._kernels.probability import Probability
from pccmodels._kernels.student import log_constant
from pccmodels._margins.families import (
    StudentT,
    location_parameter,
    scale_parameter,
    shape_parameter,
)
from pccmodels._margins.family import MarginFamily
from pccmodels._parameters.parameter import Parameter


def _mode_and_scale(nu: Expr, lam: Expr, mu: Expr, sigma: Expr) -> tuple[Expr, Expr]:
    """Return the mode, and the scale of the t whose halves are stretched by 1 - lam and 1 + lam."""
    a = 4 * lam * exp(log_constant(nu)) * sqrt(nu - 2) / (nu - 1)
    b = sqrt(1 + 3 * lam * lam - a * a)
    return mu - sigma * a / b, sigma * sqrt((nu - 2) / nu) / b


def _with_tail_times(logit: Expr, side: Expr, log_factor: Expr) -> Expr:
    """Return the logit after the tail on one side, -1 or 1, is multiplied by a factor."""
    return -side * Probability.from_minus_log(softplus(side * logit) - log_factor).logit


class SkewT(MarginFamily):
    """Hansen's (1994) skewed t, with mean `mu` and standard deviation `sigma`."""

    nu = Parameter(2, math.inf, "()", search=(2.01, 1000), reciprocal=True)
    lam = Parameter(-1, 1, "()", search=(-0.995, 0.995), stops_short=True)
    mu = location_parameter()
    sigma = scale_parameter()

    @staticmethod
    def logpdf(x: Expr, nu: Expr, lam: Expr, mu: Expr, sigma: Expr) -> Expr:
        mode, scale = _mode_and_scale(nu, lam, mu, sigma)
        skew = where(x < mode, -lam, lam)
        return StudentT.logpdf(x, nu, mode, scale * (1 + skew)) + log1p(skew)

    @staticmethod
    def logit(x: Expr, nu: Expr, lam: Expr, mu: Expr, sigma: Expr) -> Expr:
        mode, scale = _mode_and_scale(nu, lam, mu, sigma)
        side = where(x < mode, -1, 1)
        of_t = StudentT.logit(x, nu, mode, scale * (1 + side * lam))
        return _with_tail_times(of_t, side, log1p(side * lam))

    @staticmethod
    def quantile(logit: Expr, nu: Expr, lam: Expr, mu: Expr, sigma: Expr) -> Expr:
        mode, scale = _mode_and_scale(nu, lam, mu, sigma)
        side = where(logit < log1p(-lam) - log1p(lam), -1, 1)
        of_t = _with_tail_times(logit, side, -log1p(side * lam))
        return StudentT.quantile(of_t, nu, mode, scale * (1 + side * lam))

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        nu, median, scale = StudentT.start(x)
        return [nu, 0.0, median, scale * math.sqrt(nu / (nu - 2))]


class LogLogistic(MarginFamily):
    alpha = shape_parameter()
    beta = scale_parameter()
    support = (0.0, math.inf)
    location = "beta"

    @staticmethod
    def logpdf(x: Expr, alpha: Expr, beta: Expr) -> Expr:
        logit = LogLogistic.logit(x, alpha, beta)
        return log(alpha) - log(x) - softplus(logit) - softplus(-logit)

    @staticmethod
    def logit(x: Expr, alpha: Expr, beta: Expr) -> Expr:
        return alpha * (log(x) - log(beta))

    @staticmethod
    def quantile(logit: Expr, alpha: Expr, beta: Expr) -> Expr:
        return exp(log(beta) + logit / alpha)

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        logs = np.log(x)
        return [math.pi / math.sqrt(3) / logs.std(), math.exp(np.median(logs))]
