"""The extreme-value distributions, `Margin`s and `Nonparametric`, in PyMC models."""

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import pccmodels as pcc
from tests import mixed
from tests.families.test_nonparametric import hump
from tests.pymc.distributions.gaussian import assert_gradient, posterior, predict, terms

EXTREMES = {
    "Pareto": (
        lambda xi, **more: pcc.GeneralizedPareto.dist(2.0, xi, **more),
        lambda xi: stats.genpareto(xi, 0, 2),
    ),
    "maxima": (
        lambda xi, **more: pcc.GeneralizedExtremeValue.dist(1.0, 2.0, xi, **more),
        lambda xi: stats.genextreme(-xi, 1, 2),
    ),
}


@pytest.mark.parametrize("xi", [-0.4, 0.0, 0.7])
@pytest.mark.parametrize("name", EXTREMES)
def test_the_functions_and_draws_are_scipys(name, xi):
    ours, theirs = (make(xi) for make in EXTREMES[name])
    x, levels = np.array([-3.0, 0.0, 0.5, 4.0, 30.0]), np.array([0, 0.01, 0.6, 1])
    pairs = [(pm.logp, theirs.logpdf), (pm.logcdf, theirs.logcdf), (pm.logccdf, theirs.logsf)]
    for function, expected in pairs:
        np.testing.assert_allclose(function(ours, x).eval(), expected(x), rtol=1e-9, atol=1e-15)
    np.testing.assert_allclose(pm.icdf(ours, levels).eval(), theirs.ppf(levels))
    drawn = pm.draw(EXTREMES[name][0](xi, size=2000), random_seed=0)
    assert stats.kstest(drawn, theirs.cdf).pvalue > 0.001


@pytest.mark.parametrize("name", EXTREMES)
def test_nothing_jumps_at_a_shape_of_zero(name):
    ours, theirs = EXTREMES[name]
    xi = pt.dscalar()
    slope = pytensor.function([xi], pytensor.grad(pm.logp(ours(xi), 5.0), xi))
    expected = (theirs(1e-4).logpdf(5) - theirs(-1e-4).logpdf(5)) / 2e-4
    np.testing.assert_allclose([slope(x) for x in (-1e-10, 0, 1e-300)], expected, rtol=1e-6)


@pytest.mark.parametrize("xi", [-0.4, 0.0, 0.7])
def test_a_latent_one_is_free_of_its_supports_ends(xi):
    with pm.Model() as model:
        pcc.GeneralizedExtremeValue("x", 1.0, 2.0, xi)
    logp = model.compile_logp()
    for value in (-8.0, 0.3, 8.0):
        assert logp({model.value_vars[0].name: value}) == pytest.approx(
            stats.logistic.logpdf(value)
        )


def test_find_mle_agrees_with_fit_on_extreme_value_margins():
    u = pcc.Gumbel(2.0).sample(400, rng=0)
    data = np.c_[stats.genpareto(0.3, 0, 2).ppf(u[:, 0]), stats.genextreme(0.1, 1, 2).ppf(u[:, 1])]
    fit = pcc.fit(pcc.Gumbel(), data, "ml", [pcc.GeneralizedPareto, pcc.GeneralizedExtremeValue])
    with pm.Model():
        sigma, xi = pm.HalfNormal("sigma", 5, shape=2), pm.Normal("xi", shape=2)
        margins = [
            pcc.GeneralizedPareto.dist(sigma[0], xi[0]),
            pcc.GeneralizedExtremeValue.dist(pm.Normal("mu"), sigma[1], xi[1]),
        ]
        pcc.VineJoint("x", pcc.priors(pcc.Gumbel()), margins, observed=data)
        found = pcc.find_mle()
    assert found.loglik == pytest.approx(fit.loglik)
    np.testing.assert_allclose(found.se[["xi[0]", "xi[1]"]], fit.se[["0.xi", "1.xi"]], rtol=1e-3)


