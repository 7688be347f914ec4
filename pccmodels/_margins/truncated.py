"""The truncated normal distribution. Either limit may be infinite.

PyMC's `logcdf` subtracts two CDFs, which cancels in the tails and can give a NaN gradient.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from pccmodels._families.intervals import log_difference
from pccmodels._kernels.elementary import exp, log, log1p, log_sum, softplus
from pccmodels._kernels.expression import Expr, at_least, at_most, frozen, sign, sqrt, where
from pccmodels._kernels.normal import normal_logit, normal_score
from pccmodels._kernels.numerics import solve
from pccmodels._margins.families import location_parameter, scale_parameter
from pccmodels._margins.family import MarginFamily, Number
from pccmodels._parameters.parameter import Parameter

_FAR = 1e50  # In standard deviations. Replaces an infinite limit.
_NARROW = 0.04  # Below this width, in units of the density's local scale, the series is exact.
_BESIDE_A_LIMIT = 1e-4  # The same threshold for a quantile's distance from a limit.


def _standard(distance: Expr, sigma: Expr) -> Expr:
    """Return distance / sigma, capped so that an infinite distance has finite derivatives."""
    return where(abs(distance) < _FAR * sigma, distance / sigma, _FAR * sign(distance))


def _log_density(z: Expr) -> Expr:
    return -0.5 * z * z - 0.5 * math.log(2 * math.pi)


def _log_mass(start: Expr, end: Expr, width: Expr) -> Expr:
    """Return log P(start < Z < end). `width` is passed because end - start would cancel."""
    middle = 0.5 * (start + end)
    c, h = middle * middle, 0.25 * width * width
    hermite = [c - 1, (c - 6) * c + 3, ((c - 15) * c + 45) * c - 15]
    series = h * (hermite[0] / 6 + h * (hermite[1] / 120 + h * hermite[2] / 5040))
    narrow = _log_density(middle) + log(width) + log1p(series)
    wide = log_difference(normal_logit(start), normal_logit(end))
    return where(width * (1 + abs(middle)) < _NARROW, narrow, wide)


def _score(logit: Expr) -> Expr:
    """Return the normal score like `normal_score`, but for a logit of any magnitude."""
    far = sign(logit) * sqrt(2 * abs(logit))
    guess = where(abs(logit) < 700, normal_score(logit.clip(-700, 700)), far)
    return solve(lambda z: normal_logit(z) - logit, guess, guess - 1, guess + 1)


def _distance_from(limit: Expr, log_mass: Expr) -> tuple[Expr, Expr]:
    """Return the width above a limit that has a given mass, and whether the series is accurate."""
    first = exp(at_most(log_mass - _log_density(limit), 0))
    distance = first * (1 + first * (limit / 2 + first * (2 * limit * limit + 1) / 6))
    return distance, first * (1 + abs(limit)) < _BESIDE_A_LIMIT


class _Limits(NamedTuple):
    """The standardised limits, and the log of the normal probability between them."""

    low: Expr
    high: Expr
    log_mass: Expr

    @classmethod
    def of(cls, mu: Expr, sigma: Expr, lower: Expr, upper: Expr) -> _Limits:
        low, high = _standard(lower - mu, sigma), _standard(upper - mu, sigma)
        return cls(low, high, _log_mass(low, high, _standard(upper - lower, sigma)))


class TruncatedNormal(MarginFamily):
    mu = location_parameter()
    sigma = scale_parameter()
    lower = Parameter(-math.inf, math.inf, "[)")
    upper = Parameter(-math.inf, math.inf, "(]")
    is_estimable = False

    @classmethod
    def support_at(cls, *values: Number) -> tuple[Number, Number]:
        _mu, _sigma, lower, upper = values
        return lower, upper

    @staticmethod
    def logpdf(x: Expr, mu: Expr, sigma: Expr, lower: Expr, upper: Expr) -> Expr:
        limits = _Limits.of(mu, sigma, lower, upper)
        return _log_density((x - mu) / sigma) - log(sigma) - limits.log_mass

    @staticmethod
    def logit(x: Expr, mu: Expr, sigma: Expr, lower: Expr, upper: Expr) -> Expr:
        low, high, _ = _Limits.of(mu, sigma, lower, upper)
        z = _standard(x - mu, sigma)
        below = _log_mass(low, z, _standard(x - lower, sigma))
        above = _log_mass(z, high, _standard(upper - x, sigma))
        return below - above

    @staticmethod
    def quantile(logit: Expr, mu: Expr, sigma: Expr, lower: Expr, upper: Expr) -> Expr:
        low, high, log_mass = _Limits.of(mu, sigma, lower, upper)
        below, above = log_mass - softplus(-logit), log_mass - softplus(logit)
        log_cdf = log_sum(-softplus(-normal_logit(low)), below)
        log_survival = log_sum(-softplus(normal_logit(high)), above)
        inside = mu + sigma * _score(log_cdf - log_survival)
        from_lower, is_low = _distance_from(low, below)
        from_upper, is_high = _distance_from(-high, above)
        near_upper = where(is_high, upper - sigma * from_upper, inside)
        return where(is_low, lower + sigma * from_lower, near_upper)

    @classmethod
    def anywhere(cls, x: Expr, *values: Expr) -> list[Expr]:
        _mu, _sigma, lower, upper = values
        logit = where(x <= lower, -math.inf, where(x >= upper, math.inf, cls.logit(x, *values)))
        return [where((x <= lower) | (x >= upper), -math.inf, cls.logpdf(x, *values)), logit]

    @classmethod
    def draw_at(cls, logit: Expr, *values: Expr) -> Expr:
        _mu, _sigma, lower, upper = values
        x = cls.quantile(logit, *values)
        step = frozen(at_least(2.0**-52 * abs(x), 1e-307))
        return where(x <= lower, lower + step, where(x >= upper, upper - step, x))
