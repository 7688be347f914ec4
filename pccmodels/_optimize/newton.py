"""Newton's method with box constraints, for many problems at once.

SciPy's optimisers solve one problem per call, and spend longer in Python on each step than a
pair-copula's kernel takes. Here that cost is shared by all the edges of a tree.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from pccmodels._kernels.batch import Derivatives
from pccmodels._parameters.coordinates import Coordinates, clipped

Objective: TypeAlias = Callable[[np.ndarray, np.ndarray], Derivatives]
"""A function of increasing problem positions, and of a point for each of those problems."""

TOLERANCE = 1e-7
_ITERATIONS = 200
_SHORTEST_STEP = 1e-9
_FLATTEST = 1e-10
_STALLED_GAIN = 1e-4  # A search that stalls on rounding error this near the maximum has converged.
_KINKED_GAIN = 0.05  # Likewise at a nonparametric pair's kink, a third of a standard error away.


class Maximum(NamedTuple):
    """Each problem's point and value, whether it converged, and its last step and Hessian."""

    point: np.ndarray
    value: np.ndarray
    converged: np.ndarray
    step: np.ndarray
    hessian: np.ndarray


class Box(NamedTuple):
    """Each coordinate's bounds and maximum step, either shared or for each problem."""

    low: np.ndarray
    high: np.ndarray
    max_step: np.ndarray

    def keep(self, chosen: np.ndarray) -> Box:
        """Return the box of the `chosen` problems."""
        return Box(*(part[chosen] if part.shape[:-1] == chosen.shape else part for part in self))


