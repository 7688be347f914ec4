"""An unrotated pair-copula with discrete arguments (Panagiotelis, Czado and Joe, 2012).

A discrete value x stands for the probability interval from F(x-) to F(x). Every quantity is then a
difference: of h-functions across an interval, or of the CDF at a rectangle's corners. That is fast,
but suffers cancellation in a narrow interval and far in the tails. In those rows only, the quantity
is computed as a mean over the interval, which never cancels and stays smooth down to zero width.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pccmodels._families.family import Family
from pccmodels._kernels.adaptive import log_means
from pccmodels._kernels.elementary import exp, log, log1mexp, log_exprel, log_sum, sigmoid, softplus
from pccmodels._kernels.evaluate import apply
from pccmodels._kernels.expression import Expr, Value, at_least, negated, sign, where, wrap
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.numerics import solve
from pccmodels._kernels.probability import Probability, saturate
from pccmodels._scales import LIMIT
from pccmodels._tensors import Tensor

_CANCELLED = 1e-5  # A difference this small, relative to its terms, has too few digits left.
_UNDERFLOWED = 1e-140  # Second derivatives divide by the square of a probability.
_INFINITE = 1e300  # Stands for the infinite logit of 0 or 1 in a difference.
_SATURATING = (660.0, 710.0)  # Logits in this range may have been clipped by a family's formula.


def _log_logistic_density(logit: Expr) -> Expr:
    return -softplus(logit) - softplus(-logit)


def log_difference(left: Expr, right: Expr) -> Expr:
    """Return the log of the difference between the probabilities that have these logits."""
    return log1mexp(right - left) - softplus(left) - softplus(-right)


def _log_probability(left: Expr, right: Expr) -> list[Expr]:
    log_width = log_difference(*(end.clip(-_INFINITE, _INFINITE) for end in (left, right)))
    return [where(right <= left, -math.inf, log_width)]


def log_probability(left: Tensor, right: Tensor) -> Tensor:
    """Return `log_difference` for arrays of logits, which may be infinite."""
    [result] = apply(Formula(_log_probability), [left, right])
    return result


def within(uniform: Expr, low: Expr, high: Expr) -> list[Expr]:
    """Return an interval's log probability, and its quantile at `uniform` as a logit.

    All three arguments are logits.
    """
    is_empty = high <= low
    log_width = log_difference(low, high)
    below = log_sum(-softplus(-low), log_width - softplus(-uniform))
    above = log_sum(-softplus(high), log_width - softplus(uniform))
    return [where(is_empty, -math.inf, log_width), where(is_empty, low, below - above)]


def _is_an_end(logit: Expr) -> Expr:
    return abs(logit) >= LIMIT


class ProbabilityInterval(NamedTuple):
    """A probability interval, held as the logits of its ends. 0 and 1 are -LIMIT and LIMIT."""

    left: Expr
    right: Expr

    def mirrored(self, direction: Value) -> ProbabilityInterval:
        """Return the interval of 1 - p if `direction` is -1, and otherwise this interval."""
        kept = wrap(direction) > 0
        return ProbabilityInterval(
            where(kept, self.left, -self.right), where(kept, self.right, -self.left)
        )

    @property
    def length(self) -> Expr:
        """The width on the logit scale."""
        return self.right - self.left

    @property
    def log_width(self) -> Expr:
        """The log of the width on the probability scale."""
        return log_difference(*(where(_is_an_end(x), _INFINITE * sign(x), x) for x in self))

    @property
    def log_mean_derivative(self) -> Expr:
        """The log of the probability per unit of `length`, which is smooth at zero width."""
        return log_exprel(-self.length) - softplus(self.left) - softplus(-self.right)

    @property
    def middle(self) -> Expr:
        """The logit of the midpoint on the probability scale."""
        below = sigmoid(self.left) + sigmoid(self.right)
        above = sigmoid(-self.left) + sigmoid(-self.right)
        return saturate(log(below / above))


def _either(condition: Expr, a: ProbabilityInterval, b: ProbabilityInterval) -> ProbabilityInterval:
    return ProbabilityInterval(where(condition, a.left, b.left), where(condition, a.right, b.right))


@dataclass(frozen=True, eq=False)
class OrientedCopula:
    """A family with parameter values, as the copula of (X, Y), or transposed if `swapped`."""

    family: Family
    parameters: Sequence[Expr]
    swapped: bool = False

    def arguments(self, x: Expr, y: Expr) -> list[Probability | Expr]:
        """Return the arguments of the family's formulas, given two logits."""
        ordered = (y, x) if self.swapped else (x, y)
        return [*map(Probability.from_logit, ordered), *self.parameters]

    def hfunc(self, x: Expr, y: Expr) -> Expr:
        """Return the logit of P(Y <= y | X = x)."""
        hfunc = self.family.hfunc2 if self.swapped else self.family.hfunc1
        return hfunc(*self.arguments(x, y)).logit

    def hinv(self, x: Expr, uniform: Expr) -> Expr:
        """Return the y at which `hfunc` equals `uniform`."""
        hinv = self.family.hinv2 if self.swapped else self.family.hinv1
        return hinv(*self.arguments(x, uniform)).logit


