"""`Nonparametric`, against pyvinecopulib's TLL, quadrature and known shapes."""

import json
import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import pyvinecopulib as pv
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pccmodels as pcc
from pccmodels._families.balancing import balanced
from pccmodels._families.surface import grid_of
from tests.uncertainty.test_covariance import slopes
from tests.vine.test_discrete import outcomes, probabilities

TLL = pv.FitControlsVinecop(family_set=[pv.BicopFamily.tll])
DEFAULTS = [pcc.Independence, pcc.Gaussian, pcc.StudentT, pcc.Clayton, pcc.Gumbel, pcc.Frank]
DEFAULTS += [pcc.Joe, pcc.BB1, pcc.BB7]
POINTS = np.random.default_rng(0).random((200, 2))


def hump(rows, seed=0):
    x, noise, other = np.random.default_rng(seed).normal(size=(3, rows))
    return pd.DataFrame({"x": x, "y": 0.5 * noise - x**2, "z": x + 0.3 * noise + other})


def estimate(data, **options):
    return pcc.fit(pcc.Nonparametric(), data, **options).vine.edges[0].copula


@pytest.fixture(scope="module")
def pair():
    return estimate(hump(500)[["x", "y"]])


@pytest.fixture(scope="module")
def vine():
    pairs = [[pcc.Nonparametric(), pcc.Gaussian()], [pcc.Frank()]]
    return pcc.fit(pcc.Vine.dvine(["y", "x", "z"], pairs), hump(500)).vine


def test_every_function_is_that_of_tll(pair):
    peer = pcc.Vine.dvine(range(2), pair).to_pyvinecopulib()
    bicop = peer.get_pair_copula(0, 0)
    points = np.asfortranarray(POINTS)
    ours = pcc.Vine.from_pyvinecopulib(peer).edges[0].copula
    for name in ("pdf", "cdf", "hfunc1", "hfunc2", "hinv1", "hinv2"):
        expected = getattr(bicop, name)(points)
        np.testing.assert_allclose(getattr(ours, name)(*POINTS.T), expected, atol=1e-8)
    np.testing.assert_allclose(peer.pdf(points), pair.pdf(*POINTS.T), rtol=1e-10)
    assert ours.degrees_of_freedom == bicop.npars == pair.degrees_of_freedom


def test_a_vine_that_pyvinecopulib_fitted_loads(tmp_path):
    u = np.asfortranarray(pcc.pseudo_obs(hump(400)))
    peer = pv.Vinecop.from_data(u, controls=TLL)
    peer.to_file(str(tmp_path / "theirs.json"))
    ours = pcc.Vine.from_pyvinecopulib(tmp_path / "theirs.json")
    np.testing.assert_allclose(ours.pdf(u), peer.pdf(u), rtol=1e-8)
    np.testing.assert_allclose(ours.to_pyvinecopulib().pdf(u), peer.pdf(u), rtol=1e-8)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.integers(12, 300), st.floats(0.01, 3), st.integers(0, 5))
@pytest.mark.filterwarnings("ignore:There are only")
def test_any_estimate_is_a_copula(seed, rows, noise, decimals):
    x, other = np.random.default_rng(seed).normal(size=(2, rows))
    data = np.column_stack([x, np.sin(3 * x) + noise * other]).round(decimals + 1)
    fitted = estimate(data, discrete=seed % 2 == 0 or decimals == 0)
    edge = np.full(200, 1 - 1e-15)
    np.testing.assert_allclose(fitted.cdf(POINTS[:, 0], edge), POINTS[:, 0], atol=1e-10)
    np.testing.assert_allclose(fitted.cdf(edge, POINTS[:, 0]), POINTS[:, 0], atol=1e-10)
    left, right = outcomes([[1e-6, 0.3, 0.9], [0.5, 0.999]])
    masses = probabilities(pcc.Vine.dvine(range(2), fitted), left, right)
    assert masses.sum() == pytest.approx(1, abs=1e-9)


def test_the_tails_are_bounded_and_keep_their_digits(pair):
    corner = pair.pdf(1e-200, 1e-200)
    assert pair.cdf(1e-100, 1e-100) == pytest.approx(1e-200 * corner, rel=1e-9, abs=0)
    assert pair.hfunc1(1e-100, 1e-250) == pytest.approx(1e-250 * corner, rel=1e-9, abs=0)
    assert pair.hinv1(0.4, pair.hfunc1(0.4, 1e-80)) == pytest.approx(1e-80, rel=1e-9, abs=0)
    assert pair.tail_dependence == (0, 0)
    assert np.isnan(pair.pdf([np.nan, 0.5], [0.5, np.nan])).all()


def test_a_parametric_copula_is_recovered_with_its_tau():
    truth = pcc.Frank(-6.0)
    fitted = estimate(truth.sample(3000, rng=0))
    new = truth.sample(20_000, rng=1).T
    assert np.mean(truth.logpdf(*new) - fitted.logpdf(*new)) < 0.015
    assert fitted.tau == pytest.approx(stats.kendalltau(*fitted.sample(50_000, 0).T)[0], abs=0.008)


