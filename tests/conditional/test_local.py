"""The local estimates."""

import dataclasses
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pccmodels as pcc
from tests.conditional.weighted import WEIGHTS, draw, estimate, first, others
from tests.models import ONE_PARAMETER

LINKED = [family for family in ONE_PARAMETER if family._parameters[0].link]
ONE_SIDED = [family for family in LINKED if not family._parameters[0].signed]
SIGNED = [family() for family in LINKED if family not in ONE_SIDED] + [pcc.StudentT(nu=5)]
UNROTATED = SIGNED + [family() for family in ONE_SIDED]
PAIRS = SIGNED + [family(rotation=r) for family in ONE_SIDED for r in (0, 90, 180, 270)]
POINTS, GRID = np.array([0.0, 0.45, 0.9]), np.linspace(0, 1, 61)


def wave(x):
    return 0.45 + 0.2 * np.sin(5 * x)


@pytest.fixture(scope="module")
def data():
    return draw(pcc.Frank(), wave)


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("pair", PAIRS, ids=repr)
def test_every_family_maximises_the_weighted_likelihood(pair, degree):
    data = draw(pair, wave)
    local = pcc.local_fit(pair, *data, 0.3, degree)
    expected = np.array([estimate(local.constant, *data, p, 0.3, degree) for p in POINTS])
    assert_allclose(local.parameter(POINTS), expected, rtol=1e-4)
    assert_allclose(local.tau(POINTS), type(pair)(expected, **others(pair)).tau, atol=1e-5)


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("kernel", WEIGHTS)
def test_every_kernel_maximises_the_weighted_likelihood(data, kernel, degree):
    local = pcc.local_fit(pcc.Frank, *data, 0.2, degree, kernel)
    expected = [estimate(local.constant, *data, p, 0.2, degree, kernel) for p in POINTS]
    assert_allclose(local.parameter(POINTS), expected, rtol=1e-4)


def test_the_default_is_a_line_under_epanechnikovs_kernel(data):
    expected = estimate(pcc.Frank(3), *data, 0.1, 0.2, 1, "epanechnikov")
    assert pcc.local_fit(pcc.Frank(), *data, 0.2).parameter(0.1) == pytest.approx(expected, 1e-4)


def test_a_flat_window_over_all_rows_gives_the_constant_fit(data):
    local = pcc.local_fit(pcc.Frank(), *data, 2.0, 0, "uniform")
    expected = pcc.fit(pcc.Frank(), np.column_stack(data[:2]), "stepwise").params.iloc[0]
    assert_allclose([*local.parameter(POINTS), local.constant.theta], expected, rtol=1e-6)


def test_nu_is_held_at_its_global_estimate_unless_given():
    data = draw(pcc.StudentT(nu=4), wave)
    local = pcc.local_fit(pcc.StudentT(), *data, 0.3)
    rho, nu = pcc.fit(pcc.StudentT(), np.column_stack(data[:2]), "stepwise").params
    assert local.constant.nu == pytest.approx(nu, 1e-5)
    expected = estimate(pcc.StudentT(rho, nu), *data, 0.4, 0.3)
    assert local.parameter(0.4) == pytest.approx(expected, 1e-4)
    assert pcc.local_fit(pcc.StudentT(nu=9), *data, 0.3).constant.nu == 9


@pytest.mark.parametrize("pair", UNROTATED, ids=repr)
def test_very_strong_dependence(pair):
    def tau(x):
        return 0.975 + 0.015 * x

    data = draw(pair, tau)
    local = pcc.local_fit(pair, *data, 0.3)
    assert_allclose(local.tau(GRID), tau(GRID), atol=0.015)
    expected = type(pair)(estimate(local.constant, *data, 0.5, 0.3), **others(pair))
    assert local.tau(0.5) == pytest.approx(expected.tau, abs=1e-5)


@pytest.mark.parametrize("pair", UNROTATED, ids=repr)
def test_independent_data_give_small_taus_everywhere(pair):
    local = pcc.local_fit(pair, *np.random.default_rng(0).random((3, 2000)), 0.3)
    # At an end the standard error is about 0.06. There a steep line under a log link can fit the
    # last few rows alone, so the one-sided families are held to this only inside.
    points = GRID if pair in SIGNED else GRID[3:-3]
    assert np.abs(local.tau(points)).max() < 0.2


