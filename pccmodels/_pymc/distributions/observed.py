"""Check the data and the axes of a vine variable as it is declared."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from types import EllipsisType

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from pccmodels._data.checks import check_no_infinities, check_uniform
from pccmodels._data.design import Clusters, DesignArguments
from pccmodels._data.incomplete import (
    MAR_ASSUMPTION,
    check_informative,
    warn_if_never_together,
    warn_of_missing,
)
from pccmodels._data.sample import AS_CONTINUOUS, Sample
from pccmodels._margins.base import UniformMargin, refuse_outside
from pccmodels._pymc.graphs import current_value, detach, is_distribution
from pccmodels._pymc.margins.data_checks import check_on_data
from pccmodels._pymc.margins.symbolic import limits_of, symbolic_margin, uncensored
from pccmodels._tables.alignment import in_order_of
from pccmodels._tables.bounds import OBSERVED, just_below, states_of, unbounded
from pccmodels._tables.converted import ConvertedTable
from pccmodels._tables.dtypes import Dtype, category_numbers, has_order
from pccmodels._tables.intervals import Observations
from pccmodels._tables.types import Label, Table, are_named
from pccmodels._tensors import TensorLike, TensorVariable, is_symbolic
from pccmodels._vine import VineCore
from pccmodels._vine.incomplete.checks import check_functions
from pccmodels._vine.windows import check_no_gaps

_ROWS_FOR_SAMPLE_CHECKS = 10  # A likelihood, unlike a fit, is meaningful for a single row.


def _current(value: Table | TensorVariable) -> Table | None:
    """Return a value's current numbers, or None if a graph would have to compute them."""
    return current_value(value) if is_symbolic(value) else value


def check_width(length: TensorLike | EllipsisType | None, names: Sequence[Label]) -> None:
    """Check the last entry of a shape, which PyMC would drop unread."""
    known = None if length is None or length is Ellipsis else _current(length)
    if known is not None and (width := int(np.asarray(known))) != len(names):
        raise ValueError(
            f"The last axis has length {width}, but the vine has {len(names)} variables. "
            "`shape` and `dims` end with the variables' axis; `size` leaves it out."
        )


def check_dims(dims: str | Sequence[str | None] | None, names: Sequence[Label]) -> None:
    """Raise `ValueError` if the model's coordinates would mislabel the columns."""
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


def check_dims_of_parameters(margin: TensorVariable, names: Sequence[Label]) -> None:
    """Raise `ValueError` if one margin for all variables has parameters in another order."""
    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        return
    for variable in ancestors([margin]):
        for dim in model.named_vars_to_dims.get(variable.name, ()):
            if are_named(names) and set(model.coords.get(dim) or ()) == set(names):
                check_dims(dim, names)


def _with_positions(table: ConvertedTable, margins: Sequence[TensorVariable]) -> ConvertedTable:
    """Number categories from 0 under a categorical or ordered margin, even if they are 1 to 5."""
    if table.frame is None:
        return table
    names = table.names
    ordinal = [k for k, rv in enumerate(margins) if isinstance(rv.owner.op, pm.Categorical)]
    data = table.frame.copy(deep=False)
    for place, (label, column) in enumerate(data.items()):
        is_ordinal = label in [names[k] for k in ordinal] if are_named(names) else place in ordinal
        dtype = column.dtype
        if is_ordinal and isinstance(dtype, pd.CategoricalDtype) and has_order(dtype):
            numbers = category_numbers(dtype)
            if numbers[0] != 0 or (numbers != np.floor(numbers)).any():
                data.isetitem(place, column.cat.codes.where(column.notna()).to_numpy())
    return ConvertedTable(data, names)


def fixed_labels(clusters: Clusters) -> Clusters:
    """Return the labels of a panel's series; raise `TypeError` if they could change."""
    if is_symbolic(clusters):
        raise TypeError(
            "A panel's series are fixed, so pass `clusters` as an array, not a pm.Data."
        )
    return clusters


def read_series(
    observed: Table | TensorVariable, vine: VineCore, clusters: Clusters
) -> tuple[Table | TensorVariable, Clusters]:
    """Check a stationary vine's data. Return them without any cluster labels, and those labels."""
    data = _current(observed)
    if data is None and any(isinstance(v.type, RandomType) for v in ancestors([observed])):
        raise ValueError("A MarkovVine needs its rows in order, so it takes no pm.Minibatch.")
    if data is None:
        return observed, clusters
    arguments = DesignArguments(clusters=fixed_labels(clusters), lags=vine.lags)
    if len(vine.names) == 1 and not is_symbolic(observed) and np.ndim(data) == 1:  # type: ignore[arg-type]
        data = (
            data.to_frame(vine.names[0]) if isinstance(data, pd.Series) else np.array(data)[:, None]
        )
    arguments, table = arguments.with_table(data, vine.names)
    if np.ndim(table.data) != 2:  # type: ignore[arg-type]
        raise ValueError(
            "A MarkovVine observes a matrix, with a row for each time. For several series, stack "
            "their rows and pass `clusters`."
        )
    values, _ = table.numbers_and_bounds()
    check_no_gaps(np.isnan(values), table.titles, "a PyMC distribution")
    labels = arguments.clusters
    if isinstance(labels, pd.Series):
        labels = in_order_of(labels, table.row_labels, "clusters", "the data")
    return observed if is_symbolic(observed) else table.data, labels


