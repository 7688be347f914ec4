"""The covariance of a fit's estimates: from its estimating equations, or else by a bootstrap."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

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
    return root.T @ root / solution.sample.design.resampled_variance_share


@dataclass(frozen=True, eq=False)
class CovarianceEstimator:
    """The estimator of a fit's covariance. It keeps large arrays, so a fit does not keep it."""

    solution: Solution

    @cached_property
    def _equations(self) -> EstimatingEquations | None:
        return EstimatingEquations.of(self.solution)

    def covariance(self) -> np.ndarray:
        """Return the covariance of the estimates, with NaN for those on a bound."""
        if not self.solution.is_identified:
            return np.full((len(self.solution.parameters),) * 2, np.nan)
        if self._equations is None:
            return _bootstrap_covariance(self.solution)
        return self._equations.covariance()

    @cached_property
    def influence_values(self) -> np.ndarray:
        """Each row's influence on each estimate or, under a bootstrap, its score."""
        if self._equations is None:
            return self.solution.scores(staged=True)
        return self._equations.influence_values

    @property
    def has_influence_values(self) -> bool:
        """Whether `influence_values` are those, and not scores that stand in for them."""
        return self._equations is not None

    @property
    def is_information(self) -> bool:
        """Whether the covariance is the inverse information, which needs nothing of the design."""
        return self._equations is not None and not self._equations.is_sandwich

    def degrees_of_freedom(self) -> np.ndarray:
        """Return the degrees of freedom of each variance, for a t quantile."""
        design = self.solution.sample.design
        if design.is_independent or self.is_information:
            return np.full(len(self.solution.parameters), np.inf)
        freedom = design.degrees_of_freedom_of(self.influence_values)
        return freedom if self._equations else np.minimum(freedom, design.resampled_units - 1)

    @property
    def name(self) -> str:
        """The estimator's name, for users."""
        solution = self.solution
        method = solution.estimator.method
        equations = self._equations
        if equations is None:
            return solution.sample.design.describe("bootstrap of rows")
        replaces_information = equations.is_sandwich and method.errors == "information"
        text = "sandwich" if replaces_information else method.covariance
        if equations.ranks is not None and not method.ranks:
            text += " with ranks"
        if any(form.family.has_surface for form in solution.template.copula.forms):
            text += ", nonparametric edges taken as known"
        return text if self.is_information else solution.sample.design.describe(text)
