"""Each correction of a standard error, against the spread of the estimates over samples."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc
from tests.monte_carlo import assert_spread

# Under strong dependence the margins matter most.
PAIR = pcc.Clayton(3.0)
ROWS = 1000


def on_ranks(u):
    return pcc.fit(PAIR, u)


def on_ranks_of_counts(u):
    return pcc.fit(PAIR, stats.poisson(8).ppf(u), discrete=[0, 1])


def with_weights(u):
    return pcc.fit(PAIR, u, "ml", weights=np.resize([1, 1, 1, 8], len(u)))


def after_the_margins(u):
    return pcc.fit(PAIR, -np.log(1 - u), "ifm", pm.Exponential)


def after_margins_of_counts(u):
    return pcc.fit(PAIR, stats.poisson(8).ppf(u), "stepwise", pm.Poisson)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A margin does not fit")  # By chance, in so many samples.
@pytest.mark.parametrize(
    "fit", [on_ranks, on_ranks_of_counts, with_weights, after_the_margins, after_margins_of_counts]
)
def test_the_standard_errors_are_the_spread_of_the_estimates(fit):
    fits = [fit(PAIR.sample(ROWS, rng)) for rng in np.random.default_rng(0).spawn(400)]
    assert_spread([one.se for one in fits[:50]], [one.params for one in fits], slack=0.03)
