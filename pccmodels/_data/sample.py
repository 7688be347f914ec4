"""The data of a fit, on their own scale and on the copula's."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from pccmodels._covariates import Covariates
from pccmodels._data import checks, discreteness
from pccmodels._data.column import Column
from pccmodels._data.copula_data import CopulaData, Ends
from pccmodels._data.design import DesignArguments, RowChoice, SamplingDesign
from pccmodels._data.design.order import noting_sort
from pccmodels._data.discreteness import DiscreteColumns, Kind
from pccmodels._data.incomplete import check_informative
from pccmodels._data.outliers import warn_of_codes, warn_of_split_ties
from pccmodels._data.ranks import average_ranks
from pccmodels._tables.adapters import row_labels
from pccmodels._tables.bounds import OBSERVED, states_of, unbounded
from pccmodels._tables.conversion import convert
from pccmodels._tables.converted import ConvertedTable
from pccmodels._tables.dtypes import FLOAT, Dtype, is_discrete
from pccmodels._tables.intervals import Observations
from pccmodels._tables.numeric import check_matrix, two_columns
from pccmodels._tables.schema import Schema
from pccmodels._tables.types import Label, Table

_Item = TypeVar("_Item")


class Reading(NamedTuple):
    """Options for reading a table: the user's `discrete` and design, and the caller's needs.

    `kinds` holds what each column's margin requires. A single kind applies to all columns.
    """

    discrete: DiscreteColumns = None
    design: DesignArguments = DesignArguments()
    kinds: Kind | Sequence[Kind] = "either"
    perfect_dependence_allowed: bool = False
    incomplete_allowed: bool = False


_DEFAULT_READING = Reading()

AS_CONTINUOUS = Reading(kinds="continuous")
"""For data that must be continuous, such as known uniforms."""


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows from which dependence can be estimated. `of` checks and ranks them.

    Attributes
    ----------
    values
        The numbers, one column per variable.
    names
        The variables, as the vine labels them.
    titles
        The variables, as the user knows them. They differ if a vine on positions meets a
        DataFrame with names.
    index
        The rows' labels.
    dtypes
        Each column's dtype in the user's table.
    discrete
        Whether each column is discrete, so that its values map to probability intervals.
    design
        How the rows were sampled.
    ranks
        Each column's ranks from 1, whatever the weights; tied values share their average.
    bounds
        Every cell's bounds, or None if all are observed. An unobserved value and its rank are NaN.
    has_row_labels
        Whether the index came with the data, so that other arguments can be matched to it.
    covariates
        The columns that the model's formulas read, if it has any formula.
    """

    values: np.ndarray
    names: tuple[Label, ...]
    titles: tuple[Label, ...]
    index: pd.Index
    dtypes: tuple[Dtype, ...]
    discrete: tuple[bool, ...]
    design: SamplingDesign
    ranks: np.ndarray
    bounds: np.ndarray | None = None
    has_row_labels: bool = False
    covariates: Covariates | None = None

    @classmethod
    def read(
        cls, data: Table, names: Sequence[Label] | None = None, reading: Reading = _DEFAULT_READING
    ) -> Sample:
        """Convert, copy and check a user's table: the columns called `names`, or else all."""
        return cls.of_table(ConvertedTable.of(data, names), reading)

    @classmethod
    def of_table(cls, table: ConvertedTable, reading: Reading) -> Sample:
        """Copy and check the variables of a converted table."""
        if reading.incomplete_allowed:
            values, bounds = table.numbers_and_bounds()
        else:
            values, bounds = table.numbers(), None
        return cls.of(
            check_matrix(values).copy(order="F"),  # Nearly all later work goes column by column.
            table.titles,
            reading,
            names=table.names,
            index=table.row_labels,
            dtypes=table.dtypes,
            bounds=bounds,
            other_columns=table.other_floats(),
            covariates=None if table.covariates is None else Covariates(table.covariates),
        )

    @classmethod
    def read_pair(cls, u: Table, v: Table, reading: Reading = _DEFAULT_READING) -> Sample:
        """Convert, copy and check two columns that were passed separately."""
        u = convert(u)
        v = convert(v)
        values, titles = two_columns(u, v)
        reading.design.check_dates(v if row_labels(u) is None else u)
        return cls.of(
            values,
            titles,
            reading,
            names=titles if {"u", "v"} & set(titles) else ("u", "v"),
            index=row_labels(u),
            dtypes=[getattr(column, "dtype", FLOAT) for column in (u, v)],
        )

    @classmethod
    def of(
        cls,
        values: np.ndarray,
        titles: Sequence[Label],
        reading: Reading = _DEFAULT_READING,
        *,
        names: Sequence[Label] | None = None,
        index: pd.Index | None = None,
        dtypes: Sequence[Dtype] | None = None,
        bounds: np.ndarray | None = None,
        other_columns: Iterable[np.ndarray] = (),
        covariates: Covariates | None = None,
    ) -> Sample:
        """Check and rank a matrix. Discreteness is decided here, and subsamples inherit it."""
        names = tuple(titles if names is None else names)
        dtypes = (FLOAT,) * len(titles) if dtypes is None else tuple(dtypes)
        chosen = discreteness.read_choice(reading.discrete, names, titles)
        labels = pd.RangeIndex(len(values)) if index is None else index
        design, kept = reading.design.read(len(values), index)
        if kept is not None:
            values, labels = values[kept], labels[kept]
            covariates = None if covariates is None else covariates.take(kept)
            bounds = _bounds_in(kept, values, bounds)
        ranks = _checked_ranks(values, titles, bounds, reading.perfect_dependence_allowed)
        kinds = [reading.kinds] * len(titles) if isinstance(reading.kinds, str) else reading.kinds
        ties = [discreteness.Ties.of(column, design.weights) for column in ranks.T]
        sample = cls(
            values=values,
            names=names,
            titles=tuple(titles),
            index=labels,
            dtypes=dtypes,
            discrete=discreteness.decide(ties, titles, dtypes, kinds, chosen),
            design=noting_sort(design.adapted_to(ranks), _sort_keys(ranks, bounds), other_columns),
            ranks=ranks,
            bounds=bounds,
            has_row_labels=index is not None,
            covariates=covariates,
        )
        tied = [k for k in range(len(ties)) if ties[k].commonest > 1 and not is_discrete(dtypes[k])]
        warn_of_split_ties(sample.columns[k] for k in tied)
        warn_of_codes(sample.columns[k] for k in tied if not (chosen and chosen[k]))
        return sample

    @classmethod
    def of_draws(
        cls, values: np.ndarray, names: Sequence[Label], discrete: Sequence[bool]
    ) -> Sample:
        """Return a sample of a model's own draws, which need no checks."""
        return cls(
            values=values,
            names=tuple(names),
            titles=tuple(names),
            index=pd.RangeIndex(len(values)),
            dtypes=(FLOAT,) * len(names),
            discrete=tuple(discrete),
            design=SamplingDesign(len(values)),
            ranks=average_ranks(values),
        )

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_complete(self) -> bool:
        """Whether every cell is observed."""
        return self.bounds is None

    @property
    def ranks_are_uniform(self) -> bool:
        """Whether the ranks stand for the rows' probabilities: without gaps or covariates."""
        return self.is_complete and self.covariates is None

    @property
    def observations(self) -> Observations:
        """The values, with the bounds of every cell even if all were observed."""
        bounds = unbounded(self.values.shape) if self.bounds is None else self.bounds
        return Observations(self.values, bounds)

    @cached_property
    def states(self) -> np.ndarray:
        """Whether each cell is observed, censored or missing."""
        if self.bounds is None:
            return np.broadcast_to(OBSERVED, self.values.shape)
        return states_of(self.values, self.bounds)

    @cached_property
    def columns(self) -> list[Column]:
        """A `Column` for each variable."""
        is_incomplete = () if self.bounds is None else np.isnan(self.values).any(axis=0)
        return [
            Column(
                title=self.titles[k],
                values=self.values[:, k],
                ranks=self.ranks[:, k],
                design=self.design,
                discrete=self.discrete[k],
                dtype=self.dtypes[k],
                bounds=self.bounds[:, k] if self.bounds is not None and is_incomplete[k] else None,
                covariates=self.covariates,
            )
            for k in range(len(self.names))
        ]

    @property
    def pseudo_obs(self) -> np.ndarray:
        """The pseudo-observations: ranks divided by n + 1."""
        return np.array([column.pseudo_obs for column in self.columns]).T

    @property
    def ranked_copula_data(self) -> CopulaData:
        """The rows on the copula scale, by their ranks."""
        return self.copula_data([column.ranked_ends for column in self.columns])

    def copula_data(self, variables: Sequence[Ends]) -> CopulaData:
        """Return these rows on the copula scale, from each variable's ends."""
        return replace(
            CopulaData.of(variables, self.design, self.covariates), is_complete=self.is_complete
        )

    def take(self, rows: RowChoice) -> Sample:
        """Return a subset of the rows, which may repeat, checked and ranked afresh."""
        values = self.values[rows]
        taken = replace(
            self,
            index=self.index[rows],
            design=self.design.take(rows),
            bounds=_bounds_in(rows, values, self.bounds),
            covariates=None if self.covariates is None else self.covariates.take(rows),
        )
        return taken.with_values(values)

    def with_values(self, values: np.ndarray) -> Sample:
        """Return a sample of the same rows and variables with other values."""
        return replace(self, values=values, ranks=_checked_ranks(values, self.titles, self.bounds))

    def in_sorted_order(self) -> Sample:
        """Return the rows in a canonical order, unless they are in time order."""
        if self.design.is_ordered:
            return self
        keys = [self.design.row_weights, *self.values.T]
        if self.bounds is not None:
            keys += [*self.bounds.reshape(len(self), -1).T]
        if self.covariates is not None:
            keys += self.covariates.columns()
        return self.take(np.lexsort(keys))

    def keep(self, positions: Sequence[int]) -> Sample:
        """Return the sample of a subset of the variables."""

        def of(items: Sequence[_Item]) -> tuple[_Item, ...]:
            return tuple(items[k] for k in positions)

        return replace(
            self,
            values=self.values[:, positions],
            names=of(self.names),
            titles=of(self.titles),
            dtypes=of(self.dtypes),
            discrete=of(self.discrete),
            ranks=self.ranks[:, positions],
            bounds=None if self.bounds is None else self.bounds[:, positions],
        )

    @property
    def schema(self) -> Schema:
        """The variables' names, titles, dtypes and discreteness."""
        covariates = () if self.covariates is None else tuple(self.covariates.frame.columns)
        series = None if self.design.timeline is None else self.design.timeline.column
        return Schema(self.names, self.titles, self.dtypes, self.discrete, covariates, series)


