"""Point estimates of a model declared in PyMC."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from pytensor.graph.traversal import ancestors
from scipy.optimize import minimize

from pccmodels._distributions.graphs import is_distribution
from pccmodels._distributions.labels import entry_labels, model_coords
from pccmodels._distributions.priors import HELPER
from pccmodels._estimation.covariance import invert
from pccmodels._estimation.estimate import Block, Estimate
from pccmodels._estimation.newton import Box, maximise
from pccmodels._estimation.objective import Objective
from pccmodels._limits import require_memory, require_square
from pccmodels._warnings import warn

Array = np.ndarray

_COVARIANCES = {
    "ml": "observed information",
    "map": "curvature of the posterior",
    "ifm": "Godambe sandwich",
    "stepwise": "stepwise sandwich",
}
_FAR = 30.0  # An unconstrained value at which a transformed variable has reached its bound.
_INSIDE = 4.0


@dataclass(frozen=True, eq=False, repr=False)
class ModelEstimate(Estimate):
    """An `Estimate` from `find_mle` or `find_map`, of a model's free and deterministic variables.

    Attributes
    ----------
    hessian : str
        "exact", or "finite differences" of the exact gradient if an op in the model has no second
        derivative.
    """

    hessian: str
    _size: int
    _values: Array  # `params`, then the helper variables, which only `to_arviz` shows.
    _factor: Array
    _flags: Array
    _range: Array
    _layout: list[Block]
    _start: dict[str, Array]

    @property
    def _count(self) -> int:
        return self._size

    @property
    def bic(self) -> float:
        """Schwarz's criterion; NaN if no observed variable tells the number of rows."""
        return super().bic if self.nobs else float("nan")

    @property
    def covariance(self) -> str:
        """How `cov` is computed."""
        exact = self.hessian == "exact"
        return _COVARIANCES[self.method] + (
            "" if exact else ", by finite differences of the gradient"
        )

    def _covariance(self) -> Array:
        require_memory(
            2 * len(self.params) ** 2, f"The covariance of {len(self.params):,} values", "Use `se`."
        )
        factor = self._factor[: len(self.params)]
        return factor @ factor.T

    def _variances(self) -> Array:
        return np.sum(self._factor[: len(self.params)] ** 2, axis=1)

    def _root(self) -> Array:
        return np.nan_to_num(self._factor)

    def _on_boundary(self) -> Array:
        return self._flags[: len(self.params)]

    def _moved(self, errors: Array) -> Array:
        count = errors.shape[-1]
        return np.clip(self._values[:count] + errors, *self._range[:, :count])

    def _blocks(self) -> list[Block]:
        return self._layout

    def _variables(self) -> dict[str, Array]:
        return self._start


def _search(
    objective: Objective, z: Array, stage: int, own: Array, transformed: Array
) -> tuple[Array, bool]:
    """Maximise a stage in the entries `own`, in place. Give those on a bound, and convergence."""

    def placed(x: Array) -> Array:
        point = z.copy()
        point[own] = x
        return point

    def descent(x: Array) -> tuple[float, Array]:
        value, gradient = objective.gradient(placed(x), stage)
        usable = np.isfinite(value) and np.isfinite(gradient[own]).all()
        return (-float(value), -gradient[own]) if usable else (np.inf, np.zeros(len(own)))

    def newton(indices: Array, x: Array) -> tuple[Array, Array, Array]:
        value, gradient = descent(x[0])
        hessian = (
            objective.hessian_rows(placed(x[0]), stage, own)[:, own]
            if np.isfinite(value)
            else np.eye(len(own))
        )
        return np.array([-value]), -gradient[None], 0.5 * (hessian + hessian.T)[None]

    x, bent = z[own], transformed[own]
    if not np.isfinite(descent(x)[0]):
        raise ValueError(
            "The log-likelihood or its gradient is not finite at the model's initial point. Check "
            "the data and the priors' ranges with model.debug(), or set `initval` on the variables."
        )
    # Cheap gradient steps come near; Newton's then finish, and show which entries run to a bound.
    limits = [
        (min(v, 0) - 9, max(v, 0) + 9) if flag else (None, None)
        for v, flag in zip(x, bent, strict=True)
    ]
    x = minimize(
        descent,
        x,
        jac=True,
        method="L-BFGS-B",
        bounds=limits,
        options={"maxiter": 300, "maxcor": 30},
    ).x
    box = Box(np.full(len(x), -np.inf), np.full(len(x), np.inf), np.where(bent, 2.0, np.inf))
    for _ in range(3):
        found = maximise(newton, x[None], box, iterations=100)
        x, step = found.point[0], found.step[0]
        running = bent & (np.abs(step) > 0.05) & (np.abs(x) > _INSIDE)
        stranded = running & (step * x < 0)  # In a transform's flat tail, with the maximum inside.
        if not stranded.any():
            break
        x = np.where(stranded, _INSIDE * np.sign(x), x)
    for k in np.flatnonzero(running):
        trial = np.where(np.arange(len(x)) == k, np.sign(x) * np.maximum(np.abs(x), _FAR), x)
        x = trial if descent(trial)[0] <= descent(x)[0] + 1e-9 else x
    z[own] = x
    return running, bool(found.converged[0])


