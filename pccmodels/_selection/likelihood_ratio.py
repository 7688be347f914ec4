"""The statistics of Vuong (1989) and Clarke (2007), on differences of log densities by row."""

from __future__ import annotations

import numpy as np
from scipy import special

_SAME = 1e-9  # Differences this small are rounding: the models agree on that row.


def vuong(differences: np.ndarray, penalty: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Give the standardised mean difference along the last axis, and its two-sided p-value."""
    spread = differences.std(axis=-1) * np.sqrt(differences.shape[-1])
    total = differences.sum(axis=-1) - penalty
    # Two fits of one density differ by rounding alone, which must not be standardised into
    # evidence. Only a penalty can then tell them apart, and it does so for certain.
    same = np.abs(differences).max(axis=-1) < _SAME
    certain = -np.copysign(np.inf, penalty) if penalty else 0.0
    statistic = np.where(same, certain, total / np.maximum(spread, _SAME))
    return statistic, 2 * special.ndtr(-np.abs(statistic))


def clarke(
    differences: np.ndarray, penalty: float = 0.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the rows won and lost along the last axis, and the sign test's two-sided p-value."""
    shifted = differences - penalty / differences.shape[-1]
    won, lost = np.sum(shifted > _SAME, axis=-1), np.sum(shifted < -_SAME, axis=-1)
    return won, lost, np.minimum(2 * special.bdtr(np.minimum(won, lost), won + lost, 0.5), 1)


def scores(log_densities: np.ndarray, test: str, level: float = 0.05) -> np.ndarray:
    """Count the models that each beats, less those that beat it (Czado and others, 2012)."""
    totals = np.zeros(len(log_densities), int)
    for k, own in enumerate(log_densities):
        if test == "vuong":
            lead, pvalues = vuong(own - log_densities)
        else:
            won, lost, pvalues = clarke(own - log_densities)
            lead = won - lost
        totals[k] = np.sum(np.sign(lead)[pvalues < level])
    return totals
