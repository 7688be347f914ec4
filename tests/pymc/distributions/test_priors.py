"""The default priors."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from pytensor.graph.traversal import ancestors
from scipy import stats

import pccmodels as pcc
from pccmodels._pymc.distributions.parts import Indexing
from pccmodels._pymc.distributions.priors import prior_value
from tests.models import ONE_PARAMETER, PARAMETRIC
from tests.pymc.distributions.gaussian import assert_gradient, terms

VINE = pcc.Vine.dvine(list("xyz"), [[pcc.Clayton(1.5), pcc.StudentT(0.6, 4)], [pcc.Frank(2.0)]])
U = VINE.sample(10, rng=0)
QUANTILES = np.linspace(0.001, 0.999, 500)


@pytest.mark.parametrize("family", ONE_PARAMETER)
def test_a_single_parameter_is_close_to_uniform_in_tau(family):
    # These three have a closed form for the parameter at a given tau.
    gap = 1e-9 if family in (pcc.Gaussian, pcc.Clayton, pcc.Gumbel) else 0.1
    [parameter] = family._parameters
    expected = 2 * QUANTILES - 1 if parameter.signed else QUANTILES
    np.testing.assert_allclose(family(prior_value(parameter, QUANTILES)).tau, expected, atol=gap)


@pytest.mark.parametrize("family", PARAMETRIC)
def test_each_prior_stays_in_range_and_reaches_weak_and_strong_dependence(family):
    with pm.Model() as model:
        pcc.priors(family())
    drawn = pm.draw([model[p.name] for p in family._parameters], draws=300, random_seed=0)
    tau = np.abs(family(*np.squeeze(drawn, -1)).tau)
    assert np.mean(tau < 0.25) > 0.05 and np.mean(tau > 0.5) > 0.05


def test_nu_is_uniform_in_its_reciprocal_and_independent_of_rho():
    with pm.Model() as model:
        pcc.priors(pcc.StudentT())
    rho, nu = np.squeeze(pm.draw([model["rho"], model["nu"]], draws=1000, random_seed=0))
    assert stats.kstest(1 / nu, stats.uniform(0.001, 0.499).cdf).pvalue > 1e-4
    assert stats.kstest(2 / np.pi * np.arcsin(rho), stats.uniform(-1, 2).cdf).pvalue > 1e-4
    assert stats.kendalltau(rho, nu).pvalue > 1e-4


@pytest.mark.parametrize("fixed", [(), ["nu"], "theta[x,z|y]"])
def test_every_label_names_the_value_that_the_density_uses(fixed):
    with pm.Model() as model:
        pcc.VineCopula("u", pcc.priors(VINE, "a", fixed), observed=U)
    point = {name: x + np.arange(len(x)) / 3 for name, x in model.initial_point().items()}
    vectors = model.compile_fn(model.replace_rvs_by_values(model.deterministics))(point)
    values = {
        f"{variable.name[2:]}[{edge}]": value
        for variable, vector in zip(model.deterministics, vectors, strict=True)
        for edge, value in zip(model.coords[f"{variable.name}_edge"], vector, strict=True)
    }
    assert len(values) == 4 - bool(fixed)
    numeric = VINE.with_parameters([values.get(*item) for item in VINE.parameters.items()])
    np.testing.assert_allclose(terms(model, "u", **point), numeric.logpdf(U))


def test_each_edge_of_the_symbolic_vine_has_its_own_entries():
    with pm.Model() as model:
        symbolic = pcc.priors(pcc.Vine.dvine(range(25), pcc.Frank()))
    values = np.arange(300.0)
    picked = pm.math.stack([symbolic.edges[k].copula.theta for k in (0, 1, 130, 299)])
    np.testing.assert_array_equal(picked.eval({model["theta"]: values}), [0, 1, 130, 299])


def test_symbolic_and_fixed_per_row_parameters_stay():
    def vine(rho, theta, nu=None):
        first = [pcc.Clayton(np.linspace(1, 2, 10)), pcc.StudentT(rho, nu)]
        return pcc.Vine.dvine(list("xyz"), [first, [pcc.Frank(theta)]])

    with pm.Model() as model:
        a = pm.Normal("a")
        symbolic = pcc.priors(vine(a / 4, a * np.arange(10)), fixed=["theta[x,y]"])
        pcc.VineCopula("u", symbolic, observed=U)
    expected = vine(0.25, np.arange(10), 1 / 0.2505).logpdf(U)
    np.testing.assert_allclose(terms(model, "u", a=1.0, prior_quantile_interval__=[0.0]), expected)
    assert_gradient(model)


@pytest.mark.parametrize("function", [False, True])
def test_the_graph_does_not_grow_with_the_vine(function):
    def size(d):
        pairs = [pcc.StudentT(), pcc.Clayton(), pcc.Frank()]
        trees = [[pairs[k % 3] for k in range(d - 1 - t)] for t in range(d - 1)]
        trees[1][0] = pcc.Frank(lambda u: u) if function else pcc.Frank()
        with pm.Model() as model:
            vine = pcc.priors(pcc.Vine.dvine(range(d), trees), fixed=())
            pcc.VineCopula("u", vine, observed=np.random.default_rng(0).random((5, d)))
        assert len(model.named_vars) == 5
        return sum(bool(variable.owner) for variable in ancestors([model.dlogp()]))

    assert size(30) == size(5)


def test_the_named_vectors_are_left_out_of_the_compiled_density():
    with pm.Model() as model:
        pcc.VineCopula("u", pcc.priors(VINE), observed=U)
    assert {model["rho"], model["nu"], model["theta"]} <= set(ancestors([model["u"]]))
    ops = [variable.owner.op for variable in ancestors([model.dlogp()]) if variable.owner]
    assert not any(isinstance(op, Indexing) or "Subtensor" in type(op).__name__ for op in ops)


def test_an_intervention_on_a_named_vector_reaches_the_density():
    with pm.Model() as model:
        pcc.VineCopula("u", pcc.priors(VINE), observed=U)
    changed = pm.do(model, {"theta": np.array([1.5, 2.0])})
    point = {"prior_quantile_interval__": np.zeros(4)}
    expected = VINE.with_parameters([1.5, 0.0, 1 / 0.2505, 2.0]).logpdf(U)
    np.testing.assert_allclose(terms(changed, "u", **point), expected)
    assert_gradient(changed)

    every = {"theta": np.array([1.5, 2.0]), "rho": np.array([0.6]), "nu": np.array([4.0])}
    fixed = pm.do(model, every, prune_vars=True)
    assert not fixed.free_RVs
    np.testing.assert_allclose(fixed.compile_logp(mode="FAST_COMPILE")({}), VINE.loglik(U))


@pytest.mark.parametrize("family", PARAMETRIC)
def test_the_kernel_of_a_prior_agrees_with_numpy(family):
    count = len(family._parameters)
    with pm.Model() as model:
        pcc.priors(family())
    function = pytensor.function(model.free_RVs, model.deterministics, mode="FAST_COMPILE")
    for quantile in (1e-9, 0.2, 0.5, 0.9, 1 - 1e-9):
        expected = [prior_value(parameter, quantile) for parameter in family._parameters]
        found = np.ravel(function(np.full(count, quantile)))
        np.testing.assert_allclose(found, expected, rtol=1e-13, atol=1e-15)


def test_two_vines_need_names_and_a_model_may_have_one():
    with pm.Model("outer") as model:
        pcc.priors(VINE)
        with pytest.raises(ValueError, match="`name`"):
            pcc.priors(VINE)
        pcc.priors(VINE, "second")
    assert {"outer::rho", "outer::second_rho"} <= set(model.named_vars)


def test_nothing_to_estimate_adds_nothing():
    vine = pcc.Vine.dvine([0, 1, 2], pcc.Independence())
    with pm.Model() as model:
        assert pcc.priors(vine) == vine
    assert not model.named_vars


def test_outside_a_model():
    with pytest.raises(TypeError, match=r"pm\.Model"):
        pcc.priors(VINE)
