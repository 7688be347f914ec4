"""The covariance of the unconstrained vector, in the entries that are not on a bound."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pccmodels._data.design import SamplingDesign
from pccmodels._pymc.estimates.search import Optimum
from pccmodels._pymc.estimates.target import Target
from pccmodels._uncertainty.sandwich import invert, sandwich_root


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """How well the interior entries of z are known.

    Attributes
    ----------
    root
        A matrix R with R R' their covariance; NaN if the estimate is no isolated maximum.
    curvatures
        The target's second derivative in each of them, at the stage that estimates it.
    """

    root: np.ndarray
    curvatures: np.ndarray


def inverse_hessian(target: Target, optimum: Optimum) -> Uncertainty:
    """Invert the Hessian of a single stage."""
    [entries] = optimum.stages
    hessian = target.hessian_rows(optimum.z, stage=0, entries=entries)
    hessian = hessian[np.ix_(optimum.interior, optimum.interior)]
    inverse = invert(hessian, definite=True)
    if inverse is None:
        root = np.full(hessian.shape, np.nan)
    else:
        root = np.linalg.cholesky(0.5 * (inverse + inverse.T))
    return Uncertainty(root=root, curvatures=np.diagonal(hessian))


def sandwich(target: Target, optimum: Optimum) -> Uncertainty:
    """Factor A^-1 S S' A^-T, with S the rows' scores and A the Jacobian of their sum."""
    jacobian, scores = _estimating_equations(target, optimum)
    inverse = invert(jacobian, definite=False)
    if inverse is None:
        root = np.full(jacobian.shape, np.nan)
    else:
        by_row = sandwich_root(inverse, scores.T, SamplingDesign(scores.shape[1]))
        root = np.linalg.qr(by_row, mode="r").T  # It has the same R' R, and is square.
    return Uncertainty(root=root, curvatures=np.diagonal(jacobian))


def _estimating_equations(target: Target, optimum: Optimum) -> tuple[np.ndarray, np.ndarray]:
    """Give A and S for the interior entries, each entry's row from the stage that estimates it."""
    by_stage = [
        target.derivatives(optimum.z, stage, entries)
        for stage, entries in enumerate(optimum.stages)
        if len(entries)
    ]
    rows = np.argsort(np.concatenate(optimum.stages))[optimum.interior]
    jacobian = np.concatenate([stage.hessian for stage in by_stage])
    scores = np.concatenate([stage.scores for stage in by_stage])
    del by_stage  # The scores are the largest array of a fit: hold no third copy.
    return jacobian[np.ix_(rows, optimum.interior)], scores[rows]
