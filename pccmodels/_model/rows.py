"""New rows of a table, with the model that holds in each of them."""

from __future__ import annotations

from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pccmodels._covariates import Covariates
from pccmodels._data.checks import check_no_infinities
from pccmodels._data.copula_data import distinct_rows
from pccmodels._margins import MarginCore
from pccmodels._model.model import Model
from pccmodels._tables.bounds import (
    CENSORED,
    MISSING,
    OBSERVED,
    bounds_by_column,
    in_words,
    just_above,
    states_of,
    unbounded,
)
from pccmodels._tables.conversion import items_of
from pccmodels._tables.dtypes import as_threshold, is_whole
from pccmodels._tables.intervals import Observations
from pccmodels._tables.schema import NewRows, Schema
from pccmodels._tables.types import ByLabel, Rows, Table
from pccmodels._vine.sequential_draws import Conditions

Given: TypeAlias = Table | ByLabel[ArrayLike | pd.Interval] | None
"""Any covariates, and the values or intervals of some variables."""


@dataclass(frozen=True, eq=False)
class ModelRows:
    """A table's cells, in which an absent variable is missing, and the model in its rows.

    Attributes
    ----------
    model
        It has no formulas. Each of its parameters is one number, or has one for each row.
    are_moved_down
        Which of the cells' bounds lie just below the ends that the user wrote.
    labels
        The table's index, if it has one for these rows.
    is_scalar
        Whether the table was a dict of single values, and no parameter varies by row.
    """

    model: Model
    schema: Schema
    cells: Observations
    are_moved_down: np.ndarray
    labels: pd.Index | None = None
    is_scalar: bool = False

    def __len__(self) -> int:
        return len(self.cells.values)

    @property
    def states(self) -> np.ndarray:
        """Whether each cell is observed, censored or missing."""
        return states_of(*self.cells)

    def take(self, rows: np.ndarray) -> ModelRows:
        """Return a subset of the rows, which may repeat."""
        cells = Observations(self.cells.values[rows], self.cells.bounds[rows])
        return ModelRows(self.model.take(rows), self.schema, cells, self.are_moved_down[rows])

    def by_pattern(self) -> Iterator[tuple[np.ndarray, ModelRows]]:
        """Yield the rows that have each pattern of observed, censored and missing cells."""
        firsts, places = distinct_rows(self.states)
        for place in range(len(firsts)):
            rows = np.flatnonzero(places == place)
            yield rows, self if len(firsts) == 1 else self.take(rows)

    @property
    def revealed(self) -> ModelRows:
        """The same rows, in which any latent variables are the last, and are missing."""
        latent = self.model.copula.latent
        if not latent:
            return self
        shape = len(self), len(latent)
        values = np.hstack([self.cells.values, np.full(shape, np.nan)])
        return replace(
            self,
            model=self.model.revealed,
            schema=self.schema.with_latent(latent),
            cells=Observations(values, np.hstack([self.cells.bounds, unbounded(shape)])),
            are_moved_down=np.hstack([self.are_moved_down, np.zeros((*shape, 2), bool)]),
        )

    def table_of(self, drawn: np.ndarray) -> Rows:
        """Return draws for these rows in the form of the user's data."""
        return self.schema.table_of(drawn, is_given=self.states == OBSERVED)

    def _variables(self, state: int) -> list[int]:
        return np.flatnonzero((self.states[:1] == state).any(axis=0)).tolist()

    @property
    def held(self) -> dict[int, np.ndarray]:
        """The values of the observed variables, in rows of one pattern."""
        return {k: self.cells.values[:, k] for k in self._variables(OBSERVED)}

    def _interval_logits(self, k: int) -> list[np.ndarray]:
        margin = self.model.margins[k]
        bounds = self.cells.bounds[:, k]
        dtype = self.schema.dtypes[k]
        logits = threshold_logit(margin, as_threshold(bounds.T, dtype))
        is_moved = self.are_moved_down[:, k].T & np.isfinite(bounds.T) & (not is_whole(dtype))
        if is_moved.any():  # A margin may take an end within rounding error of an atom for it.
            ends = np.where(is_moved, just_above(bounds.T), 0)
            logits = np.where(is_moved, margin.below_logit(ends), logits)
        low, high = logits
        is_impossible = ~(low < high)
        if is_impossible.any():
            raise ValueError(
                f"given[{self.schema.titles[k]!r}] is {in_words(bounds[is_impossible][0])}, where "
                f"its {margin.title} margin has no probability. Widen the interval, or choose a "
                "margin that reaches it."
            )
        return [low, high]

    @property
    def between(self) -> dict[int, list[np.ndarray]]:
        """The logits of the censored variables' bounds, in rows of one pattern."""
        return {k: self._interval_logits(k) for k in self._variables(CENSORED)}

    @property
    def conditions(self) -> Conditions:
        """All that is known in rows of one pattern, on the copula scale."""
        margins, titles = self.model.margins, self.schema.titles
        given = {
            k: list(map(np.asarray, margins[k].conditioning_ends(x, titles[k])))
            for k, x in self.held.items()
        }
        return Conditions(given, self.between)


