"""The log-likelihood of a sample in which every cell was observed."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from pccmodels._covariates import MatrixSpec
from pccmodels._data.copula_data import MergedRows
from pccmodels._data.design import SamplingDesign, or_ones
from pccmodels._data.sample import Sample
from pccmodels._estimation.template import Template
from pccmodels._families.wiring import LOGIT, LOGIT_INTERVAL, UNIFORM, InputStage
from pccmodels._jobs import in_threads
from pccmodels._kernels.batch import Derivatives
from pccmodels._kernels.evaluate import (
    data_gradients,
    evaluate,
    row_gradient_derivatives,
    row_gradients,
    total_derivatives,
)
from pccmodels._kernels.network import Network, Perturbation
from pccmodels._model import Model
from pccmodels._scales import from_logit
from pccmodels._vine import networks

_ROWS_IN_A_PART = 4096
_MOST_PARTS = 16
_MANY_PARAMETERS = 1000  # Each part stores a Hessian, so from this size on there are only two.


class _Input(NamedTuple):
    """One variable's columns, and the stage by which a network reads them."""

    stage: InputStage
    columns: list[np.ndarray]


@dataclass(frozen=True, eq=False)
class CompleteLikelihood:
    """A `Likelihood` computed by one network on one matrix. It is also a `DataDerivatives`."""

    template: Template
    model: Model
    sample: Sample
    joint: bool
    with_margins: bool

    is_sum_over_edges = True

    def _covariates(self, specs: Sequence[MatrixSpec]) -> list[np.ndarray]:
        return [] if self.sample.covariates is None else self.sample.covariates.columns(specs)

    @cached_property
    def _of_edges(self) -> list[np.ndarray]:
        """The network's last input, the covariates of the varying edges, if it has any."""
        columns = self._covariates(self.model.copula.specs)
        return [np.array(columns).T] if columns else []

    def _input(self, variable: int) -> _Input:
        estimator = self.template.margins[variable]
        margin = self.model.margins[variable]
        column = self.sample.columns[variable]
        if self.with_margins and (stage := estimator.density_stage):
            return _Input(stage, [column.values, *self._covariates(margin.specs)])
        ends = list(map(np.asarray, estimator.transform(margin, column)))
        if len(ends) == 2:
            return _Input(LOGIT_INTERVAL, ends)
        if self.with_margins and estimator.is_ranked:
            return _Input(UNIFORM, [from_logit(ends[0])])  # The rank correction needs this scale.
        return _Input(LOGIT, ends)

    @cached_property
    def _stages_and_data(self) -> tuple[tuple[InputStage, ...], np.ndarray]:
        stages, columns = zip(*map(self._input, range(len(self.model.margins))), strict=True)
        return stages, np.array(list(itertools.chain(*columns))).T

    @property
    def _stages(self) -> tuple[InputStage, ...]:
        return self._stages_and_data[0]

    @property
    def data(self) -> np.ndarray:
        return self._stages_and_data[1]

    @cached_property
    def _network(self) -> Network:
        return networks.density(self.model.copula.layout, self._stages, joint=self.joint)

    @cached_property
    def _merged(self) -> MergedRows:
        all_discrete = all(stage.is_interval for stage in self._stages)
        matrix = np.hstack([self.data, *self._of_edges]) if self._of_edges else self.data
        return MergedRows.of(matrix, self.design, all_discrete=all_discrete)

    @property
    def design(self) -> SamplingDesign:
        return self.sample.design

    @property
    def in_data(self) -> CompleteLikelihood:
        return self

    @property
    def columns(self) -> list[list[int]]:
        positions = itertools.count()
        return [list(itertools.islice(positions, stage.columns)) for stage in self._stages]

    @property
    def by_variable(self) -> list[np.ndarray]:
        described = zip(self.columns, self._stages, strict=False)
        return [self.data[:, own[: len(own) - stage.covariates]] for own, stage in described]

    def own_values(self, column: int) -> np.ndarray:
        return self.data[:, column]

    def by_row(self, values: np.ndarray) -> np.ndarray:
        return evaluate(self._network, values, self.data, *self._of_edges)[:, 0]

    def scores(self, values: np.ndarray, *, staged: bool) -> np.ndarray:
        return row_gradients(self._network, values, self.data, *self._of_edges, staged=staged)

    def derivatives(
        self, values: np.ndarray, *, staged: bool = False, threads: int = 1
    ) -> Derivatives:
        network = self._network
        data = self._merged.matrix
        weights = or_ones(self._merged.weights, len(data))
        most = _MOST_PARTS if len(values) < _MANY_PARAMETERS else 2
        count = min(math.ceil(len(data) / _ROWS_IN_A_PART), most)
        parts = list(zip(np.array_split(data, count), np.array_split(weights, count), strict=True))

        def of_part(part: tuple[np.ndarray, np.ndarray]) -> Derivatives:
            inputs = np.hsplit(part[0], [self.data.shape[1]]) if self._of_edges else part[:1]
            return total_derivatives(network, values, *inputs, weights=part[1], staged=staged)

        return reduce(Derivatives.plus, in_threads(of_part, parts, threads))

    def data_gradients(self, values: np.ndarray) -> np.ndarray:
        return data_gradients(self._network, values, self.data, *self._of_edges)

    def score_derivatives(
        self, values: np.ndarray, rates: np.ndarray, moves: Sequence[Perturbation]
    ) -> list[np.ndarray]:
        return row_gradient_derivatives(
            self._network, values, self.data, *self._of_edges, rates=rates, moves=moves
        )
