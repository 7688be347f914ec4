"""`VineModel.conditional`, against closed forms, sums and quadrature."""

import tracemalloc

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import pccmodels as pcc
from pccmodels._model import conditional_values, conditionals
from tests import mixed
from tests.model import answers
from tests.model.gaussian import Normal
from tests.models import random_vine
from tests.vine.test_discrete import FEW

LEVELS = np.array([1e-4, 0.05, 0.5, 0.9, 0.999])
CHAIN = pcc.Vine.dvine(["a", "b", "c"], [[pcc.Gaussian(0.8), pcc.Gaussian(0.5)]])
STANDARD = pcc.VineModel(CHAIN, [stats.norm()] * 3)


def assert_normal(normal, target, columns, tolerance):
    rows = normal.mean + 2 * (normal.model.sample(3, rng=0) - normal.mean)
    found = normal.model.conditional(target, {k: rows[:, k] for k in columns})
    mean, sd = normal.given(target, rows, columns)
    expected = mean[:, None] + sd * stats.norm.ppf(LEVELS)
    np.testing.assert_allclose(found.ppf(LEVELS), expected, atol=tolerance * sd, rtol=0)
    np.testing.assert_allclose(found.mean(), mean, atol=tolerance * sd, rtol=0)
    np.testing.assert_allclose(found.cdf(mean - 3 * sd), stats.norm.cdf(-3), rtol=10 * tolerance)
    np.testing.assert_allclose(found.logpdf(mean + sd), stats.norm(0, sd).logpdf(sd), 0, tolerance)


@given(st.integers(0, 2**32))
def test_either_variable_of_an_edge_is_exact_given_the_edges_others(seed):
    normal = Normal(seed, 5)
    edge = normal.model.vine.edges[seed % 10]
    assert_normal(normal, edge.first, [edge.second, *edge.given], 1e-9)
    assert_normal(normal, edge.second, [*edge.given, edge.first], 1e-9)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.permutations(range(6)), st.integers(1, 5))
def test_any_variable_given_any_others(seed, order, count):
    assert_normal(Normal(seed, 6, strongest=0.8), order[0], order[1 : 1 + count], 1e-3)


def test_a_truncated_vine_is_exact_given_what_separates():
    found = STANDARD.conditional("a", {"b": 1.0, "c": -2.0})
    assert found.ppf(0.5) == pytest.approx(0.8, abs=1e-12)


def test_nothing_given_is_the_margin():
    np.testing.assert_allclose(STANDARD.conditional("b", {}).ppf(LEVELS), [stats.norm.ppf(LEVELS)])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("target", "held"), [(0, [2]), (1, [0, 2])])
