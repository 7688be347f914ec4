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


def test_long_chains_are_not_biased_by_when_they_stop():
    rows, rho = 1500, 0.9
    z = np.random.default_rng(0).normal(-1, 1e-3, rows)
    u = special.ndtr(np.column_stack([z, np.full(rows, np.nan), np.full(rows, 1.2)]))
    [completed] = pcc.VineModel(chain(3, rho)[0]).impute(u, rng=1)
    assert_normal(completed[:, 1], rho * 0.2 / (1 + rho**2), (1 - rho**2) / (1 + rho**2))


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


def clayton(size, theta):
    """The multivariate Clayton copula."""
    trees = [[pcc.Clayton(theta / (1 + theta * t))] * (size - 1 - t) for t in range(size - 1)]
    return pcc.Vine.dvine(range(size), trees)


def test_cdf_of_a_large_vine():
    vine = clayton(8, 2.0)
    u = np.vstack([vine.sample(10, rng=0), np.geomspace(1e-9, 1e-8, 8), np.zeros(8) + 1e-100])
    expected = ((u**-2.0).sum(axis=1) - 7) ** -0.5
    np.testing.assert_allclose(vine.cdf(u, rng=0), expected, rtol=0.01)
    np.testing.assert_allclose(vine.cdf(u, rng=0, points=2**14), expected, rtol=0.002)
    assert vine.cdf(np.zeros(8), rng=0) == 0


def equicorrelated(size, rho):
    trees = [[pcc.Gaussian(rho / (1 + t * rho))] * (size - 1 - t) for t in range(size - 1)]
    return pcc.Vine.dvine(range(size), trees)


def one_factor_cdf(u, rho):
    """Given their common factor, equicorrelated normal variables are independent."""
    factor, step = np.linspace(-20, 20, 2001, retstep=True)
    given = special.ndtr((special.ndtri(u)[:, None] - np.sqrt(rho) * factor) / np.sqrt(1 - rho))
    return step * stats.norm.pdf(factor) @ given.prod(axis=0)


def test_cdf_of_many_variables_in_their_joint_tail():
    u = np.tile([[0.5], [0.1], [0.01], [0.001], [1e-8]], 20)
    expected = [one_factor_cdf(row, 0.3) for row in u]
    for seed in range(3):
        np.testing.assert_allclose(equicorrelated(20, 0.3).cdf(u, rng=seed), expected, rtol=0.01)


def test_a_rough_cdf_warns_and_more_points_cure_it():
    vine, u = equicorrelated(20, 0.3), np.full(20, 0.001)
    with pytest.warns(pcc.VineWarning, match="1 of the 1 probabilities are rough.*points=512"):
        vine.cdf(u, rng=0, points=64)
    assert vine.cdf(u, rng=0, points=8192) == pytest.approx(one_factor_cdf(u, 0.3), rel=0.01, abs=0)
    with pytest.raises(ValueError, match="points must be a positive whole number"):
        vine.cdf(u, points=0.5)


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


def test_cdf_with_per_row_parameters_in_a_rare_corner():
    rho = np.linspace(-0.3, 0.9, 6)
    u = np.tile([[1e-6, 1, 1e-5], [1e-4, 1, 1e-7]], (3, 1))
    vine = pcc.Vine.dvine(range(3), [[pcc.Gaussian(rho), pcc.Gaussian(0.8)]])
    expected = pcc.Gaussian(0.8 * rho).cdf(u[:, 0], u[:, 2])
    np.testing.assert_allclose(vine.cdf(u, rng=0), expected, rtol=0.01)
