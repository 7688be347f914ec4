"""The CDF of a bivariate elliptical distribution, with small relative error.

Its derivative in the correlation is elementary (Plackett, 1954; Genz, 2004). Let rho = tanh s, and
let p and m be the squares of half the sum and of half the difference of the two quantiles. Then
the derivative in s is

    S(p + m + p e^(-2s) + m e^(2s)) / (2 pi cosh s),

where S(r^2) is the probability that the standardised pair lies beyond the radius r. This integrand
is log-concave in s. It is integrated in the direction in which it decreases, towards the Fréchet
bound on that side, so it is monotone and there is no cancellation.

A normal pair is independent at s = 0. Most of its CDF values are integrated from there by a single
Gauss-Legendre rule, the *short rule*.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from numpy.polynomial.legendre import leggauss

from pccmodels._kernels.derivatives import jet
from pccmodels._kernels.elementary import exp, log, log1p
from pccmodels._kernels.expression import (
    Expr,
    Value,
    at_most,
    frozen,
    iterate,
    negated,
    pick,
    sqrt,
    where,
)
from pccmodels._kernels.probability import Probability

_PAIRS_OF_NODES = 6
_NODES, _WEIGHTS = (part[_PAIRS_OF_NODES:].tolist() for part in leggauss(2 * _PAIRS_OF_NODES))
_MAX_PANELS = 60
# Within these limits the short rule's relative error is below 1e-13.
_SHORT_RULE = [part.tolist() for part in leggauss(20)]
_MAX_RHO = 0.9
_MIN_VALUE = 1e-5
_MIN_FRACTION = 0.02
_NEGLIGIBLE_DECAY = 34.5  # The integrand is then 1e-15 of its first value.
_UNDERFLOW = 708.0


@dataclass(frozen=True)
class _Integrand:
    """The CDF's derivative in s, as in the module docstring. `minus_log_survival` is -log S."""

    minus_log_survival: Callable[[Expr], Expr]
    p: Expr
    m: Expr

    @classmethod
    def of(cls, minus_log_survival: Callable[[Expr], Expr], x: Expr, y: Expr) -> _Integrand:
        """Build the integrand from the two quantiles."""
        return cls(minus_log_survival, p=0.25 * (x + y) * (x + y), m=0.25 * (x - y) * (x - y))

    def minus_log(self, exp_s: Expr, inverse: Expr) -> Expr:
        """Return -log S, given e^s and e^-s."""
        radius_squared = self.p * (1 + inverse * inverse) + self.m * (1 + exp_s * exp_s)
        return self.minus_log_survival(radius_squared)

    def at(self, exp_s: Expr, inverse: Expr) -> Expr:
        """Return the integrand, given e^s and e^-s."""
        return exp(-self.minus_log(exp_s, inverse)) / (math.pi * (exp_s + inverse))

    def shape(self, s: Expr) -> tuple[Expr, Expr, Expr]:
        """Return -log of the integrand up to a constant, its derivative, and (-log S)''."""
        point = Expr("identity", [s])
        exp_s = exp(point)
        inverse = 1 / exp_s
        minus_log, derivative, curvature = jet(self.minus_log(exp_s, inverse), [point], 2)
        twice_cosh = exp_s + inverse
        return minus_log + log(twice_cosh), derivative + (exp_s - inverse) / twice_cosh, curvature


def _panel_width(decay: Expr, derivative: Expr, curvature: Expr) -> Expr:
    """Return the panel width that gives an error of 1e-14 of the integral, found empirically."""
    pole_limit = 1.5 + decay / 8
    derivative_limit = (10 + decay) / (abs(derivative) + 1e-9)
    curvature_limit = log1p((2.8 + decay / 6) / sqrt(abs(curvature) + 1e-18))
    return at_most(at_most(pole_limit, derivative_limit), curvature_limit)


