"""Read what users pass to a `VineModel`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pccmodels._margins import MarginCore, UniformMargin
from pccmodels._margins.frozen import scipy_margin
from pccmodels._margins.margin import Margin, contents_of
from pccmodels._structure.names import by_variable
from pccmodels._tables.bounds import just_below
from pccmodels._tables.dtypes import FLOAT, Dtype, as_threshold, is_whole
from pccmodels._tables.schema import Schema, aligned
from pccmodels._tables.types import ByLabel, Label, are_named
from pccmodels._tensors import is_symbolic
from pccmodels._vine.integrate.conditional_draws import checked_given
from pccmodels._warnings import warn


def _read_margin(margin: object, name: Label) -> tuple[MarginCore, Dtype]:
    if margin is None:
        return UniformMargin(), FLOAT
    if isinstance(margin, Margin):
        return contents_of(margin)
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


def read_bounds(
    lower: ByLabel[ArrayLike] | None,
    upper: ByLabel[ArrayLike] | None,
    margins: Sequence[MarginCore],
    schema: Schema,
) -> tuple[dict[int, list[np.ndarray]], tuple[int, ...]]:
    """Return the logits of each bounded variable's two bounds, as vectors, and their shape."""
    arguments = {"lower": lower, "upper": upper}
    given = {
        name: schema.by_position({} if x is None else x, name) for name, x in arguments.items()
    }
    in_order = iter(aligned([x for side in given.values() for x in side.values()], "bounds"))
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
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(f"The bounds have the shapes {shapes}, which do not broadcast.") from None
    bounds = {}
    for k in sorted({*sides[0], *sides[1]}):
        pair = [sides[0].get(k, np.array(-np.inf)), sides[1].get(k, np.array(np.inf))]
        _warn_beyond_the_data(margins[k], schema.dtypes[k], schema.titles[k], pair)
        bounds[k] = [np.broadcast_to(_bound_logit(margins[k], x), shape).ravel() for x in pair]
    return bounds, shape


def _bound_logit(margin: MarginCore, x: np.ndarray) -> np.ndarray:
    return np.where(np.isinf(x), x, margin.cdf_logit(np.where(np.isinf(x), 0, x)))


def _interval_logits(
    margin: MarginCore, dtype: Dtype, interval: pd.Interval, title: Label
) -> list[np.ndarray]:
    """Return the logits of the CDF at an interval's ends, allowing for open and closed ends."""

    def cut(end: float, *, is_before: bool) -> np.ndarray:
        x = np.array(end, float)
        if is_whole(dtype):
            return _bound_logit(margin, as_threshold(just_below(x) if is_before else x, dtype))
        return margin.below_logit(x) if is_before and np.isfinite(x) else _bound_logit(margin, x)

    low = cut(interval.left, is_before=interval.closed_left)
    high = cut(interval.right, is_before=interval.open_right)
    if not low < high:
        raise ValueError(
            f"given[{title!r}] is {interval}, where its {margin.title} margin has no probability. "
            "Widen the interval, or choose a margin that reaches it."
        )
    return [low, high]


def read_conditions(
    given: ByLabel[ArrayLike | pd.Interval] | None,
    n: int,
    margins: Sequence[MarginCore],
    schema: Schema,
) -> tuple[dict[int, np.ndarray], dict[int, list[np.ndarray]]]:
    """Return the values that are conditioned on, and the logits of any given intervals."""
    values = {}
    between: dict[int, list[np.ndarray]] = {}
    for k, value in schema.by_position({} if given is None else given, "given").items():
        title = schema.titles[k]
        is_category = isinstance(value, pd.Interval) and value in list(
            getattr(schema.dtypes[k], "categories", ())
        )
        if not isinstance(value, pd.Interval) or is_category:
            values[k] = checked_given(schema.observed(k, value, "given"), n, title)
        elif value.length == 0 and value.closed == "both":
            values[k] = checked_given(np.array(value.left, float), n, title)
        else:
            between[k] = _interval_logits(margins[k], schema.dtypes[k], value, title)
    return values, between
