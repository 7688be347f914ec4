"""The interface of a likelihood, for estimators, standard errors and tests."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pccmodels._data.design import SamplingDesign
from pccmodels._kernels.batch import Derivatives
from pccmodels._kernels.network import Perturbation


class Likelihood(Protocol):
    """A log-likelihood that is a sum over rows, as a function of the `values` of all the slots.

    A *staged* derivative in a parameter includes only the terms of the stage that estimates it: its
    margin's, its tree's, or after a joint fit the whole copula's.
    """

    @property
    def design(self) -> SamplingDesign:
        """How the rows were sampled, and so how they are weighted."""
        ...

    @property
    def is_sum_over_edges(self) -> bool:
        """Whether the log-likelihood is the sum of the terms that a stepwise fit maximises."""
        ...

    @property
    def in_data(self) -> DataDerivatives | None:
        """The derivatives in the data, for the rank correction; None if they are unavailable."""
        ...

    @property
    def by_variable(self) -> list[np.ndarray]:
        """Each variable's data, for checking that two likelihoods refer to the same table."""
        ...

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Return each row's log-likelihood, unweighted."""
        ...

    def scores(self, values: np.ndarray, *, staged: bool) -> np.ndarray:
        """Return each row's score (the gradient of its log-likelihood), unweighted."""
        ...

    def derivatives(
        self, values: np.ndarray, *, staged: bool = False, threads: int = 1
    ) -> Derivatives:
        """Return the weighted total, gradient and Hessian, the same for any number of threads."""
        ...


class DataDerivatives(Protocol):
    """The derivatives of the rows' log-likelihoods with respect to the data."""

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
        """The positions in `data` of each variable's columns, and then of any lag's."""
        ...

    def own_values(self, column: int) -> np.ndarray:
        """Return each row's own value of what a column may hold at a lag, or NaN if it has none."""
        ...

    def data_gradients(self, values: np.ndarray) -> np.ndarray:
        """Differentiate each row's log-likelihood with respect to each column."""
        ...

    def score_derivatives(
        self, values: np.ndarray, rates: np.ndarray, moves: Sequence[Perturbation]
    ) -> list[np.ndarray]:
        """Differentiate the staged scores along each perturbation of the columns, at `rates`."""
        ...
