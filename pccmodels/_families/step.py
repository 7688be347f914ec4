"""The step over one edge of a vine, rotation included.

The sweeps, the stepwise fit and the smoother all go through here.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeAlias, TypeVar

from pccmodels._data.copula_data import grouped_ends
from pccmodels._families import intervals
from pccmodels._families.family import Family
from pccmodels._families.orientation import Kinds
from pccmodels._kernels.expression import Expr, Value
from pccmodels._kernels.probability import OPPOSITES, Probability, Scale, saturate


def rotated_scales(scale: Scale, signs: Sequence[int]) -> list[Scale]:
    """Give the scale that each argument of a `Step` is really on, and each result.

    Where a complement is no change of sign, the step leaves the rotation to this choice.
    """
    return [scale if sign > 0 else OPPOSITES.get(scale, scale) for sign in signs]


@dataclass(frozen=True, eq=False)
class Step:
    """An edge's log density, and what it hands to the next tree.

    `a` and `b` are the arguments in the order of an `Orientation`, whose `signs` are numbers here,
    so one kernel serves all four rotations. They come on `scale`, and results go out on
    `result_scale`. On a scale that has an opposite the signs are ignored, so the caller must pass
    each argument on the scale that `rotated_scales` names.
    """

    family: Family
    a: Expr
    b: Expr
    signs: Sequence[Value]
    parameters: Sequence[Expr]
    scale: Scale = "logit"
    result_scale: Scale = "logit"

    def _unrotate(self, x: Expr, sign: Value) -> Probability:
        return Probability.from_scale(x if self.scale in OPPOSITES else sign * x, self.scale)

    def _rotate(self, p: Probability, sign: Value) -> Expr:
        result = p.on(self.result_scale)
        return result if self.result_scale in OPPOSITES else sign * result

    @property
    def arguments(self) -> tuple[Probability, Probability]:
        """What the unrotated copula is evaluated at."""
        return self._unrotate(self.a, self.signs[0]), self._unrotate(self.b, self.signs[1])

    @property
    def log_density(self) -> Expr:
        """The log density."""
        return self.family.logpdf(*self.arguments, *self.parameters)

    @property
    def a_given_b(self) -> Expr:
        """The distribution function of a, given b."""
        return self._rotate(self.family.hfunc2(*self.arguments, *self.parameters), self.signs[0])

    @property
    def b_given_a(self) -> Expr:
        """The distribution function of b, given a."""
        return self._rotate(self.family.hfunc1(*self.arguments, *self.parameters), self.signs[1])

    @property
    def handed_on(self) -> list[Expr]:
        """Both of those."""
        return [self.a_given_b, self.b_given_a]

    @property
    def inverse_in_a(self) -> Expr:
        """Going backwards, the value at which `a_given_b` equals `a`."""
        return self._rotate(self.family.hinv2(*self.arguments, *self.parameters), self.signs[0])

    @property
    def inverse_in_b(self) -> Expr:
        """Going backwards, the value at which `b_given_a` equals `b`."""
        return self._rotate(self.family.hinv1(*self.arguments, *self.parameters), self.signs[1])


Piece: TypeAlias = Callable[..., Expr]
"""One of the functions of `are_intervals` that take a copula and single values."""

_Value = TypeVar("_Value", Expr, int)


class Pieces(Protocol[_Value]):
    """How a `DiscreteStep` computes: on expressions within one formula, or on a network's wires."""

    def apply(self, piece: Piece, swapped: bool, *values: _Value) -> _Value:
        """Compute a piece, for the copula of (a, b) or, if `swapped`, of (b, a)."""
        ...

    def rotate(self, ends: Sequence[_Value], sign: Value) -> Sequence[_Value]:
        """Do as `rotated`."""
        ...


def rotated(ends: Sequence[Expr], sign: Value) -> list[Expr]:
    """Take the complement of a point or a cell if `sign` is -1, and keep it within the limit."""
    mirrored = (
        intervals.ProbabilityInterval(*ends).mirrored(sign) if len(ends) == 2 else [sign * ends[0]]
    )
    return [saturate(end) for end in mirrored]