def _assign_stages(objective: Objective, z: Array, count: int) -> list[Array]:
    """Give each entry to the first stage whose gradient involves it, judged at a generic point."""
    if count == 1:
        return [np.arange(len(z))]
    generic = z + np.random.default_rng(0).uniform(0.01, 0.02, len(z))
    involved = np.array([objective.gradient(generic, stage)[1] != 0 for stage in range(count)])
    first = np.where(involved.any(axis=0), involved.argmax(axis=0), count - 1)
    return [np.flatnonzero(first == stage) for stage in range(count)]


def _difference(function: Callable[[Array], Array], z: Array, k: Any, step: float) -> Array:
    shift = np.where(np.arange(len(z)) == k, step, 0)
    return (function(z + shift) - function(z - shift)) / (2 * step)


def _uncertainty(
    objective: Objective, z: Array, stages: list[Array], kept: Array
) -> tuple[Array, Array]:
    """Give R, with R R' the covariance of the entries `kept`, and a small step in each of them."""
    jacobian, stage_of = np.zeros((len(z), len(z))), np.zeros(len(z), int)
    for stage, own in enumerate(stages):
        if len(own):
            jacobian[own], stage_of[own] = objective.hessian_rows(z, stage, own), stage
    jacobian = jacobian[np.ix_(kept, kept)]
    steps = np.minimum(
        1e-3 / np.sqrt(np.abs(np.diagonal(jacobian)) + 1e-300),
        1e-4 * np.maximum(np.abs(z[kept]), 1),
    )
    inverse = invert(jacobian, definite=len(stages) == 1)
    if inverse is None:
        return np.full(jacobian.shape, np.nan), steps
    if len(stages) == 1:
        return np.linalg.cholesky(0.5 * (inverse + inverse.T)), steps

    def terms(stage: int) -> Callable[[Array], Array]:
        return lambda point: np.concatenate(
            [t[:, stage : stage + 1].sum(axis=1) for t in objective.tables(point)]
        )

    scores = np.array(
        [_difference(terms(stage_of[k]), z, k, step) for k, step in zip(kept, steps, strict=True)]
    )
    return inverse @ np.linalg.qr(scores.reshape(len(kept), -1).T, mode="r").T, steps


def _observations(model: Any) -> int:
    """Count the rows of the observed variables."""
    shapes = [
        (model.rvs_to_values[rv].shape.eval(mode="FAST_COMPILE"), rv.owner.op)
        for rv in model.observed_RVs
    ]
    return int(
        sum(np.prod(shape[: len(shape) - getattr(op, "ndim_supp", 0)]) for shape, op in shapes)
    )


