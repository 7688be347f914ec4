"""Fit every candidate family to many pairs of columns, tolerating failures."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pccmodels._covariates import MatrixSpec
from pccmodels._estimation.trees.pair_search import PairSearch, fit_pairs
from pccmodels._estimation.trees.pairs import FittedPair
from pccmodels._estimation.trees.tree_data import TreeData
from pccmodels._estimation.trees.varying import constant_coefficients, fit_varying
from pccmodels._families.family import Family, Form
from pccmodels._families.orientation import ORIENTATIONS
from pccmodels._families.signed import by_tau
from pccmodels._optimize.newton import TOLERANCE
from pccmodels._selection.criteria import CandidateFamilies, Penalty
from pccmodels._warnings import warn

_CLEAR_SIGN = 3.0  # Standard errors of tau under independence.
_SCREENING_TOLERANCE = 1e-3  # Enough to compare candidates; the winner is then fitted in full.


class Failure(NamedTuple):
    """A family whose fit to a pair raised an error."""

    family: Family
    error: Exception


class Candidates(NamedTuple):
    """Each pair's fits, of which there is at least one, and the failures on any pair."""

    fits: list[list[FittedPair]]
    failures: list[Failure]


class _Pairs(NamedTuple):
    """Pairs of columns, with their taus, effective sample sizes and any `PairSearch.floors`."""

    columns: np.ndarray
    taus: np.ndarray
    rows: np.ndarray
    floors: np.ndarray | None

    def only(self, pair: int) -> _Pairs:
        one = slice(pair, pair + 1)
        floors = None if self.floors is None else self.floors[one]
        return _Pairs(self.columns[one], self.taus[one], self.rows[one], floors)


def _rotations_to_try(rotations: Sequence[int], tau: float, rows: float) -> Sequence[int]:
    """Return the rotations that match tau's sign if that is significant and any do; else all."""
    if abs(tau) <= _CLEAR_SIGN * 2 / (3 * math.sqrt(max(rows, 1))):
        return rotations
    agreeing = [rotation for rotation in rotations if ORIENTATIONS[rotation].tau_sign * tau > 0]
    return agreeing or rotations


def _fit_family(
    data: TreeData, pairs: _Pairs, family: Family, rotations: Sequence[int]
) -> list[tuple[int, FittedPair]]:
    """Return the fit of each rotation that is worth trying, with the position of its pair."""
    if family.is_independence:
        return list(enumerate([FittedPair.independent(family)] * len(pairs.taus)))
    if family.has_surface:
        return list(enumerate(data.fit_nonparametric(family, pair) for pair in pairs.columns))
    trials = [
        (pair, Form(family, rotation))
        for pair, tau in enumerate(pairs.taus.tolist())
        for rotation in _rotations_to_try(rotations, tau, pairs.rows[pair])
    ]
    owners = [pair for pair, _ in trials]
    batch = data.batch([form for _, form in trials], pairs.columns[owners])
    floors = None if pairs.floors is None else pairs.floors[owners]
    search = PairSearch(batch, batch.starts(pairs.taus[owners]), floors=floors)
    [found] = fit_pairs([search], tolerance=TOLERANCE if floors is None else _SCREENING_TOLERANCE)
    return [(k, fit.unless_spurious(pairs.rows[k])) for k, fit in zip(owners, found, strict=True)]


def _fit_where_possible(
    data: TreeData, pairs: _Pairs, family: Family, rotations: Sequence[int], failures: list[Failure]
) -> list[tuple[int, FittedPair]]:
    """Return the fits of `_fit_family`, skipping pairs that fail and adding them to `failures`."""
    try:
        return _fit_family(data, pairs, family, rotations)
    except (Warning, MemoryError):
        raise
    except Exception as error:  # A user's own family can raise anything.
        if len(pairs.taus) == 1:
            failures.append(Failure(family, error))
            return []
    # Retry pair by pair, so that one failure does not remove the candidate from the whole batch.
    return [
        (pair, fit)
        for pair in range(len(pairs.taus))
        for _, fit in _fit_where_possible(data, pairs.only(pair), family, rotations, failures)
    ]


