"""Conditional draws and the CDF, against the multivariate normal and Clayton distributions."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pccmodels as pcc

N = 4000
ONE = special.ndtr(1)


def chain(size, rho):
    """A Gaussian Markov chain, and its correlation matrix."""
    vine = pcc.Vine.dvine(range(size), [[pcc.Gaussian(rho)] * (size - 1)])
    return vine, rho ** abs(np.subtract.outer(range(size), range(size)))


def assert_normal(u, mean, variance):
    assert stats.kstest(special.ndtri(u), stats.norm(mean, np.sqrt(variance)).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("given", "free", "mean", "variance"), [((0, 1), 2, 0.5, 0.75), ((0, 2), 1, 0.8, 0.6)]
)
def test_conditioning_exactly_and_by_metropolis(given, free, mean, variance):
    vine = pcc.Vine.dvine([0, 1, 2], [[pcc.Gaussian(0.5)] * 2, [pcc.Gaussian(0.0)]])
    u = vine.sample(N, rng=0, given=dict.fromkeys(given, ONE))
    assert (u[:, given] == ONE).all()
    assert_normal(u[:, free], mean, variance)


@pytest.mark.parametrize("given", [{2: -3}, {4: 1, 3: -1}, {0: 1, 4: 2}, {0: -1, 2: 1, 4: 0}])
def test_any_set_of_variables_may_be_given(given):
    vine, cov = chain(5, 0.6)
    u = vine.sample(N, rng=0, given={k: special.ndtr(z) for k, z in given.items()})
    held = list(given)
    slopes = np.linalg.solve(cov[np.ix_(held, held)], cov[held])
    for k in set(range(5)) - set(held):
        assert_normal(u[:, k], slopes[:, k] @ list(given.values()), 1 - slopes[:, k] @ cov[held, k])


def test_given_values_may_vary_by_row():
    z = np.random.default_rng(1).normal(size=N)
    u = chain(3, 0.5)[0].sample(N, rng=0, given={0: special.ndtr(z), 2: ONE})
    assert_normal(special.ndtr(special.ndtri(u[:, 1]) - 0.4 * (z + 1)), 0, 0.6)


def test_a_poor_effective_sample_is_reported():
    with pytest.warns(pcc.VineWarning, match="effective sample size"):
        chain(3, 0.9)[0].sample(50, rng=0, given={0: 1e-6, 2: 1 - 1e-6})


def test_a_few_poor_rows_among_good_ones_are_reported():
    first, last = np.full((2, 200), 0.5)
    first[:3], last[:3] = 1e-6, 1 - 1e-6
    with pytest.warns(pcc.VineWarning, match="3 of the 200"):
        chain(3, 0.9)[0].sample(200, rng=0, given={0: first, 2: last})


def test_names_no_rows_and_nothing_left_to_draw():
    vine = pcc.Vine.cvine(["a", "b", "c"], pcc.Frank(2.0))
    row = pd.Series({"c": 0.1, "a": 0.2, "b": 0.3})
    assert vine.sample(2, given=row).to_dict("list") == {k: [v, v] for k, v in row.items()}
    assert vine.sample(0, given={"b": 0.5, "c": 0.5}).shape == (0, 3)
    for given, message in [
        ({"d": 0.5}, "'d', which is not one of"),
        ({"a": 1.0}, "strictly between"),
        ({"a": np.nan}, "must be finite"),
        ({"a": [0.1, 0.2]}, "a number or 3 numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            vine.sample(3, given=given)


def test_cdf_of_the_multivariate_clayton_copula_is_relatively_accurate():
    trees = [[pcc.Clayton(2 / (1 + 2 * t))] * (3 - t) for t in range(3)]
    u = np.array([[0.3, 0.6, 0.5, 0.9], [1e-9, 2e-9, 1e-9, 3e-9], [0.4, 1, 1, 0.7], [1, 1, 1, 1]])
    found = pcc.Vine.dvine([2, 0, 3, 1], trees).cdf(u, rng=0)
    np.testing.assert_allclose(found, ((u**-2.0).sum(axis=1) - 3) ** -0.5, rtol=1e-3)


def test_cdf_of_a_large_vine_takes_more_points_only_where_it_needs_them():
    vine = pcc.Vine.dvine(range(8), [[pcc.Clayton(2 / (1 + 2 * t))] * (7 - t) for t in range(7)])
    u = np.vstack([vine.sample(10, rng=0), np.geomspace(1e-9, 1e-8, 8), np.zeros(8) + 1e-100])
    found = vine.cdf(u, rng=0)
    np.testing.assert_allclose(found, ((u**-2.0).sum(axis=1) - 7) ** -0.5, rtol=0.01)
    np.testing.assert_allclose(found, vine.cdf(u, rng=0, points=2048), rtol=1e-12)
    assert vine.cdf(np.zeros(8), rng=0) == 0

    opposed = pcc.Vine.dvine(range(8), pcc.Gumbel(1.2, rotation=90))
    rare = np.full(8, 0.2)
    assert opposed.cdf(rare, rng=0) == opposed.cdf(rare, rng=0, points=8192) > 0


@pytest.mark.parametrize("small", range(3))
def test_cdf_is_relatively_accurate_whichever_variable_is_in_the_tail(small):
    u = np.full(3, 0.8)
    u[small] = 1e-9
    vine = pcc.Vine.dvine([0, 1, 2], [[pcc.Clayton(2.0)] * 2, [pcc.Clayton(2 / 3)]])
    assert vine.cdf(u, rng=0) == pytest.approx(((u**-2.0).sum() - 2) ** -0.5, rel=1e-3, abs=0)


def test_cdf_on_and_beyond_the_faces_of_the_cube():
    u = [[0, 0.5, 0.5], [-1, 0.5, 0.5], [2, 0.3, 7], [0.5, np.nan, 0.5]]
    np.testing.assert_allclose(chain(3, 0.5)[0].cdf(u, rng=0), [0, 0, 0.3, np.nan], rtol=1e-3)


def test_cdf_with_per_row_parameters():
    rng = np.random.default_rng(0)
    pair, u = pcc.Clayton(rng.uniform(0.5, 3, 40)), rng.uniform(0.1, 0.9, (40, 2))
    found = pcc.Vine.dvine([0, 1], pair).cdf(u, rng=0)
    np.testing.assert_allclose(found, pair.cdf(*u.T), rtol=1e-3)
