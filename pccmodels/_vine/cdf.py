"""A vine's distribution function."""

from __future__ import annotations

import math

import numpy as np

from pccmodels._data.randomness import Seed, sobol_points
from pccmodels._structure.graph import by_tree, drawing_order
from pccmodels._vine import networks
from pccmodels._vine.arrays import ParameterArrays

_ROWS_AT_ONCE = 2**17
_BLOCKS = 8  # Each block of a Sobol' set is even by itself, so their spread measures the error.
_POINTS = 8192
_FEWER_POINTS = 2048
_FEW_EDGES = 21
_GOOD_ENOUGH = 0.01


def _frechet_floor(u: np.ndarray) -> np.ndarray:
    """Give the least that any copula can be. Under it, a joint exceedance would be negative."""
    ordered = np.sort(u, axis=1)
    return ordered[:, 0] - np.sum(1 - ordered[:, 1:], axis=1)


def _weights(arrays: ParameterArrays, u: np.ndarray, rows: np.ndarray, w: np.ndarray) -> np.ndarray:
    """Give the mean weight in each block of the points `w`, a line for each of some rows.

    The variable with the lowest bound goes first: drawn later, it would put the integrand's mass
    where no point falls.
    """
    layout = arrays.layout
    trees = by_tree(layout.pairings)
    step = max(_ROWS_AT_ONCE // len(w), 1)
    lowest = u[rows].argmin(axis=1)
    means = np.empty((len(rows), min(_BLOCKS, len(w))))
    for first in np.unique(lowest).tolist():
        order = drawing_order(layout.order, trees, early={first})
        network = networks.inverse(layout, order, bounded=True, weight_only=not arrays.functions)
        group = np.flatnonzero(lowest == first)
        for start in range(0, len(group), step):
            some = group[start : start + step]
            levels = np.tile(w, (len(some), 1))
            bounds = np.repeat(u[rows[some]], len(w), axis=0)
            log_weights = arrays.repeated(rows[some], len(w)).invert(network, levels, bounds)[:, -1]
            means[some] = np.exp(log_weights).reshape(len(some), means.shape[1], -1).mean(axis=2)
    return means


def vine_cdf(arrays: ParameterArrays, u: np.ndarray, points: int | None, rng: Seed) -> np.ndarray:
    """Integrate the density below each row of `u`, by separation of variables (Genz, 1992).

    Each variable is drawn below its bound given those before it, and the draw is weighted by the
    probability of that.
    """
    w = sobol_points(_POINTS if points is None else points, arrays.layout.size, rng)
    result = np.empty(len(u))
    rows = np.arange(len(u))
    with np.errstate(under="ignore", invalid="ignore"):
        if points is None and len(arrays.layout.pairings) > _FEW_EDGES:
            means = _weights(arrays, u, rows, w[:_FEWER_POINTS])
            result = means.mean(axis=1)
            errors = (means / result[:, None]).std(axis=1) / math.sqrt(_BLOCKS - 1)
            rows = np.flatnonzero(~(errors <= _GOOD_ENOUGH))
        result[rows] = _weights(arrays, u, rows, w).mean(axis=1)
    inside = u.clip(0, 1)
    return np.minimum(np.maximum(result, _frechet_floor(inside)), inside.min(axis=1))
