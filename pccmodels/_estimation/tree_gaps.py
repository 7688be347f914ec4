"""The data of one tree, where a row may lack some of its arguments."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pccmodels._data.cells import Cells
from pccmodels._data.weights import effective_rows, rescaled
from pccmodels._estimation.pairs import FittedPair
from pccmodels._estimation.tree_data import TreeData
from pccmodels._families.family import Family

_FEWEST_ROWS = 5


@dataclass(frozen=True, eq=False)
class TreeGaps(TreeData):
    """An argument is NaN where a variable that it depends on is missing.

    Kernels skip those rows. Every other statistic of a pair is that of its complete rows.
    """

    def _has_both(self, pair: np.ndarray) -> np.ndarray:
        return ~np.isnan(self.columns[pair[0]][0] + self.columns[pair[1]][0])

    def complete_in(self, pair: np.ndarray) -> tuple[TreeData, np.ndarray]:
        rows = self._has_both(pair)
        weights = None if self.sample_weights is None else rescaled(self.sample_weights[rows])
        cells = Cells.of([list(self.columns[k][:, rows]) for k in pair], weights)
        return replace(TreeData.first(cells), cells_overlap=True), np.arange(2)

    def _by_pair(
        self,
        statistic: Callable[..., np.ndarray],
        column_pairs: np.ndarray,
        *more: np.ndarray,
        otherwise: float,
    ) -> np.ndarray:
        """Apply a method of `TreeData` to each pair that has enough rows."""
        results = np.full(len(column_pairs), otherwise)
        for k in np.flatnonzero(~self.are_scarce(column_pairs)):
            data, pair = self.complete_in(column_pairs[k])
            [results[k]] = statistic(data, pair[None], *(values[k : k + 1] for values in more))
        return results

    def are_scarce(self, column_pairs: np.ndarray) -> np.ndarray:
        counts = np.array([np.count_nonzero(self._has_both(pair)) for pair in column_pairs])
        return counts < min(_FEWEST_ROWS, self.rows)

    def rows_with(self, column_pairs: np.ndarray) -> np.ndarray:
        weights = self.sample_weights
        return np.array(
            [
                effective_rows(None if weights is None else weights[rows], rows.sum())
                for rows in map(self._has_both, column_pairs)
            ]
        )

    def taus(self, column_pairs: np.ndarray, threads: int = 1) -> np.ndarray:
        return self._by_pair(partial(TreeData.taus, threads=threads), column_pairs, otherwise=0.0)

    def rough_taus(self, column_pairs: np.ndarray) -> np.ndarray:
        return self._by_pair(TreeData.rough_taus, column_pairs, otherwise=0.0)

    def independence_pvalues(self, column_pairs: np.ndarray, taus: np.ndarray) -> np.ndarray:
        return self._by_pair(TreeData.independence_pvalues, column_pairs, taus, otherwise=1.0)

    def associations(self, column_pairs: np.ndarray) -> np.ndarray:
        return self._by_pair(TreeData.associations, column_pairs, otherwise=0.0)

    def association_pvalues(self, column_pairs: np.ndarray) -> np.ndarray:
        return self._by_pair(TreeData.association_pvalues, column_pairs, otherwise=1.0)

    def fit_nonparametric(self, family: Family, pair: np.ndarray) -> FittedPair:
        data, pair = self.complete_in(pair)
        return data.fit_nonparametric(family, pair)


def first_tree(cells: Cells) -> TreeData:
    """Start from the data themselves, whether or not they are complete."""
    if cells.is_complete:
        return TreeData.first(cells)
    # Censored cells overlap the values that were seen.
    return replace(TreeGaps.first(cells), cells_overlap=True)
