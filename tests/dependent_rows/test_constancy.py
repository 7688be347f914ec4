"""Is the dependence the same throughout the rows?"""

import itertools

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc
from pccmodels._data.design import SamplingDesign
from pccmodels._inference.fluctuation import sign_flip_pvalue
from tests.dependent_rows.processes import PAIR, VINE, codes, grouped, series
from tests.monte_carlo import assert_rate

DATES = pd.bdate_range("2020", periods=800)


@pytest.fixture(scope="module")
def with_a_break():
    first_tree = [pcc.Gaussian(np.repeat([0.3, 0.7], [500, 300])), pcc.Gumbel(1.7)]
    vine = pcc.Vine.dvine(list("abc"), [first_tree, [pcc.Independence()]])
    return pcc.fit(vine, vine.sample(800, rng=0).set_axis(DATES))


def test_the_statistic_and_pvalue_are_nybloms():
    u = pcc.Gaussian(np.linspace(0.4, 0.55, 2000)).sample(2000, rng=1)
    fit = pcc.fit(pcc.Gaussian(), u, "ml")
    rho = fit.params.iloc[0]
    x, y = stats.norm.ppf(u).T
    scores = rho * (1 - rho**2) + (1 + rho**2) * x * y - rho * (x**2 + y**2)
    test = pcc.constancy_test(fit)
    assert test.statistic == pytest.approx(np.mean(np.cumsum(scores) ** 2) / (scores @ scores))
    # The limit is that of the Cramér-von Mises statistic.
    limit = 1 - stats._hypotests._cdf_cvm_inf(test.statistic)
    assert np.log(test.pvalue) == pytest.approx(np.log(limit), rel=0.2)


def test_the_approximation_agrees_with_flipping_every_sign():
    rng = np.random.default_rng(3)
    totals = (rng.normal(size=(14, 30)) + 0.4) / np.arange(1, 31)
    form = totals @ totals.T
    signs = np.array(list(itertools.product([-1, 1], repeat=14)))
    flipped = np.einsum("ij,jk,ik->i", signs, form * 14 / 13, signs)
    expected = np.mean(flipped >= form.sum())
    assert sign_flip_pvalue(form, SamplingDesign(14)) == pytest.approx(expected, abs=0.02)


def test_the_table_finds_the_edge_and_the_date(with_a_break):
    table = pcc.constancy_table(with_a_break)
    assert list(table.index) == ["a,b", "b,c"] and list(table) == ["statistic", "pvalue", "change"]
    assert table.loc["a,b", "pvalue"] < 1e-5 and table.loc["b,c", "pvalue"] > 0.05
    assert abs(DATES.get_loc(table.loc["a,b", "change"]) - 500) < 30
    assert tuple(pcc.constancy_test(with_a_break, ("b", "a", ()))) == tuple(table.iloc[0, :2])
    whole = pcc.constancy_test(with_a_break)
    assert whole.statistic == pytest.approx(table["statistic"].sum()) and whole.pvalue < 1e-4


def test_the_plot_peaks_at_the_change_outside_its_band(with_a_break):
    ax = pcc.plots.constancy(with_a_break)
    dates, path = next(line for line in ax.lines if line.get_label() == "rho").get_data()
    assert ax.get_title() == "a,b" and path.min() < -2 and abs(path[-1]) < 1e-9
    assert dates[path.argmin()] == pcc.constancy_table(with_a_break).loc["a,b", "change"]


def with_a_late_start(seed):
    data = series(0, 400, seed)
    data["b"] = data["b"].round()
    data["a"] = data["a"].mask(data.index < 200)
    return data, {"weights": np.linspace(1, 2, 400) ** 3}


@pytest.mark.filterwarnings(r"ignore:.*\[missing-values\]")
@pytest.mark.parametrize(
    "draw",
    [
        lambda seed: (series(0.8, 600, seed), {"serial": True}),
        lambda seed: (grouped(40, 400, seed), {"clusters": "school"}),
        lambda seed: (
            grouped(40, 400, seed).sample(frac=1, random_state=0),
            {"clusters": "school"},
        ),
        with_a_late_start,
    ],
    ids=["serial", "clusters", "interleaved clusters", "gaps, weights and a count"],
)
def test_it_holds_its_level(draw):
    fits = (pcc.fit(VINE, data, **options) for data, options in map(draw, range(100)))
    pvalues = np.array([pcc.constancy_test(fit).pvalue for fit in fits])
    assert_rate(np.mean(pvalues < 0.1), 100, 0.1)
    assert pvalues.mean() == pytest.approx(0.5, abs=0.09)


def test_it_takes_censored_data_and_leaves_out_fixed_parameters():
    data = stats.norm.ppf(pcc.Gaussian(np.repeat([0.1, 0.7], 200)).sample(400, rng=0))
    table = {"a": data[:, 0], "b": pcc.censored(data[:, 1].clip(max=1), right=data[:, 1] > 1)}
    fit = pcc.fit(pcc.StudentT(nu=8), table, "ml", pm.Normal, fixed=["nu"])
    assert pcc.constancy_test(fit).pvalue < 1e-3


def test_it_names_what_it_cannot_test(with_a_break):
    with pytest.raises(ValueError, match=r"a,c\|b has no estimated parameter"):
        pcc.constancy_test(with_a_break, ("a", "c", ("b",)))
    data = series(0, 300, 0, PAIR).set_axis(DATES[:300])
    assert pcc.constancy_table(pcc.fit(pcc.Independence(), data)).empty
    with pytest.raises(ValueError, match="sorted by the variable 'b'"):
        pcc.constancy_test(pcc.fit(PAIR, data.sort_values("b")))
    shuffled = pcc.fit(PAIR, data.sample(frac=1, random_state=0))
    assert codes(pcc.constancy_test, shuffled) == ["dates-out-of-order"]
    assert codes(pcc.constancy_table, pcc.fit(VINE, series(0.8, 600, 0))) == ["dependent-rows"]


def test_the_pound_and_the_euro_vary_as_stoeber_and_schepsmeier_found(real_data):
    fit = pcc.fit(pcc.StudentT(), real_data("exchange_residuals")[["UK", "EUR"]])
    assert pcc.constancy_test(fit).pvalue < 0.001
