"""The generalised Pareto and extreme-value families. Both are smooth through xi = 0."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from pccmodels._kernels.elementary import exp, exprel, log, log1mexp, log1prel, softplus
from pccmodels._kernels.expression import Expr, at_most, sign, where
from pccmodels._kernels.probability import Probability
from pccmodels._margins.families import location_parameter, scale_parameter
from pccmodels._margins.family import MarginFamily, Number
from pccmodels._parameters.parameter import Parameter
from pccmodels._tensors import namespace

_STARTING_SHAPES = (-0.4, -0.2, 0.0, 0.2, 0.5, 1.0, 2.0)
_LARGEST = 1e307


def _shape() -> Parameter:
    # Below -1 the likelihood is unbounded as the upper endpoint nears the sample maximum.
    return Parameter(-math.inf, math.inf, "()", search=(-0.99, 50), stops_short=True)


def _reduced(z: Expr, xi: Expr) -> Expr:
    """Return the reduced variate log(1 + xi z) / xi, which is distributed as z is at xi = 0."""
    return z * log1prel(xi * z)


def _unreduced(y: Expr, xi: Expr) -> Expr:
    return y * exprel(xi * y)


def _with_endpoint(z: Expr, xi: Expr, log_density: Expr, logit: Expr) -> list[Expr]:
    """Return the log density and logit, corrected beyond the endpoint that xi implies."""
    beyond = (xi * z <= -1) | (abs(z) > _LARGEST)
    return [where(beyond, -math.inf, log_density), where(beyond, math.inf * sign(z), logit)]


def _end(sigma: Number, xi: Number, side: int) -> Number:
    """Return the signed distance to the upper (1) or lower (-1) endpoint of the support."""
    xp = namespace(sigma, xi)
    is_bounded = side * xi < 0
    return xp.where(is_bounded, -sigma / xp.where(is_bounded, xi, 1), side * math.inf)


def _reduced_numbers(z: np.ndarray, xi: float) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.log1p(xi * z) / xi if xi else z


class GeneralizedPareto(MarginFamily):
    sigma = scale_parameter()
    xi = _shape()
    support = (0.0, math.inf)
    has_density_at_zero = True
    location = "sigma"

    @classmethod
    def support_at(cls, *values: Number) -> tuple[Number, Number]:
        sigma, xi = values
        return 0.0, _end(sigma, xi, side=1)

    @staticmethod
    def logpdf(x: Expr, sigma: Expr, xi: Expr) -> Expr:
        return -log(sigma) - (1 + xi) * _reduced(x / sigma, xi)

    @staticmethod
    def logit(x: Expr, sigma: Expr, xi: Expr) -> Expr:
        hazard = _reduced(x / sigma, xi)
        return hazard + log1mexp(hazard)

    @staticmethod
    def quantile(logit: Expr, sigma: Expr, xi: Expr) -> Expr:
        return sigma * _unreduced(softplus(logit), xi)

    @classmethod
    def anywhere(cls, x: Expr, *values: Expr) -> list[Expr]:
        sigma, xi = values
        log_density = where(x < 0, -math.inf, cls.logpdf(x, sigma, xi))
        logit = where(x <= 0, -math.inf, cls.logit(x, sigma, xi))
        return _with_endpoint(x / sigma, xi, log_density, logit)

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        def through_median(xi: float) -> tuple[float, list[float]]:
            sigma = float(np.median(x) / special.boxcox(2, xi))
            loglik = -math.log(sigma) - (1 + xi) * _reduced_numbers(x / sigma, xi).mean()
            return loglik if math.isfinite(loglik) else -math.inf, [sigma, xi]

        return max(map(through_median, _STARTING_SHAPES))[1]


class GeneralizedExtremeValue(MarginFamily):
    mu = location_parameter()
    sigma = scale_parameter()
    xi = _shape()

    @classmethod
    def support_at(cls, *values: Number) -> tuple[Number, Number]:
        mu, sigma, xi = values
        return mu + _end(sigma, xi, side=-1), mu + _end(sigma, xi, side=1)

    @staticmethod
    def logpdf(x: Expr, mu: Expr, sigma: Expr, xi: Expr) -> Expr:
        y = _reduced((x - mu) / sigma, xi)
        return -log(sigma) - (1 + xi) * y - exp(-y)

    @staticmethod
    def logit(x: Expr, mu: Expr, sigma: Expr, xi: Expr) -> Expr:
        y = _reduced((x - mu) / sigma, xi)
        return where(y > 40, y, Probability.from_minus_log(exp(at_most(-y, 100))).logit)

    @staticmethod
    def quantile(logit: Expr, mu: Expr, sigma: Expr, xi: Expr) -> Expr:
        return mu + sigma * _unreduced(-log(softplus(-logit)), xi)

    @classmethod
    def anywhere(cls, x: Expr, *values: Expr) -> list[Expr]:
        mu, sigma, xi = values
        return _with_endpoint((x - mu) / sigma, xi, cls.logpdf(x, *values), cls.logit(x, *values))

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        probabilities = np.array([0.25, 0.75])
        low, high = np.quantile(x, probabilities)

        def through_quartiles(xi: float, spread: float) -> tuple[float, list[float]]:
            z = special.boxcox(-1 / np.log(probabilities), xi)
            sigma = float(spread / np.ptp(z))
            mu = float(low - sigma * z[0])
            y = _reduced_numbers((x - mu) / sigma, xi)
            with np.errstate(all="ignore"):
                loglik = -math.log(sigma) - np.mean((1 + xi) * y + np.exp(-y))
            return loglik if math.isfinite(loglik) else -math.inf, [mu, sigma, xi]

        spreads = (high - low or x.std(), float(np.ptp(x)))
        return max(through_quartiles(xi, s) for xi in _STARTING_SHAPES for s in spreads)[1]
