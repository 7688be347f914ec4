"""The scikit-learn estimators follow its conventions, and give the library's own results."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sklearn.metrics import make_scorer, mean_pinball_loss
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import pccmodels as pcc
from pccmodels.sklearn import VineDensity, VineImputer, VineRegressor
from tests.incomplete.tables import allowing_gaps

FEW = [pcc.Independence, pcc.Gaussian]
CORRELATION = np.array([[1, 0.8, 0.6], [0.8, 1, 0.5], [0.6, 0.5, 1]])
NORMAL = stats.multivariate_normal(cov=CORRELATION)
NO_DENSITY = "y is a monotone function of a covariate, which no copula density describes"
EXPECTED_FAILURES = {
    VineRegressor: {
        "check_regressors_no_decision_function": NO_DENSITY,
        "check_sample_weights_not_overwritten": NO_DENSITY,
        "check_sample_weights_shape": NO_DENSITY,
        "check_sample_weight_equivalence_on_dense_data": "weights are a survey's, not frequencies",
    }
}


@pytest.fixture(scope="module")
def mixed():
    z = NORMAL.rvs(400, random_state=1)
    grades = pd.cut(z[:, 2], [-np.inf, -0.5, 0.5, np.inf], labels=["low", "mid", "high"])
    visits = stats.poisson.ppf(stats.norm.cdf(z[:, 1]), 3).astype(int)
    columns = {"cost": np.exp(z[:, 0]), "visits": visits, "grade": grades}
    return pd.DataFrame(columns, index=np.arange(400)[::-1] // 2)


@pytest.mark.filterwarnings("ignore::pccmodels.VineWarning", "ignore:Skipping check")
@pytest.mark.parametrize("kind", [VineDensity, VineImputer, VineRegressor])
@pytest.mark.parametrize("families", [FEW, pytest.param(None, marks=pytest.mark.slow)])
def test_scikit_learns_checks_pass(kind, families):
    expected = EXPECTED_FAILURES.get(kind, {})
    results = check_estimator(kind(families=families), expected_failed_checks=expected)
    assert {one["check_name"] for one in results if one["status"] == "xfail"} == set(expected)


def test_the_density_of_normal_rows_is_the_normal_one():
    train, test = NORMAL.rvs((2, 2000), random_state=2)
    density = VineDensity(families=FEW, margins="Normal").fit(train)
    assert np.abs(density.score_samples(test) - NORMAL.logpdf(test)).mean() < 0.06
    assert density.score(test) == pytest.approx(NORMAL.logpdf(test).mean(), abs=0.01)
    draws = density.sample(20_000, random_state=1)
    np.testing.assert_allclose(np.cov(draws.T), np.cov(train.T), atol=0.04)
    np.testing.assert_array_equal(density.sample(3, 1), density.sample(3, 1))


def test_a_weight_of_zero_leaves_out_an_impossible_row(mixed):
    density = VineDensity(families=FEW, margins={"cost": "LogNormal"}).fit(mixed)
    rows = mixed[:3].assign(cost=[-1.0, 1.0, 2.0])
    assert density.score(rows) == -np.inf
    expected = density.score_samples(rows[1:]) @ [0.25, 0.75]
    assert density.score(rows, sample_weight=[0, 1, 3]) == pytest.approx(expected)


def test_a_tables_dtypes_and_weights_reach_select(mixed):
    weights = pd.Series(np.linspace(1, 2, len(mixed)))
    density = VineDensity(families=FEW).fit(mixed, sample_weight=weights)
    fit = pcc.select(
        mixed, families=FEW, margins="kernel", weights=weights.to_numpy(), progressbar=False
    )
    np.testing.assert_array_equal(density.score_samples(mixed), fit.model.logpdf(mixed))
    assert density.sample(5, random_state=1).dtypes.equals(mixed.dtypes)
    with pytest.raises(ValueError, match="same order"):
        density.score_samples(mixed[["visits", "cost", "grade"]])


def test_an_array_goes_by_position(mixed):
    numbers = mixed[["cost", "visits"]]
    density = VineDensity(families=FEW).fit(numbers)
    with pytest.warns(UserWarning, match="valid feature names"):
        found = density.score_samples(numbers.to_numpy())
    np.testing.assert_array_equal(found, density.score_samples(numbers))


def test_a_grid_search_finds_one_factor_enough():
    rows = pcc.Vine.factor(range(6), pcc.Gaussian(0.7)).sample(240, rng=1)
    density = VineDensity(families=FEW, margins="Normal", trees=1)
    search = GridSearchCV(density, {"structure": ["dvine", "factor"]}, cv=2)
    assert search.fit(stats.norm.ppf(rows)).best_params_ == {"structure": "factor"}


def test_predictions_of_normal_rows_are_the_linear_regressions():
    train, test = NORMAL.rvs(3000, random_state=3), NORMAL.rvs(50, random_state=4)
    slopes = np.linalg.solve(CORRELATION[1:, 1:], CORRELATION[0, 1:])
    truth = stats.norm(test[:, 1:] @ slopes, np.sqrt(1 - slopes @ CORRELATION[0, 1:]))
    regressor = VineRegressor(families=FEW, margins="Normal")
    pipeline = make_pipeline(StandardScaler(), regressor).fit(train[:, 1:], train[:, 0])
    np.testing.assert_allclose(pipeline.predict(test[:, 1:]), truth.mean(), atol=0.08)
    quantiles = pipeline.predict(test[:, 1:], quantiles=[0.9, 0.1])
    np.testing.assert_allclose(quantiles, truth.ppf([[0.9], [0.1]]).T, atol=0.1)
    pipeline.set_params(vineregressor__quantiles=0.9)
    np.testing.assert_array_equal(pipeline.predict(test[:, 1:]), quantiles[:, 0])


def test_a_grid_search_by_pinball_loss_finds_the_family():
    rows = stats.norm.ppf(pcc.Clayton(4.0).sample(600, rng=1))
    search = GridSearchCV(
        VineRegressor(quantiles=0.1),
        {"families": [[pcc.Gaussian], [pcc.Clayton]]},
        scoring=make_scorer(mean_pinball_loss, alpha=0.1, greater_is_better=False),
        cv=3,
    )
    assert search.fit(rows[:, :1], rows[:, 1]).best_params_ == {"families": [pcc.Clayton]}


def test_a_response_goes_by_position_and_may_share_a_covariates_name(mixed):
    covariates = mixed[["visits", "grade"]].rename(columns={"visits": "y"})
    response = mixed["cost"].reset_index(drop=True)
    regressor = VineRegressor(families=FEW).fit(covariates, response)
    expected = pcc.regress(mixed, "cost", families=FEW).predict(mixed)
    np.testing.assert_allclose(regressor.predict(covariates), expected)
    assert regressor.fit_.order == ("y", "grade")


@allowing_gaps
def test_imputations_are_near_the_conditional_mean_or_keep_the_spread():
    whole = NORMAL.rvs(1500, random_state=5)
    gaps = whole.copy()
    gaps[:600, 0] = np.nan
    imputer = VineImputer(families=FEW, random_state=1).fit(gaps)
    completed = imputer.transform(gaps)
    np.testing.assert_array_equal(completed[~np.isnan(gaps)], whole[~np.isnan(gaps)])
    unexplained = 1 / np.linalg.inv(CORRELATION)[0, 0]
    error = np.mean((completed - whole)[:600, 0] ** 2)
    assert error == pytest.approx(unexplained * (1 + np.pi / 2 / 15), rel=0.15)
    assert completed[:600, 0].var() < 0.85
    assert imputer.set_params(draws=1).transform(gaps)[:600, 0].var() == pytest.approx(1, rel=0.15)
    with pytest.raises(ValueError, match="draws must be odd"):
        imputer.set_params(draws=2).transform(gaps)


@allowing_gaps
def test_an_imputed_table_keeps_its_index_dtypes_and_bounds(mixed):
    is_large = (mixed["cost"] > 3).to_numpy()
    gaps = mixed.astype({"visits": "Int64"})
    gaps.iloc[:30, 1] = pd.NA
    gaps.iloc[20:60, 2] = np.nan
    gaps["cost"] = pcc.censored(mixed["cost"].clip(upper=3), right=is_large)
    imputer = VineImputer(families=FEW, margins={"cost": "LogNormal"}, random_state=1)
    completed = imputer.fit_transform(gaps)
    assert completed.index.equals(mixed.index)
    assert list(completed.dtypes) == [float, "Int64", mixed["grade"].dtype]
    assert completed.notna().all(axis=None)
    assert (completed["cost"][is_large] > 3).all()
    assert (completed["grade"].array[20:60] == mixed["grade"].array[20:60]).mean() > 0.4


@allowing_gaps
def test_an_imputer_feeds_a_regressor_in_any_kind_of_table():
    rows = NORMAL.rvs(600, random_state=6)
    rows[:250, 1] = np.nan
    table = pl.DataFrame({"a": rows[:, 1], "b": rows[:, 2]})
    regressor = VineRegressor(families=FEW)
    imputer = VineImputer(families=FEW, random_state=1).set_output(transform="polars")
    pipeline = make_pipeline(imputer, regressor).fit(table, rows[:, 0])
    assert imputer.transform(table).columns == ["a", "b"]
    # Both covariates explain 69% of the variance, and the second alone 36%.
    explained = np.average([0.69, 0.36], weights=[350, 250])
    assert pipeline.score(table, rows[:, 0]) == pytest.approx(explained, abs=0.08)
    with pytest.raises(ValueError, match="missing"):
        regressor.fit(table, rows[:, 0])


def test_an_imputer_keeps_integer_labels_and_the_categories_of_a_blank_column(mixed):
    table = mixed.set_axis([2, 0, 1], axis="columns")
    blank = table[:20].copy()
    blank[1] = np.nan
    completed = VineImputer(families=FEW, random_state=1).fit(table).transform(blank)
    assert completed.dtypes.equals(table.dtypes)
    assert completed[[2, 0]].equals(blank[[2, 0]])


def test_a_censored_response_is_refused(mixed):
    cost = pcc.censored(mixed["cost"], right=mixed["cost"] > 3)
    with pytest.raises(ValueError, match="y is censored"):
        VineRegressor().fit(mixed[["visits"]], cost)


def test_only_this_module_needs_scikit_learn():
    code = "import sys; sys.modules['sklearn'] = None; import pccmodels; import pccmodels.sklearn"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "pccmodels[sklearn]"' in result.stderr
