"""A rough Gaussian factor analysis of normal scores, from which a factor copula's search starts."""

from __future__ import annotations

import math

import numpy as np

_ITERATIONS = 25
_MOST_COMMUNALITY = 0.9
_ROTATIONS = 6


def pairwise_correlations(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the columns' weighted correlations, each from the rows that have both values."""
    is_seen = ~np.isnan(scores)
    counts = is_seen.T * weights @ is_seen
    means = weights @ np.nan_to_num(scores) / np.maximum(np.diagonal(counts), 1e-300)
    deviations = np.nan_to_num(scores - means)
    covariances = deviations.T * weights @ deviations / np.maximum(counts, 1e-300)
    spreads = np.sqrt(np.diagonal(covariances)) + 1e-150
    return covariances / spreads / spreads[:, None]


def _principal_axes(correlations: np.ndarray, count: int) -> np.ndarray:
    """Return the loadings of some factors, by iterating the communalities."""
    reduced = correlations.copy()
    communalities = np.abs(reduced - np.diag(np.diagonal(reduced))).max(axis=1, initial=0)
    for _ in range(_ITERATIONS):
        np.fill_diagonal(reduced, communalities)
        values, vectors = np.linalg.eigh(reduced)
        loadings = (vectors * np.sqrt(values.clip(min=0.01)))[:, : -count - 1 : -1]
        communalities = np.sum(loadings**2, axis=1).clip(max=_MOST_COMMUNALITY)
    return loadings


def _one_after_another(correlations: np.ndarray, is_joined: np.ndarray) -> np.ndarray:
    loadings = np.zeros(is_joined.shape)
    for factor, members in enumerate(is_joined.T):
        left = (correlations - loadings @ loadings.T)[np.ix_(members, members)]
        loadings[members, factor] = _principal_axes(left, 1).ravel() if members.any() else []
    return loadings


def _rotated(loadings: np.ndarray, angle: float) -> np.ndarray:
    return loadings @ [[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]]


def possible_loadings(correlations: np.ndarray, is_joined: np.ndarray) -> list[np.ndarray]:
    """Return loadings by variable and factor, which are 0 where no edge joins the two.

    Two factors fit as well in any rotation, so there are then several.
    """
    if is_joined.shape[1] != 2 or not is_joined.all(axis=1).any():
        return [_one_after_another(correlations, is_joined)]
    axes = _principal_axes(correlations, 2)
    if is_joined.all():
        return [_rotated(axes, math.pi * k / _ROTATIONS) for k in range(_ROTATIONS)]
    rotations = (_rotated(axes, angle) for angle in np.radians(range(180)))
    return [is_joined * min(rotations, key=lambda loadings: np.sum(loadings[~is_joined] ** 2))]


def factor_draws(scores: np.ndarray, loadings: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Turn normal noise, by row, draw and factor, into draws of the factors given each row."""
    communalities = np.sum(loadings**2, axis=1).clip(max=_MOST_COMMUNALITY)
    precisions = ~np.isnan(scores) / (1 - communalities)
    information = np.einsum("ij,ja,jb->iab", precisions, loadings, loadings)
    covariances = np.linalg.inv(np.eye(loadings.shape[1]) + information)
    means = np.matvec(covariances, precisions * np.nan_to_num(scores) @ loadings)
    draws = means[:, None] + noise @ np.linalg.cholesky(covariances).swapaxes(1, 2)
    # A factor that is joined only to other factors is taken to be what those share.
    is_bare = ~loadings.any(axis=0)
    shared = draws[..., ~is_bare].sum(axis=2, keepdims=True) + draws[..., is_bare]
    draws[..., is_bare] = shared / math.sqrt(np.count_nonzero(~is_bare) + 1)
    return draws
