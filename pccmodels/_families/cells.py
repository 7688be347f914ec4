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

from pccmodels._data.scales import LIMIT
from pccmodels._families.family import Family
from pccmodels._kernels.adaptive import log_means
from pccmodels._kernels.elementary import exp, log, log1mexp, log_exprel, sigmoid, softplus
from pccmodels._kernels.expression import Expr, Value, at_least, interned, negated, where, wrap
from pccmodels._kernels.numerics import solve
from pccmodels._kernels.probability import Probability, saturate

_CANCELLED = 1e-5  # A difference that is this small a share of its terms has too few digits left.
_UNDERFLOWED = 1e-280
_INFINITE = 1e300  # The logit of an end of the unit interval, in a difference.
_SATURATING = (660.0, 710.0)  # Logits between these may owe their value to a family's limit.


def _log_logistic_density(logit: Expr) -> Expr:
    return -softplus(logit) - softplus(-logit)


def _log_difference(left: Expr, right: Expr) -> Expr:
    """Give the log of the difference between the probabilities that have these logits."""
    return log1mexp(right - left) - softplus(left) - softplus(-right)


def _is_an_end(logit: Expr) -> Expr:
    return abs(logit) >= LIMIT


class Cell(NamedTuple):
    """An interval of probabilities, by the logits of its ends. Those of 0 and 1 are the limit's."""

    left: Expr
    right: Expr

    def mirrored(self, sign: Value) -> Cell:
        """Give the cell of the complement if `sign` is -1, and else the cell itself."""
        kept = wrap(sign) > 0
        return Cell(where(kept, self.left, -self.right), where(kept, self.right, -self.left))

    @property
    def length(self) -> Expr:
        """Its width in logits."""
        return self.right - self.left

    @property
    def log_width(self) -> Expr:
        """The log of its probability."""
        return _log_difference(*(where(_is_an_end(x), _INFINITE * x, x) for x in self))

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


def _either(condition: Expr, a: Cell, b: Cell) -> Cell:
    return Cell(where(condition, a.left, b.left), where(condition, a.right, b.right))


@dataclass(frozen=True, eq=False)
class CellCopula:
    """A family at some parameters. Its methods take logits: x, or a cell a, then y, or a cell b."""

    family: Family
    parameters: Sequence[Expr]
    swapped: bool = False

    @property
    def transposed(self) -> CellCopula:
        """The copula of the same two variables in the other order."""
        return replace(self, swapped=not self.swapped)

    def _arguments(self, x: Expr, y: Expr) -> list[Probability | Expr]:
        ordered = (y, x) if self.swapped else (x, y)
        return [*map(Probability.from_logit, ordered), *self.parameters]

    def given_point(self, x: Expr, y: Expr) -> Expr:
        """Give the logit of the second variable's CDF at y, given that the first is x."""
        hfunc = self.family.hfunc2 if self.swapped else self.family.hfunc1
        return hfunc(*self._arguments(x, y)).logit

    def end_given_point(self, x: Expr, y: Expr) -> Expr:
        """Do as `given_point` for an end of a cell, where 0 and 1 are exact."""
        return where(_is_an_end(y), _INFINITE * y, self.given_point(x, y))

    def _cdf(self, x: Expr, y: Expr) -> Expr | None:
        """Give the CDF, if the family has a formula for it."""
        # At an end the formula is not needed, and NaN stops any loop in it at once.
        inner = [where(_is_an_end(logit), math.nan, logit) for logit in (x, y)]
        arguments = self._arguments(*inner)
        # Unlike other expressions, equal loops are not merged by themselves.
        formula = interned((self.family.cdf, *arguments), lambda: self.family.cdf(*arguments))
        if formula is None:
            return None
        value = where(x >= LIMIT, sigmoid(y), where(y >= LIMIT, sigmoid(x), formula))
        return where((x <= -LIMIT) | (y <= -LIMIT), 0, value)

    def strip(self, x: Expr, b: Cell, wanted: Expr | None = None) -> Expr:
        """Give the log of the mean density over the cell b, along the line through x."""
        left, right = (self.end_given_point(x, y) for y in b)
        depth = at_least(left, -right)  # How far into a tail the whole of the cell lies.
        least_gap = _CANCELLED * at_least(0.1 * depth, 1)
        too_narrow = (right - left < least_gap) | (b.length < _CANCELLED)
        cancelled = too_narrow | ((depth > _SATURATING[0]) & (depth < _SATURATING[1]))

        def weighted_density(y: Expr) -> list[Expr]:
            return [self.family.logpdf(*self._arguments(x, y)) + _log_logistic_density(y)]

        needed = cancelled if wanted is None else cancelled & wanted
        [mean] = log_means(weighted_density, 1, *b, wanted=needed)
        return where(cancelled, mean - b.log_mean_slope, _log_difference(left, right) - b.log_width)

    def _mean_of_strips(self, a: Cell, b: Cell, wanted: Expr) -> Expr:
        def weighted_strip(x: Expr) -> list[Expr]:
            return [self.strip(x, b, wanted) + _log_logistic_density(x)]

        [mean] = log_means(weighted_strip, 1, *a, wanted=wanted)
        return mean - a.log_mean_slope

    def _mean_density(self, a: Cell, b: Cell, wanted: Expr) -> Expr:
        """Integrate along the narrower cell. A ridge of the density is then no narrow peak."""
        along_a = a.length <= b.length
        if self.family.exchangeable:
            return self._mean_of_strips(_either(along_a, a, b), _either(along_a, b, a), wanted)
        first = self._mean_of_strips(a, b, wanted & along_a)
        second = self.transposed._mean_of_strips(b, a, wanted & negated(along_a))
        return where(along_a, first, second)

    def rectangle(self, a: Cell, b: Cell) -> Expr:
        """Give the log of the mean density over two cells."""
        below_right, largest_term = self._across(a, b.right)
        below_left, _ = self._across(a, b.left)
        probability = below_right - below_left
        cancelled = negated(probability > _CANCELLED * largest_term + _UNDERFLOWED)
        difference = log(probability) - a.log_width - b.log_width
        return where(cancelled, self._mean_density(a, b, cancelled), difference)

    def _across(self, a: Cell, y: Expr) -> tuple[Expr, Expr]:
        """Give P(X in a, Y <= y), or NaN if there is no CDF; and the larger of its two terms."""
        left, right = (self._cdf(x, y) for x in a)
        if left is None or right is None:
            return wrap(math.nan), wrap(1)
        return right - left, right

    def given_cell(self, a: Cell, y: Expr) -> Expr:
        """Give the logit of the second variable's CDF at y, given that the first lies in a."""
        below, largest_term = self._across(a, y)
        above = exp(a.log_width) - below
        least = _CANCELLED * largest_term + _UNDERFLOWED
        cancelled = negated((below > least) & (above > least) | _is_an_end(y))

        def weighted_tails(x: Expr) -> list[Expr]:
            logit = self.given_point(x, y)
            weight = _log_logistic_density(x)
            return [weight - softplus(-logit), weight - softplus(logit)]

        lower_tail, upper_tail = log_means(weighted_tails, 2, *a, wanted=cancelled)
        logit = where(cancelled, lower_tail - upper_tail, log(below / above))
        return where(_is_an_end(y), y, logit)

    def quantile_given_cell(self, a: Cell, level: Expr) -> Expr:
        """Give the y at which `given_cell` equals `level`."""
        hinv = self.family.hinv2 if self.swapped else self.family.hinv1
        start = saturate(hinv(*self._arguments(a.middle, level)).logit)
        return solve(lambda y: self.given_cell(a, y) - level, start, -LIMIT, LIMIT)
