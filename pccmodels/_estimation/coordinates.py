"""The scale on which parameters are searched for and given intervals.

A log-likelihood is close to quadratic there, and every closed end of a range is at a finite place.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from pccmodels._families.parameter import Parameter


class _Transform(NamedTuple):
    forward: Callable[[np.ndarray], np.ndarray]
    backward: Callable[[np.ndarray], np.ndarray]
    slopes: Callable[[np.ndarray], tuple[np.ndarray | float, np.ndarray | float]]
    """The first two derivatives of `backward`, as functions of the parameter's value."""
    reach: float
    """The longest step that Newton's method may take."""


_PLAIN = _Transform(lambda x: x, lambda z: z, lambda x: (1.0, 0.0), reach=math.inf)
_UNIT = _PLAIN._replace(reach=0.3)
_LOG = _Transform(np.log, np.exp, lambda x: (x, x), reach=1.5)
_LOG1P = _Transform(np.log1p, np.expm1, lambda x: (1 + x, 1 + x), reach=1.0)
_ATANH = _Transform(np.arctanh, np.tanh, lambda x: (1 - x * x, -2 * x * (1 - x * x)), reach=1.0)
_LOGIT = _Transform(logit, expit, lambda x: (x * (1 - x), x * (1 - x) * (1 - 2 * x)), reach=1.5)
_RECIPROCAL = _Transform(
    lambda x: -1 / x, lambda z: -1 / z, lambda x: (x * x, 2 * x**3), reach=0.25
)
_TRANSFORMS = (_PLAIN, _UNIT, _LOG, _LOG1P, _ATANH, _LOGIT, _RECIPROCAL)


def _transform(parameter: Parameter) -> _Transform:
    if parameter.reciprocal:
        return _RECIPROCAL
    if parameter.logarithmic:
        return _LOGIT if parameter.high == 1 else _LOG
    if (parameter.low, parameter.high, parameter.ends) == (-1, 1, "()"):
        return _ATANH
    # A range (0, 1] goes on to the logarithm: there BB8's ridge, theta delta = c, is straight.
    if math.isfinite(parameter.high) and (parameter.low < 0 or parameter.contains(0)):
        return _UNIT
    if parameter.low < 0:
        return _PLAIN
    return _LOG1P if parameter.contains(0) else _LOG


class Coordinates:
    """Maps parameters, along the last axis, to and from their working scale.

    Attributes
    ----------
    low, high, reach
        The ends of the search on the working scale, and the longest step along it.
    """

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        transforms = [_transform(parameter) for parameter in parameters]
        # A transform is held by its place in the list, so that results which hold this pickle.
        self._columns = {
            _TRANSFORMS.index(transform): np.flatnonzero([t is transform for t in transforms])
            for transform in dict.fromkeys(transforms)
        }
        bounds = np.array([parameter.bounds for parameter in parameters], float).reshape(-1, 2)
        self._smallest, self._largest = bounds.T
        self.low = self.forward(self._smallest)
        self.high = self.forward(self._largest)
        self.reach = np.array([transform.reach for transform in transforms])

    @property
    def _groups(self) -> list[tuple[_Transform, np.ndarray]]:
        return [(_TRANSFORMS[place], columns) for place, columns in self._columns.items()]

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Go to the working scale, from the nearest point that a fit may visit."""
        z = np.clip(values, self._smallest, self._largest)
        for transform, columns in self._groups:
            z[..., columns] = transform.forward(z[..., columns])
        return z

    def backward(self, z: np.ndarray) -> np.ndarray:
        """Come back from it, landing exactly on a bound that was reached."""
        values = np.clip(z, self.low, self.high)
        for transform, columns in self._groups:
            values[..., columns] = transform.backward(values[..., columns])
        values = np.clip(values, self._smallest, self._largest)
        values = np.where(z <= self.low, self._smallest, values)
        return np.where(z >= self.high, self._largest, values)

    def slopes(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the first two derivatives of the values in the working scale."""
        first = np.empty_like(values)
        second = np.empty_like(values)
        for transform, columns in self._groups:
            first[..., columns], second[..., columns] = transform.slopes(values[..., columns])
        return first, second

    def moved(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Add errors to values along the working scale, which keeps them in range."""
        first, _ = self.slopes(values)
        return self.backward(self.forward(values) + errors / first)

    def on_bound(self, values: np.ndarray) -> np.ndarray:
        """Tell which values lie at an end of the search."""
        return (values <= self._smallest) | (values >= self._largest)
