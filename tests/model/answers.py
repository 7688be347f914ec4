"""A model of three discrete variables, small enough for every answer to be a sum."""

import itertools

import numpy as np
from scipy import stats

import pccmodels as pcc

VINE = pcc.Vine.dvine(
    ["a", "b", "c"], [[pcc.Gumbel(2.0), pcc.Clayton(1.5, rotation=90)], [pcc.Frank(3.0)]]
)
LAWS = [stats.binom(3, 0.4), stats.bernoulli(0.3), stats.binom(4, 0.6)]
MODEL = pcc.VineModel(VINE, LAWS)
OUTCOMES = np.array(list(itertools.product(range(4), range(2), range(5))))


def masses():
    right, left = (
        np.transpose([law.cdf(x - shift) for law, x in zip(LAWS, OUTCOMES.T, strict=True)])
        for shift in (0, 1)
    )
    return VINE.pdf(right, left) * (right - left).prod(axis=1)
