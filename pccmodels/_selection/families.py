"""Choose a family for each of many pairs of columns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pccmodels._covariates import MatrixSpec
from pccmodels._estimation.trees.pair_search import PairSearch, fit_pairs
from pccmodels._estimation.trees.pairs import FittedPair, by_family
from pccmodels._estimation.trees.tree_data import TreeData
from pccmodels._inference.likelihood_ratio import TESTS, tournament
from pccmodels._selection.candidates import Failure, fit_candidates
from pccmodels._selection.criteria import CandidateFamilies, Penalty
from pccmodels._selection.separation import shrink_if_separated


class Winners(NamedTuple):
    """Each pair's best fit, and the candidates that could not be fitted."""

    fits: list[FittedPair]
    failures: list[Failure]


def _refined(
    data: TreeData, column_pairs: np.ndarray, approximate: Sequence[FittedPair]
) -> list[FittedPair]:
    """Refine approximate fits to the full tolerance."""
    fits = list(approximate)
    rows = data.effective_rows_of(column_pairs)
    for group in by_family([fit.form for fit in approximate]):
        if approximate[group[0]].form.family.has_surface:
            continue
        batch = data.batch([approximate[pair].form for pair in group], column_pairs[group])
        start = np.array([approximate[pair].values for pair in group])
        [refined] = fit_pairs([PairSearch(batch, [start])])
        for pair, fit in zip(group, refined, strict=True):
            extra = approximate[pair].extra_parameters
            fits[pair] = fit.unless_spurious(rows[pair])._replace(extra_parameters=extra)
    return fits


def _winner_of_tests(
    data: TreeData, pair: np.ndarray, fits: Sequence[FittedPair], test: str, penalty: Penalty
) -> FittedPair:
    """Return the fit that wins the most pairwise tests. Ties are broken by AIC."""
    best = max(fits, key=penalty.penalised_loglik)
    # A fit with a non-finite log-likelihood would lose no test, since its statistics are NaN.
    fits = [fit for fit in fits if math.isfinite(fit.loglik)] or [best]
    # The tests do not penalise parameters, so they would accept an overfit to a few rows. A rival
    # takes part only if it differs from the best by more than its extra penalty for missing values.
    least_cost = penalty.missing_cost(best)
    fits = [
        fit
        for fit in fits
        if fit is best or abs(fit.loglik - best.loglik) >= penalty.missing_cost(fit) - least_cost
    ]
    complete, columns = data.complete_in(pair)
    points = tournament(complete.log_densities(fits, columns), test, complete.design)
    standings = [
        (won, penalty.penalised_loglik(fit)) for won, fit in zip(points, fits, strict=True)
    ]
    return fits[standings.index(max(standings))]


def _checked_for_separation(
    data: TreeData, pair: np.ndarray, winner: FittedPair, rivals: list[FittedPair], penalty: Penalty
) -> FittedPair:
    """Shrink the winner under separation on an incomplete edge. Independence may then beat it."""
    weaker = shrink_if_separated(data, pair, winner) if penalty.missing_parameter else winner
    if weaker is winner:
        return winner
    independent = [fit for fit in rivals if fit.form.family.is_independence]
    return max([*independent, weaker], key=penalty.penalised_loglik)


def choose(
    data: TreeData,
    column_pairs: np.ndarray,
    taus: np.ndarray,
    families: CandidateFamilies,
    criterion: str,
    penalties: Sequence[Penalty],
    dependence: MatrixSpec | None = None,
) -> Winners:
    """Return the best fit for each pair, under that pair's penalty."""
    if criterion in TESTS:
        candidates, failures = fit_candidates(
            data, column_pairs, taus, families, dependence=dependence
        )
        winners = [
            _winner_of_tests(data, pair, fits, criterion, penalty)
            for pair, fits, penalty in zip(column_pairs, candidates, penalties, strict=True)
        ]
    else:
        candidates, failures = fit_candidates(
            data, column_pairs, taus, families, dependence=dependence, prune_by=penalties
        )
        approximate = [
            max(fits, key=penalty.penalised_loglik)
            for fits, penalty in zip(candidates, penalties, strict=True)
        ]
        winners = _refined(data, column_pairs, approximate)
    contests = zip(column_pairs, winners, candidates, penalties, strict=True)
    return Winners([_checked_for_separation(data, *contest) for contest in contests], failures)
