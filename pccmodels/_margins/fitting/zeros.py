"""Exact zeros under a family with a finite density at 0, such as rounded threshold excesses."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pccmodels._data.sample import Sample
from pccmodels._margins.fitting.estimator import MarginEstimator


def lift_zeros(sample: Sample, estimators: Sequence[MarginEstimator]) -> Sample:
    """Move exact zeros to the middle of the positive interval that rounds to 0.

    At 0 the margin's CDF is 0, and a few such rows would dominate the copula's likelihood.
    """
    lifted = {
        k: np.where(x == 0, x[x > 0].min() / 4, x)
        for k, (estimator, x) in enumerate(zip(estimators, sample.values.T, strict=True))
        if estimator.has_density_at_zero and (x == 0).any() and (x > 0).any()
    }
    if not lifted:
        return sample
    values = sample.values.copy(order="F")
    values[:, list(lifted)] = np.column_stack(list(lifted.values()))
    return sample.with_values(values)
