"""Continuous parametric margins. A family defined here is registered automatically."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from pccmodels._kernels.elementary import exp, log, log1mexp, log1p, sigmoid, softplus
from pccmodels._kernels.expression import Expr, at_least, at_most, sign, sqrt, where
from pccmodels._kernels.gamma import beta_logit, gamma_logit, log_beta, log_gamma
from pccmodels._kernels.normal import normal_logit, normal_score
from pccmodels._kernels.numerics import solve
from pccmodels._kernels.probability import Probability
from pccmodels._kernels.student import FAR, log_constant, log_size, t_logit, t_quantile
from pccmodels._margins.family import MarginFamily, Number
from pccmodels._parameters.parameter import Parameter
from pccmodels._parameters.reparameterisation import Reparameterisation, Transformed
from pccmodels._tensors import TensorVariable, namespace

_POSITIVE = (0.0, math.inf)
_LEAST_LOG_SCALE = -320  # The Hessian divides by the square of a scale.


def location_parameter() -> Parameter:
    """Return a location parameter."""
    return Parameter(-math.inf, math.inf, "()", search=(-math.inf, math.inf))


def scale_parameter() -> Parameter:
    """Return a scale or rate parameter."""
    return Parameter(0, math.inf, "()", search=(1e-140, 1e140), stops_short=True)


def shape_parameter() -> Parameter:
    """Return a shape parameter."""
    return Parameter(0, math.inf, "()", search=(1e-4, 1e7), stops_short=True)


class Normal(MarginFamily):
    mu = location_parameter()
    sigma = scale_parameter()

    @staticmethod
    def logpdf(x: Expr, mu: Expr, sigma: Expr) -> Expr:
        z = (x - mu) / sigma
        return -0.5 * z * z - log(math.sqrt(2 * math.pi) * sigma)

    @staticmethod
    def logit(x: Expr, mu: Expr, sigma: Expr) -> Expr:
        return normal_logit(((x - mu) / sigma).clip(-1e100, 1e100))

    @staticmethod
    def quantile(logit: Expr, mu: Expr, sigma: Expr) -> Expr:
        return mu + sigma * normal_score(logit)

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        return [x.mean(), x.std()]


class LogNormal(MarginFamily):
    mu = location_parameter()
    sigma = scale_parameter()
    support = _POSITIVE

    @staticmethod
    def logpdf(x: Expr, mu: Expr, sigma: Expr) -> Expr:
        return Normal.logpdf(log(x), mu, sigma) - log(x)

    @staticmethod
    def logit(x: Expr, mu: Expr, sigma: Expr) -> Expr:
        return Normal.logit(log(x), mu, sigma)

    @staticmethod
    def quantile(logit: Expr, mu: Expr, sigma: Expr) -> Expr:
        return exp(Normal.quantile(logit, mu, sigma))

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        return Normal.start(np.log(x))


def _t_ratio(x: Expr, nu: Expr, mu: Expr, sigma: Expr) -> tuple[Expr, Expr]:
    """Write (x - mu) / (sigma sqrt(nu)) as r e^beyond, with r small enough to square."""
    r = (x - mu) / (sigma * sqrt(nu))
    far = abs(r) > math.exp(FAR)
    return where(far, sign(r) * math.exp(FAR), r), where(far, log(abs(r)) - FAR, 0)


class StudentT(MarginFamily):
    nu = Parameter(0, math.inf, "()", search=(0.1, 1000), reciprocal=True)
    mu = location_parameter()
    sigma = scale_parameter()

    @staticmethod
    def logpdf(x: Expr, nu: Expr, mu: Expr, sigma: Expr) -> Expr:
        r, beyond = _t_ratio(x, nu, mu, sigma)
        return log_constant(nu) - log(sigma * sqrt(nu)) - (nu + 1) * (log_size(r) + beyond)

    @staticmethod
    def logit(x: Expr, nu: Expr, mu: Expr, sigma: Expr) -> Expr:
        r, beyond = _t_ratio(x, nu, mu, sigma)
        return t_logit(r, nu, beyond)

    @staticmethod
    def quantile(logit: Expr, nu: Expr, mu: Expr, sigma: Expr) -> Expr:
        r = t_quantile(logit, nu)
        return mu + sigma * sqrt(nu) * r.direction * exp(r.log_size)

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        low, median, high = np.quantile(x, [0.25, 0.5, 0.75])
        return [5.0, median, (high - low) / 1.45 or x.std()]


class Exponential(MarginFamily):
    lam = scale_parameter()
    support = _POSITIVE
    has_density_at_zero = True

    @staticmethod
    def from_pymc(pymc_values: Sequence[TensorVariable]) -> Sequence[TensorVariable]:
        [scale] = pymc_values
        return [namespace(scale).reciprocal(scale)]

    @staticmethod
    def logpdf(x: Expr, lam: Expr) -> Expr:
        return log(lam) - lam * x

    @staticmethod
    def logit(x: Expr, lam: Expr) -> Expr:
        return lam * x + log1mexp(lam * x)

    @staticmethod
    def quantile(logit: Expr, lam: Expr) -> Expr:
        return softplus(logit) / lam

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        return [1 / x.mean()]


class Weibull(MarginFamily):
    alpha = shape_parameter()
    beta = scale_parameter()
    support = _POSITIVE
    location = "beta"

    @staticmethod
    def logpdf(x: Expr, alpha: Expr, beta: Expr) -> Expr:
        log_hazard = alpha * (log(x) - log(beta))
        return log(alpha) - log(x) + log_hazard - exp(log_hazard)

    @staticmethod
    def logit(x: Expr, alpha: Expr, beta: Expr) -> Expr:
        hazard = exp(at_most(alpha * (log(x) - log(beta)), 100))
        return hazard + log1mexp(hazard)

    @staticmethod
    def quantile(logit: Expr, alpha: Expr, beta: Expr) -> Expr:
        return beta * exp(log(softplus(logit)) / alpha)

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        logs = np.log(x)
        alpha = math.pi / math.sqrt(6) / logs.std()
        return [alpha, math.exp((special.logsumexp(alpha * logs) - math.log(len(x))) / alpha)]


def _log_gamma_quantile(logit: Expr, a: Expr) -> Expr:
    # SciPy's `gammaincinv` cannot give the log of a quantile that underflows, and has no derivative
    # in the shape. The starting value is the Wilson-Hilferty approximation, or the lower tail's
    # leading term if that is larger.
    cube = log(a) + 3 * log(at_least(1 - 1 / (9 * a) + normal_score(logit) / sqrt(9 * a), 1e-100))
    lowest = (log_gamma(a + 1) - softplus(-logit)) / a
    guess = where(cube < -600, lowest, at_least(cube, lowest))
    return solve(lambda y: gamma_logit(a, y) - logit, guess, lowest - 1, log(2 * a + 2000))


def _gamma_start(logs: np.ndarray) -> tuple[float, float]:
    """Return a gamma's shape, within 2% of its maximum likelihood estimate, and its log scale."""
    log_mean = special.logsumexp(logs) - math.log(len(logs))
    gap = max(log_mean - logs.mean(), 1e-12)
    shape = (3 - gap + math.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    return shape, log_mean - math.log(shape)


class Gamma(MarginFamily):
    alpha = shape_parameter()
    beta = scale_parameter()
    support = _POSITIVE

    @staticmethod
    def from_pymc(pymc_values: Sequence[TensorVariable]) -> Sequence[TensorVariable]:
        alpha, scale = pymc_values
        return [alpha, namespace(scale).reciprocal(scale)]

    @staticmethod
    def logpdf(x: Expr, alpha: Expr, beta: Expr) -> Expr:
        return alpha * log(beta) + (alpha - 1) * log(x) - beta * x - log_gamma(alpha)

    @staticmethod
    def logit(x: Expr, alpha: Expr, beta: Expr) -> Expr:
        return gamma_logit(alpha, at_most(log(x) + log(beta), 100))

    @staticmethod
    def quantile(logit: Expr, alpha: Expr, beta: Expr) -> Expr:
        return exp(_log_gamma_quantile(logit, alpha) - log(beta))

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        shape, log_scale = _gamma_start(np.log(x))
        return [shape, math.exp(-log_scale)]


def _with_power_mean(values: np.ndarray) -> np.ndarray:
    # Along the ridge the scale varies by orders of magnitude, but E[x^power]^(1 / power) does not.
    alpha, scale, power = values
    return np.array([alpha, scale * (alpha / power) ** (1 / power), power])


def _values_with_scale(searched: Number) -> list[Number]:
    alpha, mean, power = (searched[k] for k in range(3))
    return [alpha, mean * (alpha / power) ** (-1 / power), power]


def _with_scale(searched: np.ndarray) -> Transformed:
    alpha, mean, power = searched
    log_k = np.log(alpha / power)
    _, scale, _ = _values_with_scale(searched)
    # The derivatives of log(scale).
    gradient = np.array([-1 / (alpha * power), 1 / mean, (log_k + 1) / power**2])
    hessian = np.diag([1 / (alpha**2 * power), -1 / mean**2, -(2 * log_k + 3) / power**3])
    hessian[0, 2] = hessian[2, 0] = 1 / (alpha * power**2)
    jacobian = np.eye(3)
    jacobian[1] = scale * gradient
    hessians = np.zeros((3, 3, 3))
    hessians[1] = scale * (hessian + np.outer(gradient, gradient))
    return Transformed(np.array([alpha, scale, power]), jacobian, hessians)


class GeneralizedGamma(MarginFamily):
    alpha = shape_parameter()
    scale = scale_parameter()
    # As this tends to 0 the family tends to the log-normal, and the scale underflows.
    power = Parameter(0, math.inf, "()", search=(0.05, 1e7))
    support = _POSITIVE
    location = "scale"
    reparameterisation = Reparameterisation(_with_power_mean, _with_scale, _values_with_scale)

    @staticmethod
    def logpdf(x: Expr, alpha: Expr, scale: Expr, power: Expr) -> Expr:
        y = log(x) - log(scale)
        return log(power) - log(x) + alpha * y - exp(power * y) - log_gamma(alpha / power)

    @staticmethod
    def logit(x: Expr, alpha: Expr, scale: Expr, power: Expr) -> Expr:
        return gamma_logit(alpha / power, at_most(power * (log(x) - log(scale)), 100))

    @staticmethod
    def quantile(logit: Expr, alpha: Expr, scale: Expr, power: Expr) -> Expr:
        return exp(log(scale) + _log_gamma_quantile(logit, alpha / power) / power)

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        # The likelihood has a long curved ridge. Profile it over the power, as x^power is gamma.
        logs = np.log(x)

        def profile(power: float) -> tuple[float, list[float]]:
            k, log_scale = _gamma_start(power * logs)
            loglik = math.log(power) + k * (power * logs.mean() - log_scale - 1) - math.lgamma(k)
            usable = log_scale / power > _LEAST_LOG_SCALE
            scale = math.exp(max(log_scale / power, _LEAST_LOG_SCALE))
            return loglik if usable else -math.inf, [k * power, scale, power]

        _, best = max(map(profile, np.geomspace(0.05, 20, 25)))
        return best


class Beta(MarginFamily):
    alpha = shape_parameter()
    beta = shape_parameter()
    support = (0.0, 1.0)

    @staticmethod
    def logpdf(x: Expr, alpha: Expr, beta: Expr) -> Expr:
        return (alpha - 1) * log(x) + (beta - 1) * log1p(-x) - log_beta(alpha, beta)

    @staticmethod
    def logit(x: Expr, alpha: Expr, beta: Expr) -> Expr:
        return beta_logit(alpha, beta, Probability.from_logit(log(x) - log1p(-x)))

    @staticmethod
    def quantile(logit: Expr, alpha: Expr, beta: Expr) -> Expr:
        # SciPy's `betaincinv` gives NaN far in the tails, and PyTensor has no op for the upper one.
        def residual(y: Expr) -> Expr:
            return beta_logit(alpha, beta, Probability.from_logit(y)) - logit

        guess = log(alpha / beta) + normal_score(logit) * sqrt(1 / alpha + 1 / beta)
        return sigmoid(solve(residual, guess.clip(-700, 700), -707, 707))

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        total = max(x.mean() * (1 - x.mean()) / x.var() - 1, 1e-2)
        return [x.mean() * total, (1 - x.mean()) * total]
