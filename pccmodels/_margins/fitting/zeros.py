"""Zeros under a family that starts there with a finite density, as excesses do once rounded."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pccmodels._data.sample import Sample
from pccmodels._margins.fitting.estimator import MarginEstimator


def lift_zeros(sample: Sample, estimators: Sequence[MarginEstimator]) -> Sample:
    """Move such zeros to the middle of the interval that rounds to 0, for the copula's sake.

    At 0 itself the margin's CDF is 0, and a few such rows would outweigh all the others.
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
