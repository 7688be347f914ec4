from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from pccmodels._kernels import program
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.network import NetworkBuilder
from pccmodels._margins.family import MarginFamily, forward_formula


def _gamma_tails(a, x):
    return mp.gammainc(a, 0, x, regularized=True), mp.gammainc(a, x, mp.inf, regularized=True)


def _t_tails(x, nu, mu, sigma):
    z = (x - mu) / sigma
    tail = mp.betainc(nu / 2, 0.5, 0, nu / (nu + z * z), regularized=True) / 2
    return (tail, 1 - tail) if z < 0 else (1 - tail, tail)


def _t_density(x, nu, mu, sigma):
    kernel = (1 + ((x - mu) / sigma) ** 2 / nu) ** (-(nu + 1) / 2)
    return kernel / (mp.beta(nu / 2, 0.5) * mp.sqrt(nu) * sigma)


def _reduced(z, xi):
    return mp.log1p(xi * z) / xi if xi else z


def _skewed(x, nu, lam, mu, sigma):
    """Hansen's (1994) equation 10, as a density and the probabilities below and above."""
    c = mp.gamma((nu + 1) / 2) / mp.sqrt(mp.pi * (nu - 2)) / mp.gamma(nu / 2)
    a = 4 * lam * c * (nu - 2) / (nu - 1)
    b = mp.sqrt(1 + 3 * lam**2 - a**2)
    z = b * (x - mu) / sigma + a
    width = 1 - lam if z < 0 else 1 + lam
    density = b * c / sigma * (1 + (z / width) ** 2 / (nu - 2)) ** (-(nu + 1) / 2)
    tail = width * min(_t_tails(z / width, nu, 0, mp.sqrt((nu - 2) / nu)))
    return density, (tail, 1 - tail) if z < 0 else (1 - tail, tail)


def _arch_skewed(nu, lam, mu, sigma):
    """The `arch` package's distribution, with SciPy's methods."""
    from arch.univariate import SkewStudent

    law, shapes = SkewStudent(), np.array([nu, lam])
    return SimpleNamespace(
        ppf=lambda p: mu + sigma * law.ppf(p, shapes),
        logpdf=lambda x: law.loglikelihood(shapes, x - mu, sigma**2 + 0 * x, individual=True),
    )


