"""The data of a fit, on their own scale and on the copula's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from pccmodels._data import checks
from pccmodels._data.ranks import average_ranks, plotting_positions
from pccmodels._data.scales import from_logit, to_logit
from pccmodels._data.tables import Label, Table, as_matrix, column_titles, table_names

RowChoice: TypeAlias = np.ndarray | slice


@dataclass(frozen=True, eq=False)
class Cells:
    """Rows on the copula scale, as logits with a column a variable. It is what a copula sees."""

    logits: np.ndarray

    def __len__(self) -> int:
        return len(self.logits)

    @property
    def uniforms(self) -> np.ndarray:
        """The probabilities themselves."""
        return from_logit(self.logits)

    def take(self, rows: RowChoice) -> Cells:
        """Keep some rows."""
        return replace(self, logits=self.logits[rows])

    def with_logits(self, logits: np.ndarray) -> Cells:
        """Give the same rows with other columns, such as the arguments of an edge."""
        return replace(self, logits=logits)


@dataclass(frozen=True, eq=False)
class Column:
    """One variable of a sample. It is what a margin sees."""

    title: Label
    values: np.ndarray
    ranks: np.ndarray

    @property
    def pseudo_obs(self) -> np.ndarray:
        """The ranks over n + 1."""
        return plotting_positions(self.ranks)


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows from which dependence can be estimated. Making one checks and ranks them.

    Attributes
    ----------
    values
        The numbers, a column a variable.
    names
        The variables, as the vine labels them.
    titles
        The variables, as the user knows them. They differ if a vine on positions meets a
        DataFrame with names.
    index
        The rows' labels.
    ranks
        Each column's ranks from 1; tied values share their average.
    """

    values: np.ndarray
    names: tuple[Label, ...]
    titles: tuple[Label, ...]
    index: pd.Index
    ranks: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        checks.check_enough_rows(len(self.values))
        checks.check_finite(self.values, self.titles)
        object.__setattr__(self, "ranks", average_ranks(self.values))
        checks.check_varied(self.values, self.ranks, self.titles)

    @classmethod
    def read(cls, data: Table, names: Sequence[Label] | None = None) -> Sample:
        """Copy a user's table: the columns that a vine calls `names`, or else all of them."""
        values = as_matrix(data, names).copy()
        labels = table_names(data, values.shape[1]) if names is None else tuple(names)
        index = data.index if isinstance(data, pd.DataFrame) else None
        return cls.of(values, column_titles(data, labels), names=labels, index=index)

    @classmethod
    def of(
        cls,
        values: np.ndarray,
        titles: Sequence[Label],
        *,
        names: Sequence[Label] | None = None,
        index: pd.Index | None = None,
    ) -> Sample:
        """Take a user's numbers. Ties are warned of here, and not again in what is made of them."""
        sample = cls(
            values=values,
            names=tuple(titles if names is None else names),
            titles=tuple(titles),
            index=pd.RangeIndex(len(values)) if index is None else index,
        )
        checks.warn_of_ties(sample.ranks, sample.titles)
        return sample

    def __len__(self) -> int:
        return len(self.values)

    @property
    def columns(self) -> list[Column]:
        """The variables, one by one."""
        parts = zip(self.titles, self.values.T, self.ranks.T, strict=True)
        return [Column(title, values, ranks) for title, values, ranks in parts]

    @property
    def pseudo_obs(self) -> np.ndarray:
        """The ranks over n + 1."""
        return plotting_positions(self.ranks)

    @property
    def ranked_cells(self) -> Cells:
        """The rows on the copula scale, by their ranks."""
        return self.cells(to_logit(self.pseudo_obs))

    def cells(self, logits: np.ndarray) -> Cells:
        """Give the same rows on the copula scale, where they have these logits."""
        return Cells(logits)

    def take(self, rows: RowChoice) -> Sample:
        """Make a sample of some rows, which may repeat. It is ranked by itself."""
        return replace(self, values=self.values[rows], index=self.index[rows])

    def with_values(self, values: np.ndarray) -> Sample:
        """Make a sample of the same rows and variables, with other numbers in them."""
        return replace(self, values=values)
