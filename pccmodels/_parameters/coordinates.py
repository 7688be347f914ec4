"""The working scale, on which parameters are optimised and confidence intervals are built.

A log-likelihood is nearly quadratic on it, and every closed end of a range maps to a finite value.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from pccmodels._parameters.parameter import Parameter


class _Transform(NamedTuple):
    forward: Callable[[np.ndarray], np.ndarray]
    backward: Callable[[np.ndarray], np.ndarray]
    derivatives: Callable[[np.ndarray], tuple[np.ndarray | float, np.ndarray | float]]
    """The first two derivatives of `backward`, as functions of the parameter's value."""
    max_step: float
    """The longest step that Newton's method may take."""


_PLAIN = _Transform(lambda x: x, lambda z: z, lambda x: (1.0, 0.0), max_step=math.inf)
_UNIT = _PLAIN._replace(max_step=0.3)
_LOG = _Transform(np.log, np.exp, lambda x: (x, x), max_step=1.5)
_LOG1P = _Transform(np.log1p, np.expm1, lambda x: (1 + x, 1 + x), max_step=1.0)
_ATANH = _Transform(np.arctanh, np.tanh, lambda x: (1 - x * x, -2 * x * (1 - x * x)), max_step=1.0)
_LOGIT = _Transform(logit, expit, lambda x: (x * (1 - x), x * (1 - x) * (1 - 2 * x)), max_step=1.5)
_RECIPROCAL = _Transform(
    lambda x: -1 / x, lambda z: -1 / z, lambda x: (x * x, 2 * x**3), max_step=0.25
)
_TRANSFORMS = (_PLAIN, _UNIT, _LOG, _LOG1P, _ATANH, _LOGIT, _RECIPROCAL)


def _transform(parameter: Parameter) -> _Transform:
    if parameter.reciprocal:
        return _RECIPROCAL
    if parameter.logarithmic:
        return _LOGIT if parameter.high == 1 else _LOG
    if (parameter.low, parameter.high, parameter.ends) == (-1, 1, "()"):
        return _ATANH
    # A range (0, 1] gets the log transform, under which BB8's ridge theta delta = c is straight.
    if math.isfinite(parameter.high) and (parameter.low < 0 or parameter.contains(0)):
        return _UNIT
    if parameter.low < 0:
        return _PLAIN
    return _LOG1P if parameter.contains(0) else _LOG


def clipped(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Clip like `np.clip`, which takes three times as long on the short arrays of a search."""
    return np.minimum(np.maximum(values, low), high)


class Coordinates:
    """Maps parameters, along the last axis, to and from their working scale.

    Attributes
    ----------
    low, high, max_step
        The search bounds and the maximum step, on the working scale.
    """

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        transforms = [_transform(parameter) for parameter in parameters]
        # Transforms are stored by index, so that results which contain this object can be pickled.
        places = np.array([_TRANSFORMS.index(transform) for transform in transforms])
        distinct = dict.fromkeys(places.tolist())
        self._columns = {k: places == k if len(distinct) > 1 else slice(None) for k in distinct}
        bounds = np.array([parameter.bounds for parameter in parameters], float).reshape(-1, 2)
        self._smallest, self._largest = bounds.T
        self.low = self.forward(self._smallest)
        self.high = self.forward(self._largest)
        self.max_step = np.array([transform.max_step for transform in transforms])

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Clip values to the search bounds, and transform them to the working scale."""
        z = clipped(values, self._smallest, self._largest)
        for place, columns in self._columns.items():
            z[..., columns] = _TRANSFORMS[place].forward(z[..., columns])
        return z

    def backward(self, z: np.ndarray) -> np.ndarray:
        """Transform back to the natural scale, mapping each bound exactly."""
        values = clipped(z, self.low, self.high)
        for place, columns in self._columns.items():
            values[..., columns] = _TRANSFORMS[place].backward(values[..., columns])
        values = clipped(values, self._smallest, self._largest)
        np.copyto(values, self._smallest, where=z <= self.low)
        np.copyto(values, self._largest, where=z >= self.high)
        return values

    def derivatives(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the first two derivatives of the values with respect to the working scale."""
        first = np.empty(values.shape)
        second = np.empty(values.shape)
        for place, columns in self._columns.items():
            derivatives = _TRANSFORMS[place].derivatives(values[..., columns])
            first[..., columns], second[..., columns] = derivatives
        return first, second

    def moved(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return the values shifted by `errors` on the working scale, which keeps them in range."""
        first, _ = self.derivatives(values)
        return self.backward(self.forward(values) + errors / first)

    def on_bound(self, values: np.ndarray) -> np.ndarray:
        """Return whether each value lies on a search bound."""
        return (values <= self._smallest) | (values >= self._largest)
