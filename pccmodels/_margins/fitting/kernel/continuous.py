"""Estimate a column's density as the calibrated mixture of its clusters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pccmodels._data.column import Column
from pccmodels._data.ranks import FrequencyTable
from pccmodels._margins.fitting.kernel.calibration import into_band, towards_frequencies
from pccmodels._margins.fitting.kernel.mixture import Component, components_of
from pccmodels._margins.fitting.kernel.tabulation import logits_at_cuts, neutral_pilot, tabulated
from pccmodels._margins.kernel import TransformedMargin
from pccmodels._margins.lattice import Lattice
from pccmodels._margins.support import Support

_LEAST_ROWS = 1e-290
_TOWARDS_A_BOUND = 0.5 ** np.arange(1, 16)


def _expected(components: Sequence[Component], cuts: np.ndarray) -> np.ndarray:
    """Return a mixture's expected count in each of the intervals that the cuts define."""
    rows = np.sum([component.rows_between(cuts) for component in components], axis=0)
    return rows.clip(min=_LEAST_ROWS)


def _calibration(
    components: Sequence[Component], rows: FrequencyTable, cuts: np.ndarray, *, is_rounded: bool
) -> np.ndarray:
    """Return the factor by which to multiply the mixture's density in each interval."""
    observed = np.bincount(np.searchsorted(cuts, rows.values), rows.masses, len(cuts) + 1)
    expected = _expected(components, cuts)
    expected *= observed.sum() / expected.sum()
    factors = towards_frequencies(observed, expected) if is_rounded else np.ones(len(observed))
    return factors * into_band(observed, factors * expected)


def _points(components: Sequence[Component], values: np.ndarray, support: Support) -> np.ndarray:
    """Return points between which the mixture is smooth."""
    points = [component.points for component in components]
    for bound, nearest in zip(support, values[[0, -1]], strict=True):
        if np.isfinite(bound):
            points.append(bound + (nearest - bound) * _TOWARDS_A_BOUND)
    return np.concatenate(points)


def _cuts(values: np.ndarray, support: Support, lattice: Lattice | None) -> np.ndarray:
    """Return the points at which to compare CDFs: between the values, or around rounded ones."""
    if lattice is None:
        borders = values[:-1] + np.diff(values) / 2
    else:
        indices = np.asarray(lattice.index(values))
        borders = np.asarray(lattice.point(np.union1d(indices - 0.5, indices + 0.5)))
    return borders[(borders > support.low) & (borders < support.high)]


def fit_continuous(
    column: Column, support: Support, lattice: Lattice | None = None, atoms: Sequence[float] = ()
) -> TransformedMargin:
    """Estimate a density, from values that may have been rounded to a `lattice`.

    The `atoms` were taken out of the column. The density is also calibrated on each side of them.
    """
    rows = column.effective_frequencies
    components = components_of(column, support, step=lattice.step if lattice else 0.0)
    cuts = _cuts(np.union1d(rows.values, atoms), support, lattice)
    factors = _calibration(components, rows, cuts, is_rounded=lattice is not None)
    corners = cuts[np.diff(factors) != 0]
    first, *others = components
    needs_no_table = not others and not len(corners) and first.margin.support == support
    if needs_no_table and isinstance(first.margin, TransformedMargin):
        return first.margin
    points = np.unique(np.r_[_points(components, rows.values, support), corners])
    points = points[(points > support.low) & (points < support.high)]
    factors = factors[np.searchsorted(cuts, np.r_[points, np.inf])]
    logits = logits_at_cuts(factors * _expected(components, points))
    return tabulated(neutral_pilot(rows.values, support), points, logits)
