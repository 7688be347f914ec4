"""Check that a covariate affects only a pair's copula, and not its margins."""

from __future__ import annotations

import numpy as np

from pccmodels._conditional.covariates import Covariates
from pccmodels._data.association import independence_pvalue, orthonormal_features, strength
from pccmodels._data.copula_data import CopulaData
from pccmodels._data.ranks import uniform_ranks
from pccmodels._scales import to_logit
from pccmodels._warnings import warn

_SIGNIFICANCE_LEVEL = 1e-4
_NOTABLE_TAU = 0.1


def warn_of_confounding(copula_data: CopulaData, covariates: Covariates) -> None:
    """Warn if the distribution of either of the pair's variables depends on a covariate."""
    weights = np.ones(len(copula_data))
    arguments = [orthonormal_features(np.array(ends), weights) for ends in copula_data.variables]
    logits = to_logit(uniform_ranks(covariates.values))
    for title, column in zip(covariates.titles, logits.T, strict=True):
        features = orthonormal_features(column[None], weights)
        for argument in arguments:
            is_significant = (
                independence_pvalue(argument, features, len(copula_data)) < _SIGNIFICANCE_LEVEL
            )
            if is_significant and strength(argument, features) > _NOTABLE_TAU:
                warn(
                    "confounded-covariate",
                    f"The pair's own values depend on the covariate {title!r}, which a local fit "
                    "mistakes for a change in their dependence. Condition both on it first: fit a "
                    "vine in which it is among the edge's `given`, or take residuals.",
                    concerns=[title],
                )
                return
