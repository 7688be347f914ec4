"""Gaussian factor copulas, whose closed form is factor analysis."""

import itertools

import numpy as np
import pandas as pd
from scipy import stats

import pccmodels as pcc

ONE = np.array([[0.9], [0.8], [0.7], [-0.6], [0.5]])
TWO = np.array([[0.8, 0], [0.7, 0.4], [0.6, 0.6], [0.5, -0.5], [0.7, 0.3], [0.4, 0.7]])


def names_of(loadings):
    return [f"x{k}" for k in range(len(loadings))]


def gaussian(loadings):
    partial = loadings.copy()
    partial[:, 1:] /= np.sqrt(1 - loadings[:, :1] ** 2)
    return pcc.Vine.factor(names_of(loadings), [list(map(pcc.Gaussian, row)) for row in partial.T])


def correlations(loadings):
    matrix = loadings @ loadings.T
    np.fill_diagonal(matrix, 1)
    return matrix


def normal_model(loadings):
    return pcc.VineModel(gaussian(loadings), [stats.norm()] * len(loadings))


def normal_rows(loadings, n, seed=0):
    law = stats.multivariate_normal(cov=correlations(loadings))
    return pd.DataFrame(law.rvs(n, seed), columns=names_of(loadings))


def marginal_logpdf(matrix, rows):
    """Each row's normal density, in the cells that it has."""
    seen = [(row, ~np.isnan(row)) for row in np.asarray(rows)]
    laws = (stats.multivariate_normal(cov=matrix[np.ix_(own, own)]) for _, own in seen if own.any())
    return [next(laws).logpdf(row[own]) if own.any() else 0 for row, own in seen]


def with_a_tree(loadings, rho=0.4):
    """One factor, and a chain through what it leaves: the vine and its correlations."""
    names = names_of(loadings)
    edges = {(e.first, e.second, e.given): e.copula for e in gaussian(loadings).edges}
    edges |= {(a, b, ("factor1",)): pcc.Gaussian(rho) for a, b in itertools.pairwise(names)}
    rests = np.sqrt(1 - loadings**2)
    chain = rho ** np.abs(np.subtract.outer(range(len(names)), range(len(names))))
    return pcc.Vine.from_edges(
        edges, latent=["factor1"]
    ), loadings @ loadings.T + rests * chain * rests.T
