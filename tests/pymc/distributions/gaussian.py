"""A Gaussian vine, whose density and draws SciPy can judge, and checks of a model."""

import numpy as np
import pymc as pm
from scipy import special, stats

import pccmodels as pcc
from pccmodels._pymc.compat import posterior_data


def vine(a=0.6, b=-0.4, c=0.3):
    return pcc.Vine.dvine(list("xyz"), [[pcc.Gaussian(a), pcc.Gaussian(b)], [pcc.Gaussian(c)]])


def correlation(a=0.6, b=-0.4, c=0.3):
    far = a * b + c * np.sqrt((1 - a * a) * (1 - b * b))
    return np.array([[1, a, far], [a, 1, b], [far, b, 1]])


def log_density(u, *values):
    z = special.ndtri(np.asarray(u))
    joint = stats.multivariate_normal(cov=correlation(*values)).logpdf(z)
    return joint - stats.norm.logpdf(z).sum(axis=-1)


def pair_log_density(x, y, rho):
    """The copula's log density at two normal scores."""
    rest = 1 - rho**2
    return -0.5 * np.log(rest) - (rho**2 * (x * x + y * y) - 2 * rho * x * y) / (2 * rest)


def rows(n, seed=0, values=()):
    normal = stats.multivariate_normal(cov=correlation(*values))
    return special.ndtr(normal.rvs(n, random_state=seed))


def assert_drawn_from(u, *values):
    """Check that the normal scores, whitened, have mean 0 and unit covariance."""
    z = special.ndtri(np.reshape(u, (-1, 3)))
    white = np.linalg.solve(np.linalg.cholesky(correlation(*values)), z.T)
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=4.5 / np.sqrt(len(z)))
    np.testing.assert_allclose(np.cov(white), np.eye(3), atol=4.5 * np.sqrt(2 / len(z)))


def assert_gradient(model, point=None):
    """Check a model's gradient against differences of its log density."""
    point = point or {name: x + 0.3 for name, x in model.initial_point().items()}
    logp, expected = model.compile_logp(), []
    for variable in model.value_vars:
        x = np.asarray(point[variable.name], float)
        for step in 1e-6 * np.eye(x.size).reshape(-1, *x.shape):
            ahead, behind = (logp({**point, variable.name: x + s}) for s in (step, -step))
            expected.append((ahead - behind) / 2e-6)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(model.compile_dlogp()(point), expected, rtol=1e-5, atol=1e-6)


def terms(model, name, **point):
    """Give one variable's log density by row, at values of the value variables."""
    return model.compile_logp(vars=[model[name]], sum=False)(point)[0]


def posterior(model=None, **draws):
    """Make ArviZ data with one chain of the given draws."""
    values = {name: np.array(x, float)[None] for name, x in draws.items()}
    if model is None:
        return posterior_data(values, {}, {})
    dims = {name: list(own) for name, own in model.named_vars_to_dims.items() if name in draws}
    return posterior_data(values, {dim: list(own) for dim, own in model.coords.items()}, dims)


def predict(idata, name):
    found = pm.sample_posterior_predictive(idata, random_seed=0, progressbar=False)
    return found.posterior_predictive[name].to_numpy()[0]
