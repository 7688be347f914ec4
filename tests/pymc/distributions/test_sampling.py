"""The samplers and the compiled graphs. Object mode is an error in every test."""

import multiprocessing

import arviz as az
import numpy as np
import pymc as pm
import pytest
from pytensor.compile.mode import Mode
from scipy import special, stats

import pccmodels as pcc
from tests.estimation.test_published import read_model
from tests.pymc.distributions import gaussian
from tests.pymc.distributions.test_joint import MARGINS, PAIR, accuracy, assert_follows, log_density

U = gaussian.rows(200)[:, :2]


def sample(draws=500, chains=2, cores=1, nuts_sampler="pymc", **options):
    options |= {"random_seed": 0, "progressbar": False, "compute_convergence_checks": False}
    idata = pm.sample(draws, chains=chains, cores=cores, nuts_sampler=nuts_sampler, **options)
    assert not idata.sample_stats["diverging"].any()  # Only NUTS records them.
    return idata


def pair_model():
    with pm.Model() as model:
        pcc.VineCopula("u", pcc.priors(pcc.Gaussian()), observed=U)
    return model


def assert_posterior(idata):
    """Compare with the posterior by quadrature."""
    rho, z = np.sin(np.pi / 2 * np.linspace(-0.99, 0.99, 2000)), special.ndtri(U)
    weights = special.softmax(gaussian.pair_log_density(*z.T[:, :, None], rho).sum(axis=0))
    mean, sd = weights @ rho, np.sqrt(np.cov(rho, aweights=weights, ddof=0))
    row = az.summary(idata, round_to=8).loc["rho[0,1]"]
    assert abs(row["mean"] - mean) < 4 * row["mcse_mean"] < sd
    assert abs(row["sd"] - sd) < 4 * row["mcse_sd"]


@pytest.mark.parametrize("context", ["fork", pytest.param("spawn", marks=pytest.mark.slow)])
def test_pymcs_sampler_in_workers(back_end, context):
    if context not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this system cannot {context}")
    with pair_model():
        idata = sample(tune=300, cores=2, mp_ctx=context, initvals=pcc.find_mle().initvals())
    assert_posterior(idata)


@pytest.mark.slow
def test_nutpie(back_end):
    pytest.importorskip("nutpie")
    with pair_model():
        assert_posterior(sample(cores=2, nuts_sampler="nutpie"))


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("latent", [False, True])
def test_value_and_gradient_share_one_op(joint, latent):
    with pm.Model() as model:
        vine = pcc.priors(gaussian.vine())
        options = {"size": 4} if latent else {"observed": gaussian.rows(4)}
        if joint:
            margins = [pm.Normal.dist(pm.Normal("mu")), *[pm.Gamma.dist(pm.HalfNormal("a"), 1)] * 2]
            pcc.VineJoint("x", vine, margins, **options)
        else:
            pcc.VineCopula("u", vine, **options)
    # The rewrites of either back end, without its compiler.
    mode = Mode("py", "fast_run").excluding("cxx_only", "fusion", "BlasOpt")
    function = model.logp_dlogp_function(ravel_inputs=True, mode=mode)._pytensor_function
    ours = [node.op for node in function.maker.fgraph.apply_nodes if "Vine" in str(node.op)]
    of_vine = [op for op in ours if op.network.sizes[1] == len(vine.names)]  # The rest are priors.
    assert len(ours) == 3
    assert [(str(op), op.wanted) for op in of_vine] == [
        ("VinePullback", (0, 1) if latent else (0,))
    ]


@pytest.mark.parametrize("name", ["Gamma", "StudentT", "Logistic", "Truncated"])
def test_nuts_is_chosen_for_a_margins_shape(name):
    with pm.Model() as model:
        margins = [MARGINS[name][0](pm.HalfNormal("s")), pm.Normal.dist()]
        pcc.VineJoint("x", pcc.priors(PAIR), margins, observed=0.5 + U[:5])
    _, chosen = pm.sampling.mcmc.assign_step_methods(model)
    assert list(chosen) == [pm.NUTS]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Gamma", "Mixture"])
def test_compiled_draws_and_density(back_end, name):
    rv, law = (
        pcc.VineJoint.dist(PAIR, [MARGINS[name][0](1.5), pm.Normal.dist()], size=500),
        MARGINS[name][1](1.5),
    )
    drawn, density = pm.draw([rv, pm.logp(rv, rv)], random_seed=0)
    assert_follows(law, drawn)
    np.testing.assert_allclose(density, log_density(law, drawn), rtol=accuracy(name))


@pytest.mark.slow
def test_a_latent_variable_with_bounded_margins(back_end):
    with pm.Model():
        pcc.VineJoint("x", PAIR, [pm.Gamma.dist(1.5, 4), pm.Normal.dist()])
        drawn = sample(2500).posterior["x"].to_numpy()[:, ::10].reshape(-1, 2)
    assert_follows(MARGINS["Gamma"][1](1.5), drawn)


@pytest.mark.slow
def test_joint_sampling_with_default_settings(back_end):
    u = pcc.Gaussian(0.9).sample(500, rng=0)
    data = np.column_stack([stats.norm(1, 2).ppf(u[:, 0]), stats.expon(scale=0.5).ppf(u[:, 1])])
    with pm.Model():
        margins = [
            pm.Normal.dist(pm.Normal("0.mu", 0, 10), pm.HalfNormal("0.sigma", 5)),
            pm.Exponential.dist(pm.HalfNormal("1.lam", 5)),
        ]
        pcc.VineJoint("x", pcc.priors(pcc.Gaussian()), margins, observed=data)
        idata = sample(1000, chains=4, nuts_sampler=None if pm.__version__ >= "6" else "pymc")
    fit = pcc.fit(pcc.Gaussian(), data, "ml", [pm.Normal, pm.Exponential])
    table = az.summary(idata, round_to=8).loc[fit.params.index]
    assert table["r_hat"].max() < 1.01
    np.testing.assert_allclose((table["mean"] - fit.params) / fit.se, 0, atol=0.3)
    np.testing.assert_allclose(table["sd"], fit.se, rtol=0.15)


@pytest.mark.slow
def test_the_exchange_rate_r_vine(back_end, reference, real_data):
    vine, _ = read_model(reference / "exchange_rvine.csv")
    with pm.Model():
        u = pcc.pseudo_obs(real_data("exchange_residuals"))
        pcc.VineCopula("u", pcc.priors(vine), observed=u)
        idata = sample(1500, tune=500)
    assert az.summary(idata, round_to=8).loc[vine.parameters.index, "r_hat"].max() < 1.01
