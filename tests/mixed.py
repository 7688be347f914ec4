"""A small vine with a continuous variable, a count and an amount that is often zero."""

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import pccmodels as pcc
from pccmodels._margins.fitting.catalogue import estimator_of_class
from pccmodels._model import Model
from pccmodels._vine import core_of

NAMES = ["size", "count", "amount"]
VINE = pcc.Vine.dvine(NAMES, [[pcc.Gumbel(1.8), pcc.Frank(5.0)], [pcc.Clayton(0.8)]])
MARGINS = [pm.Normal, pm.Poisson, pm.HurdleLogNormal]
MARGIN_VALUES = [(1.0, 2.0), (1.5,), (0.6, 0.0, 0.5)]


def table(rows, rng=0, vine=VINE):
    margins = [
        estimator_of_class(kind, name).margin_at(values)
        for kind, name, values in zip(MARGINS, NAMES, MARGIN_VALUES, strict=True)
    ]
    drawn = Model(core_of(vine), tuple(margins)).predict(rows, rng, {})
    return pd.DataFrame(drawn, columns=NAMES).astype({"count": int})


def by_scipy(data, values):
    """Give the margins' log densities, and each value's F(x) and F(x-)."""
    mu, sigma, rate, psi, log_mu, log_sigma = values
    size, count, amount = np.asarray(data, float).T
    normal, poisson = stats.norm(mu, sigma), stats.poisson(rate)
    positive = stats.lognorm(log_sigma, scale=np.exp(log_mu))
    of_amount = np.where(amount > 0, psi * positive.pdf(amount), 1 - psi)
    log_densities = [normal.logpdf(size), poisson.logpmf(count), np.log(of_amount)]
    right = [normal.cdf(size), poisson.cdf(count), 1 - psi * positive.sf(amount)]
    left = [right[0], poisson.cdf(count - 1), np.where(amount > 0, right[2], 0)]
    return np.transpose(log_densities), np.transpose(right), np.transpose(left)


def ranked(data, weights=None):
    """Give the empirical F(x) and F(x-), straight from their definitions."""
    x = np.asarray(data, float)
    weights = np.ones(len(x)) if weights is None else weights
    below = np.einsum("i,ijk->jk", weights, x[:, None] < x)
    through = np.einsum("i,ijk->jk", weights, x[:, None] <= x)
    right, left = np.minimum(through / weights.sum(), 1), below / weights.sum()
    right[x == x.max(axis=0)] = 1
    right[:, 0] = left[:, 0] = ((below + through)[:, 0] + 1) / 2 / (len(x) + 1)
    return right, left
