"""Reparameterisations under which Newton's method converges faster."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Transformed(NamedTuple):
    """The result of a transformation, with its Jacobian and the Hessian of each element."""

    values: np.ndarray
    jacobian: np.ndarray
    hessians: np.ndarray


class Reparameterisation(NamedTuple):
    """A map to parameters with the same ranges, in which the likelihood has no curved ridge."""

    forward: Callable[[np.ndarray], np.ndarray]
    inverse: Callable[[np.ndarray], Transformed]
