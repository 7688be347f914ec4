"""Missing and censored cells in a PyMC model."""

import gc
import pickle
import warnings

import arviz as az
import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import pccmodels as pcc
from pccmodels._kernels.ops import numba_link
from pccmodels._pymc.compat import with_groups
from tests.incomplete.tables import (
    TRIPLE,
    allowing_gaps,
    closed,
    summed_over_complete_rows,
    with_gaps,
)

pytestmark = [allowing_gaps, pytest.mark.usefixtures("rewrites")]
NAN, INF = np.nan, np.inf
NORMAL = pcc.VineModel(TRIPLE, [stats.norm(k, 1 + k) for k in range(3)])


def logp_by_row(margins, rows, vine=TRIPLE):
    with pm.Model() as model:
        pcc.VineJoint("x", vine, margins, observed=pd.DataFrame(rows, columns=list("abc")))
    assert not model.free_RVs
    return model.logp(sum=False)[0].eval()


def normal_model(data, censor=None, **options):
    with pm.Model() as model:
        rho = pm.Uniform("rho", -1, 1, shape=3)
        mu, sigma = pm.Normal("mu", 0, 5, shape=3), pm.HalfNormal("sigma", 5, shape=3)
        margins = [pm.Normal.dist(mu[k], sigma[k]) for k in range(3)]
        if censor is not None:
            margins[1] = pm.Censored.dist(margins[1], lower=None, upper=censor)
        pcc.VineJoint("x", TRIPLE.with_parameters(rho), margins, observed=data, **options)
    return model


@pytest.fixture(scope="module")
def gappy():
    data = with_gaps(NORMAL.sample(80, rng=1), 0.15, rng=2)
    return data.assign(b=data["b"].clip(upper=2.5))


@pytest.fixture(scope="module")
def hidden(gappy):
    return gappy.assign(b=pcc.censored(gappy["b"], right=gappy["b"] >= 2.5))


CONTINUOUS = [closed(0, 0.4), closed(-INF, 0.4), closed(2, INF), closed(1, 2), NAN, 1.2]
COUNTS = [closed(0, 1), closed(-INF, 0.5), closed(3, INF), closed(1, 2), NAN, 2]


@pytest.mark.parametrize(
    ("margin", "oracle", "cells"),
    [
        (lambda p: pm.Weibull.dist(p, 1.5), stats.weibull_min(2, scale=1.5), CONTINUOUS),
        (lambda p: pm.HalfNormal.dist(p), stats.halfnorm(scale=2), CONTINUOUS),
        (lambda p: pm.Poisson.dist(p), stats.poisson(2), COUNTS),
        pytest.param(
            lambda p: pm.Binomial.dist(6, p / 5),
            stats.binom(6, 0.4),
            COUNTS,
            marks=pytest.mark.slow,
        ),
        pytest.param(
            lambda p: pm.Categorical.dist([0.1, 0.5 - p / 10, p / 10, 0.4]),
            stats.rv_discrete(values=(range(4), [0.1, 0.3, 0.2, 0.4]))(),
            COUNTS,
            marks=pytest.mark.slow,
        ),
    ],
    ids=["Weibull", "HalfNormal", "Poisson", "Binomial", "Categorical"],
)
def test_logp_is_the_integral_and_has_its_gradient(margin, oracle, cells):
    rows = [[0.3 * k - 0.5, cell, 0.2] for k, cell in enumerate(cells)]
    p = pt.dscalar("p")
    with pm.Model() as model:
        margins = [pm.Normal.dist(), margin(p), pm.Normal.dist()]
        pcc.VineJoint("x", TRIPLE, margins, observed=pd.DataFrame(rows, columns=list("abc")))
    [logp] = model.logp(sum=False)
    at = pytensor.function([p], [logp, pytensor.grad(logp.sum(), p)])
    oracles = [stats.norm(), oracle, stats.norm()]
    expected = [summed_over_complete_rows(TRIPLE, oracles, row) for row in rows]
    np.testing.assert_allclose(at(2)[0], expected, atol=1e-5)
    assert at(2)[1] == pytest.approx((at(2 + 1e-6)[0] - at(2 - 1e-6)[0]).sum() / 2e-6, abs=1e-6)


