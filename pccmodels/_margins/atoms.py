"""Tell the values that have a mass of their own from those that are merely rounded."""

from __future__ import annotations

import numpy as np

from pccmodels._data.column import Column
from pccmodels._data.discreteness import Ties, is_atom_sized
from pccmodels._data.dtypes import is_discrete

_STANDS_OUT = 3.0  # An atom is so many times as common as either neighbour.
_FEWEST_TO_SMOOTH = 3


def _on_evident_bounds(values: np.ndarray) -> np.ndarray:
    """Mark a lowest value of 0, and a highest of 1 or 100 in data that are not negative."""
    on_bound = np.zeros(len(values), bool)
    on_bound[0] = values[0] == 0
    on_bound[-1] = values[-1] == 0 or (values[0] >= 0 and values[-1] in (1, 100))
    return on_bound


def atoms_of(column: Column) -> np.ndarray:
    """Mark, among a column's distinct values, those that no density should describe.

    They are all of them if the column is discrete through and through, as counts and answers are.
    """
    values = column.tally.values
    counts = np.bincount(column.tally.places)
    atoms = _on_evident_bounds(values)
    if column.discrete:
        beside = np.maximum(np.r_[0, counts[:-1]], np.r_[counts[1:], 0])
        standing_out = is_atom_sized(counts, len(column.values)) & (counts > _STANDS_OUT * beside)
        atoms |= standing_out
        is_mixed = standing_out.any() and not is_discrete(column.dtype)
        if not is_mixed or _is_coarse(values[~atoms], counts[~atoms]):
            return np.ones(len(values), bool)
    return atoms | (np.count_nonzero(~atoms) < _FEWEST_TO_SMOOTH)


def _is_coarse(values: np.ndarray, counts: np.ndarray) -> bool:
    ties = Ties(rows=counts.sum(), distinct=len(counts), commonest=counts.max(initial=0))
    return ties.show_an_atom if (values == np.floor(values)).all() else ties.are_many
