"""Estimate a kernel margin: a density between a column's atoms, or one that is then rounded."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pccmodels._data.column import Column
from pccmodels._margins import MarginCore
from pccmodels._margins.empirical import DiscreteEmpiricalMargin
from pccmodels._margins.fitting.atoms import FEWEST_TO_SMOOTH, atoms_of, rounding_of
from pccmodels._margins.fitting.kernel.bounds import bounds_of_rounded, evident_support
from pccmodels._margins.fitting.kernel.continuous import fit_continuous
from pccmodels._margins.kernel import KernelMargin, KernelOptions
from pccmodels._margins.lattice import Lattice
from pccmodels._margins.rounded import RoundedMargin
from pccmodels._margins.support import Support
from pccmodels._margins.with_atom import MarginWithAtom


def settle_kernel(column: Column, bounds: Support, *, may_round: bool) -> tuple[KernelMargin, bool]:
    """Give the blank kernel margin for a column, and whether it will be discrete."""
    options = KernelOptions(heeds_ties=column.discrete, bounds=bounds)
    if column.is_censored:
        return KernelMargin(options=options), False
    lattice = rounding_of(column.observed, bounds) if column.discrete or may_round else None
    if lattice is None:
        return KernelMargin(options=options), bool(atoms_of(column.observed, bounds).any())
    options = options._replace(lattice=lattice, bounds=bounds_of_rounded(column.observed, bounds))
    return KernelMargin(options=options), True


def _with_atoms(column: Column, is_atom: np.ndarray, bounds: Support) -> MarginCore:
    frequencies = column.frequencies
    rest = column.take(~is_atom[frequencies.places])
    law = fit_continuous(rest, evident_support(rest, bounds))
    total = frequencies.masses[~is_atom].sum()
    for place, mass in zip(frequencies.values[is_atom], frequencies.masses[is_atom], strict=True):
        share = float(total / (total + mass))
        law = MarginWithAtom(law, place=float(place), mass=1 - share, share=share)
        total += mass
    return law


def _unrounded_support(column: Column, lattice: Lattice, bounds: Support) -> Support:
    """Widen the evident support to the borders of the outermost points in it."""
    values = column.frequencies.values
    inner = column.take((column.values > values[0]) & (column.values < values[-1]))
    ends = []
    for side, given, evident, outermost in zip(
        (-1, 1), bounds, evident_support(inner, bounds), values[[0, -1]], strict=True
    ):
        # Counted outwards. An evident bound is a possible value only if it was seen.
        bound, last = side * np.asarray(lattice.index(np.array([evident, outermost])))
        is_closed = evident == given or bound == last
        index = np.floor(bound) if is_closed else np.ceil(bound) - 1
        border = math.inf if bound < last else index + 0.5
        ends.append(float(np.asarray(lattice.point(np.array(side * border)))))
    return Support(*ends)


def _rounded(column: Column, lattice: Lattice, bounds: Support) -> MarginCore:
    indices = np.round(np.asarray(lattice.index(column.values)))
    column = replace(column, values=np.asarray(lattice.point(indices)))
    support = _unrounded_support(column, lattice, bounds)
    return RoundedMargin(fit_continuous(column, support, lattice), lattice)


def fit_kernel(blank: KernelMargin, column: Column) -> MarginCore:
    """Estimate the margin of the values that were seen. If they are all atoms, they are it."""
    heeds_ties, lattice, bounds = blank.options
    values = column.frequencies.values
    if lattice is not None and len(values) >= FEWEST_TO_SMOOTH + 2:
        law = _rounded(column, lattice, bounds)
    else:
        is_atom = atoms_of(replace(column, discrete=heeds_ties), bounds)
        if lattice is not None or is_atom.all():
            return DiscreteEmpiricalMargin(column)
        law = _with_atoms(column, is_atom, bounds)
    return KernelMargin(law, float(values[0]), float(values[-1]), blank.options)
