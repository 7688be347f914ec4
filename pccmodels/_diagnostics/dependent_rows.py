"""Warn where rows that were taken as independent seem to depend on each other."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from pccmodels._data.association import polynomials
from pccmodels._data.copula_data import CopulaData
from pccmodels._data.design import SamplingDesign
from pccmodels._data.design.order import material_inflations, shows_dependence
from pccmodels._diagnostics.persistence import warn_of_persistence
from pccmodels._estimation.estimator import Solution
from pccmodels._uncertainty.covariance import CovarianceEstimator
from pccmodels._warnings import listed, warn

CURE = (
    "If the rows are in time order, pass serial=True; if they come in groups, pass `clusters`; if "
    "their order means nothing, pass serial=False."
)

_AFTER_SCREENING = 0.5  # The significance level for scores, once the variables show dependence.
_INFLATION_OF_BOTH = 2.5  # If two series have this, their product's is material.


def _ranks(solution: Solution) -> np.ndarray:
    """Return the variables' ranks or, where those will not do, their probabilities."""
    sample = solution.sample
    return sample.ranks if sample.ranks_are_uniform else solution.copula_data.middles


def may_be_dependent(solution: Solution) -> bool:
    """Return whether a fit's rows are independent only by default, and their order denies it."""
    design = solution.sample.design
    return design.checks_order and shows_dependence(_ranks(solution), design)


def warn_if_too_dependent(solution: Solution) -> None:
    """Warn of too few clusters, or of a series that is too persistent for its length."""
    sample = solution.sample
    if not sample.design.is_independent:
        sample.design.warn_if_too_dependent(_ranks(solution), sample.titles)


def warn_of_narrow_intervals(inflations: np.ndarray, labels: Sequence[Hashable]) -> None:
    """Warn if dependent rows inflate the variances of any of the estimates with these labels."""
    affected = np.flatnonzero(inflations > 1).tolist()
    if not affected:
        return
    worst = int(inflations.argmax())
    others = ""
    if len(affected) > 1:
        others = (
            f", and {len(affected)} of the {len(labels)} are too narrow by a median factor of "
            f"{np.sqrt(np.median(inflations[affected])):.1f}"
        )
    warn(
        "dependent-rows",
        f"The rows depend on their neighbours, so the intervals are too narrow: that of "
        f"{labels[worst]} should be about {np.sqrt(inflations[worst]):.1f} times as wide{others}. "
        f"{CURE}",
        concerns=[labels[k] for k in affected],
    )


def inflations_of_estimates(estimator: CovarianceEstimator) -> np.ndarray:
    """Return the factor by which undeclared dependence between rows raises each variance."""
    solution = estimator.solution
    if not (len(solution.parameters) and may_be_dependent(solution)):
        return np.ones(len(solution.parameters))
    influences = estimator.influence_values
    return material_inflations(influences, solution.sample.design, _AFTER_SCREENING)


def check_design(estimator: CovarianceEstimator) -> None:
    """Warn if a fit's standard errors need another design, or cannot be had under its own."""
    design = estimator.solution.sample.design
    labels = estimator.solution.parameters.labels
    if design.is_independent:
        warn_of_narrow_intervals(inflations_of_estimates(estimator), labels)
    elif labels and not estimator.is_information:
        design.check_influences(estimator.influence_values, labels)
        warn_of_persistence(estimator.solution)


def warn_of_small_pvalue(terms: np.ndarray, design: SamplingDesign) -> None:
    """Warn if dependent rows inflate the variance of a test statistic, the total of `terms`."""
    [inflation] = material_inflations(terms[:, None], design, _AFTER_SCREENING)
    if inflation > 1:
        warn(
            "dependent-rows",
            "The rows depend on their neighbours, so the evidence is overstated: a statistic's "
            f"standard error should be about {np.sqrt(inflation):.1f} times as large. {CURE}",
        )


def warn_of_spurious_choice(kind: str, chosen: Sequence[Hashable]) -> None:
    """Warn of edges or covariates that were chosen only because the rows are dependent."""
    if chosen:
        warn(
            "dependent-rows",
            "The rows depend on their neighbours, which the criterion mistakes for dependence "
            f"between variables: chance alone explains the choice of {kind} "
            f"{listed(list(map(str, chosen)))}. {CURE}",
            concerns=chosen,
        )


def is_persistent_pair(pair: CopulaData) -> bool:
    """Return whether undeclared dependence between rows affects both of a pair's arguments.

    Unlike a check of the scores, this is blind to a copula that changes over the rows. So it suits
    the tools that look for such a change.
    """
    if not shows_dependence(pair.middles, pair.design):
        return False
    # Each argument's level and its volatility.
    features = np.hstack([polynomials(ends, degree=2)[:, 1:] for ends in pair.variables])
    first, second = material_inflations(features, pair.design, _AFTER_SCREENING).reshape(2, 2)
    return bool((np.minimum(first, second) > _INFLATION_OF_BOTH).any())


def warn_without_remedy(consequence: str) -> None:
    """Warn of dependent rows, for a tool that cannot allow for them."""
    warn(
        "dependent-rows",
        f"The rows depend on their neighbours, so {consequence}. This tool cannot allow for that: "
        "use it on the residuals of a time series model, or on rows that lie far apart. If their "
        "order means nothing, shuffle them or fit with serial=False.",
    )
