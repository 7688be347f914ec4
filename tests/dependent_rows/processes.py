"""Tables whose rows depend on each other, and each follow a known vine."""

import warnings

import numpy as np
import pandas as pd
from scipy import special

import pccmodels as pcc
from examples.reliability.dependent_rows import autoregression, clusters

VINE = pcc.Vine.dvine(list("abc"), [[pcc.Gaussian(0.6), pcc.Gumbel(1.7)], [pcc.Frank(2.0)]])
PAIR = pcc.Vine.dvine(list("ab"), pcc.Gaussian(0.6))


def _through(vine, uniforms):
    return special.ndtri(vine.inverse_rosenblatt(pd.DataFrame(uniforms, columns=vine.names)))


def series(slope, rows, rng, vine=VINE):
    """Standard normal columns, driven by AR(1) series."""
    shape = rows, len(vine.names)
    return _through(vine, autoregression(slope, shape, np.random.default_rng(rng)).uniforms)


def grouped(count, rows, rng, vine=VINE):
    """Standard normal columns in clusters of unequal sizes, with their labels as `school`."""
    uniforms, declared = clusters(count, (rows, len(vine.names)), np.random.default_rng(rng))
    return _through(vine, uniforms).assign(school=declared["clusters"])


def codes(call, *arguments, **options):
    """The codes of the warnings that a call gives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **options)
    return [one.message.code for one in caught if one.category is pcc.VineWarning]
