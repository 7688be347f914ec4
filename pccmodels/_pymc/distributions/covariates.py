"""Covariates that are NaN in rows whose likelihood does not read them.

A parameter drops out of a row where its variable is missing. Its gradient there is 0, but the chain
rule multiplies that by the covariate, and 0 times NaN is NaN. So the log density, and not the
draws, takes such a covariate with its missing values filled in.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors, toposort

from pccmodels._pymc.graphs import current_value, has_missing, is_distribution, substitute
from pccmodels._tensors import TensorVariable


def _fillers(covariate: np.ndarray) -> np.ndarray:
    """Return each column's median, so that the parameters stay in their usual range."""
    table = np.ma.masked_invalid(covariate)
    rows_axis = int(np.argmax(covariate.shape))
    return np.ma.filled(np.ma.median(table, axis=rows_axis, keepdims=True), 1.0)


def _can_absorb_nan(variable: Variable) -> bool:
    """Return whether a NaN could affect a variable without making it NaN, as in a comparison."""
    is_float = getattr(variable.type, "dtype", "float").startswith("float")
    return variable.owner is not None and (not is_float or is_distribution(variable))


def _barriers(graph: TensorVariable) -> list[Variable]:
    return list(filter(_can_absorb_nan, ancestors([graph])))


def _incomplete_covariates(graph: TensorVariable) -> list[TensorVariable]:
    variables = ancestors([graph], blockers=_barriers(graph))
    return [variable for variable in variables if has_missing(current_value(variable))]


def with_fillers(graph: TensorVariable) -> TensorVariable:
    """Fill in the missing values of a graph's covariates. Only entries that were NaN change."""
    filled = {}
    for variable in _incomplete_covariates(graph):
        covariate = current_value(variable)
        fillers = _fillers(covariate).astype(variable.dtype)
        complete = pt.switch(np.isnan(covariate), fillers, variable)
        filled[variable] = variable.type.filter_variable(complete)
    [result] = substitute([graph], filled, blockers=_barriers(graph))
    return result


def _nan_mask(graph: TensorVariable) -> TensorVariable:
    """Mark the entries that a graph's covariates make NaN.

    The coefficients are set to a plain number. Otherwise PyTensor would send a gradient of 0
    through `isnan` and back to them, and that too would meet the NaN.
    """
    barriers = _barriers(graph)
    reached = set(_incomplete_covariates(graph))
    plain = {}
    for node in toposort([graph], blockers=barriers):
        if reached.isdisjoint(node.inputs):
            continue
        reached.update(node.outputs)
        for value in node.inputs:
            is_float = isinstance(value, pt.TensorVariable) and value.dtype.startswith("float")
            if is_float and value not in reached and not isinstance(value, Constant):
                plain[value] = pt.full_like(value, 0.5)
    before, after = substitute([graph, with_fillers(graph)], plain, blockers=barriers)
    return pt.isnan(before) & ~pt.isnan(after)


def filled_inputs(
    inputs: Sequence[TensorVariable], unused: Mapping[int, np.ndarray]
) -> list[TensorVariable]:
    """Fill the inputs at the keys of `unused`, in the entries that it marks."""
    results = list(inputs)
    for k, is_unused in unused.items():
        value = inputs[k]
        if _incomplete_covariates(value):
            # After pm.do, an input may be NaN in other rows than those that were checked.
            guarded = pt.switch(_nan_mask(value) & ~is_unused, np.nan, with_fillers(value))
            results[k] = pt.specify_shape(guarded.astype(value.dtype), value.type.shape)
    return results
