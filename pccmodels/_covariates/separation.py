"""Find a coefficient whose estimate runs to infinity, as under complete separation."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from pccmodels._covariates.spec import INTERCEPT, MatrixSpec

_VANISHED = 1e-7  # The information in some direction, relative to the usual.
_INVOLVED = 0.3


def runaway_terms(spec: MatrixSpec, information: np.ndarray, usual: float) -> list[str]:
    """Return the terms along whose coefficients the likelihood has levelled off, if there are any.

    `information` is that of the free coefficients, and then of any constants that stand for an
    intercept. `usual` is its least scale: the number of rows, or 0 if the predictor has units.
    """
    assert spec.root is not None
    count = len(spec.root)
    if not count or not np.isfinite(information).all():
        return []
    to_coefficients = block_diag(np.linalg.inv(spec.root), np.eye(len(information) - count))
    sizes, directions = np.linalg.eigh(to_coefficients.T @ information @ to_coefficients)
    flattest = np.abs(sizes).argmin()
    if abs(sizes[flattest]) > _VANISHED * max(sizes[-1], usual):
        return []
    moves = (to_coefficients @ directions[:, flattest])[:count]
    # A term's part in the move is what it adds beyond the terms before it, such as the intercept.
    parts = np.abs(moves * np.diagonal(spec.root))
    names = np.array(spec.names)[spec.are_free]
    parts = np.where(names == INTERCEPT, 1e-3 * parts, parts)
    return names[parts >= _INVOLVED * parts.max()].tolist()
