"""The likelihood of one pair-copula, row by row, on an edge's two arguments."""

from __future__ import annotations

import numpy as np

from pccmodels._data.copula_data import CopulaData
from pccmodels._families import PairCopula
from pccmodels._families.family import parameter_array
from pccmodels._families.wiring import logit_input_stages
from pccmodels._kernels.evaluate import row_gradients
from pccmodels._vine import core_of, networks


def pair_scores(pair: PairCopula, arguments: CopulaData) -> np.ndarray:
    """Return each row's score about the mean, unweighted; or 0 if the row lacks an argument."""
    present = arguments.are_present
    rows = arguments.take(present)
    network = networks.density(core_of(pair).layout, logit_input_stages(rows.discrete))
    found = row_gradients(network, parameter_array(pair), rows.ends)
    scores = np.zeros((len(arguments), found.shape[1]))
    scores[present] = found - rows.design.total(found) / max(len(rows), 1)
    return scores
