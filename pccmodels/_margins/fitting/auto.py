"""Choose the family of a column's margin."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pccmodels._data.column import Column
from pccmodels._data.weights import design_effect
from pccmodels._margins import MarginCore, blank_margins
from pccmodels._margins.fitting.atoms import LEVELS_OF_A_SCALE, atoms_of
from pccmodels._margins.fitting.bounds import keeps_to
from pccmodels._margins.fitting.misfit import FOR_A_CHOICE, misfit_of
from pccmodels._margins.fitting.parametric import CLEARLY_WORSE, FittedMargin, least_aic
from pccmodels._margins.kernel import KernelMargin
from pccmodels._margins.support import UNBOUNDED, Support
from pccmodels._tables.dtypes import is_discrete

_ROWS_FOR_EACH_COUNT = 3  # Whole numbers that repeat less often are taken as rounded amounts.


def _counts(column: Column) -> list[MarginCore]:
    """List the families of counts. They could fall outside categories, unless they are 0 and 1."""
    of_counts = (margin for margin in blank_margins().values() if margin.is_of_counts)
    return [m for m in of_counts if m.title == "Bernoulli" or not is_discrete(column.dtype)]


def _densities(column: Column) -> list[MarginCore]:
    """List the families that have just the column's atoms, since a mass is not a density."""
    offered = blank_margins().values()
    values = column.frequencies.values
    is_atom = atoms_of(column) & (column.discrete | (values == 0)) if len(values) else []
    atoms = values[is_atom].tolist()
    if atoms == [0]:
        return [m for m in offered if m.kind == "discrete" and not m.is_of_counts]
    return [] if atoms else [margin for margin in offered if margin.kind == "continuous"]


def _best_of(blanks: Sequence[MarginCore], column: Column, bounds: Support) -> FittedMargin | None:
    try:
        return least_aic((blank for blank in blanks if keeps_to(blank, bounds)), column)
    except ValueError:
        return None


def _misses_the_shares(count: FittedMargin, column: Column) -> bool:
    """Tell whether a family of counts is clearly wrong, as it is for answers or for years."""
    if column.is_censored:
        return False  # The other choice, a kernel margin, cannot take intervals.
    masses = column.frequencies.masses
    if len(masses) > LEVELS_OF_A_SCALE:
        rival = least_aic([blank_margins()["Normal"]], column).aic(column)
    else:
        loglik = masses @ np.log(masses / masses.sum()) / design_effect(column.weights)
        rival = 2 * (len(masses) - 1 - loglik)
    return count.aic(column) > rival + CLEARLY_WORSE


def _least_aic(column: Column, bounds: Support, *, may_be_counts: bool) -> FittedMargin | None:
    """Give the best of the families that are of the column's kind, if there is one."""
    seen = column.observed
    distinct = len(seen.frequencies.values)
    is_tied = may_be_counts and 0 < distinct <= len(seen.values) / _ROWS_FOR_EACH_COUNT
    count = _best_of(_counts(column), column, bounds) if column.discrete or is_tied else None
    density = _best_of(_densities(seen), column, bounds)
    # On the whole numbers a mass is a density over a width of 1, so the two can be compared.
    if count and (not density or count.aic(column) < density.aic(column) + CLEARLY_WORSE):
        return None if _misses_the_shares(count, column) else count
    return density


def best_family(
    column: Column, bounds: Support, *, may_be_counts: bool, needs_parameters: bool
) -> MarginCore:
    """Give the blank margin of least AIC; or a kernel one, if no family fits the column.

    A column that `needs_parameters`, as a censored one does, keeps a family that fits badly.
    """
    best = _least_aic(column, bounds, may_be_counts=may_be_counts)
    if best is None and column.is_censored and bounds != UNBOUNDED:
        raise ValueError(
            f"Column {column.title!r} is censored, so it needs a parametric margin, and none keeps "
            f"to its bounds {bounds}. Leave an end open with None, or use 'empirical'."
        )
    if best is None:
        return KernelMargin()
    has_choice = not (needs_parameters or column.is_censored)
    if has_choice and misfit_of(best.margin, column, FOR_A_CHOICE):
        return KernelMargin()
    return best.margin.blank()
