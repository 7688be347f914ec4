"""Censored columns, their ranks, and what is refused."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pccmodels as pcc
from tests.incomplete.tables import TRIPLE, allowing_gaps, closed, intervals, with_gaps

NAN, INF = np.nan, np.inf


@pytest.fixture
def data():
    return pcc.VineModel(TRIPLE, [stats.gamma(2)] * 3).sample(200, rng=1)


def test_censored_keeps_labels_and_matches_flags_by_them():
    values = pd.Series([1, 2, NAN, 4], index=list("wxyz"), name="dose")
    right = pd.Series([True, False, True, False], index=list("zyxw"))
    column = pcc.censored(values, right=right, left=[1, 0, NAN, 0])
    assert column.name == "dose"
    assert column.dropna().to_dict() == {
        "w": closed(-INF, 1),
        "x": closed(2, INF),
        "z": closed(4, INF),
    }
    assert pcc.censored([1, 2]).tolist() == [closed(1, 1), closed(2, 2)]


@pytest.mark.parametrize(
    ("values", "flags", "message"),
    [
        ([1, 2], {"right": [True]}, "right has shape"),
        ([1, 2], {"left": 0.5}, "left must hold True or False"),
        ([1, 2], {"right": [NAN, 1]}, "right must hold True or False"),
        ([1, 2], {"right": [0, 1], "left": [0, 1]}, "row 1 is flagged in both"),
        ([1, INF], {}, "row 1 is infinite"),
        ([[1, 2]], {}, "one column"),
    ],
)
def test_censored_refuses(values, flags, message):
    with pytest.raises(ValueError, match=message):
        pcc.censored(values, **flags)


@given(st.integers(0, 1000), st.sampled_from([1, -1]), st.booleans())
@pytest.mark.filterwarnings("ignore:The data have many ties")
def test_ranks_are_kaplan_and_meiers(seed, side, rounded):
    rng = np.random.default_rng(seed)
    times, limits = rng.weibull(1.5, (2, 60)).round(1 if rounded else 12)
    is_censored = limits < times
    recorded = np.minimum(times, limits)
    column = pcc.censored(side * recorded, **{"right" if side > 0 else "left": is_censored})
    margin = pcc.fit_margins({"t": column}, "empirical", discrete=())["t"]
    curve = stats.ecdf(stats.CensoredData.right_censored(recorded, is_censored)).cdf
    seen, ties = np.unique(recorded[~is_censored], return_counts=True)
    after, before = curve.evaluate(seen), curve.evaluate(seen - 1e-13)
    # The CDF at a tie is halfway through the last of its rows.
    half_a_row = (after - before) / ties / 2
    middles = after - half_a_row if side > 0 else before + half_a_row
    found = margin.cdf(seen) if side > 0 else margin.sf(-seen)
    rows = np.count_nonzero(~is_censored | (recorded >= seen[-1]))
    expected = (rows * middles + 0.5) / (rows + 1)
    expected[(ties > 1) & (side * seen == margin.ppf(1))] = side > 0
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_top_coded_counts_keep_their_shares():
    counts = np.random.default_rng(1).poisson(2, 500)
    column = pcc.censored(np.minimum(counts, 4), right=counts >= 4)
    margin = pcc.fit_margins({"k": column}, "empirical")["k"]
    np.testing.assert_allclose(margin.cdf([0, 1, 2, 3]), [(counts <= k).mean() for k in range(4)])
    best = pcc.fit_margins({"k": column})["k"]
    assert best.family == "Poisson"
    assert best.parameters["mu"] == pytest.approx(counts.mean(), abs=0.05)


def test_a_censored_margin_agrees_with_scipy():
    x = stats.weibull_min(1.5, scale=3).rvs(400, random_state=1)
    left = np.select([x < 1, x > 5, x > 3], [0, 5, np.floor(x)], x)
    right = np.select([x < 1, x > 5, x > 3], [1, INF, np.ceil(x)], x)
    margin = pcc.fit_margins({"t": intervals(left, right)}, pm.Weibull)["t"]
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.interval_censored(left, right), floc=0
    )
    assert margin.parameters == pytest.approx({"alpha": shape, "beta": scale}, rel=1e-4)


def test_a_column_that_is_only_intervals_has_a_margin():
    x = stats.norm(10, 2).rvs(2000, random_state=1)
    margin = pcc.fit_margins({"x": intervals(np.floor(x), np.ceil(x))})["x"]
    assert margin.ppf([0.1, 0.9]) == pytest.approx(np.quantile(x, [0.1, 0.9]), abs=0.1)


@pytest.mark.parametrize(
    ("method", "assumption"), [("ssp", "completely at"), ("ml", "are missing at")]
)
def test_missing_cells_give_one_warning_and_no_row_is_dropped(data, method, assumption):
    data.loc[:4, "a"] = NAN
    data.loc[3:5, "c"] = NAN
    data.loc[9] = NAN
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = pcc.fit(TRIPLE, data, method, margins=pm.Gamma if method == "ml" else None)
    [message] = [str(warning.message) for warning in caught]
    assert "6 in column 'a', 1 in column 'b', 4 in column 'c'" in message
    assert f"{assumption} random" in message
    assert fit.nobs == 200


@allowing_gaps
def test_every_way_to_write_a_gap_gives_the_same_fit(data):
    gappy = with_gaps(data, 0.1, rng=1)
    tables = [
        gappy.astype("Float64"),
        gappy.astype(object).where(gappy.notna(), None),
        np.ma.masked_invalid(gappy.to_numpy()),
        gappy.assign(b=pcc.censored(gappy["b"])),
        gappy.assign(b=intervals(gappy["b"].fillna(-INF), gappy["b"].fillna(INF))),
        gappy[["c", "a", "b"]].assign(other=pd.interval_range(0, 200)),
    ]
    expected = pcc.fit(TRIPLE, gappy)
    for table in tables:
        assert pcc.fit(TRIPLE, table).loglik == expected.loglik


REVERSED = pd.arrays.IntervalArray._simple_new(
    np.full(200, 2.0), np.full(200, 1.0), pd.IntervalDtype(float, "both")
)


@pytest.mark.parametrize(
    ("column", "margins", "message"),
    [
        (NAN, None, "Column 'b' has no observed value"),
        (pcc.censored(np.arange(200), right=True), pm.Gamma, "Column 'b' has no observed value"),
        ([1.5] + [NAN] * 199, None, "Column 'b' is constant"),
        ([closed(-2, -1), *range(1, 200)], pm.Gamma, "Column 'b' has 1 intervals outside"),
        ([closed(-INF, 0), *range(1, 200)], pm.Gamma, "Column 'b' has 1 intervals outside"),
        ([closed(1, 2), *range(1, 200)], None, "Column 'b' is censored in intervals"),
        ([closed(1, INF), *range(1, 200)], "kernel", "Column 'b' is censored, and a kernel"),
        ([NAN, INF, *range(2, 200)], None, "infinite values: 1 in column 'b'"),
        (pd.interval_range(pd.Timestamp(0), periods=200), None, "Column 'b' holds dates"),
        (REVERSED, pm.Gamma, "Column 'b' has 200 intervals whose ends are reversed"),
    ],
)
def test_bad_columns_are_named(data, column, margins, message):
    with pytest.raises(ValueError, match=message):
        pcc.fit(TRIPLE, data.assign(b=column), "stepwise" if margins else "ssp", margins)


def test_an_end_outside_the_support_warns(data):
    column = [closed(-99, 1), *data["b"][1:]]
    with pytest.warns(pcc.VineWarning, match="Column 'b' has 1 intervals with an end outside"):
        pcc.fit_margins({"b": column}, pm.Gamma)


@allowing_gaps
def test_columns_that_are_never_seen_together(data):
    data.loc[:99, "a"] = NAN
    data.loc[100:, "c"] = NAN
    with pytest.raises(ValueError, match=r"Hardly any row has all the variables of edge a,c\|b"):
        pcc.fit(TRIPLE, data)
    never = "Columns 'a' and 'c' are never seen together"
    with pytest.warns(pcc.VineWarning, match=never):
        pcc.fit(TRIPLE.truncate(1), data)
    with pytest.warns(pcc.VineWarning, match=never), pytest.warns(match="left as Independence"):
        fit = pcc.select(data, families=[pcc.Gaussian], progressbar=False)
    assert [type(edge.copula) for edge in fit.vine.edges] == [pcc.Gaussian] * 2 + [pcc.Independence]


@allowing_gaps
@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("gof_test", pcc.gof_test),
        ("simplifying_table", pcc.simplifying_table),
        ("simplifying_test", lambda fit: pcc.simplifying_test(fit, ("a", "c", ("b",)))),
        ("conditional_fit", lambda fit: pcc.conditional_fit(fit, ("a", "c", ("b",)))),
        ("bootstrap", pcc.bootstrap),
        ("contours", lambda fit: pcc.plots.contours(fit, ("a", "b", ()))),
    ],
)
def test_what_needs_every_cell_refuses_such_a_fit(data, name, call):
    with pytest.raises(ValueError, match=f"{name} cannot take a fit to data with missing"):
        call(pcc.fit(TRIPLE, with_gaps(data, 0.1, rng=1)))


@pytest.mark.parametrize(
    "call",
    [
        lambda table: pcc.regress(table, "a"),
        lambda table: pcc.rank_families(table["a"], table["b"]),
        lambda table: pcc.rolling(TRIPLE, table, 100),
    ],
)
def test_what_needs_every_cell_refuses_such_data(data, call):
    with pytest.raises(ValueError, match=r"in column 'b'\. This function needs complete rows"):
        call(data.assign(b=data["b"].mask(data["a"] > 2)))
    with pytest.raises(ValueError, match="holds censored values"):
        call(data.assign(b=pcc.censored(data["b"], right=data["a"] > 2)))


def test_a_censored_array_goes_by_position_until_it_is_reordered():
    vine = pcc.Vine.dvine(["a", "b"], pcc.Gaussian(0.8))
    table = vine.sample(200, rng=0)
    shuffled = table.sample(frac=1, random_state=0)

    def censored(values):
        return pcc.censored(np.minimum(values, 0.95), right=values > 0.95)

    expected = pcc.fit(vine, {"a": table["a"], "b": censored(table["b"])}).params.item()
    by_position = {"a": shuffled["a"], "b": censored(shuffled["b"].to_numpy())}
    reordered = {"a": table["a"], "b": censored(table["b"].to_numpy())[shuffled.index]}
    for columns in (by_position, reordered):
        assert pcc.fit(vine, columns).params.item() == pytest.approx(expected)
