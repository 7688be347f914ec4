"""Fitting and selecting factor copulas, and the check of a truncation."""

import json

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import stats
from statsmodels.multivariate.factor import Factor

import pccmodels as pcc
from tests.factors.models import (
    ONE,
    TWO,
    correlations,
    gaussian,
    names_of,
    normal_rows,
    with_a_tree,
)
from tests.monte_carlo import assert_spread

pytestmark = pytest.mark.filterwarnings("ignore:The data have .* missing values")

GUMBEL = pcc.Vine.factor(list("abcde"), [[pcc.Gumbel(theta) for theta in (1.4, 1.7, 2, 2.3, 1.6)]])
U = GUMBEL.sample(500, rng=0)


@pytest.mark.parametrize("case", range(4))
def test_the_maxima_of_copula_model(case, reference, real_data):
    known = json.loads((reference / "factors.json").read_text())[case]
    table = real_data(known["data"])
    vine = pcc.Vine.factor(table.columns, getattr(pcc, known["family"])())
    is_ordered = known["data"] == "science_items"
    fit = pcc.fit(vine, table, "sp" if is_ordered else "ml")
    u, left, of_margins = table, None, 0
    if is_ordered:
        u, left = table.rank(method="max", pct=True), (table.rank(method="min") - 1) / len(table)
        of_margins = np.log(u - left).to_numpy().sum()
    assert fit.loglik + of_margins == pytest.approx(known["loglik"], abs=0.01)
    np.testing.assert_allclose(fit.params, known["estimate"], rtol=1e-3)
    errors = np.sqrt(np.diagonal(np.linalg.inv(-fit.vine.hessian(u, left))))
    np.testing.assert_allclose(errors if is_ordered else fit.se, known["se"], rtol=0.01)


@pytest.mark.slow
def test_two_frank_factors_of_the_dax(real_data):
    dax = real_data("daxreturns")
    fit = pcc.fit(pcc.Vine.factor(dax.columns, [pcc.Frank()] * 2), dax, "ml")
    assert fit.loglik == pytest.approx(4470.717, abs=2e-3)


@pytest.mark.parametrize("loadings", [ONE, TWO])
def test_with_normal_margins_it_is_factor_analysis(loadings):
    rows = normal_rows(loadings, 400)
    fit = pcc.fit(gaussian(loadings), rows, "ml", "Normal")
    theirs = Factor(rows, loadings.shape[1], method="ml").fit()
    scales = rows.std(ddof=0).to_numpy()
    law = stats.multivariate_normal(
        rows.mean(), correlations(theirs.loadings.real) * np.outer(scales, scales)
    )
    assert fit.loglik == pytest.approx(law.logpdf(rows).sum(), abs=2e-3)
    assert fit.se.notna().all()
    assert (fit.vine.parameters[:5] > 0).sum() >= 4
    assert fit.vine.edges[-len(loadings)].copula == pcc.Independence() or loadings is ONE


def ordered(u):
    return (u * 4).astype(int)


def with_gaps(u):
    return u.mask(np.random.default_rng(u.index[0]).random(u.shape) < 0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    "observe", [np.exp, ordered, with_gaps, lambda u: u.assign(a=ordered(u["a"]))]
)
def test_the_errors_on_ranks_are_the_spread_of_the_estimates(observe):
    u = GUMBEL.sample(200 * 600, rng=0)
    fits = [pcc.fit(GUMBEL, observe(u[k : k + 600]), serial=False) for k in range(0, len(u), 600)]
    assert {fit.covariance for fit in fits} == {"sandwich with ranks"}
    assert_spread([fit.se for fit in fits], [fit.params for fit in fits], slack=0.03)


