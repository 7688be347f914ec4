"""The coefficients from which the search for a linear predictor starts."""

from __future__ import annotations

import numpy as np


def nearest_coefficients(matrix: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return the least squares coefficients. The columns are scaled, as their units may differ."""
    lengths = np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    return np.linalg.lstsq(matrix / lengths, target)[0] / lengths