@pytest.mark.parametrize("choice", ["kernel", mixed.MARGINS])
def test_known_margins_give_the_models_density_and_its_draws(choice):
    data = mixed.table(300)
    margins = pcc.fit_margins(data, choice)
    with pm.Model() as model:
        theta = pm.Normal("theta", 5)
        pairs = [[pcc.Gumbel(1.8), pcc.Frank(theta)], [pcc.Clayton(0.8)]]
        pcc.VineJoint("y", pcc.Vine(mixed.VINE.structure, pairs), margins, observed=data)
        drawn = predict(posterior(theta=[5.0] * 10), "y").reshape(-1, 3)
    numeric = pcc.VineModel(mixed.VINE, margins)
    copied = cloudpickle.loads(cloudpickle.dumps(model))
    np.testing.assert_allclose(terms(copied, "y", theta=5.0), numeric.logpdf(data))
    assert_gradient(model)
    for column in numeric.rosenblatt(drawn, rng=0).to_numpy().T:
        assert stats.kstest(column, "uniform").pvalue > 0.001


def test_empirical_margins_give_the_fit_on_ranks():
    data = mixed.table(300)
    expected = pcc.fit(mixed.VINE, data, "sp")
    with pm.Model():
        margins = pcc.fit_margins(data, "empirical")
        pcc.VineJoint("y", pcc.priors(mixed.VINE), margins, observed=data)
        found = pcc.find_mle()
        with pytest.raises(ValueError, match=r"'count'.*values that were observed"):
            pcc.VineJoint("z", mixed.VINE, margins, observed=data.assign(count=data["count"] + 0.5))
        with pytest.raises(ValueError, match=r"'size' is empirical.*cannot be latent"):
            pcc.VineJoint("z", mixed.VINE, margins)
    np.testing.assert_allclose(found.params[expected.params.index], expected.params, rtol=1e-4)
    drawn = pm.draw(pcc.VineJoint.dist(mixed.VINE, margins, size=500), random_seed=0)
    assert set(drawn[:, 1]) <= set(data["count"])
    assert stats.ks_2samp(drawn[:, 0], data["size"]).pvalue > 0.01


def test_scipys_margins_are_refused_by_name():
    margins = pcc.VineModel(pcc.Frank(2.0), [stats.norm(), stats.norm()]).margins
    with pytest.raises(TypeError, match=r"margin of 0, norm.*pm\.Gamma"):
        pcc.VineJoint.dist(pcc.Frank(2.0), margins)


@pytest.fixture(scope="module")
def fitted():
    pairs = [[pcc.Nonparametric(), pcc.Gaussian()], [pcc.Frank()]]
    return pcc.fit(pcc.Vine.dvine(["y", "x", "z"], pairs), hump(300), "sp")


def test_a_nonparametric_edge_is_held_fixed(fitted):
    with pm.Model():
        pcc.VineCopula("u", pcc.priors(fitted.vine), observed=pcc.pseudo_obs(hump(300)))
        found = pcc.find_mle()
    assert found.loglik == pytest.approx(fitted.loglik)


def test_a_latent_row_moves_through_a_surface_and_kernel_margins(fitted):
    margins = pcc.fit_margins(hump(300), "kernel")
    with pm.Model() as model:
        pcc.VineJoint("row", fitted.vine, margins)
    assert_gradient(model)


@pytest.mark.slow
@pytest.mark.usefixtures("back_end")
def test_nuts_in_spawned_workers(fitted):
    data = hump(300)
    with pm.Model():
        margins = pcc.fit_margins(data, {"x": "kernel", "y": "empirical"})
        pcc.VineJoint("y", pcc.priors(fitted.vine), margins, observed=data)
        options = {"chains": 2, "cores": 2, "mp_ctx": "spawn", "nuts_sampler": "pymc"}
        idata = pm.sample(300, tune=300, random_seed=0, progressbar=False, **options)
    with pytest.warns(pcc.VineWarning, match="takes the margins of 'y' as known"):
        table = pcc.compare_posterior(fitted, idata)
    assert ((table["mean"] - table["estimate"]).abs() < table["se"]).all()
