"""The hierarchical examples recover what was simulated, and NUTS samples them cleanly."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import pyvinecopulib as pv
from scipy import stats
from scipy.special import logit

import pccmodels as pcc
from examples.hierarchical import covariate, latent, mixture, pooling, regression, schools
from pccmodels._pymc import compat

# A correct estimate misses by this many standard errors once in 2,000 times.
FAR = 3.5


def entries(series, name):
    return series[series.index.str.partition("[").get_level_values(0) == name].to_numpy()


def assert_recovers(estimate, truth, largest_se):
    assert estimate.converged
    for name, value in truth.items():
        found, se = entries(estimate.params, name), entries(estimate.se, name)
        assert found.size == np.size(value)
        np.testing.assert_array_less(np.abs(found - np.ravel(value)), FAR * se, err_msg=name)
        # Wide intervals would hold any truth.
        np.testing.assert_array_less(se, largest_se * np.maximum(np.abs(np.ravel(value)), 1), name)


@pytest.mark.parametrize("example", [regression, covariate], ids=["regression", "covariate"])
def test_ml_recovers_the_effects_of_covariates(example):
    model = example.build_model(*example.simulate(2000, np.random.default_rng(0)))
    assert_recovers(pcc.find_mle(model), example.TRUTH, 0.1)


@pytest.mark.slow
def test_ml_recovers_both_regimes_and_their_shares():
    model = mixture.build_model(mixture.simulate(2000, np.random.default_rng(0)))
    assert_recovers(pcc.find_mle(model), mixture.TRUTH, 0.1)


def test_pooling_recovers_each_groups_tau_and_their_distribution():
    rng, centre, spread = np.random.default_rng(0), [0.5, -0.2], [0.1, 0.2]
    tau = np.tanh(rng.normal(centre, spread, (12, 2)))
    group = rng.permutation(np.repeat(np.arange(12), 150))
    rho = np.sin(np.pi / 2 * tau)[group]
    pairs = [[pcc.StudentT(rho[:, 0], 4), pcc.StudentT(rho[:, 1], 4)], [pcc.Frank(2.0)]]
    u = pcc.Vine.dvine(["a", "b", "c"], pairs).sample(len(group), rng)
    estimate = pcc.find_map(pooling.build_model(u, pd.Index(2000 + group)))
    assert_recovers(estimate, {"tau": tau, "centre": centre, "spread": spread, "theta": 2.0}, 0.1)
    assert_recovers(estimate, {"nu": [4, 4]}, 0.3)


@pytest.mark.filterwarnings("ignore:.*missing values")
def test_a_new_schools_pupil_has_the_marginal_distribution(brief_sampling):
    model = schools.build_model(schools.simulate(3, 10, np.random.default_rng(0)))
    values = {
        "centre": [47, 73, 0.35],
        "spread": [7, 8, 1e-9],
        "sigma": [11, 13],
        "correlation": 0.5,
        "noise": np.zeros((3, 3)),
    }
    draws = {name: np.broadcast_to(x, (1, 200, *np.shape(x))) for name, x in values.items()}
    table = schools.predictions(model, compat.posterior_data(draws, {}, {}))

    def both_low(between):
        rho = np.sin(np.pi / 2 * np.tanh(0.35))
        within = np.array([[1, rho], [rho, 1]]) * np.outer([11, 13], [11, 13])
        return stats.multivariate_normal([47, 73], within + between).cdf([40, 60])

    known, new = table.itertuples()
    assert known.mean == pytest.approx(both_low(0), rel=5e-3)
    assert new.mean == pytest.approx(both_low([[49, 28], [28, 64]]), abs=3 * new.sd / np.sqrt(200))


def test_latent_rates_that_are_well_measured_give_back_the_vine():
    # A joint mode is biased where the counts leave the rates in doubt, so make them large.
    rng, truth = np.random.default_rng(0), latent.TRUTH
    rate = stats.gamma.ppf(latent.VINE.sample(100, rng), 4.0) / 4.0 * truth["mean"]
    exposure = np.full(100, 1e4)
    estimate = pcc.find_map(latent.build_model(rng.poisson(1e4 * rate), exposure))
    assert_recovers(estimate, truth, 0.15)


def test_latent_prior_has_the_density_of_scipy_and_pyvinecopulib():
    rng = np.random.default_rng(0)
    model = latent.build_model(*latent.simulate(5, rng))
    rate, mean, shape = rng.gamma(3, 0.5, (5, 3)), np.array([0.8, 2.2, 1.4]), 3.0
    tau = np.array([0.6, 0.2])  # The default prior of a Gumbel copula is uniform in tau.
    point = np.log(mean), np.log(shape), logit(tau), np.log(rate)
    [term] = model.logp(model["rate"], jacobian=False, sum=False)
    found = term.eval(dict(zip(model.value_vars, point, strict=True)), mode="FAST_COMPILE")
    margins = stats.gamma(shape, scale=mean / shape)
    u, expected = margins.cdf(rate), margins.logpdf(rate).sum(axis=1)
    for k, theta in enumerate(1 / (1 - tau)):
        pair = pv.Bicop(family=pv.BicopFamily.gumbel, parameters=np.array([[theta]]))
        expected += np.log(pair.pdf(u[:, k : k + 2]))
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "example",
    [pooling, regression, covariate, mixture, latent],
    ids=lambda module: module.__name__.rpartition(".")[2],
)
def test_nuts_samples_the_example_at_its_default_settings(example, monkeypatch, capsys):
    runs, sample = [], pm.sample

    def recorded(**options):
        # The default number of chains depends on the machine.
        runs.append(sample(**options, chains=4, cores=1, progressbar=False))
        return runs[-1]

    monkeypatch.setattr(pm, "sample", recorded)
    example.main()
    assert "r_hat" in capsys.readouterr().out
    [idata] = runs
    r_hat = max(float(values.max()) for values in az.rhat(idata).data_vars.values())
    diverging = idata.sample_stats["diverging"]
    print(f"largest R-hat {r_hat:.4f}, {int(diverging.sum())} divergences")
    assert "accepted" not in idata.sample_stats, "a variable fell to Metropolis"
    assert "nstep_in" not in idata.sample_stats, "a variable fell to the slice sampler"
    assert r_hat < 1.01
    assert not diverging.any()
    for name, value in getattr(example, "TRUTH", {}).items():
        draws = idata.posterior[name]
        error = np.abs(draws.mean(("chain", "draw")) - value) / draws.std(("chain", "draw"))
        np.testing.assert_array_less(error, FAR, err_msg=name)
