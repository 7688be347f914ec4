"""First and second derivatives in (u, v, parameters), against differences taken in mpmath."""

import numpy as np
import pytest

import pccmodels as pcc
from pccmodels._families import circuits
from pccmodels._families.family import form_of
from pccmodels._kernels import program
from pccmodels._kernels.network import NetworkBuilder
from tests import oracle
from tests.models import PARAMETRIC, extreme_parameters, make, tail_points, typical

CIRCUITS = {
    "logpdf": (circuits.density,),
    "hfunc1": (circuits.conditional, True, False),
    "hfunc2": (circuits.conditional, False, False),
    "hinv1": (circuits.conditional, True, True),
}


def network(pair, method):
    circuit, *settings = CIRCUITS[method]
    builder = NetworkBuilder(len(pair.parameters), 2)
    arguments = builder.inputs[1][:: -1 if method == "hfunc2" else 1]
    return builder.finish(
        circuit(builder, form_of(pair), *settings, *arguments, *builder.inputs[0])
    )


def jet(pair, method, u, v):
    """The gradient and Hessian, from the sweep behind the PyTensor ops."""
    sweep = program.second_order(network(pair, method), (0, 1), (0, 1))
    inputs = np.array(list(pair.parameters.values())), np.array([[u, v]]), np.ones((1, 1))
    rows = [sweep(*inputs, e[2:], e[None, :2]) for e in np.eye(2 + len(pair.parameters))]
    return np.array([row[0].item() for row in rows]), np.array([[*r[2][0], *r[1]] for r in rows])


def assert_exact(pair, u, v, methods=("logpdf", "hfunc1", "hfunc2")):
    # An argument's derivatives are measured against its distance from the edge.
    scale = np.array([min(u, 1 - u), min(v, 1 - v), *[1] * len(pair.parameters)])
    for method in methods:
        results = zip(jet(pair, method, u, v), oracle.derivatives(pair, method, u, v), strict=True)
        for (found, expected), factor, tolerance in zip(
            results, (scale, np.outer(scale, scale)), (1e-6, 1e-5), strict=True
        ):
            error = abs(found - expected) * factor / np.maximum(1, abs(expected * factor))
            assert (error <= tolerance).all(), (method, pair.parameters, pair.rotation, u, v)


@pytest.mark.parametrize("count", [2, pytest.param(40, marks=pytest.mark.slow)])
@pytest.mark.parametrize("family", PARAMETRIC)
def test_in_the_middle_and_the_tails(family, count):
    rng = np.random.default_rng(0)
    for u, v in tail_points(rng, count, deepest=30).tolist():
        pair = typical(family, int(rng.choice(family._rotations)), rng.uniform(0.05, 0.8))
        assert_exact(pair, u, v, ["logpdf", rng.choice(["hfunc1", "hfunc2"])])


@pytest.mark.parametrize(
    "pair",
    [
        pcc.Frank(0),
        pcc.Plackett(1),
        pcc.Gaussian(0),
        pcc.Clayton(0),
        pcc.Gumbel(1),
        pcc.Joe(1),
        pcc.BB1(0, 1),
        pcc.BB6(1, 1),
        pcc.BB7(1, 0),
        pcc.BB8(1, 0.5),
        pcc.BB8(3, 1),
        pcc.Tawn(1, 1, 1),
        pcc.Tawn(0, 0.5, 3),
        pcc.Tawn(0.5, 1, 3),
        pcc.Gumbel(60, rotation=180),
    ],
    ids=repr,
)
def test_at_independence_and_the_ends_of_a_range(pair):
    assert_exact(pair, 0.2, 0.7)
    assert_exact(pair, 0.5, 0.5, ["logpdf"])


@pytest.mark.parametrize("nu", [0.3, 4, 1e5])
def test_the_t_quantile_at_its_centre(nu):
    assert_exact(pcc.StudentT(0.7, nu), 0.5, 0.8, ["logpdf", "hfunc2"])


def test_the_slope_of_frank_at_independence():
    assert pcc.Vine.dvine([0, 1], pcc.Frank(0)).score([0.2, 0.7]) == pytest.approx(-0.12, abs=1e-14)


@pytest.mark.parametrize(
    "family",
    [
        family if family is pcc.Clayton else pytest.param(family, marks=pytest.mark.slow)
        for family in PARAMETRIC
    ],
)
def test_an_inverse_satisfies_its_equation_to_second_order(family):
    for pair in (typical(family), typical(family, strength=0.01)):
        slope, bend = jet(pair, "hinv1", 0.3, 0.8)
        gradient, hessian = map(
            np.array, oracle.derivatives(pair, "hfunc1", 0.3, pair.hinv1(0.3, 0.8))
        )
        inner = np.eye(len(slope))
        inner[1] = slope
        np.testing.assert_allclose(gradient @ inner, np.eye(len(slope))[1], atol=1e-9)
        np.testing.assert_allclose(inner.T @ hessian @ inner + gradient[1] * bend, 0, atol=1e-7)


@pytest.mark.parametrize("family", PARAMETRIC)
def test_gradients_are_finite_past_saturation(family):
    edges = [5e-324, 1e-300, 1e-160, 1e-17, 0.5, 1 - 1e-16]
    u = np.reshape(np.meshgrid(edges, edges), (2, -1)).T
    for rotation in family._rotations[::2]:
        for values in extreme_parameters(family):
            vine = pcc.Vine.dvine([0, 1], make(family, values, rotation))
            with np.errstate(all="raise"):
                assert np.isfinite(vine.score(u)).all(), (values, rotation)
