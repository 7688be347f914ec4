"""How much a pair's dependence varies with covariates, before any family is fitted.

Dependence that changes sign can have a Kendall's tau of 0. So the products of the standardised
pseudo-observations, whose mean is Spearman's rho, are regressed on the covariates.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from pccmodels._covariates import MatrixSpec
from pccmodels._data.copula_data import CopulaData
from pccmodels._estimation.trees.tree_data import TreeData

_TAU_OVER_RHO = 0.7
_NEGLIGIBLE = 1e-8


class Variation(NamedTuple):
    """Each pair's variance of tau over the rows, and the p-value of a test that it is 0."""

    variances: np.ndarray
    pvalues: np.ndarray


def _standardised(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    centred = columns - np.average(columns, axis=0, weights=weights)
    return centred / np.sqrt(np.average(centred**2, axis=0, weights=weights) + 1e-300)


def _variation(arguments: CopulaData, spec: MatrixSpec) -> tuple[float, float]:
    rows = arguments.take(arguments.are_present)
    if len(rows) <= 2 * len(spec.names):
        return 0.0, 1.0
    assert rows.covariates is not None
    design = rows.design
    weights = design.row_weights
    products = _standardised(rows.middles, weights).prod(axis=1)
    products -= np.average(products, weights=weights)
    matrix = rows.covariates.matrix(spec)
    matrix = _standardised(matrix[:, np.ptp(matrix, axis=0) > 0], weights)
    sizes, axes = np.linalg.eigh(matrix.T @ (weights[:, None] * matrix) / len(rows))
    is_kept = sizes > _NEGLIGIBLE
    if not is_kept.any():
        return 0.0, 1.0
    terms = products[:, None] * (matrix @ axes[:, is_kept] / np.sqrt(sizes[is_kept]))
    slopes = design.total(terms) / len(rows)
    noise = np.sum(design.variance_root(terms) ** 2, axis=0) / len(rows) ** 2
    explained = max(np.sum(slopes**2 - noise), 0)
    statistic = np.sum(slopes**2 / np.maximum(noise, 1e-300))
    return _TAU_OVER_RHO**2 * explained, special.chdtrc(len(slopes), statistic)


def variation_of(data: TreeData, column_pairs: np.ndarray, spec: MatrixSpec) -> Variation:
    """Return the variation of some pairs' dependence with the terms of a design matrix."""
    found = [_variation(data.arguments(pair), spec) for pair in column_pairs]
    return Variation(*np.reshape(found, (-1, 2)).T)
