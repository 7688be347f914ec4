"""Margins of one class share a graph, and one margin may stand for all the variables."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymc.distributions.shape_utils import change_dist_size
from pytensor.gradient import disconnected_grad
from pytensor.graph.traversal import ancestors
from scipy import special, stats

import pccmodels as pcc
from pccmodels._pymc.stacking import stacked
from tests.incomplete.tables import allowing_gaps

pytestmark = [allowing_gaps, pytest.mark.usefixtures("rewrites")]
VINE = pcc.Vine.dvine(range(3), [[pcc.Frank(3.0), pcc.Clayton(1.0)], [pcc.Frank(-1.0)]])
ROWS = 7
X = np.random.default_rng(0).normal(size=(ROWS, 2))
BETA = np.array([[0.3, -0.2, 0.5], [0.1, 0.4, -0.6]])
ALPHA = np.array([1.5, 2.5, 4.0])
CUTS = np.array([-0.4, 0.0, 0.3])

KINDS = {
    "Gamma": lambda eta, a: pm.Gamma.dist(a, pt.exp(eta)),
    "NegativeBinomial": lambda eta, a: pm.NegativeBinomial.dist(mu=3 * pt.exp(eta), alpha=a),
    "ZeroInflatedPoisson": lambda eta, a: pm.ZeroInflatedPoisson.dist(a / 5, 3 * pt.exp(eta)),
    "HurdleLogNormal": lambda eta, a: pm.HurdleLogNormal.dist(a / 5, eta, 1.0),
    "OrderedLogistic": lambda eta, a: pm.OrderedLogistic.dist(eta, a[..., None] * CUTS),
    "Truncated": lambda eta, a: pm.Truncated.dist(pm.Logistic.dist(eta, a), lower=-1),
    "Censored": lambda eta, a: pm.Censored.dist(pm.Normal.dist(eta, a), lower=None, upper=1),
    "Laplace, by PyMC's CDF": lambda eta, a: pm.Laplace.dist(eta, a),
}


def listed(make, beta, alpha):
    return [make(X @ beta[:, k], alpha[k]) for k in range(alpha.type.shape[0])]


def as_one(make, beta, alpha):
    return make(X @ beta, alpha)


def model_of(form, make, data, vine=VINE, **options):
    size = len(vine.names)
    with pm.Model() as model:
        beta, alpha = pm.Flat("beta", shape=(2, size)), pm.Flat("alpha", shape=size)
        model.set_initval(alpha, np.resize(ALPHA, size))
        pcc.VineJoint("y", vine, form(make, beta, alpha), observed=data, **options)
    return model


def log_density_and_gradient(model):
    function = model.compile_fn([model.logp(sum=False)[-1], model.dlogp()])
    return np.concatenate(function({"beta": BETA, "alpha": ALPHA}))


def draws_of(make, *, has_gaps):
    margins = listed(make, pt.constant(BETA), pt.constant(ALPHA))
    data = np.column_stack(pm.draw(margins, random_seed=1)).astype(float)
    if has_gaps:
        data[[0, 1, 2, 2], [1, 2, 0, 1]] = np.nan
    return data


@pytest.mark.parametrize("form", [listed, as_one])
@pytest.mark.parametrize("has_gaps", [False, True])
def test_regressions_have_the_density_of_scipys_margins(form, has_gaps):
    make = KINDS["NegativeBinomial"]
    data = draws_of(make, has_gaps=has_gaps)
    shares = ALPHA / (ALPHA + 3 * np.exp(X @ BETA))
    expected = pcc.VineModel(VINE, list(map(stats.nbinom, ALPHA, shares.T))).logpdf(data)
    found = log_density_and_gradient(model_of(form, make, data))
    np.testing.assert_allclose(found[:ROWS], expected, atol=2e-3 if has_gaps else 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("has_gaps", [False, True])
def test_a_shared_graph_equals_one_for_each_margin(kind, has_gaps, monkeypatch):
    data = draws_of(KINDS[kind], has_gaps=has_gaps)
    found = [log_density_and_gradient(model_of(f, KINDS[kind], data)) for f in (listed, as_one)]
    monkeypatch.setattr("pccmodels._pymc.margins.groups._form", lambda _: object())
    expected = log_density_and_gradient(model_of(listed, KINDS[kind], data))
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(found, [expected] * 2, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("has_gaps", [False, True])
def test_classes_may_take_turns(has_gaps):
    vine = pcc.Vine.dvine(range(4), [[pcc.Frank(3.0), pcc.Clayton(1.0), pcc.Gumbel(1.5)]])
    means = np.exp(X[:, :1] * [0.2, 0.4, 0.6, 0.8])
    laws = [stats.poisson(means[:, 0]), stats.norm(means[:, 1], 2)]
    laws += [stats.poisson(means[:, 2]), stats.norm(1.0, means[:, 3])]
    model = pcc.VineModel(vine, laws)
    data = model.sample(ROWS, rng=1).astype(float)
    data[[0, 1], [2, 1]] = np.nan if has_gaps else 1
    mu = pt.tensor("mu", shape=(ROWS, 4))
    margins = [pm.Poisson.dist(mu[:, 0]), pm.Normal.dist(mu[:, 1], 2)]
    margins += [pm.Poisson.dist(mu[:, 2]), pm.Normal.dist(1.0, mu[:, 3])]
    found = pm.logp(pcc.VineJoint.dist(vine, margins), data).eval({mu: means})
    np.testing.assert_allclose(found, model.logpdf(data), atol=2e-3 if has_gaps else 1e-10)


@pytest.mark.parametrize("form", [listed, as_one])
@pytest.mark.parametrize("has_dropout", [False, True])
def test_the_gradients_graph_does_not_grow_with_the_margins(form, has_dropout):
    def nodes(size):
        vine = pcc.Vine.dvine(range(size), [[pcc.Frank(2.0)] * (size - 1)])
        data = np.random.default_rng(0).poisson(3, (ROWS, size)).astype(float)
        data[1:][has_dropout & np.tri(ROWS - 1, size, -2, bool)[:, ::-1]] = np.nan
        data[0, -1] = np.nan if has_dropout else 1
        model = model_of(form, KINDS["NegativeBinomial"], data, vine)
        return sum(variable.owner is not None for variable in ancestors([model.dlogp()]))

    assert nodes(12) == nodes(6)


@pytest.mark.parametrize(
    ("mu", "shape"),
    [(1.0, (3,)), (np.arange(3.0), (3,)), (X[:, :1], (ROWS, 3)), (X @ BETA, (ROWS, 3))],
)
def test_one_margin_draws_with_parameters_along_its_last_axis(mu, shape):
    draws = pm.draw(pcc.VineJoint.dist(VINE, pm.Normal.dist(mu, 1e-3)), random_seed=1)
    np.testing.assert_allclose(draws, np.broadcast_to(mu, shape), atol=0.01)


@pytest.mark.parametrize("shape", [(ROWS, 3), (2, ROWS, 3)])
@pytest.mark.parametrize("kind", KINDS)
def test_one_margin_keeps_the_rows_of_its_shape(kind, shape):
    margin = change_dist_size(KINDS[kind](pt.zeros(()), pt.constant(ALPHA)), shape)
    assert tuple(pcc.VineJoint.dist(VINE, margin).shape.eval()) == shape


@pytest.mark.parametrize(
    ("psi", "mu"), [(0.7, X[:, 1:]), (X[:, :1], X[:, 1:]), (X[:, :1], ALPHA), (X @ BETA, ALPHA)]
)
def test_the_parts_of_one_compound_margin_broadcast(psi, mu):
    psi, mu = special.expit(psi), np.exp(mu / 3)
    data = np.random.default_rng(0).poisson(1, (ROWS, 3))
    by_column = (np.broadcast_to(x, data.shape).T for x in (psi, mu))
    forms = pm.ZeroInflatedPoisson.dist(psi, mu), list(map(pm.ZeroInflatedPoisson.dist, *by_column))
    found, expected = (pm.logp(pcc.VineJoint.dist(VINE, form), data).eval() for form in forms)
    np.testing.assert_allclose(found, expected)


def test_parameters_whose_coords_are_in_another_order_are_refused():
    with pm.Model(coords={"variable": list("cab")}):
        margin = pm.Normal.dist(2 * pm.Normal("mu", dims="variable"))
        with pytest.raises(ValueError, match=r"Use vine\.names as the coords"):
            pcc.VineJoint("y", pcc.Vine.dvine(list("abc"), pcc.Frank(1.0)), margin)


def test_stacking_keeps_a_gradient_stopped():
    stack = stacked([VECTOR[k] * disconnected_grad(VECTOR[k]) for k in range(5)])
    np.testing.assert_allclose(pt.grad(stack.sum(), VECTOR).eval({VECTOR: np.ones(5)}), 1)


def test_one_known_margin_serves_all():
    data = VINE.sample(50, rng=1)
    margin = pcc.fit_margins(data, "Normal")[0]
    found = pm.logp(pcc.VineJoint.dist(VINE, margin), data).eval()
    np.testing.assert_allclose(found, pcc.VineModel(VINE, [margin] * 3).logpdf(data))


def test_find_mle_with_one_margin_equals_fit():
    data = pcc.VineModel(VINE, list(map(stats.gamma, ALPHA))).sample(200, rng=1)
    expected = pcc.fit(VINE, data, "ml", "Gamma")
    with pm.Model():
        alpha, beta = pm.HalfFlat("alpha", shape=3), pm.HalfFlat("beta", shape=3)
        pcc.VineJoint("y", pcc.priors(VINE), pm.Gamma.dist(alpha, beta), observed=data)
        found = pcc.find_mle()
    assert found.loglik == pytest.approx(expected.loglik, abs=1e-6)
    assert found.se["alpha[2]"] == pytest.approx(expected.se["2.alpha"], rel=1e-3)


def test_a_last_axis_that_is_not_the_variables_is_refused():
    with pytest.raises(ValueError, match=r"length 7.*mu\[:, None\]"):
        pcc.VineJoint.dist(VINE, pm.Normal.dist(X[:, 0], 1))


MATRIX, VECTOR = pt.tensor("matrix", shape=(4, 5)), pt.tensor("vector", shape=(5,))
GROUPS = np.array([3, 0, 0, 2])
LEAVES = [
    lambda k: MATRIX[:, k],
    lambda k: MATRIX[GROUPS, k],
    lambda k: MATRIX[::-1, -1 - k],
    lambda k: MATRIX[:, :k].sum(axis=1),
    lambda k: VECTOR[k] * pt.ones(4),
    lambda k: np.eye(4)[::-1] @ MATRIX[:, k],
    lambda k: MATRIX @ (VECTOR * k),
    lambda k: pt.constant(np.arange(4.0) + k),
    lambda k: MATRIX[:, 0],
    lambda k: MATRIX[:, k] if k % 2 else pt.tanh(MATRIX[:, k]),
]


def _extended(parts):
    unary = st.sampled_from([pt.tanh, pt.cumsum, lambda x: x - x.mean(), lambda x: x[GROUPS]])
    binary = st.sampled_from([pt.add, pt.mul, lambda x, y: pt.concatenate([x[:1], y[1:]])])
    return st.builds(lambda f, x: lambda k: f(x(k)), unary, parts) | st.builds(
        lambda f, x, y: lambda k: f(x(k), y(k)), binary, parts, parts
    )


@given(
    st.recursive(st.sampled_from(LEAVES), _extended, max_leaves=4),
    st.lists(st.integers(0, 4), min_size=2, max_size=5),
)
def test_stacking_graphs_equals_stacking_their_values(graph, positions):
    variables = list(map(graph, positions))
    difference = stacked(variables) - pt.stack(variables, axis=-1)
    values = {MATRIX: np.arange(20.0).reshape(4, 5) / 9, VECTOR: np.arange(5.0) - 1}
    np.testing.assert_allclose(difference.eval(values, on_unused_input="ignore"), 0, atol=1e-9)
