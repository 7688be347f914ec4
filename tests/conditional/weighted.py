"""Local likelihood written out plainly and maximised by SciPy, as the tests' oracle."""

import numpy as np
from scipy.optimize import minimize

import pccmodels as pcc

WEIGHTS = {
    "epanechnikov": lambda t: np.maximum(1 - t**2, 0),
    "biweight": lambda t: np.maximum(1 - t**2, 0) ** 2,
    "triangular": lambda t: np.maximum(1 - abs(t), 0),
    "tricube": lambda t: np.maximum(1 - abs(t) ** 3, 0) ** 3,
    "uniform": lambda t: 1.0 * (abs(t) < 1),
    "gaussian": lambda t: np.exp(-(t**2) / 2),
}
_ATANH, _LOG = (np.arctanh, np.tanh), (np.log, np.exp)
_ABOVE_ONE = (lambda theta: np.log(theta - 1), lambda eta: 1 + np.exp(eta))
LINKS = {
    pcc.Gaussian: _ATANH,
    pcc.StudentT: _ATANH,
    pcc.Frank: (lambda theta: theta, lambda eta: eta),
    pcc.Plackett: _LOG,
    pcc.Clayton: _LOG,
    pcc.Gumbel: _ABOVE_ONE,
    pcc.Joe: _ABOVE_ONE,
}


def others(pair):
    """What a copula holds beside its first parameter, as keywords."""
    rotation = {"rotation": pair.rotation} if pair.rotation else {}
    return dict(list(pair.parameters.items())[1:]) | rotation


def first(pair):
    return next(iter(pair.parameters.values()))


def draw(pair, tau, rows=400, seed=0):
    """Draw u, v and a uniform x, with the strength of dependence `tau(x)`."""
    rng = np.random.default_rng(seed)
    x, sign = rng.random(rows), -1 if pair.rotation in (90, 270) else 1
    u, v = type(pair).from_tau(sign * tau(x), **others(pair)).sample(rows, rng=rng).T
    return u, v, x


def estimate(start, u, v, x, point, bandwidth, degree=1, kernel="epanechnikov"):
    """Maximise the weighted likelihood at one point, from the copula `start`."""
    forward, inverse = LINKS[type(start)]
    offsets = (np.reshape(x, (len(u), -1)) - point) / bandwidth
    weights = WEIGHTS[kernel](offsets).prod(axis=1)
    near = weights > 0
    basis = np.column_stack([np.ones(len(u)), offsets])[near, : 1 + degree * offsets.shape[1]]

    def loss(beta):
        pair = type(start)(inverse(basis @ beta), **others(start))
        return -np.average(pair.logpdf(u[near], v[near]), weights=weights[near])

    beta = np.r_[forward(first(start)), np.zeros(basis.shape[1] - 1)]
    return inverse(minimize(loss, beta, jac="3-point", options={"gtol": 1e-8}).x[0])
