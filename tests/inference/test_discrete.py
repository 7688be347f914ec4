"""Resampling and tests, when columns are discrete or rows have weights."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc
from pccmodels._fit.estimate import Compared
from pccmodels._inference.vuong import variation_of
from tests import mixed
from tests.mixed import MARGINS, VINE
from tests.monte_carlo import assert_uniform
from tests.selection.test_discrete import with_zeros

DATA = mixed.table(600)
QUIET = {"rng": 0, "progressbar": False}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["parametric", "rows"])
@pytest.mark.parametrize(("method", "margins"), [("ssp", None), ("stepwise", MARGINS)])
def test_the_bootstrap_agrees_with_the_sandwich(kind, method, margins):
    fit = pcc.fit(VINE, DATA, method, margins)
    found = pcc.bootstrap(fit, 200, kind, **QUIET)
    assert found.failed == 0
    np.testing.assert_allclose(found.se, fit.se, rtol=0.25)
    assert (abs(found.draws.mean() - fit.params) < 0.4 * fit.se).all()


def test_weights_travel_with_resampled_rows():
    fit = pcc.fit(VINE, DATA, weights=1 + 9 * (DATA["count"] > 1))
    np.testing.assert_allclose(pcc.bootstrap(fit, 200, "rows", **QUIET).se, fit.se, rtol=0.2)
    with pytest.warns(pcc.VineWarning, match=r"weights depend on column 'count'.*kind='rows'"):
        pcc.bootstrap(fit, 5, **QUIET)


def test_every_window_keeps_the_tables_discrete_columns():
    windows = pcc.rolling(VINE, DATA, 20, 580, progressbar=False)
    last = pcc.fit(VINE, DATA[580:], discrete=["count", "amount"])
    np.testing.assert_allclose(windows.params.iloc[-1], last.params)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "with_margins"), [("ssp", False), ("ifm", True)])
def test_the_asymptotic_covariance_is_that_of_a_large_sample(method, with_margins):
    laws = [
        pm.Normal.dist(1.0, 2.0),
        pm.Poisson.dist(1.5),
        pm.HurdleLogNormal.dist(psi=0.6, mu=0.0, sigma=0.5),
    ]
    variances = np.diagonal(pcc.asymptotic_cov(VINE, method, laws, rng=0))
    fit = pcc.fit(VINE, mixed.table(40_000), method, MARGINS if with_margins else None)
    np.testing.assert_allclose(fit.nobs * fit.se**2, variances, rtol=0.1)


def gof_pvalues(truth, draw, replications, draws, fitted=None):
    fits = (
        pcc.fit(fitted or truth, draw(truth, seed), serial=False) for seed in range(replications)
    )
    tests = (pcc.gof_test(fit, draws, rng=k, progressbar=False) for k, fit in enumerate(fits))
    return np.array([test.pvalue for test in tests])


def pair_with_zeros(pair, seed):
    return with_zeros(pair.sample(300, rng=seed), 0.2)


def test_goodness_of_fit_sees_a_wrong_family_through_zeros():
    pvalues = gof_pvalues(pcc.Gumbel(1 / 0.6), pair_with_zeros, 10, 39, fitted=pcc.Clayton())
    assert (pvalues <= 0.05).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("truth", "draw"),
    [
        (pcc.Gumbel(1 / 0.6), pair_with_zeros),
        (VINE, lambda vine, seed: mixed.table(150, seed, vine)),
    ],
)
def test_goodness_of_fit_holds_its_level(truth, draw):
    assert_uniform(gof_pvalues(truth, draw, 250, 9), draws=9, level=0.1)


def test_vuongs_statistic_comes_from_the_cells_densities():
    weights = np.random.default_rng(0).gamma(3, size=len(DATA))
    weights /= weights.mean()
    right, wrong = (
        pcc.fit(vine, DATA, weights=weights)
        for vine in (VINE, pcc.Vine(VINE.structure, pcc.Frank()))
    )
    ends = mixed.ranked(DATA, weights)
    gaps = right.vine.logpdf(*ends) - wrong.vine.logpdf(*ends)
    varied = variation_of(*(Compared(fit, "a test") for fit in (right, wrong)))
    spread = np.linalg.norm(varied.lead)
    assert pcc.vuong_test(right, wrong).statistic == pytest.approx(weights @ gaps / spread)
    with pytest.warns(pcc.VineWarning, match="Clarke's p-value"):
        assert pcc.clarke_test(right, wrong).statistic == pytest.approx(weights @ (gaps > 1e-9))


def test_a_probability_is_not_compared_with_a_density():
    with pytest.warns(pcc.VineWarning, match="ties"):
        averaged = pcc.fit(VINE, DATA, discrete=())
    with pytest.raises(ValueError, match="same `discrete`"):
        pcc.vuong_test(pcc.fit(VINE, DATA), averaged)


def test_the_test_of_independence_allows_for_ties():
    count, amount = DATA["count"][:40], DATA["amount"][40:80].to_numpy()
    expected = stats.kendalltau(count, amount, method="asymptotic").pvalue
    assert pcc.independence_test(count, amount).pvalue == pytest.approx(expected)
