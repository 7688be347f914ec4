"""Starting values for a sampler, from an estimate."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pymc as pm

from pccmodels._parameters.parameter import Parameter
from pccmodels._pymc.distributions.labels import entry_labels, model_coords
from pccmodels._pymc.distributions.priors import HELPER, OFFSETS, prior_quantile
from pccmodels._tensors import TensorVariable


def _declared_shape(model: pm.Model, rv: TensorVariable) -> list[int]:
    """Return a variable's shape without running a graph; an unknown length counts as 0."""
    dims = model.named_vars_to_dims.get(rv.name)
    if dims:
        return [len(model.coords[dim] or ()) for dim in dims if dim]
    return [length or 0 for length in rv.type.shape]


def starting_values(
    model: pm.Model | None,
    params: pd.Series,
    variables: Mapping[str, np.ndarray],
    described: Mapping[str, tuple[Parameter, float]],
) -> dict[str, np.ndarray]:
    """Find a value for each free variable that the estimate covers, by name or by label."""
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if model is None:
        if variables:
            return dict(variables)
        raise TypeError("Pass the model to start, or call initvals inside `with model:`.")
    found = {}
    for rv in model.free_RVs:
        shape = _declared_shape(model, rv)
        coords = model_coords(model, rv.name, shape)
        labels = entry_labels(rv.name, coords)
        if rv.name in variables:
            found[rv.name] = variables[rv.name]
        elif rv.name == OFFSETS:
            found[rv.name] = np.zeros(shape)
        elif rv.name.endswith(HELPER) and coords:
            [axis] = coords.values()
            carried = [str(label) for label in axis]
            if all(label in described for label in carried):
                found[rv.name] = np.array([prior_quantile(*described[label]) for label in carried])
        elif labels and all(label in params.index for label in labels):
            found[rv.name] = params[labels].to_numpy().reshape(shape)
    if model.free_RVs and not found:
        raise ValueError(
            "None of the model's free variables is in the estimate. Declare the model with "
            "priors(fit.vine), or name its variables as the estimate does: "
            f"{list(params.index[:5])}."
        )
    return found
