"""Fits to discrete and mixed tables, and draws from them."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import optimize, stats

import pccmodels as pcc
from tests import mixed
from tests.mixed import MARGINS, VINE
from tests.models import random_vine
from tests.uncertainty.test_covariance import assert_same_covariance, sandwich, slopes
from tests.vine.test_discrete import FEW, outcomes, probabilities

DATA = mixed.table(120)
WEIGHTS = np.random.default_rng(1).gamma(2, size=120) * (1 + (DATA["count"].to_numpy() > 1))
WEIGHTS /= WEIGHTS.mean()


def copula_scores(theta, right, left, joint):
    """Give each row's estimating equations. The scores at cells are checked against mpmath."""
    vine = VINE.with_parameters(theta)
    scores = vine.score(right, left)
    if not joint:
        scores[:, :2] = vine.truncate(1).score(right, left)
    return scores


@pytest.mark.parametrize("weights", [np.ones(120), WEIGHTS], ids=["equal", "unequal"])
@pytest.mark.parametrize("method", ["sp", "ssp"])
def test_a_fit_on_ranks_and_its_covariance_against_the_infinitesimal_jackknife(method, weights):
    fit = pcc.fit(VINE, DATA, method, weights=weights)
    theta = fit.params.to_numpy()

    def total(theta, weights):
        weights = weights / weights.mean()
        return weights @ copula_scores(theta, *mixed.ranked(DATA, weights), method == "sp")

    assert fit.discrete == ("count", "amount")
    logpdf = fit.vine.logpdf(*mixed.ranked(DATA, weights))
    assert fit.loglik == pytest.approx(weights @ logpdf, rel=1e-9)
    np.testing.assert_allclose(total(theta, weights), 0, atol=1e-4)
    influences = slopes(lambda w: total(theta, w), weights).T * weights[:, None]
    expected = sandwich(slopes(lambda t: total(t, weights), theta), influences)
    assert_same_covariance(fit, expected)


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["equal", "unequal"])
@pytest.mark.parametrize("method", ["ml", "ifm", "stepwise"])
def test_a_fit_with_margins_and_its_covariance_against_scipy(method, weights):
    fit = pcc.fit(VINE, DATA, method, MARGINS, weights=weights)
    by_row = np.ones(120) if weights is None else weights

    def logpdf(theta, of_margins, *, with_copula=True):
        own, right, left = mixed.by_scipy(DATA, of_margins)
        return own.sum(axis=1) + with_copula * VINE.with_parameters(theta).logpdf(right, left)

    def scores(values):
        theta, of_margins = np.split(values, [3])
        own = slopes(lambda m: logpdf(theta, m, with_copula=method == "ml"), of_margins, 1e-5)
        ends = mixed.by_scipy(DATA, of_margins)[1:]
        return by_row[:, None] * np.hstack([copula_scores(theta, *ends, method != "stepwise"), own])

    values = fit.params.to_numpy()
    assert fit.loglik == pytest.approx(by_row @ logpdf(*np.split(values, [3])), rel=1e-9)
    np.testing.assert_allclose(scores(values).sum(axis=0), 0, atol=1e-3)
    jacobian = slopes(lambda v: scores(v).sum(axis=0), values)
    by_information = method == "ml" and weights is None
    expected = -np.linalg.inv(jacobian) if by_information else sandwich(jacobian, scores(values))
    assert_same_covariance(fit, expected)


def test_two_indicators_give_the_tetrachoric_correlation():
    counts = np.array([[40, 10], [15, 35]])
    data = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], counts.ravel(), axis=0)
    cuts = stats.norm.ppf([0.5, 0.55])

    def gap(rho):
        return stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(cuts) - 0.4

    on_ranks = pcc.fit(pcc.Gaussian(), data)
    with_margins = pcc.fit(pcc.Gaussian(), data, "ml", pm.Bernoulli)
    expected = optimize.brentq(gap, 0, 0.99)
    assert on_ranks.params.iloc[0] == pytest.approx(expected, abs=1e-5)
    assert with_margins.params.iloc[0] == pytest.approx(expected, abs=1e-5)
    # The model is saturated, so the two estimators are one, and so are their errors.
    assert on_ranks.se.iloc[0] == pytest.approx(with_margins.se.iloc[0], rel=1e-5)
    assert with_margins.loglik == pytest.approx(np.sum(counts * np.log(counts / 100)))


@pytest.mark.parametrize(
    ("pair", "method", "margins"),
    [
        (pcc.Gaussian(), "ssp", None),
        (pcc.Frank(), "sp", None),
        (pcc.Joe(rotation=90), "itau", None),
        (pcc.Gaussian(), "ml", pm.Bernoulli),
    ],
)
def test_indicators_that_never_occur_together_get_no_interval(pair, method, margins):
    data = np.eye(3)[np.repeat([0, 1, 2], [30, 30, 440])][:, :2]
    with pytest.warns(pcc.VineWarning, match=r"edge 0,1 has no maximum.*never occur together"):
        fit = pcc.fit(pair, data, method, margins)
    assert fit.boundary.iloc[0] and not fit.converged
    if method != "itau":
        assert np.isnan(fit.se.iloc[0])