# For each margin: the density, and the probabilities below and above.
EXACT = {
    "Normal": (mp.npdf, lambda x, m, s: (mp.ncdf(x, m, s), mp.ncdf(-x, -m, s))),
    "LogNormal": (
        lambda x, m, s: mp.npdf(mp.log(x), m, s) / x,
        lambda x, m, s: (mp.ncdf(mp.log(x), m, s), mp.ncdf(-mp.log(x), -m, s)),
    ),
    "StudentT": (_t_density, _t_tails),
    "Exponential": (
        lambda x, lam: lam * mp.exp(-lam * x),
        lambda x, lam: (-mp.expm1(-lam * x), mp.exp(-lam * x)),
    ),
    "Weibull": (
        lambda x, a, b: a / x * (x / b) ** a * mp.exp(-((x / b) ** a)),
        lambda x, a, b: (-mp.expm1(-((x / b) ** a)), mp.exp(-((x / b) ** a))),
    ),
    "Gamma": (
        lambda x, a, b: b**a * x ** (a - 1) * mp.exp(-b * x) / mp.gamma(a),
        lambda x, a, b: _gamma_tails(a, b * x),
    ),
    "GeneralizedGamma": (
        lambda x, a, s, p: p / x * (x / s) ** a * mp.exp(-((x / s) ** p)) / mp.gamma(a / p),
        lambda x, a, s, p: _gamma_tails(a / p, (x / s) ** p),
    ),
    "Beta": (
        lambda x, a, b: x ** (a - 1) * (1 - x) ** (b - 1) / mp.beta(a, b),
        lambda x, a, b: (
            mp.betainc(a, b, 0, x, regularized=True),
            mp.betainc(b, a, 0, 1 - x, regularized=True),
        ),
    ),
    "GeneralizedPareto": (
        lambda x, s, xi: mp.exp(-(1 + xi) * _reduced(x / s, xi)) / s,
        lambda x, s, xi: (-mp.expm1(-(y := _reduced(x / s, xi))), mp.exp(-y)),
    ),
    "GeneralizedExtremeValue": (
        lambda x, m, s, xi: mp.exp(-(1 + xi) * (y := _reduced((x - m) / s, xi)) - mp.exp(-y)) / s,
        lambda x, m, s, xi: (mp.exp(-(t := mp.exp(-_reduced((x - m) / s, xi)))), -mp.expm1(-t)),
    ),
    "SkewT": (lambda *values: _skewed(*values)[0], lambda *values: _skewed(*values)[1]),
    "LogLogistic": (
        lambda x, a, b: a / x / (1 + (x / b) ** a) / (1 + (b / x) ** a),
        lambda x, a, b: (1 / (1 + (b / x) ** a), 1 / (1 + (x / b) ** a)),
    ),
}
SCIPY = {
    "Normal": stats.norm,
    "LogNormal": lambda m, s: stats.lognorm(s, scale=np.exp(m)),
    "StudentT": stats.t,
    "Exponential": lambda lam: stats.expon(scale=1 / lam),
    "Weibull": lambda a, b: stats.weibull_min(a, scale=b),
    "Gamma": lambda a, b: stats.gamma(a, scale=1 / b),
    "GeneralizedGamma": lambda a, s, p: stats.gengamma(a / p, p, scale=s),
    "Beta": stats.beta,
    "GeneralizedPareto": lambda s, xi: stats.genpareto(xi, scale=s),
    "GeneralizedExtremeValue": lambda m, s, xi: stats.genextreme(-xi, m, s),
    "SkewT": _arch_skewed,
    "LogLogistic": lambda a, b: stats.fisk(a, scale=b),
}
# Whole-number shapes end a continued fraction early, but not its derivatives.
CASES = [
    ("Normal", (1.0, 2.0)),
    ("LogNormal", (0.5, 1.5)),
    ("StudentT", (4.0, 1.0, 2.0)),
    ("StudentT", (1.0, 0.0, 1.0)),
    ("StudentT", (0.6, 0.0, 0.1)),
    ("StudentT", (150.5, -1.0, 1.0)),
    ("Exponential", (2.5,)),
    ("Weibull", (1.0, 2.0)),
    ("Weibull", (7.3, 0.4)),
    ("Gamma", (1.0, 0.5)),
    ("Gamma", (3.0, 2.0)),
    ("Gamma", (0.2, 1.0)),
    ("Gamma", (250.5, 3.0)),
    ("GeneralizedGamma", (2.0, 3.0, 1.0)),
    ("GeneralizedGamma", (1.5, 2.0, 0.5)),
    ("GeneralizedGamma", (1.7, 0.5, 2.3)),
    ("Beta", (2.0, 3.0)),
    ("Beta", (1.0, 1.0)),
    ("Beta", (0.4, 0.7)),
    ("Beta", (35.5, 60.0)),
    ("GeneralizedPareto", (2.0, 0.3)),
    ("GeneralizedPareto", (2.0, 0.0)),
    ("GeneralizedPareto", (0.5, -0.002)),
    ("GeneralizedExtremeValue", (1.0, 2.0, 0.3)),
    ("GeneralizedExtremeValue", (1.0, 2.0, 0.0)),
    ("GeneralizedExtremeValue", (0.0, 0.5, -0.002)),
    ("SkewT", (5.0, -0.3, 1.0, 2.0)),
    ("SkewT", (2.6, 0.8, 0.0, 0.5)),
    ("LogLogistic", (2.5, 3.0)),
]
LOGITS = np.array([-690, -200, -30, -3, -0.2, 0.4, 3, 30, 200, 690.0])
every_case = pytest.mark.parametrize(("name", "values"), CASES)


def exact(name, x, values):
    density, tails = EXACT[name]
    arguments = [mp.mpf(v) for v in (x, *values)]
    below, above = tails(*arguments)
    return mp.log(density(*arguments)), mp.log(below / above)


def points(name, values, logits=LOGITS):
    """The quantiles that floats can hold, with their logits."""
    x = MarginFamily.by_name[name].backward(logits, values)
    held = (np.abs(x) > 1e-305) & (np.abs(x) < 1e305) & ((name != "Beta") | (x < 1 - 1e-15))
    return x[held], logits[held]


def test_every_continuous_margin_has_an_oracle():
    families = MarginFamily.by_name.items()
    continuous = {name for name, family in families if family.is_estimable and not family.discrete}
    assert set(EXACT) == set(SCIPY) == {name for name, _ in CASES} == continuous


@every_case
def test_the_middle_agrees_with_scipy(name, values):
    margin, frozen = MarginFamily.by_name[name], SCIPY[name](*values)
    p = np.linspace(0.01, 0.99, 25)
    x, logit = frozen.ppf(p), np.log(p / (1 - p))
    np.testing.assert_allclose(margin.forward(x, values), [frozen.logpdf(x), logit], atol=1e-9)
    np.testing.assert_allclose(margin.backward(logit, values), x, rtol=1e-9, atol=1e-12)


