"""The arguments of a tree's edges, laid out for kernels."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from pccmodels._data.copula_data import grouped_ends
from pccmodels._families.wiring import convert
from pccmodels._kernels.batch import Batch, Columns
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.probability import COMPLEMENT_SCALES, Scale

_MOST_NUMBERS_COPIED = 2**22


def _kept_with(scale: Scale) -> tuple[Scale, ...]:
    """Return the scales that are stored together. A rotated pair-copula may read one of each."""
    return tuple(COMPLEMENT_SCALES) if scale in COMPLEMENT_SCALES else (scale,)


class TreeColumns:
    """Points and probability intervals as columns on a `scale`, followed by any weights.

    Attributes
    ----------
    discrete
        Whether each argument is a probability interval.
    places
        The positions of each argument's ends among the columns.
    weights
        The rows' weights, unless they are all 1.
    has_missing
        Whether an argument may be NaN, in a row that its edges then skip.
    """

    def __init__(
        self,
        discrete: Sequence[bool],
        rows: int,
        weights: np.ndarray | None,
        has_missing: bool,
        scale: Scale = "logit",
    ) -> None:
        self.has_missing = has_missing
        self.discrete = tuple(discrete)
        self.places = grouped_ends(itertools.count(), discrete)
        self.rows = rows
        self.weights = weights
        self.scale = scale
        self._ends = len(discrete) + sum(discrete)
        self._stored = {_kept_with(scale): self._allocate(self._ends)}

    def _allocate(self, count: int) -> Columns:
        columns = Columns(count + (self.weights is not None), self.rows)
        if self.weights is not None:
            columns.values[count] = self.weights
        return columns

    @classmethod
    def of(
        cls,
        ends: np.ndarray,
        discrete: Sequence[bool],
        weights: np.ndarray | None,
        *,
        has_missing: bool = False,
    ) -> TreeColumns:
        """Copy a matrix of logits, which has a column for each end of each argument."""
        made = cls(discrete, len(ends), weights, has_missing)
        made.logits.values[: ends.shape[1]] = ends.T
        return made

    def scale_for(self, preferred: Scale) -> Scale:
        """Return the scale for a family's points: the `preferred` one, if a copy is small enough.

        Otherwise the family's kernel converts the points again at every step of a search.
        """
        return preferred if self._ends * self.rows <= _MOST_NUMBERS_COPIED else self.scale

    def on(self, scale: Scale) -> Columns:
        """Return the columns on a scale, converting them the first time; see `offset`."""
        scales = _kept_with(scale)
        if scales not in self._stored:
            converted = self._allocate(len(scales) * self._ends)
            sources = np.arange(self._ends)[:, None]
            targets = sources + [self.offset(target) for target in scales]
            formula = Formula(convert, (self.scale, scales))
            no_numbers = np.empty((self._ends, 0))
            Batch(self.on(self.scale), sources).write(formula, no_numbers, converted, targets)
            self._stored[scales] = converted
        return self._stored[scales]

    def offset(self, scale: Scale) -> int:
        """Return the offset to add to `places`, among the columns `on` this scale."""
        return self._ends * _kept_with(scale).index(scale)

    def batch(self, scale: Scale, column_sets: np.ndarray, threads: int = 1) -> Batch:
        """Return a batch of weighted problems over the columns on a scale."""
        columns = self.on(scale)
        weights = None if self.weights is None else len(columns.values) - 1
        return Batch(columns, column_sets, weights=weights, threads=threads)

    @property
    def logits(self) -> Columns:
        """The columns as logits."""
        return self.on("logit")

    def __getitem__(self, argument: int) -> np.ndarray:
        """Return a view of the logits of an argument's ends, one row per end."""
        places = self.places[argument]
        return self.logits.values[places[0] : places[-1] + 1]
