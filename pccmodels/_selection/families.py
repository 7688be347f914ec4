"""Choose a family for each of many pairs of columns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pccmodels._estimation.trees.pair_search import PairSearch, fit_pairs
from pccmodels._estimation.trees.pairs import FittedPair, by_family
from pccmodels._estimation.trees.tree_data import TreeData
from pccmodels._inference.likelihood_ratio import TESTS, tournament
from pccmodels._selection.candidates import Failure, fit_candidates
from pccmodels._selection.menu import Menu, Penalty
from pccmodels._selection.separation import held_back


class Winners(NamedTuple):
    """Each pair's best fit, and the failures among its rivals."""

    fits: list[FittedPair]
    failures: list[Failure]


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


def _winner_of_tests(
    data: TreeData, pair: np.ndarray, fits: Sequence[FittedPair], test: str, penalty: Penalty
) -> FittedPair:
    """Return the fit that wins the most pairwise tests. Equal points are settled by AIC."""
    best = max(fits, key=penalty.merit)
    # A fit with no likelihood would lose no test, since its statistics are NaN.
    fits = [fit for fit in fits if math.isfinite(fit.loglik)] or [best]
    # The tests charge nothing for parameters, so they would pass a chance fit to a few rows. A
    # rival takes part only if it differs from the best by more than its extra charge for the gaps.
    least_cost = penalty.gap_cost(best)
    fits = [
        fit
        for fit in fits
        if fit is best or abs(fit.loglik - best.loglik) >= penalty.gap_cost(fit) - least_cost
    ]
    complete, columns = data.complete_in(pair)
    points = tournament(complete.log_densities(fits, columns), test, complete.design)
    standings = [(won, penalty.merit(fit)) for won, fit in zip(points, fits, strict=True)]
    return fits[standings.index(max(standings))]


def _cautious(
    data: TreeData, pair: np.ndarray, winner: FittedPair, rivals: list[FittedPair], penalty: Penalty
) -> FittedPair:
    """Hold back a winner that separates an edge's remaining rows. It may then lose after all."""
    weaker = held_back(data, pair, winner) if penalty.gap_parameter else winner
    if weaker is winner:
        return winner
    independent = [fit for fit in rivals if fit.form.family.is_independence]
    return max([*independent, weaker], key=penalty.merit)


def choose(
    data: TreeData,
    column_pairs: np.ndarray,
    taus: np.ndarray,
    menu: Menu,
    criterion: str,
    penalties: Sequence[Penalty],
) -> Winners:
    """Give each pair's best fit, under its own penalty."""
    if criterion in TESTS:
        candidates, failures = fit_candidates(data, column_pairs, taus, menu)
        winners = [
            _winner_of_tests(data, pair, fits, criterion, penalty)
            for pair, fits, penalty in zip(column_pairs, candidates, penalties, strict=True)
        ]
    else:
        candidates, failures = fit_candidates(data, column_pairs, taus, menu, race=penalties)
        rough = [
            max(fits, key=penalty.merit)
            for fits, penalty in zip(candidates, penalties, strict=True)
        ]
        winners = _polished(data, column_pairs, rough)
    contests = zip(column_pairs, winners, candidates, penalties, strict=True)
    return Winners([_cautious(data, *contest) for contest in contests], failures)
