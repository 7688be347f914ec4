"""The vine variables under JAX, against the same models in PyTensor's interpreter."""

import importlib
import os
import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import pccmodels as pcc

TRUTH = pcc.Vine.dvine(list("abc"), [[pcc.StudentT(0.6, 5), pcc.Clayton(1.5)], [pcc.Frank(2.0)]])
U = TRUTH.sample(60, rng=0).to_numpy()


def copula():
    far = np.array([[1e-290, 1e-280, 1e-285]])
    pcc.VineCopula("x", pcc.priors(TRUTH), observed=np.vstack([U, far]))


def joint():
    rate = pm.HalfNormal("rate", 2)
    margins = [
        pm.Normal.dist(pm.Normal("slope") * np.linspace(0, 1, len(U))),
        pm.Logistic.dist(0, rate),
        pm.Poisson.dist(rate),
    ]
    pcc.VineJoint(
        "x", pcc.priors(TRUTH), margins, observed=np.floor(U * [1e3, 1e3, 4]) / [1e3, 1e3, 1]
    )


def with_gaps():
    with pytest.warns(pcc.VineWarning, match="missing"):
        pcc.VineCopula("x", pcc.priors(TRUTH), observed=np.where(U > 0.97, np.nan, U))


def latent_copula():
    pcc.VineCopula("x", pcc.priors(TRUTH), size=4)


def latent_joint():
    margins = [pm.Gamma.dist(pm.HalfNormal("shape", 3), 1), pm.Normal.dist(), pm.HalfNormal.dist()]
    pcc.VineJoint("x", TRUTH, margins)


MODELS = [copula, joint, with_gaps, latent_copula, latent_joint]


def model_of(declare):
    with pm.Model() as model:
        declare()
    return model


@pytest.mark.parametrize("declare", MODELS)
def test_jax_differentiates_the_log_density_of_batched_chains(declare):
    import jax
    from pymc.sampling.jax import get_jaxified_logp

    model = model_of(declare)
    rng = np.random.default_rng(0)
    start = model.initial_point()
    chains = [rng.normal(start[v.name], 0.3, (2, *start[v.name].shape)) for v in model.value_vars]
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(get_jaxified_logp(model))))(chains)
    expected = pm.compile(model.value_vars, [model.logp(), model.dlogp()])
    for k in range(2):
        value, slope = expected(*(chain[k] for chain in chains))
        np.testing.assert_allclose(values[k], value, rtol=1e-10)
        np.testing.assert_allclose(np.hstack([np.ravel(s[k]) for s in slopes]), slope, 1e-7, 1e-9)


def test_arrays_on_another_device_are_copied_to_the_cpu(monkeypatch):
    monkeypatch.setattr("jax.default_backend", lambda: "gpu")
    found = pm.logp(pcc.VineCopula.dist(TRUTH), rows := pt.dmatrix()).eval({rows: U}, mode="JAX")
    np.testing.assert_allclose(found, TRUTH.logpdf(U), rtol=1e-12)


def test_pytensors_own_derivatives_run_in_jax_mode():
    model = model_of(copula)
    outputs = [model.logp(), model.dlogp()]
    [point] = model.initial_point().values()
    found = pm.compile(model.value_vars, outputs, mode="JAX")(point + 0.1)
    expected = pm.compile(model.value_vars, outputs)(point + 0.1)
    np.testing.assert_allclose(np.hstack(found), np.hstack(expected), rtol=1e-9)


@pytest.mark.parametrize("declare", [copula, joint])
def test_log_likelihoods_and_predictive_draws_in_jax_mode(declare):
    quiet = {"progressbar": False, "extend_inferencedata": False}
    in_jax = {"compile_kwargs": {"mode": "JAX"}, **quiet}
    with model_of(declare):
        idata = pm.sample_prior_predictive(30, random_seed=0)
        draws = idata.prior if hasattr(idata, "groups") else idata["prior"]
        draws = pcc._pymc.compat.posterior_data({k: v.to_numpy() for k, v in draws.items()}, {}, {})
        found = pm.compute_log_likelihood(draws, **in_jax)
        expected = pm.compute_log_likelihood(draws, **quiet)
        predicted = pm.sample_posterior_predictive(draws, random_seed=0, **in_jax)
    np.testing.assert_allclose(found["x"], expected["x"], rtol=1e-8)
    assert np.isfinite(predicted.posterior_predictive["x"]).all()


