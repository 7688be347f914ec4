"""A model's log-likelihood on a sample, as a function of all its parameters."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pccmodels._data.copula_data import CopulaData, distinct_rows
from pccmodels._data.sample import Sample
from pccmodels._data.weights import or_ones
from pccmodels._estimation.incomplete_likelihood import IncompleteLikelihood
from pccmodels._families.wiring import InputStage, logit_input_stages
from pccmodels._jobs import in_threads
from pccmodels._kernels.batch import Derivatives
from pccmodels._kernels.evaluate import (
    data_gradients,
    evaluate,
    row_gradient_slopes,
    row_gradients,
    total_derivatives,
)
from pccmodels._kernels.network import Move, Network
from pccmodels._model import Model
from pccmodels._vine import VineCore, networks

_ROWS_IN_A_PART = 4096
_MOST_PARTS = 16
_MANY_PARAMETERS = 1000  # Each part holds a Hessian, so with so many there are only two parts.


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A network and the data that it reads. Joint fits and covariances see rows only through it.

    A *staged* derivative in a parameter takes in only the terms of the stage that estimates it:
    its margin's, its tree's, or after a `joint` fit the whole copula's.
    """

    network: Network
    input_stages: tuple[InputStage, ...]
    data: np.ndarray
    weights: np.ndarray | None

    @classmethod
    def of(cls, model: Model, sample: Sample, *, joint: bool) -> Likelihood:
        """Make that of a model whose margins were fitted to this sample."""
        columns = zip(model.margins, sample.columns, strict=True)
        data = np.array([line for margin, column in columns for line in margin.entering(column)]).T
        input_stages = tuple(margin.input_stage for margin in model.margins)
        network = networks.density(model.copula.layout, input_stages, joint=joint)
        return cls(network, input_stages, data, sample.weights)

    @classmethod
    def of_copula(cls, copula: VineCore, copula_data: CopulaData) -> Likelihood:
        """Make that of a copula alone."""
        input_stages = logit_input_stages(copula_data.discrete)
        return cls(
            networks.density(copula.layout, input_stages),
            input_stages,
            copula_data.ends,
            copula_data.weights,
        )

    def __len__(self) -> int:
        return len(self.data)

    @property
    def by_variable(self) -> list[np.ndarray]:
        """The data of each variable, by which two likelihoods can be told to be of one table."""
        return np.split(self.data, np.cumsum([e.columns for e in self.input_stages])[:-1], axis=1)

    @functools.cached_property
    def _summed_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and weights of a total. Equal rows are merged, where they are likely."""
        if not all(input_stage.is_interval for input_stage in self.input_stages):
            return self.data, or_ones(self.weights, len(self.data))
        distinct, places = distinct_rows(self.data)
        return self.data[distinct], np.bincount(places, self.weights).astype(float)

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Give each row's log-likelihood, whatever its weight."""
        return evaluate(self.network, values, self.data)[:, 0]

    def derivatives(
        self, values: np.ndarray, *, staged: bool = False, threads: int = 1
    ) -> Derivatives:
        """Give the total with its gradient and Hessian, summed alike for any number of threads."""
        most = _MOST_PARTS if len(values) < _MANY_PARAMETERS else 2
        data, weights = self._summed_rows
        count = min(math.ceil(len(data) / _ROWS_IN_A_PART), most)
        parts = list(zip(np.array_split(data, count), np.array_split(weights, count), strict=True))

        def jet_of(part: tuple[np.ndarray, np.ndarray]) -> Derivatives:
            return total_derivatives(self.network, values, part[0], weights=part[1], staged=staged)

        return functools.reduce(Derivatives.plus, in_threads(jet_of, parts, threads))

    def scores(self, values: np.ndarray, *, staged: bool) -> np.ndarray:
        """Give each row's gradient, whatever its weight."""
        return row_gradients(self.network, values, self.data, staged=staged)

    def data_slopes(self, values: np.ndarray) -> np.ndarray:
        """Differentiate each row's log-likelihood in each column of the data."""
        return data_gradients(self.network, values, self.data)

    def score_slopes(
        self, values: np.ndarray, rates: np.ndarray, moves: Sequence[Move]
    ) -> list[np.ndarray]:
        """Differentiate the staged scores as each move's columns change at their `rates`."""
        return row_gradient_slopes(self.network, values, self.data, rates, moves)


AnyLikelihood: TypeAlias = Likelihood | IncompleteLikelihood


def likelihood_of(model: Model, sample: Sample, *, joint: bool) -> AnyLikelihood:
    """Do as `Likelihood.of`, for any sample."""
    if sample.is_complete:
        return Likelihood.of(model, sample, joint=joint)
    return IncompleteLikelihood.of(model, sample)


def likelihood_of_copula(model: Model, sample: Sample, copula_data: CopulaData) -> AnyLikelihood:
    """Do as `Likelihood.of_copula`, for any sample, which has these cells under the model."""
    if sample.is_complete:
        return Likelihood.of_copula(model.copula, copula_data)
    return IncompleteLikelihood.of(model, sample, with_margins=False)
