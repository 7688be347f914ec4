"""Read what users pass to a `VineModel`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pccmodels._margins import MarginCore, UniformMargin
from pccmodels._margins.empirical import EmpiricalMargin
from pccmodels._margins.filtered import Filter, FilteredMargin, is_arch_result
from pccmodels._margins.fitting.regression_margin import RegressionMargin
from pccmodels._margins.frozen import scipy_margin
from pccmodels._margins.margin import Margin, contents_of
from pccmodels._model.rows import threshold_logit
from pccmodels._model.summaries import warn_of_few_tail_rows
from pccmodels._structure.names import by_variable
from pccmodels._tables.alignment import in_order_of
from pccmodels._tables.dtypes import FLOAT, Dtype, as_threshold
from pccmodels._tables.schema import Schema, aligned
from pccmodels._tables.types import ByLabel, Label, are_named
from pccmodels._tensors import is_symbolic
from pccmodels._warnings import warn

Box: TypeAlias = dict[int, list[np.ndarray]]
"""The lower and upper bounds of some variables, by position."""


def _read_margin(margin: object, name: Label) -> tuple[MarginCore, Dtype]:
    if margin is None:
        return UniformMargin(), FLOAT
    if isinstance(margin, Margin):
        return contents_of(margin)
    if is_arch_result(margin):
        residuals = np.asarray(margin.std_resid)  # type: ignore[attr-defined]
        of_innovations = EmpiricalMargin(residuals[~np.isnan(residuals)])
        return FilteredMargin(Filter.of(margin, name), of_innovations), FLOAT
    if isinstance(margin, RegressionMargin):
        raise TypeError(
            f"The margin of {name!r}, {margin!r}, has no coefficients yet. Estimate them with "
            "`fit` or `fit_margins`."
        )
    if of_scipy := scipy_margin(margin):
        return of_scipy, np.dtype(np.int64) if of_scipy.has_whole_values else FLOAT
    if is_symbolic(margin):
        from pccmodels._pymc.margins.arguments import known_margin

        core = known_margin(margin, name)
        return core, np.dtype(np.int64) if core.is_of_counts else FLOAT
    raise TypeError(
        f"The margin of {name!r} must be a Margin from fit_margins, a frozen SciPy distribution "
        f"such as scipy.stats.gamma(2), or one like pm.Gamma.dist(2, 1); not {margin!r:.60}."
    )


def read_margins(
    margins: Sequence[Any] | ByLabel[Any] | None, names: tuple[Label, ...]
) -> tuple[tuple[MarginCore, ...], Schema]:
    """Return the margins and the schema. A dict's keys become the titles of an unnamed vine."""
    titles = names
    if isinstance(margins, Mapping) and are_named(list(margins)) and not are_named(names):
        titles = tuple(margins)
        margins = list(margins.values())
    listed = [None] * len(names) if margins is None else by_variable(margins, names)
    cores, dtypes = zip(*map(_read_margin, listed, titles), strict=True)
    for core, title in zip(cores, titles, strict=True):
        if isinstance(core, FilteredMargin):
            core.filter.check_column(title, titles)
    return cores, Schema(names, titles, dtypes, tuple(core.is_discrete for core in cores))


def _warn_beyond_the_data(
    margin: MarginCore, dtype: Dtype, title: Label, bounds: Sequence[np.ndarray]
) -> None:
    if margin.has_density:
        return
    least, greatest = margin.support
    low, high = bounds
    top = as_threshold(np.array(greatest), dtype)
    if (((low > top) & (low < np.inf)) | ((high < least) & (high > -np.inf))).any():
        warn(
            "bound-outside-data",
            f"A bound for {title!r} lies beyond its data, [{least:g}, {greatest:g}], where an "
            "empirical margin has no probability at all. To go beyond the data, take margins from "
            "fit_margins(data, 'kernel') or fit_margins(data, 'auto').",
            concerns=[title],
        )


def bounded_variables(
    lower: ByLabel[ArrayLike] | None, upper: ByLabel[ArrayLike] | None, schema: Schema
) -> set[int]:
    """Return the positions of the variables that a user bounds."""
    sides = {"lower": lower, "upper": upper}
    return {k for name, x in sides.items() if x is not None for k in schema.by_position(x, name)}


def read_box(
    lower: ByLabel[ArrayLike] | None,
    upper: ByLabel[ArrayLike] | None,
    schema: Schema,
    labels: pd.Index | None,
) -> Box:
    """Read a user's bounds. A Series is put in the order of the given rows' `labels`."""
    arguments = {"lower": lower, "upper": upper}
    given = {
        name: schema.by_position({} if x is None else x, name) for name, x in arguments.items()
    }
    in_order = (
        in_order_of(x, labels, "a bound", "given") if isinstance(x, pd.Series) else x
        for x in aligned([x for side in given.values() for x in side.values()], "bounds")
    )
    sides = []
    for argument, side in given.items():
        sides.append({k: schema.numbers(k, next(in_order), argument) for k in side})
        for k, x in sides[-1].items():
            if np.isnan(x).any():
                raise ValueError(
                    f"{argument}[{schema.titles[k]!r}] is missing (NaN). For no bound, leave the "
                    "variable out, or pass an infinite one."
                )
    shapes = [x.shape for side in sides for x in side.values()]
    try:
        np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(f"The bounds have the shapes {shapes}, which do not broadcast.") from None
    return {
        k: [sides[0].get(k, np.array(-np.inf)), sides[1].get(k, np.array(np.inf))]
        for k in sorted({*sides[0], *sides[1]})
    }


def bound_logits(box: Box, margins: Sequence[MarginCore], schema: Schema) -> Box:
    """Return a box on the copula scale."""
    for k, bounds in box.items():
        _warn_beyond_the_data(margins[k], schema.dtypes[k], schema.titles[k], bounds)
        warn_of_few_tail_rows(margins[k], schema.titles[k], lower=bounds[0], upper=bounds[1])
    return {k: [threshold_logit(margins[k], x) for x in bounds] for k, bounds in box.items()}
