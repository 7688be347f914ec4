"""The data that one tree's edges join, carried from each tree to the next."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pccmodels._data.kendall import independence_pvalues, kendall_taus
from pccmodels._data.sample import Cells
from pccmodels._estimation.pairs import FittedPair, PairBatch, by_family
from pccmodels._families.family import Form
from pccmodels._jobs import in_threads
from pccmodels._kernels.batch import Columns, share_threads
from pccmodels._structure.pairing import Conditional, Pairing, marginal

_ROWS_FOR_A_GUESS = 8192


@dataclass(frozen=True, eq=False)
class TreeData:
    """Conditional distributions as columns of logits.

    Its methods take `column_pairs` as a matrix, with a line of two positions for each pair.
    """

    columns: Columns
    positions: dict[Conditional, int]

    @classmethod
    def first(cls, cells: Cells) -> TreeData:
        """Start from the data themselves."""
        variables = range(cells.logits.shape[1])
        return cls(Columns.of(cells.logits.T), {marginal(k): k for k in variables})

    @property
    def rows(self) -> int:
        """The number of rows."""
        return self.columns.rows

    def locate(self, pairings: Iterable[Pairing]) -> np.ndarray:
        """Choose each edge's two arguments."""
        return np.array([[self.positions[name] for name in edge.arguments] for edge in pairings])

    def taus(self, column_pairs: np.ndarray, threads: int = 1) -> np.ndarray:
        """Give each pair's Kendall's tau."""
        return kendall_taus(self.columns.values, column_pairs, threads)

    def independence_pvalues(self, column_pairs: np.ndarray, taus: np.ndarray) -> np.ndarray:
        """Test each pair for independence, by its tau."""
        return independence_pvalues(self.columns.values, column_pairs, taus)

    def rough_taus(self, column_pairs: np.ndarray) -> np.ndarray:
        """Guess each pair's tau from Spearman's rho, as if its copula were Gaussian."""
        step = 1 + self.rows // _ROWS_FOR_A_GUESS
        rhos = np.empty(len(column_pairs))
        for k, pair in enumerate(column_pairs):
            centred = np.tanh(0.5 * self.columns.values[pair, ::step])  # This is 2 u - 1.
            products = np.einsum("ik,jk->ij", centred, centred)
            rhos[k] = products[0, 1] / np.sqrt(products[0, 0] * products[1, 1] + 1e-300)
        return 2 / np.pi * np.arcsin(np.clip(2 * np.sin(np.pi / 6 * rhos), -1, 1))

    def batch(self, forms: Sequence[Form], column_pairs: np.ndarray, threads: int = 1) -> PairBatch:
        """Put forms of one family on pairs of columns."""
        rotations = np.array([form.rotation for form in forms])
        return PairBatch(forms[0].family, rotations, self.columns, column_pairs, threads)

    def log_densities(self, fits: Iterable[FittedPair], pair: np.ndarray) -> np.ndarray:
        """Give the log density by row of several fits to one pair of columns, a line a fit."""
        return np.concatenate(
            [self.batch([fit.form], pair[None]).log_densities(fit.values[None]) for fit in fits]
        )

    def following(
        self, pairings: Sequence[Pairing], fits: Sequence[FittedPair], threads: int = 1
    ) -> TreeData:
        """Apply the h-functions of a fitted tree, to give the next tree's data."""
        column_pairs = self.locate(pairings)
        forms = [fit.form for fit in fits]
        results = Columns(2 * len(pairings), self.rows)
        places = np.arange(2 * len(pairings)).reshape(-1, 2)
        across, within = share_threads(self.rows, threads)

        def condition(share: int) -> None:
            for group in by_family(forms, share, across):
                batch = self.batch([forms[k] for k in group], column_pairs[group], within)
                batch.condition(np.array([fits[k].values for k in group]), results, places[group])

        in_threads(condition, range(across), across)
        independent = np.array([form.family.is_independence for form in forms])
        results.values[places[independent]] = self.columns.values[column_pairs[independent]]
        names = [name for pairing in pairings for name in pairing.results]
        return TreeData(results, {name: k for k, name in enumerate(names)})
