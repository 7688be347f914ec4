"""A fan chart of a forecast's paths."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pccmodels._scales import check_level
from pccmodels._tables.converted import ConvertedTable
from pccmodels._tables.numeric import as_values_of
from pccmodels._tables.types import Label, Table, are_named
from pccmodels.plots._canvas import BLUE, single_axes
from pccmodels.plots._data_scale import name_ticks
from pccmodels.plots._text import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_SHOWN = 30
_HORIZONS_SHOWN = 3


def _column(table: pd.DataFrame, variable: Hashable, argument: str) -> pd.Series:
    if variable is None and table.shape[1] == 1:
        return table.iloc[:, 0]
    if variable not in table.columns:
        raise ValueError(
            f"variable must be a column of `{argument}`, {list(table.columns)}; not {variable!r}."
        )
    return table[variable]


def _times(past: pd.Series, horizon: int) -> pd.Index:
    """Return the dates of a history and of the steps ahead, or else numbers that are 0 for now."""
    index = past.index
    has_dates = isinstance(index, pd.DatetimeIndex) and len(index) > 2
    frequency = pd.DatetimeIndex(index, freq="infer").freq if has_dates else None
    if frequency is None:
        return pd.RangeIndex(1 - len(past), horizon + 1)
    return pd.date_range(index[0], periods=len(past) + horizon, freq=frequency)


def forecast(
    paths: pd.DataFrame,
    variable: Label | None = None,
    history: Table | None = None,
    ax: Axes | None = None,
    levels: Sequence[float] = (0.5, 0.9),
) -> Axes:
    """Draw a fan chart: a variable's median at each step ahead, in its prediction intervals.

    Parameters
    ----------
    paths
        The result of `forecast`.
    variable
        Its name, if there are several.
    history
        The series so far, whose last rows are then drawn too.
    ax
        The Axes to draw on. By default, a new figure is created.
    levels
        The probability of each band, at each step.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> model = pcc.VineModel(pcc.MarkovVine.dvine(["flow"], pcc.Gumbel(3.0)))
    >>> history = model.sample(50, rng=1)
    >>> pcc.plots.forecast(model.forecast(history, horizon=10, rng=1), history=history).get_ylabel()
    'flow'
    """
    if not isinstance(paths, pd.DataFrame) or list(paths.index.names) != ["draw", "step"]:
        raise TypeError("This plot takes the paths that model.forecast(history) returns.")
    for level in levels:
        check_level(level)
    drawn = _column(paths, variable, "paths")
    numbers = pd.Series(as_values_of(drawn, drawn.dtype, "paths"), drawn.index)
    by_step = numbers.unstack("step")
    steps = by_step.columns.to_numpy(int)
    horizon = steps.max()
    past = pd.Series(dtype=float)
    if history is not None:
        table = pd.DataFrame(ConvertedTable.of(history, may_be_column=True).data)  # type: ignore[arg-type]
        if not are_named(list(table.columns)) and table.shape[1] in (1, paths.shape[1]):
            table.columns = paths.columns if table.shape[1] > 1 else pd.Index([drawn.name])
        past = _column(table, drawn.name, "history").tail(
            max(_FEWEST_SHOWN, _HORIZONS_SHOWN * horizon)
        )  # type: ignore[arg-type]
    known = as_values_of(past, drawn.dtype, "history") if len(past) else np.empty(0)
    times = _times(past, horizon)
    start = known[-1:] if steps[0] == 1 else known[:0]  # The fan opens from the last value.
    ahead = times[len(past) - 1 + np.r_[[0] * len(start), steps].astype(int)]

    def quantiles(q: float) -> np.ndarray:
        return np.r_[start, np.quantile(by_step, q, axis=0, method="inverted_cdf")]

    ax = single_axes(ax, figsize=(7, 3.8))
    for rank, level in enumerate(sorted(levels, reverse=True), 1):
        band = ax.fill_between(ahead, quantiles(0.5 - level / 2), quantiles(0.5 + level / 2))
        band.set(color=BLUE, alpha=0.3 * rank / len(levels), linewidth=0, label=f"{100 * level:g}%")
    ax.plot(ahead, quantiles(0.5), color=BLUE, marker=".", label="median")
    ax.plot(times[: len(past)], known, color="0.2", linewidth=1)
    if isinstance(times, pd.DatetimeIndex):
        from matplotlib.dates import ConciseDateFormatter

        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    else:
        ax.set_xlabel("steps ahead")
    ax.set_ylabel(plain(drawn.name))
    name_ticks(ax.yaxis, drawn.dtype)
    ax.legend(frameon=False, fontsize="small")
    return ax
