"""The scale on which parameters are searched for and given intervals.

A log-likelihood is close to quadratic there, and every closed end of a range is at a finite place.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pccmodels._families.parameter import Parameter

Array = np.ndarray


class _Curve(NamedTuple):
    forward: Callable[[Array], Array]
    backward: Callable[[Array], Array]
    slopes: Callable[[Array], tuple[Array | float, Array | float]]  # Of `backward`, at a value.
    reach: float  # The longest step that Newton's method may take.


_PLAIN = _Curve(lambda x: x, lambda z: z, lambda x: (1.0, 0.0), math.inf)
_UNIT = _PLAIN._replace(reach=0.3)
_LOG = _Curve(np.log, np.exp, lambda x: (x, x), 1.5)
_LOG1P = _Curve(np.log1p, np.expm1, lambda x: (1 + x, 1 + x), 1.0)
_ATANH = _Curve(np.arctanh, np.tanh, lambda x: (1 - x * x, -2 * x * (1 - x * x)), 1.0)
_RECIPROCAL = _Curve(lambda x: -1 / x, lambda z: -1 / z, lambda x: (x * x, 2 * x**3), 0.25)


def _curve(parameter: Parameter) -> _Curve:
    if parameter.reciprocal:
        return _RECIPROCAL
    if (parameter.low, parameter.high, parameter.ends) == (-1, 1, "()"):
        return _ATANH
    # A range (0, 1] goes on to the logarithm: there BB8's ridge, theta delta = c, is straight.
    if math.isfinite(parameter.high) and (parameter.low < 0 or parameter.contains(0)):
        return _UNIT
    if parameter.low < 0:
        return _PLAIN
    return _LOG1P if parameter.contains(0) else _LOG


class Coordinates:
    """Maps parameters, along the last axis, to and from their working scale."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        curves = [_curve(parameter) for parameter in parameters]
        self._groups = [
            (curve, np.flatnonzero([own is curve for own in curves]))
            for curve in dict.fromkeys(curves)
        ]
        self.smallest, self.largest = (
            np.array([p.bounds for p in parameters], float).reshape(-1, 2).T
        )
        self.low, self.high = self.forward(self.smallest), self.forward(self.largest)
        self.reach = np.array([curve.reach for curve in curves])

    def forward(self, values: Array) -> Array:
        """Go to the working scale, from the nearest point that a fit may visit."""
        z = np.clip(values, self.smallest, self.largest)
        for curve, columns in self._groups:
            z[..., columns] = curve.forward(z[..., columns])
        return z

    def backward(self, z: Array) -> Array:
        """Come back from it, landing exactly on a bound that was reached."""
        values = np.clip(z, self.low, self.high)
        for curve, columns in self._groups:
            values[..., columns] = curve.backward(values[..., columns])
        inside = np.clip(values, self.smallest, self.largest)
        return np.where(
            z <= self.low, self.smallest, np.where(z >= self.high, self.largest, inside)
        )

    def slopes(self, values: Array) -> tuple[Array, Array]:
        """Give the first two derivatives of the values in the working scale."""
        first, second = np.empty_like(values), np.empty_like(values)
        for curve, columns in self._groups:
            first[..., columns], second[..., columns] = curve.slopes(values[..., columns])
        return first, second

    def on_bound(self, values: Array) -> Array:
        """Tell which values lie at an end of the search."""
        return (values <= self.smallest) | (values >= self.largest)
