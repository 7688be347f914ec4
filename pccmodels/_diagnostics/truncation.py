"""Warn where a truncated vine misjudges the spread of a sum, such as a portfolio's return.

Many weak conditional dependences add up. Each may be too small to keep, yet without them all the
variance of a sum of many variables can be half of what it is.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from pccmodels._estimation.estimator import Solution
from pccmodels._estimation.factor_analysis import pairwise_correlations
from pccmodels._model import Model
from pccmodels._randomness import uniforms
from pccmodels._warnings import warn

_DRAWS = 2048
_MATERIAL = 0.1  # In the logarithm of a standard deviation.
_STANDARD_ERRORS = 3.0
_FEWEST_ROWS = 20  # A pair that is seen together less often says nothing against the model.


class Spreads(NamedTuple):
    """The standard deviation of a mean of normal scores, in the data and under a model."""

    observed: float
    modelled: float


def _modelled_correlations(solution: Solution) -> np.ndarray:
    in_rows = solution.model_in_rows
    model = Model(in_rows.copula.window(0), in_rows.margins).revealed
    model = model.take(np.arange(_DRAWS) % len(solution.sample))
    w = uniforms(_DRAWS, len(model.margins), 0, quasi=False)
    scores = special.ndtri(model.copula_data_from_uniforms(w).middles)
    return pairwise_correlations(scores[:, : len(in_rows.margins)], np.ones(_DRAWS))


def misjudged_spread(solution: Solution) -> Spreads | None:
    """Return the spreads of a sum of the variables, if a truncated vine is clearly wrong there.

    The sum is the plain one, or that with the signs of the model's first principal component.
    """
    copula, design = solution.model.copula, solution.sample.design
    size = len(copula.names)
    if copula.skeleton.depth >= size + len(copula.latent) - 1:
        return None
    scores = special.ndtri(solution.copula_data.middles)
    modelled = _modelled_correlations(solution)
    is_seen = 1.0 - np.isnan(scores)
    are_compared = is_seen.T @ is_seen >= min(_FEWEST_ROWS, len(scores))
    observed = np.where(are_compared, pairwise_correlations(scores, design.row_weights), modelled)
    for signs in (np.ones(size), np.sign(np.linalg.eigh(modelled)[1][:, -1])):
        variances = [max(signs @ matrix @ signs, 1e-12) for matrix in (observed, modelled)]
        squares = (np.nan_to_num(scores) @ signs)[:, None] ** 2
        [variance] = np.sum(design.variance_root(squares) ** 2, axis=0)
        error = math.sqrt(variance / design.total(squares)[0] ** 2 + 2 / _DRAWS) / 2
        if abs(math.log(variances[0] / variances[1])) / 2 > max(
            _MATERIAL, _STANDARD_ERRORS * error
        ):
            return Spreads(*(math.sqrt(variance) / size for variance in variances))
    return None


def warn_of_truncation(solution: Solution) -> None:
    """Warn if the trees that a vine lacks would materially change the spread of a sum."""
    if spreads := misjudged_spread(solution):
        copula = solution.model.copula
        cure = "more trees or factors" if copula.latent else "more trees"
        if not (copula.latent or copula.lags or copula.specs):
            cure = "structure='factor', or with more trees"
        warn(
            "truncation-matters",
            "The truncation leaves out dependence that matters for a sum of the variables: the "
            f"mean of their normal scores has the standard deviation {spreads.modelled:.2f} under "
            f"the vine, and {spreads.observed:.2f} in the data. Select again with {cure}.",
        )
