"""The rows of a series beside the rows before them, as a stationary vine's network reads them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pccmodels._data.checks import count_by_column
from pccmodels._data.design.timeline import NO_ROW, Timeline
from pccmodels._structure.lags import variables_of
from pccmodels._tables.types import Label
from pccmodels._tensors import Tensor, namespace
from pccmodels._vine.layout import Layout


class Windows(NamedTuple):
    """Where each row's lags are, and which of its terms count.

    Attributes
    ----------
    rows
        The position of each row at each lag. Before a series starts, a row stands for its own past.
    gates
        By row, 1 for each margin and then each edge that has all its variables, and otherwise 0.
    """

    rows: np.ndarray
    gates: np.ndarray

    @classmethod
    def of(
        cls, layout: Layout, timeline: Timeline, is_missing: np.ndarray | None = None
    ) -> Windows:
        """Find the windows of a table, of which some cells may be missing."""
        lagged = timeline.lagged(layout.lags)
        rows = np.where(lagged == NO_ROW, lagged[:1], lagged)
        is_absent = (lagged == NO_ROW).T.repeat(layout.size, axis=1)
        if is_missing is not None:
            is_absent |= np.hstack(list(is_missing[rows]))
        spans = np.zeros((is_absent.shape[1], len(layout.pairings)))
        for edge, pairing in enumerate(layout.pairings):
            spans[variables_of(pairing), edge] = 1
        gates = np.hstack([~is_absent[:, : layout.size], is_absent @ spans == 0])
        return cls(rows, gates.astype(float))

    def beside(self, matrix: Tensor) -> Tensor:
        """Return a matrix's columns now, and then at each lag."""
        return namespace(matrix).concatenate([matrix[rows] for rows in self.rows], axis=1)


def check_no_gaps(is_unobserved: np.ndarray, titles: Sequence[Label], target: str) -> None:
    """Raise `ValueError` if a series has missing or censored cells, which `target` cannot take."""
    if is_unobserved.any():
        raise ValueError(
            f"The series has missing or censored cells ({count_by_column(is_unobserved, titles)}), "
            f"which {target} cannot integrate out under a MarkovVine. Fit a series with gaps tree "
            "by tree, with method='ssp' or 'stepwise'; or drop those rows, and pass the stretches "
            "between them as `clusters`."
        )