def threshold_logit(margin: MarginCore, x: np.ndarray) -> np.ndarray:
    """Return the logit of a margin's CDF at a user's bounds, which may be infinite."""
    return np.where(np.isinf(x), x, margin.cdf_logit(np.where(np.isinf(x), 0, x)))


def _in_rows(model: Model, frame: pd.DataFrame, is_needed: np.ndarray) -> Model:
    """Return the model at some covariates, which must be known for the cells that are needed."""
    covariates = Covariates(frame)
    for margin, needed in zip(model.margins, is_needed.T, strict=True):
        for spec in margin.specs:
            covariates.prepare(spec, needed)
    for spec in model.copula.specs:
        covariates.prepare(spec, is_needed.sum(axis=1) > 1)
    return model.at(covariates)


def before_censoring(rows: ModelRows, *, for_density: bool) -> ModelRows:
    """Take any value at a censored margin's limit as censored there."""
    margins = rows.model.margins
    if all(margin.latent is margin for margin in margins):
        return rows
    values, bounds = (part.copy() for part in rows.cells)
    for k, margin in enumerate(margins):
        values[:, k], bounds[:, k] = margin.latent_cells(values[:, k], bounds[:, k])
    latent = replace(rows.model, margins=tuple(margin.latent for margin in margins))
    model = latent if for_density else rows.model
    return replace(rows, model=model, cells=Observations(values, bounds))


def model_rows(
    new: NewRows, model: Model, schema: Schema, *, for_density: bool = False
) -> ModelRows:
    """Join new rows to the model.

    A density takes infinite values, and needs no covariates for a missing response.
    """
    values = np.full((new.length, len(schema.names)), np.nan)
    for k, x in new.columns.items():
        values[:, k] = x
    cells = Observations(values, bounds_by_column(values.shape, new.bounds))
    are_moved_down = np.zeros(cells.bounds.shape, bool)
    for k, flags in new.are_moved_down.items():
        are_moved_down[:, k] = flags
    if not for_density:
        check_no_infinities(values, schema.titles)
    by_row = model.rows
    if model.specs:
        is_needed = states_of(*cells) != MISSING if for_density else np.ones(values.shape, bool)
        model = _in_rows(model, new.covariates, is_needed)
    rows = ModelRows(
        model, schema, cells, are_moved_down, new.labels, new.is_scalar and by_row is None
    )
    if by_row is not None and by_row not in (1, len(rows)):
        if len(rows) != 1:
            raise ValueError(
                f"A per-row parameter has shape ({by_row},), but there are {len(rows)} rows. Give "
                "it one value for each row."
            )
        rows = replace(rows.take(np.zeros(by_row, int)), model=model)
    return before_censoring(rows, for_density=for_density)


def read_data(data: Table, model: Model, schema: Schema, *, for_density: bool) -> ModelRows:
    """Read a table that has every variable."""
    new = schema.read(data, "data", range(len(schema.names)))
    return model_rows(new, model, schema, for_density=for_density)


def read_given(
    given: Given, schema: Schema, *, target: int | None = None, asked: Container[int] = ()
) -> NewRows:
    """Read what is given of any variable but a `target`, in a question that is `asked` of some."""
    if target is None and (isinstance(given, np.ndarray | list | tuple) or np.isscalar(given)):
        items_of(given, "given")  # An array is ambiguous, so this raises unless it has names.
    table = cast("Table", {} if given is None else given)
    wanted = [k for k in range(len(schema.names)) if k != target]
    return schema.read(table, "given", wanted, every=False, asked=asked)
