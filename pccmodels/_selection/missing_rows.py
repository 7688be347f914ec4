"""How the number of complete rows behind an estimate enters a selection.

Each function takes the effective numbers of rows that some pairs have, and that of the whole table.
A pair that has them all pays nothing, so complete data are selected by the plain rules. The
constants were chosen by the held-out log density of simulated tables.
"""

from __future__ import annotations

import numpy as np

_TAU_MARGIN = 2.0  # Three standard errors under independence, times the root of the rows.
_ASSOCIATION_MARGIN = 4.0  # Larger, since chance adds to each of its sixteen correlations.
_AMPLE_ROWS = 1000.0  # An edge that has so many pays no charge, however long the table is.
_FACTORS_BY_TREE = (0.25, 0.25, 0.75, 2.0, 3.0, 4.0, 5.0)  # The last serves all higher trees.
_SMALL_SAMPLE_CHARGE = 60.0
_SHAPE_CHARGE = 3.0


def strength_margins(rows: np.ndarray, table_rows: float, *, any_shape: bool) -> np.ndarray:
    """Return what to subtract from each pair's strength, to make it a lower confidence bound."""
    # Without the table's heaviest rows, a weighted pair can have more effective rows than it.
    rows = np.clip(rows, 1, table_rows)
    added_error = 1 / np.sqrt(rows) - 1 / np.sqrt(table_rows)
    return (_ASSOCIATION_MARGIN if any_shape else _TAU_MARGIN) * added_error


def parameter_charges(rows: np.ndarray, table_rows: float, tree: int) -> np.ndarray:
    """Return what each parameter must add to a log-likelihood, beyond the criterion's charge.

    Chance passes a charge c with a probability near exp(-c), and the needless parameter then costs
    new rows about c / n each. So a charge of log(N / n) keeps the risk near that of a full edge.
    It is lowered in the first trees, where most dependence is real, and raised in the others. The
    second term is for the heavy tail of the likelihood ratio in very few rows, as in AICc.
    """
    full = min(table_rows, _AMPLE_ROWS)
    rows = np.clip(rows, 1, full)
    factor = _FACTORS_BY_TREE[min(tree, len(_FACTORS_BY_TREE)) - 1]
    return factor * np.log(full / rows) + _SMALL_SAMPLE_CHARGE * (1 / rows - 1 / full)


def shape_charges(rows: np.ndarray, table_rows: float) -> np.ndarray:
    """Return what any other family must add to a Gaussian copula's log-likelihood.

    Few rows cannot tell tails apart, and among many families one leads by chance. A tail that is
    not there costs more on new rows than one that is missed.
    """
    full = min(table_rows, _AMPLE_ROWS)
    shares = np.clip(rows, 1, full) / full
    return _SHAPE_CHARGE * (1 - shares) - np.log(shares)


def are_fewer_than(limit: float, rows: np.ndarray, table_rows: float) -> np.ndarray:
    """Tell which pairs are under a limit because of gaps, and not because the table is short."""
    return rows < min(limit, table_rows / 2)