def _estimate(model: Any, method: str, mode: Any) -> ModelEstimate:
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if not isinstance(model, pm.Model):
        raise TypeError(
            "Pass a PyMC model, or call this inside `with model:`. For a vine and data use `fit`."
        )
    objective = Objective(model, method, mode)
    z = np.concatenate([value.ravel() for value in objective.initial])
    require_square(len(z), "Hessian")
    transformed = objective.transformed
    count = 1 if method in ("ml", "map") else max(table.shape[1] for table in objective.tables(z))
    stages, bound, converged = _assign_stages(objective, z, count), np.zeros(len(z), bool), True
    for stage, own in enumerate(stages):
        if len(own):
            bound[own], reached = _search(objective, z, stage, own, transformed)
            converged &= reached
    if not converged:
        warn(
            "The search did not converge, so the estimate may not be a maximum. Set `initval` "
            "on the variables, or simplify the model."
        )
    kept = np.flatnonzero(~bound)
    root, steps = _uncertainty(objective, z, stages, kept)

    variables = sorted(
        [*model.free_RVs, *model.deterministics], key=lambda v: v.name.endswith(HELPER)
    )
    graphs = zip(variables, model.replace_rvs_by_values(variables), strict=True)
    named = {
        v.name: graph for v, graph in graphs if not any(map(is_distribution, ancestors([graph])))
    }
    natural = objective.compile([], objective.flatten(list(named.values())))

    def outputs(point: Array) -> Array:
        return np.concatenate([np.ravel(value) for value in natural(point)]).astype(float)

    blocks, labels, start_of_next = [], list[str](), 0
    for name, value in zip(named, natural(z), strict=True):
        coords, positions = model_coords(model, name, value.shape), np.arange(value.size)
        blocks.append(Block(name, start_of_next + positions.reshape(value.shape), coords))
        start_of_next += value.size
        labels += [] if name.endswith(HELPER) else entry_labels(name, coords)
    values, inside = outputs(z), np.where(bound, _INSIDE * np.sign(z), z)
    slopes = (
        np.array([_difference(outputs, z, k, step) for k, step in zip(kept, steps, strict=True)])
        .reshape(len(kept), len(values))
        .T
    )
    flags = (outputs(inside) != values) & ~slopes.any(axis=1)
    factor = np.where(flags[:, None], np.nan, np.pad(slopes @ root, ((0, 0), (0, 1))))
    start = {
        name: value
        for name, value in zip(named, natural(inside), strict=True)
        if model[name] in model.free_RVs
    }
    return ModelEstimate(
        pd.Series(values[: len(labels)], index=labels, name="estimate"),
        objective.loglik(z),
        _observations(model),
        converged,
        method,
        "exact" if objective.exact else "finite differences",
        len(z),
        values,
        factor,
        flags,
        _ranges(outputs, z, transformed, values),
        blocks,
        start,
    )


def _ranges(
    outputs: Callable[[Array], Array], z: Array, transformed: Array, values: Array
) -> Array:
    """Find how far each output can move, by sending the entries of z to their ends.

    They go one at a time, and then together to many corners, which finds the range of a function
    that is monotone in each of a few entries.
    """
    far = np.where(transformed, _FAR + np.abs(z), 1e6 * np.maximum(np.abs(z), 1))
    low, high = values.copy(), values.copy()
    corners = np.random.default_rng(0).choice([-1, 1], (32, len(z)))
    for direction in (*np.eye(len(z)), np.ones(len(z)), *corners):
        for reach in (1, 1e-5, -1e-5, -1):
            reached = outputs(z + reach * far * direction)
            low, high = np.fmin(low, reached), np.fmax(high, reached)
    return np.array([low, high])


def find_mle(model: Any = None, method: str = "ml", *, mode: Any = None) -> ModelEstimate:
    """Estimate a continuous model's variables by maximum likelihood.

    It maximises the observed variables' terms and the potentials; priors only bound the search.
    Observed uniforms are taken as known: for standard errors that allow for ranks, use `fit`.

    Parameters
    ----------
    model
        By default the enclosing one.
    method
        "ml" for everything at once. "ifm" estimates the margins of a `VineJoint` and then the
        copula, and "stepwise" the margins and then each tree. A variable is estimated at the first
        stage that involves it, and the covariance is a sandwich.
    mode
        A PyTensor mode. The default compiles nothing; pass "FAST_RUN" if the rest of the model
        is slow.
    """
    if method not in ("ml", "ifm", "stepwise"):
        raise ValueError(
            f"method must be 'ml', 'ifm' or 'stepwise', not {method!r}. For ranks use `fit`."
        )
    return _estimate(model, method, mode)


def find_map(model: Any = None, *, mode: Any = None) -> ModelEstimate:
    """Find the posterior's mode on the variables' natural scale, with its normal approximation.

    It adds the priors to what `find_mle` maximises, without the transforms' Jacobians.
    """
    return _estimate(model, "map", mode)
