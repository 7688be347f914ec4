"""Forecasts, and the other answers of a model of a series."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pccmodels as pcc
from tests.series.models import MEANS, MIXED, NAMES, autoregression, covariance, forecast_moments

MODEL = autoregression()
HISTORY = MODEL.sample(30, rng=0)[NAMES]
CHAIN = pcc.MarkovVine.dvine(["x"], pcc.Gaussian(0.8))


def test_the_means_and_covariances_are_the_autoregressions():
    n = 40_000
    paths = MODEL.forecast(HISTORY, horizon=5, n=n, rng=0)[NAMES]
    assert paths.index.names == ["draw", "step"]
    for step, (mean, spread) in enumerate(forecast_moments(HISTORY, 5), 1):
        whitened = (paths.xs(step, level="step") - mean) @ np.linalg.inv(
            np.linalg.cholesky(spread)
        ).T
        np.testing.assert_allclose(whitened.mean(), 0, atol=4 / np.sqrt(n))
        np.testing.assert_allclose(whitened.cov(), np.eye(3), atol=5 / np.sqrt(n))


def test_a_question_may_name_lags():
    [(mean, spread)] = forecast_moments(HISTORY, 1)
    past = {f"{name}(-{lag})": HISTORY[name].iloc[-lag] for name in NAMES for lag in (1, 2)}
    expected = stats.norm(mean[0], np.sqrt(spread[0, 0])).ppf(0.9)
    assert MODEL.conditional("a", past).ppf(0.9) == pytest.approx(expected)
    assert pcc.Ensemble([MODEL] * 2).conditional("a", past).ppf(0.9) == pytest.approx(expected)

    joint = covariance(2)
    for other, place in [("b", 1), ("a(-1)", 3)]:
        rho = joint[0, place] / np.sqrt(joint[0, 0] * joint[place, place])
        found = MODEL.probability({"a": MEANS[0], other: MEANS[place % 3]}, rng=0)
        assert found == pytest.approx(0.25 + np.arcsin(rho) / (2 * np.pi), rel=2e-3)


def test_one_series_has_its_margin_as_its_stationary_distribution():
    model = pcc.VineModel(CHAIN, [stats.expon()])
    assert model.probability({"x": 2}, rng=0) == pytest.approx(np.exp(-2))
    assert model.conditional("x").mean() == pytest.approx(1)


def test_a_forecast_of_counts_and_categories_has_the_models_probabilities():
    draws = pcc.VineModel(MIXED, [stats.poisson(1), stats.binom(2, 0.4)]).sample(500, rng=0)
    table = draws.assign(b=pd.Categorical.from_codes(draws["b"], ["low", "mid", "high"], True))
    model = pcc.fit(MIXED, table, "stepwise", ["Poisson", "empirical"]).model
    ahead = model.forecast(table, n=20_000, rng=0)
    assert ahead.dtypes.equals(table.dtypes)
    for (a, b), count in ahead.value_counts()[:5].items():
        longer = pd.concat(
            [table, table[:1].assign(a=a, b=pd.Categorical([b], dtype=table["b"].dtype))]
        )
        assert stats.binomtest(count, 20_000, np.exp(model.logpdf(longer)[-1])).pvalue > 1e-3


def test_covariates_come_from_the_history_and_from_given():
    t = np.arange(400.0)
    table = pcc.VineModel(CHAIN, [stats.norm(0.05 * t)]).sample(400, rng=0).assign(t=t)
    fit = pcc.fit(CHAIN, table, "ml", pcc.RegressionMargin("Normal", "t"))
    rho, intercept, slope, sigma = fit.params[
        ["rho[x,x(-1)]", "x.mu~Intercept", "x.mu~t", "x.sigma"]
    ]
    ahead = np.array([400.0, 401, 500])
    surprise = table["x"].iloc[-1] - intercept - slope * t[-1]
    expected = intercept + slope * ahead + rho ** np.arange(1, 4) * surprise
    paths = fit.model.forecast(table, 3, n=20_000, rng=0, given={"t": ahead})
    np.testing.assert_allclose(paths["x"].groupby("step").mean(), expected, atol=0.03)

    by_row = pcc.VineModel(fit.vine, [stats.norm(intercept + slope * np.r_[t, ahead], sigma)])
    np.testing.assert_allclose(by_row.forecast(table[["x"]], 3, n=20_000, rng=0), paths)
    with pytest.raises(ValueError, match=r"'t' in the steps ahead"):
        fit.model.forecast(table)
    with pytest.raises(ValueError, match="for the history's 400 rows and then"):
        pcc.VineModel(fit.vine, [stats.norm([20.0])]).forecast(table[["x"]])
    days = pd.date_range("2020-01-01", periods=403)
    dated = pd.DataFrame({"t": ahead}, days[400:])
    fit.model.forecast(table.set_axis(days[:400]), 3, given=dated)
    with pytest.warns(pcc.VineWarning, match="do not continue the history"):
        fit.model.forecast(table.set_axis(days[:400]), 3, given=dated[::-1])


def test_an_ensemble_draws_each_path_from_one_member():
    slow = pcc.VineModel(pcc.MarkovVine.dvine(["x"], pcc.Gaussian(0.999)), [stats.norm()])
    swinging = pcc.VineModel(pcc.MarkovVine.dvine(["x"], pcc.Gaussian(-0.999)), [stats.norm()])
    paths = pcc.Ensemble([slow, swinging], [3, 1]).forecast({"x": [3.0]}, 3, n=2000, rng=0)
    signs = np.sign(paths["x"].unstack())
    assert (signs[1] == signs[3]).all()
    assert stats.binomtest(int((signs[1] > 0).sum()), 2000, 0.75).pvalue > 0.003


def test_members_may_list_their_variables_in_other_orders():
    edges = {(e.first, e.second, e.given): e.copula for e in MIXED.edges}
    turned = pcc.MarkovVine.from_edges(dict(reversed(edges.items())))
    assert turned.names != MIXED.names
    u = MIXED.sample(20, rng=0)
    ensemble = pcc.Ensemble([pcc.VineModel(MIXED), pcc.VineModel(turned)])
    np.testing.assert_allclose(ensemble.logpdf(u), MIXED.logpdf(u))


def test_independent_rows_ignore_their_history():
    model = pcc.VineModel(pcc.Vine.dvine(["a", "b"], pcc.Gaussian(0.6)), [stats.norm()] * 2)
    paths = model.forecast({"a": [9.0], "b": [9.0]}, 2, n=5000, rng=0)
    np.testing.assert_allclose(paths.cov(), [[1, 0.6], [0.6, 1]], atol=0.06)


def test_a_fan_chart_starts_at_the_history_and_holds_the_paths_quantiles():
    history = HISTORY.set_axis(pd.date_range("2020-01-01", periods=30))
    paths = MODEL.forecast(history, 4, n=101, rng=0)
    ax = pcc.plots.forecast(paths, "b", history)
    median, past = ax.lines
    expected = [history["b"].iloc[-1], *paths["b"].groupby("step").median()]
    np.testing.assert_allclose(median.get_ydata(), expected)
    assert median.get_xdata()[-1] == pd.Timestamp("2020-02-03")
    np.testing.assert_array_equal(past.get_ydata(), history["b"])
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert heights.max() == paths["b"].groupby("step").quantile(0.95, "nearest").max()


@pytest.mark.slow
def test_the_next_days_wind_lies_in_its_interval(real_data):
    wind = real_data("irish_wind")[["VAL", "SHA", "BIR", "DUB"]]
    table = wind.assign(day=2 * np.pi * wind.index.day_of_year / 365.25)
    margin = pcc.RegressionMargin("Weibull", "sin(day) + cos(day)")
    table[wind.columns] = wind.clip(lower=0.04)  # A calm day is recorded as 0.
    start = len(table[:"1973"])
    model = pcc.select(table[:start], lags=2, margins=margin, discrete=()).model
    hits = []
    for day in range(start, len(table)):
        ahead = table[["day"]].iloc[[day]]
        paths = model.forecast(table[day - 2 : day], n=500, rng=day, given=ahead)
        low, high = paths.quantile([0.05, 0.95]).to_numpy()
        hits.append((low <= wind.iloc[day]) & (wind.iloc[day] <= high))
    np.testing.assert_allclose(np.mean(hits, axis=0), 0.9, atol=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MODEL.forecast(HISTORY[:1]), "1 rows, which is shorter than the model's 2 lags"),
        (lambda: MODEL.forecast(HISTORY.shift(-1)), "missing or censored"),
        (lambda: MODEL.forecast(HISTORY[["a"]]), "has no column"),
        (lambda: MODEL.forecast(HISTORY, 0), "horizon must be"),
        (lambda: MODEL.forecast(HISTORY, given={"a": 1}), "'a' is a variable"),
        (lambda: MODEL.sample(5, given={"a": 1}), "use `forecast`"),
        (lambda: MODEL.conditional("a", {"a(-3)": 1}), "the model's order is 2"),
        (lambda: MODEL.impute(HISTORY.shift()), "`impute` cannot integrate"),
        (lambda: MODEL.logpdf(HISTORY.shift()), "`logpdf` cannot integrate"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_panels_history_is_one_series():
    table = CHAIN.sample(200, rng=0).assign(unit=np.arange(200) // 10)
    model = pcc.fit(CHAIN, table, clusters="unit").model
    assert len(model.forecast(table[-10:], n=3)) == 3
    for history in (table, table.set_index("unit")["x"]):
        with pytest.raises(ValueError, match="several series"):
            model.forecast(history)


@pytest.mark.parametrize("clusters", ["unit", np.arange(200) // 10])
def test_a_panels_model_warns_of_rows_without_labels(clusters):
    table = CHAIN.sample(200, rng=0).assign(unit=np.arange(200) // 10)
    fit = pcc.fit(CHAIN, table, "ml", clusters=clusters)
    assert fit.model.loglik(table.set_index("unit")["x"], clusters="unit") == pytest.approx(
        fit.loglik
    )
    with pytest.warns(pcc.VineWarning, match="taken as one series"):
        fit.model.loglik(table[["x"]])
