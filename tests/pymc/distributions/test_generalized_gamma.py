"""`GeneralizedGamma`, against SciPy's."""

import numpy as np
import pymc as pm
import pytest
from pymc.logprob.utils import ParameterValueError
from scipy import stats

import pccmodels as pcc
from tests.pymc.distributions.gaussian import assert_gradient


def law(alpha, scale, power):
    return stats.gengamma(alpha / power, power, scale=scale)


@pytest.mark.parametrize("values", [(2, 3, 0.7), (0.4, 0.01, 2.5)])
def test_density_both_tails_and_quantiles(values):
    rv, exact = pcc.GeneralizedGamma.dist(*values), law(*values)
    p = np.array([1e-40, 1e-6, 0.3, 0.9])
    x = np.concatenate([exact.ppf(p), exact.isf(p)])
    np.testing.assert_allclose(pm.logp(rv, x).eval(), exact.logpdf(x), rtol=1e-9)
    np.testing.assert_allclose(np.exp(pm.logcdf(rv, x[:4]).eval()), p, rtol=1e-9)
    np.testing.assert_allclose(np.exp(pm.logccdf(rv, x[4:]).eval()), p, rtol=1e-9)
    np.testing.assert_allclose(pm.icdf(rv, p).eval(), x[:4], rtol=1e-9)


def test_the_ends_of_the_support_and_bad_parameters():
    rv = pcc.GeneralizedGamma.dist(2, 3, 0.7)
    np.testing.assert_array_equal(pm.logp(rv, [-1, 0, np.inf]).eval(), -np.inf)
    np.testing.assert_array_equal(pm.logcdf(rv, [-1, 0, np.inf]).eval(), [-np.inf, -np.inf, 0])
    np.testing.assert_array_equal(pm.icdf(rv, [0, 1, 2]).eval(), [0, np.inf, np.nan])
    with pytest.raises(ParameterValueError, match="scale > 0"):
        pm.logp(pcc.GeneralizedGamma.dist(2, -3, 0.7), 1).eval()


@pytest.mark.parametrize(("size", "draws"), [(None, 500), ((500, 2), 1)])
def test_draws_with_vector_parameters(size, draws):
    drawn = pm.draw(pcc.GeneralizedGamma.dist([2, 0.4], 3, 0.7, size=size), draws, random_seed=0)
    assert drawn.shape == (500, 2)
    for column, alpha in zip(drawn.T, (2, 0.4), strict=True):
        assert stats.kstest(column, law(alpha, 3, 0.7).cdf).pvalue > 1e-4


def test_in_a_model():
    with pm.Model() as model:
        values = pm.HalfNormal("values", shape=3)
        pcc.GeneralizedGamma("x", *values, observed=[0.2, 1, 5])
        pcc.GeneralizedGamma("latent", 2, 3, 0.7, shape=2)
    start = np.exp(model.initial_point()["latent_log__"])
    np.testing.assert_allclose(start, [law(2, 3, 0.7).median()] * 2)
    assert_gradient(model)


def test_truncated():
    rv, exact = pm.Truncated.dist(pcc.GeneralizedGamma.dist(2, 3, 0.7), 1, 9), law(2, 3, 0.7)
    mass = exact.cdf(9) - exact.cdf(1)
    assert pm.logp(rv, 2.0).eval() == pytest.approx(np.log(exact.pdf(2) / mass))
    drawn = pm.draw(rv, 300, random_seed=0)
    assert stats.kstest((exact.cdf(drawn) - exact.cdf(1)) / mass, "uniform").pvalue > 1e-4
