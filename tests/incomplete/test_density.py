"""The integrated density, against closed forms and brute force."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pccmodels as pcc
from pccmodels._vine.incomplete import sampling
from tests.incomplete.tables import (
    CURVED,
    TRIPLE,
    allowing_gaps,
    closed,
    normal_logpdf,
    summed_over_complete_rows,
    with_gaps,
)
from tests.model.gaussian import Normal, correlation

pytestmark = allowing_gaps
NAN, INF = np.nan, np.inf
SKEWED = [stats.gamma(2), stats.norm(1, 2), stats.lognorm(0.5), stats.expon()]


def gaussian(kind, *rhos, size=5):
    trees = [[pcc.Gaussian(rho)] * (size - 1 - t) for t, rho in enumerate(rhos)]
    vine = kind([f"x{k}" for k in range(size)], trees)
    return pcc.VineModel(vine, [stats.norm()] * size), correlation(vine)


@pytest.mark.parametrize("kind", [pcc.Vine.dvine, pcc.Vine.cvine])
@pytest.mark.parametrize("rhos", [(0.6, 0.3, 0.2, 0.1), (0.95, 0.6, 0.5, 0.3), (0.8,) * 4])
def test_a_fifth_of_the_cells_missing(kind, rhos):
    model, cov = gaussian(kind, *rhos)
    rows = with_gaps(model.sample(500, rng=1), 0.2, rng=2)
    errors = model.logpdf(rows) - normal_logpdf(np.zeros(5), cov, rows)
    assert abs(errors.sum()) < 0.1
    assert np.abs(errors[rows.isna().sum(axis=1) <= 1]).max() < 1e-6


@settings(max_examples=15)
@given(st.integers(0, 1000), st.integers(2, 6))
def test_every_pattern_of_a_random_gaussian_vine(seed, size):
    normal = Normal(seed, size, strongest=0.4)
    patterns = np.array(list(itertools.product([False, True], repeat=size)))
    rows = np.where(patterns, NAN, normal.model.sample(len(patterns), rng=seed))
    expected = normal_logpdf(normal.mean, normal.cov, rows)
    np.testing.assert_allclose(normal.model.logpdf(rows), expected, atol=0.05)


def test_independent_edges_split_a_row_into_separate_integrals():
    first = [pcc.Gaussian(0.7)] * 4 + [pcc.Independence()] + [pcc.Gaussian(-0.6)] * 4
    second = [pcc.Gaussian(0.3), pcc.Independence()] * 4
    vine = pcc.Vine.dvine(range(10), [first, second])
    model = pcc.VineModel(vine, [stats.norm()] * 10)
    root = stats.norm.ppf(vine.inverse_rosenblatt(stats.norm.cdf(np.eye(10))))
    rows = with_gaps(pd.DataFrame(model.sample(200, rng=1)), 0.3, rng=2)
    expected = normal_logpdf(np.zeros(10), root.T @ root, rows)
    np.testing.assert_allclose(model.logpdf(rows), expected, atol=0.02)


def test_a_row_far_in_the_tails():
    model, cov = gaussian(pcc.Vine.dvine, 0.9, size=3)
    rows = np.array([[4, NAN, -4], [12, NAN, 12], [-30, NAN, -30]])
    cov[0, 2] = cov[2, 0] = 0.81
    np.testing.assert_allclose(model.logpdf(rows), normal_logpdf(np.zeros(3), cov, rows), atol=1e-4)


ROWS = [
    [1.0, NAN, 0.7, 2.0],
    [1.0, NAN, NAN, 2.0],
    [NAN, 3.0, NAN, 0.1],
    [closed(3, INF), 3.0, 2.0, closed(0, 0.1)],
    [1.0, closed(-INF, -2), 0.7, 2.0],
    [1.0, closed(1, 1.001), closed(2.5, INF), 0.2],
    [closed(1, 2), closed(4, INF), NAN, 0.5],
    [NAN, closed(0, 2), 1.0, NAN],
]


@pytest.mark.parametrize("trees", [1, 3])
def test_any_mix_of_missing_and_censored_cells(trees):
    vine = CURVED.truncate(trees)
    found = pcc.VineModel(vine, SKEWED).logpdf(pd.DataFrame(ROWS, columns=list("abcd")))
    expected = [summed_over_complete_rows(vine, SKEWED, row) for row in ROWS]
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_a_censored_variable_that_conditions_an_edge_is_not_a_discrete_one():
    u = np.array([[0.9, 1.0, 0.8]])
    as_discrete = TRIPLE.logpdf(u, left=[[0.9, 0.5, 0.8]])[0] + np.log(0.5)
    row = [0.9, closed(0.5, INF), 0.8]
    [found] = pcc.VineModel(TRIPLE).logpdf([row])
    expected = summed_over_complete_rows(TRIPLE, [stats.uniform()] * 3, row)
    assert found == pytest.approx(expected, abs=1e-7)
    assert abs(as_discrete - expected) > 0.01


COUNTS = [stats.norm(), stats.poisson(2.5), stats.bernoulli(0.3), stats.expon()]
DISCRETE_ROWS = [
    [0.5, NAN, 1, 0.3],
    [0.5, NAN, NAN, 0.3],
    [0.5, closed(4, INF), 0, 0.3],
    [NAN, closed(1, 3), 0, closed(1, INF)],
    [closed(-INF, 0), 2, NAN, 2.0],
]


def test_hidden_discrete_values_are_summed():
    vine = pcc.Vine.dvine(list("abcd"), [[pcc.Gaussian(0.5)] * k for k in (3, 2, 1)])
    found = pcc.VineModel(vine, COUNTS).logpdf(pd.DataFrame(DISCRETE_ROWS, columns=list("abcd")))
    expected = [summed_over_complete_rows(vine, COUNTS, row) for row in DISCRETE_ROWS]
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("side", "values"), [("both", [1, 2, 3]), ("right", [2, 3]), ("left", [1, 2]), ("neither", [2])]
)
def test_an_interval_of_counts_has_the_ends_that_it_says(side, values):
    model = pcc.VineModel(pcc.Gaussian(0.5), [stats.poisson(2), stats.norm()])
    found = model.loglik({0: [pd.Interval(1, 3, closed=side)], 1: [0.4]})
    assert np.exp(found) == pytest.approx(np.exp(model.logpdf([[k, 0.4] for k in values])).sum())


@pytest.mark.slow
def test_too_many_discrete_values_to_visit_them_all():
    vine = pcc.Vine.dvine(range(5), [[pcc.Gaussian(0.5)] * 4, [pcc.Gaussian(0.2)] * 3])
    margins = [stats.poisson(4)] * 5
    row = [6, NAN, NAN, NAN, 2]
    found = pcc.VineModel(vine, margins).loglik([row])
    assert found == pytest.approx(summed_over_complete_rows(vine, margins, row), abs=0.03)


@pytest.mark.slow
def test_a_hidden_variable_with_an_atom():
    import pymc as pm

    rain = pm.HurdleGamma.dist(0.6, 2.0, 1.0)
    model = pcc.VineModel(TRIPLE, [stats.norm(), rain, stats.norm()])
    nodes, weights = np.polynomial.legendre.leggauss(400)
    x = 15 * (nodes + 1)
    wet = 15 * weights @ np.exp(model.logpdf({"a": 1.0, "b": x, "c": -0.3}))
    dry = np.exp(model.loglik([[1.0, 0, -0.3]]))
    assert model.loglik([[1.0, NAN, -0.3]]) == pytest.approx(np.log(wet + dry), abs=5e-3)


def test_complete_rows_keep_their_density_and_an_empty_row_has_none():
    model = pcc.VineModel(CURVED, SKEWED)
    rows = model.sample(20, rng=1)
    gappy = rows.copy()
    gappy.iloc[0] = NAN
    np.testing.assert_allclose(model.logpdf(gappy), [0, *model.logpdf(rows)[1:]], atol=1e-13)
    assert np.isnan(CURVED.logpdf([0.5, NAN, 0.5, 0.5]))


def test_a_row_does_not_depend_on_the_others():
    model = pcc.VineModel(CURVED, SKEWED)
    rows = with_gaps(model.sample(30, rng=1), 0.4, rng=2)
    one_by_one = [model.loglik(rows.iloc[[k]]) for k in range(30)]
    np.testing.assert_allclose(model.logpdf(rows), one_by_one, atol=1e-12)


def test_parameters_by_row_and_functions_of_what_was_seen():
    rho = np.array([0.2, 0.8])
    rows = np.array([[0.3, NAN, 0.6], [0.9, NAN, 0.7]])

    def model(first, top):
        pairs = [[pcc.Gaussian(first), pcc.Gaussian(0.7)], [pcc.Gaussian(top)]]
        return pcc.VineModel(pcc.Vine.dvine(range(3), pairs))

    expected = [model(r, 0.3).loglik([row]) for r, row in zip(rho, rows, strict=True)]
    np.testing.assert_allclose(model(rho, 0.3).logpdf(rows), expected)
    varying = model(0.5, lambda u: u - 0.1)
    row = [closed(0, 0.3), 0.6, 0.2]
    assert varying.loglik([row]) == pytest.approx(model(0.5, 0.5).loglik([row]))
    with pytest.raises(ValueError, match="function of 1, which has missing"):
        varying.logpdf(rows)


@pytest.mark.parametrize("points", [None, 16])
@pytest.mark.parametrize("rho", [0.8, 0.9])
def test_every_row_is_right_with_four_neighbours_missing(rho, points):
    model, cov = gaussian(pcc.Vine.dvine, *[rho] * 6, size=7)
    rows = model.sample(500, rng=1)
    rows.iloc[:, 2:6] = NAN
    seen = [0, 1, 6]
    expected = stats.multivariate_normal(cov=cov[np.ix_(seen, seen)]).logpdf(rows.iloc[:, seen])
    np.testing.assert_allclose(model.logpdf(rows, points=points), expected, atol=0.02)


def test_rough_rows_of_many_patterns():
    model, cov = gaussian(pcc.Vine.dvine, *[0.95] * 4)
    rows = with_gaps(model.sample(300, rng=1), 0.25, rng=2)
    expected = normal_logpdf(np.zeros(5), cov, rows)
    np.testing.assert_allclose(model.logpdf(rows, points=128), expected, atol=0.02)


def test_rough_rows_with_an_interval_and_parameters_of_their_own():
    rho = np.array([0.3, 0.9999, 0.5, 0.99995])
    pairs = [pcc.Gaussian(0.3), pcc.Gaussian(rho), pcc.Gaussian(0.6)]
    model = pcc.VineModel(pcc.Vine.dvine(range(4), [pairs]), [stats.norm()] * 4)
    last = np.array([-0.45, 0.3, 1.2, -1.7])
    expected = (
        stats.norm.logpdf(1.79)
        + stats.norm(0.3 * rho * 1.79, np.sqrt(1 - (0.3 * rho) ** 2)).logpdf(last)
        + stats.norm(0.6 * last, 0.8).logsf(1)
    )
    rows = [[1.79, NAN, x, closed(1, INF)] for x in last]
    np.testing.assert_allclose(model.logpdf(rows), expected, atol=0.02)


def test_a_row_that_stays_rough_warns(monkeypatch):
    monkeypatch.setattr(sampling, "_MOST_POINTS", 8)
    model = pcc.VineModel(pcc.Vine.dvine(range(5), pcc.Gumbel(3.0)))
    with pytest.warns(pcc.VineWarning, match="rough at 16 points.*position 1.*Raise `points`"):
        model.logpdf([[0.5] * 5, [0.1, NAN, NAN, NAN, 0.3]], points=16)


@pytest.mark.parametrize("points", [0, -4, 1.5, True, "many", 2**30])
def test_bad_points(points):
    with pytest.raises(ValueError, match="points must be a whole number"):
        pcc.VineModel(TRIPLE).logpdf([[0.5, NAN, 0.5]], points=points)


def test_an_interval_outside_the_support_is_impossible_and_says_so():
    model = pcc.VineModel(CURVED, SKEWED)
    with pytest.warns(pcc.VineWarning, match="Column 'c' has 1 intervals outside"):
        logs = model.logpdf([[1, 1, closed(-3, -1), 1], [-1, NAN, 1, 1], [INF, NAN, 1, 1]])
    assert np.isneginf(logs).all()


def test_a_peak_that_falls_between_two_points():
    vine = pcc.Vine.dvine(range(3), [[pcc.Gaussian(0.3), pcc.Gaussian(0.9999)]])
    model = pcc.VineModel(vine, [stats.norm()] * 3)
    rows = np.array([[1.79, NAN, last] for last in np.linspace(-2, 2, 25)])
    exact = stats.multivariate_normal(cov=[[1, 0.29997], [0.29997, 1]]).logpdf(rows[:, ::2])
    np.testing.assert_allclose(model.logpdf(rows), exact, atol=0.02)
    np.testing.assert_allclose(model.logpdf(rows, points=2**16), exact, atol=1e-6)


def test_a_count_may_be_censored_far_in_its_tail():
    model = pcc.VineModel(TRIPLE, [stats.norm(), stats.nbinom(2, 0.02), stats.norm()])
    complete = pd.DataFrame({"a": 1.0, "b": np.arange(1500, 4000), "c": 2.0})
    expected = np.logaddexp.reduce(model.logpdf(complete))
    row = {"a": 1.0, "b": closed(1500, INF), "c": 2.0}
    assert model.loglik(row) == pytest.approx(expected, abs=0.02)
