"""An unrotated pair-copula at cells, as Panagiotelis, Czado and Joe (2012) define it.

Every quantity is a difference: of h-functions across a cell, or of the CDF between its corners.
That is quick, but it cancels in a narrow cell and in a far corner. In just those rows the quantity
is taken as a mean over the cell, which cancels nowhere and is smooth down to a cell of no width.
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

_CANCELLED = 1e-5  # A difference that is this small a share of its terms has too few digits left.
_UNDERFLOWED = 1e-140  # A second derivative divides by its square.
_INFINITE = 1e300  # The logit of an end of the unit interval, in a difference.
_SATURATING = (660.0, 710.0)  # Logits between these may owe their value to a family's limit.


def _log_logistic_density(logit: Expr) -> Expr:
    return -softplus(logit) - softplus(-logit)


def log_difference(left: Expr, right: Expr) -> Expr:
    """Give the log of the difference between the probabilities that have these logits."""
    return log1mexp(right - left) - softplus(left) - softplus(-right)


def _log_chance(left: Expr, right: Expr) -> list[Expr]:
    log_width = log_difference(*(end.clip(-_INFINITE, _INFINITE) for end in (left, right)))
    return [where(right <= left, -math.inf, log_width)]


def log_probability(left: Tensor, right: Tensor) -> Tensor:
    """Do as `log_difference`, on arrays of logits that may be infinite."""
    [result] = apply(Formula(_log_chance), [left, right])
    return result


def within(level: Expr, low: Expr, high: Expr) -> list[Expr]:
    """Give the log of an interval's probability, and the logit that lies `level` of the way up."""
    is_empty = high <= low
    log_width = log_difference(low, high)
    below = log_sum(-softplus(-low), log_width - softplus(-level))
    above = log_sum(-softplus(high), log_width - softplus(level))
    return [where(is_empty, -math.inf, log_width), where(is_empty, low, below - above)]


def _is_an_end(logit: Expr) -> Expr:
    return abs(logit) >= LIMIT


class ProbabilityInterval(NamedTuple):
    """An interval of probabilities, by the logits of its ends. Those of 0 and 1 are the limit's."""

    left: Expr
    right: Expr

    def mirrored(self, direction: Value) -> ProbabilityInterval:
        """Give the cell of the complement if `direction` is -1, and else the cell itself."""
        kept = wrap(direction) > 0
        return ProbabilityInterval(
            where(kept, self.left, -self.right), where(kept, self.right, -self.left)
        )

    @property
    def length(self) -> Expr:
        """Its width in logits."""
        return self.right - self.left

    @property
    def log_width(self) -> Expr:
        """The log of its probability."""
        return log_difference(*(where(_is_an_end(x), _INFINITE * sign(x), x) for x in self))

    @property
    def log_mean_slope(self) -> Expr:
        """The log of its probability over its `length`, which is smooth at no width."""
        return log_exprel(-self.length) - softplus(self.left) - softplus(-self.right)

    @property
    def middle(self) -> Expr:
        """The logit of the probability halfway across it."""
        below = sigmoid(self.left) + sigmoid(self.right)
        above = sigmoid(-self.left) + sigmoid(-self.right)
        return saturate(log(below / above))


def _either(condition: Expr, a: ProbabilityInterval, b: ProbabilityInterval) -> ProbabilityInterval:
    return ProbabilityInterval(where(condition, a.left, b.left), where(condition, a.right, b.right))


@dataclass(frozen=True, eq=False)
class OrientedCopula:
    """A family at some parameters, as a copula of X and Y: its own arguments, or them `swapped`."""

    family: Family
    parameters: Sequence[Expr]
    swapped: bool = False

    def arguments(self, x: Expr, y: Expr) -> list[Probability | Expr]:
        """Give what the family's formulas take, from two logits."""
        ordered = (y, x) if self.swapped else (x, y)
        return [*map(Probability.from_logit, ordered), *self.parameters]

    def hfunc(self, x: Expr, y: Expr) -> Expr:
        """Give the logit of P(Y <= y | X = x)."""
        hfunc = self.family.hfunc2 if self.swapped else self.family.hfunc1
        return hfunc(*self.arguments(x, y)).logit

    def hinv(self, x: Expr, level: Expr) -> Expr:
        """Give the y at which `hfunc` equals `level`."""
        hinv = self.family.hinv2 if self.swapped else self.family.hinv1
        return hinv(*self.arguments(x, level)).logit


def _strip(
    copula: OrientedCopula,
    x: Expr,
    cell: ProbabilityInterval,
    given_x: ProbabilityInterval,
    wanted: Expr | None = None,
) -> Expr:
    depth = at_least(given_x.left, -given_x.right)  # How far into a tail the whole of it lies.
    least_length = _CANCELLED * at_least(0.1 * depth, 1)
    too_narrow = (given_x.length < least_length) | (cell.length < _CANCELLED)
    cancelled = too_narrow | ((depth > _SATURATING[0]) & (depth < _SATURATING[1]))

    def weighted_density(y: Expr) -> list[Expr]:
        return [copula.family.logpdf(*copula.arguments(x, y)) + _log_logistic_density(y)]

    needed = cancelled if wanted is None else cancelled & wanted
    [mean] = log_means(weighted_density, 1, *cell, wanted=needed)
    return where(cancelled, mean - cell.log_mean_slope, log_difference(*given_x) - cell.log_width)


