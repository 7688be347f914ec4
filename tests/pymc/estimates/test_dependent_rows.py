"""`clusters` and `serial` in a PyMC model, against `fit` and statsmodels."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import statsmodels.api as sm
from scipy import special

import pccmodels as pcc
from tests.dependent_rows.processes import PAIR, codes, grouped, series

SCHOOLS = grouped(40, 600, 0, PAIR)
DAYS = series(0.8, 600, 0, PAIR)
CASES = [(DAYS, {"serial": True}), (SCHOOLS[["a", "b"]], {"clusters": SCHOOLS["school"]})]
on_both = pytest.mark.parametrize(("data", "declared"), CASES, ids=["serial", "clusters"])


def on_ranks(data):
    with pm.Model() as model:
        pcc.VineCopula("u", pcc.priors(PAIR), observed=pcc.pseudo_obs(data))
    return model


@on_both
def test_on_ranks_the_estimate_and_the_posterior_have_the_intervals_of_fit(data, declared):
    fit = pcc.fit(PAIR, data, "sp", **declared)
    model = on_ranks(data)
    found = pcc.find_mle(model, "sp", **declared)
    np.testing.assert_allclose(found.confint(), fit.confint(), rtol=1e-3)
    assert found.covariance == fit.covariance
    narrow = pcc.find_mle(model, serial=False).to_arviz(rng=0)
    draws = pcc.adjust_for_ranks(narrow, model, **declared).posterior["rho"].to_numpy()
    widths = np.ptp(np.quantile(draws, [0.025, 0.975])), np.ptp(fit.confint().to_numpy())
    assert widths[0] == pytest.approx(widths[1], rel=0.06)
    assert codes(pcc.adjust_for_ranks, narrow, model) == ["dependent-rows"]


@pytest.mark.filterwarnings(r"ignore:.*\[missing-values\]")
@on_both
def test_maximum_likelihood_with_gaps_has_the_errors_and_criteria_of_fit(data, declared):
    data = data.assign(a=data["a"].mask(data.index % 10 == 0))
    fit = pcc.fit(PAIR, data, "ml", pm.Normal, **declared)
    with pm.Model():
        margins = [
            pm.Normal.dist(pm.Flat(f"{name}.mu"), pm.HalfFlat(f"{name}.sigma")) for name in "ab"
        ]
        pcc.VineJoint("y", pcc.priors(PAIR), margins, observed=data)
        found = pcc.find_mle(**declared)
        with pytest.warns(pcc.VineWarning, match=r"that of [ab]\.mu should be about"):
            pcc.find_mle()
    np.testing.assert_allclose(found.se[fit.se.index], fit.se, rtol=2e-3)
    assert found.aic == pytest.approx(fit.aic, abs=0.1) and found.covariance == fit.covariance


def test_variables_of_one_length_share_their_clusters():
    rng = np.random.default_rng(0)
    labels = np.repeat(np.arange(30), 4)
    y = rng.normal(size=30)[labels] + rng.normal(size=(3, 120))
    with pm.Model():
        mu = pm.Flat("mu")
        pm.Data("school", labels)
        pm.Normal("first", mu, 1, observed=y[0])
        pm.Normal("others", mu, 1, observed=y[1:].T)
        found = pcc.find_mle(clusters="school")
        with pytest.raises(ValueError, match=r"must name a pm\.Data"):
            pcc.find_mle(clusters="class")
        with pytest.raises(ValueError, match="one label for each row"):
            pcc.find_mle(clusters=labels[1:])
        pm.Potential("penalty", -(mu**2))
        with pytest.raises(ValueError, match="`serial` needs each row's log-likelihood"):
            pcc.find_mle(serial=True)
    options = {"groups": np.tile(labels, 3), "use_correction": False}
    expected = sm.OLS(y.ravel(), np.ones(360)).fit(cov_type="cluster", cov_kwds=options)
    assert found.se["mu"] == pytest.approx(expected.bse[0] * 30 / 29, rel=1e-5)


def test_groups_with_parameters_of_their_own_need_no_clusters():
    rng = np.random.default_rng(0)
    labels = np.repeat(np.arange(12), 40)
    with pm.Model():
        mu = pm.Flat("mu", shape=12)
        pm.Normal("y", mu[labels], 1, observed=labels % 5 + rng.normal(size=480))
        assert not codes(pcc.find_mle)
        assert codes(pcc.find_mle, clusters=labels) == ["concentrated-information"]


def test_a_batch_of_series_has_its_time_on_the_first_axis():
    u = np.stack([special.ndtr(series(0.8, 300, seed, PAIR)) for seed in range(8)], axis=1)
    errors = []
    for observed in (u, np.concatenate(u.swapaxes(0, 1))):
        with pm.Model():
            pcc.VineCopula("u", pcc.Gaussian(pm.Uniform("rho", -1, 1)), observed=observed)
            errors.append(pcc.find_mle(serial=True).se["rho"])
    assert errors[0] == pytest.approx(errors[1], rel=0.35)


def test_random_walks_warn():
    walks = np.random.default_rng(0).normal(size=(500, 2)).cumsum(axis=0)
    model = on_ranks(pd.DataFrame(walks, columns=["a", "b"]))
    assert "persistent-series" in codes(pcc.find_mle, model, "sp", serial=True)
