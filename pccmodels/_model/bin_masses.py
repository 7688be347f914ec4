"""The probabilities of a discrete variable's bins, from a density that is costly to integrate.

A margin with a continuous part, or with many values, has hundreds of narrow bins. The density is
smooth across them, so it is integrated in a few and interpolated in the rest.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from pccmodels._families.intervals import log_probability
from pccmodels._model.tabulation import FIRST_NODES, Nodes, floored

BinDensity: TypeAlias = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Takes rows, each with a bin's ends; returns log densities relative to the margin, and errors."""

_WIDE = 0.02  # A bin with more of the margin's probability is an atom, and is never interpolated.
_FEW_BINS = 24


def _median_scores(cuts: np.ndarray) -> np.ndarray:
    """Return the normal score of the probability halfway across each bin."""
    below, above = (
        np.logaddexp(tails[:-1], tails[1:]) - np.log(2)
        for tails in (special.log_expit(cuts), special.log_expit(-cuts))
    )
    return np.where(below < above, special.ndtri_exp(below), -special.ndtri_exp(above))


def _first_bins(scores: np.ndarray, log_probabilities: np.ndarray) -> np.ndarray:
    """Mark the atoms, the two ends, their neighbours, and a coarse grid."""
    is_wide = log_probabilities > np.log(_WIDE)
    is_wide[[0, -1]] = True
    marks = np.convolve(is_wide, np.ones(3), "same") > 0
    marks[np.abs(scores - FIRST_NODES[:, None]).argmin(axis=1)] = True
    return marks


class Grid(NamedTuple):
    """The bins between some `cuts`, with their median scores and the margin's probabilities."""

    cuts: np.ndarray
    scores: np.ndarray
    log_probabilities: np.ndarray

    @classmethod
    def of(cls, padded: np.ndarray) -> Grid:
        """Return the bins between rising logits, of which the last may repeat."""
        cuts = np.unique(padded)
        return cls(cuts, _median_scores(cuts), np.asarray(log_probability(cuts[:-1], cuts[1:])))


class _Row:
    """The log densities found so far in one row's bins, and the bins that are `wanted` next."""

    def __init__(self, grid: Grid, *, every: bool) -> None:
        self.grid = grid
        self._logs, self._errors = np.zeros((2, len(grid.scores)))
        self._is_known = np.zeros(len(grid.scores), bool)
        self.wanted = np.arange(len(grid.scores))
        if not every and len(grid.scores) > _FEW_BINS:
            self.wanted = np.flatnonzero(_first_bins(grid.scores, grid.log_probabilities))

    def _nodes(self) -> Nodes:
        scores = self.grid.scores[self._is_known]
        logs = self._logs[self._is_known] - 0.5 * scores**2
        return floored(scores[None], logs[None], self._errors[self._is_known][None])

    def record(self, logs: np.ndarray, errors: np.ndarray) -> None:
        """Take the wanted bins' results, and want the middle of each gap that is unresolved."""
        self._logs[self.wanted] = logs
        self._errors[self.wanted] = errors
        self._is_known[self.wanted] = True
        known = np.flatnonzero(self._is_known)
        is_gap = np.diff(known) > 1
        if is_gap.any():
            is_gap &= self._nodes().are_unresolved()[0]
        self.wanted = ((known[1:] + known[:-1]) // 2)[is_gap]

    def masses(self) -> tuple[np.ndarray, float]:
        """Interpolate the other bins; return the log masses and their typical relative error."""
        others = ~self._is_known
        if others.any():
            nodes = self._nodes()
            scores = self.grid.scores[others]
            self._logs[others] = nodes.interpolated(scores) + 0.5 * scores**2
            self._errors[others] = np.interp(scores, nodes.scores[0], nodes.errors[0])
        log_masses = self._logs + self.grid.log_probabilities
        return log_masses, float(special.softmax(log_masses) @ self._errors)


def bin_masses(
    log_density: BinDensity, grids: Sequence[Grid], *, every: bool
) -> list[tuple[np.ndarray, float]]:
    """Return for each row the log of its bins' unnormalised masses, and their relative error.

    If the density is cheap, `every` bin is evaluated and none is interpolated.
    """
    rows = [_Row(grid, every=every) for grid in grids]
    while active := {k: row for k, row in enumerate(rows) if len(row.wanted)}:
        counts = [len(row.wanted) for row in active.values()]
        ends = [row.grid.cuts[[row.wanted, row.wanted + 1]] for row in active.values()]
        results = np.array(log_density(np.repeat(list(active), counts), np.hstack(ends)))
        parts = np.hsplit(results, np.cumsum(counts)[:-1])
        for row, part in zip(active.values(), parts, strict=True):
            row.record(*part)
    return [row.masses() for row in rows]