@dataclass(frozen=True, eq=False)
class _InOneFormula:
    family: Family
    parameters: Sequence[Expr]

    def apply(self, piece: Piece, swapped: bool, *values: Expr) -> Expr:
        return piece(intervals.OrientedCopula(self.family, self.parameters, swapped), *values)

    def rotate(self, ends: Sequence[Expr], sign: Value) -> Sequence[Expr]:
        return rotated(ends, sign)


class DiscreteStep(Generic[_Value]):
    """A `Step` where an argument is a cell. Each is a list of logits: a point's, or a cell's two.

    The density is relative to the margins, and a cell is handed on as a cell.
    """

    def __init__(
        self,
        pieces: Pieces[_Value],
        a: Sequence[_Value],
        b: Sequence[_Value],
        signs: Sequence[Value],
    ) -> None:
        self._apply: Callable[..., _Value] = functools.cache(pieces.apply)
        self._pieces: Pieces[_Value] = pieces
        self._signs = signs
        self._a: Sequence[_Value] = pieces.rotate(a, signs[0])
        self._b: Sequence[_Value] = pieces.rotate(b, signs[1])

    def _corner(self, swapped: bool, x: _Value, y: _Value) -> _Value:
        return self._apply(intervals.corner, False, *((y, x) if swapped else (x, y)))

    def _conditional(self, swapped: bool) -> list[_Value]:
        """Give the ends of b given a or, if `swapped`, those of a given b."""
        given, ends = (self._b, self._a) if swapped else (self._a, self._b)
        if len(given) == 1:
            return [self._apply(intervals.given_point, swapped, *given, y) for y in ends]
        conditionals = []
        for y in ends:
            corners = [self._corner(swapped, x, y) for x in given]
            conditionals.append(self._apply(intervals.given_cell, swapped, *given, y, *corners))
        return conditionals

    @property
    def log_density(self) -> _Value:
        """The log of the mean density over the intervals."""
        a, b = self._a, self._b
        if len(a) == 1:
            return self._apply(intervals.strip, False, *a, *b, *self._conditional(swapped=False))
        if len(b) == 1:
            return self._apply(intervals.strip, True, *b, *a, *self._conditional(swapped=True))
        corners = [self._corner(False, x, y) for x in a for y in b]
        return self._apply(intervals.rectangle, False, *a, *b, *corners)

    @property
    def handed_on(self) -> list[_Value]:
        """The ends of a given b, and then those of b given a."""
        a_given_b = self._pieces.rotate(self._conditional(swapped=True), self._signs[0])
        b_given_a = self._pieces.rotate(self._conditional(swapped=False), self._signs[1])
        return list(a_given_b) + list(b_given_a)

    def inverse(self, *, in_b: bool) -> _Value:
        """Going backwards, give the value at which one argument's CDF, given the other, is it."""
        given, level = (self._a, self._b) if in_b else (self._b, self._a)
        found = self._apply(intervals.quantile_given_cell, not in_b, *given, *level)
        [result] = self._pieces.rotate([found], self._signs[1 if in_b else 0])
        return result


def count_ends(kinds: Kinds) -> int:
    """Give the number of values that two arguments of these kinds take up."""
    return 2 + sum(kinds)


def step_over(
    family: Family,
    kinds: Kinds,
    ends: Sequence[Expr],
    signs: Sequence[Value],
    parameters: Sequence[Expr],
    scale: Scale = "logit",
    result_scale: Scale = "logit",
) -> Step | DiscreteStep[Expr]:
    """Make, within one formula, the step whose arguments have these ends.

    The scales are for two points. With a cell, all ends and results are logits.
    """
    a, b = grouped_ends(ends, kinds)
    if any(kinds):
        return DiscreteStep(_InOneFormula(family, parameters), a, b, signs)
    return Step(family, a[0], b[0], signs, parameters, scale, result_scale)
