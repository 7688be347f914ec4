"""The log-likelihood by row of a PyMC model's estimate, for comparisons."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pymc as pm
from scipy.special import expit

from pccmodels._data.design.sampling import sums_by_group
from pccmodels._fit.evidence import DescribedColumn, Evidence, influence_of
from pccmodels._pymc.distributions.random_variable import VineRV
from pccmodels._pymc.estimates.differences import difference, small_step
from pccmodels._pymc.estimates.ranked import RankedTable
from pccmodels._pymc.estimates.rows import ObservedRows, observed_values
from pccmodels._pymc.estimates.search import Optimum
from pccmodels._pymc.estimates.target import Target
from pccmodels._pymc.estimates.terms import terms_of
from pccmodels._pymc.estimates.uncertainty import Uncertainty
from pccmodels._pymc.estimates.vector import FreeVector
from pccmodels._pymc.margins.reading import has_atoms
from pccmodels._pymc.margins.symbolic import DeclaredMargin, declared_margin
from pccmodels._tables.bounds import unbounded
from pccmodels._tensors import TensorVariable
from pccmodels._warnings import silenced


def _under_margin(column: DescribedColumn, declared: DeclaredMargin) -> DescribedColumn:
    margin = declared.margin
    if not margin.has_density:
        column = column._replace(values=expit(np.asarray(margin.logit(column.values))))
    return column._replace(is_discrete=margin.is_discrete or declared.limits is not None)


def _columns(model: pm.Model, rv: TensorVariable, rows: int) -> list[DescribedColumn]:
    table = observed_values(model, rv).reshape(rows, -1)
    op = rv.owner.op
    if not isinstance(op, VineRV):
        return [DescribedColumn(x, has_atoms(rv)) for x in table.T]
    observed = op.blueprint.observed
    bounds = unbounded(table.shape) if observed is None else observed.bounds.reshape(rows, -1, 2)
    columns = [
        DescribedColumn(x, False, own if np.isfinite(own).any() else None)
        for x, own in zip(table.T, bounds.swapaxes(0, 1), strict=True)
    ]
    margins = list(map(declared_margin, op.blueprint.margins))
    return list(map(_under_margin, columns, itertools.cycle(margins))) or columns


def _nothing() -> None:
    return None


@dataclass(frozen=True, eq=False)
class Origin:
    """What `find_mle` worked on, from which its estimate's `evidence` is computed on request."""

    rows: ObservedRows
    vector: FreeVector
    ranked: Sequence[RankedTable]
    optimum: Optimum
    uncertainty: Uncertainty
    loglik: float

    def __reduce__(self) -> tuple[object, ...]:
        return _nothing, ()  # A model does not pickle, and an estimate must.

    def __deepcopy__(self, memo: object) -> Origin:
        return self

    @property
    def model(self) -> pm.Model:
        """The model."""
        return self.rows.model

    def evidence(self) -> Evidence:
        """Return the evidence, with the terms of all observed variables summed within rows."""
        model = self.model
        if model.potentials:
            raise ValueError(
                "A comparison needs each row's log-likelihood, which a Potential does not give. "
                "Declare the data as observed variables."
            )
        with silenced():
            terms = terms_of(model, "sp", self.ranked)
        target = Target(terms, self.vector, self.rows)
        z = self.optimum.z
        plain, with_ranks = target.row_terms(z)
        if not np.isclose(plain.sum(), self.loglik, rtol=1e-6, atol=1e-6):
            raise ValueError(
                "The model's data have changed since find_mle. Undo the pm.set_data, or estimate "
                "the model again."
            )
        numbers = np.concatenate([self.rows.numbers[rv] for rv in terms.observed])
        scores = np.empty((len(plain), len(self.optimum.interior)))
        for column, entry in enumerate(self.optimum.interior):
            step = small_step(z[entry], self.uncertainty.curvatures[column])
            scores[:, column] = difference(lambda at: target.row_terms(at)[0], z, entry, step)
        scores = sums_by_group(scores, numbers)
        influences = self.uncertainty.influence_values
        if influences is None:
            influences = scores @ self.uncertainty.root @ self.uncertainty.root.T
        elif len(influences) != len(scores):
            influences = sums_by_group(influences, numbers)
        counts = {rv: len(np.unique(self.rows.numbers[rv])) for rv in model.observed_RVs}
        unchecked = replace(self.rows.design, checks_order=False)
        return Evidence(
            terms=sums_by_group(plain, numbers),
            scores=scores,
            other_parameters=int(np.count_nonzero(self.optimum.on_bound)),
            influence=influence_of(
                sums_by_group(with_ranks, numbers), scores.sum(axis=0), np.nan_to_num(influences)
            ),
            design=self.rows.as_sorted if self.rows.may_be_dependent else unchecked,
            columns=[one for rv, rows in counts.items() for one in _columns(model, rv, rows)],
        )
