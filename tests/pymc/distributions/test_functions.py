"""Parameters that are functions of the conditioning variables and of PyMC variables."""

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import pccmodels as pcc
from tests.pymc.distributions import gaussian
from tests.pymc.distributions.gaussian import assert_gradient, posterior, predict, terms

U = gaussian.rows(3000)


def residuals(z):
    """Give the normal scores of x and of z given y."""
    return (z[:, 0] - 0.6 * z[:, 1]) / 0.8, (z[:, 2] + 0.4 * z[:, 1]) / np.sqrt(0.84)


def model_of(kind, u):
    with pm.Model() as model:
        slope = pm.Normal("slope")
        vine = gaussian.vine(c=lambda y: pm.math.tanh(slope * (2 * y - 1)))
        if "priors" in kind:
            vine = pcc.priors(vine)
        if "joint" in kind:
            pcc.VineJoint("u", vine, [pm.Normal.dist(1, 2)] * 3, observed=1 + 2 * special.ndtri(u))
        else:
            pcc.VineCopula("u", vine, observed=u)
    return model


KINDS = ["copula", "copula with priors", "joint", "joint with priors"]
QUANTILES = 0.5 + np.arcsin([0.6, -0.4]) / np.pi


@pytest.mark.parametrize("kind", KINDS)
def test_density_and_gradient(kind):
    u, z = U[:20], special.ndtri(U[:20])
    model = cloudpickle.loads(cloudpickle.dumps(model_of(kind, u)))
    point = {"prior_quantile_interval__": special.logit(QUANTILES)} if "priors" in kind else {}
    expected = [gaussian.log_density(row, 0.6, -0.4, np.tanh(3 * row[1] - 1.5)) for row in u]
    expected += ("joint" in kind) * stats.norm.logpdf(2 * z, scale=2).sum(axis=1)
    np.testing.assert_allclose(terms(model, "u", slope=1.5, **point), expected)
    assert_gradient(model)


@pytest.mark.parametrize("kind", KINDS)
def test_predictive_draws_use_the_drawn_conditioning_values(kind):
    others = {"prior_quantile": [QUANTILES] * 2} if "priors" in kind else {}
    with model_of(kind, U) as model:
        draws = predict(posterior(model, slope=[2.0, -1.0], **others), "u")
    for slope, drawn in zip((2, -1), draws, strict=True):
        z = (drawn - 1) / 2 if "joint" in kind else special.ndtri(drawn)
        (first, second), rho = residuals(z), np.tanh(slope * (2 * special.ndtr(z[:, 1]) - 1))
        noise = (second - rho * first) / np.sqrt(1 - rho**2)
        white = [z[:, 1], first, noise]
        np.testing.assert_allclose(np.cov(white), np.eye(3), atol=4.5 * np.sqrt(2 / len(z)))
        assert abs(np.mean(noise * first * rho)) < 4.5 / np.sqrt(len(z))


def test_a_latent_vine_is_differentiated_through_the_function():
    with pm.Model() as model:
        weights = pm.Normal("weights", shape=2)
        top = pcc.Frank.from_tau(lambda y: 0.5 * pm.math.tanh(weights[0] + weights[1] * y))
        vine = pcc.Vine.dvine([0, 1, 2], [[pcc.Gaussian(0.5)] * 2, [top]])
        pcc.VineCopula("u", vine, size=(2, 2))
    assert_gradient(model)


@pytest.mark.parametrize("size", [None, 1, (2, 4)])
def test_a_function_that_ignores_its_argument(size):
    with pm.Model() as model:
        c = pm.Normal("c")
        u = pcc.VineCopula("u", gaussian.vine(c=lambda y: c), size=size, default_transform=None)
    drawn = pm.draw(pm.do(model, {"c": 0.7})[u.name])
    expected = gaussian.log_density(drawn, 0.6, -0.4, 0.7)
    np.testing.assert_allclose(terms(model, "u", c=0.7, u=drawn), expected)


def test_a_function_that_uses_a_covariate():
    x = np.linspace(-0.9, 0.9, 5)
    with pm.Model() as model:
        covariate = pm.Data("x", x)
        pcc.VineCopula("u", gaussian.vine(c=lambda y: covariate * y), observed=U[:5])
    expected = [gaussian.log_density(U[k], 0.6, -0.4, x[k] * U[k, 1]) for k in range(5)]
    np.testing.assert_allclose(terms(model, "u"), expected)


def test_a_function_for_numbers_only_is_refused_with_advice():
    vine = gaussian.vine(c=lambda y: np.interp(y, [0, 1], [0, 0.5]))
    with pytest.raises(TypeError, match=r"x,z\|y.*pm.math"):
        pcc.VineCopula.dist(vine)
