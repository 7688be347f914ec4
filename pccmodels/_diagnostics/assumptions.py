"""Warn of the assumptions behind a fit to missing or censored cells."""

from __future__ import annotations

import numpy as np

from pccmodels._data.incomplete import (
    MAR_ASSUMPTION,
    MCAR_ASSUMPTION,
    warn_if_never_together,
    warn_of_missing,
)
from pccmodels._estimation.estimator import Solution
from pccmodels._tables.bounds import CENSORED
from pccmodels._vine.incomplete.dependencies import dependencies_of
from pccmodels._warnings import warn

_WIDE_CENSORING = 0.01  # The mean probability of a column's censored cells, over all its rows.


def _warn_of_censored_conditions(solution: Solution) -> None:
    """Warn if an edge is conditioned on a variable with wide censoring intervals."""
    sample = solution.sample
    copula = solution.model.copula
    left, right = solution.copula_data.bounds
    widths = np.where(sample.states == CENSORED, right - left, 0)
    wide = set(
        np.flatnonzero(np.average(widths, axis=0, weights=sample.design.weights) > _WIDE_CENSORING)
    )
    for edge, span in dependencies_of(copula.layout).spans.items():
        conditions = wide.intersection(span, copula.pairings[edge].given)
        if conditions:
            warn(
                "censored-condition",
                f"Column {sample.titles[min(conditions)]!r} is censored, and edge "
                f"{copula.edges[edge].label} is conditioned on it. A fit tree by tree takes its "
                "intervals as discrete values, which biases such edges. Fit the vine jointly, with "
                "method='sp' or 'ml'.",
                concerns=[sample.titles[min(conditions)]],
            )
            return


def warn_of_assumptions(solution: Solution) -> None:
    """Warn of what the method assumes about unobserved cells, such as MAR or MCAR."""
    sample = solution.sample
    estimator = solution.estimator
    # With known margins a joint fit maximises the full likelihood, like "ml", so MAR suffices.
    estimates_margins = any(estimator.ranked) or solution.template.has_parametric_margins
    is_full = estimator.name == "ml" or (estimator.method.joint and not estimates_margins)
    assumption = MAR_ASSUMPTION if is_full else MCAR_ASSUMPTION
    if solution.model.copula.lags:
        assumption += (
            " Each edge uses the times that have all its variables, so `loglik` and the criteria "
            "compare only vines with the same edges."
        )
    warn_of_missing(sample.states, sample.titles, assumption)
    if not solution.model.copula.latent:  # Factors join such columns, as in a booklet design.
        warn_if_never_together(sample.states, sample.titles)
    if not estimator.method.joint and (sample.states == CENSORED).any():
        _warn_of_censored_conditions(solution)
