"""Local likelihood on an edge of a vine, and the way back into the vine."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pccmodels as pcc
from tests.conditional.weighted import estimate

EDGE, TOP = ("a", "c", ("b",)), ("a", "d", ("b", "c"))
POINTS = np.array([8.0, 10.0, 11.5])
VINE = pcc.Vine.dvine(
    list("abcd"),
    [
        [pcc.Clayton(1.5, rotation=90), pcc.Frank(2), pcc.Frank(3)],
        [pcc.Clayton(lambda b: 0.5 + 3 * b, rotation=270), pcc.Frank(1)],
        [pcc.Frank(lambda b, c: 8 * b - 4 * c)],
    ],
)


@pytest.fixture(scope="module")
def data():
    u = VINE.sample(400, rng=0).set_index(pd.date_range("2020-01-01", periods=400))
    return u.apply(stats.norm(10, 2).ppf)


@pytest.fixture(scope="module")
def fit(data):
    return pcc.fit(VINE, data)


def arguments(vine, u):
    """The pairs that EDGE and TOP join, by h-functions."""
    (ab, bc, cd, ac, bd, _), (a, b, c, d) = (e.copula for e in vine.edges), np.asarray(u).T
    pair = ab.hfunc2(a, b), bc.hfunc1(b, c)
    return pair, (ac.hfunc2(*pair), bd.hfunc1(bc.hfunc2(b, c), cd.hfunc1(c, d)))


@pytest.mark.parametrize("method", ["ssp", "sp", "itau", "stepwise"])
def test_the_covariate_is_the_conditioning_variable_on_its_own_scale(data, method):
    if method == "stepwise":
        import pymc as pm

        fit = pcc.fit(VINE, data, method, margins=[pm.Normal] * 4)
        u = stats.norm.cdf(data, data.mean(), data.std(ddof=0))
    else:
        fit, u = pcc.fit(VINE, data, method), pcc.pseudo_obs(data)
    local, (pair, _) = pcc.conditional_fit(fit, EDGE, bandwidth=2.5), arguments(fit.vine, u)
    expected = [estimate(local.edge.copula, *pair, data["b"].values, p, 2.5) for p in POINTS]
    assert_allclose(local.parameter(POINTS), expected, rtol=1e-4)


def test_an_edge_may_be_written_in_any_way(fit):
    expected = pcc.conditional_fit(fit, EDGE, bandwidth=3).tau(POINTS)
    for edge in (("c", "a", ["b"]), fit.vine.edges[3]):
        assert_array_equal(pcc.conditional_fit(fit, edge, bandwidth=3).tau(POINTS), expected)


@pytest.mark.parametrize(
    ("edge", "covariate", "columns"),
    [
        (TOP, None, ["b", "c"]),
        (("a", "d", ("c", "b")), None, ["c", "b"]),
        (TOP, ["c", "b"], ["c", "b"]),
        (TOP, "c", ["c"]),
    ],
)
def test_one_or_two_of_several_conditioning_variables(fit, data, edge, covariate, columns):
    local, point = pcc.conditional_fit(fit, edge, covariate, 4), [11, 9][: len(columns)]
    pair = arguments(fit.vine, pcc.pseudo_obs(data))[1]
    expected = estimate(pcc.Frank(2), *pair, data[columns].values, point, 4)
    assert_allclose(local.parameter(point), expected, rtol=1e-4)


def test_time_as_the_covariate_of_a_first_tree_edge(fit, data):
    local = pcc.conditional_fit(fit, ("b", "c", ()), data.index, 100, 0, "tricube")
    b, c = pcc.pseudo_obs(data[["b", "c"]]).to_numpy().T
    expected = estimate(pcc.Frank(2), b, c, np.arange(400), 31, 100, 0, "tricube")
    assert local.parameter("2020-02-01") == pytest.approx(expected, 1e-4)


def test_integer_labels_and_the_tables_own_names(data):
    named, numbered = (
        pcc.fit(pcc.Vine.dvine(order, pcc.Frank()), data) for order in (list("bacd"), [1, 0, 2, 3])
    )
    expected = pcc.conditional_fit(named, ("b", "c", ("a",)), bandwidth=3).tau(POINTS)
    for covariate in (None, 0, "a"):
        local = pcc.conditional_fit(numbered, (1, 2, (0,)), covariate, 3)
        assert_allclose(local.tau(POINTS), expected, atol=1e-9)


def test_an_independence_edge_takes_franks_family(data):
    vine = pcc.Vine.dvine(list("abc"), [[pcc.Frank()] * 2, [pcc.Independence()]])
    local = pcc.conditional_fit(pcc.fit(vine, data), EDGE, bandwidth=3)
    chosen = pcc.conditional_fit(pcc.fit(vine, data), EDGE, bandwidth=3, family=pcc.Gaussian)
    assert type(local.to_vine().edges[2].copula) is pcc.Frank
    assert type(chosen.to_vine().edges[2].copula) is pcc.Gaussian


@pytest.mark.parametrize(
    ("edge", "covariate", "message"),
    [
        (("a", "d", ()), None, "no edge"),
        (("a", "b", ()), None, "no conditioning variable"),
        (EDGE, "a", "other than the two"),
        (EDGE, "z", "names 'z'"),
        (TOP, ["b", "b"], "twice"),
        (EDGE, np.arange(5), "each of the 400 rows"),
    ],
)
def test_bad_input(fit, edge, covariate, message):
    with pytest.raises(ValueError, match=message):
        pcc.conditional_fit(fit, edge, covariate)


def test_three_conditioning_variables_need_a_choice():
    vine = pcc.Vine.dvine(range(5), pcc.Frank(1))
    with pytest.raises(ValueError, match="Name one or two"):
        pcc.conditional_fit(pcc.fit(vine, vine.sample(50, rng=0)), (0, 4, (1, 2, 3)))
    with pytest.raises(TypeError, match="result of `fit`"):
        pcc.conditional_fit(vine, (0, 2, (1,)))


@pytest.mark.parametrize("decimals", [12, 1])
def test_to_vine_gives_each_row_the_local_estimate(data, decimals):
    table = data[["a", "b", "c"]].round({"b": decimals})
    first = [pcc.Clayton(rotation=90), pcc.Frank()]
    fit = pcc.fit(pcc.Vine.dvine(list("abc"), [first, [pcc.Clayton(rotation=270)]]), table)
    local, u = pcc.conditional_fit(fit, EDGE, bandwidth=4), pcc.pseudo_obs(table)
    (ab, bc, _), (a, b, c) = (edge.copula for edge in fit.vine.edges), u.to_numpy().T
    varying = pcc.Clayton(local.parameter(table["b"]), rotation=270)
    expected = ab.logpdf(a, b) + bc.logpdf(b, c) + varying.logpdf(ab.hfunc2(a, b), bc.hfunc1(b, c))
    assert_allclose(local.to_vine().logpdf(u), expected, atol=1e-9)


def test_to_vine_is_constant_beyond_the_data(fit, data):
    local = pcc.conditional_fit(fit, EDGE, bandwidth=4)
    function = local.to_vine().edges[3].copula.theta
    assert_allclose(
        function(np.array([1e-9, 1 - 1e-9])), local.parameter(data.b.agg(["min", "max"]))
    )


@pytest.mark.parametrize("covariate", ["c", ["c", "b"]], ids=str)
def test_to_vine_reads_its_arguments_in_the_order_of_given(fit, data, covariate):
    local, u = pcc.conditional_fit(fit, TOP, covariate, 9), pcc.pseudo_obs(data)
    found = local.to_vine().edges[5].copula.theta(u["b"].values, u["c"].values)
    assert_allclose(found, local.parameter(data[covariate]), atol=0.05)  # Theta spans about 10.


def test_to_vine_samples_with_the_fitted_curve(fit):
    vine = pcc.conditional_fit(fit, EDGE, bandwidth=4).to_vine()
    for b in (0.1, 0.9):
        u = vine.truncate(2).sample(4000, rng=0, given={"b": b})
        ab, bc, _, varying = (edge.copula for edge in vine.edges[:4])
        found = stats.kendalltau(ab.hfunc2(u["a"], b), bc.hfunc1(b, u["c"])).statistic
        expected = pcc.Clayton(varying.theta(np.array(b)), rotation=270).tau
        assert found == pytest.approx(expected, abs=0.035)  # Over three standard errors.


@pytest.mark.filterwarnings("ignore:The pair's own values depend")
def test_to_vine_gives_a_value_a_row_for_any_other_covariate(fit, data):
    shuffled = np.random.default_rng(0).permutation(data.index)
    for covariate, x in ((shuffled, shuffled), ("d", data["d"]), (["d", "b"], data[["d", "b"]])):
        local = pcc.conditional_fit(fit, EDGE, covariate, 200, family=pcc.Frank())
        assert_allclose(local.to_vine().edges[3].copula.theta, local.parameter(x), atol=1e-9)


def test_to_vine_interpolates_between_many_rows():
    time = np.linspace(0, 1, 5000)
    fit = pcc.fit(pcc.Frank(), pcc.Frank(8 * time).sample(5000, rng=0))
    local = pcc.conditional_fit(fit, (0, 1, ()), time, 0.1)
    found = local.to_vine().edges[0].copula.theta
    assert_allclose(found[::97], local.parameter(time[::97]), atol=2e-3)


def test_to_vine_fills_empty_windows_with_a_warning(fit):
    x = np.r_[np.linspace(0, 1, 399), 5]
    with pytest.warns(pcc.VineWarning, match="At 1 of 400 points"):
        theta = pcc.conditional_fit(fit, TOP, x, 0.3).to_vine().edges[5].copula.theta
    assert theta[-1] == theta[-2]
    with pytest.raises(ValueError, match="Every window"):
        pcc.conditional_fit(fit, TOP, x, 1e-4).to_vine()


@pytest.mark.parametrize("covariate", ["c", None])
def test_to_vine_inside_pymc(fit, data, covariate):
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    vine, u = pcc.conditional_fit(fit, TOP, covariate, 9).to_vine(), pcc.pseudo_obs(data)
    with pm.Model() as model:
        pcc.VineCopula("u", vine, observed=u)
    assert model.compile_logp(mode="FAST_COMPILE")({}) == pytest.approx(vine.loglik(u), 1e-10)

    row, point = pt.dvector(), np.array([0.31, 0.62, 0.43, 0.74])
    slope = pt.grad(pm.logp(pcc.VineCopula.dist(vine), row), row)
    steps = 1e-6 * np.eye(4)
    expected = (vine.logpdf(point + steps) - vine.logpdf(point - steps)) / 2e-6
    assert_allclose(pytensor.function([row], slope, mode="FAST_COMPILE")(point), expected, 1e-5)


def test_pickling(fit, data):
    local, u = pcc.conditional_fit(fit, EDGE, bandwidth=4), pcc.pseudo_obs(data)
    options = {"method": "bootstrap", "draws": 2, "rng": 0, "progressbar": False}
    bands, vine = local.bands(POINTS, **options), local.to_vine()
    local_copy, vine_copy = pickle.loads(pickle.dumps((local, vine)))
    assert_array_equal(local_copy.bands(POINTS, **options), bands)
    assert_array_equal(vine_copy.logpdf(u), vine.logpdf(u))


@pytest.mark.parametrize("dated", [False, True])
def test_the_plot_draws_the_curve_and_the_constant(fit, data, dated):
    x = data.index.tz_localize("Asia/Tokyo") if dated else data["b"]
    local = pcc.conditional_fit(fit, EDGE, x, 200 if dated else 4)
    ax = pcc.plots.conditional_tau(local)
    curve, constant = ax.lines
    assert_allclose(curve.get_ydata(), local.tau(curve.get_xdata()), atol=1e-6)
    assert_allclose(constant.get_ydata(), fit.vine.edges[3].copula.tau, atol=1e-6)
