"""The three models of moving dependence, on the euro and the yen."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc
from examples.dynamic import latent_ar, rates, regimes, score_driven

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def u(real_data):
    return pcc.pseudo_obs(real_data("exchange_residuals")[["EUR", "JPN"]][1:]).to_numpy()


def test_the_score_driven_maximum_and_its_next_day(u):
    model = score_driven.build_model(u)
    mle = pcc.find_mle(model)
    assert mle.loglik == pytest.approx(127.54924, abs=1e-4)
    found = mle.params[["omega", "gamma", "beta"]]
    np.testing.assert_allclose(found, [0.041208, 0.76427, 0.978694], rtol=2e-3)
    tau = score_driven.forecast(model, mle).loc["tau"]
    assert tau["lower"] < pcc.Gaussian(mle.params["next_rho"]).tau < tau["upper"]


def test_the_regimes_maximum_and_their_next_day(u):
    model = regimes.build_model(u)
    mle = pcc.find_mle(model)
    assert mle.loglik == pytest.approx(122.793, abs=2e-3)
    found = mle.params[["rho_high", "rho_low", "stay[0]", "stay[1]"]]
    np.testing.assert_allclose(found, [0.615, -0.227, 0.977, 0.950], atol=1e-3)
    high, low = pcc.Gaussian(found[:2].to_numpy()).tau
    chance = mle.params["next_chance"]
    tau = regimes.forecast(model, mle).loc["tau"]
    expected = chance * high + (1 - chance) * low
    assert tau["mean"] == pytest.approx(expected, abs=4 * tau["sd"] / np.sqrt(200))


def test_the_latent_process_holds_the_maximum_in_its_intervals(u):
    with latent_ar.build_model(u) as model:
        idata = pm.sample(
            400,
            tune=400,
            chains=2,
            cores=1,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )
    for name, value in {"mean": 1.766, "phi": 0.9790, "sd": 1.736}.items():
        low, high = np.quantile(idata.posterior[name], [0.025, 0.975])
        assert low < value < high
        assert high - low < 0.5 * np.ptp(np.quantile(pm.draw(model[name], 500, 0), [0.025, 0.975]))
    posterior = idata.posterior
    last = rates.correlation((posterior["mean"] + posterior["sd"] * posterior["last_state"]).values)
    tau = latent_ar.forecast(model, idata).loc["tau"]
    assert tau["mean"] == pytest.approx(pcc.Gaussian(last.eval().ravel()).tau.mean(), abs=0.06)


def test_the_examples_own_ranks_are_of_dependent_rates():
    assert stats.kendalltau(*rates.ranks().T).statistic > 0.1
