"""Newton's method in a box, for many problems at once.

SciPy's optimisers take one problem a call and spend longer in Python on each step than a
pair-copula's kernel takes. Here that cost is shared by all the edges of a tree.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from pccmodels._estimation.coordinates import Coordinates
from pccmodels._kernels.batch import Jet

Objective: TypeAlias = Callable[[np.ndarray, np.ndarray], Jet]
"""Takes some problems' positions, in rising order, and a point for each."""

TOLERANCE = 1e-7
_ITERATIONS = 200
_SHORTEST_STEP = 1e-9
_STALLED_GAIN = 1e-4  # A search that rounding stops this near to the maximum has converged.
_KINKED_GAIN = 0.05  # So has one on a nonparametric pair's kink, a third of a standard error away.


class Maximum(NamedTuple):
    """Each problem's point and value, whether it converged, and its last step and Hessian."""

    point: np.ndarray
    value: np.ndarray
    converged: np.ndarray
    step: np.ndarray
    hessian: np.ndarray


class Box(NamedTuple):
    """The bounds of each coordinate, and the longest step in it."""

    low: np.ndarray
    high: np.ndarray
    reach: np.ndarray


def _newton_step(
    z: np.ndarray, gradient: np.ndarray, hessian: np.ndarray, box: Box, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the step, turned uphill where the function is not concave, and where it is concave."""
    curvature = np.abs(np.diagonal(hessian, axis1=1, axis2=2))
    # A coordinate that presses against a bound close by goes straight to it.
    room = np.where(gradient > 0, box.high, box.low) - z
    pinned = free & (np.abs(room) * curvature <= 0.01 * np.abs(gradient)) & (np.abs(room) < 1e-3)
    moving = free & ~pinned

    # A parameter that the function does not depend on has only rounding error for derivatives.
    scale = moving / np.sqrt(curvature + np.maximum(1e-9 / box.reach**2, 1e-300))
    information = -hessian * scale[:, :, None] * scale[:, None, :]
    diagonal = np.arange(z.shape[1])
    information[:, diagonal, diagonal] += ~moving
    if z.shape[1] == 1:
        eigenvalues = information[:, 0]
        eigenvectors = np.ones_like(information)
    else:
        eigenvalues, eigenvectors = np.linalg.eigh(information)

    slopes = np.einsum("mij,mi->mj", eigenvectors, gradient * scale)
    lengths = slopes / np.maximum(np.abs(eigenvalues), 1e-10)
    step = np.einsum("mij,mj->mi", eigenvectors, lengths) * scale
    return np.where(pinned, room, step), eigenvalues[:, 0] > 0


def _usable(jet: Jet) -> Jet:
    """Give a point whose derivatives are not finite the value minus infinity."""
    finite = np.isfinite(jet.value + jet.gradient.sum(axis=1) + jet.hessian.sum(axis=(1, 2)))
    return Jet(np.where(finite, jet.value, -np.inf), jet.gradient, jet.hessian)


def maximise(
    objective: Objective,
    start: np.ndarray,
    box: Box,
    *,
    free: np.ndarray | None = None,
    tolerance: float = TOLERANCE,
    floors: np.ndarray | None = None,
    iterations: int = _ITERATIONS,
) -> Maximum:
    """Maximise m functions of k coordinates each, from `start` (m, k).

    A problem stops when Newton's step promises under `tolerance`; that last step is taken
    unchecked. It is given up once its maximum is sure to lie under its entry of `floors`.
    """
    z = start.copy()
    free = np.ones(z.shape, bool) if free is None else free
    boxes = np.array([np.broadcast_to(part, z.shape) for part in box])
    steps = np.zeros_like(z)
    trust = np.ones(len(z))  # The share of Newton's step that each problem takes.
    converged = np.zeros(len(z), bool)

    with np.errstate(all="ignore"):
        value, gradient, hessian = _usable(objective(np.arange(len(z)), z))
        active = np.flatnonzero(np.isfinite(value))
        for _ in range(iterations):
            if not len(active):
                break
            # Propose a step.
            here = z[active]
            slope = gradient[active]
            box = Box(*boxes[:, active])
            step, concave = _newton_step(here, slope, hessian[active], box, free[active])
            steps[active] = step
            gain = 0.5 * (step * slope).sum(axis=1)
            length = trust[active] / np.maximum((np.abs(step) / box.reach).max(axis=1), 1)
            trial = np.minimum(np.maximum(here + length[:, None] * step, box.low), box.high)

            # Let go of the problems that are done.
            close = gain < tolerance
            finish = close & concave & (length == 1) & (trial == here + step).all(axis=1)
            z[active[finish]] = trial[finish]
            value[active[finish]] += gain[finish]
            stalled = trust[active] < _SHORTEST_STEP
            near_enough = gain < np.where(concave, _KINKED_GAIN, _STALLED_GAIN)
            converged[active] = close | (stalled & near_enough)
            going = ~(close | stalled)
            if floors is not None:
                # Newton's promise is seldom short by half; three times it and a bit more is safe.
                going &= ~(concave & (value[active] + 3 * gain + 1 < floors[active]))
            active = active[going]
            trial = trial[going]
            if not len(active):
                break

            # Take the step where it helps, and shorten it where it does not.
            tried = _usable(objective(active, trial))
            better = tried.value > value[active]
            moved = active[better]
            z[moved] = trial[better]
            value[moved] = tried.value[better]
            gradient[moved] = tried.gradient[better]
            hessian[moved] = tried.hessian[better]
            trust[active] = np.where(better, np.minimum(4 * trust[active], 1), trust[active] / 4)
    return Maximum(point=z, value=value, converged=converged, step=steps, hessian=hessian)


def maximise_likelihood(
    likelihood: Objective,
    start: np.ndarray,
    coordinates: Coordinates,
    free: np.ndarray,
    *,
    tolerance: float = TOLERANCE,
    floors: np.ndarray | None = None,
    iterations: int = _ITERATIONS,
) -> Maximum:
    """Do as `maximise`, for functions of parameters on their natural scale.

    `coordinates` describes one problem's parameters, or else every problem's in turn. A parameter
    that is not `free` keeps its value, even one beyond the search's bounds.
    """
    shape = start.shape
    as_described = (-1, len(coordinates.low))
    diagonal = np.arange(shape[1])
    both_free = free[:, :, None] & free[:, None, :]
    latest = coordinates.forward(start.reshape(as_described)).reshape(shape)

    def natural(z: np.ndarray) -> np.ndarray:
        return np.where(free, coordinates.backward(z.reshape(as_described)).reshape(shape), start)

    def objective(problems: np.ndarray, z: np.ndarray) -> Jet:
        latest[problems] = z
        values = natural(latest)
        jet = likelihood(problems, values[problems])
        slopes = coordinates.slopes(values.reshape(as_described))
        first, second = (slope.reshape(shape)[problems] for slope in slopes)
        hessian = jet.hessian * first[:, :, None] * first[:, None, :]
        hessian[:, diagonal, diagonal] += jet.gradient * second
        return Jet(
            value=jet.value,
            gradient=np.where(free[problems], jet.gradient * first, 0),
            hessian=np.where(both_free[problems], hessian, 0),
        )

    ends = (coordinates.low, coordinates.high, coordinates.reach)
    box = Box(*(part.reshape(-1, shape[1]) for part in ends))
    found = maximise(
        objective, latest, box, free=free, tolerance=tolerance, floors=floors, iterations=iterations
    )
    return found._replace(point=natural(found.point))
