"""The tools that take a fit, after regression margins and with a varying edge."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pccmodels as pcc
from examples.reliability.covariates import MARGINS, MILD
from tests.monte_carlo import assert_uniform

DATA = MILD.sample(np.random.default_rng(0))
FIRST = ("cost", "visits", ())
QUIET = {"rng": 0, "progressbar": False}
NORMAL = pcc.RegressionMargin("Normal", "x")


@pytest.fixture(scope="module")
def fit():
    return pcc.fit(MILD.template, DATA, "stepwise", MARGINS)


def regressions(pair, seed, rows=300):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=rows)
    a, b = stats.norm.ppf(pair.sample(rows, rng)).T + 2 * x
    return pd.DataFrame({"a": a, "b": b, "x": x})


def fit_pair(pair, data):
    return pcc.fit(pcc.Vine.dvine(["a", "b"], pair), data, "stepwise", NORMAL, serial=False)


@pytest.mark.parametrize("kind", ["rows", "parametric"])
def test_the_bootstrap_agrees_with_the_sandwich(fit, kind):
    ratios = pcc.bootstrap(fit, 50, kind, **QUIET).se / fit.se
    assert ratios.between(0.65, 1.45).all() and 0.9 < ratios.mean() < 1.1


def test_the_test_of_fit_sees_a_wrong_family_behind_the_covariates():
    data = regressions(pcc.Clayton(3.0), 0)
    assert pcc.gof_test(fit_pair(pcc.Gumbel(), data), 39, **QUIET).pvalue <= 0.05
    assert pcc.gof_test(fit_pair(pcc.Clayton(), data), 39, **QUIET).pvalue > 0.05


def test_the_test_of_fit_takes_counts_and_a_varying_edge(fit):
    wrong = pcc.fit(pcc.Vine(fit.vine.structure, pcc.Clayton()), DATA, "stepwise", MARGINS)
    for edge in (None, FIRST):
        assert pcc.gof_test(fit, 19, edge=edge, **QUIET).pvalue > 0.05
        assert pcc.gof_test(wrong, 19, edge=edge, **QUIET).pvalue <= 0.05


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A margin does not fit")  # By chance, in so many samples.
def test_the_test_of_fit_holds_its_level():
    fits = (fit_pair(pcc.Frank(), regressions(pcc.Frank(5.0), seed)) for seed in range(150))
    tests = (pcc.gof_test(one, 9, rng=k, progressbar=False) for k, one in enumerate(fits))
    assert_uniform([test.pvalue for test in tests], draws=9, level=0.1)


def test_fits_are_compared_and_tested_for_constancy(fit):
    vine = pcc.Vine.dvine(MILD.template.names, [[pcc.Frank(), pcc.Gaussian()], [pcc.Frank()]])
    constant = pcc.fit(vine, DATA, "stepwise", MARGINS)
    assert pcc.compare_fits({"varying": fit, "constant": constant}).index[0] == "varying"
    assert pcc.vuong_test(fit, constant).statistic > 1
    assert pcc.constancy_test(fit).pvalue > 0.01
    local = pcc.conditional_fit(constant, FIRST, "income", bandwidth=2.0)
    np.testing.assert_allclose(local.tau([-1, 1]), np.tanh([0.1, 0.5]), atol=0.1)
    assert len(fit.to_arviz(draws=10, rng=0).posterior.data_vars) == len(fit.params)


def test_windows_take_their_own_rows_covariates():
    windows = pcc.rolling(MILD.template, DATA, 250, 250, "stepwise", MARGINS, progressbar=False)
    expected = pcc.fit(MILD.template, DATA[250:], "stepwise", MARGINS)
    np.testing.assert_allclose(windows.params.iloc[1], expected.params, atol=1e-5)


def test_regress_predicts_from_both_kinds_of_covariate():
    data = regressions(pcc.Gaussian(0.8), 0, rows=2000)
    fit = pcc.regress(data, "a", margins=NORMAL, families=[pcc.Gaussian], progressbar=False)
    new = {"b": [0.0, 3.0], "x": [0.0, 1.0]}
    np.testing.assert_allclose(fit.predict(new), [0, 2.8], atol=0.06)


def test_the_plots_of_an_edge_match_a_true_model(fit):
    empirical, fitted, _ = pcc.plots.lambda_function(fit, FIRST).lines
    assert np.abs(empirical.get_ydata() - fitted.get_ydata()).max() < 0.04
    assert "Varying Frank" in [line.get_label() for line in pcc.plots.contours(fit, FIRST).lines]
    assert pcc.plots.pseudo_obs(fit, FIRST, "income").get_xlabel() == "cost"
    assert len(pcc.plots.trees(fit)) == 2


def test_the_band_of_tau_is_the_interval_of_its_linear_predictor(fit):
    ax = pcc.plots.varying_tau(fit)
    x, tau = ax.lines[0].get_data()
    labels = fit.params.index[:2]
    np.testing.assert_allclose(tau, np.tanh(fit.params[labels] @ np.array([x**0, x])))
    weights = np.array([1, x[-1]])
    error = np.sqrt(weights @ fit.cov.loc[labels, labels] @ weights)
    highest = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert highest == pytest.approx(np.tanh(np.arctanh(tau[-1]) + 1.96 * error), abs=1e-4)
    with pytest.raises(ValueError, match="has these: cost,visits"):
        pcc.plots.varying_tau(fit, ("visits", "score", ()))


def test_the_plot_of_tau_takes_categories():
    vine = pcc.Vine.dvine(["cost", "visits"], pcc.Varying(pcc.Frank(), "income + smoker"))
    fit = pcc.fit(vine, DATA, "stepwise", [MARGINS["cost"], MARGINS["visits"]])
    ax = pcc.plots.varying_tau(fit, covariate="smoker", given={"income": 1.0})
    expected = fit.vine.edges[0].copula.at({"income": 1.0, "smoker": ["no", "yes"]}).tau
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected, atol=1e-8)
    assert ax.get_title() == "cost,visits at income = 1"
