"""The step over an edge with a discrete argument, split into separate stages of a network.

As one formula, the step would hold four copies of the CDF and four of a quadrature. With its
second derivatives it would take three times as long to compile.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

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


@dataclass(frozen=True, eq=False)
class DiscreteStages:
    """The `Pieces` of one edge. If a parameter is out of range, the h-functions are `fallback`."""

    builder: NetworkBuilder
    form: Form
    parameters: Sequence[int]
    fallback: float

    def apply(self, piece: Piece, swapped: bool, *values: int) -> int:
        family = self.form.family
        formula = Formula(_piece, (piece, family, swapped and not family.exchangeable))
        fallback = -math.inf if piece in _LOG_DENSITIES else self.fallback
        constants: list[float | Lookup] = [*self.form.lookups, fallback]
        [wire] = self.builder.add(formula, [*values, *self.parameters], constants)
        return wire

    def rotate(self, ends: Sequence[int], sign: Value) -> Sequence[int]:
        assert not isinstance(sign, Expr)
        return self.builder.add(Formula(_rotate), ends, constants=[sign], outputs=len(ends))
