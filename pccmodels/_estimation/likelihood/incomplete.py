"""The observed-data log-likelihood of a sample with missing or censored cells."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from pccmodels._data.design import SamplingDesign
from pccmodels._data.sample import Sample
from pccmodels._estimation.likelihood.protocol import DataDerivatives
from pccmodels._estimation.template import Template
from pccmodels._jobs import in_threads
from pccmodels._kernels.batch import Derivatives
from pccmodels._kernels.quadrature import Quadrature
from pccmodels._margins.fitting.estimator import to_copula_scale
from pccmodels._model import Model
from pccmodels._model.incomplete import Integral
from pccmodels._model.series import without_filters
from pccmodels._vine.incomplete.checks import warn_if_inaccurate

_PARTS = 4


@dataclass(frozen=True, eq=False)
class IncompleteLikelihood:
    """A `Likelihood` whose terms integrate the density over each row's unobserved cells.

    The whole copula is a single stage. `for_search` is as in `CentredTerm`.
    """

    template: Template
    model: Model
    sample: Sample
    with_margins: bool
    for_search: bool = False

    is_sum_over_edges = False

    @property
    def in_data(self) -> DataDerivatives | None:
        return None

    @cached_property
    def _integral(self) -> Integral:
        stages = [estimator.density_stage for estimator in self.template.margins]
        return Integral.of(
            without_filters(self.model),  # The sample holds the innovations.
            self.sample.observations,
            self.template.points,
            density_stages=stages if self.with_margins else None,
            covariates=self.sample.covariates,
            for_search=self.for_search,
        )

    @property
    def design(self) -> SamplingDesign:
        return self.sample.design

    @property
    def by_variable(self) -> list[np.ndarray]:
        estimators = self.template.margins
        as_given = np.dstack(self.sample.observations).swapaxes(0, 1)
        transformed = to_copula_scale(estimators, self.model.margins, self.sample).variables
        return [
            as_given[k] if estimator.density_stage else np.column_stack(transformed[k])
            for k, estimator in enumerate(estimators)
        ]

    def by_row(self, values: np.ndarray) -> np.ndarray:
        quadrature, table, _ = self._integral
        logs, errors = quadrature.values(values, table)
        warn_if_inaccurate(errors, self.template.points, len(self.model.copula.latent))
        return logs

    def scores(self, values: np.ndarray, *, staged: bool) -> np.ndarray:
        quadrature, table, _ = self._integral
        return quadrature.scores(values, table, staged)

    def derivatives(
        self, values: np.ndarray, *, staged: bool = False, threads: int = 1
    ) -> Derivatives:
        quadrature, table, _ = self._integral
        weights = self.design.row_weights

        def of_part(part: int) -> Derivatives:
            some_terms = Quadrature(quadrature.terms[part::_PARTS])
            return some_terms.derivatives(values, table, weights, staged)

        return reduce(Derivatives.plus, in_threads(of_part, range(_PARTS), threads))
