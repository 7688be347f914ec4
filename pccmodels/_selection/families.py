"""Choose a family for each of many pairs of columns."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pccmodels._estimation.newton import TOLERANCE
from pccmodels._estimation.pair_search import PairSearch, fit_pairs
from pccmodels._estimation.pairs import FittedPair, by_family
from pccmodels._estimation.tree_data import TreeData
from pccmodels._families.family import Form
from pccmodels._families.orientation import ORIENTATIONS
from pccmodels._inference.likelihood_ratio import TESTS, tournament
from pccmodels._selection.menu import Menu, Penalty

_CLEAR_SIGN = 3.0  # Standard errors of tau under independence.
_ROUGH = 1e-3  # Enough to compare candidates; the winner is then fitted in full.


def _rotations_to_try(rotations: Sequence[int], tau: float, rows: float) -> Sequence[int]:
    """Where tau's sign is clear, keep the rotations of that sign, if there are any."""
    if abs(tau) <= _CLEAR_SIGN * 2 / (3 * math.sqrt(rows)):
        return rotations
    agreeing = [rotation for rotation in rotations if ORIENTATIONS[rotation].tau_sign * tau > 0]
    return agreeing or rotations


def fit_candidates(
    data: TreeData,
    column_pairs: np.ndarray,
    taus: np.ndarray,
    menu: Menu,
    *,
    race: Penalty | None = None,
) -> list[list[FittedPair]]:
    """Fit the menu to each pair of columns.

    In a `race`, only the best merit under that penalty is sought: the fits are rough, and sure
    losers are given up early.
    """
    tolerance = TOLERANCE if race is None else _ROUGH
    candidates: list[list[FittedPair]] = [[] for _ in taus]
    best_merits = np.full(len(taus), -np.inf)
    rows = data.rows_with(column_pairs)
    for family, rotations in menu.items():
        trials = [
            (pair, Form(family, rotation))
            for pair, tau in enumerate(taus.tolist())
            for rotation in _rotations_to_try(rotations, tau, rows[pair])
        ]
        pairs = np.array([pair for pair, _ in trials])
        if family.is_independence:
            fits = [FittedPair.independent(family)] * len(trials)
        elif family.has_surface:
            fits = [data.fit_nonparametric(family, pair) for pair in column_pairs]
        else:
            batch = data.batch([form for _, form in trials], column_pairs[pairs])
            floors = None
            if race is not None:
                floors = best_merits[pairs] + race.cost(family, len(family.parameters))
            search = PairSearch(batch, batch.starts(taus[pairs]), floors=floors)
            [found] = fit_pairs([search], tolerance=tolerance)
            fits = [fit.unless_a_spike(rows[k]) for fit, k in zip(found, pairs, strict=True)]
        for pair, fit in zip(pairs.tolist(), fits, strict=True):
            candidates[pair].append(fit)
        if race is not None:
            np.maximum.at(best_merits, pairs, [race.merit(fit) for fit in fits])
    return candidates


def _polished(
    data: TreeData, column_pairs: np.ndarray, rough: Sequence[FittedPair]
) -> list[FittedPair]:
    """Take rough fits the rest of the way."""
    fits = list(rough)
    rows = data.rows_with(column_pairs)
    for group in by_family([fit.form for fit in rough]):
        if rough[group[0]].form.family.has_surface:
            continue
        batch = data.batch([rough[pair].form for pair in group], column_pairs[group])
        start = np.array([rough[pair].values for pair in group])
        [polished] = fit_pairs([PairSearch(batch, [start])])
        for pair, fit in zip(group, polished, strict=True):
            fits[pair] = fit.unless_a_spike(rows[pair])
    return fits


def choose(
    data: TreeData,
    column_pairs: np.ndarray,
    taus: np.ndarray,
    menu: Menu,
    criterion: str,
    penalty: Penalty,
) -> list[FittedPair]:
    """Give each pair's best fit. Equal points in Vuong's or Clarke's tests are settled by AIC."""
    if criterion not in TESTS:
        candidates = fit_candidates(data, column_pairs, taus, menu, race=penalty)
        winners = [max(fits, key=penalty.merit) for fits in candidates]
        return _polished(data, column_pairs, winners)
    winners = []
    candidates = fit_candidates(data, column_pairs, taus, menu)
    for pair, fits in zip(column_pairs, candidates, strict=True):
        complete, columns = data.complete_in(pair)
        log_densities = complete.log_densities(fits, columns)
        points = tournament(log_densities, criterion, complete.sample_weights)
        standings = [(won, penalty.merit(fit)) for won, fit in zip(points, fits, strict=True)]
        winners.append(fits[standings.index(max(standings))])
    return winners