def test_cells_and_weights_enter_the_estimate():
    truth = pcc.Gaussian(0.7)
    counts = stats.poisson(1.5).ppf(truth.sample(3000, rng=0))
    assert estimate(counts).tau == pytest.approx(truth.tau, abs=0.03)
    both = np.vstack([truth.sample(1500, rng=0), pcc.Gaussian(-0.7).sample(1500, rng=1)])
    assert estimate(both, weights=np.repeat([1, 1e-3], 1500)).tau == pytest.approx(0.49, abs=0.04)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The ranks bias")
def test_near_perfect_dependence_is_fitted():
    truth = pcc.Gaussian(0.998)
    u = truth.sample(2000, rng=0)
    fitted = estimate(u)
    edge = np.full(200, 1 - 1e-15)
    np.testing.assert_allclose(fitted.cdf(POINTS[:, 0], edge), POINTS[:, 0], atol=1e-10)
    new = truth.sample(5000, rng=1).T
    assert fitted.logpdf(*new).mean() > pcc.Gaussian(0.99).logpdf(*new).mean() - 0.1
    fit = pcc.select(u, families=[pcc.Gaussian, pcc.Nonparametric], progressbar=False)
    assert fit.params.to_dict() == {"rho[0,1]": pytest.approx(0.998, abs=5e-4)}


def test_margins_are_uniform_even_where_scaling_stalls():
    areas = grid_of(30).areas
    distances = np.subtract.outer(np.arange(30), np.arange(30) + 0.4)
    heights = np.exp(-4 * distances**2) + 1e-30
    copula, corrected = balanced(heights, areas, areas, max_iterations=50)
    assert 0 < corrected < 0.1 and copula.min() > 0
    np.testing.assert_allclose([copula @ areas, areas @ copula], 1, rtol=1e-12)


def chances_by_level(copula, x, y):
    """P(y = 1) at each level of x, from the copula's CDF."""
    breaks = np.r_[0, np.cumsum(np.bincount(x)) / len(x)].clip(1e-15, 1 - 1e-15)
    return 1 - np.diff(copula.cdf(breaks, 1 - y.mean())) / np.diff(breaks)


@pytest.mark.parametrize(
    ("chances", "tolerance"),
    [([0.9, 0.05, 0.9], 0.001), ([0.1, 0.9] * 6, 0.001), ([1, 0, 1], 0.011)],
    ids=str,
)
def test_a_table_with_jumps_gives_its_own_shares(chances, tolerance):
    rng = np.random.default_rng(0)
    x = rng.integers(len(chances), size=200_000)
    y = rng.random(len(x)) < np.array(chances)[x]
    fit = pcc.fit(pcc.Nonparametric(), np.c_[x, y])
    fitted = fit.vine.edges[0].copula
    shares = np.bincount(x, y) / np.bincount(x)
    found = chances_by_level(fitted, x, y)
    np.testing.assert_allclose(found, shares, atol=tolerance)
    assert fitted.degrees_of_freedom == len(chances) - 1
    gain = stats.bernoulli(found[x]).logpmf(y) - stats.bernoulli(y.mean()).logpmf(y)
    assert fit.loglik == pytest.approx(gain.sum(), rel=1e-8)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)], ids=["first", "second"])
def test_a_continuous_variable_may_jump_between_levels(order, tmp_path):
    rng = np.random.default_rng(0)
    x = rng.integers(3, size=1500)
    y = np.array([1.0, -1.0, 1.0])[x] + rng.normal(size=len(x))
    fit = pcc.fit(pcc.Nonparametric(), np.c_[x, y][:, order])
    level, draw = fit.sample(40_000, rng=0)[:, order].T
    means = [draw[level == k].mean() for k in range(3)]
    np.testing.assert_allclose(means, np.bincount(x, y) / np.bincount(x), atol=0.06)
    assert fit.vine.edges[0].copula.degrees_of_freedom < 25

    fit.vine.save(tmp_path / "vine.json")
    assert pcc.Vine.load(tmp_path / "vine.json") == fit.vine
    peer = fit.vine.to_pyvinecopulib()
    np.testing.assert_allclose(peer.pdf(np.asfortranarray(POINTS)), fit.vine.pdf(POINTS), rtol=1e-6)


def test_degrees_of_freedom_over_cells_are_near_what_chance_gains():
    # Under independence, twice the log-likelihood is a chi-square with about that mean.
    rng = np.random.default_rng(0)
    tables = (np.c_[rng.random(300) < 0.4, rng.random(300)] for _ in range(30))
    fits = [pcc.fit(pcc.Nonparametric(), table) for table in tables]
    counted = np.mean([fit.vine.edges[0].copula.degrees_of_freedom for fit in fits])
    assert counted == pytest.approx(2 * np.mean([fit.loglik for fit in fits]), abs=1.5)