@pytest.mark.parametrize("vine", [GUMBEL, with_a_tree(ONE)[0]])
def test_the_rank_correction_is_the_effect_of_a_rows_weight(vine):
    """The sandwich is the sum of the squared influences, which refits give one by one."""
    u = vine.sample(60, rng=1)
    fit = pcc.fit(vine, u, weights=1 + 1e-9 * (u.index == 0))
    moved = [pcc.fit(vine, u, weights=1 + 0.02 * (u.index == k)).params for k in range(60)]
    influences = (np.array(moved) - fit.params.to_numpy()) / 0.02
    np.testing.assert_allclose(np.linalg.norm(influences, axis=0), fit.se, rtol=0.1)


def test_regression_margins_censoring_weights_and_clusters():
    x = np.linspace(-1, 1, 500)
    rows = pd.DataFrame(stats.norm.ppf(U) + x[:, None], columns=U.columns).assign(x=x)
    rows["a"] = pcc.censored(rows["a"].clip(upper=1), right=rows["a"] > 1)
    margin = pcc.RegressionMargin("Normal", "x")
    fit = pcc.fit(GUMBEL, rows, "ml", margin, weights=2 + x, clusters=np.arange(500) % 50)
    truth = pd.concat([GUMBEL.parameters, pd.Series({"a.mu~x": 1, "a.sigma": 1})])
    assert (abs(fit.params[truth.index] - truth) < 3.5 * fit.se[truth.index]).all()


def test_a_loading_may_follow_a_covariate():
    x = np.linspace(-1, 1, 1500)
    pairs = [pcc.Gaussian.from_tau(np.tanh(0.5 + 0.3 * x)), *[pcc.Gaussian(0.7)] * 3]
    u = pcc.Vine.factor(list("abcd"), [pairs]).sample(1500, rng=0).assign(x=x)
    fit = pcc.fit(
        pcc.Vine.factor(list("abcd"), [[pcc.Varying(pcc.Gaussian(), "x"), *pairs[1:]]]), u
    )
    assert (abs(fit.params[:2] - [0.5, 0.3]) < 3.5 * fit.se[:2]).all()
    assert fit.model.conditional("factor1", u[:3]).mean().shape == (3,)


def test_comparisons_the_bootstrap_and_ensembles():
    fit = pcc.fit(GUMBEL, U)
    assert fit.method == "sp"
    table = pcc.compare_fits(
        {"factor": fit, "tree": pcc.fit(pcc.Vine.dvine(U, pcc.Gumbel()).truncate(1), U)}
    )
    assert table["pvalue"]["tree"] < 1e-3
    spread = fit.ensemble(200, rng=0, progressbar=False).summary(lambda m: m.vine.parameters)["sd"]
    np.testing.assert_allclose(spread, fit.se, rtol=0.25)
    draws = pcc.bootstrap(fit, 4, rng=0, progressbar=False).draws
    assert (abs(draws - fit.params) < 4 * fit.se).all(axis=None)


FAMILIES = [pcc.Independence, pcc.Gaussian, pcc.Gumbel, pcc.Frank]


def test_selection_finds_each_edges_family():
    pairs = [pcc.Gumbel(2.0), pcc.Gumbel(2.0, rotation=180), pcc.Frank(6.0), pcc.Gaussian(-0.7)] * 2
    truth = pcc.Vine.factor(list("abcdefghi"), [[*pairs, pcc.Independence()]])
    fit = pcc.select(with_gaps(truth.sample(1500, rng=0)), "factor", FAMILIES, "bic")
    found, expected = (
        [(type(e.copula), e.copula.rotation) for e in v.edges] for v in (fit.vine, truth)
    )
    assert found == expected
    assert fit.loglik == pytest.approx(
        pcc.fit(fit.vine, with_gaps(truth.sample(1500, rng=0))).loglik, abs=0.01
    )


