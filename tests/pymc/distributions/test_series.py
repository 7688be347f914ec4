"""A stationary vine in PyMC agrees with the same vine on numbers."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc
from pccmodels._pymc import compat
from tests.series.models import MIXED

CHAIN = pcc.MarkovVine.dvine(["x"], [pcc.Frank(5.0), pcc.Gaussian(0.3)], lags=2)
U = MIXED.sample(24, rng=0)
UNITS = np.arange(24) % 5
MEANS = np.linspace(1, 4, 24)

pytestmark = pytest.mark.usefixtures("interpreted")


MARGINS = {
    "none": (None, None),
    "shared": ([pm.Normal.dist(1, 2), pm.Gamma.dist(3, 1)], [stats.norm(1, 2), stats.gamma(3)]),
    "counts": (
        [pm.Poisson.dist(MEANS), pm.Logistic.dist()],
        [stats.poisson(MEANS), stats.logistic()],
    ),
}


def distribution(margins, **options):
    if margins is None:
        return pcc.VineCopula.dist(MIXED, **options)
    return pcc.VineJoint.dist(MIXED, margins, **options)


@pytest.mark.parametrize("clusters", [None, UNITS], ids=["series", "panel"])
@pytest.mark.parametrize("kind", MARGINS)
def test_the_density(kind, clusters):
    symbolic, numeric = MARGINS[kind]
    model = pcc.VineModel(MIXED, numeric)
    x = model.sample(24, rng=0).to_numpy(float)
    found = pm.logp(distribution(symbolic, clusters=clusters), x).eval()
    np.testing.assert_allclose(found, model.logpdf(x, clusters=clusters))


@pytest.mark.parametrize("kind", MARGINS)
def test_draws_are_paths_along_the_last_axis_of_rows(kind):
    symbolic, numeric = MARGINS[kind]
    model = pcc.VineModel(MIXED, numeric)
    variable = distribution(symbolic, size=(60, 24))
    paths = pm.draw(variable, random_seed=0)
    np.testing.assert_allclose(pm.logp(variable, paths).eval()[7], model.logpdf(paths[7]))
    residuals = np.array([model.rosenblatt(path, rng=k) for k, path in enumerate(paths)])
    assert stats.kstest(residuals.ravel(), "uniform").pvalue > 0.003
    beside = np.dstack([residuals[:, 1:], residuals[:, :-1]]).reshape(-1, 4)
    np.testing.assert_allclose(np.corrcoef(beside.T), np.eye(4), atol=0.1)


def test_a_panels_draws_follow_its_series_when_compiled():
    vine = pcc.MarkovVine.dvine(["x"], pcc.Gaussian(0.9999))
    drawn = pm.draw(pcc.VineCopula.dist(vine, clusters=UNITS), random_seed=0, mode="NUMBA")[:, 0]
    assert np.abs(drawn[5:] - drawn[:-5]).max() < 0.03 < np.ptp(drawn)


@pytest.mark.parametrize("method", ["ml", "sp", "ssp"])
@pytest.mark.parametrize("is_panel", [False, True])
def test_find_mle_equals_fit(method, is_panel):
    u = CHAIN.sample(600, rng=0)
    table = (u if method == "ml" else pcc.pseudo_obs(u)).assign(unit=np.arange(600) // 6)
    clusters = "unit" if is_panel else None
    fit = pcc.fit(CHAIN, table, method, clusters=clusters)
    with pm.Model():
        pcc.VineCopula("u", pcc.priors(CHAIN), observed=table, clusters=clusters)
        found = pcc.find_mle(method=method)
    labels = fit.params.index
    np.testing.assert_allclose(found.params[labels], fit.params, rtol=1e-5)
    np.testing.assert_allclose(found.se[labels], fit.se, rtol=0.01)
    assert found.covariance == fit.covariance
    assert found.aic == pytest.approx(fit.aic)


@pytest.mark.parametrize("is_panel", [False, True])
def test_from_a_fit_on_ranks_to_a_forecast(is_panel):
    vine = pcc.MarkovVine.dvine(["x"], pcc.Gumbel(1.4))
    table = (10 * vine.sample(900, rng=0)).assign(unit=np.arange(900) // 9)
    fit = pcc.fit(vine, table, clusters="unit" if is_panel else None)
    with pcc.to_pymc(fit):
        idata = pcc.find_map().to_arviz(1000, chains=1, rng=0)
        adjusted = pcc.adjust_for_ranks(idata)
        post = pcc.posterior_model(adjusted, "y", draws=20, rng=0)
    before, after = (float(draws.posterior["theta"].std()) for draws in (idata, adjusted))
    assert after == pytest.approx(fit.se.iloc[0], rel=0.15)
    assert after > 1.2 * before
    found, expected = (one.forecast({"x": 9.5}, n=4000, rng=0).mean() for one in (post, fit.model))
    np.testing.assert_allclose(found, expected, rtol=0.03)


def test_the_members_of_any_model_are_stationary_vines():
    table = pd.DataFrame({"x": stats.norm.ppf(CHAIN.sample(24, rng=0)["x"]), "unit": UNITS})
    with pm.Model():
        vine = pcc.priors(CHAIN)
        pcc.VineJoint("y", vine, [pm.Normal.dist(pm.Normal("mu"))], observed=table, clusters="unit")
        prior = pm.sample_prior_predictive(3, random_seed=0)
        idata = compat.with_groups(prior, {"posterior": compat.group(prior, "prior", "")})
        idata = pm.compute_log_likelihood(idata, progressbar=False)
        post = pcc.posterior_model(idata, "y")
    by_draw = [member.logpdf(table) for member in post.models]
    np.testing.assert_allclose(by_draw, idata.log_likelihood["y"][0])
    assert pcc.from_posterior(vine, idata, draw=1) == post.models[1].vine


def test_new_data_may_be_longer():
    with pm.Model() as model:
        pcc.VineCopula("u", MIXED, observed=pm.Data("data", U[:10]))
        pm.set_data({"data": U})
    assert model.logp().eval() == pytest.approx(MIXED.loglik(U))


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda: pcc.VineCopula("u", MIXED, observed=U.shift()), "a PyMC distribution cannot"),
        (lambda: pcc.VineCopula("u", MIXED, observed=U, clusters=UNITS[:9]), "one label for each"),
        (lambda: pcc.VineCopula("u", MIXED, observed=np.stack([U, U])), "observes a matrix"),
        (lambda: pcc.VineCopula("u", pcc.Frank(1), observed=U, clusters=UNITS), "MarkovVine's"),
        (lambda: pcc.VineCopula("u", MIXED, observed=pm.Minibatch(U.values, batch_size=5)), "Mini"),
        (lambda: pcc.VineCopula("u", MIXED, observed=U, clusters=pm.Data("c", UNITS)), "are fixed"),
        (lambda: distribution([pm.Censored.dist(pm.Normal.dist(), 0, 1)] * 2), "no pm.Censored"),
    ],
)
def test_what_is_refused(declare, message):
    with pm.Model(), pytest.raises((ValueError, TypeError), match=message):
        declare()
