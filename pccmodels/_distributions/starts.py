"""Starting values for a sampler, from an estimate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from scipy.optimize import brentq

from pccmodels._distributions.labels import entry_labels, model_coords
from pccmodels._distributions.priors import HELPER, prior_value
from pccmodels._families.parameter import Parameter

_MARGIN = 1e-3  # A sampler cannot start on the boundary of a prior.


def _quantile(parameter: Parameter, value: float) -> float:
    ends = (_MARGIN, 1 - _MARGIN)
    target = np.clip(value, *sorted(prior_value(parameter, end) for end in ends))
    return brentq(lambda quantile: prior_value(parameter, quantile) - target, *ends)


def starting_values(
    model: Any,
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
        dims = model.named_vars_to_dims.get(rv.name) or ()
        lengths = (
            [len(model.coords[dim] or ()) for dim in dims if dim]
            if dims
            else [n or 0 for n in rv.type.shape]
        )
        coords = model_coords(model, rv.name, lengths)
        labels = entry_labels(rv.name, coords)
        if rv.name in variables:
            found[rv.name] = variables[rv.name]
        elif rv.name.endswith(HELPER) and coords:
            [edges] = coords.values()
            if all(label in described for label in edges):
                found[rv.name] = np.array([_quantile(*described[label]) for label in edges])
        elif labels and all(label in params.index for label in labels):
            found[rv.name] = params[labels].to_numpy().reshape(lengths)
    if model.free_RVs and not found:
        raise ValueError(
            "None of the model's free variables is in the estimate. Declare the model with "
            "priors(fit.vine), or name its variables as the estimate does: "
            f"{list(params.index[:5])}."
        )
    return found
