"""A quadrature's derivatives, where a term reads one parameter twice."""

import numpy as np

from pccmodels._kernels.formula import Formula
from pccmodels._kernels.network import NetworkBuilder
from pccmodels._kernels.quadrature import Feed, Quadrature, Term


def product(a, b, x):
    return [a * b * x]


def test_a_repeated_parameter_gets_the_sum_of_its_derivatives():
    builder = NetworkBuilder(2, 1)
    shared, data = builder.inputs
    network = builder.finish([builder.add(Formula(product), [*shared, *data])])
    table = np.array([[1.0], [2.0], [4.0]])
    term = Term(network, np.array([1, 1]), rows=np.arange(3), feeds=[Feed.gathering([0])])
    quadrature = Quadrature([term])
    at, weights = np.array([9.0, 3.0]), np.ones(3)

    value, gradient, hessian = quadrature.derivatives(at, table, weights, staged=False)
    _, (pulled_back, _) = quadrature.pullback(at, table, weights, wanted=(0,))

    # The function is 7 t^2, at t = 3.
    assert value == 63
    np.testing.assert_array_equal([gradient, pulled_back], [[0, 42]] * 2)
    np.testing.assert_array_equal(hessian, [[0, 0], [0, 14]])
    np.testing.assert_array_equal(quadrature.scores(at, table, staged=False), table * [0, 6])
