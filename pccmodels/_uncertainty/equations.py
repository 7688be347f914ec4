"""The estimating equations of each method (Hobæk Haff, 2013, section 3).

Each parameter's equation is its score in the stage that estimates it. Ranks add a term W to each
row's score. For maximum likelihood on a simple random sample, the scores' variance is taken to be
the observed information.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pccmodels._estimation.estimator import Solution
from pccmodels._estimation.likelihood import Likelihood
from pccmodels._limits import require_dense_matrix, require_memory
from pccmodels._uncertainty.rank_correction import RankCorrection
from pccmodels._uncertainty.sandwich import invert

_NO_INFORMATION = 1e-9
_ROW_COPIES = 6


@dataclass(frozen=True, eq=False)
class EstimatingEquations:
    """A fit's estimating equations, and their rank correction if any variable is ranked.

    Estimates that are not `wanted`, which by default are those on a bound, count as fixed.
    """

    solution: Solution
    likelihood: Likelihood
    ranks: RankCorrection | None
    wanted: np.ndarray

    @classmethod
    def of(cls, solution: Solution) -> EstimatingEquations | None:
        """Return a solution's equations; or None if its covariance needs a bootstrap."""
        method = solution.estimator.method
        likelihood = solution.likelihood
        if method.errors == "bootstrap" or not (method.joint or likelihood.is_sum_over_edges):
            return None
        if not any(solution.estimator.ranked):
            return cls(solution, likelihood, ranks=None, wanted=~solution.on_bound)
        if likelihood.in_data is None:
            return None
        ranks = RankCorrection(solution, likelihood.in_data)
        return cls(solution, likelihood, ranks, wanted=~solution.on_bound)

    @property
    def _is_staged(self) -> bool:
        return self.solution.estimator.method.errors == "sandwich"

    @property
    def is_sandwich(self) -> bool:
        """Whether the covariance is a sandwich estimator, and not the inverse information."""
        return self._is_staged or not self.likelihood.design.has_full_likelihood

    def _require_memory(self, *, for_terms: bool) -> None:
        slots = len(self.solution.parameters.slots)
        rows = self.likelihood.design.rows
        require_dense_matrix(slots, "covariance")
        if for_terms:
            require_memory(
                _ROW_COPIES * rows * slots,
                what=f"The scores of {slots:,} parameters in {rows:,} rows",
                alternative="Take standard errors from `bootstrap`, which needs no such array.",
            )

    def _are_identified(self, jacobian: np.ndarray) -> np.ndarray:
        """Return which estimates the likelihood depends on.

        For example, the weight of a Tawn copula is not identified at independence.
        """
        coordinates = self.solution.parameters.coordinates
        slopes, _ = coordinates.derivatives(self.solution.estimates)
        information = np.abs(np.diagonal(jacobian)) * slopes**2
        # On an unbounded scale, the size of the information only reflects the data's units.
        is_unitless = np.isfinite(coordinates.max_step)
        return ~(is_unitless & (information < _NO_INFORMATION))

    @cached_property
    def _inverse_jacobian(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The positions of the `wanted` estimates that are identified, and their -A^-1."""
        if not self.wanted.any():
            return None
        in_slots = self.likelihood.derivatives(self.solution.values, staged=self._is_staged)
        jacobian = self.solution.parameters.chain(in_slots).hessian
        kept = np.flatnonzero(self.wanted & self._are_identified(jacobian))
        inverse = invert(jacobian[np.ix_(kept, kept)], definite=not self._is_staged)
        return None if inverse is None else (kept, inverse)

    def _terms(self, kept: np.ndarray) -> np.ndarray:
        """Return each row's term in the equations of the `kept` estimates."""
        terms = self.likelihood.scores(self.solution.values, staged=self._is_staged)
        if self.ranks is not None:
            terms += self.ranks.of_scores()
        return self.solution.parameters.chain_gradients(terms)[:, kept]

    @cached_property
    def influence_values(self) -> np.ndarray:
        """Each row's influence on each estimate, or 0 if that has no standard error."""
        self._require_memory(for_terms=True)
        influences = np.zeros((self.likelihood.design.rows, len(self.wanted)), order="F")
        if self._inverse_jacobian is not None:
            kept, inverse = self._inverse_jacobian
            influences[:, kept] = (inverse @ self._terms(kept).T).T
        return influences

    def covariance(self) -> np.ndarray:
        """Return the estimates' covariance, with NaN for those that have no standard error."""
        self._require_memory(for_terms=self.is_sandwich)
        covariance = np.full((len(self.wanted), len(self.wanted)), np.nan)
        if self._inverse_jacobian is None:
            return covariance
        kept, matrix = self._inverse_jacobian
        if self.is_sandwich:
            root = self.likelihood.design.variance_root(self.influence_values)
            matrix = (root.T @ root)[np.ix_(kept, kept)]
        covariance[np.ix_(kept, kept)] = 0.5 * (matrix + matrix.T)
        return covariance
