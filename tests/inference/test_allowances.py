"""What the bootstrap's intervals and the tests allow for."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pccmodels as pcc
from pccmodels._diagnostics.bias import without_bias
from pccmodels._fit.evidence import evidence_of
from pccmodels._fit.result import solution_of
from pccmodels._inference import variation

QUIET = {"rng": 0, "progressbar": False}


def test_basic_intervals_reflect_the_quantiles_on_the_working_scale():
    fit = pcc.fit(pcc.Gaussian(), pcc.Gaussian(0.7).sample(200, rng=0))
    result = pcc.bootstrap(fit, 60, **QUIET)
    quantiles = np.quantile(result.draws, [0.05, 0.95])
    assert_allclose(result.confint(0.9, "percentile").iloc[0], quantiles)
    reflected = np.tanh(2 * np.arctanh(fit.params.iloc[0]) - np.arctanh(quantiles[::-1]))
    assert_allclose(result.confint(0.9).iloc[0], reflected)
    assert_allclose(result.bias, result.draws.mean() - fit.params)
    with pytest.raises(ValueError, match="'basic' or 'percentile'"):
        result.confint(method="bca")


def test_an_estimate_on_a_bound_has_an_interval_that_leaves_it():
    fit = pcc.fit(pcc.Clayton(), pcc.Gaussian(-0.1).sample(200, rng=0))
    lower, upper = pcc.bootstrap(fit, 60, **QUIET).confint().iloc[0]
    assert lower == fit.params.iloc[0] == 0
    assert 0.05 < upper < 0.4


@pytest.mark.filterwarnings("ignore:The ranks bias")
def test_basic_intervals_move_against_a_bias_that_percentiles_double():
    vine = pcc.Vine.dvine(list("abcde"), pcc.Gumbel(2.0))
    fit = pcc.fit(vine, vine.sample(1000, rng=0))
    result = pcc.bootstrap(fit, 60, **QUIET)
    with pytest.warns(pcc.VineWarning, match=r"theta\[a,e\|b,c,d\].*method='basic'"):
        percentile = result.confint(method="percentile").iloc[-1]
    with warnings.catch_warnings(action="ignore"):
        basic = result.confint().iloc[-1]
    assert percentile.mean() < fit.params.iloc[-1] < basic.mean()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pccmodels.VineWarning")
def test_basic_intervals_mostly_cover_a_biased_estimate():
    vine = pcc.Vine.dvine(list("abcde"), pcc.Gumbel(2.0))
    fits = (pcc.fit(vine, vine.sample(1000, rng=seed)) for seed in range(30))
    intervals = pd.DataFrame([pcc.bootstrap(fit, 79, **QUIET).confint().iloc[-1] for fit in fits])
    hits = np.sum((intervals["lower"] < 2) & (intervals["upper"] > 2))
    assert hits >= stats.binom.ppf(0.003, 30, 0.85)


@pytest.mark.filterwarnings("ignore:The ranks bias")
def test_the_tests_simulate_from_estimates_without_their_bias():
    vine = pcc.Vine.dvine(list("abcd"), pcc.Clayton(2.88))
    solutions = [solution_of(pcc.fit(vine, vine.sample(500, rng=seed)), "") for seed in range(4)]
    plain = np.mean([solution.estimates[-1] for solution in solutions])
    corrected = np.mean([without_bias(solution).estimates[-1] for solution in solutions])
    assert abs(corrected - 2.88) < 0.5 * abs(plain - 2.88)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("ssp", {}),
        ("sp", {"weights": np.linspace(1, 3, 400)}),
        ("ssp", {"discrete": ["b"]}),
        ("ifm", {"margins": pm.Normal}),
    ],
    ids=["ranks", "weights", "cells", "margins"],
)
def test_the_variance_in_vuongs_test_agrees_with_a_bootstrap(method, options):
    truth = pcc.Vine.dvine(list("abc"), [[pcc.Gaussian(0.85)] * 2, [pcc.Gaussian(0.4)]])
    data = truth.sample(400, rng=0).apply(stats.norm.ppf)
    if "discrete" in options:
        data["b"] = data["b"].round()
    rivals = [pcc.Vine(truth.structure, pcc.Clayton(rotation=turn)) for turn in (0, 180)]
    solutions = [solution_of(pcc.fit(vine, data, method, **options), "") for vine in rivals]
    influences = [evidence_of(solution).influence for solution in solutions]
    by_formula = np.linalg.norm(
        variation.by_influence(*influences, solutions[0].sample.design).lead
    )
    by_bootstrap = np.linalg.norm(variation.by_bootstrap(*solutions).lead)
    # The bootstrap's 200 draws leave it an error of 5%.
    assert by_formula == pytest.approx(by_bootstrap, rel=0.15)


def test_vuongs_test_allows_for_a_fit_in_stages_as_the_infinitesimal_jackknife_does():
    # A stepwise fit does not maximise the likelihood, so its estimates' errors move that too.
    truth = pcc.Vine.dvine(list("abc"), [[pcc.Gaussian(0.7)] * 2, [pcc.Gaussian(0.7)]])
    u = truth.sample(40, rng=0)
    rivals = [pcc.Vine(truth.structure, pcc.Clayton(rotation=turn)) for turn in (0, 180)]

    def fits(weights=None):
        return [pcc.fit(vine, u, "stepwise", weights=weights) for vine in rivals]

    def lead(weights=None):
        first, second = fits(weights)
        return first.loglik - second.loglik

    influences = [(lead(1 + step) - lead(1 - step)) / 0.02 for step in 0.01 * np.eye(len(u))]
    expected = lead() / np.linalg.norm(influences)
    assert pcc.vuong_test(*fits()).statistic == pytest.approx(expected, rel=1e-3)


def test_nested_fits_of_one_density_are_not_told_apart():
    for seed in range(15):
        data = pcc.Gaussian(0.5).sample(500, rng=seed)
        fits = [pcc.fit(pair, data) for pair in (pcc.Gaussian(), pcc.StudentT())]
        assert pcc.compare_fits(fits)["pvalue"].iloc[1] > 0.05


def test_nested_fits_of_two_densities_are():
    data = pcc.StudentT(0.5, 3).sample(1500, rng=0)
    table = pcc.compare_fits([pcc.fit(pair, data) for pair in (pcc.Gaussian(), pcc.StudentT())])
    assert table["pvalue"].iloc[1] < 0.001


def test_clarkes_test_and_criterion_warn():
    data = pcc.Gaussian(0.5).sample(200, rng=0)
    with pytest.warns(pcc.VineWarning, match="far too small"):
        pcc.clarke_test(pcc.fit(pcc.Frank(), data), pcc.fit(pcc.Gaussian(), data))
    with pytest.warns(pcc.VineWarning, match="median row"):
        pcc.select(data, criterion="clarke", progressbar=False)


def test_the_evidence_against_a_vine_grows_with_its_wrong_edges():
    def excess(size):
        tree = [[pcc.StudentT(0.5, 3)] * (size - 1)]
        gaussian = pcc.Vine.dvine(range(size), [[pcc.Gaussian(0.5)] * (size - 1)])
        tests = [
            pcc.gof_test(pcc.fit(gaussian, truth.sample(300, rng=size)), 19, **QUIET)
            for truth in (pcc.Vine.dvine(range(size), tree), gaussian)
        ]
        assert tests[0].pvalue == 0.05
        return tests[0].statistic - tests[1].statistic

    assert excess(20) > excess(5)


def test_dependence_beyond_the_last_tree_counts_against_a_vine():
    vine = pcc.Vine.dvine(range(4), pcc.Gaussian(0.4))
    fit = pcc.fit(vine.truncate(1), vine.sample(300, rng=0))
    assert pcc.gof_test(fit, 39, **QUIET).pvalue == 0.025


@pytest.fixture(scope="module")
def one_wrong_edge():
    truth = pcc.Vine.dvine(list("abc"), [[pcc.Gumbel(2.0), pcc.Frank(4.0)], [pcc.Clayton(2.0)]])
    data = truth.sample(300, rng=0).set_axis(pd.date_range("2020", periods=300))
    model = pcc.Vine.dvine(list("abc"), [[pcc.Gumbel(), pcc.Frank()], [pcc.Gumbel()]])
    return pcc.fit(model, data), data


def test_an_edge_is_tested_alone(one_wrong_edge):
    fit, data = one_wrong_edge
    first, _, last = (pcc.gof_test(fit, 39, edge=edge, **QUIET) for edge in fit.vine.edges)
    assert last.pvalue == 0.025 < first.pvalue
    by_itself = pcc.gof_test(pcc.fit(pcc.Gumbel(), data[["a", "b"]]), 1, **QUIET)
    assert first.statistic == pytest.approx(by_itself.statistic)
    with pytest.raises(ValueError, match="no edge"):
        pcc.gof_test(fit, edge=("a", "c", ()))


def test_an_edges_pseudo_observations_are_its_h_functions(one_wrong_edge):
    fit, data = one_wrong_edge
    u = pcc.pseudo_obs(data)
    ab, bc, last = fit.vine.edges
    pd.testing.assert_frame_equal(fit.pseudo_obs(ab), u[["a", "b"]])
    expected = u.assign(a=ab.copula.hfunc2(u.a, u.b), c=bc.copula.hfunc1(u.b, u.c))
    pd.testing.assert_frame_equal(fit.pseudo_obs(last), expected[["a", "c"]])
    pd.testing.assert_frame_equal(fit.pseudo_obs(("c", "a", ("b",))), expected[["c", "a"]])
    unnamed = pcc.fit(pcc.Gumbel(), data[["a", "b"]].to_numpy()).pseudo_obs((0, 1, ()))
    assert_allclose(unnamed, u[["a", "b"]])


def test_the_pseudo_observations_of_conditional_cells_warn():
    vine = pcc.Vine.dvine(list("abc"), pcc.Gaussian(0.5))
    data = vine.sample(200, rng=0)
    fit = pcc.fit(vine, data.assign(a=data["a"] > 0.5))
    assert fit.pseudo_obs(("a", "b"))["a"].nunique() == 2
    with pytest.warns(pcc.VineWarning, match="middles of its cells"):
        fit.pseudo_obs(vine.edges[-1])


@pytest.mark.parametrize("covariate", [None, "b", "dates"])
def test_their_plot_has_a_dot_for_each_row(one_wrong_edge, covariate):

    fit, data = one_wrong_edge
    edge = fit.vine.edges[-1]
    ax = pcc.plots.pseudo_obs(fit, edge, data.index if covariate == "dates" else covariate)
    [dots] = ax.collections
    order = np.argsort(dots.get_array())
    expected = fit.pseudo_obs(edge)
    if covariate != "dates":
        expected = expected.iloc[np.argsort(data["b"].to_numpy())]
    assert_allclose(dots.get_offsets()[order], expected)


def test_the_test_of_fit_warns_where_the_estimates_are_biased():
    vine = pcc.Vine.dvine(list("abcde"), pcc.Clayton(2.88))
    with pytest.warns(pcc.VineWarning, match="ranks bias"):
        fit = pcc.fit(vine, vine.sample(1000, rng=0))
    with pytest.warns(pcc.VineWarning, match=r"a,e\|b,c,d.*rejects a true vine too often"):
        pcc.gof_test(fit, draws=19, rng=0, progressbar=False)
    assert pcc.gof_test(fit, 19, rng=0, edge=("a", "b", ()), progressbar=False).pvalue > 0
