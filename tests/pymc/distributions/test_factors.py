"""The PyMC distributions integrate a vine's latent variables out."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import pccmodels as pcc
from tests.factors.models import ONE, TWO, correlations, gaussian, marginal_logpdf, normal_rows

pytestmark = pytest.mark.filterwarnings("ignore:The data have .* missing values")

GUMBEL = pcc.Vine.factor(list("abcd"), [[pcc.Gumbel(theta) for theta in (1.4, 1.7, 2, 2.3)]])
U = GUMBEL.sample(300, rng=0)


@pytest.mark.parametrize("loadings", [ONE, TWO])
def test_the_density_and_the_draws_are_those_of_factor_analysis(loadings, interpreted):
    joint = pcc.VineJoint.dist(gaussian(loadings), [pm.Normal.dist()] * len(loadings))
    rows = normal_rows(loadings, 8).to_numpy(copy=True)
    rows[0, 1] = np.nan
    expected = marginal_logpdf(correlations(loadings), rows)
    np.testing.assert_allclose(pm.logp(joint, rows).eval(), expected, atol=1e-5)
    drawn = pm.draw(pcc.VineCopula.dist(gaussian(loadings), size=10_000), random_seed=0)
    np.testing.assert_allclose(np.cov(stats.norm.ppf(drawn).T), correlations(loadings), atol=0.05)


def test_a_symbolic_vine_has_its_gradient(interpreted):
    values = pytensor.tensor.dvector(shape=(4,))
    gradient = pytensor.grad(GUMBEL.with_parameters(values).loglik(U), values)
    found = gradient.eval({values: GUMBEL.parameters.to_numpy()})
    np.testing.assert_allclose(found, GUMBEL.score(U).sum(axis=0), rtol=1e-8)


@pytest.mark.parametrize(("vine", "method"), [(GUMBEL, "sp"), (gaussian(TWO), "ml")])
def test_find_mle_equals_fit(vine, method, interpreted):
    u = pcc.pseudo_obs(vine.sample(300, rng=0)) if method == "sp" else vine.sample(300, rng=0)
    fit = pcc.fit(vine, u, method)
    with pm.Model():
        pcc.VineCopula("u", pcc.priors(vine), observed=u)
        found = pcc.find_mle(method=method)
    assert found.loglik == pytest.approx(fit.loglik, abs=1e-3)
    np.testing.assert_allclose(found.params[fit.params.index], fit.params, rtol=2e-3)
    np.testing.assert_allclose(found.se[fit.params.index], fit.se, rtol=0.01)


def test_a_fixed_loading_may_turn_the_factor_over(interpreted):
    u = pcc.pseudo_obs(normal_rows(ONE, 300))
    vine, fixed = gaussian(np.abs(ONE)), ["rho[x3,factor1]"]
    with pm.Model():
        pcc.VineCopula("u", pcc.priors(vine, fixed=fixed), observed=u)
        found = pcc.find_mle()
    assert found.loglik == pytest.approx(pcc.fit(vine, u, fixed=fixed).loglik, abs=1e-3)
    assert (found.params < 0).all()


def test_from_ordered_answers_to_factor_scores(interpreted):
    answers = (4 * U).astype(int)
    fit = pcc.fit(GUMBEL, answers)
    with pcc.to_pymc(fit) as model:
        adjusted = pcc.adjust_for_ranks(pcc.find_map().to_arviz(400, chains=1, rng=0))
        post = pcc.posterior_model(adjusted, "y", draws=5, rng=0)
    np.testing.assert_allclose(
        adjusted.posterior["theta"].std("draw")[0][:2], fit.se[:2], rtol=0.25
    )
    scores = [one.conditional("factor1", answers[:5]).mean() for one in (post, fit.model)]
    np.testing.assert_allclose(*scores, atol=0.2)
    assert set(np.unique(pm.draw(model["y"], random_seed=0))) == {0, 1, 2, 3}


@pytest.mark.slow
def test_nuts_keeps_the_factors_sign_and_loo_works(back_end):
    vine = gaussian(ONE)
    u = vine.sample(200, rng=0)
    with pm.Model():
        pcc.VineCopula("u", pcc.priors(vine), observed=u)
        idata = pm.sample(
            300,
            tune=300,
            chains=2,
            cores=1,
            random_seed=0,
            progressbar=False,
            compute_convergence_checks=False,
        )
        pm.compute_log_likelihood(idata, progressbar=False)
        post = pcc.posterior_model(idata, "u", draws=50)
    fit = pcc.fit(vine, u, "ml")
    assert not idata.sample_stats["diverging"].any()
    assert (
        abs(idata.posterior["rho"].mean("draw").values - fit.params.values) < fit.se.values
    ).all()
    assert float(np.sum(az.loo(idata, pointwise=True).pareto_k > 0.7)) == 0
    assert post.models[0].vine.latent == ("factor1",)
