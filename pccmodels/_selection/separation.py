"""Shrink a fit to discrete data that cannot rule out perfect dependence.

In a small sample, two values often fail to occur together by chance. The likelihood then rises all
the way to perfect dependence, as under separation in logistic regression, and the fit would give
almost zero probability to new rows that have both values.
"""

from __future__ import annotations

import numpy as np

from pccmodels._estimation.trees.pairs import FittedPair
from pccmodels._estimation.trees.tree_data import TreeData

_TAUS = np.r_[np.linspace(0.05, 0.95, 19), 0.99]
_STRONG_TAU = 0.5


def shrink_if_separated(data: TreeData, pair: np.ndarray, fit: FittedPair) -> FittedPair:
    """Return the fit or, under separation, the weakest one within 1 of its log-likelihood.

    The weaker fit expects about one row for a combination of values that was never observed, like
    Laplace's rule of succession.
    """
    if fit.form.spec is not None:  # One that is separated was no candidate.
        return fit
    if not fit.form.family.parameters or not data.have_intervals(pair[None]).item():
        return fit
    tau = float(fit.copula.tau)
    if abs(tau) < _STRONG_TAU:
        return fit
    batch = data.batch([fit.form] * len(_TAUS), np.tile(pair, (len(_TAUS), 1)))
    values, *_ = batch.starts(np.sign(tau) * _TAUS)
    logliks = batch.logliks(np.arange(len(_TAUS)), values).value
    are_plausible = logliks >= fit.loglik - data.design_effects(pair[None]).item()
    is_separated = fit.unbounded or are_plausible[-1]
    if not (is_separated and are_plausible.any()):
        return fit
    weakest = are_plausible.argmax()
    return fit._replace(values=values[weakest], loglik=float(logliks[weakest]), unbounded=True)
