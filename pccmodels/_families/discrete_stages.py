"""The step over an edge with a discrete argument, split into separate stages of a network.

As one formula, the step would hold four copies of the CDF and four of a quadrature. With its
second derivatives it would take three times as long to compile.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from pccmodels._families import intervals
from pccmodels._families.family import Family, Form
from pccmodels._families.step import Piece, rotated
from pccmodels._kernels.expression import Expr, Value, where
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.lookup import Lookup
from pccmodels._kernels.network import NetworkBuilder

_LOG_DENSITIES = (intervals.strip, intervals.rectangle)


def _piece(piece: Piece, family: Family, swapped: bool, *arguments: Expr) -> list[Value]:
    """Evaluate a piece from its inputs, the parameters, any lookup, and the fallback result."""
    *inputs, fallback = arguments
    count = len(inputs) - len(family.parameters) - family.has_surface
    parameters = inputs[count:]
    invalid = family.excludes(parameters)
    # A quadrature stops at once on NaN, but would iterate at length on invalid parameters.
    for k in range(len(family.parameters)):
        parameters[k] = where(invalid, math.nan, parameters[k])
    result = piece(intervals.OrientedCopula(family, parameters, swapped), *inputs[:count])
    return [where(invalid, fallback, result)]


def _rotate(*arguments: Expr) -> list[Expr]:
    *ends, sign = arguments
    return rotated(ends, sign)


def _split(family: Family, tau: Expr, sign: Expr) -> list[Expr]:
    assert family.split is not None
    theta, side = family.split(tau)
    return [theta, side * sign]


class DiscreteStages:
    """The `Pieces` of one edge. If a parameter is out of range, the h-functions are `fallback`."""

    def __init__(
        self,
        builder: NetworkBuilder,
        form: Form,
        parameters: Sequence[int],
        signs: Sequence[int],
        fallback: float,
    ) -> None:
        self._builder = builder
        self._form = form
        self._family = form.family.unsigned or form.family
        self._parameters = parameters
        self._signs = signs
        self._fallback = fallback
        self._first_sign: int | None = None
        if form.family.unsigned:  # Only the one-sided family has a CDF in closed form.
            split = Formula(_split, (form.family,))
            *self._parameters, self._first_sign = builder.add(
                split, parameters, signs[:1], outputs=2
            )

    def apply(self, piece: Piece, swapped: bool, *values: int) -> int:
        family = self._family
        formula = Formula(_piece, (piece, family, swapped and not family.exchangeable))
        fallback = -math.inf if piece in _LOG_DENSITIES else self._fallback
        constants: list[float | Lookup] = [*self._form.lookups, fallback]
        [wire] = self._builder.add(formula, [*values, *self._parameters], constants)
        return wire

    def rotate(self, ends: Sequence[int], argument: int) -> Sequence[int]:
        if argument == 0 and self._first_sign is not None:
            return self._builder.add(Formula(_rotate), [*ends, self._first_sign], outputs=len(ends))
        constants = [self._signs[argument]]
        return self._builder.add(Formula(_rotate), ends, constants, outputs=len(ends))