def _panel(integrand: _Integrand, middle: Expr, half_width: Expr) -> Expr:
    exp_s = exp(middle)
    inverse = 1 / exp_s

    def add_two_nodes(index: Expr, total: Expr) -> list[Value]:
        up = exp(half_width * pick(index, _NODES))
        down = 1 / up
        both = integrand.at(exp_s * up, inverse * down) + integrand.at(exp_s * down, inverse * up)
        return [total + pick(index, _WEIGHTS) * both]

    [total] = iterate([0], add_two_nodes, limit=_PAIRS_OF_NODES)
    return half_width * total


def _integral_below(integrand: _Integrand, end: Expr, wanted: Expr | None) -> Expr:
    """Integrate from minus infinity to `end`. The integrand must be increasing on that range."""
    first_shape = integrand.shape(end)
    first_minus_log = first_shape[0]

    def add_panel(index: Expr, total: Expr, s: Expr, *shape: Expr) -> list[Value]:
        minus_log, derivative, curvature = shape
        width = frozen(_panel_width(minus_log - first_minus_log, derivative, curvature))
        panel = _panel(integrand, frozen(s - 0.5 * width), 0.5 * width)
        return [total + panel, s - width, *integrand.shape(s - width)]

    def unfinished(total: Expr, s: Expr, minus_log: Expr, *_: Expr) -> Expr:
        matters = (minus_log < first_minus_log + _NEGLIGIBLE_DECAY) & (minus_log < _UNDERFLOW)
        return matters if wanted is None else matters & wanted

    total, *_ = iterate([0, end, *first_shape], add_panel, limit=_MAX_PANELS, active=unfinished)
    return total


def _exp_s(rho: Expr) -> Expr:
    """Return e^s, where rho = tanh s."""
    return sqrt((1 + rho) / (1 - rho))


def elliptical_cdf(
    u: Probability,
    v: Probability,
    quantiles: tuple[Expr, Expr],
    rho: Expr,
    minus_log_survival: Callable[[Expr], Expr],
    wanted: Expr | None = None,
) -> tuple[Expr, Expr]:
    """Return P(U <= u, V <= v) in the `wanted` rows, and its derivative in rho.

    The probability may be differentiated automatically only in shape parameters, such as nu. Attach
    its other partial derivatives with `with_partials`.
    """
    integrand = _Integrand.of(minus_log_survival, *quantiles)
    p, m = integrand.p, integrand.m
    exp_s = _exp_s(rho)
    d_rho = integrand.at(exp_s, 1 / exp_s) / ((1 - rho) * (1 + rho))

    s = log(exp_s)
    _, derivative, _ = integrand.shape(s)
    upwards = derivative > 0  # Exchanging p and m then reflects the integrand about s = 0.
    reflected = _Integrand(minus_log_survival, where(upwards, m, p), where(upwards, p, m))
    integral = _integral_below(reflected, where(upwards, -s, s), wanted)

    u_is_smaller = u.logit < v.logit
    smaller = where(u_is_smaller, u.value, v.value)
    overlap = smaller - where(u_is_smaller, v.complement.value, u.complement.value)
    from_below = where(overlap < 0, 0, overlap) + integral
    return where(upwards, smaller - integral, from_below), d_rho


def _half(square: Expr) -> Expr:
    return 0.5 * square


def normal_pair_cdf(u: Probability, v: Probability, rho: Expr) -> tuple[Expr, Expr]:
    """Return the results of `elliptical_cdf` for a normal pair, by the short rule if accurate."""
    integrand = _Integrand.of(_half, u.score, v.score)
    half_width = 0.5 * log(_exp_s(rho))
    short = independent = u.value * v.value
    for node, weight in zip(*_SHORT_RULE, strict=True):
        exp_s = exp(half_width * (1 + node))
        short = short + weight * half_width * integrand.at(exp_s, 1 / exp_s)
    minimum = _MIN_VALUE + _MIN_FRACTION * independent
    is_accurate = (abs(rho) <= _MAX_RHO) & (short > minimum)
    long, d_rho = elliptical_cdf(u, v, (u.score, v.score), rho, _half, negated(is_accurate))
    return where(is_accurate, short, long), d_rho
