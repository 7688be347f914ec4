"""A stationary vine's density, residuals, paths and file."""

import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pccmodels as pcc
from tests.series.models import MEANS, MIXED, NAMES, autoregression, covariance

PATH = MIXED.sample(40, rng=0)


def exact_loglik(series):
    latest_first = np.asarray(series[NAMES])[::-1].ravel()
    law = stats.multivariate_normal(np.tile(MEANS, len(series)), covariance(len(series)))
    return law.logpdf(latest_first)


@pytest.mark.parametrize("structure", ["rvine", "cvine", "dvine"])
@pytest.mark.filterwarnings("ignore::pccmodels.VineWarning")
def test_on_any_structure_a_gaussian_one_is_the_autoregression(structure):
    series = autoregression().sample(60, rng=1)
    model = autoregression(pcc.select(series, structure, [pcc.Gaussian], lags=2).vine)
    expected = [exact_loglik(series[:rows]) for rows in (1, 2, 3, 12)]
    np.testing.assert_allclose(model.logpdf(series).cumsum()[[0, 1, 2, 11]], expected, rtol=1e-10)


@given(st.lists(st.integers(0, 3), min_size=1, max_size=12))
def test_a_panel_in_any_arrangement_is_its_series(labels):
    model = autoregression()
    panel = model.sample(len(labels), rng=2).assign(unit=labels)
    expected = sum(exact_loglik(series) for _, series in panel.groupby("unit"))
    assert model.loglik(panel, clusters="unit") == pytest.approx(expected)
    residuals = pd.concat(model.rosenblatt(series) for _, series in panel.groupby("unit"))
    np.testing.assert_allclose(model.rosenblatt(panel, clusters=labels), residuals.sort_index())


@pytest.mark.parametrize("case", range(3))
def test_the_likelihoods_of_svines(case, reference, real_data):
    known = json.loads((reference / "markov.json").read_text())[case]
    edges = {}
    for edge in known["edges"]:
        rotation = {"rotation": edge["rotation"]} if edge["rotation"] else {}
        pair = getattr(pcc, edge["family"])(*edge["parameters"], **rotation)
        edges[edge["first"], edge["second"], tuple(edge["given"])] = pair
    wind = real_data("irish_wind")[known["columns"]]
    loglik = pcc.MarkovVine.from_edges(edges).loglik(pcc.pseudo_obs(wind))
    assert loglik == pytest.approx(known["loglik"], abs=1e-3)
    families = [getattr(pcc, name) for name in known["families"]]
    assert pcc.select(wind, families=families, lags=1, discrete=()).aic < 0.998 * known["aic"]


def test_the_probabilities_of_a_binary_series_sum_to_one():
    model = pcc.VineModel(MIXED, [stats.bernoulli(0.3), stats.bernoulli(0.6)])
    series = np.array(list(itertools.product([0, 1], repeat=6))).reshape(-1, 2)
    labels = np.arange(64).repeat(3)
    probabilities = np.exp(model.logpdf(series, clusters=labels).reshape(64, 3).sum(axis=1))
    assert probabilities.sum() == pytest.approx(1)

    cuts = np.array([[0, 0], [0.7, 0.4], [1, 1]])
    u, left = (np.take_along_axis(cuts, series + side, axis=0) for side in (1, 0))
    relative = MIXED.logpdf(u, left, clusters=labels) + np.log(u - left).sum(axis=1)
    np.testing.assert_allclose(np.exp(relative.reshape(64, 3).sum(axis=1)), probabilities)

    triples = np.asarray(model.sample(30_000, rng=0)).reshape(-1, 6)[::2] @ 2 ** np.arange(6)[::-1]
    counts = np.bincount(triples, minlength=64)
    assert stats.chisquare(counts, probabilities * counts.sum()).pvalue > 0.003


@pytest.mark.parametrize(
    "vine", [MIXED, pcc.MarkovVine.dvine(["x"], [pcc.Clayton(12.0), pcc.Gaussian(0.5)], lags=2)]
)
def test_a_path_gives_back_its_uniforms(vine):
    """The path is drawn in segments, which must join as if it had been drawn step by step."""
    uniforms = np.random.default_rng(3).random((1500, len(vine.names)))
    np.testing.assert_allclose(vine.rosenblatt(vine.sample(1500, rng=3)), uniforms, atol=1e-6)


def test_one_series_may_be_a_column_and_have_no_name():
    vine = pcc.MarkovVine.dvine([0], pcc.Gumbel(2.0))
    u = vine.sample(20, rng=0)[:, 0]
    expected = np.r_[0, pcc.Gumbel(2.0).logpdf(u[1:], u[:-1])]
    np.testing.assert_allclose(vine.logpdf(u), expected)
    assert list(vine.parameters.index) == ["theta[0,0(-1)]"]
    assert vine.logpdf([0.5, 1.0])[1] == -np.inf


def test_an_edge_may_be_written_at_any_shift():
    shifted = pcc.MarkovVine.from_edges({("x(-1)", "x(-2)", ()): pcc.Clayton(2.0, rotation=90)})
    assert shifted == pcc.MarkovVine.dvine(["x"], pcc.Clayton(2.0, rotation=90))


