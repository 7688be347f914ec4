"""The values that a PyMC model gives to the parameters of its vines, and of their margins."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pccmodels._parameters.parameter import Parameter
from pccmodels._pymc.distributions.covariates import filled_inputs
from pccmodels._pymc.distributions.random_variable import VineRV
from pccmodels._pymc.estimates.vector import FreeVector
from pccmodels._pymc.graphs import components
from pccmodels._pymc.margins.symbolic import is_known
from pccmodels._tensors import TensorVariable


class ParameterValues(NamedTuple):
    """A parameter, and its one value or its value in each row."""

    parameter: Parameter
    values: np.ndarray


def vines_in(rv: TensorVariable) -> list[TensorVariable]:
    """Return a variable's vine distributions: the variable itself, or its mixture's components."""
    if isinstance(rv.owner.op, VineRV):
        return [rv]
    return [vine for part in components(rv) for vine in vines_in(part)]


class VineValues:
    """A vine distribution's parameters, and then its margins', at any unconstrained vector."""

    def __init__(self, model: pm.Model, vector: FreeVector, vine: TensorVariable) -> None:
        blueprint = vine.owner.op.blueprint
        _rng, _size, *inputs = vine.owner.inputs
        inputs = filled_inputs(inputs, blueprint.unused_nans)
        self.names = blueprint.names
        self.layout = blueprint.layout
        self.timeline = blueprint.timeline
        groups = [g for g in blueprint.groups(inputs) if not is_known(g.declared[0].rv)]
        self._of_margins = [(p, g.is_single) for g in groups for p in g.margin.parameters]
        values = [value for group in groups for value in group.margin.named_values.values()]
        of_margins = list(map(pt.as_tensor_variable, values))
        graphs = [*blueprint.fill(of_margins, inputs), *blueprint.described_values(inputs)]
        self._function = vector.compile(vector.express(model.replace_rvs_by_values(graphs)))

    def at(self, z: np.ndarray) -> list[ParameterValues]:
        """Return the values of all the parameters at z."""
        results = self._function(z)
        of_margins = results[: len(self._of_margins)]
        packed, *varying = results[len(self._of_margins) :]
        of_vine = list(np.moveaxis(packed, -1, 0))
        for position, values in zip(np.flatnonzero(self.layout.by_row), varying, strict=False):
            of_vine[position] = values
        parameters = [p for form in self.layout.forms for p in form.family.parameters]
        described = list(zip(parameters, of_vine, strict=True))
        for (parameter, is_single), values in zip(self._of_margins, of_margins, strict=True):
            by_variable = [values] if is_single else np.moveaxis(np.atleast_1d(values), -1, 0)
            described += [(parameter, own) for own in by_variable]
        return [ParameterValues(parameter, np.ravel(values)) for parameter, values in described]
