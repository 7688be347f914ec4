"""What estimators, standard errors and tests may ask of a likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pccmodels._data.design import SamplingDesign
from pccmodels._kernels.batch import Derivatives
from pccmodels._kernels.network import Perturbation


class Likelihood(Protocol):
    """A log-likelihood that is a sum over rows, as a function of the `values` of all the slots.

    A *staged* derivative in a parameter takes in only the terms of the stage that estimates it:
    its margin's, its tree's, or after a joint fit the whole copula's.
    """

    @property
    def design(self) -> SamplingDesign:
        """How the rows were sampled, and so how they are weighted."""
        ...

    @property
    def is_sum_over_edges(self) -> bool:
        """Whether it is the sum of the terms that a fit tree by tree maximises."""
        ...

    @property
    def in_data(self) -> DataDerivatives | None:
        """Its derivatives in the data, which a rank correction needs; None if it has none."""
        ...

    @property
    def by_variable(self) -> list[np.ndarray]:
        """The data of each variable, by which to check that two likelihoods are of one table."""
        ...

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Return each row's term, unweighted."""
        ...

    def scores(self, values: np.ndarray, *, staged: bool) -> np.ndarray:
        """Return the gradient of each row's term, unweighted."""
        ...

    def derivatives(
        self, values: np.ndarray, *, staged: bool = False, threads: int = 1
    ) -> Derivatives:
        """Return the weighted total, gradient and Hessian, the same for any number of threads."""
        ...


class DataDerivatives(Protocol):
    """The derivatives of a likelihood's terms in the columns of its data."""

    @property
    def design(self) -> SamplingDesign:
        """How the rows were sampled."""
        ...

    @property
    def data(self) -> np.ndarray:
        """The columns. A ranked variable has its pseudo-observations, or two logits if discrete."""
        ...

    @property
    def columns(self) -> list[list[int]]:
        """The positions in `data` of each variable's columns."""
        ...

    def data_gradients(self, values: np.ndarray) -> np.ndarray:
        """Differentiate each row's term in each column."""
        ...

    def score_derivatives(
        self, values: np.ndarray, rates: np.ndarray, moves: Sequence[Perturbation]
    ) -> list[np.ndarray]:
        """Differentiate the staged scores as each move's columns change at their `rates`."""
        ...
