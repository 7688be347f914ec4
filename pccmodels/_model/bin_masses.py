"""The probabilities of a discrete variable's bins, from a density that is costly to integrate.

A margin with a continuous part, or with many values, has hundreds of narrow bins. The density is
smooth across them, so it is integrated in a few and interpolated in the rest.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import special

from pccmodels._families.intervals import log_probability
from pccmodels._model.tabulation import FIRST_NODES, Nodes, floored

BinDensity: TypeAlias = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Takes rows, and a bin for each; returns log densities relative to the margin, and errors."""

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


class _Table:
    """The log densities found so far, as a matrix of rows by bins."""

    def __init__(self, rows: int, scores: np.ndarray) -> None:
        self._scores = scores
        self.logs = np.zeros((rows, len(scores)))
        self.errors = np.zeros_like(self.logs)
        self.is_known = np.zeros(self.logs.shape, bool)

    def _nodes(self, row: int) -> Nodes:
        known = self.is_known[row]
        scores = self._scores[known]
        logs = self.logs[row, known] - 0.5 * scores**2
        return floored(scores[None], logs[None], self.errors[row, known][None])

    def next_bins(self, row: int) -> np.ndarray:
        """Return the middle bin of each gap that cannot be interpolated yet."""
        known = np.flatnonzero(self.is_known[row])
        [is_unresolved] = self._nodes(row).are_unresolved()
        middles = (known[1:] + known[:-1]) // 2
        return middles[is_unresolved & (np.diff(known) > 1)]

    def fill(self, row: int) -> None:
        """Interpolate a row's other bins."""
        nodes = self._nodes(row)
        others = ~self.is_known[row]
        scores = self._scores[others]
        self.logs[row, others] = nodes.interpolated(scores) + 0.5 * scores**2
        self.errors[row, others] = np.interp(scores, nodes.scores[0], nodes.errors[0])


def bin_masses(
    log_density: BinDensity, rows: int, cuts: np.ndarray, *, every: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the log of each bin's unnormalised mass, and each row's typical relative error.

    If the density is cheap, `every` bin is evaluated and none is interpolated.
    """
    log_probabilities = np.asarray(log_probability(cuts[:-1], cuts[1:]))
    scores = _median_scores(cuts)
    table = _Table(rows, scores)
    wanted = np.ones(table.logs.shape, bool)
    if not every and len(scores) > _FEW_BINS:
        wanted &= _first_bins(scores, log_probabilities)
    while wanted.any():
        table.logs[wanted], table.errors[wanted] = log_density(*np.nonzero(wanted))
        table.is_known |= wanted
        unfinished = np.flatnonzero(wanted.any(axis=1) & ~table.is_known.all(axis=1))
        wanted[:] = False
        for row in unfinished.tolist():
            wanted[row, table.next_bins(row)] = True
    for row in np.flatnonzero(~table.is_known.all(axis=1)).tolist():
        table.fill(row)
    log_masses = table.logs + log_probabilities
    return log_masses, np.sum(special.softmax(log_masses, axis=1) * table.errors, axis=1)
