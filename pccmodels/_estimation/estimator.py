"""An estimator, ready to be applied to any sample, and what it finds in one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pccmodels._data.cells import Cells
from pccmodels._data.discreteness import DiscreteColumns
from pccmodels._data.sample import Reading, Sample
from pccmodels._data.tables import Table
from pccmodels._data.weights import Weights
from pccmodels._estimation.likelihood import Likelihood
from pccmodels._estimation.methods import METHODS, Method
from pccmodels._estimation.parameters import ParameterIndex
from pccmodels._jobs import QUIETLY, Execution
from pccmodels._limits import require_square
from pccmodels._model import Model


@dataclass(frozen=True, eq=False)
class Estimator:
    """A method, and a template: a model that leaves out the values to be estimated."""

    name: str
    template: Model

    def __reduce__(self) -> tuple[object, ...]:
        return Estimator, (self.name, self.template)  # What is cached need not pickle.

    @property
    def method(self) -> Method:
        """What sets it apart."""
        return METHODS[self.name]

    @cached_property
    def index(self) -> ParameterIndex:
        """The parameters that it estimates."""
        return ParameterIndex.of(self.template)

    def read(self, data: Table, discrete: DiscreteColumns, weights: Weights) -> Sample:
        """Read a user's table, with the kinds of column that the margins need."""
        kinds = [margin.kind for margin in self.template.margins]
        return Sample.read(data, self.template.copula.names, Reading(discrete, weights, kinds))

    def started(self, sample: Sample) -> Model:
        """Start each margin on its column; raise `ValueError` if one does not suit it."""
        columns = zip(self.template.margins, sample.columns, strict=True)
        margins = tuple(margin.for_column(column) for margin, column in columns)
        return replace(self.template, margins=margins)

    def solve(self, sample: Sample, execution: Execution = QUIETLY) -> Solution:
        """Estimate from a sample."""
        start = self.started(sample)
        if self.method.joint:
            require_square(len(start.parameters), "Hessian")
        model, loglik, failed = self.method.solve(start, sample, execution)
        return Solution(estimator=self, sample=sample, model=model, loglik=loglik, failed=failed)

    def truncate(self, trees: int) -> Estimator:
        """Give the estimator of the first so many trees."""
        return Estimator(self.name, self.template.truncate(trees))


@dataclass(frozen=True, eq=False)
class Solution:
    """The inside of a `Fit`. `failed` names the searches that did not converge."""

    estimator: Estimator
    sample: Sample
    model: Model
    loglik: float
    failed: tuple[str, ...] = ()

    @property
    def estimates(self) -> np.ndarray:
        """The estimated values, in the order in which users see them."""
        return self.model.values[self.estimator.index.positions]

    @property
    def on_bound(self) -> np.ndarray:
        """Whether each of those is at an end of its search."""
        return self.estimator.index.coordinates.on_bound(self.estimates)

    @cached_property
    def cells(self) -> Cells:
        """The sample on the copula scale."""
        return self.model.cells(self.sample)

    @property
    def likelihood(self) -> Likelihood:
        """The log-likelihood, cut into the method's stages."""
        return Likelihood.of(self.model, self.sample, joint=self.estimator.method.joint)

    def edge_cells(self, edge: int) -> Cells:
        """Give the two columns that an edge joins."""
        [cells] = self.model.copula.edge_cells(self.cells, [edge])
        return cells
