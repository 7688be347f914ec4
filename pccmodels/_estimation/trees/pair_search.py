"""Maximise the likelihoods of many pair-copulas, of any families, in one Newton search."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pccmodels._estimation.trees.pairs import FittedPair, PairBatch
from pccmodels._families.family import Family
from pccmodels._kernels.batch import Derivatives
from pccmodels._optimize.newton import TOLERANCE, Maximum, Objective, maximise_likelihood
from pccmodels._parameters.coordinates import Coordinates
from pccmodels._parameters.parameter import Parameter

_PADDING = Parameter(-math.inf, math.inf, "()")  # Held at 0, so that all problems are of one size.
_FLAT = 1e-3  # Below this curvature, on the working scale, a parameter is not identified.
_CLEARLY_BETTER = 1e-6  # Of two starts that reach one maximum, the first is kept.


class PairSearch(NamedTuple):
    """A batch to be fitted. Each array has one row per pair.

    Attributes
    ----------
    starts
        The sets of starting values. The best maximum is kept.
    fixed
        The values to hold, and NaN for those to estimate.
    floors
        The log-likelihood below which each pair's search may be abandoned.
    """

    batch: PairBatch
    starts: Sequence[np.ndarray]
    fixed: np.ndarray | None = None
    floors: np.ndarray | None = None


class _Run(NamedTuple):
    """A search from one set of starting values, and its positions among all the problems."""

    search: PairSearch
    start: np.ndarray
    positions: slice


def _lay_out(searches: Sequence[PairSearch]) -> list[_Run]:
    runs = []
    first = 0
    for search in searches:
        for start in search.starts:
            runs.append(_Run(search, start, slice(first, first + len(start))))
            first += len(start)
    return runs


def _starting_point(runs: Sequence[_Run], width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return all the problems' starting values, padded to `width`, and which of them are free."""
    values = np.zeros((runs[-1].positions.stop, width))
    free = np.zeros(values.shape, bool)
    for search, start, positions in runs:
        place = np.s_[positions, : start.shape[1]]
        if search.fixed is None:
            free[place] = True
            values[place] = start
        else:
            free[place] = np.isnan(search.fixed)
            values[place] = np.where(free[place], start, search.fixed)
    return values, free


def _floors(runs: Sequence[_Run]) -> np.ndarray | None:
    if all(run.search.floors is None for run in runs):
        return None
    floors = np.full(runs[-1].positions.stop, -np.inf)
    for run in runs:
        if run.search.floors is not None:
            floors[run.positions] = run.search.floors
    return floors


@lru_cache(256)
def _coordinates(counts: tuple[tuple[Family, int], ...], width: int) -> Coordinates:
    """Return the coordinates of all the problems, or of just one if they share a family."""
    if len({family for family, _ in counts}) == 1:
        counts = ((counts[0][0], 1),)
    parameters: list[Parameter] = []
    for family, count in counts:
        padding = [_PADDING] * (width - len(family.parameters))
        parameters += [*family.parameters, *padding] * count
    return Coordinates(parameters)


def _likelihood(runs: Sequence[_Run], width: int) -> Objective:
    """Join the runs' problems into one objective."""
    if len(runs) == 1 and runs[0].start.shape[1] == width:
        return runs[0].search.batch.logliks
    boundaries = np.array([0, *(run.positions.stop for run in runs)])

    def likelihood(problems: np.ndarray, values: np.ndarray) -> Derivatives:
        count = len(problems)
        derivatives = Derivatives(
            np.zeros(count), np.zeros((count, width)), np.zeros((count, width, width))
        )
        cuts = itertools.pairwise(problems.searchsorted(boundaries).tolist())
        for run, (begin, end) in zip(runs, cuts, strict=True):
            if begin == end:
                continue
            size = run.start.shape[1]
            pairs = problems[begin:end] - run.positions.start
            part = run.search.batch.logliks(pairs, values[begin:end, :size])
            derivatives.value[begin:end] = part.value
            derivatives.gradient[begin:end, :size] = part.gradient
            derivatives.hessian[begin:end, :size, :size] = part.hessian
        return derivatives

    return likelihood


def _unbounded(batch: PairBatch, values: np.ndarray, hessians: np.ndarray) -> np.ndarray:
    """Return whether each search stopped on a plateau.

    The probability of a discrete pair is bounded. So where two values never occur together, the
    likelihood flattens as the dependence grows, and Newton's method stops at an arbitrary point.
    """
    if not batch.have_intervals.any() or not batch.family.parameters:
        return np.zeros(len(batch), bool)
    curvature = np.abs(hessians).max(axis=(1, 2))
    is_flat = batch.have_intervals & (curvature > 0) & (curvature < _FLAT)
    return is_flat & ~Coordinates(batch.family.parameters).on_bound(values).all(axis=1)


def _best_fits(batch: PairBatch, runs: Sequence[_Run], found: Maximum) -> list[FittedPair]:
    """Return each pair's best fit over the runs."""
    best, *others = (np.arange(run.positions.start, run.positions.stop) for run in runs)
    for positions in others:
        best = np.where(
            found.value[positions] > found.value[best] + _CLEARLY_BETTER, positions, best
        )
    values = found.point[best, : len(batch.family.parameters)]
    logliks = found.value[best].tolist()
    converged = found.converged[best].tolist()
    unbounded = _unbounded(batch, values, found.hessian[best]).tolist()
    return list(map(FittedPair, batch.forms, values, logliks, converged, unbounded))


def fit_pairs(
    searches: Sequence[PairSearch], *, width: int = 1, tolerance: float = TOLERANCE
) -> list[list[FittedPair]]:
    """Fit every pair of every batch. They all take their Newton steps together.

    Problems are padded to at least `width` parameters. Padding changes the rounding, so a caller
    that shares batches among threads gives them all one width.
    """
    runs = _lay_out(searches)
    if not runs:
        return []
    width = max(width, 1, *(run.start.shape[1] for run in runs))
    start, free = _starting_point(runs, width)
    counts = tuple((run.search.batch.family, len(run.start)) for run in runs)
    found = maximise_likelihood(
        _likelihood(runs, width),
        start,
        _coordinates(counts, width),
        free,
        tolerance=tolerance,
        floors=_floors(runs),
    )
    return [
        _best_fits(search.batch, [run for run in runs if run.search is search], found)
        for search in searches
    ]
