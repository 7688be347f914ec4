"""A parameter that varies, on an edge whose arguments are cells."""

import numpy as np
import pytest
from scipy import optimize, stats

import pccmodels as pcc
from tests.monte_carlo import assert_rate, assert_uniform

EDGE = (0, 2, (1,))
POINTS = np.array([0.25, 0.5, 0.75])


def vine(top):
    return pcc.Vine.dvine(range(3), [[pcc.Frank(3.0), pcc.Frank(2.0)], [pcc.Frank(top)]])


def fitted(top, rows, seed):
    """Fit to an indicator and a count. What conditions is continuous, so rounding is the model."""
    u = vine(top).sample(rows, rng=seed)
    data = np.column_stack([u[:, 0] > 0.6, u[:, 1], stats.poisson(1).ppf(u[:, 2])])
    return pcc.fit(vine(None), data), data


def test_a_local_estimate_maximises_the_windows_likelihood():
    fit, data = fitted(lambda b: 8 * b, 500, seed=0)
    right = stats.rankdata(data, "max", axis=0) / [500, 501, 500]
    left = (stats.rankdata(data, "min", axis=0) - [1, 0, 1]) / [500, 501, 500]
    weights = np.maximum(1 - ((data[:, 1] - 0.4) / 0.3) ** 2, 0)

    def loss(theta):
        return -weights @ fit.vine.with_parameters([*fit.params[:2], theta]).logpdf(right, left)

    local = pcc.conditional_fit(fit, EDGE, bandwidth=0.3, degree=0, kernel="epanechnikov")
    expected = optimize.minimize_scalar(loss, (1, 5)).x
    assert local.parameter([0.4])[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_bands_widen_for_what_the_cells_hide():
    truth = pcc.Frank(8 * POINTS).tau
    covered = []
    for seed in range(150):
        local = pcc.conditional_fit(fitted(lambda b: 8 * b, 1000, seed)[0], EDGE, bandwidth=0.25)
        band = local.bands(POINTS, level=0.9)
        covered.append((band["lower"].to_numpy() <= truth) & (truth <= band["upper"].to_numpy()))
    for share in np.mean(covered, axis=0):
        assert_rate(share, 150, 0.9)


def simplifying_pvalue(top, seed, rows, draws=19):
    fit, _ = fitted(top, rows, seed)
    return pcc.simplifying_test(fit, EDGE, draws=draws, rng=seed, progressbar=False).pvalue


def test_the_simplifying_test_sees_a_varying_edge():
    assert simplifying_pvalue(lambda b: 12 * b - 6, seed=0, rows=600) == 0.05


@pytest.mark.slow
def test_the_simplifying_test_holds_its_level():
    pvalues = [simplifying_pvalue(3.0, seed, rows=300, draws=9) for seed in range(150)]
    assert_uniform(pvalues, draws=9, level=0.1)
