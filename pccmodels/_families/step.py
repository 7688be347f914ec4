"""The step over one edge of a vine, rotation included.

The vine's sweeps, the stepwise fit and the local likelihood smoother all use this module.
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
from pccmodels._kernels.probability import COMPLEMENT_SCALES, Probability, Scale, saturate


def rotated_scales(scale: Scale, signs: Sequence[int]) -> list[Scale]:
    """Return the scale of each argument of a `Step`, and of its result, after rotation.

    On a scale where the complement is not a change of sign, this choice carries out the rotation.
    """
    return [scale if sign > 0 else COMPLEMENT_SCALES.get(scale, scale) for sign in signs]


@dataclass(frozen=True, eq=False)
class Step:
    """An edge's log density, and the h-functions that it passes to the next tree.

    `a` and `b` are the arguments in the order of an `Orientation`, whose `signs` are inputs here,
    so one kernel serves all four rotations. Arguments are on `scale`, and results on
    `result_scale`. On a scale listed in `COMPLEMENT_SCALES` the signs are ignored, so the caller
    must pass each argument on the scale that `rotated_scales` returns.
    """

    family: Family
    a: Expr
    b: Expr
    signs: Sequence[Value]
    parameters: Sequence[Expr]
    scale: Scale = "logit"
    result_scale: Scale = "logit"

    def _unrotate(self, x: Expr, sign: Value) -> Probability:
        return Probability.from_scale(
            x if self.scale in COMPLEMENT_SCALES else sign * x, self.scale
        )

    def _rotate(self, p: Probability, sign: Value) -> Expr:
        result = p.on(self.result_scale)
        return result if self.result_scale in COMPLEMENT_SCALES else sign * result

    @property
    def arguments(self) -> tuple[Probability, Probability]:
        """The point at which the unrotated copula is evaluated."""
        return self._unrotate(self.a, self.signs[0]), self._unrotate(self.b, self.signs[1])

    @property
    def log_density(self) -> Expr:
        """The log density."""
        return self.family.logpdf(*self.arguments, *self.parameters)

    @property
    def a_given_b(self) -> Expr:
        """The h-function of a given b."""
        return self._rotate(self.family.hfunc2(*self.arguments, *self.parameters), self.signs[0])

    @property
    def b_given_a(self) -> Expr:
        """The h-function of b given a."""
        return self._rotate(self.family.hfunc1(*self.arguments, *self.parameters), self.signs[1])

    @property
    def hfuncs(self) -> list[Expr]:
        """Both h-functions, which are arguments of the next tree."""
        return [self.a_given_b, self.b_given_a]

    @property
    def inverse_in_a(self) -> Expr:
        """The inverse h-function: the value at which `a_given_b` equals `a`."""
        return self._rotate(self.family.hinv2(*self.arguments, *self.parameters), self.signs[0])

    @property
    def inverse_in_b(self) -> Expr:
        """The inverse h-function: the value at which `b_given_a` equals `b`."""
        return self._rotate(self.family.hinv1(*self.arguments, *self.parameters), self.signs[1])


Piece: TypeAlias = Callable[..., Expr]
"""One of the functions in `intervals` that take an `OrientedCopula` and scalars."""

_Value = TypeVar("_Value", Expr, int)


class Pieces(Protocol[_Value]):
    """How a `DiscreteStep` computes: on expressions within one formula, or on a network's wires."""

    def apply(self, piece: Piece, swapped: bool, *values: _Value) -> _Value:
        """Compute a piece, for the copula of (a, b) or, if `swapped`, of (b, a)."""
        ...

    def rotate(self, ends: Sequence[_Value], argument: int) -> Sequence[_Value]:
        """Return the ends of argument a (0) or b (1) after rotation, like `rotated`."""
        ...


def rotated(ends: Sequence[Expr], sign: Value) -> list[Expr]:
    """Return a point or an interval, complemented if `sign` is -1, with its logits clipped."""
    mirrored = (
        intervals.ProbabilityInterval(*ends).mirrored(sign) if len(ends) == 2 else [sign * ends[0]]
    )
    return [saturate(end) for end in mirrored]


@dataclass(frozen=True, eq=False)
class _InOneFormula:
    family: Family
    parameters: Sequence[Expr]
    signs: Sequence[Value]

    def apply(self, piece: Piece, swapped: bool, *values: Expr) -> Expr:
        return piece(intervals.OrientedCopula(self.family, self.parameters, swapped), *values)

    def rotate(self, ends: Sequence[Expr], argument: int) -> Sequence[Expr]:
        return rotated(ends, self.signs[argument])


class DiscreteStep(Generic[_Value]):
    """A `Step` with a discrete argument. Each argument is one logit, or two for an interval.

    The density is relative to the margins, and a discrete argument's h-function is an interval too.
    """

    def __init__(
        self,
        pieces: Pieces[_Value],
        a: Sequence[_Value],
        b: Sequence[_Value],
    ) -> None:
        self._apply: Callable[..., _Value] = functools.cache(pieces.apply)
        self._pieces: Pieces[_Value] = pieces
        self._a: Sequence[_Value] = pieces.rotate(a, 0)
        self._b: Sequence[_Value] = pieces.rotate(b, 1)

    def _corner(self, swapped: bool, x: _Value, y: _Value) -> _Value:
        return self._apply(intervals.corner, False, *((y, x) if swapped else (x, y)))

    def _conditional(self, swapped: bool) -> list[_Value]:
        """Return the ends of b given a or, if `swapped`, of a given b."""
        given, ends = (self._b, self._a) if swapped else (self._a, self._b)
        if len(given) == 1:
            return [self._apply(intervals.given_point, swapped, *given, y) for y in ends]
        conditionals = []
        for y in ends:
            corners = [self._corner(swapped, x, y) for x in given]
            conditionals.append(self._apply(intervals.given_interval, swapped, *given, y, *corners))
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
    def hfuncs(self) -> list[_Value]:
        """The h-functions: the ends of a given b, followed by the ends of b given a."""
        a_given_b = self._pieces.rotate(self._conditional(swapped=True), 0)
        b_given_a = self._pieces.rotate(self._conditional(swapped=False), 1)
        return list(a_given_b) + list(b_given_a)

    def inverse(self, *, in_b: bool) -> _Value:
        """Return the inverse h-function: of b given a if `in_b`, and otherwise of a given b."""
        given, uniform = (self._a, self._b) if in_b else (self._b, self._a)
        found = self._apply(intervals.quantile_given_interval, not in_b, *given, *uniform)
        [result] = self._pieces.rotate([found], 1 if in_b else 0)
        return result


def count_ends(kinds: Kinds) -> int:
    """Return the total number of ends of two arguments: one per point, and two per interval."""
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
    """Build, within one formula, the step whose arguments have these ends.

    The scales apply to two continuous arguments. If either is discrete, everything is in logits.
    """
    a, b = grouped_ends(ends, kinds)
    if any(kinds):
        if family.unsigned and family.split:  # Only the one-sided family has a CDF in closed form.
            theta, side = family.split(*parameters)
            family, parameters, signs = family.unsigned, [theta], [side * signs[0], signs[1]]
        return DiscreteStep(_InOneFormula(family, parameters, signs), a, b)
    return Step(family, a[0], b[0], signs, parameters, scale, result_scale)
