"""One formula for many problems, against NumPy."""

import pickle

import numpy as np
import pytest

from pccmodels._kernels.batch import Batch, Columns
from pccmodels._kernels.elementary import exp
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.machine import pointer

CHOSEN = np.array([[0, 1], [2, 0], [1, 1]])
NUMBERS = np.array([[2.0, 0.3], [-1.0, 0.1], [0.5, -0.2]])


def tilted(x, y, scale, rate):
    return [scale * y * exp(rate * x)]


def problems(rows):
    values = np.random.default_rng(0).uniform(size=(3, rows))
    x, y = values[CHOSEN.T]
    return Columns.of(values), x, NUMBERS[:, :1] * y * np.exp(NUMBERS[:, 1:] * x)


@pytest.mark.parametrize("rows", [1, 37, 2**15 + 5])
def test_sums_derivatives_and_rows_are_the_same_for_any_threads(rows):
    columns, x, terms = problems(rows)
    jets = [
        Batch(columns, CHOSEN, threads=k).derivatives(Formula(tilted), NUMBERS, 1) for k in (1, 2)
    ]
    for order, (one, two) in enumerate(zip(*jets, strict=True)):
        np.testing.assert_allclose(one.ravel(), (terms * x**order).sum(axis=1), rtol=1e-12)
        np.testing.assert_array_equal(one, two)
    target = Columns(3, rows)
    Batch(columns, CHOSEN, threads=2).write(Formula(tilted), NUMBERS, target, np.c_[[2, 1, 0]])
    np.testing.assert_allclose(target.values[::-1], terms, rtol=1e-14)


def test_some_problems_over_their_own_windows():
    columns, _, terms = problems(100)
    batch = Batch(columns, CHOSEN, windows=(np.array([3, 0, 50]), np.array([40, 100, 50])))
    sums = batch.sums(Formula(tilted), NUMBERS[[0, 2]], np.array([0, 2]))
    np.testing.assert_allclose(sums[:, 0], [terms[0, 3:40].sum(), 0], rtol=1e-12)


def test_pickled_columns_keep_their_room_for_the_last_vector():
    columns, _, _ = problems(37)
    copy = pickle.loads(pickle.dumps(columns))
    np.testing.assert_array_equal(copy.values, columns.values)
    assert copy.values.strides == columns.values.strides


def test_an_arrays_address_is_numpys_own():
    matrix = np.zeros((5, 4))
    for array in (matrix, matrix.T[1:, ::-2], np.broadcast_to(1.0, (3, 2)), np.empty(0)):
        assert pointer(array) == array.ctypes.data
