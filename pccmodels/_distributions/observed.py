"""Check the data and the axes of a vine variable as it is declared."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from pymc.distributions.transforms import _default_transform
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant

from pccmodels._data import (
    Label,
    as_array,
    check_finite,
    check_uniform,
    check_varied,
    column_titles,
    labelled,
    ranks,
)
from pccmodels._distributions.margins import kernel_margin
from pccmodels._tensors import Tensor, is_symbolic
from pccmodels._vine import Vine

_ROWS_TO_JUDGE = 10  # A likelihood, unlike a fit, is meaningful for a single row.
_FLAT = {"log": "pm.HalfFlat", "logodds": "pm.Uniform"}  # By the name of a margin's transform.
_IMPUTATION = """ Or impute them in the model, with variables that are flat on their \
column's support:

    cells = {cells}
    filled = pm.math.constant(np.nan_to_num(cells))
    for k, flat in {{{flats}}}.items():
        rows = np.flatnonzero(np.isnan(cells[:, k]))
        filled = filled[rows, k].set(flat(f"gaps_{{k}}", shape=len(rows)))
    pm.Potential("likelihood", pm.logp(pcc.{distribution}, filled))
"""


def _imputation(data: Any, rows: np.ndarray, vine: Vine, margins: Sequence[Tensor]) -> str:
    """Write the code that imputes these data's missing cells."""

    def flat(k: int) -> str:
        if not margins:
            return "pm.Uniform"
        transform = _default_transform(margins[k].owner.op, margins[k])
        return _FLAT.get(getattr(transform, "name", ""), "pm.Flat")

    cells = "np.ma.filled(data, np.nan)" if np.ma.isMaskedArray(data) else "np.array(data, float)"
    if isinstance(data, pd.DataFrame):
        columns = "[list(vine.names)]" if isinstance(vine.names[0], str) else ""
        cells = f"data{columns}.astype(float).to_numpy()"
    gaps = np.flatnonzero(np.isnan(rows).any(axis=0))
    return _IMPUTATION.format(
        cells=cells,
        flats=", ".join(f"{k}: {flat(k)}" for k in gaps.tolist()),
        distribution="VineJoint.dist(vine, margins)" if margins else "VineCopula.dist(vine)",
    )


def _current(value: Any) -> Any:
    """Give the numbers that a value holds now, or None if they would have to be computed."""
    if isinstance(value, SharedVariable):
        return value.get_value(borrow=True)
    return value.data if isinstance(value, Constant) else None if is_symbolic(value) else value


def check_width(length: Any, names: Sequence[Label]) -> None:
    """Check the last entry of a shape, which PyMC would drop unread."""
    known = _current(length)
    if known is not None and known is not Ellipsis and int(known) != len(names):
        raise ValueError(
            f"The last axis has length {int(known)}, but the vine has {len(names)} variables. "
            "`shape` and `dims` end with the variables' axis; `size` leaves it out."
        )


def check_dims(dims: Any, names: Sequence[Label]) -> None:
    """Refuse coordinates that would mislabel the columns."""
    model = pm.Model.get_context(error_if_none=False)
    last = dims if isinstance(dims, str) else tuple(dims)[-1] if dims else None
    if model is None or last not in model.dim_lengths:
        return
    check_width(model.dim_lengths[last], names)
    labels = model.coords.get(last)
    comparable = labels is not None and (isinstance(names[0], str) or set(labels) == set(names))
    if comparable and tuple(labels) != tuple(names):
        raise ValueError(
            f"The coords of {last!r} are {list(labels)}, but the vine's columns are "
            f"{list(names)}. Use vine.names as the coords, and put the data's columns in "
            "that order."
        )


def checked(observed: Any, vine: Vine, margins: Sequence[Tensor]) -> Any:
    """Check observed data; give them back with their columns in the vine's order."""
    if is_symbolic(observed) and (model := pm.Model.get_context(error_if_none=False)):
        check_dims(model.named_vars_to_dims.get(observed.name), vine.names)
    if (current := _current(observed)) is None:
        return observed
    current = labelled(current)
    values, titles = as_array(current, vine.names), column_titles(current, vine.names)
    rows = values.reshape(-1, len(titles))
    if not len(rows):
        raise ValueError(
            "The observed data have no rows. Leave out `observed` to draw from the model."
        )
    check_finite(rows, titles, _imputation(current, rows, vine, margins))
    if not margins:
        check_uniform(rows, titles)
    for rv, column, title in zip(margins, rows.T, titles, strict=False):
        if kernel := kernel_margin(rv):
            kernel[0].check(column, title)
    # Data that are one row repeated are a placeholder, to be replaced through pm.set_data.
    if len(rows) >= _ROWS_TO_JUDGE and (rows != rows[0]).any():
        check_varied(rows, ranks(rows), titles)
    if values.ndim > 1:
        for label, value in zip(vine._labels, vine._items, strict=True):
            if isinstance(value, np.ndarray) and len(value) not in (1, values.shape[-2]):
                raise ValueError(
                    f"{label} has {len(value)} values, but the data have {values.shape[-2]} rows."
                )
    return observed if is_symbolic(observed) else np.array(values, order="C")