@every_case
def test_density_and_both_tails_to_1e_300(name, values):
    # An absolute error in the logit is a relative error in the smaller tail.
    x, _ = points(name, values)
    with mp.workdps(40):
        expected = np.array([exact(name, point, values) for point in x], float).T
    np.testing.assert_allclose(MarginFamily.by_name[name].forward(x, values), expected, 0, 1e-9)


@every_case
def test_quantiles_of_both_tails(name, values):
    x, logits = points(name, values)
    assert len(x) >= 6
    with mp.workdps(40):
        for point, logit in zip(x, logits, strict=True):
            room = 1e-10 * min(abs(point), 1 - point if name == "Beta" else np.inf)
            room += 2 * np.spacing(abs(point))
            below, above = (exact(name, point + side * room, values)[1] for side in (-1, 1))
            assert below <= logit <= above


@every_case
def test_first_and_second_derivatives(name, values):
    size = len(values)
    builder = NetworkBuilder(size, 1)
    inputs = [*builder.inputs[1], *builder.inputs[0]]
    network = builder.finish(
        [builder.add(Formula(forward_formula, (MarginFamily.by_name[name],)), inputs, outputs=2)]
    )
    for x in points(name, values, np.array([-200, -3, 0.4, 4, 25, 200.0]))[0]:
        _, gradient, hessian = program.hessian(network)(
            np.array(values), np.array([[x]]), np.ones((1, 1))
        )
        with mp.workdps(60):
            h, unit = mp.mpf(10) ** -15, np.eye(size, dtype=int)

            def at(steps, x=x, h=h):
                moved = [v + int(k) * h for v, k in zip(values, steps, strict=True)]
                return sum(exact(name, x, moved))

            for i, a in enumerate(unit):
                first = (at(a) - at(-a)) / (2 * h)
                assert gradient[i] == pytest.approx(float(first), rel=1e-8, abs=1e-8)
                for j, b in enumerate(unit[: i + 1]):
                    second = (at(a + b) - at(a - b) - at(b - a) + at(-a - b)) / (4 * h * h)
                    assert hessian[i, j] == pytest.approx(float(second), rel=1e-7, abs=1e-7)


@every_case
def test_draws_stay_inside_the_support(name, values):
    margin = MarginFamily.by_name[name]
    x = margin.backward(np.array([-np.inf, -1e4, -700, 0, 700, 1e4, np.inf]), values)
    assert (x[1:] >= x[:-1]).all()
    assert margin.support[0] < x[0] and x[-1] < margin.support[1]
    assert np.isfinite(margin.forward(x, values)[0]).all()


@every_case
def test_outside_the_support_or_the_range(name, values):
    margin = MarginFamily.by_name[name]
    low, high = margin.support
    density, logit = margin.forward(np.array([low - 1, low, high, high + 1, np.nan]), values)
    densities = {"GeneralizedPareto": 1 / values[0], "Exponential": values[0]} if values[0] else {}
    at_zero = np.log(densities[name]) if name in densities else -np.inf
    np.testing.assert_allclose(density, [-np.inf, at_zero, -np.inf, -np.inf, np.nan])
    np.testing.assert_array_equal(logit, [-np.inf, -np.inf, np.inf, np.inf, np.nan])
    positive = max(k for k, parameter in enumerate(margin.parameters) if parameter.low == 0)
    wrong = [-1.0 if k == positive else value for k, value in enumerate(values)]
    assert margin.forward(np.array([0.5]), wrong)[0] == -np.inf


@pytest.mark.parametrize("values", [(2.5, 3.0, 0.7), (0.4, 1e3, 4.0), (60.0, 1e-4, 0.3)])
def test_the_reparameterisation_and_its_derivatives(values):
    forward, inverse, inverse_values = MarginFamily.by_name["GeneralizedGamma"].reparameterisation
    searched = forward(np.array(values))
    steps = 1e-6 * np.diag(searched)
    back, *derivatives = inverse(searched)
    np.testing.assert_allclose(back, values, rtol=1e-13)
    np.testing.assert_allclose(inverse_values(searched), values, rtol=1e-13)
    for order, derivative in enumerate(derivatives):
        ends = [[inverse(searched + s * h)[order] for h in steps] for s in (-1, 1)]
        differences = np.moveaxis(np.diff(ends, axis=0)[0], 0, -1) / (2e-6 * searched)
        np.testing.assert_allclose(derivative, differences, rtol=1e-6, atol=1e-7)
