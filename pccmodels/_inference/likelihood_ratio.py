"""The statistics of Vuong (1989) and Clarke (2007), from pointwise log-likelihood ratios."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from pccmodels._data.design import SamplingDesign

SAME = 1e-9  # Differences this small are rounding: the models agree on that row.


class PairwiseTests(NamedTuple):
    """Test statistics and two-sided p-values. The sign of `lead` shows which model is favoured."""

    statistic: np.ndarray
    pvalue: np.ndarray
    lead: np.ndarray


def vuong(differences: np.ndarray, design: SamplingDesign) -> PairwiseTests:
    """Compute Vuong's test along the last axis, ignoring the error of estimates and ranks."""
    total = design.total(differences.T)
    spread = np.linalg.norm(design.variance_root(differences.T), axis=0)
    # Two fits of one density differ by rounding alone, which must not become evidence.
    same = np.abs(differences).max(axis=-1) < SAME
    statistic = np.where(same, 0.0, total / np.maximum(spread, SAME))
    return PairwiseTests(statistic, pvalue=design.pvalues(statistic), lead=statistic)


def clarke(differences: np.ndarray, design: SamplingDesign, penalty: float = 0.0) -> PairwiseTests:
    """Compute Clarke's sign test along the last axis, counting each row by its weight."""
    # A row on which the models agree, as when a variable is missing, bears none of the penalty.
    counts = np.abs(differences) > SAME
    counts |= ~counts.any(axis=-1, keepdims=True)
    shifted = counts * (differences - penalty / counts.sum(axis=-1, keepdims=True))
    signs = np.where(np.abs(shifted) > SAME, np.sign(shifted), 0)
    votes = signs * design.row_weights
    won = votes.clip(min=0).sum(axis=-1)
    lead = votes.sum(axis=-1)
    if design.is_simple:
        lost = won - lead
        pvalue = 2 * special.bdtr(np.minimum(won, lost), (won + lost).astype(int), 0.5)
    else:
        spread = np.linalg.norm(votes, axis=-1) * np.sqrt(design.variance_inflation(signs.T))
        pvalue = design.pvalues(lead / np.maximum(spread, SAME))
    return PairwiseTests(won, np.minimum(pvalue, 1), lead)


TESTS: dict[str, Callable[..., PairwiseTests]] = {"vuong": vuong, "clarke": clarke}


def tournament(
    log_densities: np.ndarray, test: str, design: SamplingDesign, level: float = 0.05
) -> np.ndarray:
    """Return each model's significant wins less its losses (Czado and others, 2012)."""
    points = np.zeros(len(log_densities), int)
    for k, model in enumerate(log_densities):
        tests = TESTS[test](model - log_densities, design)
        points[k] = np.sum(np.sign(tests.lead)[tests.pvalue < level])
    return points
