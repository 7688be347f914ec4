"""Kendall's tau-b for many pairs of columns, in O(n log n) each.

SciPy's `kendalltau` sorts both columns again for every pair and takes ten times as long, which
would be most of the time of selecting a structure.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from pccmodels._jobs import in_threads, workers


def _balances(orders: np.ndarray, ranks: np.ndarray, pairs: np.ndarray, result: np.ndarray) -> None:
    """Count concordant less discordant pairs of rows, with a Fenwick tree over the second ranks."""
    rows = orders.shape[1]
    tree, equal = np.empty(rows + 1, np.int32), np.empty(rows + 1, np.int32)
    for k in range(len(pairs)):
        order, first, second = orders[pairs[k, 0]], ranks[pairs[k, 0]], ranks[pairs[k, 1]]
        tree[:] = 0
        equal[:] = 0
        balance = seen = 0
        for i in range(rows):
            while first[order[seen]] < first[order[i]]:  # Rows tied in the first do not count.
                node = second[order[seen]] + 1
                equal[node] += 1
                while node <= rows:
                    tree[node] += 1
                    node += node & -node
                seen += 1
            node = second[order[i]]
            balance += equal[node + 1] - seen
            while node > 0:
                balance += 2 * tree[node]
                node &= node - 1
        result[k] = balance


@cache
def _compiled() -> Any:
    import numba

    signature = "void(int32[:, ::1], int32[:, ::1], int64[:, ::1], float64[::1])"
    try:
        return numba.njit(signature, nogil=True, cache=True)(_balances)
    except Exception:  # Whatever is wrong with Numba's cache must cost time only.
        return numba.njit(signature, nogil=True)(_balances)


def _sorted(column: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Give a column's order, its dense ranks, and its number of untied pairs of rows."""
    order = np.argsort(column)
    ordered, ranks = column[order], np.empty(len(column), np.int32)
    ranks[order] = np.cumsum(np.r_[False, ordered[1:] != ordered[:-1]])
    return order, ranks, (len(column) ** 2 - np.sum(np.bincount(ranks).astype(float) ** 2)) / 2


def kendall_taus(columns: np.ndarray, pairs: Any, n_jobs: int | None = None) -> np.ndarray:
    """Give tau for each pair of lines of `columns`; 0 if either is constant."""
    used, local = np.unique(np.asarray(pairs, np.int64), return_inverse=True)
    if not len(used):
        return np.empty(0)
    local = np.ascontiguousarray(local.reshape(-1, 2), np.int64)
    orders, ranks, untied = zip(
        *in_threads(_sorted, [columns[k] for k in used], n_jobs), strict=True
    )
    tables, result, count = (
        (np.array(orders, np.int32), np.array(ranks)),
        np.empty(len(local)),
        _compiled(),
    )
    parts = list(zip(*(np.array_split(a, workers(n_jobs)) for a in (local, result)), strict=True))
    in_threads(lambda part: count(*tables, *part), parts, n_jobs)
    return result / np.maximum(np.sqrt(np.array(untied)[local].prod(axis=1)), 1)
