import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, special, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import pccmodels as pcc
from examples.reliability.covariates import MARGINS, MILD
from pccmodels._margins.fitting.catalogue import parametric_estimators
from tests.monte_carlo import assert_spread

RNG = np.random.default_rng(0)
ROWS = 600
X = pd.DataFrame({"x": RNG.normal(size=ROWS), "group": RNG.choice(["p", "q"], ROWS)})
ETA = (0.3 + 0.5 * X["x"] - 0.4 * (X["group"] == "q")).to_numpy()
DESIGN = np.column_stack([np.ones(ROWS), X["x"], X["group"] == "q"])
INDEPENDENT = pcc.Vine.dvine(["y", "z"], pcc.Independence())


def alone(y, margin, method="ml", **options):
    """Fit a margin beside an independent variable, and return its own rows of the summary."""
    data = X.assign(y=y, z=np.random.default_rng(1).normal(size=ROWS))
    margins = [margin, pcc.RegressionMargin("Normal")]
    table = pcc.fit(INDEPENDENT, data, method, margins, **options).summary()
    return table[table.index.str.startswith("y.")].rename(index=lambda label: label[2:])


@pytest.mark.parametrize(
    ("family", "glm", "y"),
    [
        ("Poisson", sm.families.Poisson(), RNG.poisson(np.exp(ETA))),
        ("Bernoulli", sm.families.Binomial(), RNG.binomial(1, special.expit(ETA))),
        ("Normal", sm.families.Gaussian(), RNG.normal(ETA)),
        ("Gamma", sm.families.Gamma(sm.families.links.Log()), RNG.gamma(2, np.exp(ETA))),
        ("Exponential", sm.families.Gamma(sm.families.links.Log()), RNG.exponential(np.exp(ETA))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_margin_alone_is_statsmodels_glm(family, glm, y):
    found = alone(y, pcc.RegressionMargin(family, "x + group"))
    others = found["estimate"].iloc[3:]
    scale = {"Normal": others**2, "Gamma": 1 / others}.get(family, pd.Series([1.0])).item()
    model = sm.GLM(y, DESIGN, glm)
    expected = model.fit(tol=1e-13).params
    information = -model.hessian(expected, scale=scale, observed=True)
    np.testing.assert_allclose(found["estimate"].iloc[:3], expected, rtol=1e-6)
    errors = np.sqrt(np.diag(np.linalg.inv(information)))
    np.testing.assert_allclose(found["se"].iloc[:3], errors, rtol=1e-6)


@pytest.mark.parametrize(("family", "link"), [("Logistic", "logit"), ("Probit", "probit")])
def test_an_ordered_margin_is_statsmodels_ordered_model(family, link):
    codes = np.searchsorted([-1, 0, 1.5], ETA + RNG.logistic(size=ROWS))
    y = pd.Categorical.from_codes(codes, ["poor", "fair", "good", "best"], ordered=True)
    found = alone(y, pcc.RegressionMargin(f"Ordered{family}", "x + group"))
    model = OrderedModel(codes, DESIGN[:, 1:], distr=link)
    expected = model.fit(method="newton", disp=False)
    cutpoints = model.transform_threshold_params(expected.params)[1:-1]
    assert list(found.index[:3]) == ["eta~x", "eta~group[T.q]", "cutpoints[0]"]
    np.testing.assert_allclose(found["estimate"], [*expected.params[:2], *cutpoints], atol=1e-5)
    np.testing.assert_allclose(found["se"].iloc[:3], expected.bse[:3], rtol=1e-4)


def test_an_offset_weights_and_clusters_are_statsmodels_too():
    years, weights = RNG.uniform(0.2, 3, (2, ROWS))
    y = RNG.poisson(years * np.exp(ETA))
    data = X.assign(y=y, z=RNG.normal(size=ROWS), years=years)
    margins = [pcc.RegressionMargin("Poisson", "x + offset(log(years))"), "empirical"]
    model = smf.glm(
        "y ~ x", data, family=sm.families.Poisson(), exposure=years, var_weights=weights
    )
    labels = ["y.mu~Intercept", "y.mu~x"]
    fit = pcc.fit(INDEPENDENT, data, "stepwise", margins, weights=weights)
    expected = model.fit(cov_type="HC0")
    np.testing.assert_allclose(fit.params[labels], expected.params, rtol=1e-6)
    np.testing.assert_allclose(fit.se[labels], expected.bse, rtol=0.01)

    groups = np.arange(ROWS) // 5
    fit = pcc.fit(INDEPENDENT, data, "stepwise", margins, weights=weights, clusters=groups)
    expected = model.fit(cov_type="cluster", cov_kwds={"groups": groups})
    np.testing.assert_allclose(fit.se[labels], expected.bse, rtol=0.03)


def test_a_censored_response_maximises_scipys_likelihood():
    times = RNG.weibull(1.5, ROWS) * np.exp(ETA)
    is_censored = times > 2
    y = pcc.censored(np.minimum(times, 2), right=is_censored)

    def minus_loglik(values):
        law = stats.weibull_min(values[0], scale=np.exp(DESIGN @ values[1:]))
        return -np.where(is_censored, law.logsf(2), law.logpdf(times)).sum()

    expected = optimize.minimize(minus_loglik, [1.5, 0.3, 0.5, -0.4], tol=1e-10).x
    found = alone(y, pcc.RegressionMargin("Weibull", "x + group"))
    np.testing.assert_allclose(found["estimate"], expected, atol=1e-5)


def response_for(family):
    """A column that suits a family, and that follows `ETA`."""
    rng = np.random.default_rng(2)
    member = parametric_estimators()[family].generic_member
    low, high = member.sample_space[:2]
    if high == 1:
        p = special.expit(ETA)
        return rng.binomial(1, p) if member.is_discrete else rng.beta(5 * p, 5 - 5 * p)
    if low < 0:
        return ETA + rng.gumbel(size=ROWS) * rng.uniform(0.5, 1.5, ROWS)
    amounts = np.exp(ETA) * rng.gamma(3, 1, ROWS) * rng.lognormal(0, 0.3, ROWS)
    y = rng.poisson(amounts) if member.is_of_counts else amounts
    return y * (rng.random(ROWS) < 0.7) if family.startswith(("Zero", "Hurdle")) else y


@pytest.mark.filterwarnings("ignore:A margin does not fit")
@pytest.mark.parametrize("family", parametric_estimators())
def test_every_family_is_a_regression_whose_likelihood_is_its_density(family):
    data = X.assign(y=response_for(family))
    constant = pcc.fit_margins(data[["y"]], pcc.RegressionMargin(family))["y"]
    margin = pcc.fit_margins(data[["y", "x"]], pcc.RegressionMargin(family, "x"))["y"]
    plain = parametric_estimators()[family]
    assert margin.family == family and len(margin.parameters) == len(plain.parameters) + 1
    gain = margin.logpdf(data["y"], data) - constant.logpdf(data["y"], data)
    assert gain.sum() > 10
    medians = margin.ppf(0.9, given={"x": [-2, 2]})
    assert medians[0] <= medians[1] and (margin.cdf(medians, {"x": [-2, 2]}) > 0.9 - 1e-9).all()


def test_a_second_formula_is_for_another_parameter():
    y = RNG.gamma(2, np.exp(ETA)) * (RNG.random(ROWS) < special.expit(ETA))
    found = alone(y, pcc.RegressionMargin("HurdleGamma", "x", psi="x + group"))
    expected = sm.GLM(y > 0, DESIGN, sm.families.Binomial()).fit()
    np.testing.assert_allclose(found["estimate"].iloc[:3], expected.params, rtol=1e-6)
    np.testing.assert_allclose(found["se"].iloc[:3], expected.bse, rtol=1e-4)
    with pytest.raises(ValueError, match="not for 'sd'"):
        pcc.RegressionMargin("Normal", "x", sd="x")


def test_a_family_is_named_wherever_a_class_is_taken():
    margins = pcc.fit_margins({"y": np.exp(ETA), "k": ETA.round()}, ["Gamma", "OrderedProbit"])
    assert [margin.family for margin in margins.values()] == ["Gamma", "OrderedProbit"]
    assert margins["k"].cdf(0) == pytest.approx(np.mean(ETA.round() <= 0))


def test_a_wrong_family_warns():
    y = RNG.negative_binomial(0.5, 0.5 / (0.5 + 5 * np.exp(ETA)))
    with pytest.warns(pcc.VineWarning, match="Poisson margin of 'y' has .* each row's"):
        alone(y, pcc.RegressionMargin("Poisson", "x + group"))


def test_fitted_margins_passed_back_keep_their_error():
    data = MILD.sample(np.random.default_rng(0))
    expected = pcc.fit(MILD.template, data, "stepwise", MARGINS)
    found = pcc.fit(MILD.template, data, "stepwise", pcc.fit_margins(data, MARGINS))
    pd.testing.assert_series_equal(found.se, expected.se, rtol=1e-6)


def test_the_margins_error_reaches_the_copula():
    # With known margins, the standard error of this rho would be a quarter smaller.
    def fit(rng):
        errors = stats.norm.ppf(pcc.Gaussian(0.9).sample(ROWS, rng))
        data = X.assign(y=ETA + errors[:, 0], z=ETA + errors[:, 1])
        margin = pcc.RegressionMargin("Normal", "x + group")
        return pcc.fit(pcc.Vine.dvine(["y", "z"], pcc.Gaussian()), data, "stepwise", margin)

    found = fit(np.random.default_rng(0))
    rho = found.params["rho[y,z]"]
    assert found.se["rho[y,z]"] == pytest.approx((1 - rho**2) / np.sqrt(ROWS), rel=0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A margin does not fit")  # By chance, in so many samples.
@pytest.mark.parametrize("method", ["ml", "stepwise"])
def test_the_standard_errors_are_the_spread_of_the_estimates(method):
    tables = map(MILD.sample, np.random.default_rng(0).spawn(250))
    fits = [pcc.fit(MILD.template, data, method, MARGINS, serial=False) for data in tables]
    assert_spread([one.se for one in fits[:40]], [one.params for one in fits], slack=0.03)
    errors = np.mean([one.params for one in fits], axis=0) - MILD.truth[fits[0].params.index]
    assert (errors.abs() < 0.4 * fits[0].se).all()


def test_the_health_regression_reaches_the_reference(real_data):
    margin = pcc.RegressionMargin("NegativeBinomial", "chronic + age + insurance")
    vine = pcc.Vine.dvine(["visits", "hospital"], pcc.Frank())
    fit = pcc.fit(vine, real_data("health_visits"), "ml", margin)
    assert fit.loglik == pytest.approx(-15081.52834, abs=1e-5)
    labels = ["theta[visits,hospital]", "visits.mu~chronic", "visits.alpha"]
    np.testing.assert_allclose(fit.params[labels], [2.0978, 0.22786, 1.1242], atol=5e-5)
    np.testing.assert_allclose(fit.se[labels], [0.1539, 0.01202, 0.0304], atol=5e-5)


@pytest.mark.slow
def test_the_eyes_regression_reaches_the_reference(real_data):
    data = real_data("areds")
    eyes = ["left", "right"]
    for eye in eyes:
        ends = data.pop(f"{eye}_from"), data.pop(f"{eye}_to").fillna(np.inf)
        data[eye] = pd.arrays.IntervalArray.from_arrays(*ends)
    margins = {eye: pcc.RegressionMargin("Weibull", f"age + snp + {eye}_severity") for eye in eyes}
    maxima = {
        pcc.Gumbel(): -2116.3556,
        pcc.Clayton(rotation=180): -2119.3279,
        pcc.Joe(): -2120.0910,
        pcc.Gaussian(): -2120.8402,
        pcc.Frank(): -2115.1253,
    }
    for pair, expected in maxima.items():
        fit = pcc.fit(pcc.Vine.dvine(eyes, pair), data, "ml", margins)
        assert fit.loglik == pytest.approx(expected, abs=1e-4)
    assert fit.params.iloc[0] == pytest.approx(3.7056, abs=1e-4)
    assert fit.se.iloc[0] == pytest.approx(0.3579, abs=1e-4)
    assert fit.params["left.beta~left_severity"] == pytest.approx(-0.3496, abs=1e-4)
    [edge] = pcc.select(data, margins=margins, progressbar=False).vine.edges
    assert isinstance(edge.copula, pcc.Frank)