@pytest.mark.parametrize("vine", [MIXED, MIXED.truncate(1), autoregression().vine.truncate(2)])
def test_saving_and_pickling(vine, tmp_path):
    vine.save(tmp_path / "vine.json")
    for again in (pcc.MarkovVine.load(tmp_path / "vine.json"), pickle.loads(pickle.dumps(vine))):
        assert again == vine
        pd.testing.assert_frame_equal(again.sample(5, rng=0), vine.sample(5, rng=0))
    with pytest.raises(ValueError, match=r"Use MarkovVine\.load"):
        pcc.Vine.load(tmp_path / "vine.json")


def without(key, **more):
    edges = {(e.first, e.second, e.given): e.copula for e in MIXED.edges}
    return {known: pair for known, pair in edges.items() if known != key} | more.get("adding", {})


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (without(("a", "b(-1)", ())), "tree 1 lacks an edge from a variable now"),
        (without(("a", "a(-1)", ("b(-1)",))), "tree 2 lacks"),
        (without(("a", "b", ())), "needs 1 edges"),
        (without(None, adding={("b", "b(-1)", ()): pcc.Frank(1)}), "is not among the edges"),
        (without(None, adding={("a(-1)", "b(-1)", ()): pcc.Frank(1)}), "repeats a,b"),
        ({("a", "b", ()): pcc.Frank(1)}, "none joins two times"),
        ({("a", "a(-2)", ()): pcc.Frank(1)}, "tree 1 lacks"),
    ],
)
def test_edges_that_form_no_stationary_vine(edges, message):
    with pytest.raises(ValueError, match=f"no stationary vine.*{message}"):
        pcc.MarkovVine.from_edges(edges)


DAYS = pd.date_range("2020-01-01", periods=40)


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        pd.bdate_range("2020-01-01", periods=41).delete(10),
        pd.date_range("2020-01-31", periods=40, freq="ME"),
        pd.date_range("2020-03-20", periods=40, tz="Europe/Dublin"),
        pd.period_range("2020Q1", periods=40, freq="Q"),
        pd.date_range("2020-03-20", periods=40, tz="Europe/Paris").astype(str),
        pd.bdate_range("2020-01-01", periods=45).delete(range(20, 25)).to_period("D"),
        pd.bdate_range("2020-01-01", periods=40, freq="C", weekmask="Sun Mon Tue Wed Thu"),
        DAYS.strftime("%d/%m/%Y"),
        DAYS.strftime("%m/%d/%Y"),
    ],
)
def test_even_dates(index):
    assert MIXED.loglik(PATH.set_axis(index)) == MIXED.loglik(PATH)


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (DAYS[::-1], "out of order: 2020-02-08 follows 2020-02-09"),
        (DAYS.insert(5, DAYS[5])[:40], "2020-01-06 is repeated"),
        (pd.date_range("2020-01-01", periods=43).delete([7, 8, 9]), "unevenly spaced: 2020-01-11"),
    ],
)
@pytest.mark.parametrize(
    "call",
    [
        MIXED.loglik,
        lambda table: pcc.fit(MIXED, table),
        lambda table: pcc.fit(MIXED, table.reset_index()),
        lambda table: pcc.fit(MIXED, table.reset_index().assign(month=table.index.to_period("M"))),
        lambda table: pcc.fit(MIXED, table.set_axis(table.index.strftime("%Y/%m/%d"))),
        lambda table: pcc.select(table, lags=1),
        pcc.VineModel(MIXED).forecast,
        pcc.VineModel(MIXED).logpdf,
    ],
)
def test_dates_that_do_not_suit_lags(index, message, call):
    with pytest.raises(ValueError, match=message):
        call(PATH.set_axis(index))


def test_a_panels_times_are_checked_within_its_series():
    panel = PATH.assign(unit=np.arange(40) // 4, born=DAYS[:10].repeat(4), time=np.arange(40) % 4)
    MIXED.loglik(panel, clusters="unit")
    for wrong in (panel.sort_values(["unit", "a"]), panel.drop(index=5)):
        with pytest.warns(pcc.VineWarning, match="In 'time', . follows"):
            MIXED.loglik(wrong, clusters="unit")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MIXED.logpdf(PATH.mask(PATH > 0.9)), "missing or censored"),
        (lambda: MIXED.logpdf(10 * PATH), r"outside \[0, 1\]"),
        (lambda: pcc.MarkovVine.dvine(["x"], [pcc.Frank(1)] * 2), "pass lags=2"),
        (lambda: pcc.MarkovVine.dvine(["x"], pcc.Frank(1), lags=0), "lags must be"),
        (lambda: pcc.MarkovVine.dvine(["x", "x(-1)"], pcc.Frank(1)), "reads as a lagged"),
        (lambda: pcc.MarkovVine.dvine(["x"], pcc.Frank([1, 2])), "varies by row"),
        (lambda: pcc.MarkovVine.dvine(["x"], pcc.Frank()).sample(3), "no value"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(ValueError, match=message):
        call()
