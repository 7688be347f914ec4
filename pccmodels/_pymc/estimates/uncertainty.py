"""The covariance of the unconstrained vector, in the entries that are not on a bound."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pccmodels._data.design import SamplingDesign
from pccmodels._pymc.estimates.rows import ObservedRows
from pccmodels._pymc.estimates.search import Optimum
from pccmodels._pymc.estimates.target import HessianAndScores, Target
from pccmodels._uncertainty.sandwich import invert


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The covariance of the interior entries of z.

    Attributes
    ----------
    root
        A matrix R with R R' the covariance; NaN if the estimate is not an isolated maximum.
    curvatures
        The objective's second derivative in each entry, at the stage that estimates it.
    extra_parameters
        What dependent rows add to the number of parameters that a criterion penalises.
    degrees_of_freedom
        Those of each entry's variance.
    influence_values
        Each row's influence on each entry, if that was computed.
    """

    root: np.ndarray
    curvatures: np.ndarray
    extra_parameters: float = 0.0
    degrees_of_freedom: np.ndarray | float = np.inf
    influence_values: np.ndarray | None = None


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


def sandwich(target: Target, optimum: Optimum, rows: ObservedRows) -> Uncertainty:
    """Return the sandwich estimator, from the rows' scores and their sum's Jacobian A."""
    equations = _estimating_equations(target, optimum)
    jacobian = equations.hessian
    scores = target.summed_by_row(equations.scores)
    design = rows.design_of(scores)
    inverse = invert(jacobian, definite=False)
    if inverse is None:
        return Uncertainty(root=np.full(jacobian.shape, np.nan), curvatures=np.diagonal(jacobian))
    influences = scores @ inverse.T
    return Uncertainty(
        root=np.linalg.qr(design.variance_root(influences), mode="r").T,  # It has the same R' R.
        influence_values=influences,
        degrees_of_freedom=design.degrees_of_freedom_of(influences),
        curvatures=np.diagonal(jacobian),
        extra_parameters=_extra_parameters(design, by_row=scores, by_term=equations.scores.T),
    )


def _extra_parameters(design: SamplingDesign, by_row: np.ndarray, by_term: np.ndarray) -> float:
    """Sum the scores' variance inflations beyond 1, which include the dependence within a row."""
    if design.has_uncorrelated_scores:
        return 0.0
    variances = np.sum(design.variance_root(by_row) ** 2, axis=0)
    if_independent = len(by_term) * by_term.var(axis=0) + 1e-300
    return float(np.sum(np.fmax(variances / if_independent, 1) - 1))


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
