"""Vuong's (1989) test, allowing for ranks, estimation in stages and overlapping models."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from pccmodels._data.design.sampling import two_sided_pvalues
from pccmodels._diagnostics.dependent_rows import may_be_dependent, warn_of_small_pvalue
from pccmodels._fit.estimate import Compared
from pccmodels._fit.evidence import Evidence
from pccmodels._fit.result import Fit, any_solution_of
from pccmodels._inference.calibration import HypothesisTest
from pccmodels._inference.likelihood_ratio import SAME
from pccmodels._inference.variation import Variation, by_bootstrap, by_influence


def variation_of(a: Compared, b: Compared) -> Variation:
    """Return the `Variation` of two estimates from the same data, and check the rows' order."""
    first, second = a.evidence, b.evidence
    fits = [any_solution_of(one.estimate, "") for one in (a, b) if isinstance(one.estimate, Fit)]
    if first.influence and second.influence:
        on_lead = first.influence.on_loglik - second.influence.on_loglik
        variation = by_influence(first.influence, second.influence, first.design)
    elif len(fits) == 2:
        on_lead = first.terms - second.terms
        variation = by_bootstrap(*fits)
    else:
        raise ValueError(
            "The fit's errors need a bootstrap, which cannot refit a PyMC model. Compare it by "
            "method='ml', or compare two results of find_mle."
        )
    if may_be_dependent(fits[0]) if fits else first.design.checks_order:
        warn_of_small_pvalue(on_lead, first.design)
    return variation


def _overlap_pvalue(first: Evidence, second: Evidence, variation: Variation) -> float:
    """Return the p-value of Vuong's variance test, whose null is that two fits share a density.

    Under the null, the log densities differ only by the scores times the estimation errors. The sum
    of squared differences is then a weighted sum of chi-squares, which is approximated by the gamma
    distribution with the same mean and variance.
    """
    design = first.design
    weights = design.row_weights
    differences = first.terms - second.terms
    observed = np.sum(weights * (differences - np.average(differences, weights=weights)) ** 2)
    scores = np.hstack([first.scores, -second.scores])
    errors = variation.estimates
    product = (errors.T @ errors) @ (scores.T @ (weights[:, None] * scores))
    # A parameter on a bound, or a smoothing degree of freedom, counts as not shared by the models.
    others = first.other_parameters + second.other_parameters
    effect = design.design_effect * np.fmax(design.variance_inflation(differences), 1)
    mean = np.trace(product) + others * effect
    half_variance = np.sum(product * product.T) + others * effect**2
    if not (mean > 0 and half_variance > 0):
        return 0.0
    return float(special.chdtrc(mean**2 / half_variance, observed * mean / half_variance))


def vuong_test_of(a: Compared, b: Compared, penalty: float) -> HypothesisTest:
    """Return Vuong's test of two estimates from the same data.

    The statistic is normal only if the fits estimate different densities, so the p-value is at
    least that of the variance test.
    """
    differences = a.evidence.terms - b.evidence.terms
    if np.abs(differences).max() < SAME:
        # The fits differ by rounding alone, and only a penalty gives the statistic a sign.
        return HypothesisTest(-math.copysign(math.inf, penalty) if penalty else 0.0, 1.0)
    variation = variation_of(a, b)
    lead = a.design.total(differences) - penalty
    spread = np.linalg.norm(variation.lead)
    overlap = _overlap_pvalue(a.evidence, b.evidence, variation)
    statistic = lead / np.maximum(spread, SAME)
    pvalue = np.maximum(two_sided_pvalues(statistic, variation.degrees_of_freedom), overlap)
    return HypothesisTest(float(statistic), float(pvalue))
