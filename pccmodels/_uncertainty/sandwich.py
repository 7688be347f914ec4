"""The bread of the sandwich estimator, which `fit` and `find_mle` share.

An estimator solves sum_i psi_i = 0. With A the Jacobian of that sum, row i has the influence
-A^-1 psi_i on the estimates, and their covariance is that of the sum of the influences, which
the sampling design gives.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from pccmodels._warnings import warn

_SINGULAR = 1e13


def invert(jacobian: np.ndarray, *, definite: bool) -> np.ndarray | None:
    """Return -A^-1; or warn and return None, if the estimate is not an isolated maximum."""
    with np.errstate(all="ignore"):
        scale = 1 / np.sqrt(-np.diagonal(jacobian))
        scaled = -jacobian * scale[:, None] * scale
    if np.isfinite(scaled).all():
        with suppress(np.linalg.LinAlgError):
            if definite:
                np.linalg.cholesky(scaled)  # It raises unless the matrix is positive definite.
            inverse = np.linalg.inv(scaled)
            if np.abs(np.diagonal(inverse)).max(initial=0) < _SINGULAR:
                return inverse * scale[:, None] * scale
    warn(
        "flat-likelihood",
        "The standard errors are NaN: the likelihood is flat, or not at a maximum, in some "
        "direction. Fix or remove the parameters that the data cannot tell apart, or use more "
        "rows.",
    )
    return None
