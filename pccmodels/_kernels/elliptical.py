"""The distribution function of a pair with an elliptical law, accurate relative to its own size.

Its slope in the correlation is elementary (Plackett, 1954; Genz, 2004). With rho = tanh s, and p
and m the squares of half the sum and of half the difference of the two quantiles, its slope in s is

    S(p + m + p e^(-2s) + m e^(2s)) / (2 pi cosh s),

where S(r^2) is the probability that the standardised pair lies beyond the radius r. That is
log-concave in s. It is integrated downhill, towards whichever of the Fréchet bounds lies that way,
so the integrand only falls and nothing cancels.

A normal pair is independent at s = 0. Most of its values are reached from there by one short rule.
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
_MOST_PANELS = 60
# Within these limits the short rule is off by under 1e-13 of the result.
_SHORT_RULE = [part.tolist() for part in leggauss(20)]
_STRONGEST_RHO = 0.9
_LEAST_VALUE = 1e-5
_LEAST_SHARE = 0.02
_NEGLIGIBLE_FALL = 34.5  # The integrand is then 1e-15 of its first value.
_UNDERFLOW = 708.0


@dataclass(frozen=True)
class _Slope:
    """The function of s above. `minus_log_survival` is -log S."""

    minus_log_survival: Callable[[Expr], Expr]
    p: Expr
    m: Expr

    @classmethod
    def of(cls, minus_log_survival: Callable[[Expr], Expr], x: Expr, y: Expr) -> _Slope:
        """Make it from the two quantiles."""
        return cls(minus_log_survival, p=0.25 * (x + y) * (x + y), m=0.25 * (x - y) * (x - y))

    def depth(self, rising: Expr, falling: Expr) -> Expr:
        """Give -log S, from e^s and e^-s."""
        radius_squared = self.p * (1 + falling * falling) + self.m * (1 + rising * rising)
        return self.minus_log_survival(radius_squared)

    def at(self, rising: Expr, falling: Expr) -> Expr:
        """Give the function itself, from e^s and e^-s."""
        return exp(-self.depth(rising, falling)) / (math.pi * (rising + falling))

    def shape(self, s: Expr) -> tuple[Expr, Expr, Expr]:
        """Give minus the function's logarithm, the slope of that, and the curvature of -log S."""
        point = Expr("identity", [s])
        rising = exp(point)
        falling = 1 / rising
        depth, slope, bend = jet(self.depth(rising, falling), [point], 2)
        twice_cosh = rising + falling
        return depth + log(twice_cosh), slope + (rising - falling) / twice_cosh, bend


def _panel_width(fall: Expr, slope: Expr, bend: Expr) -> Expr:
    """Give the width that Gauss's rule integrates to 1e-14 of the whole, as found by trial."""
    for_the_poles = 1.5 + fall / 8
    for_the_slope = (10 + fall) / (abs(slope) + 1e-9)
    for_the_bend = log1p((2.8 + fall / 6) / sqrt(abs(bend) + 1e-18))
    return at_most(at_most(for_the_poles, for_the_slope), for_the_bend)


def _panel(function: _Slope, middle: Expr, half_width: Expr) -> Expr:
    rising = exp(middle)
    falling = 1 / rising

    def add_two_nodes(index: Expr, total: Expr) -> list[Value]:
        up = exp(half_width * pick(index, _NODES))
        down = 1 / up
        both = function.at(rising * up, falling * down) + function.at(rising * down, falling * up)
        return [total + pick(index, _WEIGHTS) * both]

    [total] = iterate([0], add_two_nodes, limit=_PAIRS_OF_NODES)
    return half_width * total


def _integral_below(function: _Slope, end: Expr, wanted: Expr | None) -> Expr:
    """Integrate from `end` down to minus infinity, where the function only falls that way."""
    first_shape = function.shape(end)
    first_depth = first_shape[0]

    def add_panel(index: Expr, total: Expr, s: Expr, *shape: Expr) -> list[Value]:
        depth, slope, bend = shape
        width = frozen(_panel_width(depth - first_depth, slope, bend))
        panel = _panel(function, frozen(s - 0.5 * width), 0.5 * width)
        return [total + panel, s - width, *function.shape(s - width)]

    def unfinished(total: Expr, s: Expr, depth: Expr, *_: Expr) -> Expr:
        matters = (depth < first_depth + _NEGLIGIBLE_FALL) & (depth < _UNDERFLOW)
        return matters if wanted is None else matters & wanted

    total, *_ = iterate([0, end, *first_shape], add_panel, limit=_MOST_PANELS, active=unfinished)
    return total


def _rising(rho: Expr) -> Expr:
    """Give e^s."""
    return sqrt((1 + rho) / (1 - rho))


def elliptical_cdf(
    u: Probability,
    v: Probability,
    quantiles: tuple[Expr, Expr],
    rho: Expr,
    minus_log_survival: Callable[[Expr], Expr],
    wanted: Expr | None = None,
) -> tuple[Expr, Expr]:
    """Give P(U <= u, V <= v) in the `wanted` rows, and its slope in rho.

    The first may be differentiated only in what shapes the law, such as nu: see `with_slopes`.
    """
    function = _Slope.of(minus_log_survival, *quantiles)
    p, m = function.p, function.m
    rising = _rising(rho)
    in_rho = function.at(rising, 1 / rising) / ((1 - rho) * (1 + rho))

    s = log(rising)
    _, slope, _ = function.shape(s)
    upwards = slope > 0  # Exchanging p and m then turns the way up into a way down.
    turned = _Slope(minus_log_survival, where(upwards, m, p), where(upwards, p, m))
    integral = _integral_below(turned, where(upwards, -s, s), wanted)

    u_is_smaller = u.logit < v.logit
    smaller = where(u_is_smaller, u.value, v.value)
    overlap = smaller - where(u_is_smaller, v.complement.value, u.complement.value)
    from_below = where(overlap < 0, 0, overlap) + integral
    return where(upwards, smaller - integral, from_below), in_rho


def _half(square: Expr) -> Expr:
    return 0.5 * square


def normal_pair_cdf(u: Probability, v: Probability, rho: Expr) -> tuple[Expr, Expr]:
    """Do as `elliptical_cdf` for a normal pair, by the short rule wherever that is as accurate."""
    function = _Slope.of(_half, u.score, v.score)
    half_width = 0.5 * log(_rising(rho))
    short = independent = u.value * v.value
    for node, weight in zip(*_SHORT_RULE, strict=True):
        rising = exp(half_width * (1 + node))
        short = short + weight * half_width * function.at(rising, 1 / rising)
    least = _LEAST_VALUE + _LEAST_SHARE * independent
    is_accurate = (abs(rho) <= _STRONGEST_RHO) & (short > least)
    long, in_rho = elliptical_cdf(u, v, (u.score, v.score), rho, _half, negated(is_accurate))
    return where(is_accurate, short, long), in_rho
