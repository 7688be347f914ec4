"""Kendall's tau-b for many pairs of columns, in O(n log n) each.

SciPy's `kendalltau` sorts both columns again for every pair and takes ten times as long, which
would be most of the time of selecting a structure.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from pccmodels._jobs import in_threads, workers

_ROWS_IN_ONE_CALL = 2**22


def _count_balances(
    orders: np.ndarray,
    ranks: np.ndarray,
    weights: np.ndarray,
    pairs: np.ndarray,
    balances: np.ndarray,
) -> None:
    """Count concordant minus discordant pairs of rows, with a Fenwick tree over the second ranks.

    A pair of rows counts by the product of their weights.
    """
    rows = orders.shape[1]
    tree = np.empty(rows + 1, weights.dtype)
    equal = np.empty(rows + 1, weights.dtype)
    for k in range(len(pairs)):
        order = orders[pairs[k, 0]]
        first = ranks[pairs[k, 0]]
        second = ranks[pairs[k, 1]]
        tree[:] = 0
        equal[:] = 0
        balance = 0
        inserted = 0
        inserted_weight = 0
        for i in range(rows):
            while first[order[inserted]] < first[order[i]]:  # Rows tied in the first do not count.
                weight = weights[order[inserted]]
                node = second[order[inserted]] + 1
                equal[node] += weight
                while node <= rows:
                    tree[node] += weight
                    node += node & -node
                inserted += 1
                inserted_weight += weight
            # Among the inserted rows, below - above = 2 below + equal - all.
            node = second[order[i]]
            lead = equal[node + 1] - inserted_weight
            while node > 0:
                lead += 2 * tree[node]
                node &= node - 1
            balance += weights[order[i]] * lead
        balances[k] = balance


@cache
def _compiled_count(weight_type: str) -> Callable[..., None]:
    import numba

    signature = (
        f"void(int32[:, ::1], int32[:, ::1], {weight_type}[::1], int64[:, ::1], float64[::1])"
    )
    try:
        return numba.njit(signature, nogil=True, cache=True)(_count_balances)
    except Exception:  # A broken Numba cache must only cost time.
        return numba.njit(signature, nogil=True)(_count_balances)


class _Sorted(NamedTuple):
    order: np.ndarray
    dense_ranks: np.ndarray
    untied_pairs: float


def _untied_pairs(dense_ranks: np.ndarray, weights: np.ndarray | None) -> float:
    ties = np.bincount(dense_ranks, weights).astype(float)
    return (ties.sum() ** 2 - np.sum(ties**2)) / 2


def _sort(weights: np.ndarray | None, column: np.ndarray) -> _Sorted:
    order = np.argsort(column)
    ordered = column[order]
    dense_ranks = np.empty(len(column), np.int32)
    dense_ranks[order] = np.cumsum(np.r_[False, ordered[1:] != ordered[:-1]])
    return _Sorted(order, dense_ranks, _untied_pairs(dense_ranks, weights))


def kendall_taus(
    columns: np.ndarray,
    pairs: ArrayLike,
    n_jobs: int | None = None,
    weights: np.ndarray | None = None,
) -> np.ndarray:
    """Return tau for pairs of variables, which are the rows of `columns`; 0 if one is constant."""
    used, renumbered = np.unique(np.asarray(pairs, np.int64), return_inverse=True)
    if not len(used):
        return np.empty(0)
    renumbered = np.ascontiguousarray(renumbered.reshape(-1, 2), np.int64)
    sorted_columns = in_threads(partial(_sort, weights), [columns[k] for k in used], n_jobs)
    orders = np.array([column.order for column in sorted_columns], np.int32)
    ranks = np.array([column.dense_ranks for column in sorted_columns])
    untied = np.array([column.untied_pairs for column in sorted_columns])

    counts = np.ones(columns.shape[1], np.int32) if weights is None else np.array(weights, float)
    count = _compiled_count(counts.dtype.name)
    balances = np.empty(len(renumbered))
    # Python sees Ctrl-C only between calls.
    parts = max(workers(n_jobs), len(renumbered) * columns.shape[1] // _ROWS_IN_ONE_CALL)
    shares = zip(np.array_split(renumbered, parts), np.array_split(balances, parts), strict=True)
    in_threads(lambda share: count(orders, ranks, counts, *share), list(shares), n_jobs)
    scales = np.sqrt(untied[renumbered].prod(axis=1))
    return np.divide(balances, scales, out=np.zeros_like(balances), where=scales > 0)


def pairwise_complete_taus(
    columns: np.ndarray, pairs: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """Return tau like `kendall_taus`, from the observations in which neither variable is NaN.

    The others get a weight of 0, so a variable is sorted once, however many pairs it is in.
    """
    used, renumbered = np.unique(pairs, return_inverse=True)
    sorted_columns = [_sort(None, columns[k]) for k in used]
    orders = np.array([column.order for column in sorted_columns], np.int32)
    ranks = np.array([column.dense_ranks for column in sorted_columns])
    is_present = ~np.isnan(columns[used])
    row_weights = 1.0 if weights is None else weights
    count = _compiled_count("float64")
    balance = np.empty(1)
    taus = np.zeros(len(pairs))
    for k, pair in enumerate(renumbered.reshape(-1, 2).astype(np.int64)):
        first, second = pair
        pair_weights = np.where(is_present[first] & is_present[second], row_weights, 0.0)
        untied = [_untied_pairs(ranks[variable], pair_weights) for variable in pair]
        if min(untied) > 0:
            count(orders, ranks, pair_weights, pair[None], balance)
            taus[k] = balance[0] / np.sqrt(untied[0] * untied[1])
    return taus


def independence_statistics(columns: np.ndarray, pairs: np.ndarray, taus: np.ndarray) -> np.ndarray:
    """Return the z-scores of the taus of pairs of variables, the rows of `columns`.

    They use the permutation variance of tau, which ties make larger.
    """
    n = float(columns.shape[1])
    factors = np.zeros(len(columns))
    for k in np.unique(pairs):
        ties = np.unique(columns[k], return_counts=True)[1].astype(float)
        factors[k] = (n**3 - np.sum(ties**3)) / max(3 * (n**2 - np.sum(ties**2)), 1) - 1
    variances = (2 + 4 * factors[pairs].prod(axis=1).clip(0) / max(n - 2, 1)) / (n * (n - 1))
    return taus / np.sqrt(variances)


def independence_pvalues(columns: np.ndarray, pairs: np.ndarray, taus: np.ndarray) -> np.ndarray:
    """Return the two-sided p-values of the `independence_statistics`, for independent rows."""
    return 2 * ndtr(-np.abs(independence_statistics(columns, pairs, taus)))