def _mean_of_strips(
    copula: OrientedCopula, of_x: ProbabilityInterval, of_y: ProbabilityInterval, wanted: Expr
) -> Expr:
    def weighted_strip(x: Expr) -> list[Expr]:
        given_x = ProbabilityInterval(*(given_point(copula, x, y) for y in of_y))
        return [_strip(copula, x, of_y, given_x, wanted) + _log_logistic_density(x)]

    [mean] = log_means(weighted_strip, 1, *of_x, wanted=wanted)
    return mean - of_x.log_mean_slope


def _mean_density(
    copula: OrientedCopula, of_x: ProbabilityInterval, of_y: ProbabilityInterval, wanted: Expr
) -> Expr:
    """Integrate along the narrower cell. A ridge of the density is then no narrow peak."""
    along_x = of_x.length <= of_y.length
    if copula.family.exchangeable:
        narrower, wider = _either(along_x, of_x, of_y), _either(along_x, of_y, of_x)
        return _mean_of_strips(copula, narrower, wider, wanted)
    transposed = replace(copula, swapped=not copula.swapped)
    first = _mean_of_strips(copula, of_x, of_y, wanted & along_x)
    second = _mean_of_strips(transposed, of_y, of_x, wanted & negated(along_x))
    return where(along_x, first, second)


# The pieces from which a step is put together. Each takes single values, so that it can be a stage
# of a network, and takes what other pieces have computed, so that nothing is computed twice.


def corner(copula: OrientedCopula, x: Expr, y: Expr) -> Expr:
    """Give P(X <= x, Y <= y); or NaN, if the family has no formula for it."""
    # At an end the formula is not needed, and NaN stops any loop in it at once.
    inner = [where(_is_an_end(logit), math.nan, logit) for logit in (x, y)]
    formula = copula.family.cdf(*copula.arguments(*inner))
    value = math.nan if formula is None else formula
    value = where(x >= LIMIT, sigmoid(y), where(y >= LIMIT, sigmoid(x), value))
    return where((x <= -LIMIT) | (y <= -LIMIT), 0, value)


def given_point(copula: OrientedCopula, x: Expr, y: Expr) -> Expr:
    """Give the logit of P(Y <= y | X = x), where y is an end of a cell."""
    return where(_is_an_end(y), _INFINITE * sign(y), copula.hfunc(x, y))


def given_cell(
    copula: OrientedCopula, x_left: Expr, x_right: Expr, y: Expr, *corners: Expr
) -> Expr:
    """Give the logit of P(Y <= y | X in a cell), from the corners at the cell's two ends."""
    cell = ProbabilityInterval(x_left, x_right)
    below = corners[1] - corners[0]
    above = exp(cell.log_width) - below
    least = _CANCELLED * corners[1] + _UNDERFLOWED
    cancelled = negated((below > least) & (above > least) | _is_an_end(y))

    def weighted_tails(x: Expr) -> list[Expr]:
        logit = copula.hfunc(x, y)
        weight = _log_logistic_density(x)
        return [weight - softplus(-logit), weight - softplus(logit)]

    lower_tail, upper_tail = log_means(weighted_tails, 2, *cell, wanted=cancelled)
    logit = where(cancelled, lower_tail - upper_tail, log(below / above))
    return where(_is_an_end(y), y, logit)


def quantile_given_cell(copula: OrientedCopula, x_left: Expr, x_right: Expr, level: Expr) -> Expr:
    """Give the y at which `given_cell` equals `level`."""

    def residual(y: Expr) -> Expr:
        corners = [corner(copula, x, y) for x in (x_left, x_right)]
        return given_cell(copula, x_left, x_right, y, *corners) - level

    start = saturate(copula.hinv(ProbabilityInterval(x_left, x_right).middle, level))
    return solve(residual, start, -LIMIT, LIMIT)


def strip(copula: OrientedCopula, x: Expr, y_left: Expr, y_right: Expr, *given_x: Expr) -> Expr:
    """Give the log of the mean density over a cell at a point x, from `given_point` at its ends."""
    return _strip(copula, x, ProbabilityInterval(y_left, y_right), ProbabilityInterval(*given_x))


def rectangle(
    copula: OrientedCopula, x_left: Expr, x_right: Expr, y_left: Expr, y_right: Expr, *corners: Expr
) -> Expr:
    """Give the log of the mean density over two cells, from the corners in order of x and y."""
    of_x = ProbabilityInterval(x_left, x_right)
    of_y = ProbabilityInterval(y_left, y_right)
    lowest, at_y_right, at_x_right, highest = corners
    probability = (highest - at_y_right) - (at_x_right - lowest)
    cancelled = negated(probability > _CANCELLED * highest + _UNDERFLOWED)
    difference = log(probability) - of_x.log_width - of_y.log_width
    return where(cancelled, _mean_density(copula, of_x, of_y, cancelled), difference)
