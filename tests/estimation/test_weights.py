"""Weights of rows, against rows that are repeated or left out."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pccmodels as pcc
from pccmodels._data.kendall import kendall_taus
from tests import mixed
from tests.monte_carlo import assert_rate
from tests.uncertainty.test_covariance import VINE

U = VINE.sample(200, rng=0)
COUNTS = np.random.default_rng(0).integers(0, 4, 200)
MIXED = mixed.table(200)


def repeated(data):
    return data.loc[data.index.repeat(COUNTS)]


@pytest.mark.parametrize(
    ("vine", "data", "method", "margins"),
    [
        (VINE, U, "ml", None),
        (VINE, U, "stepwise", None),
        (VINE, -np.log(U), "ml", pm.Exponential),
        (mixed.VINE, MIXED, "ifm", mixed.MARGINS),
        (mixed.VINE, MIXED.round(), "ssp", None),
    ],
)
def test_whole_weights_give_the_estimates_of_repeated_rows(vine, data, method, margins):
    weighted = pcc.fit(vine, data, method, margins, weights=COUNTS)
    plain = pcc.fit(vine, repeated(data), method, margins)
    pd.testing.assert_series_equal(weighted.params, plain.params, rtol=1e-5, atol=1e-6)
    assert weighted.nobs == np.count_nonzero(COUNTS)
    assert weighted.loglik == pytest.approx(plain.loglik * weighted.nobs / COUNTS.sum())
    assert "sandwich" in weighted.covariance


@given(st.integers(0, 2**32))
def test_weighted_tau_is_that_of_repeated_rows(seed):
    rng = np.random.default_rng(seed)
    columns = rng.permuted(np.tile(np.arange(30) // rng.integers(1, 9), (2, 1)), axis=1)
    counts = rng.integers(1, 5, 30)
    expected = stats.kendalltau(*columns.repeat(counts, axis=1)).statistic
    [found] = kendall_taus(columns.astype(float), [(0, 1)], weights=counts / counts.mean())
    assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("scale", [1e-200, 7, 1e200])
def test_their_scale_does_not_matter(scale):
    scaled, plain = (pcc.fit(VINE, U, weights=COUNTS * factor) for factor in (scale, 1))
    pd.testing.assert_frame_equal(scaled.summary(), plain.summary())
    assert scaled.bic == pytest.approx(plain.bic)


@pytest.mark.parametrize("method", ["ssp", "sp", "itau", "ml"])
def test_a_zero_leaves_the_row_out_whatever_it_holds(method, brief_bootstrap):
    kept = COUNTS > 0
    spoiled = U.mask(np.outer(~kept, [True, False, False]))
    weighted = pcc.fit(VINE, spoiled, method, weights=3.0 * kept)
    pd.testing.assert_frame_equal(weighted.summary(), pcc.fit(VINE, U[kept], method).summary())


def test_bic_counts_the_effective_rows():
    fit = pcc.fit(VINE, U, weights=COUNTS)
    rows = COUNTS.sum() ** 2 / np.sum(COUNTS**2)
    assert fit.bic == pytest.approx(3 * np.log(rows) - 2 * fit.loglik)


def test_a_series_is_matched_to_the_rows_by_its_index():
    shuffled = pd.Series(COUNTS).sample(frac=1, random_state=0)
    expected = pcc.fit(VINE, U, weights=COUNTS).params
    pd.testing.assert_series_equal(pcc.fit(VINE, U, weights=shuffled).params, expected)


def test_a_selection_follows_the_heavy_rows():
    heavy, light = pcc.Clayton(3.0).sample(600, rng=0), pcc.Frank(-9.0).sample(1200, rng=1)
    data = np.vstack([heavy, light])
    weights = np.repeat([1, 1e-4], [600, 1200])
    families = [pcc.Clayton, pcc.Frank]
    fit = pcc.select(data, families=families, weights=weights, progressbar=False)
    assert fit.params.iloc[0] == pytest.approx(pcc.fit(pcc.Clayton(), heavy).params.iloc[0], 0.02)
    ranking = pcc.rank_families(*data.T, families, weights=weights)
    assert ranking["loglik"].iloc[0] == pytest.approx(fit.loglik)


@pytest.mark.parametrize(("criterion", "rate"), [("aic", 0.157), ("bic", 0.042)])
def test_unequal_weights_do_not_make_dependence_of_noise(criterion, rate):
    # These are the rates on the 66 equal rows that the weights are worth.
    rng = np.random.default_rng(0)
    options = {"families": [pcc.Independence, pcc.Gaussian], "weights": 0.97 ** np.arange(600)}
    fits = (
        pcc.select(
            rng.random((600, 2)), criterion=criterion, serial=False, progressbar=False, **options
        )
        for _ in range(200)
    )
    assert_rate(np.mean([len(fit.params) for fit in fits]), 200, rate)


def test_a_table_that_the_weights_mislead_warns():
    data = np.random.default_rng(0).random((2000, 2))
    weights = np.r_[np.ones(20), np.full(1980, 1e-6)]
    pairs = [pcc.Independence(), pcc.Gaussian()]
    with pytest.warns(pcc.VineWarning, match=r"AIC favour larger.*'Independence' is better"):
        pcc.rank_families(*data.T, pairs, weights=weights)
    with pytest.warns(pcc.VineWarning, match="AIC favour larger"):
        pcc.compare_fits([pcc.fit(pair, data, weights=weights) for pair in pairs])


def test_the_errors_of_very_few_effective_rows_warn():
    with pytest.warns(pcc.VineWarning, match=r"only 5\.\d effective rows"):
        pcc.fit(pcc.Frank(), U[["a", "b"]], weights=0.7 ** np.arange(200)).summary()


def test_they_travel_with_their_rows_into_windows():
    weights = COUNTS + 1
    windows = pcc.rolling(VINE, U, 100, 50, weights=weights, progressbar=False)
    last = pcc.fit(VINE, U[100:], weights=weights[100:])
    np.testing.assert_allclose(windows.params.iloc[-1], last.params)
    np.testing.assert_allclose(windows.se.iloc[-1], last.se)


def test_draws_follow_the_weighted_margins():
    fit = pcc.fit(mixed.VINE, MIXED, weights=1 + 9 * (MIXED["count"] == 0))
    share = (MIXED["count"] == 0).mean()
    zeros = fit.sample(20_000, rng=0)["count"] == 0
    assert zeros.mean() == pytest.approx(10 * share / (1 + 9 * share), abs=0.015)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (pd.Series(COUNTS - 1, name="w"), r"'w' are negative.*at least 0"),
        (pd.Series(COUNTS, name="w").replace(0, np.nan), r"'w' are missing.*finite weight"),
        (np.where(COUNTS, 1, np.inf), "infinite"),
        (COUNTS[1:], r"\(199,\).*200 rows.*one weight for each row"),
        (np.ones((200, 3)), "one weight for each row"),
        (np.zeros(200), "all zero"),
        (["heavy"] * 200, "must be numbers"),
    ],
)
def test_bad_weights_are_refused_with_the_cure(weights, message):
    with pytest.raises(ValueError, match=message):
        pcc.fit(VINE, U, weights=weights)


@pytest.mark.parametrize(
    "function",
    [
        pcc.gof_test,
        pcc.simplifying_table,
        lambda fit: pcc.simplifying_test(fit, "a,c|b"),
        lambda fit: pcc.conditional_fit(fit, "a,c|b"),
    ],
)
def test_what_cannot_honour_them_refuses(function):
    with pytest.raises(ValueError, match=r"cannot honour the fit's weights.*without `weights`"):
        function(pcc.fit(VINE, U, weights=COUNTS))
