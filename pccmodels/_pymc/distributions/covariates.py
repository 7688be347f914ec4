"""Covariates that are NaN in rows whose likelihood does not read them.

A parameter drops out of a row where its variable is missing. Its gradient there is 0, but the chain
rule multiplies that by the covariate, and 0 times NaN is NaN. So the log density, and not the
draws, takes such a covariate with a number in each gap.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from pccmodels._pymc.distributions.graphs import has_gaps, held_by, is_distribution, substitute
from pccmodels._tensors import TensorVariable


def _fillers(covariate: np.ndarray) -> np.ndarray:
    """Return each column's median, so that the parameters stay in their usual range."""
    table = np.ma.masked_invalid(covariate)
    rows_axis = int(np.argmax(covariate.shape))
    return np.ma.filled(np.ma.median(table, axis=rows_axis, keepdims=True), 1.0)


def _can_hide_nan(variable: Variable) -> bool:
    """Tell whether a NaN could bear on a variable without showing in it, as in a comparison."""
    is_float = getattr(variable.type, "dtype", "float").startswith("float")
    return variable.owner is not None and (not is_float or is_distribution(variable))


def with_fillers(graph: TensorVariable) -> TensorVariable:
    """Put numbers in the gaps of a graph's covariates. Only the entries that were NaN change."""
    kept = list(filter(_can_hide_nan, ancestors([graph])))
    filled = {}
    for variable in ancestors([graph], blockers=kept):
        covariate = held_by(variable)
        if has_gaps(covariate):
            fillers = _fillers(covariate).astype(variable.dtype)
            mended = pt.switch(np.isnan(covariate), fillers, variable)
            filled[variable] = variable.type.filter_variable(mended)
    [result] = substitute([graph], filled, blockers=kept)
    return result


def filled_inputs(
    inputs: Sequence[TensorVariable], unread: Mapping[int, np.ndarray]
) -> list[TensorVariable]:
    """Fill the inputs at the keys of `unread`, in the entries that it marks."""
    results = list(inputs)
    for k, is_unread in unread.items():
        # After pm.do, an input may be NaN in other rows than those that were checked.
        is_lost = pt.isnan(inputs[k]) & ~is_unread
        guarded = pt.switch(is_lost, np.nan, with_fillers(inputs[k]))
        results[k] = pt.specify_shape(guarded.astype(inputs[k].dtype), inputs[k].type.shape)
    return results
