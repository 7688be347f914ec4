"""A model's log-likelihood on a sample with missing or censored cells."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from pccmodels._data.sample import Sample
from pccmodels._data.weights import or_ones
from pccmodels._jobs import in_threads
from pccmodels._kernels.batch import Derivatives
from pccmodels._kernels.quadrature import Quadrature
from pccmodels._model import Model
from pccmodels._model.incomplete import Integral
from pccmodels._tables.intervals import Observations
from pccmodels._vine.incomplete.checks import warn_if_rough

_PARTS = 4


@dataclass(frozen=True, eq=False)
class IncompleteLikelihood:
    """The density, integrated over what is hidden. It has the methods of a joint `Likelihood`."""

    integral: Integral
    model: Model
    sample: Sample

    @classmethod
    def of(cls, model: Model, sample: Sample, *, with_margins: bool = True) -> IncompleteLikelihood:
        """Make that of a model whose margins were fitted to this sample, or of its copula alone."""
        assert sample.bounds is not None
        rows = Observations(sample.values, sample.bounds)
        integral = Integral.of(model, rows, sample.points, with_margins=with_margins)
        return cls(integral, model, sample)

    def __len__(self) -> int:
        return len(self.sample)

    @property
    def weights(self) -> np.ndarray | None:
        """The rows' weights, unless they are all 1."""
        return self.sample.weights

    @property
    def by_variable(self) -> list[np.ndarray]:
        """The data of each variable, by which two likelihoods can be told to be of one table."""
        assert self.sample.bounds is not None
        as_given = np.dstack([self.sample.values, self.sample.bounds]).swapaxes(0, 1)
        as_cells = map(np.column_stack, self.model.copula_data(self.sample).variables)
        columns = zip(self.model.margins, as_given, as_cells, strict=True)
        return [
            given if margin.is_in_likelihood else copula_data
            for margin, given, copula_data in columns
        ]

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Give each row's log-likelihood, whatever its weight; warn if the integrals are rough."""
        quadrature, table = self.integral
        logs, errors = quadrature.values(values, table)
        warn_if_rough(errors, self.sample.points)
        return logs

    def derivatives(
        self, values: np.ndarray, *, staged: bool = False, threads: int = 1
    ) -> Derivatives:
        """Give the total with its gradient and Hessian, summed alike for any number of threads."""
        quadrature, table = self.integral
        weights = or_ones(self.weights, len(self))

        def jet_of(part: int) -> Derivatives:
            return Quadrature(quadrature.terms[part::_PARTS]).derivatives(
                values, table, weights, staged
            )

        return functools.reduce(Derivatives.plus, in_threads(jet_of, range(_PARTS), threads))

    def scores(self, values: np.ndarray, *, staged: bool) -> np.ndarray:
        """Give each row's gradient, whatever its weight."""
        quadrature, table = self.integral
        return quadrature.scores(values, table, staged)
