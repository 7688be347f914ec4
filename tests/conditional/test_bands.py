"""Pointwise bands."""

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pccmodels as pcc
from pccmodels._randomness import seeds
from tests.conditional.weighted import WEIGHTS, draw, estimate, others
from tests.monte_carlo import assert_rate, assert_spread

POINTS = np.array([0.0, 0.5, 0.8])
BOOTSTRAP = {"method": "bootstrap", "rng": 0, "progressbar": False}


@pytest.fixture(scope="module")
def data():
    return draw(pcc.Gaussian(), lambda x: 0.9 * x - 0.2)


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.filterwarnings("ignore:The curve bends")
def test_gaussian_bands_follow_the_closed_form(data, degree):
    def stabilised(rho):
        """The integral of the root of the information, (1 + rho^2) / (1 - rho^2)^2."""
        return 2**0.5 * np.arctanh(2**0.5 * rho / np.hypot(1, rho)) - np.arcsinh(rho)

    local = pcc.local_fit(pcc.Gaussian(), *data, 0.3, degree)
    bands = local.bands(POINTS, 0.9, scale="parameter")
    for point, ends in zip(POINTS, bands.to_numpy(), strict=True):
        basis = np.vander(data[2] - point, degree + 1, increasing=True)
        weighted = basis.T * WEIGHTS["epanechnikov"]((data[2] - point) / 0.3)
        error = np.linalg.norm(np.linalg.solve(weighted @ basis, weighted)[0])
        widths = stabilised(ends) - stabilised(local.parameter(point))
        assert_allclose(widths, stats.norm.ppf([0.05, 0.95]) * error, rtol=2e-3)
    assert_allclose(local.bands(POINTS, 0.9), 2 / np.pi * np.arcsin(bands))


@pytest.mark.parametrize("tau", [0.3, 0.95])
@pytest.mark.parametrize(
    "pair",
    [
        pcc.StudentT(nu=4),
        pcc.Frank(),
        pcc.Plackett(),
        pcc.Clayton(rotation=90),
        pcc.Gumbel(rotation=180),
        pcc.Joe(rotation=270),
    ],
    ids=repr,
)
def test_a_window_over_all_rows_has_the_width_of_the_observed_information(pair, tau):
    u, v, x = draw(pair, lambda x: tau, 20_000)
    local = pcc.local_fit(pair, u, v, x, 1e3, degree=0)
    hessian = pcc.Vine.dvine([0, 1], local.constant).hessian(np.column_stack([u, v]))
    lower, upper = local.bands(0.5, scale="parameter").iloc[0]
    # The observed information differs from the expected by about 1% at this size.
    assert upper - lower == pytest.approx(2 * 1.96 / np.sqrt(-hessian[0, 0]), rel=0.04)
    taus = type(pair)([lower, upper], **others(pair)).tau
    assert_allclose(local.bands(0.5).iloc[0], np.sort(taus))


