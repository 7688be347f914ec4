"""The likelihood of one pair-copula on an edge's two arguments, through a network of its own."""

from __future__ import annotations

import numpy as np

from pccmodels._data.copula_data import CopulaData
from pccmodels._families import PairCopula
from pccmodels._families.family import form_of, parameter_array
from pccmodels._families.wiring import logit_input_stages
from pccmodels._kernels.batch import Derivatives
from pccmodels._kernels.evaluate import row_gradients, total_derivatives
from pccmodels._vine import core_of, networks


class PairLikelihood:
    """A function of the values of a pair-copula's parameters, from the rows that have no gap."""

    def __init__(self, pair: PairCopula, arguments: CopulaData) -> None:
        self._present = arguments.are_present
        rows = arguments if self._present.all() else arguments.take(self._present)
        self._weights = arguments.design.row_weights[self._present]
        self._network = networks.density(core_of(pair).layout, logit_input_stages(rows.discrete))
        self._inputs = [rows.ends]
        if (spec := form_of(pair).spec) is not None:
            assert rows.covariates is not None
            self._inputs.append(rows.covariates.matrix(spec))

    def derivatives(self, values: np.ndarray) -> Derivatives:
        """Return the weighted log-likelihood, with its gradient and Hessian."""
        return total_derivatives(self._network, values, *self._inputs, weights=self._weights)

    def centred_scores(self, values: np.ndarray) -> np.ndarray:
        """Return each row's score about the mean, unweighted; or 0 if it has a gap."""
        found = row_gradients(self._network, values, *self._inputs)
        scores = np.zeros((len(self._present), len(values)))
        scores[self._present] = found - self._weights @ found / max(self._weights.sum(), 1e-300)
        return scores


def pair_scores(pair: PairCopula, arguments: CopulaData) -> np.ndarray:
    """Return the `centred_scores` of a pair-copula at its own values."""
    return PairLikelihood(pair, arguments).centred_scores(parameter_array(pair))
