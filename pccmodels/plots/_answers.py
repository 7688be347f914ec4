"""An ensemble's answers as curves, with pointwise bands."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pccmodels._model.ensemble import Ensemble
from pccmodels._model.model import Model
from pccmodels._model.series import for_question
from pccmodels._model.vine_model import VineModel, contents_of_model, model_of
from pccmodels._tables.conversion import items_of
from pccmodels._tables.dtypes import as_labels
from pccmodels._tables.schema import Schema
from pccmodels._tables.types import Label
from pccmodels._warnings import silenced, warns_once
from pccmodels.plots._canvas import BLUE, single_axes
from pccmodels.plots._data_scale import name_ticks
from pccmodels.plots._text import plain, set_wrapped_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EXCEEDANCES = np.geomspace(0.9, 1e-3, 100)


def _check_ensemble(ensemble: Ensemble) -> None:
    if not isinstance(ensemble, Ensemble):
        raise TypeError(
            "This plot takes an Ensemble, such as fit.ensemble() or the result of posterior_model; "
            f"not a {type(ensemble).__name__}."
        )


def _with_target(model: VineModel, target: Label) -> tuple[Model, Schema]:
    """Return a model's contents, with its latent variables if the target is one of them."""
    core, schema = contents_of_model(model)
    return for_question(core, schema, [target]) if core.copula.latent else (core, schema)


def _quantiles(
    model: VineModel, target: Label, given: Mapping[Label, object], q: ArrayLike
) -> np.ndarray:
    """Return conditional quantiles, with a target's categories as their codes."""
    core, schema = _with_target(model, target)
    coded = schema.with_numbers_for(schema.locate(target, "target"))
    return model_of(core, coded).conditional(target, given).ppf(q)  # type: ignore[arg-type]


def _draw(ax: Axes, x: np.ndarray, table: pd.DataFrame, level: float, *, in_steps: bool) -> None:
    band = ax.fill_between(x, table["lower"], table["upper"], step="post" if in_steps else None)
    band.set(color=BLUE, alpha=0.2, linewidth=0, label=f"{100 * level:g}% band")
    drawstyle = "steps-post" if in_steps else "default"
    ax.plot(x, table["mean"], color=BLUE, drawstyle=drawstyle, label="mean")
    ax.margins(x=0)
    ax.legend(frameon=False, fontsize="small")


def _set_title(ax: Axes, given: Mapping[Label, object]) -> None:
    held = ", ".join(
        f"{name} = {np.ravel(np.array(value, object))[0]}" for name, value in given.items()
    )
    set_wrapped_title(ax, f"given {held}" if held else "")


@warns_once
def exceedance(
    ensemble: Ensemble,
    target: Label,
    given: Mapping[Label, object] | None = None,
    x: ArrayLike | None = None,
    ax: Axes | None = None,
    level: float = 0.95,
) -> Axes:
    """Draw the probability that a variable exceeds each level, with its band, on a log scale.

    Parameters
    ----------
    ensemble
        The result of `fit.ensemble` or `posterior_model`.
    target
        The variable's name.
    given
        One value, or an interval, for any covariates and any other variables.
    x
        The levels. By default they reach to a probability of about 0.001, or to the last few
        values of an empirical margin.
    ax
        The Axes to draw on. By default, a new figure is created.
    level
        The probability of the band at each level.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> vines = [pcc.Vine.dvine(["rain", "flow"], pcc.Gumbel(theta)) for theta in (1.8, 2.0, 2.2)]
    >>> ensemble = pcc.Ensemble(map(pcc.VineModel, vines))
    >>> pcc.plots.exceedance(ensemble, "flow", given={"rain": 0.9}).get_ylabel()
    'P(flow > x)'
    """
    _check_ensemble(ensemble)
    held = {} if given is None else dict(items_of(given, "given"))
    model, schema = _with_target(ensemble.models[0], target)
    position = schema.locate(target, "target")
    dtype = schema.dtypes[position]
    with silenced():  # The curve itself gives any warning.
        usual = ensemble.summary(lambda one: _quantiles(one, target, held, 1 - _EXCEEDANCES))
    if len(usual) > len(_EXCEEDANCES):
        raise ValueError("The curve is for one row. Give each of `given`, or of `data`, one value.")
    is_discrete = schema.discrete[position]
    if x is None:
        levels = (
            _quantiles(ensemble.models[0], target, held, 1 - _EXCEEDANCES)
            if is_discrete
            else usual["mean"]
        )
        low, high = model.margins[position].well_observed_range
        numbers = np.unique(np.clip(levels, low, high))
    else:
        numbers = np.unique(schema.observed(position, x, "x"))
    points = np.atleast_1d(as_labels(numbers, dtype)) if is_discrete else numbers
    table = ensemble.summary(lambda model: 1 - model.conditional(target, held).cdf(points), level)  # type: ignore[arg-type]

    ax = single_axes(ax, figsize=(6, 3.8))
    _draw(ax, numbers, table, level, in_steps=is_discrete)
    least = min(table["mean"][table["mean"] > 0], default=_EXCEEDANCES[-1])
    ax.set(xlabel="x", ylabel=plain(f"P({target} > x)"), yscale="log", ylim=(least / 5, 1.2))
    name_ticks(ax.xaxis, dtype)
    _set_title(ax, held)
    return ax


@warns_once
def conditional_quantile(
    ensemble: Ensemble,
    target: Label,
    given: Mapping[Label, object],
    q: float = 0.5,
    ax: Axes | None = None,
    level: float = 0.95,
) -> Axes:
    """Draw a quantile of one variable against another, or against a covariate, with its band.

    Parameters
    ----------
    ensemble, target, ax, level
        As in `exceedance`.
    given
        Rising numbers for the variable or covariate on the horizontal axis, and one value for any
        others.
    q
        The quantile's probability.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> vines = [pcc.Vine.dvine(["rain", "flow"], pcc.Gumbel(theta)) for theta in (1.8, 2.0, 2.2)]
    >>> ensemble = pcc.Ensemble(map(pcc.VineModel, vines))
    >>> ax = pcc.plots.conditional_quantile(ensemble, "flow", {"rain": [0.1, 0.5, 0.9]}, q=0.95)
    >>> ax.get_ylabel()
    '95% quantile of flow'
    """
    _check_ensemble(ensemble)
    columns = dict(items_of(given, "given"))
    varying = [name for name, values in columns.items() if np.size(np.array(values, object)) > 1]
    if len(varying) != 1 or np.ndim(q):
        raise ValueError(
            "Pass one q, and in `given` several values for one name and a single value for others."
        )
    [along] = varying
    table = ensemble.summary(lambda model: _quantiles(model, target, columns, q), level)
    x = np.asarray(columns.pop(along))
    order = np.argsort(x, kind="stable") if x.dtype.kind in "fiu" else np.arange(len(x))

    ax = single_axes(ax, figsize=(6, 3.8))
    _draw(ax, x[order], table.iloc[order], level, in_steps=False)
    ax.set(xlabel=plain(along), ylabel=plain(f"{100 * q:g}% quantile of {target}"))
    _, schema = _with_target(ensemble.models[0], target)
    name_ticks(ax.yaxis, schema.dtypes[schema.locate(target, "target")])
    _set_title(ax, columns)
    return ax
