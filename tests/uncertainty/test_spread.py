"""Each correction of a standard error, against the spread of the estimates over samples."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc
from tests.monte_carlo import assert_spread

# Ranks matter most to the first, and estimated scales to the second. Without its correction, each
# standard error below is at least a fifth too small.
CLAYTON = pcc.Clayton(3.0)
GAUSSIAN = pcc.Gaussian(0.9)


def on_ranks(rng):
    return pcc.fit(CLAYTON, CLAYTON.sample(1000, rng))


def on_ranks_of_counts(rng):
    return pcc.fit(CLAYTON, stats.poisson(8).ppf(CLAYTON.sample(1000, rng)), discrete=[0, 1])


def with_weights(rng):
    return pcc.fit(CLAYTON, CLAYTON.sample(1000, rng), "ml", weights=np.tile([1, 1, 1, 8], 250))


def after_the_margins(rng):
    return pcc.fit(GAUSSIAN, stats.norm.ppf(GAUSSIAN.sample(500, rng)), "ifm", pm.Normal)


def after_a_margin_of_counts(rng):
    u, v = GAUSSIAN.sample(500, rng).T
    data = np.column_stack([stats.nbinom(4, 0.2).ppf(u), stats.norm.ppf(v)])
    return pcc.fit(GAUSSIAN, data, "stepwise", [pm.NegativeBinomial, pm.Normal])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A margin does not fit")  # By chance, in so many samples.
@pytest.mark.filterwarnings("ignore:The rows depend on their neighbours")  # Likewise.
@pytest.mark.parametrize(
    "fit", [on_ranks, on_ranks_of_counts, with_weights, after_the_margins, after_a_margin_of_counts]
)
def test_the_standard_errors_are_the_spread_of_the_estimates(fit):
    fits = list(map(fit, np.random.default_rng(0).spawn(400)))
    assert_spread([one.se for one in fits[:50]], [one.params for one in fits], slack=0.03)