@pytest.mark.parametrize(
    ("margin", "oracle"),
    [(pm.Normal.dist(2, 1.5), stats.norm(2, 1.5)), (pm.Poisson.dist(2), stats.poisson(2))],
    ids=["Normal", "Poisson"],
)
def test_a_censored_margin_means_what_it_does_in_pymc(margin, oracle):
    upper = np.array([3, 3, 5, 3])
    margins = [pm.Normal.dist(), pm.Censored.dist(margin, 1, upper), pm.Normal.dist()]
    joint = pcc.VineJoint.dist(TRIPLE, margins)
    value = pt.dmatrix()
    rows = np.array([[0.5, 1, 0.2], [0.5, 3, 0.2], [0.5, 3, 0.2], [0.5, 4, 0.2]])
    found = pm.logp(joint, value).eval({value: rows})
    oracles = [stats.norm(), oracle, stats.norm()]
    cells = [closed(-INF, 1), closed(3, INF), 3]
    expected = [summed_over_complete_rows(TRIPLE, oracles, [0.5, cell, 0.2]) for cell in cells]
    np.testing.assert_allclose(found, [*expected, -INF], atol=1e-5)

    real = [pm.Normal.dist(), margin, pm.Normal.dist()]
    unclipped = pm.draw(pcc.VineJoint.dist(TRIPLE, real, size=4), 20, random_seed=1)
    unclipped[..., 1] = unclipped[..., 1].clip(1, upper)
    np.testing.assert_allclose(pm.draw(joint, 20, random_seed=1), unclipped)


def test_an_interval_far_beyond_the_margin_keeps_its_probability():
    margins = [pm.Normal.dist(), pm.Normal.dist(), pm.Exponential.dist(1)]
    independent = pcc.Vine.dvine(list("abc"), pcc.Independence())
    [found] = logp_by_row(margins, [[NAN, NAN, closed(5000, INF)]], independent)
    assert found == pytest.approx(-5000)


def test_margins_and_parameters_by_row():
    mu, rho = np.array([0.0, 1.0, -2.0]), np.array([0.1, 0.5, -0.7])
    rows = [[0.5, NAN, 0.2], [-1.0, closed(1, INF), 3.0], [0.1, 1.1, NAN]]

    def vine(first):
        return pcc.Vine.dvine(list("abc"), [[pcc.Gaussian(first), pcc.Gaussian(0.7)]])

    found = logp_by_row([pm.Normal.dist(mu)] * 3, rows, vine(rho))
    expected = [
        summed_over_complete_rows(vine(r), [stats.norm(m)] * 3, row)
        for m, r, row in zip(mu, rho, rows, strict=True)
    ]
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_copula_takes_gaps_and_intervals():
    u = pd.DataFrame(
        [[0.2, NAN, 0.4], [0.9, closed(0.5, 1), NAN], [0.3, 0.4, 0.5]], columns=list("abc")
    )
    with pm.Model() as model:
        pcc.VineCopula("u", TRIPLE, observed=u)
    expected = pcc.VineModel(TRIPLE).logpdf(u)
    np.testing.assert_allclose(model.logp(sum=False)[0].eval(), expected)
    batch = np.tile([0.2, NAN, 0.4], (2, 2, 1))
    np.testing.assert_allclose(
        pm.logp(pcc.VineCopula.dist(TRIPLE), batch).eval(), np.full((2, 2), expected[0])
    )


def test_known_margins_take_gaps(gappy):
    data = gappy.assign(b=gappy["b"].round())
    fit = pcc.fit(TRIPLE, data, "sp")
    margins = list(fit.model.margins.values())
    of_counts = np.nansum(margins[1].logpdf(data["b"]))
    assert logp_by_row(margins, data, fit.vine).sum() == pytest.approx(fit.loglik + of_counts)


@pytest.mark.parametrize("method", ["ml", "ifm"])
def test_find_mle_equals_fit(gappy, hidden, method):
    fit = pcc.fit(TRIPLE, hidden, method, margins=pm.Normal, points=64)
    order = [0, 1, 2, 3, 5, 7, 4, 6, 8]
    for model in (normal_model(hidden, points=64), normal_model(gappy, censor=2.5, points=64)):
        estimate = pcc.find_mle(model, method)
        assert estimate.hessian == "exact"
        assert estimate.loglik == pytest.approx(fit.loglik, abs=1e-4)
        np.testing.assert_allclose(estimate.params, fit.params.iloc[order], atol=1e-4)
        np.testing.assert_allclose(estimate.se, fit.se.iloc[order], rtol=1e-3)


