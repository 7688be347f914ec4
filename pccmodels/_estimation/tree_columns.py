"""The arguments of a tree's edges, laid out for kernels."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from pccmodels._data.cells import Cells, grouped_ends
from pccmodels._kernels.batch import Columns


class TreeColumns:
    """Points and cells, as columns of logits, and then any column of weights.

    Attributes
    ----------
    discrete
        Whether each argument is a cell.
    places
        The positions of each argument's ends among the `columns`.
    weights
        The rows' weights, unless they are all 1.
    has_gaps
        Whether an argument may be NaN, in a row that its edges then skip.
    """

    def __init__(
        self, discrete: Sequence[bool], rows: int, weights: np.ndarray | None, has_gaps: bool
    ) -> None:
        self.has_gaps = has_gaps
        self.discrete = tuple(discrete)
        self.places = grouped_ends(itertools.count(), discrete)
        self.weights = weights
        ends = len(discrete) + sum(discrete)
        self.columns = Columns(ends + (weights is not None), rows)
        self.weight_place = None if weights is None else ends
        if weights is not None:
            self.columns.values[ends] = weights

    @classmethod
    def of(cls, cells: Cells) -> TreeColumns:
        """Copy the variables of a sample."""
        made = cls(cells.discrete, len(cells), cells.weights, has_gaps=not cells.is_complete)
        made.columns.values[: cells.ends.shape[1]] = cells.ends.T
        return made

    def __getitem__(self, argument: int) -> np.ndarray:
        """Give a view of an argument's ends, a line for each."""
        places = self.places[argument]
        return self.columns.values[places[0] : places[-1] + 1]
