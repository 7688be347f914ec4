"""A Gaussian vine with normal margins, and the multivariate normal distribution that it is."""

import numpy as np
from scipy import stats

import pccmodels as pcc
from tests.models import random_vine


def correlation(vine):
    """Give it from partial correlations, by the recursion of Kurowicka and Cooke."""
    column = {name: k for k, name in enumerate(vine.names)}
    matrix = np.eye(len(column))
    for edge in vine.edges:
        i, j, given = column[edge.first], column[edge.second], [column[k] for k in edge.given]
        across = matrix[np.ix_([i, j], given)]
        explained = across @ np.linalg.solve(matrix[np.ix_(given, given)], across.T)
        spread = np.sqrt(np.prod(1 - np.diagonal(explained)))
        matrix[i, j] = matrix[j, i] = explained[0, 1] + edge.copula.rho * spread
    return matrix


class Normal:
    def __init__(self, seed, size, strongest=0.6):
        vine = random_vine(seed, size, families=[pcc.Gaussian], strongest=strongest)
        self.mean = np.arange(size, dtype=float)
        self.sd = 1 + np.arange(size) / 2
        self.cov = correlation(vine) * np.outer(self.sd, self.sd)
        self.model = pcc.VineModel(vine, list(map(stats.norm, self.mean, self.sd)))

    def of(self, columns):
        cov = self.cov[np.ix_(columns, columns)]
        return stats.multivariate_normal(self.mean[columns], cov, seed=0)

    def given(self, target, rows, columns):
        slopes = np.linalg.solve(self.cov[np.ix_(columns, columns)], self.cov[columns, target])
        mean = self.mean[target] + (rows[:, columns] - self.mean[columns]) @ slopes
        return mean, np.sqrt(self.cov[target, target] - self.cov[target, columns] @ slopes)
