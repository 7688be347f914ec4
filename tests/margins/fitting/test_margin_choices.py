"""`fit_margins`, and the same choices in `fit` and `select`."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import pyvinecopulib as pv
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import pccmodels as pcc
from tests import mixed
from tests.uncertainty.test_covariance import VINE

FAMILIES = {
    "Normal": stats.norm(1, 2),
    "StudentT": stats.t(3, 1, 2),
    "LogNormal": stats.lognorm(1, scale=50),
    "Exponential": stats.expon(scale=4),
    "Gamma": stats.gamma(3, scale=2),
    "Weibull": stats.weibull_min(2.5, scale=10),
    "Beta": stats.beta(2, 3),
    "GeneralizedPareto": stats.genpareto(0.4, scale=3),
    "GeneralizedExtremeValue": stats.genextreme(-0.2, 0, 3),
    "LogLogistic": stats.fisk(2.5, scale=3),
    "SkewT": stats.jf_skew_t(2, 3),
    "Poisson": stats.poisson(3),
    "NegativeBinomial": stats.nbinom(2, 0.02),
    "Bernoulli": stats.bernoulli(0.3),
}


def margin_of(x, choice="auto", **options):
    [margin] = pcc.fit_margins(x, choice, **options).values()
    return margin


@pytest.mark.parametrize("name", FAMILIES)
def test_the_family_is_recovered(name):
    # AIC prefers a larger family that contains the true one about one time in six, for each.
    found = [margin_of(FAMILIES[name].rvs(2000, random_state=seed)).family for seed in range(9)]
    assert found.count(name) >= 5, found


@pytest.mark.parametrize(
    ("positive", "family"),
    [(stats.lognorm(1), "HurdleLogNormal"), (stats.poisson(6), "(ZeroInflated|Hurdle)Poisson")],
)
def test_many_zeros_get_a_family_with_an_atom(positive, family):
    x = positive.rvs(2000, random_state=0) * (np.arange(2000) % 3 > 0)
    assert pd.Series([margin_of(x).family]).str.fullmatch(family).all()


@pytest.mark.parametrize(
    "x", [np.repeat([1, 2, 3, 4, 5], [50, 10, 200, 20, 120]), np.repeat([-0.5, 0.1, 7], 30)]
)
@pytest.mark.parametrize("choice", ["auto", "kernel", "empirical"])
def test_answers_keep_their_own_shares(x, choice):
    values, counts = np.unique(x, return_counts=True)
    margin = margin_of(x, choice)
    np.testing.assert_allclose(np.exp(margin.logpdf(values)), counts / len(x))
    np.testing.assert_array_equal(margin.ppf(margin.cdf(values)), values)


@pytest.mark.parametrize(
    ("ours", "law", "convert"),
    [
        (pcc.GeneralizedPareto, stats.genpareto(0.3, 0, 2), lambda c, loc, s: [s, c]),
        (pcc.GeneralizedPareto, stats.genpareto(-0.3, 0, 2), lambda c, loc, s: [s, c]),
        (pcc.GeneralizedExtremeValue, stats.genextreme(-0.8, 5, 2), lambda c, m, s: [m, s, -c]),
        (pcc.GeneralizedExtremeValue, stats.genextreme(0.3, 5, 2), lambda c, m, s: [m, s, -c]),
    ],
)
def test_extreme_value_estimates_are_scipys(ours, law, convert):
    x = law.rvs(1000, random_state=0)
    held = {"floc": 0} if ours is pcc.GeneralizedPareto else {"loc": 5}
    expected = convert(*law.dist.fit(x, law.args[0], scale=2, **held))
    np.testing.assert_allclose(list(margin_of(x, ours).parameters.values()), expected, atol=1e-3)


@pytest.mark.parametrize("name", ["Gamma", "Poisson", "GeneralizedExtremeValue"])
def test_a_margins_methods_are_scipys(name):
    x = FAMILIES[name].rvs(500, random_state=0)
    margin = margin_of(x, getattr(pm, name, pcc.GeneralizedExtremeValue))
    law = {
        "Gamma": lambda alpha, beta: stats.gamma(alpha, scale=1 / beta),
        "Poisson": stats.poisson,
        "GeneralizedExtremeValue": lambda mu, sigma, xi: stats.genextreme(-xi, mu, sigma),
    }[name](**margin.parameters)
    points = np.array([[-100, 0.5, 3], [40, 100, np.nan]])
    log_density = law.logpmf if margin.discrete else law.logpdf
    for ours, theirs in [(margin.logpdf, log_density), (margin.cdf, law.cdf), (margin.sf, law.sf)]:
        np.testing.assert_allclose(ours(points), theirs(points), rtol=1e-9)
    levels = [1e-9, 0.3, 0.999, 1, np.nan]
    np.testing.assert_allclose(margin.ppf(levels), law.ppf(levels), rtol=1e-9)
    assert np.ndim(margin.cdf(1)) == np.ndim(margin.ppf(0.5)) == np.ndim(margin.logpdf(1)) == 0
    assert margin.cdf([-np.inf, np.inf]).tolist() == [0, 1]


SKEWED_OR_BOUNDED = {
    "lognormal": (stats.lognorm(1), {"xmin": 0.0}),
    "gamma": (stats.gamma(0.7), {"xmin": 0.0}),
    "Lomax": (stats.lomax(2), {"xmin": 0.0}),
    "skew normal": (stats.skewnorm(8, -1), {}),
    "beta": (stats.beta(0.6, 2), {"xmin": 0.0, "xmax": 1.0}),
    "uniform": (stats.uniform(), {"xmin": 0.0, "xmax": 1.0}),
    "percentage": (stats.beta(5, 1.2, scale=100), {"xmin": 0.0, "xmax": 100.0}),
    "negative": (stats.weibull_max(1.5), {"xmax": 0.0}),
}


@pytest.mark.parametrize("name", SKEWED_OR_BOUNDED)
def test_a_kernel_margin_predicts_as_well_as_kde1d_and_keeps_to_the_bounds(name):
    law, bounds = SKEWED_OR_BOUNDED[name]
    x, new = law.rvs(1000, random_state=0), law.rvs(10_000, random_state=1)
    margin, peer = margin_of(x, "kernel"), pv.core.Kde1d(**bounds)
    peer.fit(x)
    reached = new[peer.pdf(new) > 1e-9]
    assert margin.logpdf(reached).mean() > np.log(peer.pdf(reached)).mean() - 0.02
    assert margin.logpdf(new).mean() > law.logpdf(new).mean() - 0.03
    assert margin.ppf([0, 1]).tolist() == [bounds.get("xmin", -np.inf), bounds.get("xmax", np.inf)]


def test_a_kernel_margins_tail_goes_on_as_the_data_suggest():
    law = stats.pareto(2)
    margins = [margin_of(law.rvs(2000, random_state=seed), "kernel") for seed in range(9)]
    # The greatest of 2,000 rows is about that far out.
    assert 1 / 3 < 2000 * np.median([margin.sf(law.isf(1 / 2000)) for margin in margins]) < 3
    assert min(margin.sf(law.isf(1e-5)) for margin in margins) > 1e-15


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.integers(8, 400), st.sampled_from([0, 1, 8]), st.floats(-6, 6))
def test_a_kernel_margin_is_a_distribution(seed, rows, decimals, log_unit):
    rng = np.random.default_rng(seed)
    x = rng.normal(rng.normal(0, 9), 10, rows) + 50 * rng.standard_t(2, rows) * rng.integers(2)
    x = x.round(decimals) * 10**log_unit
    margin = margin_of(x, "kernel", discrete=())
    assert np.isfinite(margin.logpdf(x)).all()
    if not margin.discrete:
        levels = np.linspace(0.05, 0.95, 4001)
        points = margin.ppf(levels)
        np.testing.assert_allclose(margin.cdf(points), levels, rtol=1e-7)
        mass = integrate.trapezoid(np.exp(margin.logpdf(points)), points)
        assert mass == pytest.approx(0.9, abs=0.01)


def test_a_kernel_margin_keeps_atoms():
    x = stats.norm(0.5, 0.4).rvs(2000, random_state=0).clip(0, 1)
    margin = margin_of(x, "kernel")
    shares = np.mean(x == 0), np.mean(x == 1)
    np.testing.assert_allclose(np.exp(margin.logpdf([0, 1])), shares)
    np.testing.assert_allclose([margin.cdf(0), margin.sf(1 - 1e-12)], shares, atol=1e-4)
    assert margin.ppf([0.01, 0.99]).tolist() == [0, 1]
    assert margin.cdf(0.3) == pytest.approx(stats.norm(0.5, 0.4).cdf(0.3), abs=0.02)


@pytest.mark.parametrize("bound", [0, 1])
def test_one_value_on_a_bound_is_one_atom(bound):
    x = np.r_[stats.beta(2, 2).rvs(400, random_state=0), bound]
    margin = margin_of(x, "kernel")
    assert np.exp(margin.logpdf([bound, 0.5])) == pytest.approx([1 / 401, 1.5], rel=0.15)
    data = np.c_[x, x + np.random.default_rng(0).normal(size=401)]
    for margins in ("kernel", pcc.fit_margins(data, "kernel")):
        fit = pcc.fit(pcc.Gaussian(), data, "stepwise", margins)
        assert fit.model.margins[0].cdf(0.5) == margin.cdf(0.5)
        assert fit.covariance.endswith("with ranks")


@pytest.mark.parametrize("outlier", [99, 1e4, 1e9, 1e-16])
def test_one_outlier_leaves_the_quantiles_inside_the_data(outlier):
    x = np.r_[stats.gamma(2).rvs(1000, random_state=0), outlier]
    levels = np.array([0.01, 0.5, 0.99])
    shares = np.mean(x[:, None] <= margin_of(x, "kernel").ppf(levels), axis=0)
    assert (abs(shares - levels) < 2 * np.sqrt(levels * (1 - levels) / 1000)).all()


@pytest.mark.parametrize("law", [stats.binom(200, 0.9), stats.randint(1990, 2020)])
def test_whole_numbers_that_vary_little_are_not_taken_for_poisson_counts(law):
    margin = margin_of(law.rvs(500, random_state=0))
    np.testing.assert_allclose(margin.ppf([0.02, 0.98]), law.ppf([0.02, 0.98]), atol=3)


def test_a_kernel_margin_does_not_follow_the_rounding():
    margin = margin_of(stats.norm(50, 10).rvs(20_000, random_state=0).round(), "kernel")
    points = np.linspace(35, 65, 200)
    np.testing.assert_allclose(margin.logpdf(points), stats.norm(50, 10).logpdf(points), atol=0.1)


@pytest.mark.parametrize("choice", ["auto", "kernel", "empirical"])
def test_weights(choice):
    x = stats.gamma(2).rvs(4000, random_state=0)
    median = margin_of(x, choice, weights=x).ppf(0.5)
    assert median == pytest.approx(stats.gamma(3).median(), rel=0.04)


def test_a_dict_may_leave_columns_out_and_columns_may_be_twins():
    x = stats.lognorm(1).rvs(500, random_state=0)
    margins = pcc.fit_margins({"x": x, "twice": 2 * x}, {"twice": "kernel"})
    assert [margin.family for margin in margins.values()] == ["LogNormal", "Kernel"]
    for choice, message in [("smooth", "'auto', 'kernel'"), ({"z": "kernel"}, "keys.*'z'")]:
        with pytest.raises(ValueError, match=message):
            pcc.fit_margins({"x": x}, choice)


def select(data, **options):
    families = [pcc.Gumbel, pcc.Clayton, pcc.Frank]
    return pcc.select(data, families=families, progressbar=False, **options)


@pytest.mark.parametrize("margins", [mixed.MARGINS, "kernel", {"count": pm.Poisson}, "auto"])
def test_a_selection_with_margins_is_the_stepwise_fit(margins):
    data = mixed.table(400)
    chosen = select(data, margins=margins)
    assert chosen.method == "stepwise"
    refitted = pcc.fit(chosen.vine, data, "stepwise", chosen.model.margins)
    pd.testing.assert_frame_equal(chosen.summary(), refitted.summary(), rtol=1e-4)


def test_kernel_and_empirical_margins_get_the_errors_of_ranks():
    data = VINE.sample(2000, rng=0).apply(stats.gamma(2).ppf)
    on_ranks = pcc.fit(VINE, data)
    pd.testing.assert_series_equal(pcc.fit(VINE, data, "stepwise", "empirical").se, on_ranks.se)
    for margins in ("kernel", ["kernel", pm.Gamma, "empirical"]):
        fit = pcc.fit(VINE, data, "stepwise", margins)
        assert fit.covariance.endswith("with ranks")
        np.testing.assert_allclose(fit.se[:3], on_ranks.se, rtol=0.06)
    with pytest.raises(ValueError, match=r"'a' is a kernel.*'ifm'"):
        pcc.fit(VINE, data, "ml", "kernel")


def test_margins_from_other_data_are_known():
    law = stats.gamma(2)
    margins = pcc.fit_margins(VINE.sample(500, rng=1).apply(law.ppf), pm.Gamma)
    data = VINE.sample(300, rng=0).apply(law.ppf)
    u = pd.DataFrame({name: margin.cdf(data[name]) for name, margin in margins.items()})
    fit = pcc.fit(VINE, data, "ml", margins)
    pd.testing.assert_frame_equal(fit.summary(), pcc.fit(VINE, u, "ml").summary())
    assert fit.model.margins["a"].parameters == margins["a"].parameters


def test_a_margin_of_other_categories_is_refused():
    def table(levels):
        grade = pd.Categorical.from_codes(np.arange(60) % 3, levels, ordered=True)
        return pd.DataFrame({"grade": grade, "y": np.arange(60.0)})

    with pytest.raises(ValueError, match=r"'grade' has the categories \['c', 'b', 'a'\]"):
        select(table(list("cba")), margins=pcc.fit_margins(table(list("abc"))))
