"""Each estimator's asymptotic covariance (Hobæk Haff, 2013, section 3).

An estimator solves sum_i psi_i = 0, where psi holds each parameter's score in the stage that
estimates it. With A the Jacobian of that sum, the covariance is A^-1 (sum_i psi_i psi_i') A^-T.
Ranks add a term W to each psi_i. For maximum likelihood the middle factor is taken to be -A.
"""

from __future__ import annotations

import numpy as np

from pccmodels._estimation.problem import METHODS, Problem, derivatives
from pccmodels._kernels import program
from pccmodels._kernels.network import Network
from pccmodels._limits import require_memory, require_square
from pccmodels._warnings import warn

Array = np.ndarray

_NO_INFORMATION = 1e-9
_SINGULAR = 1e13
_ROW_COPIES = 6


def _reach(problem: Problem) -> Array:
    """Tell, for each variable, which of the copula's parameters have a score that involves it."""
    slots = problem.vine._layout.slots
    spans = np.zeros((len(slots), len(problem.vine.names)))
    for span, (link, _, _) in zip(spans, slots, strict=True):
        span[[link.first, link.second, *link.given]] = 1
    if METHODS[problem.method].joint:
        # A joint score takes in every edge that is built on the parameter's own.
        spans = (spans @ spans.T == spans.sum(axis=1, keepdims=True)) @ spans
    return np.repeat(spans > 0, [len(slot.family._parameters) for slot in slots], axis=0).T


def _apart(reach: Array) -> list[list[int]]:
    """Group variables that share no score: one sweep then differentiates in all of a group."""
    groups: list[list[int]] = []
    for variable, own in enumerate(reach):
        group = next((group for group in groups if not reach[np.ix_(group, own)].any()), None)
        if group is None:
            groups.append([variable])
        else:
            group.append(variable)
    return groups


def _rank_terms(network: Network, values: Array, u: Array, reach: Array | None = None) -> Array:
    """Give W: how much each row moves the other rows' scores, through their ranks.

    Row i raises the pseudo-observation of each row above it by 1 / (n + 1), and of each row tied
    with it by half that. Sorted by a margin, the effect is a reverse cumulative sum.
    """
    rows, size = u.shape
    reach = np.ones((size, len(values)), bool) if reach is None else reach
    sweep = program.second_order(network, (1,), (0,), by_row=True, staged=True)
    total, ones = np.zeros((len(values), rows)), np.broadcast_to(1.0, (rows, 1))
    for group in _apart(reach):
        direction = np.isin(np.arange(size), group).astype(float)
        slopes = sweep(values, u, ones, np.broadcast_to(direction, u.shape))[1].T
        for variable in group:
            column, own = u[:, variable], reach[variable]
            order = np.argsort(column)
            ordered, below = column[order], np.zeros((own.sum(), rows + 1))
            np.cumsum(slopes[own].take(order, axis=1), axis=1, out=below[:, 1:])
            # The sum above a row is a constant less that below it; the constant is centred away.
            total[own] -= below.take(np.searchsorted(ordered, column, "left"), axis=1)
            total[own] -= below.take(np.searchsorted(ordered, column, "right"), axis=1)
    return total.T / (2 * (rows + 1))


def invert(jacobian: Array, definite: bool) -> Array | None:
    """Invert minus the Jacobian; warn and give None if the estimate is no isolated maximum."""
    with np.errstate(all="ignore"):
        scale = 1 / np.sqrt(-np.diagonal(jacobian))
        scaled = -jacobian * scale[:, None] * scale
    if np.isfinite(scaled).all():
        try:
            if definite:
                np.linalg.cholesky(scaled)
            inverse = np.linalg.inv(scaled)
            if np.abs(np.diagonal(inverse)).max(initial=0) < _SINGULAR:
                return inverse * scale[:, None] * scale
        except np.linalg.LinAlgError:
            pass
    warn(
        "The standard errors are NaN: the likelihood is flat, or not at a maximum, in some "
        "direction. Fix or remove the parameters that the data cannot tell apart, or use more rows."
    )
    return None


def covariance(problem: Problem, values: Array, data: Array, skip: Array) -> Array:
    """Give the covariance of all parameters, with NaN for those in `skip`, which are held fixed.

    A parameter that the likelihood does not depend on, such as a weight of a Tawn copula that has
    reached independence, is skipped too.
    """
    size, rows, method = len(values), len(data), METHODS[problem.method]
    require_square(size, "covariance")
    result = np.full((size, size), np.nan)
    if skip.all():
        return result
    sandwich = problem.method != "ml"
    if sandwich:
        cure = "Take standard errors from `bootstrap`, which needs no such array."
        require_memory(
            _ROW_COPIES * rows * size, f"The scores of {size:,} parameters in {rows:,} rows", cure
        )
    jacobian = derivatives(problem.network, values, data, staged=sandwich)[2]
    information = np.abs(np.diagonal(jacobian)) * problem.coordinates.slopes(values)[0] ** 2
    bounded = np.isfinite(problem.coordinates.reach)
    kept = np.flatnonzero(~skip & ~(bounded & (information < _NO_INFORMATION)))
    inverse = invert(jacobian[np.ix_(kept, kept)], definite=not sandwich)
    if inverse is None:
        return result
    if sandwich:
        sweep = program.pullback(problem.network, (0,), by_row=True, staged=True)
        scores = sweep(values, data, np.broadcast_to(1.0, (rows, 1)))[1]
        if method.ranks:
            scores += _rank_terms(problem.network, values, data, _reach(problem))
        scores = scores[:, kept]
        scores -= scores.mean(axis=0)
        inverse = inverse @ (scores.T @ scores) @ inverse.T
    result[np.ix_(kept, kept)] = 0.5 * (inverse + inverse.T)
    return result
