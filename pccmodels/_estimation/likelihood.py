"""A model's log-likelihood on a sample, as a function of all its parameters."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from pccmodels._data.sample import Cells, Sample
from pccmodels._families.wiring import LOGIT
from pccmodels._jobs import in_threads
from pccmodels._kernels.batch import Jet
from pccmodels._kernels.evaluate import evaluate, row_gradient_slopes, row_gradients, total_jet
from pccmodels._kernels.network import Network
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
    data: np.ndarray

    @classmethod
    def of(cls, model: Model, sample: Sample, *, joint: bool) -> Likelihood:
        """Make that of a model whose margins were fitted to this sample."""
        columns = zip(model.margins, sample.columns, strict=True)
        data = np.array([margin.entering(column) for margin, column in columns]).T
        return cls.of_numbers(model, data, joint=joint)

    @classmethod
    def of_numbers(cls, model: Model, data: np.ndarray, *, joint: bool) -> Likelihood:
        """Make that of a model on numbers that its margins' entries read as they are."""
        entries = tuple(margin.entry for margin in model.margins)
        return cls(networks.density(model.copula.layout, entries, joint=joint), data)

    @classmethod
    def of_copula(cls, copula: VineCore, cells: Cells) -> Likelihood:
        """Make that of a copula alone."""
        return cls(networks.density(copula.layout, (LOGIT,) * len(copula.names)), cells.logits)

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Give each row's log-likelihood."""
        return evaluate(self.network, values, self.data)[:, 0]

    def jet(self, values: np.ndarray, *, staged: bool = False, threads: int = 1) -> Jet:
        """Give the total with its gradient and Hessian, summed alike for any number of threads."""
        most = _MOST_PARTS if len(values) < _MANY_PARAMETERS else 2
        parts = np.array_split(self.data, min(math.ceil(len(self.data) / _ROWS_IN_A_PART), most))
        jets = in_threads(
            lambda rows: total_jet(self.network, values, rows, staged=staged), parts, threads
        )
        return functools.reduce(Jet.plus, jets)

    def scores(self, values: np.ndarray) -> np.ndarray:
        """Give each row's staged gradient."""
        return row_gradients(self.network, values, self.data, staged=True)

    def score_slopes(self, values: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """Differentiate the scores as every row of the data moves in one direction."""
        return row_gradient_slopes(self.network, values, self.data, direction)
