"""The data of one tree, where some arguments may be missing."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pccmodels._data.copula_data import CopulaData
from pccmodels._data.kendall import pairwise_complete_taus
from pccmodels._estimation.trees.pairs import FittedPair
from pccmodels._estimation.trees.tree_data import TreeData
from pccmodels._families.family import Family

_FEWEST_ROWS = 5


@dataclass(frozen=True, eq=False)
class IncompleteTreeData(TreeData):
    """A tree's data in which an argument is NaN if a variable that it depends on is missing.

    Kernels skip those rows. Every other statistic of a pair uses the pair's complete rows.

    Attributes
    ----------
    seen_shares
        For each censored variable, the fraction of a full observation that each cell counts as.
    """

    observed_shares: Mapping[int, np.ndarray] = field(default_factory=dict)

    @cached_property
    def _is_present(self) -> np.ndarray:
        """Whether each argument is known in each row, with shape (arguments, rows)."""
        left_ends = [places[0] for places in self.columns.places]
        return ~np.isnan(self.columns.logits.values)[left_ends]

    def _has_both(self, pair: np.ndarray) -> np.ndarray:
        return self._is_present[pair[0]] & self._is_present[pair[1]]

    @cached_property
    def _row_shares(self) -> np.ndarray:
        """The fraction of an observation that each row counts as, with shape (arguments, rows)."""
        if not self.observed_shares:
            return self._is_present
        shares = self._is_present.astype(float)
        for (variable, _), position in self.positions.items():
            shares[position] *= self.observed_shares.get(variable, 1.0)
        return shares

    def _sums(self, column_pairs: np.ndarray, terms: np.ndarray | None) -> np.ndarray:
        """Sum `terms` (1 if None) over the rows, weighted by each pair's observed fractions."""
        by_pair = (self._row_shares[a] * self._row_shares[b] for a, b in column_pairs.tolist())
        return np.array(
            [shares.sum() if terms is None else terms @ shares for shares in by_pair], float
        )

    def complete_in(self, pair: np.ndarray) -> tuple[TreeData, np.ndarray]:
        rows = self._has_both(pair)
        copula_data = self.arguments(pair).take(rows)
        return replace(TreeData.first(copula_data), intervals_overlap=True), np.arange(2)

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
        counts = [np.count_nonzero(self._has_both(pair)) for pair in column_pairs.tolist()]
        return np.array(counts) < min(_FEWEST_ROWS, self.rows)

    def effective_rows_of(self, column_pairs: np.ndarray) -> np.ndarray:
        # Kish's (sum w)^2 / sum w^2.
        return self._sums(column_pairs, self.design.weights) / self.design_effects(column_pairs)

    def design_effects(self, column_pairs: np.ndarray) -> np.ndarray:
        effects = np.ones(len(column_pairs))
        if self.design.weights is None:
            return effects
        totals = self._sums(column_pairs, self.design.weights)
        with np.errstate(under="ignore"):
            squares = self._sums(column_pairs, self.design.weights**2)
        return np.divide(squares, totals, out=effects, where=squares > 0)

    def _kendall_taus(self, end_pairs: np.ndarray, threads: int) -> np.ndarray:
        return pairwise_complete_taus(self.columns.logits.values, end_pairs, self.columns.weights)

    def taus(self, column_pairs: np.ndarray, threads: int = 1) -> np.ndarray:
        return np.where(self.are_scarce(column_pairs), 0.0, super().taus(column_pairs, threads))

    def independence_pvalues(self, column_pairs: np.ndarray, taus: np.ndarray) -> np.ndarray:
        return self._by_pair(TreeData.independence_pvalues, column_pairs, taus, otherwise=1.0)

    def associations(self, column_pairs: np.ndarray) -> np.ndarray:
        return self._by_pair(TreeData.associations, column_pairs, otherwise=0.0)

    def association_pvalues(self, column_pairs: np.ndarray) -> np.ndarray:
        return self._by_pair(TreeData.association_pvalues, column_pairs, otherwise=1.0)

    def fit_nonparametric(self, family: Family, pair: np.ndarray) -> FittedPair:
        complete, columns = self.complete_in(pair)
        fit = complete.fit_nonparametric(family, columns)
        if self.design.weights is None:
            return fit
        # The complete rows' weights were rescaled, but the other candidates use the sample's.
        return fit._replace(loglik=fit.loglik * self.design.weights[self._has_both(pair)].mean())


def _observed_shares(copula_data: CopulaData, are_censored: np.ndarray) -> dict[int, np.ndarray]:
    """Return the fraction of a uniform's variance that remains outside each censoring interval.

    A value that is censored at the very start of its range is effectively missing.
    """
    left, right = copula_data.bounds
    shares = np.where(are_censored, 1 - (right - left) ** 2, 1.0)
    return {k: shares[:, k] for k in np.flatnonzero(are_censored.any(axis=0)).tolist()}


def first_tree(
    copula_data: CopulaData, are_censored: np.ndarray | None = None, lags: int = 0
) -> TreeData:
    """Return the first tree's data, whether complete or incomplete, and at some `lags` too.

    The cells that `are_censored` count as fractions of a row in `effective_rows_of`.
    """
    if lags:
        return replace(
            first_tree(copula_data.windows(lags)), size=len(copula_data.discrete), lags=lags
        )
    if copula_data.is_complete:
        return TreeData.first(copula_data)
    observed_shares = {} if are_censored is None else _observed_shares(copula_data, are_censored)
    # Censoring intervals overlap the observed values.
    return replace(
        IncompleteTreeData.first(copula_data),
        intervals_overlap=True,
        observed_shares=observed_shares,
    )
