"""Nyblom's (1989) statistic for a drifting parameter, and its distribution under any design.

The statistic is the mean square of the cumulative scores. That equals the sum over k of
(T_k / (k pi))^2, where T_k is the total of the scores times the k-th cosine over the rows. Each T_k
is a sum over independent groups of rows, so the statistic is a quadratic form in the groups'
contributions. Flipping their signs at random gives its null distribution, which allows for weights,
gaps, dependent rows and correlated scores alike. Its first three cumulants have closed forms.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse, special

from pccmodels._data.design import SamplingDesign

_COSINES = 30  # The others hold a hundred-thousandth of the statistic's variance.
_MOST_GROUPS = 200
_REDUNDANT = 1e-10


def whitened(deviations: np.ndarray) -> np.ndarray:
    """Transform columns linearly, so that their sums of squares are 1 and of products 0."""
    scaled = deviations / np.maximum(np.linalg.norm(deviations, axis=0), 1e-300)
    variances, directions = np.linalg.eigh(scaled.T @ scaled)
    is_kept = variances > _REDUNDANT
    return scaled @ (directions[:, is_kept] / np.sqrt(variances[is_kept]))


def nyblom_statistic(scores: np.ndarray, shares: np.ndarray) -> float:
    """Return the statistic of `whitened` scores, where each row has a share of the information."""
    return float(shares @ np.sum(np.cumsum(scores, axis=0) ** 2, axis=1))


def _groups(design: SamplingDesign) -> np.ndarray:
    """Return the design's independent groups, with neighbours merged if there are many."""
    groups = design.independent_groups
    count = groups.max() + 1
    return groups * _MOST_GROUPS // count if count > _MOST_GROUPS else groups


def quadratic_form(scores: np.ndarray, shares: np.ndarray, design: SamplingDesign) -> np.ndarray:
    """Return the matrix, over independent groups of rows, whose entries sum to the statistic."""
    groups = _groups(design)
    frequencies = np.pi * np.arange(1, _COSINES + 1)
    times = np.cumsum(shares) - shares / 2
    cosines = np.sqrt(2) * np.cos(np.outer(times, frequencies)) / frequencies
    rows = np.arange(len(scores))
    totals = np.hstack([sparse.csr_array((one, (groups, rows))) @ cosines for one in scores.T])
    return totals @ totals.T


def sign_flip_pvalue(form: np.ndarray, design: SamplingDesign) -> float:
    """Return the chance that e' form e, for random signs e, is at least the sum of its entries.

    Its distribution is approximated by the shifted chi-square with the same three cumulants.
    """
    # The scores were centred, which takes from each group its own share of its variance.
    scales = 1 / np.sqrt(1 - np.bincount(_groups(design), design.weights) / design.rows)
    uncentred = form * np.outer(scales, scales)
    between = uncentred - np.diag(np.diagonal(uncentred))
    variance = 2 * np.sum(between**2)
    if not variance > 0:
        return 1.0
    skewness = 8 * np.sum(between @ between * between) / variance**1.5
    freedom = 8 / max(skewness, 1e-3) ** 2
    z = (form.sum() - np.trace(uncentred)) / np.sqrt(variance)
    return float(special.chdtrc(freedom, max(freedom + z * np.sqrt(2 * freedom), 0)))
