"""Central differences."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

VectorFunction = Callable[[np.ndarray], np.ndarray]


def difference(function: VectorFunction, z: np.ndarray, entry: int, step: float) -> np.ndarray:
    """Approximate a function's derivative in one entry of z."""
    shift = np.zeros(len(z))
    shift[entry] = step
    return (function(z + shift) - function(z - shift)) / (2 * step)


def small_step(value: float, curvature: float, largest: float = 1e-4) -> float:
    """Return a step of a thousandth of the standard error that the `curvature` implies.

    Where the log density is flat, the step is capped at `largest` times max(abs(value), 1).
    """
    return min(1e-3 / np.sqrt(abs(curvature) + 1e-300), largest * max(abs(value), 1))


def hessian_row(gradient: VectorFunction, z: np.ndarray, entry: int) -> np.ndarray:
    """Approximate one row of a Hessian from the exact gradient."""
    # A pilot difference estimates the curvature, which sets the step of the final one.
    pilot = difference(gradient, z, entry, step=1e-5 * max(abs(z[entry]), 1e-2))
    return difference(gradient, z, entry, step=small_step(z[entry], pilot[entry], largest=1e-2))
