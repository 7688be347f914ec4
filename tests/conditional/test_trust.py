"""Default bands allow for smoothing bias and skewed covariates, and a confounder is named."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import pccmodels as pcc

EDGE = ("a", "c", ("b",))
GRID = np.linspace(0.05, 0.95, 19)
CUBIC = pcc.Vine.dvine(
    list("abc"), [[pcc.Clayton(1.2), pcc.Gumbel(3.0)], [pcc.Frank(lambda b: (4 * b - 2) ** 3)]]
)


def test_a_skewed_covariate_is_smoothed_by_its_ranks():
    u = CUBIC.sample(500, rng=0)
    skewed = stats.lognorm(1.5)
    even = pcc.conditional_fit(pcc.fit(CUBIC, pcc.pseudo_obs(u)), EDGE)
    local = pcc.conditional_fit(pcc.fit(CUBIC, u.apply(skewed.ppf)), EDGE)
    assert "the ranks of b" in repr(local)
    assert "ranks" not in repr(even)
    rows = np.argsort(u["b"].to_numpy())[25::50]
    np.testing.assert_allclose(
        local.tau(skewed.ppf(u["b"][rows])), even.tau(pcc.pseudo_obs(u["b"])[rows]), atol=0.01
    )
    with pytest.warns(pcc.VineWarning, match="NaN at 1 of 1"):
        assert np.isnan(local.tau(1e6))


def test_default_bands_hold_the_estimate_and_most_of_the_truth():
    local = pcc.conditional_fit(pcc.fit(CUBIC, CUBIC.sample(500, rng=1)), EDGE)
    default = local.bands(GRID)
    assert (default["lower"] < local.tau(GRID)).all()
    assert (local.tau(GRID) < default["upper"]).all()
    truth = pcc.Frank((4 * GRID - 2) ** 3).tau
    assert np.mean((default["lower"] < truth) & (truth < default["upper"])) > 0.8


@pytest.mark.parametrize("bandwidth", [0.3, 1.0])
def test_bands_at_a_bandwidth_that_is_too_wide_warn(bandwidth):
    local = pcc.conditional_fit(pcc.fit(CUBIC, CUBIC.sample(5000, rng=1)), EDGE, left_out=50)
    with pytest.warns(pcc.VineWarning, match="curve bends"):
        replace(local, bandwidth=bandwidth).bands(GRID)


def test_a_covariate_with_few_values_has_bands_between_them():
    x = np.repeat([0.0, 1.0, 2.0], 200)
    u, v = pcc.Frank(2 + 2 * x).sample(600, rng=0).T
    bands = pcc.local_fit(pcc.Frank(), u, v, x).bands([0, 0.5, 1], scale="parameter")
    assert (bands["lower"] < [2, 3, 4]).all()
    assert (bands["upper"] > [2, 3, 4]).all()


def test_a_covariate_that_moves_the_pair_itself_is_named():
    truth = pcc.Vine.cvine(list("cab"), [[pcc.Gaussian(0.7)] * 2])
    data = truth.sample(500, rng=0)
    fit = pcc.fit(pcc.Vine.dvine(list("abc"), pcc.Gaussian()), data)
    edge = ("a", "b", ())
    named = {"expected_warning": pcc.VineWarning, "match": "depend on the covariate 'c'"}
    with pytest.warns(**named):
        pcc.conditional_fit(fit, edge, "c")
    with pytest.warns(**named):
        pcc.local_fit(pcc.Gaussian(), data["a"], data["b"], data["c"], 0.3)
    for covariate in ("c", data["c"]):
        with pytest.warns(**named):
            pcc.simplifying_test(fit, edge, covariate, draws=2, rng=0, progressbar=False)

    cured = pcc.fit(pcc.Vine.cvine(list("cab"), pcc.Gaussian()), data)
    assert np.abs(pcc.conditional_fit(cured, ("a", "b", ("c",))).tau([0.2, 0.5, 0.8])).max() < 0.12