@pytest.mark.parametrize("pair", SIGNED, ids=repr)
def test_a_signed_family_follows_a_change_of_sign(pair):
    local = pcc.local_fit(pair, *draw(pair, lambda x: 1.4 * x - 0.7, 2000), 0.2)
    assert_allclose(local.tau([0.1, 0.5, 0.9]), [-0.56, 0, 0.56], atol=0.08)


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("family", ONE_SIDED)
def test_a_one_sided_family_rests_at_independence_where_the_sign_is_wrong(family, degree):
    data = draw(pcc.Gaussian(), lambda x: 1.4 * x - 0.7, 1000)
    local = pcc.local_fit(family(), *data, 0.2, degree)
    taus = local.tau(GRID)
    assert_allclose(taus[GRID < 0.25], 0, atol=1e-4)
    assert (taus >= 0).all()
    expected = estimate(family.from_tau(0.4), *data, 0.85, 0.2, degree)
    assert local.parameter(0.85) == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize("pair", [pcc.Gaussian(), pcc.Gumbel()], ids=repr)
def test_an_estimate_does_not_depend_on_the_other_points(pair):
    # Windows of about a dozen independent rows often have two maxima.
    local = pcc.local_fit(pair, *np.random.default_rng(0).random((3, 150)), 0.07)
    assert_allclose(local.tau(GRID), [local.tau(point) for point in GRID], atol=1e-9)


def test_results_take_the_shape_of_the_points(data):
    local = pcc.local_fit(pcc.Frank(), *data, 0.3)
    assert isinstance(local.tau(0.5), float)
    assert_array_equal(local.tau(GRID[:6].reshape(2, 3)), local.tau(GRID[:6]).reshape(2, 3))
    assert local.tau([]).shape == (0,)
    assert local.bands([]).shape == (0, 2)
    assert_array_equal(local.tau([np.nan, 0.5]), [np.nan, local.tau(0.5)])


def test_a_window_needs_five_rows(data):
    u, v, x = data
    x = np.r_[x[:-9], np.linspace(2.95, 3.05, 4), np.linspace(4.95, 5.05, 5)]
    local = pcc.local_fit(pcc.Frank(), u, v, x, 0.3, degree=0)
    with pytest.warns(pcc.VineWarning, match="NaN at 3 of 5 points"):
        taus = local.tau([0.5, 2, 3, 5, np.inf])
    assert_array_equal(np.isnan(taus), [False, True, True, False, True])


def test_a_discrete_covariate_gives_each_level_its_own_fit(data):
    u, v, x = data
    level = (3 * x).astype(int)
    local = pcc.local_fit(pcc.Frank(), u, v, level, 0.8)
    groups = [np.column_stack([u, v])[level == k] for k in range(3)]
    expected = [pcc.fit(pcc.Frank(), rows, "stepwise").params.iloc[0] for rows in groups]
    assert_allclose(local.parameter([0, 1, 2]), expected, rtol=1e-5)
    with pytest.warns(pcc.VineWarning, match="too alike"):
        assert np.isnan(local.tau(0.1))  # One level alone cannot fix a line beside it.


def test_ties_in_the_covariate(data):
    u, v, x = *data[:2], data[2].round(1)
    expected = [estimate(pcc.Frank(3), u, v, x, point, 0.25) for point in POINTS]
    assert_allclose(pcc.local_fit(pcc.Frank(), u, v, x, 0.25).parameter(POINTS), expected, 1e-4)


@pytest.mark.parametrize(("shift", "factor"), [(1e9, 1e3), (0, 1e-12), (5, -1)])
def test_the_covariates_units_do_not_matter(data, shift, factor):
    u, v, x = data
    plain, moved = (pcc.local_fit(pcc.Frank(), u, v, own) for own in (x, shift + factor * x))
    assert moved.bandwidth == pytest.approx(abs(factor) * plain.bandwidth)
    assert_allclose(moved.tau(shift + factor * POINTS), plain.tau(POINTS), atol=1e-6)


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.filterwarnings("ignore:The curve bends")
def test_two_covariates_use_a_product_kernel(data, degree):
    u, v, x = data
    both = pd.DataFrame({"age": x, "depth": np.random.default_rng(1).uniform(0, 10, len(x))})
    local, points = pcc.local_fit(pcc.Frank(), u, v, both, (0.4, 6), degree), [[0.2, 3], [0.9, 8]]
    expected = [estimate(pcc.Frank(3), u, v, both.values, p, [0.4, 6], degree) for p in points]
    assert local.bandwidth == (0.4, 6)
    assert_allclose(local.parameter(points), expected, rtol=1e-4)
    swapped = pd.DataFrame(points, columns=both.columns)[["depth", "age"]]
    assert_array_equal(local.tau(swapped), local.tau(points))
    assert local.bands(points).index.names == ["age", "depth"]
    with pytest.raises(ValueError, match="pair of values"):
        local.tau([0.1, 0.2, 0.3])


