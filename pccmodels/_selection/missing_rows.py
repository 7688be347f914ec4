"""Adjustments to a selection for pairs that have missing values.

Each function takes the effective sample size of each pair's complete rows, and that of the whole
table. A fully observed pair gets no adjustment, so complete data are selected by the usual rules.
The constants were chosen by the held-out log density of simulated tables.
"""

from __future__ import annotations

import numpy as np

_TAU_DISCOUNT = 2.0  # Three standard errors under independence, times sqrt(n).
_ASSOCIATION_DISCOUNT = 4.0  # Larger, since the measure sums the noise of 16 correlations.
_AMPLE_ROWS = 1000.0  # An edge with this many gets no extra penalty, however long the table is.
_FACTORS_BY_TREE = (0.25, 0.25, 0.75, 2.0, 3.0, 4.0, 5.0)  # The last serves all higher trees.
_SMALL_SAMPLE_PENALTY = 60.0
_SHAPE_PENALTY = 3.0


def strength_discounts(rows: np.ndarray, table_rows: float, *, any_shape: bool) -> np.ndarray:
    """Return what to subtract from each pair's strength, to make it a lower confidence bound."""
    # A pair that misses the heaviest rows can have a larger effective sample size than the table.
    rows = np.clip(rows, 1, table_rows)
    added_error = 1 / np.sqrt(rows) - 1 / np.sqrt(table_rows)
    return (_ASSOCIATION_DISCOUNT if any_shape else _TAU_DISCOUNT) * added_error


def parameter_penalties(rows: np.ndarray, table_rows: float, tree: int) -> np.ndarray:
    """Return the extra penalty per parameter, on top of the criterion's.

    A superfluous parameter overcomes a penalty c with a probability near exp(-c), and then lowers
    the log density of each new row by about c / n. So a penalty of log(N / n) keeps the risk near
    that of a fully observed edge. The penalty is lowered in the first trees, where most dependence
    is real, and raised in the others. The second term allows for the heavy tail of the likelihood
    ratio in very small samples, as in AICc.
    """
    full = min(table_rows, _AMPLE_ROWS)
    rows = np.clip(rows, 1, full)
    factor = _FACTORS_BY_TREE[min(tree, len(_FACTORS_BY_TREE)) - 1]
    return factor * np.log(full / rows) + _SMALL_SAMPLE_PENALTY * (1 / rows - 1 / full)


def shape_penalties(rows: np.ndarray, table_rows: float) -> np.ndarray:
    """Return the extra penalty on any family but the Gaussian.

    A small sample cannot distinguish tail behaviour, and among many families one leads by chance.
    Spurious tail dependence harms prediction more than tail dependence that is missed.
    """
    full = min(table_rows, _AMPLE_ROWS)
    shares = np.clip(rows, 1, full) / full
    return _SHAPE_PENALTY * (1 - shares) - np.log(shares)


def are_fewer_than(limit: float, rows: np.ndarray, table_rows: float) -> np.ndarray:
    """Return which pairs have under `limit` rows because of missing values, not a short table."""
    return rows < min(limit, table_rows / 2)