def _varying_forms(families: CandidateFamilies, dependence: MatrixSpec | None) -> list[Form]:
    """Return the varying forms of the families that have one, those without a kink first."""
    found = [by_tau(family, rotations) for family, rotations in families.items()]
    forms = [Form(of[0], rotation, spec=dependence) for of in found if of for rotation in of[1]]
    return sorted(dict.fromkeys(forms), key=lambda form: form.family.unsigned is not None)


def _fit_varying_forms(
    data: TreeData,
    pair: np.ndarray,
    tau: float,
    forms: Sequence[Form],
    penalty: Penalty | None,
    to_beat: float,
) -> list[FittedPair]:
    """Fit each form from the coefficients of the best so far, which mean the same in all.

    With a `penalty`, a fit is abandoned once its penalised log-likelihood cannot reach `to_beat`.
    """
    arguments = data.arguments(pair)
    fits: list[FittedPair] = []
    for form in forms:
        best = max(fits, key=lambda fit: fit.loglik, default=None)
        if best is None:
            start = constant_coefficients(form, arguments, tau)
        else:
            start = best.values[: form.coefficient_count]
        count = len(form.parameters)
        floor = None if penalty is None else to_beat + penalty.cost(form.family, count)
        fit = fit_varying(form.make([None] * count), arguments, start, floor)
        if math.isfinite(fit.loglik) and not fit.unbounded:
            fits.append(data.with_extra_parameters(fit, pair))
            to_beat = max(to_beat, penalty.penalised_loglik(fits[-1])) if penalty else to_beat
    return fits


def _described(failures: Iterable[Failure]) -> str:
    """Return a description of the failures: each family once, with one of its errors."""
    errors = {family.name: f"{type(error).__name__}: {error}" for family, error in failures}
    return "; ".join(f"{name} ({errors[name]})" for name in sorted(errors))


def warn_of_failures(failures: Sequence[Failure]) -> None:
    """Warn that some families were left out of the choice, if any were."""
    if failures:
        warn(
            "family-failed",
            f"The fit of {_described(failures)} failed on at least one pair, where the choice was "
            "made among the other families. To silence this, leave it out of `families`.",
            concerns=sorted({family.name for family, _ in failures}),
        )


def fit_candidates(
    data: TreeData,
    column_pairs: np.ndarray,
    taus: np.ndarray,
    families: CandidateFamilies,
    *,
    dependence: MatrixSpec | None = None,
    prune_by: Sequence[Penalty] | None = None,
) -> Candidates:
    """Fit every candidate family to each pair of columns; with `dependence`, in varying form too.

    With `prune_by`, a penalty for each pair, only the best penalised log-likelihood is sought: the
    fits are approximate, and those that cannot win are abandoned early.
    """
    fits: list[list[FittedPair]] = [[] for _ in taus]
    failures: list[Failure] = []
    best_penalised = [-math.inf] * len(taus)
    pairs = _Pairs(column_pairs, taus, rows=data.effective_rows_of(column_pairs), floors=None)
    for family, rotations in families.items():
        if prune_by is not None:
            costs = [penalty.cost(family, len(family.parameters)) for penalty in prune_by]
            pairs = pairs._replace(floors=np.add(best_penalised, costs))
        for pair, found in _fit_where_possible(data, pairs, family, rotations, failures):
            fit = data.with_extra_parameters(found, column_pairs[pair])
            fits[pair].append(fit)
            if prune_by is not None:
                best_penalised[pair] = max(
                    best_penalised[pair], prune_by[pair].penalised_loglik(fit)
                )
    for k, own in enumerate(fits if dependence is not None else ()):
        forms = _varying_forms(families, dependence)
        penalty = None if prune_by is None else prune_by[k]
        own += _fit_varying_forms(data, column_pairs[k], taus[k], forms, penalty, best_penalised[k])
    if not all(fits):
        raise ValueError(
            f"No family could be fitted to one of the pairs: {_described(failures)}. Add another "
            "to `families`, such as pcc.Gaussian."
        ) from failures[0].error
    return Candidates(fits, failures)
