"""The term that ranking the data adds to each row's score (Hobæk Haff, 2013, section 3)."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from pccmodels._estimation.estimator import Solution
from pccmodels._estimation.likelihood import DataDerivatives
from pccmodels._kernels.network import Perturbation
from pccmodels._scales import LIMIT
from pccmodels._vine import VineCore

# One row changes another's tail probability by at most this multiple of that probability. Ranks
# always satisfy the bound, but a kernel margin can put a row much further out than any rank.
_LARGEST_MOVE = 2.0
_DERIVATIVES_AT_ONCE = 2**24

_Sides: TypeAlias = tuple[Literal["left", "right"], ...]


def involvement(copula: VineCore, *, joint: bool) -> np.ndarray:
    """Return a mask, by variable and copula parameter, of the scores that depend on a variable."""
    if copula.latent:
        return np.ones((len(copula.names), len(copula.owners)), bool)
    spans = np.zeros((len(copula.pairings), len(copula.skeleton.vertices)))
    for span, pairing in zip(spans, copula.pairings, strict=True):
        span[[pairing.first, pairing.second, *pairing.given]] = 1
    if joint and copula.lags:
        spans[:] = 1
    elif joint:
        # In a joint fit, a parameter's score includes every edge built on that parameter's edge.
        is_built_on = spans @ spans.T == spans.sum(axis=1, keepdims=True)
        spans = is_built_on @ spans
    return (spans > 0)[copula.owners].T


def disjoint_groups(involved: np.ndarray) -> list[list[int]]:
    """Group variables that share no score, so that one sweep can differentiate in a whole group."""
    groups: list[list[int]] = []
    for variable, parameters in enumerate(involved):
        if not parameters.any():
            continue
        for group in groups:
            if not involved[np.ix_(group, parameters)].any():
                group.append(variable)
                break
        else:
            groups.append([variable])
    return groups


class _End(NamedTuple):
    """A column of the likelihood's data that holds an empirical CDF, or the logit of one.

    Attributes
    ----------
    sides
        How ties count: a row raises the empirical CDF of the rows tied with it fully ("left"), not
        at all ("right"), or by half (both).
    rate
        The change in each row's value per unit of weight added below it.
    """

    variable: int
    column: int
    sides: _Sides
    rate: np.ndarray | float


def _logit_rate(logits: np.ndarray) -> np.ndarray:
    """Return the derivative of the logit in its probability, or 0 at probabilities 0 and 1."""
    return np.where(np.abs(logits) < LIMIT, 2 + 2 * np.cosh(logits), 0)


def _ends_by_sweep(likelihood: DataDerivatives, group: Sequence[int]) -> list[list[_End]]:
    """Return a group's columns by sweep: points and right ends, and then any left ends.

    Both ends of an interval enter the same scores, so they cannot share a sweep.
    """
    rows = len(likelihood.data)
    columns = likelihood.columns
    last_ends = []
    left_ends = []
    for variable in group:
        match columns[variable]:
            case [point]:
                u = likelihood.data[:, point]
                rate = np.minimum(1 / (rows + 1), _LARGEST_MOVE * np.minimum(u, 1 - u))
                last_ends.append(_End(variable, point, ("left", "right"), rate))
            case [left, right]:
                logits = likelihood.data[:, [left, right]]
                rates = _logit_rate(logits) / rows
                is_point = logits[:, :1] == logits[:, 1:]
                rates = np.where(is_point, np.minimum(rates, _LARGEST_MOVE), rates)
                left_ends.append(_End(variable, left, ("right",), rates[:, 0]))
                last_ends.append(_End(variable, right, ("left",), rates[:, 1]))
    return [last_ends, left_ends] if left_ends else [last_ends]


def _sums_below(
    column: np.ndarray, derivatives: np.ndarray, sides: _Sides, at: np.ndarray | None = None
) -> np.ndarray:
    """Return the sums of `derivatives` over the observations below each one, or each of `at`.

    `derivatives` has one column per observation. Ties count as in `_End.sides`.
    """
    order = np.argsort(column)
    ordered = column[order]
    totals = np.zeros((len(derivatives), len(column) + 1))
    np.cumsum(derivatives.take(order, axis=1), axis=1, out=totals[:, 1:])
    at = column if at is None else at
    first, *others = (totals.take(ordered.searchsorted(at, side), axis=1) for side in sides)
    for other in others:
        first += other
    first /= len(sides)
    return first


def _perturbation(ends: Sequence[_End], involved: np.ndarray) -> Perturbation:
    wanted = [k for end in ends for k in np.flatnonzero(involved[end.variable]).tolist()]
    return Perturbation(columns=tuple(end.column for end in ends), wanted=tuple(wanted))


def _in_batches(
    sweeps: Sequence[list[_End]], involved: np.ndarray, capacity: int
) -> Iterator[list[list[_End]]]:
    """Yield batches of sweeps that share a pass over the trees, up to `capacity` derivatives."""
    batch: list[list[_End]] = []
    taken = 0
    for ends in sweeps:
        size = sum(involved[end.variable].sum() for end in ends)
        if taken + size > capacity:
            yield batch
            batch = []
            taken = 0
        batch.append(ends)
        taken += size
    if batch:
        yield batch


@dataclass(frozen=True, eq=False)
class RankCorrection:
    """The influence of each row, at weight 1, on the other rows' weighted terms through the ranks.

    Row i raises the pseudo-observation of each row above it by 1 / (n + 1), and of each row tied
    with it by half that. It raises both ends of a probability interval above it by 1 / n, and the
    right end of its own. The sum above a row is a constant less the sum below it, and the constant
    is left out, since it does not change a variance.
    """

    solution: Solution
    likelihood: DataDerivatives

    @property
    def _ranked(self) -> np.ndarray:
        """Whether each variable is ranked, and then each of any lags."""
        return np.tile(self.solution.estimator.ranked, self.solution.model.copula.lags + 1)

    def _effects(self, end: _End, derivatives: np.ndarray) -> np.ndarray:
        """Return each row's effect on sums, from their terms' `derivatives` along an end's rate."""
        likelihood = self.likelihood
        own = likelihood.own_values(end.column)
        below = _sums_below(likelihood.data[:, end.column], derivatives, end.sides, at=own)
        is_seen = ~np.isnan(own)
        if is_seen.all():
            return -below
        weights = likelihood.design.row_weights * is_seen
        return (np.average(below, 1, weights)[:, None] - below) * is_seen / weights.mean()

    def _involved(self) -> np.ndarray:
        """Return a mask, by variable and slot, of the scores that depend on a ranked variable."""
        estimator = self.solution.estimator
        of_copula = involvement(estimator.template.copula, joint=estimator.method.joint)
        is_marginal = np.array([slot.is_marginal for slot in estimator.parameters.slots], bool)
        involved = np.zeros((len(of_copula), len(is_marginal)), bool)
        involved[:, ~is_marginal] = of_copula
        return involved & self._ranked[:, None]

    def of_scores(self) -> np.ndarray:
        """Return W, which is added to each row's staged score in each slot."""
        likelihood = self.likelihood
        values = self.solution.values
        data = likelihood.data
        involved = self._involved()
        sweeps = [
            ends
            for group in disjoint_groups(involved)
            for ends in _ends_by_sweep(likelihood, group)
        ]
        rates = np.zeros_like(data)
        for end in itertools.chain(*sweeps):
            rates[:, end.column] = likelihood.design.row_weights * end.rate
        terms = np.zeros((len(values), len(data)))
        capacity = max(_DERIVATIVES_AT_ONCE // len(data), len(values))
        for batch in _in_batches(sweeps, involved, capacity):
            moves = [_perturbation(ends, involved) for ends in batch]
            derivatives = likelihood.score_derivatives(values, rates, moves)
            for ends, of_sweep in zip(batch, derivatives, strict=True):
                cuts = np.cumsum([involved[end.variable].sum() for end in ends])[:-1]
                for end, own in zip(ends, np.split(of_sweep.T, cuts), strict=True):
                    terms[involved[end.variable]] += self._effects(end, own)
        return terms.T

    def of_loglik(self) -> np.ndarray:
        """Return the correction to each row's log-likelihood (Chen and Fan, 2006)."""
        likelihood = self.likelihood
        weights = likelihood.design.row_weights
        gradients = likelihood.data_gradients(self.solution.values)
        ranked = np.flatnonzero(self._ranked).tolist()
        terms = np.zeros(len(weights))
        for end in itertools.chain(*_ends_by_sweep(likelihood, ranked)):
            moves = np.where(end.rate == 0, 0, weights * end.rate * gradients[:, end.column])
            terms += self._effects(end, moves[None])[0]
        return terms


def rank_terms_of_ends(ends: Sequence[np.ndarray], gradients: np.ndarray) -> np.ndarray:
    """Return each row's rank correction to a sum, from its `gradients` in one column's logits.

    `ends` holds the logits of a point, or of an interval's two ends, and NaN for a missing value.
    """
    observed = np.flatnonzero(~np.isnan(ends[0]))
    is_point = ends[0][observed] == ends[-1][observed]
    sides: list[_Sides] = [("left", "right")] if len(ends) == 1 else [("right",), ("left",)]
    terms = np.zeros(len(ends[0]))
    for end, gradient, side in zip(ends, gradients, sides, strict=True):
        rate = _logit_rate(end[observed]) / (len(observed) + (len(ends) == 1))
        rate = np.where(is_point, np.minimum(rate, _LARGEST_MOVE), rate)
        moves = np.where(rate == 0, 0, rate * gradient[observed])
        [below] = _sums_below(end[observed], moves[None], side)
        terms[observed] -= below - below.mean()
    return terms


def grouped_rank_terms(
    u: np.ndarray, gradients: np.ndarray, groups: Sequence[np.ndarray]
) -> np.ndarray:
    """Return each row's rank correction to a sum, from its `gradients` in the ranks `u`.

    Each group of rows was ranked separately, and a missing value has no rank.
    """
    terms = np.zeros(len(u))
    for rows in groups:
        for k, column in enumerate(u[rows].T):
            observed = rows[~np.isnan(column)]
            [below] = _sums_below(u[observed, k], gradients[None, observed, k], ("left", "right"))
            terms[observed] -= (below - below.mean()) / (len(observed) + 1)
    return terms
