"""Point estimates and posteriors that allow for ranks."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pccmodels as pcc
from pccmodels._data.rankings import ranked_runs
from pccmodels._pymc import compat

VINE = pcc.Vine.dvine(list("abc"), [[pcc.StudentT(0.5, 5), pcc.Clayton(2.5)], [pcc.Frank(3.0)]])
RANKS = pcc.pseudo_obs(VINE.sample(400, rng=0).round(3))

pytestmark = pytest.mark.usefixtures("interpreted")


@pytest.fixture(scope="module")
def model():
    with pm.Model() as model:
        pcc.VineCopula("u", pcc.priors(VINE), observed=RANKS)
    return model


@pytest.fixture(scope="module")
def naive(model):
    return pcc.find_mle(model)


def spread(idata, name):
    return idata.posterior[name].std(["chain", "draw"]).to_numpy()


def one_parameter(u, prior=lambda: pm.HalfNormal("theta", 100)):
    with pm.Model() as model:
        pair = pcc.Clayton(prior())
        pm.Deterministic("tau", pair.tau)
        pcc.VineCopula("u", pair, observed=u)
    return model


@pytest.mark.parametrize("method", ["sp", "ssp"])
def test_find_mle_equals_fit(model, method):
    columns = ["estimate", "se", "lower", "upper"]
    expected = pcc.fit(VINE, RANKS, method).summary()
    found = pcc.find_mle(model, method).summary().loc[expected.index]
    assert_allclose(found[columns], expected[columns], rtol=1e-4)
    assert (found["covariance"] == expected["covariance"]).all()


def test_intervals_and_draws_of_nu_are_those_of_fit():
    u = pcc.StudentT(0.5, 10).sample(500, rng=0)
    with pm.Model():
        pair = pcc.StudentT(pm.Uniform("rho", -1, 1), pm.Uniform("nu", 2, 2000, initval=8))
        pcc.VineCopula("u", pair, observed=u)
        mle = pcc.find_mle()
    assert_allclose(mle.confint(), pcc.fit(pcc.StudentT(), u, "ml").confint(), rtol=1e-3)
    quantiles = np.quantile(mle.to_arviz(5000, rng=0).posterior["nu"], [0.1, 0.9])
    assert_allclose(1 / quantiles, 1 / mle.confint(0.8).loc["nu"], atol=0.003)


def test_a_shared_parameter_has_the_error_of_a_bootstrap():
    truth = pcc.Vine.dvine(list("abc"), [[pcc.Clayton(3.0)] * 2])
    with pm.Model():
        theta = pm.HalfNormal("theta", 10)
        shared = pcc.Vine.dvine(list("abc"), [[pcc.Clayton(theta)] * 2])
        pcc.VineCopula("u", shared, observed=pcc.pseudo_obs(truth.sample(2000, rng=0)))
        se = pcc.find_mle(method="sp").se["theta"]
    # By symmetry, it is asymptotically the mean of the two separate estimates.
    assert se == pytest.approx(
        np.sqrt(pcc.asymptotic_cov(truth, "sp", rng=0).mean(axis=None) / 2000), 0.1
    )


def test_intervals_that_take_ranks_for_uniforms_warn(naive):
    with pytest.warns(pcc.VineWarning, match="too narrow.*method='sp'"):
        naive.summary()


def test_the_adjusted_posterior_has_the_errors_of_fit(model, naive):
    idata = naive.to_arviz(500, 2, rng=0)
    before = idata.posterior["theta"].copy()
    adjusted = pcc.adjust_for_ranks(idata, model)
    table = pcc.compare_posterior(pcc.fit(VINE, RANKS, "sp"), adjusted).drop("nu[a,b]")
    assert_allclose(table["sd"], table["se"], rtol=0.08)
    assert ((table["mean"] - table["estimate"]).abs() < 0.2 * table["se"]).all()
    assert idata.posterior["theta"].equals(before)
    assert type(adjusted) is type(idata)
    with pytest.raises(ValueError, match="already"):
        pcc.adjust_for_ranks(adjusted, model)


def test_deterministics_follow_and_outdated_groups_go():
    u = RANKS[["b", "c"]]
    with one_parameter(u):
        idata = pcc.find_mle().to_arviz(400, 2, rng=0)
        pm.compute_log_likelihood(idata, progressbar=False)
        pm.sample_posterior_predictive(idata, extend_inferencedata=True, progressbar=False)
        adjusted = pcc.adjust_for_ranks(idata)
        with pytest.warns(pcc.VineWarning, match="adjust_for_ranks"):
            pcc.compare_posterior(pcc.find_mle(method="sp"), idata)
    theta = adjusted.posterior["theta"]
    assert_allclose(adjusted.posterior["tau"], theta / (theta + 2))
    assert hasattr(adjusted, "observed_data")
    assert not hasattr(adjusted, "log_likelihood")
    assert not hasattr(adjusted, "posterior_predictive")
    with pytest.raises(ValueError, match="other data"):
        pcc.adjust_for_ranks(idata, one_parameter(u[::-1]))


def test_a_prior_that_outweighs_the_data_keeps_its_say():
    model = one_parameter(RANKS[["b", "c"]], lambda: pm.LogNormal("theta", np.log(2), 0.005))
    draws = 2 * np.exp(0.005 * np.random.default_rng(0).standard_normal((1, 500)))
    idata = compat.posterior_data({"theta": draws}, {}, {})
    assert_allclose(spread(pcc.adjust_for_ranks(idata, model), "theta"), draws.std(), rtol=0.01)


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_groups_that_were_ranked_apart_are_corrected_apart(is_shuffled):
    tables = [pcc.pseudo_obs(pcc.Clayton(theta).sample(300, rng=0)) for theta in (1.0, 4.0)]
    order = np.random.default_rng(0).permutation(600) if is_shuffled else np.arange(600)
    with pm.Model():
        theta = pm.HalfNormal("theta", 10, shape=2)
        pcc.VineCopula("u", pcc.Clayton(theta[order // 300]), observed=np.vstack(tables)[order])
        found = pcc.find_mle(method="sp")
    expected = pd.concat([pcc.fit(pcc.Clayton(), table).summary() for table in tables])
    assert_allclose(found.summary()[["se", "lower"]], expected[["se", "lower"]], rtol=1e-4)


@given(st.lists(st.integers(10, 40), min_size=1, max_size=5), st.integers(0, 100))
def test_stretches_of_ranks_are_found_and_uniforms_are_not(sizes, seed):
    rng = np.random.default_rng(seed)
    u = np.vstack([pcc.pseudo_obs(rng.random((size, 3)).round(2)) for size in sizes])
    assert list(map(len, ranked_runs(u))) == sizes
    assert ranked_runs(rng.random(u.shape)) is None


def test_tables_that_share_a_column_are_the_same_rows():
    vine = pcc.Vine.dvine(list("abc"), [[pcc.Gumbel(3.0)] * 2])
    u = pcc.pseudo_obs(vine.sample(400, rng=0))
    with pm.Model() as apart:
        pair = pcc.Gumbel(pm.Uniform("theta", 1, 10))
        pcc.VineCopula("first", pair, observed=u[["a", "b"]])
        pcc.VineCopula("second", pair, observed=u[["b", "c"]])
    with pm.Model() as together:
        pair = pcc.Gumbel(pm.Uniform("theta", 1, 10))
        pcc.VineCopula("u", pcc.Vine.dvine(list("abc"), [[pair] * 2]), observed=u)
    assert_allclose(pcc.find_mle(apart, "sp").se, pcc.find_mle(together, "sp").se, rtol=1e-5)


def test_draws_that_leave_a_familys_range_warn():
    u = RANKS[["b", "c"]][:40].rank() / 41
    draws = np.abs(np.random.default_rng(0).normal(2, 1, (1, 400)))
    idata = compat.posterior_data({"theta": draws}, {}, {})
    with pytest.warns(pcc.VineWarning, match=r"draws of theta lie outside \[0, inf"):
        pcc.adjust_for_ranks(idata, one_parameter(u, lambda: pm.Normal("theta", 2, 5)))


@pytest.mark.slow
def test_a_centred_hierarchy_is_widened_and_a_distorted_one_warns():
    pair = pcc.Gumbel.from_tau(0.6)
    u = np.vstack([pcc.pseudo_obs(pair.sample(100, rng=seed)) for seed in range(6)])

    def adjusted(is_centred):
        with pm.Model(), pytensor.config.change_flags(mode="NUMBA"):
            centre, scale = pm.Normal("centre"), pm.HalfNormal("scale", 0.5)
            if is_centred:
                z = pm.Normal("z", centre, scale, shape=6)
            else:
                z = centre + scale * pm.Normal("noise", shape=6)
            tau = pm.Deterministic("tau", pm.math.sigmoid(z))
            theta = pcc.Gumbel.from_tau(tau).theta[np.arange(600) // 100]
            pcc.VineCopula("u", pcc.Gumbel(theta), observed=u)
            idata = pm.sample(500, tune=500, chains=2, random_seed=0, progressbar=False)
            return spread(pcc.adjust_for_ranks(idata), "tau") / spread(idata, "tau")

    ratios = adjusted(is_centred=True)
    assert ((ratios > 1) & (ratios < 1.6)).all()
    with pytest.warns(pcc.VineWarning, match="non-centred"):
        adjusted(is_centred=False)


def test_a_mixture_of_one_copula_with_itself_is_that_copula():
    u = RANKS[["b", "c"]].to_numpy()
    with pm.Model():
        part = pcc.VineCopula.dist(pcc.Clayton(pm.HalfNormal("theta", 10)))
        pm.Mixture("u", [0.3, 0.7], [part, part], observed=u)
        found = pcc.find_mle(method="sp")
    assert_allclose(found.se, pcc.fit(pcc.Clayton(), u).se, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:The data have .* missing")
def test_missing_cells_are_left_out_of_the_ranks():
    u = pcc.pseudo_obs(RANKS[["b", "c"]].mask(np.random.default_rng(0).random((400, 2)) < 0.15))
    found = pcc.find_mle(one_parameter(u), "sp")
    expected = pcc.fit(pcc.Clayton(), u, "sp")
    assert found.params["theta"] == pytest.approx(expected.params.iloc[0], rel=1e-4)
    assert found.se["theta"] == pytest.approx(expected.se.iloc[0], rel=0.12)  # A bootstrap's.


def test_bias_in_deep_trees_is_named_here_too():
    vine = pcc.Vine.dvine(list("abcde"), pcc.Clayton(2.88))
    with pm.Model(), pytest.warns(pcc.VineWarning, match=r"ranks bias .*a,e\|b,c,d"):
        pcc.VineCopula("u", pcc.priors(vine), observed=pcc.pseudo_obs(vine.sample(1000, rng=0)))
        pcc.find_mle(method="ssp")


def test_what_cannot_be_corrected(naive):
    with pytest.warns(pcc.VineWarning, match="but they are not"):
        pcc.find_mle(one_parameter(pcc.Clayton(2.0).sample(100, rng=0)), "sp")
    with pm.Model() as joint:
        margins = [pm.Normal.dist(pm.Normal("mu"))] * 2
        pcc.VineJoint("x", pcc.Gaussian(0.5), margins, observed=RANKS[["a", "b"]])
    with pytest.raises(ValueError, match="observed VineCopula"):
        pcc.find_mle(joint, "sp")
    idata = naive.to_arviz(10, rng=0)
    with pytest.raises(ValueError, match="observed VineCopula"):
        pcc.adjust_for_ranks(idata, joint)
    with pytest.raises(ValueError, match="another shape"):
        pcc.adjust_for_ranks(idata, one_parameter(RANKS[["b", "c"]]))
    with pytest.raises(TypeError, match="Pass a PyMC model"):
        pcc.adjust_for_ranks(idata)