def test_other_families_against_a_grid(seed, target, held):
    rng = np.random.default_rng(seed)
    pairs = [edge.copula for edge in random_vine(rng, 3, families=FEW, strongest=0.6).edges]
    vine = pcc.Vine.dvine(range(3), [pairs[:2], pairs[2:]])
    scores = np.linspace(-7, 7, 561)
    values = dict(zip(held, rng.normal(0, 1.3, 2), strict=False))
    axes = [[values[k]] if k in held else scores for k in range(3)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    joint = vine.pdf(stats.norm.cdf(points).reshape(-1, 3)).reshape(points.shape[:3])
    others = tuple(k for k in range(3) if k != target)
    density = (joint * stats.norm.pdf(points).prod(axis=-1)).sum(axis=others)
    cdf = integrate.cumulative_simpson(density, x=scores, initial=0)
    low, *expected, high = np.interp([0.16, 0.05, 0.5, 0.95, 0.84], cdf / cdf[-1], scores)
    found = pcc.VineModel(vine, [stats.norm()] * 3).conditional(target, values)
    np.testing.assert_allclose(found.ppf([0.05, 0.5, 0.95])[0], expected, atol=0.005 * (high - low))


@pytest.mark.parametrize(
    ("target", "held", "tolerance"),
    [(2, [0, 1], 1e-9), (0, [1], 1e-9), (1, [0, 2], 1e-9), (0, [2], 0.01)],
)
def test_discrete_variables_against_sums(target, held, tolerance):
    names, values = answers.VINE.names, np.array([2, 1, 1])
    masses = answers.masses() * (answers.OUTCOMES[:, held] == values[held]).all(axis=1)
    expected = np.bincount(answers.OUTCOMES[:, target], masses) / masses.sum()
    levels = np.arange(len(expected))
    found = answers.MODEL.conditional(names[target], {names[k]: values[k] for k in held})
    np.testing.assert_allclose(np.exp(found.logpdf(levels)), expected, atol=tolerance)
    np.testing.assert_allclose(found.cdf(levels), np.cumsum(expected), atol=tolerance)
    assert found.mean()[0] == pytest.approx(levels @ expected, abs=2 * tolerance)
    np.testing.assert_array_equal(found.ppf(np.cumsum(expected) - expected / 2)[0], levels)


@pytest.mark.parametrize("held", [{"size": 2.0, "count": 1}, {"size": 2.0}])
def test_an_amount_that_is_often_zero_against_draws(held):
    conditionals = [
        pm.Normal.dist(1, 2),
        pm.Poisson.dist(1.5),
        pm.HurdleLogNormal.dist(0.6, 0.0, 0.5),
    ]
    model = pcc.VineModel(mixed.VINE, conditionals)
    drawn = model.sample(2**16, rng=0, given=held, quasi=True)["amount"]
    found = model.conditional("amount", held)
    assert np.exp(found.logpdf(0))[0] == pytest.approx((drawn == 0).mean(), abs=0.003)
    assert found.mean()[0] == pytest.approx(drawn.mean(), rel=0.005)
    levels = [0.05, 0.7, 0.95]
    np.testing.assert_allclose(found.ppf(levels)[0], drawn.quantile(levels), rtol=0.01)


def count_integrals(monkeypatch):
    """Count the joint densities that are integrated, which take nearly all the time."""
    counts = []
    joint = conditionals._IntegratedConditional._joint

    def counted(law, rows, ends, points):
        counts.append(ends[0].size)
        return joint(law, rows, ends, points)

    monkeypatch.setattr(conditionals._IntegratedConditional, "_joint", counted)
    return counts


@pytest.mark.slow
@pytest.mark.parametrize("last", [0.0, 2.0])
def test_zero_inflated_columns_take_few_integrals(monkeypatch, last):
    trees = [[pcc.Gaussian(rho)] * (3 - t) for t, rho in enumerate([0.6, 0.3, 0.2])]
    amount = pm.HurdleLogNormal.dist(0.6, 0.0, 0.5)
    model = pcc.VineModel(pcc.Vine.dvine(list("abcd"), trees), [amount] * 4)
    drawn = model.sample(2**16, rng=0, given={"d": last}, quasi=True)["a"]
    counts = count_integrals(monkeypatch)
    found = model.conditional("a", {"d": last})
    assert sum(counts) < 60  # The margin has over 250 bins.
    points = np.array([0, 0.5, 1, 2, 4])
    np.testing.assert_allclose(found.cdf(points), [(drawn <= x).mean() for x in points], atol=0.004)
    assert found.mean()[0] == pytest.approx(drawn.mean(), rel=0.01)


@pytest.mark.parametrize("rho", [0.5, 0.99])
def test_a_count_with_many_values_is_interpolated(monkeypatch, rho):
    vine = pcc.Vine.dvine(range(3), [[pcc.Gaussian(rho)] * 2])
    count = stats.poisson(2000)
    held = np.array([-3.0, 0.4])
    counts = count_integrals(monkeypatch)
    found = pcc.VineModel(vine, [count, stats.norm(), stats.norm()]).conditional(0, {2: held})
    assert sum(counts) < 2 * 60
    scores = rho**2 * held[:, None] + np.sqrt(1 - rho**4) * np.array([-4, -1, 0, 2])
    points = count.ppf(stats.norm.cdf(scores))
    given = stats.norm(rho**2 * held[:, None], np.sqrt(1 - rho**4))
    expected = given.cdf(stats.norm.ppf(count.cdf(points)))
    np.testing.assert_allclose(found.cdf(points), expected, rtol=0.01)


@pytest.mark.parametrize("response", [pm.HurdleLogNormal.dist(0.6, 0.0, 0.5), stats.lognorm(0.5)])
def test_a_mean_holds_only_a_block_of_its_terms(monkeypatch, response):
    model = pcc.VineModel(pcc.Gaussian(0.6), [response, stats.norm()])
    rows = 2000
    found = model.conditional(0, {1: np.linspace(-2, 2, rows)})
    whole = found.mean(), found.ppf(LEVELS), found.cdf([LEVELS])
    monkeypatch.setattr(conditional_values, "_TERMS_AT_ONCE", 2 * rows)
    tracemalloc.start()
    means = found.mean()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 100 * means.nbytes  # There are 161 terms or more in each row.
    for in_blocks, expected in zip(
        (means, found.ppf(LEVELS), found.cdf([LEVELS])), whole, strict=True
    ):
        np.testing.assert_allclose(in_blocks, expected, rtol=1e-12)


def test_a_parameter_that_is_a_function():
    pairs = [[pcc.Independence(), pcc.Independence()], [pcc.Gaussian(lambda b: b - 0.5)]]
    model = pcc.VineModel(
        pcc.Vine.dvine(["a", "b", "c"], pairs), [stats.norm(), None, stats.norm()]
    )
    np.testing.assert_allclose(
        model.conditional("c", {"a": 2, "b": [0.1, 0.8]}).mean(), [-0.8, 0.6]
    )


def test_shapes():
    found = STANDARD.conditional("b", pd.DataFrame({"a": [0.0, 1.0, 2.0], "b": 9.0}))
    assert repr(found) == "ConditionalDistribution('b', 3 rows)"
    assert found.ppf(0.5).shape == found.cdf(1).shape == found.logpdf([1, 2, 3]).shape == (3,)
    assert found.ppf([0.9, 0.1]).shape == found.cdf([[0, 1]]).shape == (3, 2)
    assert found.ppf([0, 1]).tolist() == [[-np.inf, np.inf]] * 3
    assert found.cdf([[-np.inf, np.inf]]).tolist() == [[0, 1]] * 3
    assert np.isnan([found.cdf(np.nan), found.logpdf(np.nan)]).all()
    for target in "bc":
        assert STANDARD.conditional(target, {"a": []}).ppf([0.1, 0.5]).shape == (0, 2)
    with pytest.raises(ValueError, match=r"3 rows.*\(1, k\)"):
        found.cdf([1, 2])
    with pytest.raises(ValueError, match="between 0 and 1"):
        found.ppf(95)


def test_a_mean_that_may_not_exist_warns():
    model = pcc.VineModel(pcc.Frank(2.0), [stats.lomax(0.9), None])
    with pytest.warns(pcc.VineWarning, match="mean may be infinite"):
        model.conditional(0, {1: 0.5}).mean()


def test_a_rough_integral_warns(monkeypatch):
    monkeypatch.setattr(conditionals, "_efforts", lambda **_: [conditionals._Effort(8, 1)])
    model = pcc.VineModel(pcc.Vine.dvine(range(5), pcc.Clayton(4.0)))
    with pytest.warns(pcc.VineWarning, match="conditional distribution is rough"):
        model.conditional(0, {4: 0.9})


@pytest.mark.parametrize(
    ("target", "held", "message"),
    [
        ("z", {"a": 1}, r"target names 'z'"),
        ("a", {"z": 1}, r"given names 'z'"),
        ("a", pd.DataFrame({"z": [1]}), r"None of the columns \['z'\]"),
        ("a", {"b": [1, np.inf]}, r"infinite.*'b'"),
        ("a", {"b": [1, 2], "c": [1, 2, 3]}, "same length"),
        ("a", np.zeros((2, 5)), r"columns \['b', 'c'\]"),
    ],
)
def test_bad_arguments_are_named(target, held, message):
    with pytest.raises(ValueError, match=message):
        STANDARD.conditional(target, held)


def test_a_column_that_may_be_misspelt_warns():
    with pytest.warns(pcc.VineWarning, match=r"no column 'c'.*\['C'\] are ignored"):
        STANDARD.conditional("a", pd.DataFrame({"b": [1.0], "C": [1.0]}))
