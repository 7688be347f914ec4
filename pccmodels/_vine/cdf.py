"""A vine's distribution function."""

from __future__ import annotations

import numpy as np

from pccmodels._data.randomness import Seed, sobol_points
from pccmodels._structure.graph import by_tree, drawing_order
from pccmodels._vine import networks
from pccmodels._vine.arrays import ParameterArrays

_ROWS_AT_ONCE = 2**17


def _frechet_floor(u: np.ndarray) -> np.ndarray:
    """Give the least that any copula can be. Under it, a joint exceedance would be negative."""
    ordered = np.sort(u, axis=1)
    return ordered[:, 0] - np.sum(1 - ordered[:, 1:], axis=1)


def vine_cdf(arrays: ParameterArrays, u: np.ndarray, points: int, rng: Seed) -> np.ndarray:
    """Integrate the density below each row of `u`, by separation of variables (Genz, 1992).

    Each variable is drawn below its bound given those before it, and the draw is weighted by the
    probability of that. The variable with the lowest bound goes first: drawn later, it would put
    the integrand's mass where no point falls.
    """
    layout = arrays.layout
    trees = by_tree(layout.pairings)
    w = sobol_points(points, layout.size, rng)
    step = max(_ROWS_AT_ONCE // len(w), 1)
    lowest = u.argmin(axis=1)
    result = np.empty(len(u))
    for first in np.unique(lowest).tolist():
        order = drawing_order(layout.order, trees, early={first})
        network = networks.inverse(layout, order, bounded=True)
        group = np.flatnonzero(lowest == first)
        for start in range(0, len(group), step):
            rows = group[start : start + step]
            levels = np.tile(w, (len(rows), 1))
            bounds = np.repeat(u[rows], len(w), axis=0)
            log_weights = arrays.repeated(rows, len(w)).invert(network, levels, bounds)[:, -1]
            with np.errstate(under="ignore"):
                result[rows] = np.exp(log_weights).reshape(-1, len(w)).mean(axis=1)
    inside = u.clip(0, 1)
    return np.minimum(np.maximum(result, _frechet_floor(inside)), inside.min(axis=1))
