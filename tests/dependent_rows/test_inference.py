"""Selection, tests, the bootstrap and windows honour dependent rows, or refuse them."""

import numpy as np
import pytest
from scipy import stats

import pccmodels as pcc
from tests.dependent_rows.processes import PAIR, VINE, codes, grouped, series
from tests.monte_carlo import assert_rate

QUIET = {"progressbar": False}
FAMILIES = [pcc.Independence, pcc.Gaussian, pcc.Gumbel]
UNRELATED = pcc.Vine.dvine(list("abcdef"), pcc.Independence())
DAYS = series(0.8, 600, rng=0)
SCHOOLS = grouped(40, 600, rng=0)


def dependent_edges(fit):
    return sum(not isinstance(edge.copula, pcc.Independence) for edge in fit.vine.edges)


@pytest.mark.parametrize("choice", [{"criterion": "bic"}, {"independence_level": 0.01}])
@pytest.mark.parametrize("kind", ["serial", "clusters"])
def test_selection_does_not_mistake_persistence_for_dependence(kind, choice):
    declared = {"serial": True} if kind == "serial" else {"clusters": "school"}
    draw, strength = (series, 0.9) if kind == "serial" else (grouped, 30)
    tables = [draw(strength, 800, s, UNRELATED) for s in range(4)]
    options = {"families": FAMILIES, **choice, **QUIET}
    assert sum(dependent_edges(pcc.select(x, **options, **declared)) for x in tables) <= 6
    plain = [pcc.select(x[list("abcdef")], **options, serial=False) for x in tables]
    assert sum(map(dependent_edges, plain)) > 15


@pytest.mark.filterwarnings(r"ignore:.*\[missing-values\]")
@pytest.mark.parametrize("criterion", ["aic", "vuong"])
def test_selection_keeps_real_dependence_with_gaps_counts_and_weights(criterion):
    data = SCHOOLS.assign(a=SCHOOLS["a"].mask(SCHOOLS.index % 5 == 0), c=SCHOOLS["c"].round())
    options = {"weights": 1 + data.index % 3, "clusters": "school", "independence_level": 0.05}
    fit = pcc.select(data, families=FAMILIES, criterion=criterion, trees=1, **options, **QUIET)
    assert fit.vine.names == ("a", "b", "c") and dependent_edges(fit) == 2


def test_by_default_a_selection_warns_only_of_spurious_edges():
    with pytest.warns(pcc.VineWarning, match="chance alone explains the choice of edge"):
        pcc.select(series(0.9, 800, 0, UNRELATED), families=FAMILIES, **QUIET)
    assert not codes(pcc.select, DAYS, families=FAMILIES, trees=1, **QUIET)


def test_a_regression_takes_no_spurious_covariates():
    data = series(0.9, 800, 1, UNRELATED)
    with pytest.warns(pcc.VineWarning, match="chance alone explains the choice of covariate"):
        assert pcc.regress(data, "a", families=FAMILIES, criterion="bic").order
    assert not pcc.regress(data, "a", families=FAMILIES, criterion="bic", serial=True).order
    fit = pcc.regress(SCHOOLS, "a", families=FAMILIES, clusters="school")
    assert fit.order[0] == "b" and "school" not in fit.order and "clusters" in fit.covariance


def test_a_ranking_of_families_is_penalised_as_a_selection_is():
    u, v = series(0.9, 800, 3, UNRELATED)[["a", "b"]].T.to_numpy()
    assert codes(pcc.rank_families, u, v, FAMILIES) == ["dependent-rows"]
    plain, robust = (pcc.rank_families(u, v, FAMILIES, serial=s) for s in (False, True))
    assert robust.loc["Gaussian", "aic"] > plain.loc["Gaussian", "aic"] + 8


def test_a_ranking_and_a_fit_agree_on_a_criterion():
    ranked = pcc.rank_families(DAYS["a"], DAYS["b"], [pcc.StudentT], serial=True)
    fit = pcc.fit(pcc.StudentT(), DAYS[["a", "b"]], serial=True)
    assert ranked["aic"].iloc[0] == pytest.approx(fit.aic, abs=1)


@pytest.mark.parametrize("kind", ["serial", "clusters"])
def test_the_independence_test_holds_its_level(kind):
    pair = pcc.Vine.dvine(list("ab"), pcc.Independence())
    rejected = []
    for seed in range(300):
        data = series(0.8, 500, seed, pair) if kind == "serial" else grouped(30, 500, seed, pair)
        declared = {"serial": True} if kind == "serial" else {"clusters": data["school"]}
        rejected.append(
            pcc.independence_test(data["a"], data["b"].round(), **declared).pvalue < 0.1
        )
    assert_rate(np.mean(rejected), 300, 0.1)


