"""Smooth counts on a grid by local log-quadratic likelihood (Loader, 1996).

Under a Gaussian kernel the fit has a closed form in the kernel's local mean and covariance. It is
unbiased for a normal density at any bandwidth, which is why it is applied to normal scores.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

_LEAST_MASS = 1e-280


class Smoothed(NamedTuple):
    """The density at the grid's points, up to a factor, and the fit's degrees of freedom."""

    density: np.ndarray
    degrees_of_freedom: float


def smooth(counts: np.ndarray, scores: np.ndarray, bandwidth: float) -> Smoothed:
    """Smooth a vector or a square matrix of counts, located at `scores` along each axis."""
    size = counts.ndim
    offsets = (scores - scores[:, None]) / bandwidth
    with np.errstate(under="ignore"):
        kernel = np.exp(-0.5 * offsets**2)
        weighted = [kernel, kernel * offsets, kernel * offsets**2]

        def moment(*axes: int) -> np.ndarray:
            """Return the kernel-weighted sum of the product of the offsets along these axes."""
            along_first = weighted[axes.count(0)] @ counts
            return along_first if size == 1 else along_first @ weighted[axes.count(1)].T

        mass = moment() + _LEAST_MASS
        mean = np.stack([moment(axis) / mass for axis in range(size)], axis=-1)
        covariance = np.empty((*counts.shape, size, size))
        for i, j in itertools.combinations_with_replacement(range(size), 2):
            entry = moment(i, j) / mass - mean[..., i] * mean[..., j]
            covariance[..., i, j] = covariance[..., j, i] = entry
        # A count represents a whole bin, so it has some variance of its own.
        covariance += np.eye(size) * offsets[0, 1] ** 2 / 50

        squared_distance = np.sum(mean * np.linalg.solve(covariance, mean[..., None])[..., 0], -1)
        density = mass * np.exp(-0.5 * squared_distance) / np.sqrt(np.linalg.det(covariance))
        # The influence of a point's own count on its log density, from Hermite polynomials.
        leverage = (1 + (size + squared_distance**2) / 2) / mass
        return Smoothed(density, float(np.sum(np.minimum(counts * leverage, 1))))
