"""Vuong's (1989) test, allowing for ranks, estimation in stages and overlapping models."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from pccmodels._data.design.sampling import two_sided_pvalues
from pccmodels._estimation.estimator import Solution
from pccmodels._inference.calibration import HypothesisTest
from pccmodels._inference.likelihood_ratio import SAME
from pccmodels._inference.variation import Variation, variation_of


def _overlap_pvalue(
    solutions: tuple[Solution, Solution], variation: Variation, differences: np.ndarray
) -> float:
    """Return the p-value of Vuong's variance test, whose null is that two fits share a density.

    Under the null, the log densities differ only by the scores times the estimation errors. The sum
    of squared differences is then a weighted sum of chi-squares, which is approximated by the gamma
    distribution with the same mean and variance.
    """
    first, second = solutions
    weights = first.sample.design.row_weights
    observed = np.sum(weights * (differences - np.average(differences, weights=weights)) ** 2)
    is_inside = ~np.concatenate([first.on_bound, second.on_bound])
    scores = np.hstack([first.scores(staged=False), -second.scores(staged=False)])[:, is_inside]
    errors = variation.estimates[:, is_inside]
    product = (errors.T @ errors) @ (scores.T @ (weights[:, None] * scores))
    # A parameter on a bound, or a smoothing degree of freedom, counts as not shared by the models.
    surfaces = sum(solution.model.copula.smoothing_degrees_of_freedom for solution in solutions)
    others = np.count_nonzero(~is_inside) + surfaces
    design = first.sample.design
    effect = design.design_effect * np.fmax(design.variance_inflation(differences), 1)
    mean = np.trace(product) + others * effect
    half_variance = np.sum(product * product.T) + others * effect**2
    if not (mean > 0 and half_variance > 0):
        return 0.0
    return float(special.chdtrc(mean**2 / half_variance, observed * mean / half_variance))


def vuong_test_of(
    first: Solution, second: Solution, differences: np.ndarray, penalty: float
) -> HypothesisTest:
    """Return Vuong's test of two fits, given the differences of their log densities by row.

    The statistic is normal only if the fits estimate different densities, so the p-value is at
    least that of the variance test.
    """
    if np.abs(differences).max() < SAME:
        # The fits differ by rounding alone, and only a penalty gives the statistic a sign.
        return HypothesisTest(-math.copysign(math.inf, penalty) if penalty else 0.0, 1.0)
    variation = variation_of(first, second)
    lead = first.sample.design.total(differences) - penalty
    spread = np.linalg.norm(variation.lead)
    overlap = _overlap_pvalue((first, second), variation, differences)
    statistic = lead / np.maximum(spread, SAME)
    pvalue = np.maximum(two_sided_pvalues(statistic, variation.degrees_of_freedom), overlap)
    return HypothesisTest(float(statistic), float(pvalue))