def _strip(
    copula: OrientedCopula,
    x: Expr,
    interval: ProbabilityInterval,
    given_x: ProbabilityInterval,
    wanted: Expr | None = None,
) -> Expr:
    depth = at_least(given_x.left, -given_x.right)  # How far into a tail the whole interval lies.
    least_length = _CANCELLED * at_least(0.1 * depth, 1)
    too_narrow = (given_x.length < least_length) | (interval.length < _CANCELLED)
    cancelled = too_narrow | ((depth > _SATURATING[0]) & (depth < _SATURATING[1]))

    def weighted_density(y: Expr) -> list[Expr]:
        return [copula.family.logpdf(*copula.arguments(x, y)) + _log_logistic_density(y)]

    needed = cancelled if wanted is None else cancelled & wanted
    [mean] = log_means(weighted_density, 1, *interval, wanted=needed)
    return where(
        cancelled,
        mean - interval.log_mean_derivative,
        log_difference(*given_x) - interval.log_width,
    )


def _mean_of_strips(
    copula: OrientedCopula, of_x: ProbabilityInterval, of_y: ProbabilityInterval, wanted: Expr
) -> Expr:
    def weighted_strip(x: Expr) -> list[Expr]:
        given_x = ProbabilityInterval(*(given_point(copula, x, y) for y in of_y))
        return [_strip(copula, x, of_y, given_x, wanted) + _log_logistic_density(x)]

    [mean] = log_means(weighted_strip, 1, *of_x, wanted=wanted)
    return mean - of_x.log_mean_derivative


def _mean_density(
    copula: OrientedCopula, of_x: ProbabilityInterval, of_y: ProbabilityInterval, wanted: Expr
) -> Expr:
    """Return the log mean density, integrating over the narrower interval to avoid a sharp peak."""
    along_x = of_x.length <= of_y.length
    if copula.family.exchangeable:
        narrower, wider = _either(along_x, of_x, of_y), _either(along_x, of_y, of_x)
        return _mean_of_strips(copula, narrower, wider, wanted)
    transposed = replace(copula, swapped=not copula.swapped)
    first = _mean_of_strips(copula, of_x, of_y, wanted & along_x)
    second = _mean_of_strips(transposed, of_y, of_x, wanted & negated(along_x))
    return where(along_x, first, second)


# The pieces of a discrete step. Each takes scalars, so that it can be a stage of a network, and
# takes the results of other pieces as arguments, so that nothing is computed twice.


def corner(copula: OrientedCopula, x: Expr, y: Expr) -> Expr:
    """Return P(X <= x, Y <= y), or NaN if the family has no formula for its CDF."""
    # At 0 or 1 the formula is not needed, and NaN stops any loop in it at once.
    inner = [where(_is_an_end(logit), math.nan, logit) for logit in (x, y)]
    formula = copula.family.cdf(*copula.arguments(*inner))
    value = math.nan if formula is None else formula
    value = where(x >= LIMIT, sigmoid(y), where(y >= LIMIT, sigmoid(x), value))
    return where((x <= -LIMIT) | (y <= -LIMIT), 0, value)


def given_point(copula: OrientedCopula, x: Expr, y: Expr) -> Expr:
    """Return the logit of P(Y <= y | X = x), where y is an end of a probability interval."""
    return where(_is_an_end(y), _INFINITE * sign(y), copula.hfunc(x, y))


def given_interval(
    copula: OrientedCopula, x_left: Expr, x_right: Expr, y: Expr, *corners: Expr
) -> Expr:
    """Return the logit of P(Y <= y | X in an interval), given `corner` at both ends."""
    interval = ProbabilityInterval(x_left, x_right)
    below = corners[1] - corners[0]
    above = exp(interval.log_width) - below
    least = _CANCELLED * corners[1] + _UNDERFLOWED
    cancelled = negated((below > least) & (above > least) | _is_an_end(y))

    def weighted_tails(x: Expr) -> list[Expr]:
        logit = copula.hfunc(x, y)
        weight = _log_logistic_density(x)
        return [weight - softplus(-logit), weight - softplus(logit)]

    lower_tail, upper_tail = log_means(weighted_tails, 2, *interval, wanted=cancelled)
    logit = where(cancelled, lower_tail - upper_tail, log(below / above))
    return where(_is_an_end(y), y, logit)


def quantile_given_interval(
    copula: OrientedCopula, x_left: Expr, x_right: Expr, uniform: Expr
) -> Expr:
    """Return the y at which `given_interval` equals `uniform`."""

    def residual(y: Expr) -> Expr:
        corners = [corner(copula, x, y) for x in (x_left, x_right)]
        return given_interval(copula, x_left, x_right, y, *corners) - uniform

    start = saturate(copula.hinv(ProbabilityInterval(x_left, x_right).middle, uniform))
    return solve(residual, start, -LIMIT, LIMIT)


def strip(copula: OrientedCopula, x: Expr, y_left: Expr, y_right: Expr, *given_x: Expr) -> Expr:
    """Return the log mean density over y's interval at a point x, given both `given_point`s."""
    return _strip(copula, x, ProbabilityInterval(y_left, y_right), ProbabilityInterval(*given_x))


def rectangle(
    copula: OrientedCopula, x_left: Expr, x_right: Expr, y_left: Expr, y_right: Expr, *corners: Expr
) -> Expr:
    """Return the log mean density over a rectangle, given its corners ordered by x, then y."""
    of_x = ProbabilityInterval(x_left, x_right)
    of_y = ProbabilityInterval(y_left, y_right)
    lowest, at_y_right, at_x_right, highest = corners
    probability = (highest - at_y_right) - (at_x_right - lowest)
    cancelled = negated(probability > _CANCELLED * highest + _UNDERFLOWED)
    difference = log(probability) - of_x.log_width - of_y.log_width
    return where(cancelled, _mean_density(copula, of_x, of_y, cancelled), difference)
