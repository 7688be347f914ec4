"""A model's log-likelihood on a sample, as a function of all its parameters."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pccmodels._data.cells import Cells, distinct_rows
from pccmodels._data.sample import Sample
from pccmodels._data.weights import or_ones
from pccmodels._estimation.hidden_likelihood import HiddenLikelihood
from pccmodels._families.wiring import Entry, logit_entries
from pccmodels._jobs import in_threads
from pccmodels._kernels.batch import Jet
from pccmodels._kernels.evaluate import (
    data_gradients,
    evaluate,
    row_gradient_slopes,
    row_gradients,
    total_jet,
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
    entries: tuple[Entry, ...]
    data: np.ndarray
    weights: np.ndarray | None

    @classmethod
    def of(cls, model: Model, sample: Sample, *, joint: bool) -> Likelihood:
        """Make that of a model whose margins were fitted to this sample."""
        columns = zip(model.margins, sample.columns, strict=True)
        data = np.array([line for margin, column in columns for line in margin.entering(column)]).T
        entries = tuple(margin.entry for margin in model.margins)
        network = networks.density(model.copula.layout, entries, joint=joint)
        return cls(network, entries, data, sample.weights)

    @classmethod
    def of_copula(cls, copula: VineCore, cells: Cells) -> Likelihood:
        """Make that of a copula alone."""
        entries = logit_entries(cells.discrete)
        return cls(networks.density(copula.layout, entries), entries, cells.ends, cells.weights)

    def __len__(self) -> int:
        return len(self.data)

    @property
    def by_variable(self) -> list[np.ndarray]:
        """The data of each variable, by which two likelihoods can be told to be of one table."""
        return np.split(self.data, np.cumsum([e.columns for e in self.entries])[:-1], axis=1)

    @functools.cached_property
    def _summed_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and weights of a total. Equal rows are merged, where they are likely."""
        if not all(entry.is_cell for entry in self.entries):
            return self.data, or_ones(self.weights, len(self.data))
        distinct, places = distinct_rows(self.data)
        return self.data[distinct], np.bincount(places, self.weights).astype(float)

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Give each row's log-likelihood, whatever its weight."""
        return evaluate(self.network, values, self.data)[:, 0]

    def jet(self, values: np.ndarray, *, staged: bool = False, threads: int = 1) -> Jet:
        """Give the total with its gradient and Hessian, summed alike for any number of threads."""
        most = _MOST_PARTS if len(values) < _MANY_PARAMETERS else 2
        data, weights = self._summed_rows
        count = min(math.ceil(len(data) / _ROWS_IN_A_PART), most)
        parts = list(zip(np.array_split(data, count), np.array_split(weights, count), strict=True))

        def jet_of(part: tuple[np.ndarray, np.ndarray]) -> Jet:
            return total_jet(self.network, values, part[0], weights=part[1], staged=staged)

        return functools.reduce(Jet.plus, in_threads(jet_of, parts, threads))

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


AnyLikelihood: TypeAlias = Likelihood | HiddenLikelihood


def likelihood_of(model: Model, sample: Sample, *, joint: bool) -> AnyLikelihood:
    """Do as `Likelihood.of`, for any sample."""
    if sample.is_complete:
        return Likelihood.of(model, sample, joint=joint)
    return HiddenLikelihood.of(model, sample)


def likelihood_of_copula(model: Model, sample: Sample, cells: Cells) -> AnyLikelihood:
    """Do as `Likelihood.of_copula`, for any sample, which has these cells under the model."""
    if sample.is_complete:
        return Likelihood.of_copula(model.copula, cells)
    return HiddenLikelihood.of(model, sample, with_margins=False)
