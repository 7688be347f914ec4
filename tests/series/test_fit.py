"""Fitting and selecting a stationary vine, on a series or on a panel."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pccmodels as pcc
from tests.monte_carlo import assert_spread
from tests.series.models import MIXED, autoregression

QUIET = {"rng": 0, "progressbar": False}
NORMAL = pcc.VineModel(MIXED, [stats.norm(1, 2), stats.norm()])
SERIES = NORMAL.sample(600, rng=0)
CHAIN = pcc.MarkovVine.dvine(["x"], [pcc.Frank(5.0), pcc.Gaussian(0.3)], lags=2)

pytestmark = pytest.mark.filterwarnings("ignore:The data have .* missing values")


@pytest.mark.parametrize("method", ["ssp", "sp", "ml", "ifm", "stepwise"])
def test_a_long_path_gives_back_a_mixed_vine(method):
    series = NORMAL.sample(8000, rng=1)
    margins = None if method in ("ssp", "sp") else "Normal"
    fit = pcc.fit(MIXED, series, method, margins)
    truth = MIXED.parameters
    assert (abs(fit.params[truth.index] - truth) < 3.5 * fit.se[truth.index]).all()
    assert (fit.se[truth.index] < 0.08 * abs(truth)).all()
    by_model = fit.model.loglik(series) if margins else fit.vine.loglik(pcc.pseudo_obs(series))
    assert fit.loglik == pytest.approx(by_model)


def test_selection_finds_the_lags_that_matter_and_predicts_as_the_truth_does():
    truth = autoregression()
    series, held_out = truth.sample(3000, rng=0), truth.sample(3000, rng=1)
    fits = [pcc.select(series, lags=lags, margins="Normal", criterion="bic") for lags in (1, 2, 3)]
    losses = [(truth.loglik(held_out) - fit.model.loglik(held_out)) / 3000 for fit in fits]
    assert losses[0] > 0.1
    assert max(losses[1:]) < 0.02
    of_lag_3 = [edge.copula for edge in fits[2].vine.edges if "(-3)" in edge.label]
    assert of_lag_3.count(pcc.Independence()) >= 8


@pytest.mark.filterwarnings("ignore:The truncation leaves out .* again with more trees")
@pytest.mark.parametrize("trees", [0, 1, 2, "auto"])
def test_a_truncated_selection(trees, tmp_path):
    fit = pcc.select(autoregression().sample(500, rng=0), lags=2, trees=trees, criterion="bic")
    depth = max((edge.tree for edge in fit.vine.edges), default=0)
    assert depth >= 5 if trees == "auto" else depth == trees
    fit.model.save(tmp_path / "model.json")
    loaded = pcc.VineModel.load(tmp_path / "model.json")
    pd.testing.assert_frame_equal(loaded.sample(9, rng=0), fit.model.sample(9, rng=0))


def test_the_information_is_the_curvature_of_the_likelihood():
    vine = pcc.MarkovVine.dvine(["a", "b"], pcc.Frank())
    fit = pcc.fit(vine, SERIES, "ml", "Normal")
    assert fit.covariance == "observed information"

    def loglik(step):
        values = fit.params + step
        margins = [stats.norm(values[f"{name}.mu"], values[f"{name}.sigma"]) for name in "ab"]
        return pcc.VineModel(vine.with_parameters(values), margins).loglik(SERIES)

    for step in 1e-3 * np.random.default_rng(0).normal(size=(3, len(fit.params))):
        assert loglik(step) - loglik(-step) == pytest.approx(0, abs=1e-4)
        curvature = 2 * fit.loglik - loglik(step) - loglik(-step)
        assert curvature == pytest.approx(step @ np.linalg.solve(fit.cov, step), rel=1e-3)


@functools.cache
def long_path(of_counts):
    return pcc.VineModel(CHAIN, [stats.poisson(2)] if of_counts else None).sample(120 * 1500, rng=0)


def stretch(k, rows=600, of_counts=False):
    return long_path(of_counts)[1500 * k :][:rows].reset_index(drop=True)


def panel(k):
    """Each series is a stretch of one path, far from the next."""
    table = stretch(k, 1500).assign(unit=np.arange(1500) // 25)
    return table[np.arange(1500) % 25 < 4 + table["unit"] % 3]


def with_gaps(k):
    return stretch(k).mask(np.random.default_rng([1, k]).random((600, 1)) < 0.2)


@pytest.mark.parametrize(
    ("draw", "options"),
    [
        (stretch, {}),
        (panel, {"clusters": "unit", "method": "sp"}),
        (with_gaps, {}),
        pytest.param(lambda k: stretch(k, of_counts=True), {}, marks=pytest.mark.slow),
    ],
    ids=["series", "panel", "gaps", "counts"],
)
@pytest.mark.filterwarnings("ignore:.*persistent-series")
def test_the_errors_on_ranks_are_the_spread_of_the_estimates(draw, options):
    fits = [pcc.fit(CHAIN, draw(seed), **options) for seed in range(120)]
    assert_spread([fit.se for fit in fits], [fit.params for fit in fits], slack=0.03)


@pytest.mark.parametrize(
    ("pair", "cause"), [(pcc.Gumbel(1.8), "in a tail"), (pcc.Gaussian(0.93), "at one level")]
)
@pytest.mark.filterwarnings("ignore:The series is too persistent")
def test_a_chain_that_defeats_the_sandwich_warns(pair, cause):
    vine = pcc.MarkovVine.dvine(["x"], pair)
    u = vine.sample(1000, rng=0)
    with pytest.warns(pcc.VineWarning, match=f"so long {cause}.*bootstrap"):
        pcc.fit(vine, u).summary()
    pcc.bootstrap(pcc.fit(vine, u), 5, **QUIET)
    pcc.fit(vine, stats.norm.ppf(u), "ml", "Normal").summary()


@pytest.mark.parametrize(
    ("pair", "cause"), [(pcc.Clayton(2.0), "in a tail"), (pcc.Gaussian(0.97), "at one level")]
)
@pytest.mark.filterwarnings("ignore:The series is too persistent")
def test_a_chain_that_defeats_the_bootstrap_too_is_sent_to_maximum_likelihood(pair, cause):
    vine = pcc.MarkovVine.dvine(["x"], pair)
    u = vine.sample(1000, rng=0)
    advice = f"so long {cause}.* too often. Use method='ml'"
    with pytest.warns(pcc.VineWarning, match=advice):
        pcc.fit(vine, u).summary()
    with pytest.warns(pcc.VineWarning, match=advice):
        pcc.bootstrap(pcc.fit(vine, u), 5, **QUIET)
    by_likelihood = pcc.fit(vine, stats.norm.ppf(u), "ml", "Normal")
    by_likelihood.summary()
    pcc.bootstrap(by_likelihood, 5, **QUIET)


def test_the_ranks_add_to_the_error():
    vine = pcc.MarkovVine.dvine(["x"], pcc.Gumbel(1.5))
    u = vine.sample(20_000, rng=0)
    assert pcc.fit(vine, u).se.iloc[0] > 1.5 * pcc.fit(vine, u, "ml").se.iloc[0]


def test_at_gaps_an_edge_uses_the_times_that_it_has():
    u = with_gaps(0)
    pairs = pd.concat([u["x"], u["x"].shift()], axis=1).dropna().to_numpy()
    first = pcc.fit(CHAIN, u, "stepwise").params.iloc[0]
    assert first == pytest.approx(pcc.fit(pcc.Frank(), pairs, "ml").params.iloc[0], rel=1e-6)
    assert pcc.select(u, lags=2, families=[pcc.Frank, pcc.Gaussian]).params.iloc[0] > 4


def test_weights_multiply_the_terms():
    table = panel(0)
    weights = 1 + table["unit"] % 2
    twice = pd.concat([table, table[weights == 2].assign(unit=lambda t: -t["unit"])])
    weighted = pcc.fit(CHAIN, table, "ml", weights=weights, clusters="unit")
    np.testing.assert_allclose(weighted.params, pcc.fit(CHAIN, twice, "ml", clusters="unit").params)
    assert "sandwich" in weighted.covariance


def test_a_panel_of_counts_on_covariates(real_data, tmp_path):
    visits = real_data("child_visits")
    margin = pcc.RegressionMargin("NegativeBinomial", "C(time) + age + sex + msmok")
    vine = pcc.MarkovVine.dvine(["y"], pcc.Gaussian(), lags=2)
    fit = pcc.fit(vine, visits, "ml", margin, clusters="id")
    assert fit.loglik == pytest.approx(-377.17875, abs=1e-5)
    labels = ["rho[y,y(-1)]", "rho[y,y(-2)|y(-1)]"]
    np.testing.assert_allclose(fit.params[[*labels, "y.alpha"]], [0.218, 0.201, 1.163], atol=1e-3)
    np.testing.assert_allclose(fit.se[labels], [0.090, 0.102], atol=1e-3)

    fit.model.save(tmp_path / "model.json")
    by_visit = visits.sort_values("time", kind="stable")
    assert pcc.VineModel.load(tmp_path / "model.json").loglik(by_visit) == pytest.approx(fit.loglik)


@pytest.mark.parametrize("kind", [pytest.param("parametric", marks=pytest.mark.slow), "rows"])
@pytest.mark.parametrize("is_panel", [False, True])
def test_the_bootstrap_agrees_with_the_sandwich(kind, is_panel):
    table = panel(0) if is_panel else CHAIN.sample(1500, rng=0)
    fit = pcc.fit(CHAIN, table, clusters="unit" if is_panel else None)
    np.testing.assert_allclose(pcc.bootstrap(fit, 100, kind, **QUIET).se, fit.se, rtol=0.3)


@pytest.mark.parametrize("kind", ["normal", "bootstrap", "reselect"])
def test_an_ensemble_varies_by_the_standard_errors(kind):
    fit = pcc.select(CHAIN.sample(1500, rng=0), families=[pcc.Frank], lags=1)
    table = fit.ensemble(400 if kind == "normal" else 60, kind, **QUIET).summary(
        lambda model: model.vine.parameters
    )
    np.testing.assert_allclose(table["sd"], fit.se, rtol=0.35)


def test_comparing_orders_and_testing_constancy():
    u = CHAIN.sample(1000, rng=0)
    fits = {"two": pcc.fit(CHAIN, u), "one": pcc.fit(pcc.MarkovVine.dvine(["x"], pcc.Frank()), u)}
    table = pcc.compare_fits(fits)
    assert list(table.index) == ["two", "one"]
    assert table["pvalue"]["one"] < 0.01
    assert pcc.constancy_test(fits["two"]).pvalue > 0.01
    broken = pd.concat([u, pcc.MarkovVine.dvine(["x"], pcc.Frank(1.0)).sample(1000, rng=1)])
    assert pcc.constancy_test(pcc.fit(CHAIN, broken.reset_index(drop=True))).pvalue < 0.01


def test_a_nonparametric_edge_finds_volatility():
    shocks = np.random.default_rng(0).normal(size=2000)
    for t in range(1, 2000):
        shocks[t] *= np.sqrt(0.3 + 0.7 * shocks[t - 1] ** 2)
    fit = pcc.select(shocks, families=[pcc.Gaussian, pcc.Nonparametric], lags=1)
    calm, wild = (fit.model.forecast([last], rng=0).std().iloc[0] for last in (0, -2.5))
    assert wild > 1.7 * calm


CENSORED = SERIES.assign(a=pcc.censored(SERIES["a"].clip(upper=3), right=SERIES["a"] > 3))
GAPS = SERIES.mask(SERIES > 2.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pcc.fit(MIXED, GAPS, "ml", "Normal"), "method='ml' cannot integrate"),
        (lambda: pcc.fit(MIXED, GAPS, "sp"), "method='sp' cannot integrate"),
        (lambda: pcc.fit(MIXED, CENSORED), "'a' is censored"),
        (lambda: pcc.select(CENSORED, lags=1), "'a' is censored"),
        (lambda: pcc.fit(MIXED, SERIES, weights=SERIES["a"] > 0), "weights of 0"),
        (lambda: pcc.fit(MIXED, SERIES, serial=False), "suits no lags"),
        (lambda: pcc.fit(MIXED, SERIES, clusters=np.arange(600)), "No series has more than 1"),
        (lambda: pcc.select(SERIES, lags=1, given=["a"]), "neither `dependence` nor `given`"),
        (lambda: pcc.select(SERIES, lags=1.5), "lags must be"),
        (lambda: pcc.gof_test(pcc.fit(MIXED, SERIES)), "gof_test cannot take .* MarkovVine"),
        (lambda: pcc.rolling(MIXED, SERIES, 100), "not a MarkovVine"),
        (lambda: pcc.vuong_test(*[pcc.fit(MIXED, GAPS)] * 2), "no whole likelihood"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
