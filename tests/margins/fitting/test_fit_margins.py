import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc

U = pcc.Gumbel(2.0).sample(400, rng=0)
# For each class: SciPy's distribution in PyMC's parameters, and their true values.
MARGINS = {
    pm.Normal: (stats.norm, {"mu": 3, "sigma": 2}),
    pm.LogNormal: (lambda m, s: stats.lognorm(s, scale=np.exp(m)), {"mu": 1, "sigma": 0.7}),
    pm.StudentT: (stats.t, {"nu": 3, "mu": 1, "sigma": 2}),
    pm.Exponential: (lambda lam: stats.expon(scale=1 / lam), {"lam": 2}),
    pm.Gamma: (lambda a, b: stats.gamma(a, scale=1 / b), {"alpha": 3, "beta": 2}),
    pm.Weibull: (lambda a, b: stats.weibull_min(a, scale=b), {"alpha": 1.5, "beta": 2}),
    pm.Beta: (stats.beta, {"alpha": 0.6, "beta": 3}),
    pcc.GeneralizedGamma: (
        lambda a, s, p: stats.gengamma(a / p, p, scale=s),
        {"alpha": 2, "scale": 3, "power": 1.5},
    ),
}


def draw(margin):
    family, truth = MARGINS[margin]
    return family(*truth.values()).ppf(U)


@pytest.mark.parametrize("method", ["ifm", "ml"])
@pytest.mark.parametrize("margin", MARGINS, ids=lambda margin: margin.__name__)
def test_the_estimate_is_a_peak_of_scipys_likelihood(margin, method):
    (family, truth), x = MARGINS[margin], draw(margin)
    fit = pcc.fit(pcc.Gumbel(), x, method, [margin] * 2)
    assert list(fit.params.index[1:]) == [f"{k}.{name}" for k in (0, 1) for name in truth]

    def terms(values):
        first, second = (family(*own) for own in np.split(values[1:], 2))
        copula = pcc.Gumbel(values[0]).logpdf(first.cdf(x[:, 0]), second.cdf(x[:, 1]))
        return np.array([copula.sum(), np.sum(first.logpdf(x[:, 0]) + second.logpdf(x[:, 1]))])

    values = fit.params.to_numpy()
    assert fit.loglik == pytest.approx(terms(values).sum(), abs=1e-5)
    for k, step in enumerate(1e-4 * np.diag(fit.se)):
        slopes = (terms(values + step) - terms(values - step)) / 2e-4
        assert abs(slopes.sum() if method == "ml" else slopes[min(k, 1)]) < 1e-3
    assert (np.abs(values - [2, *truth.values(), *truth.values()]) < 4 * fit.se).all()


@pytest.mark.parametrize("scale", [1e-8, 1e9])
@pytest.mark.parametrize(
    "margin", [m for m in MARGINS if m is not pm.Beta], ids=lambda m: m.__name__
)
def test_the_unit_of_measurement_does_not_matter(margin, scale):
    x = draw(margin)
    plain, scaled = (pcc.fit(pcc.Gumbel(), s * x, "ml", margin) for s in (1, scale))
    assert scaled.params.iloc[0] == pytest.approx(plain.params.iloc[0], rel=1e-6)
    assert scaled.se.iloc[0] == pytest.approx(plain.se.iloc[0], rel=1e-5)
    assert scaled.loglik + x.size * np.log(scale) == pytest.approx(plain.loglik, abs=1e-5)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("truth", [stats.lognorm(1), stats.gamma(50)], ids=["lognormal", "gamma"])
@pytest.mark.filterwarnings("ignore:A margin does not fit its data. the Gamma")
def test_a_generalised_gamma_near_its_lognormal_limit(truth, seed):
    x = truth.ppf(pcc.Gumbel(2.0).sample(500, rng=seed))
    fit, nested = (pcc.fit(pcc.Gumbel(), x, "ml", m) for m in (pcc.GeneralizedGamma, pm.Gamma))
    assert fit.converged and fit.loglik >= nested.loglik
    assert (fit.se.isna() == fit.boundary).all()


def test_rows_whose_cdf_rounds_to_one():
    # Gaussian margins and copula make a bivariate normal, whose estimates are the moments.
    x = stats.norm.ppf(pcc.Gaussian(0.5).sample(5000, rng=0))
    x[:2] = [[12, 12], [-12, -12]]
    fit = pcc.fit(pcc.Gaussian(), x, "ml", pm.Normal)
    normal = stats.multivariate_normal(x.mean(axis=0), np.cov(x.T, bias=True))
    assert fit.params.iloc[0] == pytest.approx(np.corrcoef(x.T)[0, 1], abs=1e-8)
    assert fit.loglik == pytest.approx(normal.logpdf(x).sum(), abs=1e-6)


def test_margins_by_name():
    vine = pcc.Vine.dvine(["x", "y"], pcc.Gumbel())
    data = {"y": draw(pm.Exponential)[:, 1], "x": draw(pm.Normal)[:, 0]}
    fit = pcc.fit(vine, data, "ifm", {"y": pm.Exponential, "x": pm.Normal})
    expected = {"x.mu": data["x"].mean(), "x.sigma": data["x"].std(), "y.lam": 1 / data["y"].mean()}
    assert fit.params[1:].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("margin", "error", "message"),
    [
        (pm.Poisson, ValueError, "Column 1 has .* outside the whole numbers .* Poisson"),
        (pm.Binomial, ValueError, "Binomial.*find_mle"),
        (pm.Cauchy, ValueError, "Cauchy.*find_mle"),
        (pm.Normal.dist(), TypeError, "must be a class"),
        (pm.Gamma, ValueError, "Column 1 has .* outside .* Gamma"),
    ],
)
def test_unusable_margins(margin, error, message):
    with pytest.raises(error, match=message):
        pcc.fit(pcc.Gumbel(), draw(pm.Normal), "ml", [pm.Normal, margin])
