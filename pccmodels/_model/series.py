"""Read new rows for a model whose rows depend on the rows before them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pccmodels._data.design import Clusters, DesignArguments
from pccmodels._data.design.timeline import Timeline
from pccmodels._margins.filtered import FilteredMargin
from pccmodels._model.model import Model
from pccmodels._model.rows import Given, ModelRows
from pccmodels._structure.lags import lagged_names, split_lag
from pccmodels._tables.adapters import as_pandas
from pccmodels._tables.conversion import convert
from pccmodels._tables.schema import Schema
from pccmodels._tables.spacing import check_rising_dates
from pccmodels._tables.types import Table
from pccmodels._warnings import warn


def has_filters(model: Model) -> bool:
    """Return whether any margin is a time series model."""
    return any(isinstance(margin, FilteredMargin) for margin in model.margins)


def _has_column(table: Table, name: str | None) -> bool:
    if not (name and isinstance(table, pd.Series | pd.DataFrame)):
        return False
    return name in (*getattr(table, "columns", ()), *table.index.names)


def read_timeline(
    data: Table, model: Model, schema: Schema, clusters: Clusters
) -> tuple[Table, Timeline | None]:
    """Check a table's dates; return it converted, and its timeline if the model has lags."""
    if not (model.copula.lags or has_filters(model)):
        return data, None
    table = convert(data)
    if not model.copula.lags and clusters is None:
        check_rising_dates(table)
        return table, None
    if isinstance(table, pd.Series) and len(schema.names) > 1:
        return table, None  # It is one row.
    if clusters is None and _has_column(table, schema.series):
        clusters = schema.series
    arguments, read = DesignArguments(clusters=clusters, lags=max(model.copula.lags, 1)).with_table(
        table
    )
    return table, arguments.timeline(len(read.data), read.row_labels)  # type: ignore[arg-type]


def warn_if_unlabelled(timeline: Timeline | None, schema: Schema) -> None:
    """Warn if a panel's model takes rows as one series, only because they have no labels."""
    if schema.series is not None and timeline is not None and timeline.column is None:
        lack = f"no column {schema.series!r}" if schema.series else "no labels"
        warn(
            "absent-column",
            f"The model is of a panel, but the rows have {lack}, and so are taken as one series. "
            "Pass `clusters`, with one label for all the rows if they are one.",
        )


def without_filters(model: Model) -> Model:
    """Return the model of the innovations, in which no margin is a time series model."""
    margins = (m.of_innovations if isinstance(m, FilteredMargin) else m for m in model.margins)
    return replace(model, margins=tuple(margins))


def innovations_of(values: np.ndarray, model: Model, schema: Schema) -> np.ndarray:
    """Return a series with innovations in place of each variable that has a filter."""
    filtered = values.copy()
    for k, margin in enumerate(model.margins):
        if isinstance(margin, FilteredMargin):
            filtered[:, k] = margin.filter.innovations(values[:, k], schema.titles[k])
    return filtered


def as_innovations(rows: ModelRows) -> ModelRows:
    """Return a series as the model `without_filters` sees it, with NaN where a mean lacks lags."""
    if not has_filters(rows.model):
        return rows
    values = innovations_of(rows.cells.values, rows.model, rows.schema)
    cells = rows.cells._replace(values=values)
    return replace(rows, model=without_filters(rows.model), cells=cells)


def for_target(rows: ModelRows, given: Given, target: int) -> ModelRows:
    """Return the given rows, as innovations if the target is a factor of filtered variables."""
    if target < rows.schema.seen or not has_filters(rows.model):
        return rows
    check_rising_dates(convert(given))  # type: ignore[arg-type]
    return as_innovations(rows)


def on_innovations(rows: ModelRows, timeline: Timeline | None) -> tuple[ModelRows, Timeline | None]:
    """Return a series `as_innovations`, less any first rows that lack lags."""
    if not has_filters(rows.model):
        return rows, timeline
    if timeline is not None and timeline.is_panel:
        raise ValueError("An arch margin filters one series. Pass each of a panel's by itself.")
    filtered = as_innovations(rows)
    is_filtered = [isinstance(margin, FilteredMargin) for margin in rows.model.margins]
    lacks_lags = np.isnan(filtered.cells.values[:, is_filtered]).any(axis=1)
    return filtered.take(np.flatnonzero(~lacks_lags)), None


def labels_in(*arguments: object) -> list[object]:
    """Return the names that some of a user's dicts or tables have."""
    tables = (one if isinstance(one, Mapping) else as_pandas(one) for one in arguments)
    frames = (
        x.to_frame() if isinstance(x, pd.Series) and x.index.dtype.kind != "O" else x
        for x in tables
    )
    return [label for table in frames if hasattr(table, "items") for label, _ in table.items()]


def lags_named(labels: Iterable[object], schema: Schema) -> int:
    """Return the greatest lag at which a question names a variable, as "flow(-1)" does."""
    titles = set(map(str, (*schema.titles, *schema.names)))
    return max((lag for name, lag in map(split_lag, labels) if name in titles), default=0)


def for_question(model: Model, schema: Schema, labels: Sequence[object]) -> tuple[Model, Schema]:
    """Return the model of plain rows that has any lags or latent variables among these labels."""
    if any(label in model.copula.latent for label in labels if isinstance(label, str)):
        return model.revealed, schema.with_latent(model.copula.latent)
    return in_window(model, schema, lags_named(labels, schema))


def in_window(model: Model, schema: Schema, lags: int) -> tuple[Model, Schema]:
    """Return the stationary distribution of the variables now and at some lags, as plain rows."""
    if not (model.copula.lags or lags):
        return model, schema
    if lags > model.copula.lags:
        raise ValueError(
            f"The question names a lag of {lags}, but the model's order is {model.copula.lags}. "
            "Take the answer from the paths of `sample` or `forecast`."
        )
    if lags and (model.specs or model.rows):
        raise ValueError(
            "A lagged variable's margin would need the covariates of an earlier row. Use "
            "forecast(history, given=...), and take the answer from its paths."
        )
    times = lags + 1
    names, titles = (lagged_names(own, lags) for own in (schema.names, schema.titles))
    window = Schema(
        names, titles, schema.dtypes * times, schema.discrete * times, schema.covariates
    )
    return Model(model.copula.window(lags), model.margins * times), window
