"""Draw a model's paths: from the stationary distribution, or onwards from a history."""

from __future__ import annotations

import numbers
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pccmodels._data.copula_data import Ends
from pccmodels._margins.filtered import FilteredMargin
from pccmodels._model.model import Model
from pccmodels._model.questions import check_draw_count
from pccmodels._model.rows import Given, ModelRows, model_rows, read_given
from pccmodels._model.series import innovations_of, read_timeline, without_filters
from pccmodels._randomness import Seed, check_sample_size, open_uniforms, uniforms
from pccmodels._tables.bounds import MISSING
from pccmodels._tables.schema import NewRows, Schema
from pccmodels._tables.spacing import check_dates
from pccmodels._tables.types import Table
from pccmodels._vine.paths import next_step
from pccmodels._warnings import warn


def _from_logits(model: Model, logits: list[np.ndarray]) -> np.ndarray:
    return np.column_stack([m.from_logit(x) for m, x in zip(model.margins, logits, strict=True)])


def stationary_path(rows: ModelRows, n: int, rng: Seed, *, quasi: bool) -> np.ndarray:
    """Draw a path of n steps, at the covariates of one row or of n."""
    if quasi or (rows.states != MISSING).any():
        raise ValueError(
            "A MarkovVine's `sample` is one path, which takes neither `quasi` nor values of its "
            "variables in `given`. To continue from known values, use `forecast`."
        )
    check_draw_count(n, rows)
    w = uniforms(n, len(rows.schema.names), rng, quasi=False)
    return _from_logits(rows.model, rows.model.logits_from_uniforms(w))


def _warn_unless_following(past: pd.Index | None, ahead: pd.Index | None) -> None:
    """Warn if the steps ahead have dates that do not continue those of the history."""
    if not isinstance(ahead, pd.DatetimeIndex | pd.PeriodIndex):
        return
    dates = past.append(ahead) if past is not None and past.dtype == ahead.dtype else ahead
    try:
        check_dates(pd.DataFrame(index=dates), np.arange(len(dates)) - 1)
    except ValueError:
        warn(
            "dates-out-of-order",
            f"The dates of `given`, from {ahead[:1].astype(str)[0]}, do not continue the history "
            "evenly, but its rows are taken as the next steps. Sort them and fill any gap, or drop "
            "the dates.",
        )


class Outlook(NamedTuple):
    """What a forecast starts from: a series so far, and the covariates of some steps ahead."""

    history: NewRows
    ahead: NewRows
    horizon: int

    @classmethod
    def read(
        cls, history: Table, horizon: int, given: Given, model: Model, schema: Schema
    ) -> Outlook:
        """Check a user's arguments."""
        if isinstance(horizon, bool) or not isinstance(horizon, numbers.Integral) or horizon < 1:
            raise ValueError(f"horizon must be a whole number of steps from 1 up, not {horizon!r}.")
        table, timeline = read_timeline(history, model, schema, clusters=None)
        if timeline is not None and timeline.is_panel:
            raise ValueError(
                f"The history holds several series, by {schema.series!r}. Pass the rows of one."
            )
        ahead = read_given(given, schema, asked=range(len(schema.names)))
        if ahead.columns:
            raise ValueError(
                f"`given` holds only the covariates of the steps ahead, and "
                f"{schema.titles[min(ahead.columns)]!r} is a variable. Drop it, or for a scenario "
                "append its rows to the history."
            )
        if ahead.length not in (1, horizon):
            raise ValueError(
                f"`given` has {ahead.length} rows, but the horizon is {horizon}. Give it a row for "
                "each step, or one for all."
            )
        read = [name for spec in model.specs for name in spec.formula.columns]
        if absent := [name for name in read if name not in ahead.covariates]:
            raise ValueError(
                f"The forecast needs the covariate {absent[0]!r} in the steps ahead. Pass it in "
                "`given`, with a row for each step."
            )
        past = schema.read(table, "history", range(len(schema.names)))
        _warn_unless_following(past.labels, ahead.labels)
        return cls(past, ahead, int(horizon))

    @property
    def values(self) -> np.ndarray:
        """The history's numbers."""
        return np.column_stack([column for _, column in sorted(self.history.columns.items())])

    def _past(self, model: Model, schema: Schema) -> list[Ends]:
        """Return the ends of all the variables at lag 1, at lag 2 and so on."""
        lags, length = model.copula.lags, self.history.length
        if not lags:
            return []
        if length < lags:
            raise ValueError(
                f"The history has {length} rows, which is shorter than the model's {lags} lags. "
                f"Pass at least the last {lags} rows."
            )
        latest = np.arange(length - 1, length - 1 - lags, -1)
        values = innovations_of(self.values, model, schema)[latest]
        if np.isnan(values).any():
            raise ValueError(
                f"The history's last {lags} rows, on which the forecast depends, have missing or "
                "censored cells. End it earlier, and lengthen the horizon."
            )
        recent = self.history.take(latest)._replace(columns=dict(enumerate(values.T)), bounds={})
        ends = model_rows(recent, without_filters(model).take(latest), schema).conditions.given
        return [[end[[lag]] for end in ends[k]] for lag in range(lags) for k in sorted(ends)]

    def _model_ahead(self, model: Model, schema: Schema) -> Model:
        """Return the model of the innovations, with any per-row parameters for the steps ahead."""
        length = self.history.length
        is_for_steps_alone = not model.copula.lags and model.rows in (1, self.horizon)
        if not (model.rows in (None, length + self.horizon) or is_for_steps_alone):
            raise ValueError(
                f"The model's per-row parameters are for {model.rows} rows. A forecast needs them "
                f"for the history's {length} rows and then the {self.horizon} steps ahead."
            )
        steps = without_filters(model).take(np.arange(-self.horizon, 0))
        return model_rows(self.ahead, steps, schema).model

    def paths(self, model: Model, schema: Schema, n: int, rng: Seed) -> np.ndarray:
        """Draw n paths, as an array by draw, step and variable."""
        size = len(schema.names)
        past: list[Ends] = [[end.repeat(n) for end in ends] for ends in self._past(model, schema)]
        ahead = self._model_ahead(model, schema).revealed
        generator = np.random.default_rng(rng)
        drawn = np.empty((n, self.horizon, size))
        for step in range(self.horizon):
            now = ahead.take(np.full(n, step))
            w = open_uniforms(n, len(now.margins), generator)
            logits, ends = next_step(now.copula, past, w, now.discrete_margins)
            drawn[:, step] = _from_logits(now, list(logits.T))[:, :size]
            past = [*ends, *past][: len(past)]
        for k, margin in enumerate(model.margins):
            if isinstance(margin, FilteredMargin):
                series = self.history.columns[k]
                drawn[..., k] = margin.filter.paths(series, drawn[..., k], schema.titles[k])
        return drawn

    def check_count(self, n: int) -> None:
        """Raise an error unless n paths can be drawn."""
        check_sample_size(n, self.horizon * len(self.history.columns))
        if not n:
            raise ValueError("n must be at least 1.")


def table_of_paths(paths: np.ndarray, schema: Schema) -> pd.DataFrame:
    """Return paths in the dtypes of the user's data, indexed by draw and by step from 1."""
    n, horizon, size = paths.shape
    named = schema if schema.names == schema.titles else replace(schema, names=schema.titles)
    table = pd.DataFrame(named.table_of(paths.reshape(-1, size)))
    index = pd.MultiIndex.from_product([range(n), range(1, horizon + 1)], names=["draw", "step"])
    return table.set_axis(index)
