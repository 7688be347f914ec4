"""The search for the maximum, one stage after another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from pccmodels._kernels.batch import Derivatives
from pccmodels._optimize.newton import Box, maximise
from pccmodels._pymc.estimates.target import Target
from pccmodels._pymc.estimates.vector import FAR, INSIDE, FreeVector
from pccmodels._warnings import warn

_APPROACH_RADIUS = 9  # L-BFGS keeps a transformed entry out of its transform's flat tails.
_NEWTON_MAX_STEP = 2.0  # In a transformed entry.
_DIVERGING_STEP = 0.05  # Towards a bound, Newton steps stay long however little they gain.
_ATTEMPTS = 3


@dataclass(frozen=True, eq=False)
class Optimum:
    """The result of the search.

    Attributes
    ----------
    z
        The unconstrained vector.
    stages
        The entries that each stage estimated.
    on_bound
        Whether each entry is on a bound of its variable.
    """

    z: np.ndarray
    stages: list[np.ndarray]
    on_bound: np.ndarray
    converged: bool

    @property
    def interior(self) -> np.ndarray:
        """The entries that are not on a bound."""
        return np.flatnonzero(~self.on_bound)

    @property
    def pulled_inside(self) -> np.ndarray:
        """The vector, with the entries that are on a bound moved a little way off it."""
        return np.where(self.on_bound, INSIDE * np.sign(self.z), self.z)


@dataclass(frozen=True, eq=False)
class _StageLoss:
    """One stage's objective as a function of its entries, x, with the rest of z held fixed."""

    target: Target
    number: int
    z: np.ndarray
    entries: np.ndarray
    transformed: np.ndarray

    def placed(self, x: np.ndarray) -> np.ndarray:
        z = self.z.copy()
        z[self.entries] = x
        return z

    def loss(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the negated value and gradient; the loss is infinite unless both are finite."""
        value, gradient = self.target.value_and_gradient(self.placed(x), self.number)
        gradient = gradient[self.entries]
        if np.isfinite(value) and np.isfinite(gradient).all():
            return -value, -gradient
        return np.inf, np.zeros(len(x))

    def objective(self, problems: np.ndarray, points: np.ndarray) -> Derivatives:
        """Return the value, gradient and Hessian for `maximise`, as a batch of one problem."""
        [x] = points
        loss, loss_gradient = self.loss(x)
        if np.isfinite(loss):
            rows = self.target.hessian_rows(self.placed(x), self.number, self.entries)
            hessian = rows[:, self.entries]
        else:
            hessian = np.eye(len(x))
        return Derivatives(
            np.array([-loss]), -loss_gradient[None], 0.5 * (hessian + hessian.T)[None]
        )


def search(target: Target, vector: FreeVector) -> Optimum:
    """Maximise each stage in turn from the model's initial point; warn unless all converge."""
    z = vector.initial
    stages = _assign_stages(target, vector.generic)
    on_bound = np.zeros(len(z), bool)
    converged = True
    for number, entries in enumerate(stages):
        if not len(entries):
            continue
        stage = _StageLoss(
            target=target,
            number=number,
            z=z,
            entries=entries,
            transformed=vector.transformed[entries],
        )
        # L-BFGS gets close cheaply. Newton's method finishes, and shows which entries diverge.
        x = _approach(stage, z[entries])
        x, diverging, stage_converged = _finish(stage, x)
        z = stage.placed(_send_to_bounds(stage, x, diverging))
        on_bound[entries] = diverging
        converged &= stage_converged
    if not converged:
        warn(
            "not-converged",
            "The search did not converge, so the estimate may not be a maximum. Set `initval` "
            "on the variables, or simplify the model.",
        )
    return Optimum(z=z, stages=stages, on_bound=on_bound, converged=converged)


def _assign_stages(target: Target, generic: np.ndarray) -> list[np.ndarray]:
    """Assign each entry to the first stage whose gradient in it is nonzero at a generic point."""
    count = target.stage_count
    if count == 1:
        return [np.arange(len(generic))]
    involved = np.array([target.gradient(generic, stage) != 0 for stage in range(count)])
    first = np.where(involved.any(axis=0), involved.argmax(axis=0), count - 1)
    return [np.flatnonzero(first == stage) for stage in range(count)]


def _approach(stage: _StageLoss, start: np.ndarray) -> np.ndarray:
    """Return an approximate maximum, found by L-BFGS."""
    loss, _ = stage.loss(start)
    if not np.isfinite(loss):
        raise ValueError(
            "The log-likelihood or its gradient is not finite at the model's initial point. Check "
            "the data and the priors' ranges with model.debug(), or set `initval` on the variables."
        )
    radius = np.where(stage.transformed, _APPROACH_RADIUS, np.inf)
    bounds = np.column_stack([np.minimum(start, 0) - radius, np.maximum(start, 0) + radius])
    options = {"maxiter": 300, "maxcor": 30}
    return minimize(
        stage.loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x


def _finish(stage: _StageLoss, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """Run Newton's method; return the point, which entries tend to a bound, and if it converged."""
    box = Box(
        low=np.full(len(x), -np.inf),
        high=np.full(len(x), np.inf),
        max_step=np.where(stage.transformed, _NEWTON_MAX_STEP, np.inf),
    )
    for _ in range(_ATTEMPTS):
        found = maximise(stage.objective, x[None], box, iterations=100)
        [x] = found.point
        [step] = found.step
        diverging = stage.transformed & (np.abs(step) > _DIVERGING_STEP) & (np.abs(x) > INSIDE)
        stranded = diverging & (
            step * x < 0
        )  # In a transform's flat tail, with the maximum inside.
        if not stranded.any():
            break
        x = np.where(stranded, INSIDE * np.sign(x), x)
    return x, diverging, bool(found.converged[0])


def _send_to_bounds(stage: _StageLoss, x: np.ndarray, diverging: np.ndarray) -> np.ndarray:
    """Move each diverging entry all the way to its bound, unless that lowers the objective."""
    for k in np.flatnonzero(diverging):
        trial = x.copy()
        trial[k] = np.sign(x[k]) * max(abs(x[k]), FAR)
        if stage.loss(trial)[0] <= stage.loss(x)[0] + 1e-9:
            x = trial
    return x
