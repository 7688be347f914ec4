"""Distinguish a column's atoms (point masses) from ties that are due to rounding."""

from __future__ import annotations

import math

import numpy as np

from pccmodels._data.column import Column
from pccmodels._data.discreteness import MAX_RATING_CATEGORIES, Ties, is_atom_sized, tie_sizes
from pccmodels._margins.lattice import Lattice, lattice_of
from pccmodels._margins.support import UNBOUNDED, Support
from pccmodels._tables.dtypes import is_discrete

FEWEST_TO_SMOOTH = 3

_STANDS_OUT = 3.0  # An atom is this many times as frequent as either neighbour.
_ROWS_OF_A_LIMIT = 8
_LIMIT_STANDS_OUT = 5.0
_VALUES_BY_A_LIMIT = 3
_ROWS_AT_THE_END_OF_A_SCALE = 5
_LEAST_TIE_PROBABILITY = 0.005  # Below this, half a step changes the CDF negligibly.


def _on_bounds(values: np.ndarray, bounds: Support) -> np.ndarray:
    """Mark values on the user's bounds, or else on natural ones: 0, and a ceiling of 1 or 100."""
    on_bound = np.isin(values, bounds)
    if bounds.low == -math.inf:
        on_bound[0] |= values[0] == 0
    if bounds.high == math.inf:
        on_bound[-1] |= values[-1] == 0 or (values[0] >= 0 and values[-1] in (1, 100))
    return on_bound


def _is_a_limit(outermost_first: np.ndarray, *, discrete: bool) -> bool:
    """Return whether the tie sizes show heaping at an extreme, as under top-coding.

    In a `discrete` column, a small tie next to untied values is enough.
    """
    beside = outermost_first[1 : 1 + _VALUES_BY_A_LIMIT].max(initial=0)
    if discrete and beside == 1:
        return bool(outermost_first[0] >= _STANDS_OUT)
    return bool(outermost_first[0] >= max(_ROWS_OF_A_LIMIT, _LIMIT_STANDS_OUT * beside))


def _is_coarse(values: np.ndarray, counts: np.ndarray) -> bool:
    ties = Ties(rows=counts.sum(), distinct=len(counts), commonest=counts.max(initial=0))
    return ties.show_an_atom if (values == np.floor(values)).all() else ties.are_many


def atoms_of(column: Column, bounds: Support = UNBOUNDED) -> np.ndarray:
    """Return whether each of a column's distinct values is an atom.

    All are atoms if the column is purely discrete, as counts and ratings are.
    """
    values = column.frequencies.values
    sizes = tie_sizes(column.frequencies.places, column.design.weights)
    limits = [_is_a_limit(ordered, discrete=column.discrete) for ordered in (sizes, sizes[::-1])]
    atoms = _on_bounds(values, bounds)
    atoms[[0, -1]] |= limits
    if column.discrete:
        beside = np.maximum(np.r_[0, sizes[:-1]], np.r_[sizes[1:], 0])
        standing_out = is_atom_sized(sizes, len(column.values)) & (sizes > _STANDS_OUT * beside)
        atoms |= standing_out
        is_mixed = (standing_out.any() or any(limits)) and not is_discrete(column.dtype)
        if not is_mixed or _is_coarse(
            values[~atoms], np.bincount(column.frequencies.places)[~atoms]
        ):
            return np.ones(len(values), bool)
    return atoms | (np.count_nonzero(~atoms) < FEWEST_TO_SMOOTH)


def _is_a_rating_scale(values: np.ndarray, counts: np.ndarray) -> bool:
    """Return whether a column looks like a rating scale with every category observed."""
    is_numbered = values[0] in (0, 1) and (values == np.floor(values)).all()
    has_full_ends = counts[[0, -1]].min() >= _ROWS_AT_THE_END_OF_A_SCALE
    return len(values) <= MAX_RATING_CATEGORIES and bool(is_numbered or has_full_ends)


def rounding_of(column: Column, bounds: Support = UNBOUNDED) -> Lattice | None:
    """Return the lattice of a rounded discrete column or of often tied integers, or else None."""
    values = column.frequencies.values
    counts = np.bincount(column.frequencies.places)
    if is_discrete(column.dtype) or _is_a_rating_scale(values, counts):
        return None
    if column.discrete:
        return lattice_of(values) if atoms_of(column, bounds).all() else None
    rows = len(column.values)
    ties_often = counts @ (counts - 1) >= _LEAST_TIE_PROBABILITY * rows * (rows - 1)
    return lattice_of(values) if ties_often and (values == np.floor(values)).all() else None
