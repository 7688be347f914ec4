"""A program's columns share memory, and a large one has longer blocks for many rows."""

import itertools

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pccmodels as pcc
from pccmodels._kernels import program
from pccmodels._kernels.liveness import share_places
from pccmodels._kernels.machine import MANY_ROWS
from pccmodels._vine import core_of, networks

LARGE = pcc.Vine.dvine(range(20), pcc.Frank(0.8))
columns = st.integers(0, 12)


@given(st.lists(st.lists(columns, max_size=4), max_size=15), st.sets(columns, max_size=3))
def test_columns_share_as_few_places_as_their_lives_allow(uses, permanent):
    places = share_places(uses, permanent)
    alive = [
        permanent | ({*itertools.chain(*uses[: k + 1])} & {*itertools.chain(*uses[k:])})
        for k in range(len(uses))
    ]
    for together in alive:
        assert len({places[column] for column in together}) == len(together)
    assert len(set(places.values())) == max(map(len, [permanent, *alive]))


def test_a_density_needs_memory_only_for_about_one_tree():
    found = program.value(networks.density(core_of(LARGE).layout))
    assert found.memory / found.code[0] < 3 * len(LARGE.names) < len(LARGE.edges)


@pytest.mark.parametrize("mode", ["FAST_COMPILE", pytest.param("NUMBA", marks=pytest.mark.slow)])
def test_long_blocks_give_the_gradient_that_short_ones_do(mode):
    assert program.pullback(networks.density(core_of(LARGE).layout), (0,)).for_many_rows
    rows = LARGE.sample(MANY_ROWS + 37, rng=1)
    x, u = pt.dvector(), pt.dmatrix()
    value = LARGE.with_parameters(x).loglik(u)
    function = pytensor.function([x, u], [value, pt.grad(value, x)], mode=mode)
    whole, *halves = (
        np.hstack(function(LARGE.parameters.to_numpy(), part))
        for part in (rows, rows[:700], rows[700:])
    )
    np.testing.assert_allclose(whole, sum(halves), rtol=1e-9)