def test_a_model_pickles_and_its_predictions_are_complete(hidden):
    model = normal_model(hidden)
    point = model.initial_point()
    compiled = model.compile_logp()
    expected = compiled(point)
    assert pickle.loads(cloudpickle.dumps(compiled))(point) == expected
    assert pickle.loads(cloudpickle.dumps(model)).compile_logp()(point) == expected
    assert np.isfinite(pm.draw(model["x"], random_seed=1)).all()


def test_a_rough_integral_warns_near_the_data_and_not_at_a_wild_start():
    vine = pcc.Vine.dvine(range(4), pcc.Gaussian(0.95))
    data = with_gaps(pd.DataFrame(stats.norm.ppf(vine.sample(200, rng=1))), 0.3, rng=2)
    with pm.Model() as model:
        margins = [pm.Normal.dist(pm.Flat("mu"))] * 4
        pcc.VineJoint("x", vine, margins, observed=data, points=16)
    logp = model.compile_logp()
    logp({"mu": 9.0})
    with pytest.warns(pcc.VineWarning, match="rough at 16 points.*Raise `points`"):
        logp({"mu": 0.0})


def test_one_warning_counts_the_gaps(gappy):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        normal_model(gappy, censor=2.5)
    [message] = [str(warning.message) for warning in caught]
    assert f"{gappy['a'].isna().sum()} in column 'a'" in message


def test_what_is_refused(gappy, hidden):
    with pytest.raises(ValueError, match="Column 'c' has no observed value"):
        normal_model(hidden.assign(c=NAN))
    with pytest.raises(ValueError, match=r"Column 'b' has .* outside the limits"):
        normal_model(gappy, censor=2.0)
    with pytest.raises(ValueError, match="Column 'b' has 1 intervals outside"):
        logp_by_row([pm.Gamma.dist(2, 1)] * 3, [[1, closed(-2, -1), 1]])
    with pytest.raises(ValueError, match="does not come apart into trees"):
        pcc.find_mle(normal_model(hidden), "stepwise")
    censored = pm.Censored.dist(pm.Normal.dist(), 0, None)
    with pytest.raises(ValueError, match="cannot be latent"), pm.Model():
        pcc.VineJoint("x", TRIPLE, [censored] * 3)
    with pytest.raises(ValueError, match="has a censored part"):
        pcc.VineJoint.dist(TRIPLE, [pm.Censored.dist(censored, None, 1)] * 3)
    with pytest.warns(pcc.VineWarning, match="'a' and 'c' are never seen together"):
        normal_model(hidden.assign(c=hidden["c"].where(hidden["a"].isna())))


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["pymc", "nutpie"])
def test_posterior_and_loo(hidden, sampler, back_end):
    pytest.importorskip(sampler)
    fit = pcc.fit(TRIPLE, hidden, "ml", margins=pm.Normal)
    with normal_model(hidden, points=128):
        options = {"chains": 2, "cores": 2, "random_seed": 1, "progressbar": False}
        idata = pm.sample(300, tune=300, nuts_sampler=sampler, **options)
        pm.compute_log_likelihood(idata, progressbar=False)
        pm.sample_posterior_predictive(idata, extend_inferencedata=True, progressbar=False)
    assert not idata.sample_stats["diverging"].any()
    rho = idata.posterior["rho"].mean(["chain", "draw"])
    assert (np.abs(rho - fit.params.iloc[:3].to_numpy()) < 0.6 * fit.se.iloc[:3].to_numpy()).all()
    assert idata.log_likelihood["x"].shape == (2, 300, 80)
    loo = az.loo(idata)
    elpd = loo.elpd_loo if az.__version__.startswith("0.") else loo.elpd
    assert elpd == pytest.approx(-fit.aic / 2, abs=2.5)
    with pytest.raises(ValueError, match="which predictive_check fills in from the posterior"):
        pcc.predictive_check(idata)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The data have many ties")