@dataclass
class _Searches:
    """The state of the unfinished problems, one row per problem.

    Attributes
    ----------
    problems
        Their positions among all the problems.
    trust
        The fraction of the Newton step that each problem takes.
    """

    problems: np.ndarray
    z: np.ndarray
    derivatives: Derivatives
    box: Box
    free: np.ndarray
    trust: np.ndarray

    def keep(self, chosen: np.ndarray) -> _Searches:
        return _Searches(
            problems=self.problems[chosen],
            z=self.z[chosen],
            derivatives=Derivatives(*(part[chosen] for part in self.derivatives)),
            box=self.box.keep(chosen),
            free=self.free[chosen],
            trust=self.trust[chosen],
        )

    def newton_step(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the Newton step, made an ascent direction, and whether each problem is concave."""
        _, gradient, hessian = self.derivatives
        curvature = abs(hessian.diagonal(axis1=1, axis2=2))
        # A coordinate whose gradient points at a nearby bound goes straight to that bound.
        room = np.where(gradient > 0, self.box.high, self.box.low) - self.z
        distance = abs(room)
        pinned = self.free & (distance < 1e-3) & (distance * curvature <= 0.01 * abs(gradient))
        moving = self.free ^ pinned

        # A parameter that the function does not depend on has only rounding error for derivatives.
        scale = moving / np.sqrt(curvature + np.maximum(1e-9 / self.box.max_step**2, 1e-300))
        information = hessian * -scale[:, :, None] * scale[:, None, :]
        step, least = _solve_uphill(information, gradient * scale, held=~moving)
        return np.where(pinned, room, step * scale), least > 0

    def move_where_better(self, trial: np.ndarray, tried: Derivatives) -> None:
        """Take the step where it helps, and shorten it where it does not."""
        better = _are_finite(tried) & (tried.value > self.derivatives.value)
        self.trust = np.minimum(self.trust * np.where(better, 4, 0.25), 1)
        if better.all():
            self.z = trial
            self.derivatives = tried
            return
        for old, new in zip((self.z, *self.derivatives), (trial, *tried), strict=True):
            old[better] = new[better]


def _solve_uphill(
    information: np.ndarray, gradient: np.ndarray, held: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Solve with the eigenvalues made positive; also return each smallest original eigenvalue."""
    if gradient.shape[1] == 1:
        eigenvalues = information[:, 0] + held
        return gradient / np.maximum(abs(eigenvalues), _FLATTEST), eigenvalues[:, 0]
    diagonal = np.arange(gradient.shape[1])
    information[:, diagonal, diagonal] += held
    eigenvalues, eigenvectors = np.linalg.eigh(information)
    lengths = np.vecmat(gradient, eigenvectors) / np.maximum(abs(eigenvalues), _FLATTEST)
    return np.matvec(eigenvectors, lengths), eigenvalues[:, 0]


def _are_finite(derivatives: Derivatives) -> np.ndarray:
    return np.isfinite(
        derivatives.value + (derivatives.gradient + derivatives.hessian.sum(axis=2)).sum(axis=1)
    )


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

    A problem stops when the predicted gain of a Newton step is below `tolerance`; that last step is
    taken unchecked. A problem is abandoned once its maximum clearly lies below its entry of
    `floors`.
    """
    with np.errstate(all="ignore"):
        everything = np.arange(len(start))
        first = objective(everything, start)
        usable = _are_finite(first)
        found = Maximum(
            point=start.copy(),
            value=np.where(usable, first.value, -np.inf),
            converged=np.zeros(len(start), bool),
            step=np.zeros(start.shape),
            hessian=first.hessian.copy(),
        )
        if not usable.any():
            return found
        free = np.ones(start.shape, bool) if free is None else free
        now = _Searches(everything, start.copy(), first, box, free, trust=np.ones(len(start)))
        now = now if usable.all() else now.keep(usable)
        for left in reversed(range(iterations + 1)):
            step, concave = now.newton_step()
            gain = 0.5 * np.vecdot(step, now.derivatives.gradient)
            length = now.trust / np.maximum((abs(step) / now.box.max_step).max(axis=1), 1)
            trial = clipped(now.z + length[:, None] * step, now.box.low, now.box.high)

            close = gain < tolerance
            stalled = now.trust < _SHORTEST_STEP
            done = close | stalled | (left == 0)
            if floors is not None:
                # The true gain is seldom twice the predicted one, so three times plus 1 is safe.
                done |= concave & (now.derivatives.value + 3 * gain + 1 < floors[now.problems])
            if done.any():  # The results of unfinished problems are overwritten when they end.
                finish = close & concave & (length == 1) & (trial == now.z + step).all(axis=1)
                near_enough = gain < np.where(concave, _KINKED_GAIN, _STALLED_GAIN)
                found.point[now.problems] = np.where(finish[:, None], trial, now.z)
                found.value[now.problems] = now.derivatives.value + np.where(finish, gain, 0)
                found.converged[now.problems] = close | (stalled & near_enough)
                found.step[now.problems] = step
                found.hessian[now.problems] = now.derivatives.hessian
                if done.all():
                    break
                now = now.keep(~done)
                trial = trial[~done]
            now.move_where_better(trial, objective(now.problems, trial))
    return found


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
    """Maximise like `maximise`, but for functions of parameters on their natural scale.

    `coordinates` describes one problem's parameters, or else every problem's in turn. A parameter
    that is not `free` keeps its value, even one beyond the search's bounds.
    """
    shape = start.shape
    as_described = (-1, len(coordinates.low))
    diagonal = np.arange(shape[1])
    are_all_free = free.all()
    latest = coordinates.forward(start.reshape(as_described)).reshape(shape)

    def natural(z: np.ndarray) -> np.ndarray:
        values = coordinates.backward(z.reshape(as_described)).reshape(shape)
        return values if are_all_free else np.where(free, values, start)

    def objective(problems: np.ndarray, z: np.ndarray) -> Derivatives:
        latest[problems] = z
        values = natural(latest)
        derivatives = likelihood(problems, values[problems])
        slopes = coordinates.derivatives(values.reshape(as_described))
        first, second = (slope.reshape(shape)[problems] for slope in slopes)
        gradient = derivatives.gradient * first
        hessian = derivatives.hessian * first[:, :, None] * first[:, None, :]
        hessian[:, diagonal, diagonal] += derivatives.gradient * second
        if not are_all_free:
            is_free = free[problems]
            gradient = np.where(is_free, gradient, 0)
            hessian = np.where(is_free[:, :, None] & is_free[:, None, :], hessian, 0)
        return Derivatives(derivatives.value, gradient, hessian)

    ends = (coordinates.low, coordinates.high, coordinates.max_step)
    box = Box(*(part.reshape(-1, shape[1]) for part in ends))
    found = maximise(
        objective, latest, box, free=free, tolerance=tolerance, floors=floors, iterations=iterations
    )
    return found._replace(point=natural(found.point))
