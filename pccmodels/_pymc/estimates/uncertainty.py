"""The covariance of the unconstrained vector, in the entries that are not on a bound."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pccmodels._pymc.estimates.search import Optimum
from pccmodels._pymc.estimates.target import HessianAndScores, Target
from pccmodels._uncertainty.sandwich import invert, sandwich_root


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The covariance of the interior entries of z.

    Attributes
    ----------
    root
        A matrix R with R R' the covariance; NaN if the estimate is not an isolated maximum.
    curvatures
        The objective's second derivative in each entry, at the stage that estimates it.
    """

    root: np.ndarray
    curvatures: np.ndarray


def inverse_hessian(target: Target, optimum: Optimum) -> Uncertainty:
    """Return the covariance of a single-stage fit: the inverse of the negated Hessian."""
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
    """Return the sandwich A^-1 S S' A^-T, with S the rows' scores and A their sum's Jacobian."""
    equations = _estimating_equations(target, optimum)
    jacobian = equations.hessian
    inverse = invert(jacobian, definite=False)
    if inverse is None:
        root = np.full(jacobian.shape, np.nan)
    else:
        by_row = sandwich_root(inverse, equations.scores.T, equations.design)
        root = np.linalg.qr(by_row, mode="r").T  # It has the same R' R, and is square.
    return Uncertainty(root=root, curvatures=np.diagonal(jacobian))


def _estimating_equations(target: Target, optimum: Optimum) -> HessianAndScores:
    """Return A and S for the interior entries, each row from the stage that estimates its entry."""
    by_stage = [
        target.derivatives(optimum.z, stage, entries)
        for stage, entries in enumerate(optimum.stages)
        if len(entries)
    ]
    rows = np.argsort(np.concatenate(optimum.stages))[optimum.interior]
    jacobian = np.concatenate([stage.hessian for stage in by_stage])
    scores = np.concatenate([stage.scores for stage in by_stage])
    del by_stage  # The scores are the largest array of a fit: hold no third copy.
    return HessianAndScores(jacobian[np.ix_(rows, optimum.interior)], scores[rows])