def test_shuffled_rows_give_the_same_result(data):
    rows = np.column_stack([*data[:2], data[2].round(2)])
    a, b = (
        pcc.local_fit(pcc.Frank(), *own.T, left_out=50)
        for own in (rows, np.random.default_rng(1).permutation(rows))
    )
    assert_allclose(a.cv["score"], b.cv["score"], rtol=1e-9)
    assert_allclose(a.tau(GRID), b.tau(GRID), atol=1e-9)
    options = {"method": "bootstrap", "draws": 5, "rng": 0, "progressbar": False}
    assert_allclose(a.bands(POINTS, **options), b.bands(POINTS, **options), atol=1e-9)


def test_other_containers_give_the_same_result_and_are_not_kept(data):
    u, v, x = (column.copy() for column in data)
    local = pcc.local_fit(pcc.Frank(), u, v, x, 0.3)
    other = pcc.local_fit(
        pcc.Frank(), list(u), pd.Series(v, dtype="Float64"), pd.DataFrame({"age": x}), 0.3
    )
    u[:] = v[:] = x[:] = 0.5
    assert_array_equal(local.tau(GRID), other.tau(GRID))
    assert repr(other) == "LocalFit(Frank against age, bandwidth=0.3, nobs=400)"


def test_pickling(data):
    local = pcc.local_fit(pcc.Frank(), *data, [0.2, 0.4])
    copy = pickle.loads(pickle.dumps(local))
    assert_array_equal(copy.bands(GRID), local.bands(GRID))
    assert copy.cv.equals(local.cv)


def test_fifty_thousand_rows_need_little_memory():
    data = draw(pcc.Frank(), wave, 50_000)
    tracemalloc.start()
    try:
        local = pcc.local_fit(pcc.Frank(), *data, [0.03, 0.06])
        taus, bands = local.tau(GRID), local.bands(GRID)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 40e6  # One byte for each row and left-out row would be 50 MB.
    assert (np.abs(taus - wave(GRID)) < bands["upper"] - bands["lower"]).all()


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"family": pcc.BB1()}, ValueError, "no single parameter"),
        ({"family": pcc.Independence()}, ValueError, "no single parameter"),
        ({"family": "frank"}, TypeError, "must be a pair-copula"),
        ({"family": []}, ValueError, "empty list"),
        ({"family": pcc.StudentT(nu=np.full(400, 4))}, ValueError, "nu is held constant"),
        ({"u": np.linspace(0, 1, 400)}, ValueError, "pseudo_obs"),
        ({"u": np.full(400, 0.5)}, ValueError, "constant"),
        ({"v": np.r_[np.nan, np.linspace(0.1, 0.9, 399)]}, ValueError, "1 in column 'v'"),
        ({"v": [0.1, 0.2]}, ValueError, "equal length"),
        ({"u": [0.1], "v": [0.2], "x": [1]}, ValueError, "1 row"),
        ({"x": np.arange(399)}, ValueError, "each of the 400 rows"),
        ({"x": np.ones((400, 3))}, ValueError, "or two columns"),
        ({"x": np.ones(400)}, ValueError, "'x' is constant"),
        ({"x": np.r_[np.nan, 1:400]}, ValueError, "missing"),
        ({"x": np.r_[np.inf, 1:400]}, ValueError, "infinite"),
        ({"x": ["a", "b"] * 200}, ValueError, "text"),
        ({"degree": 2}, ValueError, "degree must be"),
        ({"kernel": "box"}, ValueError, "kernel must be one of"),
        ({"left_out": 0}, ValueError, "left_out must be"),
        *[
            ({"bandwidth": wrong}, ValueError, "bandwidth must be")
            for wrong in (0, -1, np.nan, np.inf, [], [0.2, -1], "wide", np.timedelta64(1, "D"))
        ],
    ],
)
def test_bad_input(data, change, error, message):
    arguments = dict(zip("uvx", data, strict=True), family=pcc.Frank())
    with pytest.raises(error, match=message):
        pcc.local_fit(**arguments | change)


def test_a_value_of_the_varying_parameter_is_ignored(data):
    blank, given = (pcc.local_fit(pair, *data, 0.3) for pair in (pcc.Frank(), pcc.Frank(-40)))
    assert first(blank.constant) == first(given.constant)


def test_a_replaced_bandwidth_is_the_one_used(data):
    wide = pcc.local_fit(pcc.Frank(), *data, 0.6)
    narrow = pcc.local_fit(pcc.Frank(), *data, 0.3)
    assert_array_equal(dataclasses.replace(wide, bandwidth=0.3).tau(POINTS), narrow.tau(POINTS))