def _sort_keys(ranks: np.ndarray, bounds: np.ndarray | None) -> list[np.ndarray]:
    """Return each variable's ranks and any lower bounds, by which the rows may be sorted."""
    lower = () if bounds is None else bounds[..., 0].T
    return [*ranks.T, *(np.where(np.isfinite(column), column, np.nan) for column in lower)]


def _bounds_in(rows: RowChoice, values: np.ndarray, bounds: np.ndarray | None) -> np.ndarray | None:
    """Return the bounds of a subset of rows, or None if its `values` are all observed."""
    return bounds[rows] if bounds is not None and np.isnan(values).any() else None


def _checked_ranks(
    values: np.ndarray,
    titles: Sequence[Label],
    bounds: np.ndarray | None,
    perfect_dependence_allowed: bool = False,
) -> np.ndarray:
    checks.check_enough_rows(len(values))
    if bounds is None:
        checks.check_finite(values, titles)
        checks.check_varied(values, titles)
    else:
        checks.check_no_infinities(values, titles)
        check_informative(values, bounds, titles)
        uncensored = np.isinf(bounds).all(axis=(0, 2))
        checks.check_varied(values[:, uncensored], list(itertools.compress(titles, uncensored)))
    ranks = average_ranks(values)
    if not perfect_dependence_allowed:
        checks.check_no_perfect_dependence(ranks, titles)
    return ranks
