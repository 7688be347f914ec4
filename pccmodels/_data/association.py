"""Measure dependence that need not be monotone, by canonical correlations between polynomials.

Each variable on the copula scale is expanded in Legendre polynomials, as in the smooth tests of
Kallenberg and Ledwina (1999). A discrete value takes their means over its probability interval.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy import special

_DEGREE = 4
_REDUNDANT = 1e-9  # A variable with few values has fewer independent polynomials.

_rule = cache(leggauss)


def polynomials(ends: Sequence[np.ndarray] | np.ndarray, degree: int = _DEGREE) -> np.ndarray:
    """Return the orthonormal Legendre polynomials of degree 0 and up at a variable's ends."""
    low, high = np.tanh(0.5 * ends[0]), np.tanh(0.5 * ends[-1])
    nodes, node_weights = _rule(1 if len(ends) == 1 else 1 + degree // 2)
    points = low + (high - low) * (nodes[:, None] + 1) / 2
    means = np.tensordot(node_weights / 2, legvander(points, degree), 1)
    return means * np.sqrt(2 * np.arange(degree + 1) + 1)


def orthonormal_features(ends: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return a variable's polynomials as whitened columns: inner products are correlations."""
    features = polynomials(ends)[:, 1:]
    features -= np.average(features, axis=0, weights=weights)
    features *= np.sqrt(weights / weights.sum())[:, None]
    variances, directions = np.linalg.eigh(features.T @ features)
    kept = variances > _REDUNDANT * max(variances[-1], _REDUNDANT)
    return features @ (directions[:, kept] / np.sqrt(variances[kept]))


def strength(first: np.ndarray, second: np.ndarray) -> float:
    """Return the tau of the Gaussian copula with approximately the same mutual information."""
    correlations = np.linalg.svd(first.T @ second, compute_uv=False)
    unexplained = np.prod(np.maximum(1 - correlations**2, 0))
    return float(2 / np.pi * np.arccos(np.sqrt(unexplained)))


def independence_pvalue(first: np.ndarray, second: np.ndarray, rows: float) -> float:
    """Return the p-value of the chi-squared test that all canonical correlations are zero."""
    correlations = first.T @ second
    return float(special.chdtrc(max(correlations.size, 1), rows * np.sum(correlations**2)))
