"""Signed copulas, the skewed margins and per-row margins, where they meet PyMC."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc
from examples.reliability.covariates import CUTPOINTS, MARGINS, MILD, NAMES


def test_a_signed_copula_takes_a_prior_that_passes_through_independence():
    u = pcc.Gumbel(1.5, rotation=90).sample(400, rng=0)
    expected = pcc.fit(pcc.Signed(pcc.Gumbel), u, "ml")
    for declare in (
        lambda: pcc.Signed(pcc.Gumbel, pm.math.tanh(pm.Laplace("z", 0.1, 1))),
        lambda: pcc.priors(pcc.Signed(pcc.Gumbel)),
    ):
        with pm.Model():
            pcc.VineCopula("u", declare(), observed=u)
            assert pcc.find_mle().loglik == pytest.approx(expected.loglik, abs=1e-6)


def test_the_skewed_margins_fit_alike_in_pymc():
    laws = [pcc.SkewT.dist(5.0, -0.3, 1.0, 2.0), pcc.LogLogistic.dist(3.0, 10.0)]
    data = pcc.VineModel(pcc.Frank(4.0), laws).sample(400, rng=0)
    expected = pcc.fit(pcc.Frank(), data, "ml", [pcc.SkewT, pcc.LogLogistic])
    with pm.Model():
        scales = pm.HalfFlat("scales", shape=3)
        skewed = pcc.SkewT.dist(
            pm.Uniform("nu", 2, 50), pm.Uniform("lam", -1, 1), pm.Flat("mu"), scales[0]
        )
        margins = [skewed, pcc.LogLogistic.dist(scales[1], scales[2])]
        pcc.VineJoint("x", pcc.priors(pcc.Frank()), margins, observed=data)
        assert pcc.find_mle().loglik == pytest.approx(expected.loglik, abs=1e-5)


def test_a_model_takes_pymcs_margins_with_a_parameter_for_each_row():
    mu = np.array([0.5, 2.0, 9.0])
    of_pymc = [pm.Poisson.dist(mu), pm.Gamma.dist(2, 1 / mu)]
    of_scipy = [stats.poisson(mu), stats.gamma(2, scale=mu)]
    found, expected = (pcc.VineModel(pcc.Joe(2.0), laws) for laws in (of_pymc, of_scipy))
    rows = expected.sample(3, rng=0)
    np.testing.assert_allclose(found.sample(3, rng=0), rows)
    np.testing.assert_allclose(found.logpdf(rows), expected.logpdf(rows))
    np.testing.assert_allclose(
        found.conditional(0, rows).mean(), expected.conditional(0, rows).mean()
    )


def test_a_pymc_model_refuses_formulas_by_name():
    data = MILD.sample(np.random.default_rng(0))
    fit = pcc.fit(MILD.template, data, "stepwise", MARGINS)
    with pm.Model():
        with pytest.raises(ValueError, match="which priors cannot take"):
            pcc.priors(fit.vine)
        with pytest.raises(ValueError, match="which a PyMC distribution cannot take"):
            pcc.VineCopula("u", fit.vine)
        with pytest.raises(TypeError, match="'cost' differs between rows"):
            pcc.VineJoint("y", pcc.Vine.dvine(NAMES, pcc.Frank(1.0)), fit.model.margins)


@pytest.mark.slow
def test_the_same_regressions_written_in_pymc_have_the_same_maximum_and_errors():
    data = MILD.sample(np.random.default_rng(0))
    expected = pcc.fit(MILD.template, data, "ml", MARGINS)
    x = np.column_stack([np.ones(len(data)), data["income"], data["smoker"] == "yes"])
    with pm.Model():
        beta = pm.Flat("beta", shape=(2, 3))
        shape = pm.HalfFlat("shape", shape=2)
        ordered = pm.distributions.transforms.ordered
        cutpoints = pm.Normal("cutpoints", CUTPOINTS, transform=ordered)
        margins = [
            pm.Gamma.dist(shape[0], shape[0] * pm.math.exp(-x @ beta[0])),
            pm.NegativeBinomial.dist(pm.math.exp(x @ beta[1]), shape[1]),
            pm.OrderedLogistic.dist(x[:, 1:] @ pm.Flat("gamma", shape=2), cutpoints),
        ]
        first = pcc.Frank.from_tau(pm.math.tanh(x[:, :2] @ pm.Flat("slope", shape=2)))
        vine = pcc.Vine.dvine(NAMES, [[first, pcc.Gaussian()], [pcc.Frank()]])
        pcc.VineJoint("y", pcc.priors(vine), margins, observed=data[NAMES])
        found = pcc.find_mle()
    assert found.loglik == pytest.approx(expected.loglik, abs=1e-5)
    np.testing.assert_allclose(np.sort(found.se), np.sort(expected.se), rtol=1e-3)
