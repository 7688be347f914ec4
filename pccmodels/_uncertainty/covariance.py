"""The covariance of a fit's estimates: from its estimating equations, or else by a bootstrap."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pccmodels._estimation.estimator import Solution
from pccmodels._limits import require_dense_matrix
from pccmodels._randomness import seeds
from pccmodels._uncertainty.equations import EstimatingEquations
from pccmodels._uncertainty.resampling import bootstrap_estimates, bootstrap_root

_BOOTSTRAP_DRAWS = 400


def _bootstrap_covariance(solution: Solution) -> np.ndarray:
    require_dense_matrix(len(solution.parameters.slots), "covariance")
    # Sorted, so that the standard errors do not depend on the order of the rows.
    in_order = replace(solution, sample=solution.sample.in_sorted_order())
    draws, _ = bootstrap_estimates(in_order, "rows", seeds(0, _BOOTSTRAP_DRAWS))
    # On its natural scale a parameter such as nu has no finite variance: a few draws are huge.
    coordinates = solution.parameters.coordinates
    slopes, _ = coordinates.derivatives(solution.estimates)
    root = np.where(solution.on_bound, np.nan, bootstrap_root(coordinates.forward(draws)) * slopes)
    return root.T @ root


def covariance(solution: Solution) -> np.ndarray:
    """Return the covariance of a fit's estimates, with NaN for those on a bound."""
    equations = EstimatingEquations.of(solution)
    if equations is None:
        return _bootstrap_covariance(solution)
    return equations.covariance(wanted=~solution.on_bound)


def describe_covariance(solution: Solution) -> str:
    """Return the name of the estimator that `covariance` uses."""
    method = solution.estimator.method
    equations = EstimatingEquations.of(solution)
    if equations is None:
        return solution.sample.design.describe("bootstrap of rows")
    replaces_information = equations.is_sandwich and method.errors == "information"
    text = "sandwich" if replaces_information else method.covariance
    if equations.ranks is not None and not method.ranks:
        text += " with ranks"
    if any(form.family.has_surface for form in solution.template.copula.forms):
        text += ", nonparametric edges taken as known"
    return solution.sample.design.describe(text)