def test_selection_of_two_factors_and_of_a_further_tree():
    two = pcc.select(normal_rows(TWO, 800), "factor", [pcc.Gaussian], factors=2)
    assert two.vine.latent == ("factor1", "factor2")
    assert len(two.params) == 11
    vine, _ = with_a_tree(np.full((12, 1), 0.7), rho=0.5)
    fit = pcc.select(vine.sample(1000, rng=0), "factor", [pcc.Gaussian], trees=2)
    assert {edge.label for edge in fit.vine.edges} == {edge.label for edge in vine.edges}
    automatic = pcc.select(vine.sample(1000, rng=0), "factor", FAMILIES[:2], "bic", trees="auto")
    assert automatic.vine.edges[-1].tree in (2, 3)  # Of 12. Chance gives one more in a tenth.


@pytest.mark.slow
@pytest.mark.parametrize(("families", "tolerance"), [([pcc.Gaussian], 0.03), (None, 0.05)])
def test_a_hundred_stocks(families, tolerance, real_data):
    stocks = real_data("stock_residuals")
    fit = pcc.select(stocks, "factor", families, trees=2)
    assert fit.loglik > 27_050
    drawn, seen = (
        stats.norm.ppf(u).mean(axis=1).std()
        for u in (fit.vine.sample(50_000, rng=0), pcc.pseudo_obs(stocks))
    )
    assert drawn == pytest.approx(seen, rel=tolerance)


@pytest.mark.parametrize("signs", [1, np.resize([1, -1], 30)])
def test_a_truncation_that_shrinks_a_portfolio_warns(signs):
    rows = normal_rows(np.full((30, 1), 0.55), 500) * signs
    with pytest.warns(
        pcc.VineWarning, match=r"0\.[234]. under the vine, and 0\.5. in the data.*'factor'"
    ):
        pcc.select(rows, families=[pcc.Gaussian], trees=1)
    pcc.select(rows, "factor", [pcc.Gaussian])
    chain = pcc.Vine(pcc.Structure.dvine(range(30)).truncate(1), pcc.Gaussian(0.6))
    pcc.select(chain.sample(500, rng=0) * signs, families=[pcc.Gaussian], trees=1)


def test_the_warning_of_bias_advises_no_harmful_truncation():
    loadings = np.r_[0.999, 0.999, [0.55] * 18][:, None]
    vine = pcc.Vine.dvine(names_of(loadings), pcc.Gaussian())
    with pytest.warns(pcc.VineWarning, match="structure='factor'.*biased-estimates") as caught:
        pcc.fit(vine, normal_rows(loadings, 300)).summary()
    assert "Truncate" not in str(caught[0].message)


@pytest.mark.parametrize(
    ("pair", "label"), [(pcc.Gaussian, "rho[x3,factor1]"), (pcc.Frank, "theta[x0,factor1]")]
)
def test_a_fixed_loading_decides_the_factors_sign(pair, label):
    rows = normal_rows(ONE, 300)
    vines = (pcc.Vine.factor(rows.columns, pair.from_tau(tau)) for tau in (0.33, -0.33))
    first, second = (pcc.fit(vine, rows, fixed=[label]) for vine in vines)
    assert first.loglik == pytest.approx(second.loglik, abs=1e-3)
    np.testing.assert_allclose(first.params, -second.params, atol=5e-3)


@pytest.mark.parametrize(
    ("loadings", "options"),
    [
        (np.array([[0.8], [0.9], [0], [0], [0]]), {"criterion": "bic"}),
        (ONE[:3], {"trees": 2, "families": [pcc.Gaussian]}),
        (ONE[:4], {"trees": 2, "families": [pcc.Gaussian]}),
    ],
)
def test_a_selection_with_more_loadings_than_the_data_can_tell_warns(loadings, options):
    options = {"families": [pcc.Independence, pcc.Gaussian], **options}
    with pytest.warns(pcc.VineWarning, match="too few variables for the latent ones"):
        fit = pcc.select(normal_rows(loadings, 300), "factor", **options)
    assert fit.se.isna().all()


