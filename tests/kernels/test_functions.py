"""The elementary and special functions against mpmath."""

import mpmath as mp
import numpy as np
import pytest

from pccmodels._kernels import elementary, normal, student
from pccmodels._kernels.evaluate import apply
from pccmodels._kernels.formula import Formula
from tests import oracle


def _listed(function, *arguments):
    return [function(*arguments)]


def run(function, *arguments):
    return apply(Formula(_listed, (function,)), arguments)[0]


def points(low, high):
    """Spread points over an interval, evenly and on every scale."""
    sizes = np.concatenate([np.geomspace(1e-300, 1e300, 121), np.geomspace(1e-4, 800, 150)])
    x = np.concatenate([sizes, -sizes, 1 - sizes, sizes - 1, np.linspace(low, high, 50)])
    return x[(x > low) & (x < high) & (x != 0)]


def logit_of(cdf, x):
    tail = cdf(-abs(x))
    return mp.sign(x) * (mp.log1p(-tail) - mp.log(tail))


@pytest.mark.parametrize(
    ("name", "exact", "low", "high"),
    [
        ("exp", mp.exp, -700, 709),
        ("expm1", mp.expm1, -1e4, 709),
        ("log", mp.log, 0, 1e305),
        ("log1p", mp.log1p, -1, 1e305),
        ("sigmoid", lambda x: 1 / (1 + mp.exp(-x)), -700, 1e4),
        ("softplus", lambda x: mp.log1p(mp.exp(x)), -700, 1e4),
        ("log1mexp", lambda x: mp.log1p(-mp.exp(-x)) if x > 1 else mp.log(-mp.expm1(-x)), 0, 700),
        ("exprel", lambda x: mp.expm1(x) / x, -1e4, 700),
        ("log1prel", lambda x: mp.log1p(x) / x, -1, 1e300),
        ("asinh", mp.asinh, -1e300, 1e300),
        ("sinh", mp.sinh, -700, 700),
        ("sin", mp.sin, -np.pi / 2, np.pi / 2),
        ("asin", mp.asin, -1, 1),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_elementary_functions_are_good_to_a_few_last_places(name, exact, low, high):
    x, function = points(low, high), getattr(elementary, name)
    with mp.workdps(40):
        expected = [float(exact(mp.mpf(value))) for value in x.tolist()]
    np.testing.assert_allclose(run(function, x), expected, rtol=1e-15)
    # log1mexp leaves NaN to the formula around it, which always reads its argument again.
    assert name == "log1mexp" or np.isnan(run(function, np.nan))


def test_the_normal_distribution_in_both_directions():
    z = points(-37, 37)
    with mp.workdps(40):
        logits = [float(logit_of(mp.ncdf, mp.mpf(value))) for value in z.tolist()]
    np.testing.assert_allclose(run(normal.normal_logit, z), logits, rtol=1e-14, atol=1e-14)
    np.testing.assert_allclose(run(normal.normal_score, logits), z, rtol=1e-14, atol=1e-14)


@pytest.mark.parametrize("nu", [0.01, 0.5, 1, 2, 6.3, 100, 1e5, 1e12])
def test_the_t_distribution_in_both_directions(nu):
    r = np.geomspace(1e-3, 1e15, 37) * (-1) ** np.arange(37) / np.sqrt(nu)
    with mp.workdps(50):
        x = [mp.sqrt(nu) * value for value in r.tolist()]
        logits = np.array([logit_of(lambda x: oracle.t_cdf(x, mp.mpf(nu)), v) for v in x], float)
    # The table is least accurate as nu nears zero, where it is off by about 1e-12.
    np.testing.assert_allclose(run(student.t_logit, r, nu), logits, rtol=1e-11, atol=1e-11)
    kept, scale = abs(logits) < 700, np.sqrt(nu)
    depth = (np.sign(r) * np.sqrt(np.log1p(r * r)))[kept]
    direction, log_size = apply(Formula(student.t_quantile), [logits[kept], nu], count=2)
    np.testing.assert_allclose(scale * direction, scale * (r / np.hypot(1, r))[kept], atol=1e-11)
    found = np.sign(direction) * np.sqrt(2 * log_size)
    np.testing.assert_allclose(scale * found, scale * depth, rtol=1e-11, atol=1e-11)


def _power(exponent, x):
    return [x**exponent]


@pytest.mark.parametrize("exponent", [1, 3, -2, 0.5, -0.5, 2.15])
def test_powers_are_numpys_for_either_sign(exponent):
    x = np.array([-2.5, -0.3, 0.3, 2.5])
    with np.errstate(invalid="ignore"):
        expected = x**exponent
    np.testing.assert_allclose(apply(Formula(_power, (exponent,)), [x])[0], expected, rtol=1e-14)