@pytest.mark.parametrize(
    ("pair", "tau", "coverage"),
    [
        (pcc.Frank(), 0.5, 0.95),
        # Even an estimate of 0 has a band that reaches past 0.05, so only the lower end can miss.
        (pcc.Gumbel(), 0.05, 0.975),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:The curve bends")  # By chance, at one of so many points.
def test_analytic_bands_cover(pair, tau, coverage):
    points, hits = np.linspace(0.005, 0.995, 100), []  # Their windows of 100 rows are disjoint.
    for seed in range(10):
        bands = pcc.local_fit(pair, *draw(pair, lambda x: tau, 10_000, seed), 0.005).bands(points)
        hits += list((bands["lower"] <= tau) & (tau <= bands["upper"]))
    assert_rate(np.mean(hits), trials=len(hits), expected=coverage)


@pytest.mark.slow
@pytest.mark.parametrize(("pair", "tau"), [(pcc.Frank(), 0.5), (pcc.Gumbel(), 0.05)], ids=repr)
def test_bands_about_a_constant_do_not_warn_of_a_bend(pair, tau):
    for seed in range(80):
        local = pcc.local_fit(pair, *draw(pair, lambda x: tau, 500, seed), 0.1)
        assert local.bands(np.linspace(0.1, 0.9, 5)).notna().all(axis=None)


@pytest.mark.slow
def test_bootstrap_bands_are_as_wide_as_the_estimates_of_a_varying_tau_err():
    def tau(x):
        return 0.2 + 0.4 * x

    pair = pcc.Frank()
    points = np.linspace(0.1, 0.9, 5)  # Their windows are disjoint, so the errors are independent.
    rng = np.random.default_rng(0)
    fits = [pcc.local_fit(pair, *draw(pair, tau, 2000, rng), bandwidth=0.1) for _ in range(300)]
    estimates = np.array([local.tau(points) for local in fits])
    options = {"method": "bootstrap", "draws": 99, "rng": rng, "progressbar": False}
    lower, upper = np.moveaxis([local.bands(points, **options) for local in fits[:12]], -1, 0)
    # The quantiles of 99 draws enclose a little less than those of their distribution.
    errors = np.mean(upper - lower, axis=0) / (2 * stats.norm.ppf(0.5 + 0.95 * 0.98 / 2))
    # The slack is for the mean of 60 widths, each with an error of 13%.
    assert_spread([1.0], ((estimates - tau(points)) / errors).ravel(), slack=0.04)
    assert (abs(estimates.mean(axis=0) - tau(points)) < 0.3 * errors).all()
    assert (abs(np.mean((lower + upper) / 2 - estimates[:12], axis=0)) < 0.3 * errors).all()


def test_a_band_at_the_end_of_a_familys_range_starts_there():
    local = pcc.local_fit(pcc.Clayton(), *draw(pcc.Gaussian(), lambda x: -0.5), 0.3)
    bands = local.bands(POINTS)
    assert_allclose(bands["lower"], 0, atol=1e-6)
    assert bands["upper"].between(0.01, 0.3).all()


def resamples(x, draws):
    return [np.random.default_rng(s).choice(np.argsort(x), len(x)) for s in seeds(0, draws)]


def test_the_bootstrap_takes_quantiles_of_fits_to_resampled_rows(data):
    fits = [
        estimate(pcc.Gaussian(0.3), *(column[rows] for column in data), 0.5, 0.3)
        for rows in resamples(data[2], 9)
    ]
    local = pcc.local_fit(pcc.Gaussian(), *data, 0.3)
    bands = local.bands(0.5, 0.8, scale="parameter", draws=9, **BOOTSTRAP)
    assert_allclose(bands.iloc[0], np.quantile(fits, [0.1, 0.9]), atol=1e-5)


@pytest.mark.parametrize("method", ["ssp", "sp"])
def test_the_bootstrap_of_an_edge_ranks_and_fits_the_lower_trees_again(method):
    vine = pcc.Vine.dvine(list("abcd"), pcc.Frank(3))
    table, fits = np.log(vine.sample(200, rng=0)), []
    for rows in resamples(table["b"].to_numpy(), 3):
        drawn = table.iloc[rows]
        ab, bc, *_ = (edge.copula for edge in pcc.fit(vine, drawn, method).vine.edges)
        a, b, c, _ = pcc.pseudo_obs(drawn).to_numpy().T
        pair = ab.hfunc2(a, b), bc.hfunc1(b, c)
        fits.append(estimate(pcc.Frank(3), *pair, drawn["b"].to_numpy(), -0.7, 1.0))
    local = pcc.conditional_fit(pcc.fit(vine, table, method), ("a", "c", ("b",)), bandwidth=1.0)
    bands = local.bands(-0.7, scale="parameter", draws=3, **BOOTSTRAP)
    assert_allclose(bands.iloc[0], np.quantile(fits, [0.025, 0.975]), rtol=1e-4)


def test_the_bootstrap_does_not_depend_on_n_jobs(data):
    local = pcc.local_fit(pcc.Gaussian(), *data, 0.3)
    with joblib.parallel_config("threading"):
        one, two = (local.bands(POINTS, draws=8, n_jobs=jobs, **BOOTSTRAP) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_sparse_windows_have_no_band(data):
    x = np.r_[data[2][:-5], np.linspace(2.9, 3.1, 5)]
    local = pcc.local_fit(pcc.Gaussian(), *data[:2], x, 0.3, degree=0)
    with pytest.warns(pcc.VineWarning, match="local fit is NaN at 1 of 2"):
        assert_array_equal(local.bands([0.5, 2]).isna(), [[False] * 2, [True] * 2])
    with pytest.warns(pcc.VineWarning, match="bands are NaN at 1 of 2"):
        bands = local.bands([0.5, 3], draws=30, **BOOTSTRAP)
    assert_array_equal(bands.isna(), [[False] * 2, [True] * 2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 95}, "level"),
        ({"method": "exact"}, "method must be"),
        ({"scale": "link"}, "scale 'tau' or"),
        ({"method": "bootstrap", "draws": 0}, "draws must be"),
    ],
)
def test_bad_options(data, options, message):
    with pytest.raises(ValueError, match=message):
        pcc.local_fit(pcc.Gaussian(), *data, 0.3).bands(0.5, **options)
