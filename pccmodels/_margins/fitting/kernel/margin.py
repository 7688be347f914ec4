"""Estimate a kernel margin: a density between a column's atoms, or one that is then rounded."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from pccmodels._data.column import Column
from pccmodels._margins import MarginCore
from pccmodels._margins.empirical import DiscreteEmpiricalMargin
from pccmodels._margins.fitting.atoms import FEWEST_TO_SMOOTH, atoms_of, rounding_of
from pccmodels._margins.fitting.estimator import FittedMargin, MarginEstimator
from pccmodels._margins.fitting.kernel.bounds import bounds_of_rounded, evident_support
from pccmodels._margins.fitting.kernel.continuous import fit_continuous
from pccmodels._margins.kernel import Atom, KernelMargin, KernelOptions, TransformedMargin
from pccmodels._margins.lattice import Lattice
from pccmodels._margins.support import UNBOUNDED, Support


def _density_and_atoms(
    column: Column, is_atom: np.ndarray, bounds: Support
) -> tuple[TransformedMargin, tuple[Atom, ...]]:
    frequencies = column.frequencies
    rest = column.take(~is_atom[frequencies.places])
    total = frequencies.masses[~is_atom].sum()
    atoms = []
    for place, mass in zip(frequencies.values[is_atom], frequencies.masses[is_atom], strict=True):
        atoms.append(Atom(float(place), share=float(total / (total + mass))))
        total += mass
    places = [atom.place for atom in atoms]
    return fit_continuous(rest, evident_support(rest, bounds), atoms=places), tuple(atoms)


def _unrounded_support(column: Column, lattice: Lattice, bounds: Support) -> Support:
    """Return the support before rounding: half a step beyond the outermost lattice points."""
    values = column.frequencies.values
    inner = column.take((column.values > values[0]) & (column.values < values[-1]))
    ends = []
    for side, given, evident, outermost in zip(
        (-1, 1), bounds, evident_support(inner, bounds), values[[0, -1]], strict=True
    ):
        # Indices increase outwards. An inferred bound is attainable only if it was observed.
        bound, last = side * np.asarray(lattice.index(np.array([evident, outermost])))
        is_closed = evident == given or bound == last
        index = np.floor(bound) if is_closed else np.ceil(bound) - 1
        border = math.inf if bound < last else index + 0.5
        ends.append(float(np.asarray(lattice.point(np.array(side * border)))))
    return Support(*ends)


def _unrounded_density(column: Column, lattice: Lattice, bounds: Support) -> TransformedMargin:
    indices = np.round(np.asarray(lattice.index(column.values)))
    column = replace(column, values=np.asarray(lattice.point(indices)))
    support = _unrounded_support(column, lattice, bounds)
    return fit_continuous(column, support, lattice)


@dataclass(frozen=True)
class KernelEstimator(MarginEstimator):
    """The kernel estimator. A column whose values are all atoms gets its empirical distribution."""

    options: KernelOptions = KernelOptions()  # noqa: RUF009

    is_ranked = True

    @classmethod
    def candidates_for(cls, margin: MarginCore, column: Column) -> list[KernelEstimator]:
        """Return the estimators that could have produced a margin from this column."""
        values = column.observed.values
        if not isinstance(margin, KernelMargin) or not len(values):
            return []
        if not np.allclose([margin.least, margin.greatest], [values.min(), values.max()]):
            return []
        bounds = UNBOUNDED, Support(*margin.support)
        guesses = itertools.product((False, True), [margin.lattice], bounds)
        options = dict.fromkeys([margin.options, *itertools.starmap(KernelOptions, guesses)])
        return list(map(cls, options))

    def for_column(
        self, column: Column, bounds: Support, *, may_be_counts: bool
    ) -> tuple[MarginEstimator, bool]:
        options = KernelOptions(ties_are_atoms=column.discrete, bounds=bounds)
        if column.is_censored:
            return KernelEstimator(options), False
        observed = column.observed
        lattice = rounding_of(observed, bounds) if column.discrete or may_be_counts else None
        if lattice is None:
            return KernelEstimator(options), bool(atoms_of(observed, bounds).any())
        options = options._replace(lattice=lattice, bounds=bounds_of_rounded(observed, bounds))
        return KernelEstimator(options), True

    def fit(self, column: Column) -> FittedMargin:
        if column.is_censored:
            raise ValueError(
                f"Column {column.title!r} is censored, and a kernel margin cannot be estimated "
                "from intervals. Give it a parametric margin, such as pm.Weibull, or 'empirical'."
            )
        return FittedMargin(self, self._margin(column.observed))

    def _margin(self, column: Column) -> MarginCore:
        ties_are_atoms, lattice, bounds = self.options
        values = column.frequencies.values
        least, greatest = float(values[0]), float(values[-1])
        if lattice is not None and len(values) >= FEWEST_TO_SMOOTH + 2:
            density = _unrounded_density(column, lattice, bounds)
            return KernelMargin(density, least, greatest, lattice=lattice, options=self.options)
        is_atom = atoms_of(replace(column, discrete=ties_are_atoms), bounds)
        if lattice is not None or is_atom.all():
            return DiscreteEmpiricalMargin(column.frequencies)
        density, atoms = _density_and_atoms(column, is_atom, bounds)
        return KernelMargin(density, least, greatest, atoms=atoms, options=self.options)