def test_draws_in_jax_mode_have_the_vines_dependence():
    margins = [pm.Gamma.dist(2, 1), pm.NormalMixture.dist([0.5, 0.5], [-2, 2], 1), pm.Normal.dist()]
    draws = pm.draw(pcc.VineJoint.dist(TRUTH, margins, size=3000), random_seed=0, mode="JAX")
    fit = pcc.fit(TRUTH, draws)
    assert (abs(fit.vine.parameters - TRUTH.parameters) < 4 * fit.se).all()
    np.testing.assert_allclose(draws.mean(axis=0), [2, 0, 0], atol=0.15)


def test_a_jax_without_its_experimental_callback(monkeypatch):
    from pccmodels._kernels.ops import jax_link

    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "jax.experimental.buffer_callback", None)
        importlib.reload(jax_link)
    assert jax_link.buffer_callback is None
    found = pm.logp(pcc.VineCopula.dist(TRUTH), rows := pt.dmatrix()).eval({rows: U}, mode="JAX")
    importlib.reload(jax_link)
    np.testing.assert_allclose(found, TRUTH.logpdf(U), rtol=1e-12)


def test_single_precision_is_refused_by_name():
    import jax

    logp = pm.logp(pcc.VineCopula.dist(TRUTH), rows := pt.dmatrix())
    function = pm.compile([rows], logp, mode="JAX")
    with jax.enable_x64(False), pytest.raises(ValueError, match="floatX=float64"):
        function(U)


VECTORISED = """
import numpy as np, pytensor.tensor as pt, pccmodels as pcc
from pytensor.graph.replace import vectorize_graph
rho, many = pt.dscalar(), pt.dvector()
logp = vectorize_graph(pcc.Gaussian(rho).logpdf(0.5, 0.5), {rho: many})
print(*logp.eval({many: [0.6, 0.8]}, mode="JAX"))
"""


@pytest.mark.slow
def test_the_first_graph_for_jax_may_hold_its_vine_inside_another_op():
    done = subprocess.run([sys.executable, "-c", VECTORISED], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    np.testing.assert_allclose(np.loadtxt([done.stdout]), -np.log([0.8, 0.6]))


SCRIPT = """
import sys
import numpy as np, pymc as pm, pccmodels as pcc
u = pcc.Gumbel(2.0).sample(300, rng=0)
with pm.Model() as model:
    pcc.VineCopula("u", pcc.Gumbel(pm.Uniform("theta", 1, 10)), observed=u)
    pcc.VineJoint("x", pcc.Gaussian(0.6), [pm.Exponential.dist(1), pm.Normal.dist()])
    for method in ("sequential", "parallel", "vectorized"):
        if (sys.argv[1], method) == ("blackjax", "sequential"):
            continue  # PyMC does not offer it.
        options = {"nuts_sampler": sys.argv[1], "nuts_sampler_kwargs": {"chain_method": method}}
        draws = pm.sample(500, tune=300, chains=2, progressbar=False, random_seed=1, **options)
        theta, x = (draws.posterior[name].to_numpy() for name in ("theta", "x"))
        print(theta.mean(), theta.std(), *x.mean(axis=(0, 1)))
"""


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["numpyro", "blackjax"])
def test_chains_in_sequence_in_parallel_and_vectorised(sampler):
    """JAX must be told of its devices before it starts, so this takes a new process."""
    devices = {"XLA_FLAGS": "--xla_force_host_platform_device_count=2"}
    command = [sys.executable, "-c", SCRIPT, sampler]
    done = subprocess.run(command, env=os.environ | devices, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    fit = pcc.fit(pcc.Gumbel(), pcc.Gumbel(2.0).sample(300, rng=0), "ml")
    theta, se = fit.params.iloc[0], fit.se.iloc[0]
    found = np.loadtxt(done.stdout.splitlines())
    assert len(found) >= 2
    assert (abs(found - [theta, se, 1, 0]) < [0.3 * se, 0.25 * se, 0.2, 0.2]).all(), found