def test_frees_and_valdez_in_pymc(real_data):
    claims = real_data("loss")
    with pm.Model():
        sigma, xi = pm.LogNormal("sigma", 9, 2, shape=2), pm.HalfNormal("xi", shape=2)
        loss, expense = (pcc.GeneralizedPareto.dist(sigma[k], xi[k]) for k in (0, 1))
        limits = np.where(claims["censored"], claims["loss"], INF)
        margins = [pm.Censored.dist(loss, lower=None, upper=limits), expense]
        pair = pcc.Gumbel(pm.Uniform("theta", 1, 5))
        pcc.VineJoint("x", pair, margins, observed=claims[["loss", "alae"]])
        estimate = pcc.find_mle()
    assert estimate.loglik == pytest.approx(-31748.81, abs=0.005)
    assert 1 / estimate.params["xi[0]"] == pytest.approx(1.122, abs=5e-4)
    assert estimate.se["theta"] == pytest.approx(0.034, abs=5e-4)


@pytest.mark.parametrize(
    ("margin", "limit"),
    [
        (lambda: pm.NegativeBinomial.dist(mu=30, alpha=1), 10),
        (lambda: pm.HurdleLogNormal.dist(0.7, 0, 1), 1),
    ],
    ids=["counts", "hurdle"],
)
@pytest.mark.parametrize("side", ["right", "left"])
def test_a_discrete_value_may_lie_far_beyond_the_recorded_ones(margin, limit, side):
    vine = pcc.Vine.dvine(list("abc"), [[pcc.Gaussian(0.8)] * 2, [pcc.Gaussian(0.3)]])
    margins = [pm.Normal.dist(), margin(), pm.Normal.dist()]
    model = pcc.VineModel(vine, margins)
    data = model.sample(100, rng=0)
    flags = data["b"] >= limit if side == "right" else data["b"] <= limit
    data["b"] = pcc.censored(data["b"].mask(flags, limit), **{side: flags})
    expected = model.loglik(data, points=2**13)
    assert logp_by_row(margins, data, vine).sum() == pytest.approx(expected, abs=0.1)


def test_censored_counts_may_come_through_pm_data():
    vine = pcc.Vine.dvine(list("abc"), pcc.Gaussian(0.7))
    model = pcc.VineModel(vine, [stats.norm(), stats.poisson(30), stats.norm()])
    data = model.sample(100, rng=0).clip(upper=32)
    with pm.Model() as declared:
        counts = pm.Censored.dist(pm.Poisson.dist(30), lower=None, upper=32)
        margins = [pm.Normal.dist(), counts, pm.Normal.dist()]
        pcc.VineJoint("x", vine, margins, observed=pm.Data("data", data))
    expected = model.loglik(data.assign(b=pcc.censored(data["b"], right=data["b"] >= 32)))
    assert declared.logp().eval() == pytest.approx(expected, abs=0.05)


def test_a_row_that_says_nothing_has_a_likelihood_of_one_and_loo_takes_it():
    u = pcc.Gaussian(0.5).sample(60, rng=0)
    u[0, 1] = u[1] = NAN
    with pm.Model():
        pcc.VineCopula("u", pcc.Gaussian(pm.Uniform("rho", -1, 1)), observed=u)
        idata = pcc.find_mle().to_arviz(200, 2, rng=0)
        pm.compute_log_likelihood(idata, progressbar=False)
    found = pcc.loo(idata, pointwise=True)
    terms = idata.log_likelihood["u"]
    assert (terms[..., :2] == 0).all()
    others = with_groups(idata, {"log_likelihood": terms[..., 2:].to_dataset()})
    expected = az.loo(others, pointwise=True)
    name = "loo_i" if az.__version__.startswith("0.") else "elpd_i"
    np.testing.assert_allclose(getattr(found, name), [0, 0, *getattr(expected, name)], atol=1e-10)
    assert (found.pareto_k[:2] < 0.5).all()
    assert (az.compare({"one": found, "same": found})["elpd_diff"] == 0).all()


@pytest.mark.slow
def test_a_function_that_numba_compiled_releases_its_callback():
    before = set(numba_link._callbacks)
    rho = pt.dscalar()
    logp = pm.logp(pcc.VineCopula.dist(pcc.Gaussian(rho)), pt.constant([[0.2, NAN], [0.5, 0.5]]))
    function = pytensor.function([rho], logp, mode="NUMBA")
    gc.collect()
    np.testing.assert_allclose(function(0.6), [0, -np.log(0.8)])
    assert set(numba_link._callbacks) - before
    del function
    while gc.collect():  # Numba frees each layer of functions in a finaliser of the last.
        pass
    assert set(numba_link._callbacks) <= before
