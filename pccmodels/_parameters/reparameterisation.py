"""Reparameterisations under which Newton's method converges faster."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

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
    inverse_values: Callable[[Any], Any]  # The values alone, of a vector that may be symbolic.


def _times(matrix: np.ndarray, values: np.ndarray) -> Transformed:
    return Transformed(matrix @ values, jacobian=matrix)


def _product(matrix: np.ndarray, values: Any) -> Any:  # noqa: ANN401
    return (values * matrix).sum(axis=1)


def linear(matrix: np.ndarray) -> Reparameterisation:
    """Return the map that multiplies the parameters by an invertible matrix."""
    inverse = np.linalg.inv(matrix)
    return Reparameterisation(
        partial(np.matmul, matrix), partial(_times, inverse), partial(_product, inverse)
    )
