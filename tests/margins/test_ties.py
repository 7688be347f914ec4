"""Tied values, whole numbers and zeros, which lie between the discrete and the continuous."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc
from tests.margins.fitting.test_margin_choices import margin_of


def normal_pair(rows, rho=0.7, seed=0):
    return stats.norm.ppf(pcc.Gaussian(rho).sample(rows, rng=seed)).T


@pytest.mark.parametrize(
    ("low", "high"), [(0.03, 1), (0.49, 1), (0, 0.96)], ids=["zeros", "limit", "top-coded"]
)
@pytest.mark.filterwarnings("ignore:The data have many ties")
def test_an_empirical_cdf_counts_the_whole_of_a_tie(low, high):
    z, y = normal_pair(1000)
    x = z.clip(*np.quantile(z, [low, high]))
    model = pcc.fit(pcc.Gaussian(), pd.DataFrame({"x": x, "y": y}), discrete=()).model
    margin = next(iter(model.margins.values()))
    name = model.names[0]
    ends = np.array([x.min(), x.max()])
    points = np.r_[ends, ends + 1e-9, ends - 1e-9]
    shares = np.mean(x[:, None] <= points, axis=0)
    np.testing.assert_allclose(margin.cdf(points), shares, atol=0.002)
    np.testing.assert_allclose(model.probability(upper={name: ends}), shares[:2], atol=0.002)
    drawn = np.asarray(model.sample(2**14, rng=0, quasi=True))[:, 0]
    np.testing.assert_allclose(np.mean(drawn[:, None] <= points, axis=0), shares, atol=0.002)
    if high < 1:
        assert margin.sf(x.max()) == 0
        at_the_top = pd.Interval(x.max(), np.inf, closed="left")
        assert (np.asarray(model.sample(5, 0, {name: at_the_top}))[:, 0] == x.max()).all()


def test_weighted_ties_are_found_as_repeated_rows_would_be():
    z, y = normal_pair(2000, 0.8)
    table = pd.DataFrame({"x": np.maximum(z - np.quantile(z, 0.03), 0), "y": y})
    weights = np.where(table["x"] == 0, 20, 1)
    weighted = pcc.fit(pcc.Gaussian(), table, weights=weights)
    repeated = pcc.fit(pcc.Gaussian(), table.loc[table.index.repeat(weights)])
    assert weighted.discrete == repeated.discrete == ("x",)
    assert weighted.params.item() == pytest.approx(repeated.params.item(), abs=0.002)


def test_one_heavy_row_is_no_tie():
    table = np.column_stack(normal_pair(200))
    assert pcc.fit(pcc.Gaussian(), table, weights=np.r_[30, np.ones(199)]).discrete == ()


def test_a_zero_inflated_empirical_margin_has_no_density_at_new_values():
    z, y = normal_pair(1000)
    table = pd.DataFrame({"x": np.maximum(z + 0.25, 0), "y": (y > 0).astype(int)})
    model = pcc.select(table[:500], families=[pcc.Gaussian], progressbar=False).model
    with pytest.raises(ValueError, match="'x': An empirical margin of continuous data has no"):
        model.logpdf(table[500:])
    assert np.isfinite(model.logpdf(table[:500])).all()


def test_a_count_that_was_not_seen_gets_a_warning_whose_advice_helps():
    x = stats.poisson(20).rvs(500, random_state=0)
    with pytest.warns(pcc.VineWarning, match="such as 45, .* 'kernel'"):
        assert margin_of(x, "empirical").logpdf(45) == -np.inf
    assert np.isfinite(margin_of(x, "kernel").logpdf(45))


@pytest.mark.parametrize("margins", [None, "kernel", "auto", pm.Normal])
@pytest.mark.parametrize("dtype", ["int64", "uint8", "Int16"])
def test_a_column_of_integers_draws_integers_that_agree_with_its_cdf(margins, dtype):
    z, y = normal_pair(600)
    numbers = 45 + 12 * z if dtype != "uint8" else (128 + 48 * z).clip(0, 255)
    table = pd.DataFrame({"x": pd.Series(numbers.round()).astype(dtype), "y": y})
    vine = pcc.Vine.dvine(["x", "y"], pcc.Gaussian())
    model = pcc.fit(vine, table, "stepwise" if margins else "ssp", margins).model
    drawn = model.sample(2**14, rng=0, quasi=True)["x"]
    assert drawn.dtype == dtype
    points = np.array([-1, 0, 40, 45.7, 130, 255])
    shares = np.mean(drawn.to_numpy(float)[:, None] <= points, axis=0)
    np.testing.assert_allclose(model.margins["x"].cdf(points), shares, atol=0.002)
    np.testing.assert_allclose(model.probability(upper={"x": points[2:]}), shares[2:], atol=0.002)
    quantiles = np.r_[model.margins["x"].ppf([0.3]), model.conditional("x", {"y": 1}).ppf(0.3)]
    np.testing.assert_array_equal(quantiles, quantiles.round())
    inside = model.sample(300, rng=0, given={"x": pd.Interval(50, 70, closed="left")})["x"]
    assert 50 <= inside.min() < inside.max() <= 69
    [completed] = model.impute(table.astype(float).assign(x=np.nan)[:20], rng=0)
    np.testing.assert_array_equal(completed["x"], completed["x"].round())


def test_a_fraction_that_is_given_is_not_rounded():
    z, y = normal_pair(600)
    table = pd.DataFrame({"x": (45 + 12 * z).astype(int), "y": y})
    model = pcc.fit(pcc.Vine.dvine(["x", "y"], pcc.Gaussian()), table).model
    assert (model.sample(3, rng=0, given={"x": 40.5})["x"] == 40.5).all()


@pytest.mark.parametrize(
    ("family", "law"), [(pcc.GeneralizedPareto, stats.genpareto), (pm.Exponential, stats.expon)]
)
def test_excesses_that_were_rounded_to_zero(family, law):
    u = pcc.Gumbel(2.0).sample(600, rng=0)
    x = (stats.genpareto(0.2, 0, 8) if law is stats.genpareto else law(0, 8)).ppf(u[:, 0]).round(1)
    assert (x == 0).sum() >= 2
    margin = margin_of(x, family)
    expected = law(*law.fit(x, floc=0))
    np.testing.assert_allclose(margin.logpdf(x), expected.logpdf(x), atol=1e-3)
    table = np.c_[x, stats.norm.ppf(u[:, 1])]
    for method, first in [("ml", family), ("ifm", family), ("ifm", margin)]:
        fit = pcc.fit(pcc.Gumbel(), table, method, [first, pm.Normal])
        assert fit.vine.edges[0].copula.theta == pytest.approx(2, abs=0.15)
        np.testing.assert_allclose(fit.model.margins[0].ppf(0.9), expected.ppf(0.9), rtol=0.03)


def test_imputation_warns_once_and_of_its_own_arguments():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 3)), columns=list("abc"))
    model = pcc.fit(pcc.Vine.dvine(list("abc"), pcc.Gaussian()), table[:50]).model
    gaps = table.mask(np.random.default_rng(1).uniform(size=table.shape) < 0.2)
    with pytest.warns(pcc.VineWarning, match="in 'a'.*in 'b'.*in 'c'") as caught:
        model.impute(gaps, draws=10, rng=0)
    assert len(caught) == 1
    assert "given" not in str(caught[0].message).removesuffix("[value-outside-data]")
    # A complete row needs no margin.
    model.impute(pd.concat([gaps[:50], table[50:]]), rng=0)
