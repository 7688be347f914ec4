"""The PyTensor ops, against the numeric methods and their differences."""

import pickle

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

import pccmodels as pcc
from tests.models import PARAMETRIC, logpdf_by_edges, typical

C_MODE = "FAST_RUN" if pytensor.__version__.startswith("2.") else "CVM"
VINE = pcc.Vine.dvine(
    [0, 1, 2], [[pcc.StudentT(0.5, 4), pcc.Clayton(2, rotation=90)], [pcc.Gumbel(1.5)]]
)
POINT = VINE.parameters.to_numpy()
ROWS = np.random.default_rng(0).uniform(0.05, 0.95, (6, 3))


def quick(inputs, outputs):
    return pytensor.function(inputs, outputs, mode="FAST_COMPILE")


def our_ops(function):
    nodes = function.maker.fgraph.apply_nodes
    return [node.op for node in nodes if type(node.op).__module__.startswith("pccmodels")]


def differences(function, x, step=1e-5):
    steps = step * np.eye(np.size(x)).reshape(-1, *np.shape(x))
    slopes = [(function(x + h) - function(x - h)) / (2 * step) for h in steps]
    return np.reshape(slopes, np.shape(x) + np.shape(slopes[0]))


def assert_differentiable_twice(build, point):
    """Check a function of a vector, symbolically, against its own numeric form."""
    x, direction = pt.dvector(), np.linspace(0.5, 1, len(point))
    value = build(x)
    gradient = pt.grad(value, x)
    compiled = quick([x], [value, gradient, pt.grad((gradient * direction).sum(), x)])
    found = compiled(point)
    assert found[0] == pytest.approx(build(point), rel=1e-12)
    np.testing.assert_allclose(found[1], differences(build, point), rtol=1e-6, atol=1e-8)
    expected = differences(lambda at: compiled(at)[1], point) @ direction
    np.testing.assert_allclose(found[2], expected, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("mode", [C_MODE, pytest.param("NUMBA", marks=pytest.mark.slow)])
def test_a_vine_twice_in_parameters_and_data_under_each_back_end(mode):
    x, u = pt.dvector(), pt.dmatrix()
    value = VINE.with_parameters(x).loglik(u)
    by_x, by_u = pt.grad(value, [x, u])
    second = pt.grad(by_x.sum() + by_u.sum(), [x, u])
    compiled = pytensor.function([x, u], [value, by_x, by_u, *second], mode=mode)

    def slope(x, u):
        return sum(part.sum() for part in compiled(x, u)[1:3])

    expected = [
        logpdf_by_edges(VINE, ROWS).sum(),
        VINE.score(ROWS).sum(axis=0),
        differences(VINE.loglik, ROWS, 1e-6),
        differences(lambda at: slope(at, ROWS), POINT),
        differences(lambda at: slope(POINT, at), ROWS, 1e-6),
    ]
    for rows in (ROWS, np.asfortranarray(ROWS), np.repeat(ROWS, 2, axis=0)[::2]):
        for found, wanted in zip(compiled(POINT, rows), expected, strict=True):
            np.testing.assert_allclose(found, wanted, rtol=1e-6)
    assert compiled(POINT, ROWS[:0])[0] == 0
    for bad in [(POINT[:3], ROWS), (POINT, ROWS[:, :2])]:
        with pytest.raises((ValueError, AssertionError)):
            compiled(*bad)


@pytest.mark.parametrize("mode", [C_MODE, "NUMBA"])
def test_value_and_gradient_share_one_op_and_curvature_takes_another(mode):
    x = pt.dvector()
    value = VINE.with_parameters(x).loglik(ROWS)
    gradient = pt.grad(value, x)
    compiled = pytensor.function([x], [value, gradient, pt.grad(gradient.sum(), x)], mode=mode)
    ops = sorted((type(op).__name__, op.wanted) for op in our_ops(compiled))
    assert ops == [("Pullback", (0,)), ("SecondOrder", (0,))]
    expected = VINE.loglik(ROWS), VINE.score(ROWS).sum(axis=0), VINE.hessian(ROWS).sum(axis=0)
    np.testing.assert_allclose(np.hstack(compiled(POINT)), np.hstack(expected))


@pytest.mark.parametrize("method", ["logpdf", "pdf", "cdf", "hfunc1", "hfunc2", "hinv1", "hinv2"])
def test_pair_methods(method):
    def build(x):
        return getattr(pcc.Gumbel(x[2], rotation=90), method)(x[0], x[1])

    assert_differentiable_twice(build, np.array([0.3, 0.6, 1.7]))


@pytest.mark.parametrize("family", [pcc.Frank, pcc.Joe, pcc.Gaussian])
def test_tau_and_its_inverse(family):
    def build(x):
        return family(x[0]).tau * family.from_tau(x[1]).logpdf(0.3, 0.6)

    assert_differentiable_twice(build, np.array([*typical(family).parameters.values(), 0.35]))


@pytest.mark.slow
@pytest.mark.parametrize("family", PARAMETRIC)
def test_from_tau_in_tau_and_the_other_parameters(family):
    pair = typical(family)
    name, *others = pair.parameters

    def build(x):
        known = {other: x[k] for k, other in enumerate(others, 1)}
        return getattr(family.from_tau(x[0], **known), name)

    assert_differentiable_twice(build, np.array([pair.tau, *map(pair.parameters.get, others)]))


def test_frank_from_tau_is_smooth_at_independence():
    assert_differentiable_twice(lambda x: pcc.Frank.from_tau(x[0]).theta, np.zeros(1))


def test_tail_dependence():
    assert_differentiable_twice(lambda x: sum(pcc.BB1(x[0], x[1]).tail_dependence), POINT[:2])


def test_rows_weighted_by_their_own_density():
    def build(x):
        return (VINE.with_parameters(x).logpdf(ROWS) ** 2).sum()

    assert_differentiable_twice(build, POINT)


def test_per_row_and_function_valued_parameters():
    def build(x):
        first = [pcc.Frank(x[0] * np.arange(6)), pcc.Frank(x[1])]
        vine = pcc.Vine.dvine([0, 1, 2], [first, [pcc.Frank(lambda u: x[2] * (4 * u - 2) ** 3)]])
        return vine.loglik(ROWS * x[3])

    assert_differentiable_twice(build, np.array([0.5, 2, 1, 0.9]))


def test_a_symbolic_matrix_of_parameters():
    def build(x):
        return VINE.with_parameters(x * np.linspace(0.8, 1.2, 6)[:, None]).loglik(ROWS)

    assert_differentiable_twice(build, POINT)


def test_symbolic_arguments_broadcast():
    theta, u = pt.dvector(), pt.dcol()
    found = quick([theta, u], pcc.Clayton(theta).logpdf(u, 0.4))([1, 2, 3], ROWS[:, :1])
    np.testing.assert_allclose(found, pcc.Clayton([1, 2, 3]).logpdf(ROWS[:, :1], 0.4))


@pytest.mark.parametrize("family", PARAMETRIC)
def test_a_symbolic_value_outside_the_range_has_no_density(family):
    x, pair = pt.dvector(), typical(family)
    compiled = quick([x], pcc.Vine.dvine([0, 1], pair).with_parameters(x).logpdf(ROWS[:, :2]))
    for k, p in enumerate(family._parameters):
        for value in (p.low - 0.1, p.high + 0.1):
            point = np.array(list(pair.parameters.values()))
            point[k] = value
            assert (compiled(point) == -np.inf).all()


def test_a_bad_first_tree_gives_minus_infinity_and_a_finite_gradient():
    x = pt.dvector()
    value = VINE.with_parameters(x).loglik(ROWS)
    compiled = quick([x], [value, pt.grad(value, x)])
    for point in ([1.0, 4, 2, 1.5], [0.5, 0, 2, 1.5], [0.5, 4, -1, 1.5], [0.5, 4, 2, 0.5]):
        found, gradient = compiled(point)
        assert found == -np.inf and np.isfinite(gradient).all()


def test_a_symbolic_tau_out_of_reach_has_no_density():
    tau = pt.dvector()
    compiled = quick([tau], pcc.Joe.from_tau(tau).logpdf(0.3, 0.6))
    np.testing.assert_array_equal(compiled([-0.2, 1, 1.5, np.nan]), [*[-np.inf] * 3, np.nan])


def test_a_compiled_function_pickles():
    x = pt.dvector()
    compiled = quick([x], pt.grad(VINE.with_parameters(x).loglik(ROWS), x))
    found = pickle.loads(pickle.dumps(compiled))(POINT)
    np.testing.assert_allclose(found, VINE.score(ROWS).sum(axis=0))
