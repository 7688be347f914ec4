"""Choose the family of a column's margin."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pccmodels._data.column import Column
from pccmodels._data.discreteness import MAX_RATING_CATEGORIES
from pccmodels._margins.fitting.atoms import atoms_of
from pccmodels._margins.fitting.bounds import is_within_bounds
from pccmodels._margins.fitting.catalogue import parametric_estimators
from pccmodels._margins.fitting.estimator import MarginEstimator
from pccmodels._margins.fitting.kernel import KernelEstimator
from pccmodels._margins.fitting.misfit import FOR_A_CHOICE, misfit_of
from pccmodels._margins.fitting.parametric import (
    CLEARLY_WORSE,
    Candidate,
    ParametricEstimator,
    least_aic,
)
from pccmodels._margins.support import UNBOUNDED, Support
from pccmodels._tables.dtypes import is_discrete

_ROWS_FOR_EACH_COUNT = 3  # Whole numbers that repeat less often are taken as rounded amounts.


def _counts(column: Column) -> list[ParametricEstimator]:
    """Return the candidate count families. A categorical column allows only Bernoulli."""
    return [
        estimator
        for name, estimator in parametric_estimators().items()
        if estimator.generic_member.is_of_counts
        and (name == "Bernoulli" or not is_discrete(column.dtype))
    ]


def _densities(column: Column) -> list[ParametricEstimator]:
    """Return the families with exactly the column's atoms, so that likelihoods are comparable."""
    offered = parametric_estimators().values()
    values = column.frequencies.values
    is_atom = atoms_of(column) & (column.discrete | (values == 0)) if len(values) else []
    atoms = values[is_atom].tolist()
    if atoms == [0]:
        return [e for e in offered if e.kind == "discrete" and not e.generic_member.is_of_counts]
    return [] if atoms else [estimator for estimator in offered if estimator.kind == "continuous"]


def _best_of(
    estimators: Sequence[ParametricEstimator], column: Column, bounds: Support
) -> Candidate | None:
    try:
        return least_aic(
            (e for e in estimators if is_within_bounds(e.generic_member, bounds)), column
        )
    except ValueError:
        return None


def _misfits_frequencies(count: Candidate, column: Column) -> bool:
    """Return whether a count family clearly misfits, as it does for ratings or years."""
    if column.is_censored:
        return False  # The alternative, a kernel margin, cannot handle censoring.
    masses = column.frequencies.masses
    if len(masses) > MAX_RATING_CATEGORIES:
        reference_aic = least_aic([parametric_estimators()["Normal"]], column).aic
    else:
        loglik = masses @ np.log(masses / masses.sum()) / column.design.design_effect
        reference_aic = 2 * (len(masses) - 1 - loglik)
    return count.aic > reference_aic + CLEARLY_WORSE


def _least_aic(column: Column, bounds: Support, *, may_be_counts: bool) -> Candidate | None:
    """Return the family of lowest AIC among those that suit the column's type, or None."""
    observed = column.observed
    distinct = len(observed.frequencies.values)
    is_tied = may_be_counts and 0 < distinct <= len(observed.values) / _ROWS_FOR_EACH_COUNT
    count = _best_of(_counts(column), column, bounds) if column.discrete or is_tied else None
    density = _best_of(_densities(observed), column, bounds)
    # On the integers a probability is a density over a width of 1, so the AICs are comparable.
    if count and (not density or count.aic < density.aic + CLEARLY_WORSE):
        return None if _misfits_frequencies(count, column) else count
    return density


def best_family(
    column: Column, bounds: Support, *, may_be_counts: bool, needs_parameters: bool
) -> MarginEstimator:
    """Return the estimator of the family of lowest AIC, or a kernel estimator if none fits.

    A column that is censored or `needs_parameters` keeps its best family even if that fits badly.
    """
    best = _least_aic(column, bounds, may_be_counts=may_be_counts)
    if best is None and column.is_censored and bounds != UNBOUNDED:
        raise ValueError(
            f"Column {column.title!r} is censored, so it needs a parametric margin, and none keeps "
            f"to its bounds {bounds}. Leave an end open with None, or use 'empirical'."
        )
    if best is None:
        return KernelEstimator()
    has_choice = not (needs_parameters or column.is_censored)
    if has_choice and misfit_of(best.margin, column, FOR_A_CHOICE):
        return KernelEstimator()
    return best.estimator
