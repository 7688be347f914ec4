"""Parametric families of counts. A family defined here is registered automatically."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pccmodels._kernels.elementary import TINY, log, log1p, nearest_integer
from pccmodels._kernels.expression import Expr, Value, at_least, is_nan, iterate, where
from pccmodels._kernels.gamma import beta_logit, gamma_logit, log_gamma, log_rising
from pccmodels._kernels.probability import Probability
from pccmodels._margins.family import MarginFamily
from pccmodels._parameters.parameter import Parameter
from pccmodels._tensors import TensorVariable

_MOST_TRIALS = 130  # Enough to double up to 2^64, and to halve back down.


class CountFamily(MarginFamily):
    """A family on the integers of its closed `support`, which starts at 0.

    A subclass defines `start`, `logpdf` and `logit`. The quantile is found by bisection.
    """

    support = (0.0, math.inf)
    discrete = True

    @classmethod
    def outside(cls, x: np.ndarray) -> np.ndarray:
        return (x < 0) | (x > cls.support[1]) | (x != np.floor(x))

    @classmethod
    def support_in_words(cls) -> str:
        high = cls.support[1]
        return "the whole numbers from 0" + (f" to {high:g}" if math.isfinite(high) else "")

    @classmethod
    def _logit_at(cls, k: Expr, *values: Expr) -> Expr:
        """Return the logit of the CDF at any integer, including those outside the support."""
        inside = cls.logit(at_least(k, 0), *values)
        return where(k < 0, -math.inf, where(k >= cls.support[1], math.inf, inside))

    @classmethod
    def anywhere(cls, x: Expr, *values: Expr) -> list[Expr]:
        nearest = nearest_integer(at_least(x, 0))
        below = where(nearest > x, nearest - 1, nearest)
        outside = (nearest < x) | (nearest > x) | (x > cls.support[1])
        log_mass = where(outside, -math.inf, cls.logpdf(nearest, *values))
        before = where(outside, below, below - 1)
        return [log_mass, cls._logit_at(before, *values), cls._logit_at(below, *values)]

    @classmethod
    def draw_at(cls, logit: Expr, *values: Expr) -> Expr:
        """Return the quantile: the smallest count whose CDF is at least the given probability."""

        def narrow(index: Expr, too_low: Expr, enough: Expr) -> list[Value]:
            trial = where(
                enough < math.inf, nearest_integer(0.5 * (too_low + enough)), 2 * too_low + 2
            )
            reached = cls._logit_at(trial, *values)
            is_low = reached < logit
            unknown = is_nan(reached) | is_nan(logit)  # A NaN cannot guide the bisection.
            return [
                where(is_low, trial, too_low),
                where(unknown, math.nan, where(is_low, enough, trial)),
            ]

        def unfinished(too_low: Expr, enough: Expr) -> Expr:
            return enough - too_low > 1

        _, count = iterate([-1, math.inf], narrow, limit=_MOST_TRIALS, active=unfinished)
        return count


def _mean() -> Parameter:
    return Parameter(0, math.inf, "[)", search=(1e-140, 1e15), logarithmic=True)


def _times_log(count: Expr, log_value: Expr) -> Expr:
    """Multiply, taking zero times minus infinity as zero."""
    return where(count > 0, count * log_value, 0)


class Poisson(CountFamily):
    mu = _mean()

    @staticmethod
    def logpdf(x: Expr, mu: Expr) -> Expr:
        return _times_log(x, log(mu)) - mu - log_gamma(x + 1)

    @staticmethod
    def logit(x: Expr, mu: Expr) -> Expr:
        return -gamma_logit(x + 1, log(at_least(mu, TINY)))

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        return [x.mean()]


class NegativeBinomial(CountFamily):
    mu = _mean()
    alpha = Parameter(0, math.inf, "()", search=(1e-6, 1e7))

    @staticmethod
    def from_pymc(pymc_values: Sequence[TensorVariable]) -> Sequence[TensorVariable]:
        n, p = pymc_values
        return [n * (1 - p) / p, n]

    @staticmethod
    def logpdf(x: Expr, mu: Expr, alpha: Expr) -> Expr:
        ways = log_rising(alpha, x) - log_gamma(x + 1)
        return ways + _times_log(x, log(mu / (alpha + mu))) - alpha * log1p(mu / alpha)

    @staticmethod
    def logit(x: Expr, mu: Expr, alpha: Expr) -> Expr:
        success = Probability.from_logit(log(alpha) - log(at_least(mu, TINY)))
        log_normaliser = log_gamma(x + 1) - log_rising(alpha, x + 1)
        return beta_logit(alpha, x + 1, success, log_normaliser)

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        excess = max(x.var() - x.mean(), 0.01 * x.mean())
        return [x.mean(), x.mean() ** 2 / excess]


class Bernoulli(CountFamily):
    p = Parameter(0, 1, "[]", search=(1e-140, 1 - 1e-15), logarithmic=True)
    support = (0.0, 1.0)
    location = "p"

    @staticmethod
    def logpdf(x: Expr, p: Expr) -> Expr:
        return where(x > 0, log(p), log1p(-p))

    @staticmethod
    def logit(x: Expr, p: Expr) -> Expr:
        return log1p(-p) - log(p)

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        return [x.mean()]
