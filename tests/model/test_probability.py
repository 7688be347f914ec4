"""`VineModel.probability`, against SciPy, mpmath and sums."""

import itertools

import numpy as np
import pytest
from scipy import stats

import pccmodels as pcc
from pccmodels._vine.integrate import boxes
from tests import oracle_discrete
from tests.model import answers
from tests.model.gaussian import Normal
from tests.models import rotated


@pytest.mark.parametrize("seed", range(8))
def test_boxes_against_the_multivariate_normal(seed):
    rng = np.random.default_rng(seed)
    normal = Normal(seed, 5)
    columns = rng.permutation(5)[: 2 + seed % 3].tolist()
    low = (normal.mean + normal.sd * rng.normal(-0.8, 0.6, 5))[columns]
    high = low + normal.sd[columns] * rng.uniform(1, 3, len(columns))
    bounds = (dict(zip(columns, side, strict=True)) for side in (low, high))
    expected = normal.of(columns).cdf(high, lower_limit=low)
    assert normal.model.probability(*bounds, rng) == pytest.approx(expected, rel=2e-3, abs=2e-5)


@pytest.mark.parametrize("pair", rotated([pcc.Clayton, pcc.Gumbel, pcc.Frank, pcc.Tawn]), ids=repr)
def test_every_corner_of_a_pair_against_mpmath(pair):
    model = pcc.VineModel(pair)
    for sides, sizes in itertools.product(np.ndindex(2, 2), [(2**-27, 2**-27), (2**-13, 0.125)]):
        left = np.where(sides, 1 - np.array(sizes), 0)
        right = np.where(sides, 1, sizes)
        expected = np.exp(float(oracle_discrete.logpdf(model.vine, left, right))) * np.prod(sizes)
        found = model.probability(dict(enumerate(left)), dict(enumerate(right)), rng=0)
        assert found == pytest.approx(expected, rel=1e-3, abs=0)


@pytest.mark.parametrize("sign", [1, -1])
def test_rare_values_at_the_two_ends_of_a_vine(sign):
    vine = pcc.Vine.dvine(range(4), [[pcc.Gaussian(0.8)] * 3])
    model = pcc.VineModel(vine, [stats.norm()] * 4)
    bounds = ({0: 5, 3: 5}, {}) if sign > 0 else ({0: 4}, {3: -4})
    tail = stats.norm.sf(5 if sign > 0 else 4)
    expected = pcc.Gaussian(sign * 0.8**3).cdf(tail, tail)
    assert model.probability(*bounds, rng=0) == pytest.approx(expected, rel=2e-3, abs=0)


def test_two_neighbours_both_far_up():
    vine, q = pcc.Vine.dvine(range(4), pcc.Gumbel(2.0)), 0.99999
    expected = 1 - 2 * q + q ** np.sqrt(2)
    for seed in range(20):
        found = pcc.VineModel(vine).probability({1: q, 2: q}, rng=seed)
        assert found == pytest.approx(expected, rel=1e-3)
        assert 2 * q - 1 - 1e-15 <= vine.cdf([1, q, q, 1], rng=seed, points=512) <= q


@pytest.mark.parametrize(
    ("lower", "upper"),
    [({"a": 1}, {"b": 0}), ({"a": 1, "c": 2}, {}), ({"a": 0.5, "c": -1}, {"a": 2, "b": 0, "c": 1})],
)
def test_discrete_variables_against_sums(lower, upper):
    columns = dict(zip("abc", answers.OUTCOMES.T, strict=True))
    inside = [columns[k] > x for k, x in lower.items()] + [
        columns[k] <= x for k, x in upper.items()
    ]
    expected = answers.masses() @ np.all(inside, axis=0)
    assert answers.MODEL.probability(lower, upper, rng=0) == pytest.approx(expected, rel=2e-3)


def test_bounds_broadcast_and_may_be_empty_or_infinite():
    model = pcc.VineModel(pcc.Clayton(2.0), [stats.expon(), stats.expon()])
    x, y = np.array([[-1.0], [0.3], [np.inf]]), np.array([0.1, 5.0])
    expected = pcc.Clayton(2.0).cdf(stats.expon.cdf(x), stats.expon.cdf(y))
    np.testing.assert_allclose(model.probability(upper={0: x, 1: y}, rng=0), expected, rtol=1e-4)
    assert model.probability() == 1
    assert model.probability({0: 2.0}, {0: 1.0}) == 0
    assert model.probability({0: 100.0}) == pytest.approx(np.exp(-100), rel=1e-12, abs=0)
    with pytest.raises(ValueError, match=r"lower\[0\] is missing"):
        model.probability({0: np.nan})
    with pytest.raises(ValueError, match="do not broadcast"):
        model.probability({0: [1, 2], 1: [1, 2, 3]})


def test_an_empirical_margin_warns_that_it_ends_with_its_data():
    model = pcc.fit(pcc.Gumbel(), pcc.Gumbel(2.0).sample(200, rng=0)).model
    with pytest.warns(pcc.VineWarning, match=r"beyond its data.*'kernel'"):
        assert model.probability({0: 2.0, 1: 0.5}) == 0


def test_a_rough_integral_warns(monkeypatch):
    monkeypatch.setattr(boxes, "_passes_for", lambda many: [boxes._Pass(points=8, aim=0)])
    model = pcc.VineModel(pcc.Vine.dvine(range(5), pcc.Clayton(4.0)))
    with pytest.warns(pcc.VineWarning, match="probabilities are rough"):
        model.probability({0: 0.9}, {4: 0.5}, rng=0)