def test_only_negative_families_turn_the_factor_over():
    rows = pcc.Vine.factor(list("abcd"), pcc.Clayton(2.0)).sample(300, rng=0)
    plain, turned = (pcc.select(rows, "factor", [pcc.Clayton(rotation=r)]) for r in (0, 270))
    assert turned.loglik == pytest.approx(plain.loglik, abs=0.01)


def test_columns_that_are_never_seen_together_are_joined_by_the_factor():
    rows = normal_rows(np.full((12, 1), 0.7), 600)
    rows.iloc[:300, :5] = rows.iloc[300:, 5:10] = np.nan
    fit = pcc.select(rows, "factor", [pcc.Gaussian])
    assert np.abs((fit.params - 0.7) / fit.se).max() < 3.5


@pytest.mark.parametrize("mean", ["Constant", "AR"])
def test_garch_margins_join_their_innovations_by_a_factor(mean):
    rows = 2 * normal_rows(ONE[:4], 300)
    margins = {k: arch_model(x, mean=mean, lags=1).fit(disp="off") for k, x in rows.items()}
    innovations = pd.DataFrame({k: margin.std_resid for k, margin in margins.items()}).dropna()
    vine = pcc.Vine.factor(rows.columns, pcc.Gaussian())
    fit, by_hand = pcc.fit(vine, rows, margins=margins), pcc.fit(vine, innovations)
    np.testing.assert_allclose([fit.params, fit.se], [by_hand.params, by_hand.se], atol=1e-3)
    scores = np.asarray(fit.model.conditional("factor1", rows).mean())
    expected = by_hand.model.conditional("factor1", innovations).mean()
    np.testing.assert_allclose(scores[-len(innovations) :], expected, atol=1e-2)
    twice = pcc.Ensemble([fit.model] * 2).conditional("factor1", rows)
    np.testing.assert_allclose(twice.mean(), scores, atol=1e-2)
    assert fit.model.forecast(rows, n=5, rng=0).shape == (5, 4)


def test_a_loading_that_runs_to_perfect_dependence_warns():
    matrix = [[1, 0.75, 0.75], [0.75, 1, 0.3], [0.75, 0.3, 1]]
    rows = stats.multivariate_normal(cov=matrix).rvs(300, 0)
    with pytest.warns(pcc.VineWarning, match="edge 0,factor1 runs to perfect dependence"):
        fit = pcc.fit(pcc.Vine.factor(range(3), pcc.Gaussian()), rows)
    star = pcc.fit(pcc.Vine.cvine(range(3), [[pcc.Gaussian()] * 2]), rows)
    assert fit.loglik == pytest.approx(star.loglik, abs=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pcc.fit(pcc.Vine.factor(["a", "b"], pcc.Frank()), U), "1 factor needs at least 3"),
        (lambda: pcc.select(U[list("abcd")], "factor", factors=2), "2 factors need at least 5"),
        (lambda: pcc.select(U, "factor", factors=3), "1 or 2 factors"),
        (lambda: pcc.select(U, "factor", factors=2, trees=1), "at least 2"),
        (lambda: pcc.select(U, factors=2), "for structure='factor'"),
        (lambda: pcc.select(U, "factor", lags=1), "cannot take `lags`"),
        (lambda: pcc.select(U, "factor", criterion="vuong"), "cannot take criterion"),
        (lambda: pcc.select(U, GUMBEL.structure), "has latent variables"),
        (lambda: pcc.fit(pcc.Vine.factor(U.columns, pcc.Nonparametric()), U), "needs both its"),
        (lambda: pcc.fit(GUMBEL, U, "itau"), "one is latent"),
        (lambda: pcc.select(U.assign(z=np.nan)), "use Vine.factor"),
        (lambda: pcc.gof_test(pcc.fit(GUMBEL, U)), "gof_test cannot take .* 'factor1'"),
        (lambda: pcc.constancy_test(pcc.fit(GUMBEL, U)), "constancy cannot take"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
