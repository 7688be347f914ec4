"""Check the data and the axes of a vine variable as it is declared."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from types import EllipsisType

import numpy as np
import pandas as pd
import pymc as pm
from pymc.distributions.transforms import _default_transform
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant

from pccmodels._data.checks import check_finite, check_uniform
from pccmodels._data.dtypes import category_numbers, has_order
from pccmodels._data.sample import AS_CONTINUOUS, Sample
from pccmodels._data.tables import Label, Table, are_named, as_array, column_titles, labelled
from pccmodels._pymc.distributions.graphs import detach
from pccmodels._pymc.distributions.margins import symbolic_margin
from pccmodels._tensors import TensorLike, TensorVariable, is_symbolic
from pccmodels._vine import VineCore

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


def _flat_prior(margin: TensorVariable) -> str:
    """Name the distribution that is flat on a margin's support."""
    transform = _default_transform(margin.owner.op, margin)
    return _FLAT.get(getattr(transform, "name", ""), "pm.Flat")


def _cells_code(data: Table, names: Sequence[Label]) -> str:
    """Write the expression that turns these data into an array with NaN in its gaps."""
    if isinstance(data, pd.DataFrame):
        columns = "[list(vine.names)]" if are_named(names) else ""
        return f"data{columns}.astype(float).to_numpy()"
    return "np.ma.filled(data, np.nan)" if np.ma.isMaskedArray(data) else "np.array(data, float)"


def _imputation(
    data: Table, rows: np.ndarray, vine: VineCore, margins: Sequence[TensorVariable]
) -> str:
    """Write the code that imputes these data's missing cells."""
    gaps = np.flatnonzero(np.isnan(rows).any(axis=0)).tolist()
    flats = [f"{k}: {_flat_prior(margins[k]) if margins else 'pm.Uniform'}" for k in gaps]
    return _IMPUTATION.format(
        cells=_cells_code(data, vine.names),
        flats=", ".join(flats),
        distribution="VineJoint.dist(vine, margins)" if margins else "VineCopula.dist(vine)",
    )


def _current(value: Table | TensorVariable) -> Table | None:
    """Give the numbers that a value holds now, or None if they would have to be computed."""
    if isinstance(value, SharedVariable):
        return value.get_value(borrow=True)
    if isinstance(value, Constant):
        return value.data
    return None if is_symbolic(value) else value


def check_width(length: TensorLike | EllipsisType | None, names: Sequence[Label]) -> None:
    """Check the last entry of a shape, which PyMC would drop unread."""
    known = None if length is None or length is Ellipsis else _current(length)
    if known is not None and (width := int(np.asarray(known))) != len(names):
        raise ValueError(
            f"The last axis has length {width}, but the vine has {len(names)} variables. "
            "`shape` and `dims` end with the variables' axis; `size` leaves it out."
        )


def check_dims(dims: str | Sequence[str | None] | None, names: Sequence[Label]) -> None:
    """Refuse coordinates that would mislabel the columns."""
    model = pm.Model.get_context(error_if_none=False)
    if model is None or not dims:
        return
    last = dims if isinstance(dims, str) else tuple(dims)[-1]
    if last not in model.dim_lengths:
        return
    check_width(model.dim_lengths[last], names)
    labels = model.coords.get(last)
    comparable = labels is not None and (are_named(names) or set(labels) == set(names))
    if comparable and tuple(labels) != tuple(names):
        raise ValueError(
            f"The coords of {last!r} are {list(labels)}, but the vine's columns are "
            f"{list(names)}. Use vine.names as the coords, and put the data's columns in "
            "that order."
        )


def _with_positions(
    data: Table, names: Sequence[Label], margins: Sequence[TensorVariable]
) -> Table:
    """Count categories from 0 under a categorical or ordered margin, even if they are 1 to 5."""
    if not isinstance(data, pd.DataFrame):
        return data
    ordinal = [k for k, rv in enumerate(margins) if isinstance(rv.owner.op, pm.Categorical)]
    data = data.copy(deep=False)
    for place, (label, column) in enumerate(data.items()):
        is_ordinal = label in [names[k] for k in ordinal] if are_named(names) else place in ordinal
        dtype = column.dtype
        if is_ordinal and isinstance(dtype, pd.CategoricalDtype) and has_order(dtype):
            numbers = category_numbers(dtype)
            if numbers[0] != 0 or (numbers != np.floor(numbers)).any():
                data.isetitem(place, column.cat.codes.where(column.notna()).to_numpy())
    return data


def check_observed(
    observed: Table | TensorVariable, vine: VineCore, margins: Sequence[TensorVariable]
) -> Table | TensorVariable:
    """Check observed data; give them back with their columns in the vine's order."""
    model = pm.Model.get_context(error_if_none=False)
    if is_symbolic(observed) and model is not None:
        check_dims(model.named_vars_to_dims.get(observed.name), vine.names)
    data = _current(observed)
    if data is None:
        return observed
    data = _with_positions(labelled(data), vine.names, margins)
    values = as_array(data, vine.names)
    _check_cells(data, values.reshape(-1, len(vine.names)), vine, margins)
    if values.ndim > 1:
        _check_row_parameters(vine, row_count=values.shape[-2])
    return observed if is_symbolic(observed) else np.array(values, order="C")


def _check_cells(
    data: Table, rows: np.ndarray, vine: VineCore, margins: Sequence[TensorVariable]
) -> None:
    """Check that the rows of the data are complete, inside the support, and vary."""
    titles = column_titles(data, vine.names)
    if not len(rows):
        raise ValueError(
            "The observed data have no rows. Leave out `observed` to draw from the model."
        )
    check_finite(rows, titles, _imputation(data, rows, vine, margins))
    if not margins:
        check_uniform(rows, titles)
    is_continuous = np.ones(len(titles), bool)
    for k, rv in enumerate(margins):
        margin = symbolic_margin(detach(rv))
        margin.check(rows[:, k], titles[k])
        is_continuous[k] = margin.kind == "continuous"
    # Data that are one row repeated are a placeholder, to be replaced through pm.set_data.
    if len(rows) >= _ROWS_TO_JUDGE and (rows != rows[0]).any():
        # Making it judges them. A discrete column has a likelihood even if it is constant.
        Sample.of(rows[:, is_continuous], list(compress(titles, is_continuous)), AS_CONTINUOUS)


def _check_row_parameters(vine: VineCore, row_count: int) -> None:
    for label, value in zip(vine.labels, vine.values, strict=True):
        if isinstance(value, np.ndarray) and len(value) not in (1, row_count):
            raise ValueError(
                f"{label} has {len(value)} values, but the data have {row_count} rows."
            )
