"""Leave-one-out cross-validation of a likelihood in which some rows are constant."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import arviz as az
import numpy as np

from pccmodels._pymc import compat
from pccmodels._pymc.compat import ArviZData

if TYPE_CHECKING:
    from xarray import DataArray

_SPREAD = 1e-10


def _with_ties_broken(terms: DataArray) -> DataArray:
    """Spread a constant row's draws evenly about its value, so that ArviZ finds a light tail."""
    terms = terms.transpose("chain", "draw", ...)
    draws = terms.to_numpy().astype(float).reshape(-1, *terms.shape[2:])
    # Far from 0 the spread must grow with the value, or rounding would undo it.
    spread = _SPREAD * np.maximum(np.abs(draws[0]), 1)
    is_constant = np.ptp(draws, axis=0) < spread
    offsets = np.multiply.outer(np.linspace(-1, 1, len(draws)), spread)
    return terms.copy(data=np.where(is_constant, draws + offsets, draws).reshape(terms.shape))


def loo(idata: ArviZData, **options: Any) -> Any:
    """Run `az.loo` on a posterior in which some rows' log-likelihoods may be constant.

    A row with no observed value has a log-likelihood of 0 in every draw, and under a `VineCopula`
    so has a row with one value. ArviZ cannot fit a Pareto tail to such a row's equal importance
    weights: version 1 raises "All tail values are the same", and version 0 reports an infinite
    shape. This breaks those ties in a copy, which changes a row's result by less than 1e-10 of its
    size, or of 1.

    Parameters
    ----------
    idata
        ArviZ data with a `log_likelihood` group.
    **options
        Passed to `az.loo`. For `az.compare`, pass `pointwise=True`.

    Returns
    -------
    ELPDData
        ArviZ's result, with every row.

    Examples
    --------
    >>> import warnings
    >>> import pccmodels as pcc
    >>> import pymc as pm
    >>> u = pcc.Gumbel(2.0).sample(100, rng=0)
    >>> u[0, 1] = float("nan")
    >>> with pm.Model(), warnings.catch_warnings(action="ignore", category=pcc.VineWarning):
    ...     observed = pcc.VineCopula("u", pcc.priors(pcc.Gumbel()), observed=u)
    ...     idata = pcc.find_mle().to_arviz(draws=100, rng=0)  # Or pm.sample().
    ...     idata = pm.compute_log_likelihood(idata, progressbar=False)
    >>> bool(pcc.loo(idata, pointwise=True).pareto_k[0] < 0.5)
    True
    """
    terms = compat.group(idata, "log_likelihood", "Run pm.compute_log_likelihood(idata) first.")
    untied = terms.map(_with_ties_broken, keep_attrs=True)
    return az.loo(compat.with_groups(idata, {"log_likelihood": untied}), **options)
