"""A model's named variables as functions of the unconstrained vector, and the delta method."""

from __future__ import annotations

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from pccmodels._fit.estimate import DrawnVariable
from pccmodels._pymc.distributions.labels import entry_labels, model_coords
from pccmodels._pymc.distributions.priors import is_helper
from pccmodels._pymc.estimates.differences import difference, small_step
from pccmodels._pymc.estimates.result import Approximation
from pccmodels._pymc.estimates.search import Optimum
from pccmodels._pymc.estimates.uncertainty import Uncertainty
from pccmodels._pymc.estimates.vector import FAR, FreeVector
from pccmodels._pymc.estimates.working_scale import WorkingScale
from pccmodels._pymc.graphs import is_distribution

_CORNERS = 32
_COARSER = 100  # In single precision, rounding would be a thousandth of the usual step.


class Outputs:
    """The free and deterministic variables on their natural scale, the priors' helpers last."""

    def __init__(self, model: pm.Model, vector: FreeVector) -> None:
        variables = [*model.free_RVs, *model.deterministics]
        variables.sort(key=lambda variable: is_helper(variable.name))
        graphs = {}
        for variable, graph in zip(variables, model.replace_rvs_by_values(variables), strict=True):
            # A variable that still depends on a random draw has no value at a point.
            if not any(map(is_distribution, ancestors([graph]))):
                graphs[variable.name] = graph
        self._model = model
        self._transformed = vector.transformed
        self._names = list(graphs)
        self.is_coarse = any(value.dtype != "float64" for value in model.value_vars)
        self._function = vector.compile(vector.express(list(graphs.values())))

    def by_name(self, z: np.ndarray) -> dict[str, np.ndarray]:
        """Return each variable's value."""
        return dict(zip(self._names, self._function(z), strict=True))

    def flat(self, z: np.ndarray) -> np.ndarray:
        """Return all the variables' entries in one vector."""
        return np.concatenate([np.ravel(value) for value in self._function(z)]).astype(float)

    def variables(self, z: np.ndarray) -> list[DrawnVariable]:
        """Return each variable's positions in `flat`, and the coordinates of its axes."""
        variables = []
        start = 0
        for name, value in self.by_name(z).items():
            positions = start + np.arange(value.size).reshape(value.shape)
            coords = model_coords(self._model, name, value.shape)
            variables.append(DrawnVariable(name=name, positions=positions, coords=coords))
            start += value.size
        return variables

    def entry_labels(self, z: np.ndarray) -> list[str]:
        """Name each entry of z by the first output that depends on it."""
        labels = [
            label for one in self.variables(z) for label in entry_labels(one.name, one.coords)
        ]
        values = self.flat(z)
        return [labels[np.argmax(self.flat(z + step) != values)] for step in 0.01 * np.eye(len(z))]

    def ranges(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each output's lowest and highest value, found by sending z to extremes.

        The entries of z move one at a time, and then together to many corners, which finds the
        range of a function that is monotone in each of a few entries.
        """
        far = np.where(self._transformed, FAR + np.abs(z), 1e6 * np.maximum(np.abs(z), 1))
        corners = np.random.default_rng(0).choice([-1, 1], (_CORNERS, len(z)))
        lowest = highest = self.flat(z)
        for direction in (*np.eye(len(z)), np.ones(len(z)), *corners):
            # Without a transform, an output may overflow far out and have its extreme nearer.
            is_free = direction[~self._transformed].any()
            for factor in (1, 1e-5, -1e-5, -1) if is_free else (1, -1):
                reached = self.flat(z + factor * far * direction)
                lowest = np.fmin(lowest, reached)
                highest = np.fmax(highest, reached)
        return lowest, highest


def approximate(
    outputs: Outputs, optimum: Optimum, uncertainty: Uncertainty, scale: WorkingScale
) -> Approximation:
    """Return the outputs' normal approximation from that of z, by the delta method."""
    values = outputs.flat(optimum.z)
    jacobian = _jacobian(outputs, optimum, uncertainty)
    # An output is on a boundary if it depends only on entries that are on a bound.
    on_boundary = (outputs.flat(optimum.pulled_inside) != values) & ~jacobian.any(axis=1)
    # The extra column of zeros can hold the NaN even if every entry is on a bound.
    root = np.pad(jacobian @ uncertainty.root, ((0, 0), (0, 1)))
    root[on_boundary] = np.nan
    lowest, highest = outputs.ranges(optimum.z)
    return Approximation(
        values=values,
        root=root,
        degrees_of_freedom=_degrees_of_freedom(jacobian, uncertainty),
        on_boundary=on_boundary,
        lowest=lowest,
        highest=highest,
        scale=scale,
        variables=outputs.variables(optimum.z),
    )


def _degrees_of_freedom(jacobian: np.ndarray, uncertainty: Uncertainty) -> np.ndarray:
    """Return each output's harmonic mean of the entries' degrees of freedom, by their variances."""
    variances = jacobian**2 * np.sum(uncertainty.root**2, axis=1)
    reciprocals = np.sum(variances / uncertainty.degrees_of_freedom, axis=1)
    freedom = np.full(len(jacobian), np.inf)
    return np.divide(variances.sum(axis=1), reciprocals, out=freedom, where=reciprocals > 0)


def _jacobian(outputs: Outputs, optimum: Optimum, uncertainty: Uncertainty) -> np.ndarray:
    """Return the outputs' Jacobian, with a column for each interior entry of z."""
    # Finite differences reuse the compiled function, and need no gradient of a Deterministic.
    # PyTensor's Jacobian-vector product needs a graph of its own, and compiling that adds 12 to
    # 20% to the time of a fit of under ten parameters, for derivatives that agree to 1e-9.
    jacobian = np.empty((outputs.flat(optimum.z).size, len(optimum.interior)))
    for column, entry in enumerate(optimum.interior):
        step = small_step(optimum.z[entry], uncertainty.curvatures[column])
        step *= _COARSER if outputs.is_coarse else 1
        jacobian[:, column] = difference(outputs.flat, optimum.z, entry, step)
    return jacobian


def reported_labels(variables: list[DrawnVariable]) -> list[str]:
    """Return the labels of the entries of all variables but the priors' helpers."""
    labels = []
    for variable in variables:
        if not is_helper(variable.name):
            labels += entry_labels(variable.name, variable.coords)
    return labels
