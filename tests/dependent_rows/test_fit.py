"""Standard errors under `clusters` and `serial`, and the check that runs without them."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc
from tests.dependent_rows.processes import PAIR, VINE, codes, grouped, series
from tests.monte_carlo import assert_spread

SCHOOLS = grouped(40, 600, rng=0)
DAYS = series(0.8, 600, rng=0).set_axis(pd.date_range("2020", periods=600))
METHODS = [("ssp", None), ("sp", None), ("itau", None)]
METHODS += [(method, pm.Normal) for method in ("ml", "ifm", "stepwise")]
DECLARED = [(SCHOOLS, {"clusters": "school"}), (DAYS, {"serial": True})]
allowing_gaps = pytest.mark.filterwarnings(r"ignore:.*\[missing-values\]")


@pytest.mark.parametrize(("method", "margins"), METHODS)
@pytest.mark.parametrize(("data", "declared"), DECLARED, ids=["clusters", "serial"])
def test_estimates_stay_and_errors_and_penalties_grow(
    data, declared, method, margins, brief_bootstrap
):
    plain = pcc.fit(VINE, data, method, margins, serial=False)
    robust = pcc.fit(VINE, data, method, margins, **declared)
    pd.testing.assert_series_equal(robust.params, plain.params)
    assert robust.loglik == plain.loglik and robust.aic > plain.aic + 2 * len(plain.params)
    assert robust.bic > plain.bic and (robust.se / plain.se).median() > 1.5
    [name] = set(robust.summary()["covariance"])
    assert ("40 clusters" if "clusters" in declared else "serial") in name
    assert pickle.loads(pickle.dumps(robust)).confint().equals(robust.confint())


@pytest.mark.parametrize("kind", ["clusters", "serial"])
def test_standard_errors_match_the_spread_of_the_estimates(kind):
    if kind == "clusters":
        fits = [pcc.fit(PAIR, grouped(50, 500, s, PAIR), clusters="school") for s in range(150)]
    else:
        fits = [pcc.fit(PAIR, series(0.8, 600, s, PAIR), serial=True) for s in range(150)]
    assert_spread([fit.se for fit in fits], [fit.params for fit in fits], slack=0.05)


@allowing_gaps
@pytest.mark.parametrize(("method", "margins"), [("ssp", None), ("ml", "classes")])
def test_copies_of_a_row_in_one_cluster_add_nothing(method, margins):
    """With weights and a count, and under "ml" with missing and censored cells too."""
    data = series(0, 150, rng=1)
    data["b"] = stats.poisson(2).ppf(stats.norm.cdf(data["b"]))
    if margins:
        margins = [pm.Normal, pm.Poisson, pm.Normal]
        data.loc[::7, "a"] = np.nan
        data["c"] = pcc.censored(data["c"].clip(upper=1), right=data["c"] > 1)
    weights = np.random.default_rng(0).uniform(1, 2, 150)
    once = pcc.fit(VINE, data, method, margins, weights=weights, discrete=["b"])
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(150), 3))
    copied = data.iloc[rows]
    thrice = pcc.fit(
        VINE, copied, method, margins, weights=weights[rows], clusters=rows, discrete=["b"]
    )
    np.testing.assert_allclose(thrice.se, once.se, rtol=0.04)


@allowing_gaps
def test_a_bootstrap_covariance_resamples_clusters_whatever_the_order(brief_bootstrap):
    data = grouped(30, 300, 0, PAIR)
    data.loc[::9, "a"] = np.nan
    first, second = (
        pcc.fit(PAIR, table, clusters="school")
        for table in (data, data.sample(frac=1, random_state=0))
    )
    assert first.covariance == "bootstrap of rows, robust to 30 clusters"
    np.testing.assert_allclose(first.se, second.se, rtol=1e-6)


def test_every_way_to_give_clusters_agrees():
    expected = pcc.fit(PAIR, SCHOOLS, clusters="school").se.to_numpy()
    school = SCHOOLS["school"]
    values = SCHOOLS[["a", "b"]]
    fits = [
        pcc.fit(PAIR, values, clusters=school[::-1]),
        pcc.fit(PAIR, values, clusters=[f"school {k}" for k in school]),
        pcc.fit(PAIR, values, clusters=[(k // 5, k % 5) for k in school]),
        pcc.fit(PAIR, values, clusters=pd.Categorical(school, categories=range(99))),
        pcc.fit(PAIR, SCHOOLS.set_index("school"), clusters="school"),
        pcc.fit(pcc.Gaussian(), SCHOOLS[["a", "school", "b"]], clusters="school"),
        pcc.fit(PAIR, pl.from_pandas(SCHOOLS), clusters="school"),
        pcc.fit(pcc.Gaussian(), values.to_numpy(), clusters=pl.Series(school), serial=True),
    ]
    for fit in fits:
        np.testing.assert_allclose(fit.se, expected)


def test_rows_of_weight_zero_need_no_label():
    kept = SCHOOLS["school"] != 3
    masked = SCHOOLS.assign(school=SCHOOLS["school"].where(kept))
    fit = pcc.fit(PAIR, masked, weights=kept, clusters="school")
    assert fit.summary().equals(pcc.fit(PAIR, SCHOOLS[kept], clusters="school").summary())


def test_intervals_and_draws_follow_a_t_distribution():
    fit = pcc.fit(pcc.Vine.dvine(list("ab"), pcc.Frank()), grouped(14, 600, 1), clusters="school")
    [(lower, upper)] = fit.confint().to_numpy()
    assert (upper - lower) / (2 * fit.se.iloc[0]) > stats.t(13).ppf(0.975)
    draws = fit.to_arviz(draws=20_000, rng=0).posterior["theta"].to_numpy()
    assert np.mean((draws < lower) | (draws > upper)) == pytest.approx(0.05, abs=0.003)


@pytest.mark.parametrize(("method", "margins"), METHODS)
def test_by_default_the_errors_warn_of_dependent_rows(method, margins, brief_bootstrap):
    fit = pcc.fit(VINE, DAYS, method, margins)
    with pytest.warns(
        pcc.VineWarning, match=r"about [23]\.\d times as wide.*serial=True.*clusters"
    ):
        fit.summary()
    assert [warning.code for warning in fit.diagnostics] == ["dependent-rows"]
    assert fit.se.equals(pcc.fit(VINE, DAYS, method, margins, serial=False).se)


def test_the_default_finds_clusters_and_weak_autocorrelation():
    tables = [grouped(50, 500, s, PAIR) for s in range(10)]
    tables += [series(0.65, 200, s, PAIR) for s in range(30)]
    found = [codes(pcc.fit(PAIR, table).summary) == ["dependent-rows"] for table in tables]
    assert sum(found) >= 38


@allowing_gaps
def test_independent_rows_give_no_warning_however_they_are_sorted(brief_bootstrap):
    data = series(0, 500, rng=2)
    weights = np.exp(data["a"] + data["c"])
    for table in (data, data.sort_values("a"), data.sort_values("c", ascending=False)):
        assert not codes(pcc.fit(VINE, table).summary)
    assert not codes(pcc.fit(VINE, data.loc[weights.sort_values().index], weights=weights).summary)
    assert not codes(pcc.fit(VINE, data.assign(b=data["b"].round()).sort_values("b")).summary)
    in_a_block = data.assign(a=data["a"].mask(data.index < 300))
    for table in (in_a_block, in_a_block.sort_values("a")):
        assert not codes(pcc.fit(VINE, table, "ml", pm.Normal).summary)


def test_a_second_sort_within_the_ties_of_the_first_gives_no_warning():
    data = series(0, 1500, 0)
    data["a"] = data["a"].rank(pct=True).round(2)
    data["limit"] = np.inf  # Its differences are undefined, which must not warn either.
    assert not codes(pcc.fit(PAIR, data.sort_values(["a", "b"]), discrete=["a"]).summary)


def test_a_sort_by_a_measurement_outside_the_vine_gives_no_warning():
    for seed in range(10):
        assert not codes(pcc.fit(PAIR, series(0, 500, seed).sort_values("c")).summary)


def test_a_series_warns_beside_decaying_weights_or_the_dummy_of_a_period():
    decaying = pcc.fit(VINE, DAYS, weights=0.999 ** np.arange(600)[::-1])
    assert codes(decaying.summary) == ["dependent-rows"]
    assert codes(pcc.fit(VINE, DAYS.assign(c=np.arange(600) > 300)).summary) == ["dependent-rows"]


def test_clusters_that_depend_on_their_neighbours_warn():
    for labels in (np.arange(600) % 20, np.arange(600) // 2):
        assert codes(pcc.fit(PAIR, DAYS, clusters=labels, serial=True).summary) == [
            "dependent-rows"
        ]
        assert not codes(pcc.fit(PAIR, DAYS, clusters=labels, serial=False).summary)


def test_dependence_that_leaves_the_intervals_right_gives_no_warning():
    noise = np.random.default_rng(0).normal(size=600)
    assert not codes(pcc.fit(PAIR, DAYS.assign(b=noise)).summary)


@allowing_gaps
@pytest.mark.parametrize("name", ["irish_wind", "french_rivers"])
def test_real_series_warn_until_they_are_declared(real_data, name):
    data = real_data(name).dropna(axis=1).iloc[:, :2]
    assert "dependent-rows" in codes(pcc.fit(pcc.Gaussian(), data).summary)
    assert not codes(lambda: pcc.fit(pcc.Gaussian(), data, serial=True).summary())


def test_a_persistent_sample_does_not_count_against_its_true_margin():
    tables = [series(0.97, 3000, s, PAIR) for s in range(30)]

    def misfits(serial):
        found = [codes(pcc.fit, PAIR, x, "stepwise", pm.Normal, serial=serial) for x in tables]
        return sum("margin-misfit" in one for one in found)

    assert misfits(True) == 0 < misfits(False)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (SCHOOLS, {"clusters": "class"}, "must name one column, but the data have"),
        (SCHOOLS, {"clusters": "a"}, "cannot also be a variable"),
        (SCHOOLS, {"clusters": False}, "a label for each row here"),
        (SCHOOLS, {"clusters": [1, 2]}, "one label for each row"),
        (SCHOOLS, {"clusters": SCHOOLS[["school", "c"]]}, "ngroup"),
        (SCHOOLS, {"clusters": np.ones(600)}, "in one cluster.*serial=True"),
        (SCHOOLS, {"clusters": SCHOOLS["school"].replace(1, None)}, "labels are missing in 4 rows"),
        (SCHOOLS, {"clusters": SCHOOLS["school"].set_axis(range(1, 601))}, "different indexes"),
        (DAYS.to_numpy()[:, :2], {"clusters": "school"}, "data have no names"),
        (DAYS.sort_values("a"), {"serial": True}, r"dates are out of order.*sort_index\(\)"),
        (DAYS.to_period().iloc[[0, 2, 1, 3]], {"serial": True}, "2020-01-02 follows 2020-01-03"),
        (DAYS.rename(index=str).sort_values("a"), {"serial": True}, "dates are out of order"),
        (DAYS.sort_values("a").reset_index(), {"serial": True}, r"sort_values\('index'\)"),
    ],
)
def test_a_bad_design_is_refused_with_its_cure(data, options, message):
    with pytest.raises(ValueError, match=message):
        pcc.fit(PAIR, data, **options)


def test_serial_is_true_or_false():
    with pytest.raises(TypeError, match="True, False or None"):
        pcc.fit(PAIR, DAYS, serial="date")


def test_time_may_run_backwards():
    forwards, backwards = (pcc.fit(PAIR, x, serial=True).se for x in (DAYS, DAYS[::-1]))
    np.testing.assert_allclose(forwards, backwards, rtol=0.05)


def test_too_little_independent_information_warns():
    with pytest.warns(pcc.VineWarning, match="only 4 clusters"):
        pcc.fit(PAIR, SCHOOLS, clusters=SCHOOLS["school"] % 4)
    with pytest.warns(pcc.VineWarning, match="21 clusters are so unequal"):
        pcc.fit(PAIR, SCHOOLS, clusters=SCHOOLS["school"].clip(upper=20))
    walks = np.random.default_rng(0).normal(size=(20, 500, 2)).cumsum(axis=1)
    assert all("persistent-series" in codes(pcc.fit, pcc.Frank(), x, serial=True) for x in walks)


@allowing_gaps
def test_a_variable_that_only_two_clusters_have_warns():
    data = SCHOOLS.assign(b=SCHOOLS["b"].where(SCHOOLS["school"] > 37))
    with pytest.warns(pcc.VineWarning, match="in which 'b' is observed count as 2.0"):
        fit = pcc.fit(PAIR, data, "ml", pm.Normal, clusters="school")
    with pytest.warns(pcc.VineWarning, match=r"information on .*one or two clusters"):
        fit.summary()