def test_the_independence_test_keeps_its_statistic_and_warns_of_random_walks():
    test = pcc.independence_test(DAYS["a"], DAYS["b"], serial=True)
    assert test.statistic == pytest.approx(stats.kendalltau(DAYS["a"], DAYS["b"]).statistic)
    assert test.pvalue < 1e-4
    u, v = np.random.default_rng(0).normal(size=(2, 500)).cumsum(axis=1)
    assert codes(pcc.independence_test, u, v) == ["dependent-rows"]
    assert codes(pcc.independence_test, u, v, serial=True) == ["persistent-series"]


@pytest.mark.parametrize(
    ("data", "declared"), [(DAYS, {"serial": True}), (SCHOOLS, {"clusters": "school"})]
)
def test_the_bootstrap_agrees_with_the_sandwich(data, declared):
    fit = pcc.fit(PAIR, data, **declared)
    draws = pcc.bootstrap(fit, 200, "rows", rng=0, **QUIET)
    np.testing.assert_allclose(draws.se, fit.se, rtol=0.25)
    [(lower, upper)] = draws.confint(method="percentile").to_numpy()
    # The 2.5% quantiles themselves would hold 0.95.
    assert 0.955 < draws.draws.iloc[:, 0].between(lower, upper).mean() < 0.99
    with pytest.raises(ValueError, match=f"cannot honour the fit's `{next(iter(declared))}`"):
        pcc.bootstrap(fit)


@pytest.mark.parametrize("method", ["ssp", "itau"])
def test_copies_of_a_row_do_not_strengthen_a_comparison(method, monkeypatch):
    monkeypatch.setattr("pccmodels._inference.variation._BOOTSTRAP_DRAWS", 100)
    data = pcc.Clayton(2.0).sample(200, rng=0)
    rows = np.repeat(np.arange(200), 4)
    rivals = pcc.Clayton(), pcc.Frank()
    once = [pcc.fit(pair, data, method) for pair in rivals]
    copied = [pcc.fit(pair, data[rows], method, clusters=rows) for pair in rivals]
    expected = pcc.vuong_test(*once).statistic
    assert pcc.compare_fits(copied)["vuong"].iloc[1] == pytest.approx(expected, rel=0.25)
    with pytest.warns(pcc.VineWarning, match="Clarke"):
        first, second = (stats.norm.isf(pcc.clarke_test(*x).pvalue) for x in (once, copied))
    assert second == pytest.approx(first, rel=0.15)
    undeclared = [pcc.fit(pair, data[rows], method) for pair in rivals]
    assert codes(pcc.vuong_test, *undeclared) == ["dependent-rows"]
    with pytest.raises(ValueError, match="same `clusters` and `serial`"):
        pcc.vuong_test(copied[0], undeclared[1])


def test_basic_intervals_from_few_clusters_warn():
    fit = pcc.fit(PAIR, grouped(14, 300, 0, PAIR), clusters="school")
    assert "few-clusters" in codes(pcc.bootstrap(fit, 20, "rows", rng=0, **QUIET).confint)


def test_windows_have_the_intervals_of_their_own_fits():
    windows = pcc.rolling(PAIR, DAYS, 300, 300, serial=True, **QUIET)
    lower, _ = windows.confint()
    last = pcc.fit(PAIR, DAYS[300:], serial=True)
    np.testing.assert_allclose(lower.iloc[1], last.confint()["lower"])
    assert codes(pcc.rolling, PAIR, DAYS, 300, 100, **QUIET) == ["dependent-rows"]
    by_school = pcc.rolling(PAIR, SCHOOLS, 600, clusters="school", **QUIET)
    np.testing.assert_allclose(by_school.se.iloc[0], pcc.fit(PAIR, SCHOOLS, clusters="school").se)


BRIEF = {"draws": 2, "rng": 0, **QUIET}
EDGE = ("a", "c", ("b",))
TOOLS = {
    "gof_test": lambda fit: pcc.gof_test(fit, **BRIEF),
    "simplifying_test": lambda fit: pcc.simplifying_test(fit, EDGE, **BRIEF),
    "simplifying_table": lambda fit: pcc.simplifying_table(fit, **BRIEF),
    "conditional_fit": lambda fit: pcc.conditional_fit(fit, EDGE, bandwidth=2.0).bands([0.0]),
}


@pytest.mark.parametrize("name", TOOLS)
def test_tools_that_need_independent_rows_refuse_others_or_warn(name):
    with pytest.raises(ValueError, match=f"{name} cannot honour the fit's `serial`"):
        TOOLS[name](pcc.fit(VINE, DAYS, serial=True))
    with pytest.raises(ValueError, match=f"{name} cannot honour the fit's `clusters`"):
        TOOLS[name](pcc.fit(VINE, SCHOOLS, clusters="school"))
    assert "dependent-rows" in codes(TOOLS[name], pcc.fit(VINE, DAYS))
    assert "dependent-rows" not in codes(TOOLS[name], pcc.fit(VINE, DAYS, serial=False))