def test_the_errors_of_a_very_rare_indicator_warn():
    data = np.c_[np.arange(400) % 100 == 0, np.random.default_rng(0).random(400)]
    with pytest.warns(pcc.VineWarning, match=r"Column 0 has the same value in all but 4 rows"):
        pcc.fit(pcc.Gaussian(), data).summary()


def test_itau_is_not_weakened_by_ties():
    fit = pcc.fit(VINE, mixed.table(20_000), "itau")
    np.testing.assert_allclose(fit.params, VINE.parameters, rtol=0.06)


@pytest.mark.parametrize(
    ("distribution", "values"),
    [
        (pm.NegativeBinomial, {"mu": 3.0, "alpha": 1.5}),
        (pm.ZeroInflatedPoisson, {"psi": 0.7, "mu": 3.0}),
        (pm.HurdlePoisson, {"psi": 0.7, "mu": 3.0}),
    ],
)
def test_a_count_margins_estimates_maximise_its_likelihood(distribution, values):
    from tests.margins.test_counts import hurdle, inflated, nbinom

    pmf = {
        pm.NegativeBinomial: lambda mu, alpha: nbinom(mu, alpha).pmf,
        pm.ZeroInflatedPoisson: lambda psi, mu: inflated(psi, stats.poisson(mu)),
        pm.HurdlePoisson: lambda psi, mu: hurdle(psi, stats.poisson(mu)),
    }[distribution]
    masses = pmf(*values.values())(np.arange(200))
    data = np.random.default_rng(0).choice(200, (500, 2), p=masses / masses.sum())
    fit = pcc.fit(pcc.Independence(), data, "stepwise", distribution)
    estimates = fit.params[[f"0.{name}" for name in values]].to_numpy()
    score = slopes(lambda v: np.log(pmf(*v)(data[:, 0])).sum(), estimates, 1e-6)
    np.testing.assert_allclose(score, 0, atol=1e-3)


def test_a_fraction_under_a_count_margin_is_refused():
    with pytest.raises(ValueError, match=r"'count'.*0\.5.*whole numbers.*Poisson.*another margin"):
        pcc.fit(VINE, DATA.assign(count=DATA["count"] / 2), "ifm", MARGINS)


def assert_frequencies(drawn, cuts, masses):
    """Check rows of levels against each outcome's probability, by a chi-squared test."""
    outcome = np.ravel_multi_index(drawn.astype(int).T, [len(inner) + 1 for inner in cuts])
    counts = np.bincount(outcome, minlength=len(masses))
    expected = len(drawn) * masses / masses.sum()
    assert counts[expected == 0].sum() == 0
    rare = expected < 10
    counts, expected = (np.r_[part[~rare], part[rare].sum()] for part in (counts, expected))
    assert stats.chisquare(counts[expected > 0], expected[expected > 0]).pvalue > 1e-4


@pytest.mark.parametrize("seed", range(4))
def test_draws_have_the_densitys_frequencies(seed):
    rng = np.random.default_rng(seed)
    vine = random_vine(rng, 4, families=FEW, strongest=0.6)
    cuts = [[0.7], [0.2, 0.6], [0.5], [0.1, 0.9]]
    levels = [np.digitize((np.arange(10) + 0.5) / 10, inner) for inner in cuts]
    data = np.column_stack([rng.permutation(np.tile(level, 5)) for level in levels])
    fit = pcc.fit(vine, data, fixed=vine.parameters.index)
    left, right = outcomes(cuts)
    masses = probabilities(vine, left, right)
    assert_frequencies(fit.sample(30_000, rng), cuts, masses)
    for held in ([0], [1, 3], [0, 2, 3]):
        drawn = fit.sample(3000, rng, given=dict.fromkeys(held, 0))
        assert_frequencies(drawn, cuts, masses * (left[:, held] == 0).all(axis=1))


def test_a_dry_day_conditions_on_its_whole_cell():
    z = stats.norm.ppf(pcc.Gaussian(0.7).sample(40_000, rng=0))
    cut = stats.norm.ppf(0.6)
    data = pd.DataFrame({"rain": np.maximum(z[:, 0] - cut, 0), "y": z[:, 1]})
    y = pcc.fit(pcc.Vine.dvine(data.columns, pcc.Gaussian()), data).sample(
        40_000, rng=1, given={"rain": 0}
    )["y"]
    dry = stats.truncnorm(-np.inf, cut)
    assert y.mean() == pytest.approx(0.7 * dry.mean(), abs=0.025)
    assert y.std() == pytest.approx(np.sqrt(0.49 * dry.var() + 0.51), abs=0.02)