def dtypes_of(observed: Table | TensorVariable, vine: VineCore) -> tuple[Dtype, ...]:
    """Return the dtypes of the observed columns, if they come in a table."""
    return () if is_symbolic(observed) else tuple(ConvertedTable.of(observed, vine.names).dtypes)


def check_observed(
    observed: Table | TensorVariable, vine: VineCore, margins: Sequence[TensorVariable]
) -> tuple[Table | TensorVariable, Observations | None]:
    """Check observed data. Return them in the vine's order, and their bounds if incomplete."""
    model = pm.Model.get_context(error_if_none=False)
    if is_symbolic(observed) and model is not None:
        check_dims(model.named_vars_to_dims.get(observed.name), vine.names)
    data = _current(observed)
    if data is None:
        return observed, None
    table = _with_positions(ConvertedTable.of(data, vine.names), margins)
    values, bounds = table.numbers_and_bounds()
    values = np.array(values, order="C")
    cells = Observations(values, unbounded(values.shape) if bounds is None else bounds)
    _check_cells(cells, table.titles, vine, margins)
    _check_rounding(values, table.titles)
    if values.ndim > 1:
        _check_row_parameters(vine, row_count=values.shape[-2])
    if is_symbolic(observed):
        return observed, None if bounds is None else cells
    # PyMC would make latent variables of the NaN in an array, but leaves a constant alone.
    return (values, None) if bounds is None else (pt.constant(values, dtype="float64"), cells)


def _check_rounding(values: np.ndarray, titles: Sequence[Label]) -> None:
    """Raise `ValueError` if single precision would round a value to an end of a support."""
    with np.errstate(over="ignore"):
        rounded = values.astype(pytensor.config.floatX)
    for k, title in enumerate(titles):
        before, after = values[..., k], rounded[..., k]
        is_lost = np.isin(after, [0, 1, np.inf, -np.inf]) & (after != before)
        if is_lost.any():
            raise ValueError(
                f"PyTensor's floatX is {pytensor.config.floatX!r}, which would round "
                f"{float(before[is_lost][0])} in column {title!r} to {after[is_lost][0]:g}. Set "
                "pytensor.config.floatX = 'float64' before you build the model."
            )


def _censored_at_limits(rv: TensorVariable, column: Observations, title: Label) -> Observations:
    """Mark as censored the values at a `pm.Censored` margin's limits, if those are not random."""
    limits = limits_of(rv)
    if not limits or any(map(is_distribution, ancestors(limits))):
        return column
    x, lower, upper = np.broadcast_arrays(
        column.values, *(limit.eval(mode="FAST_COMPILE") for limit in limits)
    )
    refuse_outside(x[(x < lower) | (x > upper)], title, "the limits", "Censored")
    bounds = column.bounds.copy()
    bounds[x <= lower, 1] = x[x <= lower]
    bounds[x >= upper, 0] = just_below(x[x >= upper])
    return Observations(np.where((x <= lower) | (x >= upper), np.nan, x), bounds)


def _check_cells(
    cells: Observations, titles: Sequence[Label], vine: VineCore, margins: Sequence[TensorVariable]
) -> None:
    """Check that the data lie in the support and vary, and warn of any missing values."""
    if not cells.values.size:
        raise ValueError(
            "The observed data have no rows. Leave out `observed` to draw from the model."
        )
    check_no_infinities(cells.values, titles)
    columns = [
        Observations(cells.values[..., k], cells.bounds[..., k, :]) for k in range(len(titles))
    ]
    for k, rv in enumerate(margins):
        columns[k] = _censored_at_limits(rv, columns[k], titles[k])
    rows = np.column_stack([column.values.ravel() for column in columns])
    bounds = np.stack([column.bounds.reshape(-1, 2) for column in columns], axis=1)
    if not margins:
        check_uniform(rows, titles)
    distributions = [symbolic_margin(detach(rv)) for rv in margins]
    distributions = distributions or [UniformMargin()] * len(titles)
    for k, distribution in enumerate(distributions):
        distribution.check_incomplete(rows[:, k], bounds[:, k], titles[k])
    # Data that are one row repeated are a placeholder, to be replaced through pm.set_data.
    is_placeholder = len(rows) > 1 and (rows == rows[0]).all()
    if not is_placeholder:
        check_on_data(list(map(uncensored, margins)), columns, titles)

    states = states_of(rows, bounds)
    check_functions(vine.arrays, (states != OBSERVED).any(axis=0).tolist(), titles)
    if len(rows) >= _ROWS_FOR_SAMPLE_CHECKS and not is_placeholder:
        check_informative(rows, bounds, titles)
        if not vine.latent:
            warn_if_never_together(states, titles)
        # `Sample.of` runs the checks. A discrete column has a likelihood even if it is constant.
        is_continuous = np.array([not distribution.is_discrete for distribution in distributions])
        continuous_bounds = bounds[:, is_continuous] if np.isnan(rows).any() else None
        Sample.of(
            rows[:, is_continuous],
            list(compress(titles, is_continuous)),
            AS_CONTINUOUS,
            bounds=continuous_bounds,
        )
    warn_of_missing(states, titles, MAR_ASSUMPTION)


def _check_row_parameters(vine: VineCore, row_count: int) -> None:
    for label, value in zip(vine.labels, vine.values, strict=True):
        if isinstance(value, np.ndarray) and len(value) not in (1, row_count):
            raise ValueError(
                f"{label} has {len(value)} values, but the data have {row_count} rows."
            )