def test_it_has_no_parameters_but_counts_in_the_criteria(vine):
    data = hump(500)
    fit = pcc.fit(vine, data)
    count = 2 + fit.vine.edges[0].copula.degrees_of_freedom
    assert list(fit.params.index) == ["rho[x,z]", "theta[y,z|x]"]
    assert fit.loglik == pytest.approx(fit.vine.loglik(pcc.pseudo_obs(data)))
    assert fit.aic == pytest.approx(2 * count - 2 * fit.loglik)
    assert fit.bic == pytest.approx(np.log(500) * count - 2 * fit.loglik)
    assert "nonparametric edges taken as known" in fit.summary()["covariance"].iloc[0]
    assert pcc.compare_fits([fit])["parameters"].iloc[0] == pytest.approx(count)
    assert pcc.bootstrap(fit, 3, rng=0, progressbar=False).failed == 0


@pytest.mark.parametrize(("method", "margins"), [("sp", None), ("itau", None), ("ml", pm.Normal)])
def test_fits_go_through_it_from_the_tree_below(method, margins):
    truth = pcc.Vine.dvine(range(3), [[pcc.Gaussian(0.6), pcc.Frank(3.0)], [pcc.Clayton(2.0)]])
    template = pcc.Vine(truth.structure, [[pcc.Gaussian(), pcc.Frank()], [pcc.Nonparametric()]])
    for seed in range(4):
        fit = pcc.fit(template, stats.norm.ppf(truth.sample(600, rng=seed)), method, margins)
        assert fit.converged
        np.testing.assert_allclose(fit.params[:2], [0.6, 3.0], rtol=0.3)


def test_its_derivatives_in_its_arguments(pair):
    vine = pcc.Vine.dvine(range(3), [[pcc.Gaussian(0.6), pcc.Frank(3.0)], [pair]])
    u = vine.sample(30, rng=0)
    expected = slopes(lambda t: vine.with_parameters(t).logpdf(u), np.array([0.6, 3.0]), 1e-7)
    np.testing.assert_allclose(vine.score(u, None), expected, rtol=1e-5, atol=1e-6)


def test_files_and_pickles_keep_it(vine, tmp_path):
    vine.save(tmp_path / "vine.json")
    assert json.loads((tmp_path / "vine.json").read_text())["version"] == 2
    for again in (pcc.Vine.load(tmp_path / "vine.json"), pickle.loads(pickle.dumps(vine))):
        assert again == vine
        pd.testing.assert_frame_equal(again.sample(5, rng=0), vine.sample(5, rng=0))
    assert pcc.fit(vine, hump(500, seed=1)).vine.edges[0] != vine.edges[0]
    with pytest.raises(ValueError, match="no Nonparametric family"):
        vine.to_r_matrices()


def test_a_blank_one_says_that_it_needs_a_fit():
    for use in (lambda p: p.pdf(0.5, 0.5), lambda p: p.cdf(0.5, 0.5), lambda p: p.tau):
        with pytest.raises(ValueError, match=r"no estimate yet.*`fit`"):
            use(pcc.Nonparametric())


@pytest.mark.parametrize("structure", ["rvine", "cvine", "dvine"])
def test_selection_sees_a_hump_that_tau_does_not(structure):
    families = [pcc.Independence, pcc.Gaussian, pcc.Nonparametric]
    fit = pcc.select(hump(600), structure, families, "bic", 0.05, progressbar=False)
    first_tree = {frozenset([e.first, e.second]): type(e.copula) for e in fit.vine.edges[:2]}
    assert first_tree == {frozenset("xy"): pcc.Nonparametric, frozenset("xz"): pcc.Gaussian}


@pytest.mark.slow
def test_the_test_for_any_shape_holds_its_level():
    from tests.monte_carlo import assert_rate

    rng = np.random.default_rng(0)
    families = [pcc.Gaussian, pcc.Nonparametric]
    tables = (np.c_[rng.poisson(1, 200), rng.random(200)] for _ in range(400))
    fits = (pcc.select(t, "rvine", families, "aic", 0.1, progressbar=False) for t in tables)
    assert_rate(np.mean([fit.loglik != 0 for fit in fits]), 400, 0.1)


def held_out(u, families):
    fit = pcc.select(u[::2], families=families, discrete=(), serial=False, progressbar=False)
    return fit.vine.logpdf(u[1::2]).mean()


def test_on_bicycle_rentals_it_is_as_good_as_tll(real_data):
    u = pcc.pseudo_obs(real_data("bike_day")[["temp", "hum", "windspeed", "cnt", "instant"]])
    peer = pv.Vinecop.from_data(np.asfortranarray(u[::2]), controls=TLL)
    expected = np.log(peer.pdf(np.asfortranarray(u[1::2]))).mean()
    assert held_out(u, [*DEFAULTS, pcc.Nonparametric]) > expected - 0.03


def test_on_uranium_it_does_no_harm(real_data):
    u = pcc.pseudo_obs(real_data("uranium"))
    assert held_out(u, [*DEFAULTS, pcc.Nonparametric]) > held_out(u, DEFAULTS) - 0.03
