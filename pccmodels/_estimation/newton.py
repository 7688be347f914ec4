"""Newton's method in a box, for many problems at once.

SciPy's optimisers take one problem a call and spend longer in Python on each step than a
pair-copula's kernel takes. Here that cost is shared by all the edges of a tree.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pccmodels._estimation.coordinates import Coordinates

Array = np.ndarray
Objective = Callable[[Array, Array], tuple[Array, Array, Array]]
"""Takes some problems' indices and points; gives their values, gradients and Hessians."""

_SHORTEST_STEP = 1e-9
_STALLED_GAIN = 1e-4  # A search that rounding stops this near to the maximum has converged.


class Maximum(NamedTuple):
    """Each problem's point and value, whether it converged, and the step last proposed."""

    point: Array
    value: Array
    converged: Array
    step: Array


class Box(NamedTuple):
    """The bounds of each coordinate, and the longest step in it."""

    low: Array
    high: Array
    reach: Array


def _direction(
    z: Array, gradient: Array, hessian: Array, box: Box, free: Array
) -> tuple[Array, Array]:
    """Give the Newton step, turned uphill where the function is not concave, and where it is."""
    curvature = np.abs(np.diagonal(hessian, axis1=1, axis2=2))
    room = np.where(gradient > 0, box.high, box.low) - z
    pinned = free & (np.abs(room) * curvature <= 0.01 * np.abs(gradient)) & (np.abs(room) < 1e-3)
    moving = free & ~pinned
    # A parameter that the function does not depend on has only rounding error for derivatives.
    scale = moving / np.sqrt(curvature + np.maximum(1e-9 / box.reach**2, 1e-300))
    scaled = -hessian * scale[:, :, None] * scale[:, None, :]
    diagonal = np.arange(z.shape[1])
    scaled[:, diagonal, diagonal] += ~moving
    values, vectors = (
        (scaled[:, 0], np.ones_like(scaled)) if z.shape[1] == 1 else np.linalg.eigh(scaled)
    )
    along = np.einsum("mij,mi->mj", vectors, gradient * scale) / np.maximum(np.abs(values), 1e-10)
    step = np.where(pinned, room, np.einsum("mij,mj->mi", vectors, along) * scale)
    return step, values[:, 0] > 0


def maximise(
    objective: Objective,
    start: Array,
    box: Box,
    free: Array | None = None,
    tolerance: float = 1e-7,
    hopeless: Callable[[Array, Array, Array], Array] | None = None,
    iterations: int = 200,
) -> Maximum:
    """Maximise m functions of k coordinates each, from `start` (m, k).

    A problem stops when Newton's step promises under `tolerance`; that last step is taken
    unchecked. `hopeless(indices, values, promised gains)` may stop some earlier.
    """
    z, active = start.copy(), np.arange(len(start))
    free = np.ones(z.shape, bool) if free is None else free
    steps, lengths, converged = np.zeros_like(z), np.ones(len(z)), np.zeros(len(z), bool)

    def evaluate(indices: Array, points: Array) -> tuple[Array, Array, Array]:
        value, gradient, hessian = objective(indices, points)
        usable = np.isfinite(value + gradient.sum(axis=1) + hessian.sum(axis=(1, 2)))
        return np.where(usable, value, -np.inf), gradient, hessian

    with np.errstate(all="ignore"):
        value, gradient, hessian = evaluate(active, z)
        active = active[np.isfinite(value)]
        for _ in range(iterations):
            if not len(active):
                break
            step, concave = _direction(
                z[active], gradient[active], hessian[active], box, free[active]
            )
            steps[active] = step
            gain = 0.5 * np.sum(step * gradient[active], axis=1)
            excess = np.maximum(np.max(np.abs(step) / box.reach, axis=1), 1)
            length = lengths[active] / excess
            trial = np.clip(z[active] + length[:, None] * step, box.low, box.high)

            close = gain < tolerance
            finish = close & concave & (length == 1) & (trial == z[active] + step).all(axis=1)
            z[active[finish]] = trial[finish]
            value[active[finish]] += gain[finish]
            stalled = lengths[active] < _SHORTEST_STEP
            converged[active] = close | (stalled & (gain < _STALLED_GAIN))
            going = ~(close | stalled)
            if hopeless is not None:
                going &= ~hopeless(active, value[active], np.where(concave, gain, np.inf))
            active, trial = active[going], trial[going]
            if not len(active):
                break

            new_value, new_gradient, new_hessian = evaluate(active, trial)
            better = new_value > value[active]
            moved = active[better]
            z[moved], value[moved] = trial[better], new_value[better]
            gradient[moved], hessian[moved] = new_gradient[better], new_hessian[better]
            lengths[active] = np.where(
                better, np.minimum(4 * lengths[active], 1), lengths[active] / 4
            )
    return Maximum(z, value, converged, steps)


def maximise_likelihood(
    likelihood: Objective,
    start: Array,
    coordinates: Coordinates,
    free: Array | None = None,
    **options: object,
) -> Maximum:
    """Do as `maximise`, for functions of parameters on their natural scale.

    A parameter that is not `free` keeps its value, even one beyond the search's bounds.
    """
    free = np.ones(start.shape, bool) if free is None else free

    def natural(indices: Array | slice, z: Array) -> Array:
        return np.where(free[indices], coordinates.backward(z), start[indices])

    def objective(indices: Array, z: Array) -> tuple[Array, Array, Array]:
        values = natural(indices, z)
        value, gradient, hessian = likelihood(indices, values)
        mask = free[indices]
        gradient = np.where(mask, gradient, 0)
        hessian = np.where(mask[:, :, None] & mask[:, None, :], hessian, 0)
        return value, *coordinates.chain(values, gradient, hessian)

    box = Box(coordinates.low, coordinates.high, coordinates.reach)
    found = maximise(objective, coordinates.forward(start), box, free, **options)  # type: ignore[arg-type]
    return found._replace(point=natural(slice(None), found.point))


def unpack_jet(sums: Array, size: int) -> tuple[Array, Array, Array]:
    """Split a kernel's sums into values, gradients and Hessians."""
    position = np.zeros((size, size), int)
    for i in range(size):
        position[i, i:] = position[i:, i] = (
            1 + size + i * size - i * (i - 1) // 2 + np.arange(size - i)
        )
    return sums[:, 0], sums[:, 1 : 1 + size], sums[:, position]
