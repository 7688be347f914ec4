"""A vector autoregression, as a closed form and as a Gaussian stationary vine; and a mixed vine."""

import numpy as np
from scipy import linalg, stats

import pccmodels as pcc

NAMES = ["a", "b", "c"]
SLOPES = np.array(
    [
        [[0.5, 0.2, 0.0], [-0.3, 0.4, 0.1], [0.1, 0.3, 0.2]],
        [[-0.2, 0.0, 0.1], [0.1, 0.15, 0.0], [0.0, -0.2, 0.3]],
    ]
)
SHOCKS = np.array([[1.0, 0.5, -0.3], [0.5, 2.0, 0.4], [-0.3, 0.4, 0.5]])
MEANS = np.array([10.0, 0.0, -3.0])
COMPANION = np.block([[*SLOPES], [np.eye(3), np.zeros((3, 3))]])
STATE_SHOCKS = linalg.block_diag(SHOCKS, np.zeros((3, 3)))


def covariance(times):
    """The covariance of the variables at so many times, the latest first."""
    state = linalg.solve_discrete_lyapunov(COMPANION, STATE_SHOCKS)
    by_lag = [(np.linalg.matrix_power(COMPANION, lag) @ state)[:3, :3] for lag in range(times)]
    return np.block(
        [[by_lag[t - s] if t >= s else by_lag[s - t].T for t in range(times)] for s in range(times)]
    )


def forecast_moments(history, horizon):
    """The mean and the covariance of each step ahead."""
    state, spread = (np.asarray(history)[:-3:-1] - MEANS).ravel(), np.zeros((6, 6))
    for _ in range(horizon):
        state, spread = COMPANION @ state, COMPANION @ spread @ COMPANION.T + STATE_SHOCKS
        yield MEANS + state[:3], spread[:3, :3]


def as_gaussian(vine):
    """The autoregression on the edges of any stationary vine of order 2."""
    labels = [name + suffix for suffix in ("", "(-1)", "(-2)") for name in NAMES]
    edges = {}
    for edge in vine.edges:
        places = [labels.index(name) for name in (edge.first, edge.second, *edge.given)]
        precision = np.linalg.inv(covariance(3)[np.ix_(places, places)])
        rho = -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])
        edges[edge.first, edge.second, edge.given] = pcc.Gaussian(rho)
    return pcc.MarkovVine.from_edges(edges)


def autoregression(vine=None):
    vine = as_gaussian(vine or pcc.MarkovVine.dvine(NAMES, pcc.Gaussian(), lags=2))
    margins = map(stats.norm, MEANS, np.sqrt(np.diagonal(covariance(1))))
    return pcc.VineModel(vine, dict(zip(NAMES, margins, strict=True)))


MIXED = pcc.MarkovVine.from_edges(
    {
        ("a", "b", ()): pcc.Clayton(1.2, rotation=90),
        ("a", "b(-1)", ()): pcc.Tawn(0.9, 0.5, 2.2),
        ("b", "b(-1)", ("a",)): pcc.Gumbel(1.3),
        ("a", "a(-1)", ("b(-1)",)): pcc.Frank(2.0),
        ("b", "a(-1)", ("a", "b(-1)")): pcc.Joe(1.3, rotation=270),
    }
)
