"""Parameters that are functions of the conditioning variables."""

import numpy as np
import pytest

import pccmodels as pcc
from tests.models import logpdf_by_edges, random_edges

FIRST_TREE = [pcc.Clayton(1.2), pcc.Gumbel(1.8)]


def cubic(u2):
    return (4 * u2 - 2) ** 3


VINE = pcc.Vine.dvine([0, 1, 2], [FIRST_TREE, [pcc.Frank(cubic)]])


def test_density_is_that_of_the_values_row_by_row():
    u = np.random.default_rng(0).random((50, 3))
    np.testing.assert_allclose(VINE.logpdf(u), logpdf_by_edges(VINE, u), atol=1e-11)


def test_sampling_follows_the_conditional_method():
    w = np.random.default_rng(0).random((50, 3))
    left, right = FIRST_TREE
    middle = left.hinv1(w[:, 0], w[:, 1])
    level = pcc.Frank(cubic(middle)).hinv1(left.hfunc2(w[:, 0], middle), w[:, 2])
    expected = np.column_stack([w[:, 0], middle, right.hinv1(middle, level)])
    np.testing.assert_allclose(VINE.inverse_rosenblatt(w), expected, rtol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_functions_on_every_edge_get_their_arguments_in_order(seed):
    def theta(*given):
        return sum((k + 2) * (x - 0.4) for k, x in enumerate(given))

    rng = np.random.default_rng(seed)
    keys = random_edges(rng, 6)
    vine = pcc.Vine.from_edges({key: pcc.Frank(theta if key[2] else 3.0) for key in keys})
    w = rng.random((30, 6))
    u = vine.inverse_rosenblatt(w)
    np.testing.assert_allclose(vine.logpdf(u), logpdf_by_edges(vine, u), atol=1e-9)
    np.testing.assert_allclose(vine.rosenblatt(u), w, atol=1e-10)


def test_tau_may_be_the_function():
    u = np.random.default_rng(0).random((20, 3))
    by_tau = pcc.Clayton.from_tau(lambda x: -x / 2, rotation=90)
    by_theta = pcc.Clayton(lambda x: x / (1 - x / 2), rotation=90)
    found, expected = (pcc.Vine.dvine([0, 1, 2], [FIRST_TREE, [p]]) for p in (by_tau, by_theta))
    np.testing.assert_allclose(found.logpdf(u), expected.logpdf(u), atol=1e-12)


def test_cdf_and_conditional_draws_use_the_function():
    u, corner = VINE.sample(100_000, rng=0), [0.3, 0.25, 0.3]
    assert VINE.cdf(corner, rng=0) == pytest.approx((u <= corner).all(axis=1).mean(), abs=0.004)
    fixed = pcc.Vine.dvine([0, 1, 2], [FIRST_TREE, [pcc.Frank(cubic(0.9))]])
    found, expected = (vine.sample(20, rng=0, given={1: 0.9}) for vine in (VINE, fixed))
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_a_function_that_leaves_the_range_is_named():
    vine = pcc.Vine.dvine([0, 1, 2], [FIRST_TREE, [pcc.Clayton(cubic)]])
    with pytest.raises(ValueError, match=r"function on edge 0,2\|1: theta must lie"):
        vine.logpdf([0.5, 0.1, 0.5])


def test_rows_outside_the_cube_never_reach_the_function():
    vine = pcc.Vine.dvine([0, 1, 2], [FIRST_TREE, [pcc.Frank(np.log)]])
    with np.errstate(all="raise"):
        found = vine.logpdf([[0.5, -1, 0.5], [0.5, np.nan, 0.5]])
    np.testing.assert_array_equal(found, [-np.inf, np.nan])
