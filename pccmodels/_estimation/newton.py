"""Newton's method in a box, for many problems at once.

SciPy's optimisers take one problem a call and spend longer in Python on each step than a
pair-copula's kernel takes. Here that cost is shared by all the edges of a tree.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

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
    limits = np.array([np.broadcast_to(part, z.shape) for part in box])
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
            here, slope, box = z[active], gradient[active], Box(*limits[:, active])
            step, concave = _direction(here, slope, hessian[active], box, free[active])
            steps[active] = step
            gain = 0.5 * (step * slope).sum(axis=1)
            length = lengths[active] / np.maximum((np.abs(step) / box.reach).max(axis=1), 1)
            trial = np.minimum(np.maximum(here + length[:, None] * step, box.low), box.high)

            close = gain < tolerance
            finish = close & concave & (length == 1) & (trial == here + step).all(axis=1)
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
    **options: Any,
) -> Maximum:
    """Do as `maximise`, for functions of parameters on their natural scale.

    `coordinates` describes one problem's parameters, or else every problem's in turn. A parameter
    that is not `free` keeps its value, even one beyond the search's bounds.
    """
    free = np.ones(start.shape, bool) if free is None else free
    lined, diagonal = (-1, len(coordinates.low)), np.arange(start.shape[1])
    both_free = free[:, :, None] & free[:, None, :]
    latest = coordinates.forward(start.reshape(lined)).reshape(start.shape)

    def natural(z: Array) -> Array:
        return np.where(free, coordinates.backward(z.reshape(lined)).reshape(z.shape), start)

    def objective(indices: Array, z: Array) -> tuple[Array, Array, Array]:
        latest[indices] = z
        values = natural(latest)
        value, gradient, hessian = likelihood(indices, values[indices])
        slopes = coordinates.slopes(values.reshape(lined))
        first, second = (slope.reshape(start.shape)[indices] for slope in slopes)
        hessian = hessian * first[:, :, None] * first[:, None, :]
        hessian[:, diagonal, diagonal] += gradient * second
        return (
            value,
            np.where(free[indices], gradient * first, 0),
            np.where(both_free[indices], hessian, 0),
        )

    limits = (coordinates.low, coordinates.high, coordinates.reach)
    box = Box(*(part.reshape(-1, start.shape[1]) for part in limits))
    found = maximise(objective, latest, box, free, **options)
    return found._replace(point=natural(found.point))


@cache
def _triangle(size: int) -> Array:
    position, (rows, columns) = np.zeros((size, size), int), np.triu_indices(size)
    position[rows, columns] = position[columns, rows] = 1 + size + np.arange(len(rows))
    return position


def unpack_jet(sums: Array, size: int) -> tuple[Array, Array, Array]:
    """Split a kernel's sums into values, gradients and Hessians."""
    return sums[:, 0], sums[:, 1 : 1 + size], sums[:, _triangle(size)]
