"""The statistics of Vuong (1989) and Clarke (2007), on differences of log densities by row."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

_SAME = 1e-9  # Differences this small are rounding: the models agree on that row.


class Verdicts(NamedTuple):
    """Statistics, their two-sided p-values, and numbers whose signs say which model leads."""

    statistic: np.ndarray
    pvalue: np.ndarray
    lead: np.ndarray


def vuong(differences: np.ndarray, penalty: float = 0.0) -> Verdicts:
    """Standardise the mean difference along the last axis."""
    spread = differences.std(axis=-1) * np.sqrt(differences.shape[-1])
    total = differences.sum(axis=-1) - penalty
    # Two fits of one density differ by rounding alone, which must not be standardised into
    # evidence. Only a penalty can then tell them apart, and it does so for certain.
    same = np.abs(differences).max(axis=-1) < _SAME
    certain = -np.copysign(np.inf, penalty) if penalty else 0.0
    statistic = np.where(same, certain, total / np.maximum(spread, _SAME))
    return Verdicts(statistic, pvalue=2 * special.ndtr(-np.abs(statistic)), lead=statistic)


def clarke(differences: np.ndarray, penalty: float = 0.0) -> Verdicts:
    """Count the rows won along the last axis, for a sign test."""
    shifted = differences - penalty / differences.shape[-1]
    won = np.sum(shifted > _SAME, axis=-1)
    lost = np.sum(shifted < -_SAME, axis=-1)
    pvalue = np.minimum(2 * special.bdtr(np.minimum(won, lost), won + lost, 0.5), 1)
    return Verdicts(won, pvalue, lead=won - lost)


TESTS: dict[str, Callable[[np.ndarray], Verdicts]] = {"vuong": vuong, "clarke": clarke}


def tournament(log_densities: np.ndarray, test: str, level: float = 0.05) -> np.ndarray:
    """Count the models that each beats, less those that beat it (Czado and others, 2012)."""
    points = np.zeros(len(log_densities), int)
    for k, model in enumerate(log_densities):
        verdicts = TESTS[test](model - log_densities)
        points[k] = np.sum(np.sign(verdicts.lead)[verdicts.pvalue < level])
    return points
