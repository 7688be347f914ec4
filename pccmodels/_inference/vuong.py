"""Vuong's (1989) test of two fits, allowing for their ranks, their stages and their overlap."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from pccmodels._estimation.estimator import Solution
from pccmodels._inference.calibration import HypothesisTest
from pccmodels._inference.likelihood_ratio import SAME
from pccmodels._inference.variation import Variation, full_scores, variations


def _overlap_pvalue(
    solutions: tuple[Solution, Solution], varied: list[Variation], differences: np.ndarray
) -> float:
    """Test whether two fits estimate one density, by the variance of their difference.

    If they do, the rows differ only by their scores times the estimates' errors. The sum of squares
    is then a weighted sum of chi-squares, for which a gamma with two equal moments stands.
    """
    first, second = solutions
    weights = first.sample.design.row_weights
    observed = np.sum(weights * (differences - np.average(differences, weights=weights)) ** 2)
    is_inside = ~np.concatenate([first.on_bound, second.on_bound])
    scores = np.hstack([full_scores(first), -full_scores(second)])[:, is_inside]
    errors = np.hstack([variation.estimates for variation in varied])[:, is_inside]
    product = (errors.T @ errors) @ (scores.T @ (weights[:, None] * scores))
    # An estimate on a bound, or a nonparametric one, counts as one that is not shared.
    surfaces = sum(solution.model.copula.smoothing_degrees_of_freedom for solution in solutions)
    others = np.count_nonzero(~is_inside) + surfaces
    effect = first.sample.design.design_effect
    mean = np.trace(product) + others * effect
    half_variance = np.sum(product * product.T) + others * effect**2
    if not (mean > 0 and half_variance > 0):
        return 0.0
    return float(special.chdtrc(mean**2 / half_variance, observed * mean / half_variance))


def vuong_test_of(
    first: Solution, second: Solution, differences: np.ndarray, penalty: float
) -> HypothesisTest:
    """Test two fits, given the differences of their log densities by row.

    The statistic is normal only if the fits estimate two densities. So the p-value is no smaller
    than that of the test of this.
    """
    if np.abs(differences).max() < SAME:
        # They differ by rounding alone, and only a penalty gives the statistic a sign.
        return HypothesisTest(-math.copysign(math.inf, penalty) if penalty else 0.0, 1.0)
    varied = variations([first, second])
    lead = first.sample.design.total(differences) - penalty
    spread = np.linalg.norm(varied[0].loglik - varied[1].loglik)
    overlap = _overlap_pvalue((first, second), varied, differences)
    statistic = lead / np.maximum(spread, SAME)
    pvalue = np.maximum(2 * special.ndtr(-abs(statistic)), overlap)
    return HypothesisTest(float(statistic), float(pvalue))
