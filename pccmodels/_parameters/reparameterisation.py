"""Reparameterisations under which Newton's method converges faster."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np


class Transformed(NamedTuple):
    """The result of a transformation, with its Jacobian and, unless it is linear, its Hessians."""

    values: np.ndarray
    jacobian: np.ndarray
    hessians: np.ndarray | None = None


class Reparameterisation(NamedTuple):
    """A map to parameters with the same ranges, in which the likelihood has no curved ridge."""

    forward: Callable[[np.ndarray], np.ndarray]
    inverse: Callable[[np.ndarray], Transformed]


def _times(matrix: np.ndarray, values: np.ndarray) -> Transformed:
    return Transformed(matrix @ values, jacobian=matrix)


def linear(matrix: np.ndarray) -> Reparameterisation:
    """Return the map that multiplies the parameters by an invertible matrix."""
    return Reparameterisation(partial(np.matmul, matrix), partial(_times, np.linalg.inv(matrix)))
