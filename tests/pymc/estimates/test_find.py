"""`find_mle` and `find_map`, against `fit`, closed forms and published estimates."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.graph.op import Op
from scipy import optimize, special, stats

import pccmodels as pcc
from tests.estimation.test_published import flat, read_model
from tests.models import PARAMETRIC, random_vine, typical

VINE = pcc.Vine.dvine(
    list("xyz"), [[pcc.StudentT(0.6, 4), pcc.Clayton(1.5, rotation=90)], [pcc.Frank(2.0)]]
)
U = VINE.sample(400, rng=0)
NORMAL = np.random.default_rng(0).normal(3, 2, 50)

pytestmark = pytest.mark.usefixtures("interpreted")


def estimate(vine, u, method="ml", **options):
    with pm.Model():
        pcc.VineCopula("u", pcc.priors(vine, **options), observed=u)
        return pcc.find_mle(method=method)


def assert_same(found, fit, labels=None):
    labels = list(fit.params.index) if labels is None else labels
    se = fit.se.to_numpy()
    assert found.converged
    assert (found.loglik, found.aic, found.bic) == pytest.approx(
        (fit.loglik, fit.aic, fit.bic), abs=1e-3
    )
    np.testing.assert_allclose((found.params[labels].to_numpy() - fit.params) / se, 0, atol=1e-3)
    difference = found.cov.loc[labels, labels].to_numpy() - fit.cov.to_numpy()
    np.testing.assert_allclose(difference / np.outer(se, se), 0, atol=1e-3)


@pytest.mark.parametrize("method", ["ml", "stepwise"])
def test_a_copula_agrees_with_fit(method):
    found = estimate(VINE, U, method)
    assert_same(found, pcc.fit(VINE, U, method))
    assert sorted(found.params.index) == sorted(VINE.parameters.index)
    assert (found.hessian, found.nobs, found.method) == ("exact", 400, method)


def joint_model(data):
    with pm.Model() as model:
        margins = [
            pm.Normal.dist(pm.Normal("x.mu", 0, 10), pm.HalfNormal("x.sigma", 5)),
            pm.Exponential.dist(pm.HalfNormal("y.lam", 5)),
            pm.Gamma.dist(pm.HalfFlat("z.alpha"), pm.HalfFlat("z.beta")),
        ]
        pcc.VineJoint("data", pcc.priors(VINE), margins, observed=data)
    return model


def joint_data(mu=1, sigma=2, scale=0.5):
    laws = stats.norm(mu, sigma), stats.expon(scale=scale), stats.gamma(3, scale=scale)
    return pd.DataFrame({name: law.ppf(U[name]) for name, law in zip(U, laws, strict=True)})


@pytest.mark.parametrize("method", ["ml", "ifm", "stepwise"])
def test_margins_agree_with_fit(method):
    found = pcc.find_mle(joint_model(joint_data()), method)
    assert_same(found, pcc.fit(VINE, joint_data(), method, [pm.Normal, pm.Exponential, pm.Gamma]))
    assert found.hessian == "exact"


@pytest.mark.parametrize(
    "shape",
    [
        (5000, 300, 1e4),
        pytest.param((1e-4, 1e-5, 1e-6), marks=pytest.mark.slow),
        pytest.param((-1e6, 1, 1), marks=pytest.mark.slow),
    ],
)
def test_data_far_from_the_starting_point(shape):
    data = joint_data(*shape)
    fit = pcc.fit(VINE, data, "ml", [pm.Normal, pm.Exponential, pm.Gamma])
    assert_same(pcc.find_mle(joint_model(data)), fit)


@pytest.mark.slow
@pytest.mark.parametrize("strength", [0.3, 0.96])
@pytest.mark.parametrize("family", PARAMETRIC)
def test_each_family_from_the_default_start(family, strength):
    pair = typical(family, strength=strength / (1 + 0.15 * (len(family._parameters) - 1)))
    u = pair.sample(500, rng=0)
    found = estimate(pair, u)
    assert found.converged
    assert found.loglik >= pcc.fit(pair, u, "ml").loglik - 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_random_vines_from_the_default_start(seed):
    families = [pcc.Gaussian, pcc.StudentT, pcc.Clayton, pcc.Gumbel, pcc.Frank, pcc.Joe, pcc.BB1]
    vine = random_vine(seed, 6, families=families, strongest=0.8)
    u = vine.sample(400, rng=seed)
    found = estimate(vine, u)
    assert found.converged and found.loglik >= pcc.fit(vine, u, "ml").loglik - 1e-3


@pytest.mark.parametrize("method", ["ml", "ifm"])
def test_regression_margins_against_least_squares(method):
    """With the same regressors in each margin, both estimators are ordinary least squares."""
    rng, n = np.random.default_rng(1), 300
    design = np.column_stack([np.ones(n), rng.normal(size=n)])
    y = design @ [[1, -2], [0.5, 3]] + rng.multivariate_normal([0, 0], [[1, 1.2], [1.2, 4]], n)
    with pm.Model(coords={"term": ["one", "x"], "column": ["a", "b"]}):
        mu = design @ pm.Normal("beta", dims=("term", "column"))
        sigma = pm.HalfNormal("sigma", dims="column")
        margins = [pm.Normal.dist(mu[:, k], sigma[k]) for k in range(2)]
        pcc.VineJoint("y", pcc.Gaussian(pm.Uniform("rho", -1, 1)), margins, observed=y)
        found = pcc.find_mle(method=method)
    beta = np.linalg.lstsq(design, y)[0]
    errors, bread = y - design @ beta, np.linalg.inv(design.T @ design)
    expected = [*beta.ravel(), *errors.std(axis=0), np.corrcoef(errors.T)[0, 1]]
    np.testing.assert_allclose(found.params, expected, atol=1e-6)
    meat = design.T @ design * errors[:, 1].var()
    if method == "ifm":  # White's sandwich.
        meat = design.T * errors[:, 1] ** 2 @ design
    labels = ["beta[one, b]", "beta[x, b]"]
    np.testing.assert_allclose(found.cov.loc[labels, labels], bread @ meat @ bread, rtol=1e-4)


def t_vine(rho, nu):
    pairs = iter(pcc.StudentT(rho[k], nu + tree) for k, tree in enumerate([0, 0, 0, 1, 1, 2]))
    return pcc.Vine.dvine(range(4), [[next(pairs) for _ in range(count)] for count in (3, 2, 1)])


@pytest.mark.parametrize("method", ["ml", "stepwise"])
def test_a_t_copula_whose_trees_share_their_degrees_of_freedom(method):
    """Hobæk Haff (2013), section 3.1: nu, nu + 1 and nu + 2 make the multivariate t copula."""
    u = t_vine([0.6, 0.5, -0.4, 0.3, 0.2, 0.1], 4).sample(500, rng=0)
    with pm.Model():
        vine = t_vine(pm.Uniform("rho", -1, 1, shape=6), pm.Gamma("nu", 2, 0.1))
        pcc.VineCopula("u", vine, observed=u)
        found = pcc.find_mle(method=method)
    point = found.params.to_numpy()

    def by_tree(x):
        vine = t_vine(x[:6], x[6])
        return np.diff([vine.truncate(t).logpdf(u) for t in (1, 2, 3)], axis=0, prepend=0)

    def scores(x):
        steps = 1e-4 * np.eye(7)
        slopes = np.array([by_tree(x + h) - by_tree(x - h) for h in steps]) / 2e-4
        return slopes.sum(axis=1) if method == "ml" else slopes[range(7), [0, 0, 0, 1, 1, 2, 0]]

    psi = scores(point)
    jacobian = np.transpose(
        [(scores(point + h) - scores(point - h)).sum(axis=1) / 2e-4 for h in 1e-4 * np.eye(7)]
    )
    bread = np.linalg.inv(-jacobian)
    se = np.sqrt(np.diag(bread if method == "ml" else bread @ psi @ psi.T @ bread.T))
    np.testing.assert_allclose(bread @ psi.sum(axis=1) / se, 0, atol=1e-3)
    np.testing.assert_allclose(found.se, se, rtol=1e-3)
    correlation = np.eye(4)
    for (i, j), partial in zip(
        [(0, 1), (1, 2), (2, 3), (0, 2), (1, 3), (0, 3)], point, strict=False
    ):
        left, right = correlation[i, i + 1 : j], correlation[j, i + 1 : j]
        inverse = np.linalg.inv(correlation[i + 1 : j, i + 1 : j])
        rest = np.sqrt((1 - left @ inverse @ left) * (1 - right @ inverse @ right))
        correlation[i, j] = correlation[j, i] = left @ inverse @ right + partial * rest
    law, x = stats.multivariate_t(shape=correlation, df=point[6]), stats.t.ppf(u, point[6])
    assert found.loglik == pytest.approx(law.logpdf(x).sum() - stats.t.logpdf(x, point[6]).sum())


def test_a_deterministic_by_the_delta_method():
    with pm.Model():
        pair = pcc.Clayton(pm.HalfNormal("theta", 0.01), rotation=90)
        pm.Deterministic("tau", pair.tau)
        pcc.VineCopula("u", pair, observed=U[["y", "z"]])
        found = pcc.find_mle()
    fit = pcc.fit(pcc.Clayton(rotation=90), U[["y", "z"]], "ml")
    [theta], [se] = fit.params, fit.se
    np.testing.assert_allclose(found.params, [theta, -theta / (theta + 2)], rtol=1e-5)
    np.testing.assert_allclose(found.se, [se, 2 * se / (theta + 2) ** 2], rtol=1e-5)
    assert found.aic == pytest.approx(fit.aic)


def test_an_op_without_a_second_derivative_is_differenced():
    x = stats.gamma(3).rvs(200, random_state=0)
    with pm.Model():
        alpha = pm.HalfNormal("alpha", 5)
        pm.Gamma("x", alpha, 1, observed=x[x > 1.5])
        pm.Potential("censored", np.sum(x <= 1.5) * pm.logcdf(pm.Gamma.dist(alpha, 1), 1.5))
        found = pcc.find_mle()

    def loglik(alpha):
        return np.where(x > 1.5, stats.gamma.logpdf(x, alpha), stats.gamma.logcdf(1.5, alpha)).sum()

    alpha = optimize.minimize_scalar(lambda a: -loglik(a), (2, 4)).x
    curvature = (loglik(alpha + 1e-3) - 2 * loglik(alpha) + loglik(alpha - 1e-3)) / 1e-6
    assert found.hessian == "finite differences" and "finite differences" in found.covariance
    assert (*found.params, *found.se) == pytest.approx((alpha, (-curvature) ** -0.5), rel=1e-4)


def test_a_deterministic_without_a_gradient_has_a_standard_error():
    class Cube(Op):
        itypes = otypes = (pt.dscalar,)

        def perform(self, node, inputs, storage):
            storage[0][0] = np.asarray(inputs[0] ** 3)

    with pm.Model():
        mu = pm.Normal("mu")
        pm.Deterministic("cube", Cube()(mu))
        pm.Normal("x", mu, 2, observed=NORMAL)
        found = pcc.find_mle()
    se = 2 / np.sqrt(len(NORMAL))
    np.testing.assert_allclose(found.se, [se, 3 * NORMAL.mean() ** 2 * se], rtol=1e-6)


@pytest.mark.parametrize("hessian", ["exact", "finite differences"])
def test_the_sandwich_takes_in_other_observed_variables(hessian):
    """A truncated gamma law has no second derivative in its shape, and a whole one has."""
    lower = 0.0 if hessian == "exact" else 1.5
    x = stats.gamma(3).rvs(200, random_state=0)
    x = x[x > lower]
    with pm.Model():
        alpha = pm.HalfNormal("alpha", 5)
        if lower:
            pm.Truncated("x", pm.Gamma.dist(alpha, 1), lower=lower, observed=x)
        else:
            pm.Gamma("x", alpha, 1, observed=x)
        pcc.VineCopula("u", pcc.priors(pcc.Frank()), observed=U[["x", "y"]])
        found = pcc.find_mle(method="ifm")
    shapes = found.params["alpha"] + np.array([[1e-3], [0], [-1e-3]])
    ahead, here, behind = stats.gamma.logpdf(x, shapes) - stats.gamma.logsf(lower, shapes)
    scores = (ahead - behind) / 2e-3
    curvature = (ahead - 2 * here + behind).sum() / 1e-6
    copula = pcc.fit(pcc.Frank(), U[["x", "y"]], "stepwise")
    assert found.hessian == hessian
    np.testing.assert_allclose(
        found.se, [np.linalg.norm(scores) / -curvature, *copula.se], rtol=1e-4
    )


def test_stacked_rows_shrink_the_errors_by_root_two():
    pair, u = pcc.Gaussian(), U[["x", "y"]]
    once, twice = estimate(pair, u), estimate(pair, pd.concat([u, u]))
    np.testing.assert_allclose(once.se / twice.se, np.sqrt(2), rtol=1e-5)


def test_clayton_on_negative_dependence_is_on_its_boundary():
    vine = pcc.Vine.dvine(list("xyz"), [[pcc.Gaussian(), pcc.Clayton()]])
    found, fit = estimate(vine, U), pcc.fit(vine, U, "ml")
    assert found.converged and found.boundary.tolist() == [False, True]
    np.testing.assert_allclose(found.params, fit.params, atol=1e-5)
    np.testing.assert_allclose(found.se, [fit.se.iloc[0], np.nan], rtol=1e-4)
    assert found.confint().iloc[1].isna().all()


def test_nu_stops_at_its_bound_whenever_that_of_fit_does():
    stopped = []
    for seed in range(4):
        u = pcc.Gaussian(0.5).sample(300, rng=seed)
        found, fit = estimate(pcc.StudentT(), u), pcc.fit(pcc.StudentT(), u, "ml")
        assert found.converged and found.boundary.tolist() == fit.boundary.tolist()
        np.testing.assert_allclose(found.params, fit.params, rtol=1e-3)
        np.testing.assert_allclose(found.se, fit.se, rtol=1e-2)
        stopped.append(found.boundary.iloc[1])
    assert any(stopped)


@pytest.mark.parametrize("options", [{}, {"default_transform": None}], ids=["logit", "plain"])
def test_a_prior_bounds_the_search(options):
    with pm.Model():
        mu = pm.Uniform("mu", -1, 1, **options)
        pm.Normal("x", mu, pm.HalfNormal("sigma"), observed=NORMAL)
        found = pcc.find_mle()
    sigma = np.sqrt(np.mean((NORMAL - 1) ** 2))
    np.testing.assert_allclose(found.params, [1, sigma], rtol=1e-6)
    np.testing.assert_allclose(found.se, [np.nan, sigma / 10], rtol=1e-5)
    assert found.converged and found.boundary.tolist() == [True, False]


def test_intervals_stay_in_range():
    with pm.Model():
        p = pm.Beta("p", 1, 1)
        pm.Deterministic("q", 1 - p)
        pm.Binomial("k", 20, p, observed=1)
        found = pcc.find_mle()
    half = special.ndtri(0.975) * np.sqrt(0.05 * 0.95 / 20)
    np.testing.assert_allclose(found.confint(), [[0, 0.05 + half], [0.95 - half, 1]], atol=1e-6)


def test_a_simplex():
    counts = np.array([10, 30, 60])
    with pm.Model():
        pm.Multinomial("k", 100, pm.Dirichlet("p", np.ones(3)), observed=counts)
        found = pcc.find_mle()
    p = counts / 100
    np.testing.assert_allclose(found.params, p, rtol=1e-6)
    np.testing.assert_allclose(found.cov, (np.diag(p) - np.outer(p, p)) / 100, rtol=1e-5)


def test_the_map_leaves_out_the_jacobian():
    with pm.Model():
        pm.Exponential("x", pm.Gamma("rate", 3, 2), observed=abs(NORMAL))
        found = pcc.find_map()
    shape, rate = 3 + 50, 2 + abs(NORMAL).sum()
    assert (*found.params, *found.se) == pytest.approx(
        ((shape - 1) / rate, np.sqrt(shape - 1) / rate)
    )
    assert found.loglik == pytest.approx(
        stats.expon.logpdf(abs(NORMAL), 0, rate / (shape - 1)).sum()
    )


def test_the_map_of_a_vine_under_its_default_priors_is_its_mle():
    with pm.Model():
        pcc.VineCopula("u", pcc.priors(VINE), observed=U)
        assert_same(pcc.find_map(), pcc.fit(VINE, U, "ml"))


def test_a_hyperparameter_is_refused_by_name_and_has_a_map():
    with pm.Model():
        pm.Normal("x", pm.Normal("mu", pm.Normal("centre")), 2, observed=NORMAL)
        with pytest.raises(ValueError, match=r"'centre'.*find_map"):
            pcc.find_mle()
        found = pcc.find_map()
    cov = np.linalg.inv([[2, -1], [-1, 1 + 50 / 4]])
    np.testing.assert_allclose(found.cov, cov, rtol=1e-6)
    np.testing.assert_allclose(found.params, cov @ [0, NORMAL.sum() / 4], rtol=1e-6)


def test_a_hyperparameter_that_only_bounds_another_is_refused():
    with pm.Model():
        pm.Normal("x", pm.Uniform("mu", 0, pm.HalfNormal("top", 10)), 2, observed=NORMAL)
        with pytest.raises(ValueError, match=r"'top'.*find_map"):
            pcc.find_mle()


def test_a_potential_counts_and_its_rows_do_not():
    with pm.Model():
        pm.Potential("likelihood", pcc.priors(VINE).logpdf(U))
        found = pcc.find_mle()
        with pytest.raises(ValueError, match="method='ml'"):
            pcc.find_mle(method="ifm")
    assert found.loglik == pytest.approx(pcc.fit(VINE, U, "ml").loglik)
    assert np.isnan(found.bic)


def test_a_function_valued_parameter_and_new_data():
    def vine(slope):
        return pcc.Vine.dvine([0, 1, 2], [[pcc.Frank(3.0)] * 2, [pcc.Frank(lambda v: slope * v)]])

    u = vine(6.0).sample(300, rng=0)
    with pm.Model():
        pcc.VineCopula("u", vine(pm.Normal("slope")), observed=pm.Data("data", u[:20]))
        pm.set_data({"data": u})
        found = pcc.find_mle()
    best = optimize.minimize_scalar(lambda slope: -vine(slope).loglik(u), (1, 9))
    assert (found.params["slope"], found.loglik, found.nobs) == pytest.approx(
        (best.x, -best.fun, 300)
    )


def test_parameters_that_cannot_be_told_apart_warn():
    with pm.Model(), pytest.warns(pcc.VineWarning, match="flat"):
        pm.Normal("x", pm.Normal("a") + pm.Normal("b"), 2, observed=NORMAL)
        found = pcc.find_mle()
    assert found.se.isna().all() and found.params.sum() == pytest.approx(NORMAL.mean())


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda: pm.Normal("x", pm.Poisson("k", 3), observed=NORMAL), "'k'.*discrete"),
        (lambda: pm.Normal("x", observed=NORMAL), "no free variable"),
        (lambda: pm.Normal("x"), "no observed variable"),
        (lambda: pm.Exponential("x", pm.HalfNormal("a"), observed=-1.0), "initial point"),
    ],
)
def test_models_that_have_no_estimate(declare, message):
    with pm.Model(), pytest.raises(ValueError, match=message):
        declare()
        pcc.find_mle()


def test_an_unknown_method():
    with pytest.raises(ValueError, match="'ssp', not 'itau'"):
        pcc.find_mle(pm.Model(), "itau")


def test_an_estimate_pickles_and_starts_a_sampler():
    model = joint_model(joint_data())
    fit = pcc.fit(VINE, joint_data(), "ml", [pm.Normal, pm.Exponential, pm.Gamma])
    found = pickle.loads(pickle.dumps(pcc.find_mle(model)))
    assert_same(found, fit)
    likelihood = model.compile_logp(model.observed_RVs, mode="FAST_COMPILE")
    for source in (found, fit):
        starts = pm.initial_point.make_initial_point_fn(
            model=model, overrides=source.initvals(model)
        )
        assert likelihood(starts(0)) == pytest.approx(fit.loglik)
    drawn = found.to_arviz(rng=0).posterior["theta"].sel(theta_edge="y,z")
    assert float(drawn.std()) == pytest.approx(fit.se["theta[y,z]"], rel=0.05)


def test_initvals_keep_off_a_boundary():
    with pm.Model():
        pcc.VineCopula("u", pcc.priors(pcc.Clayton()), observed=U[["y", "z"]])
        for source in (pcc.find_mle(), pcc.fit(pcc.Clayton(), U[["y", "z"]].to_numpy(), "ml")):
            assert 1e-4 < source.initvals()["prior_quantile"][0] < 0.05


@pytest.mark.parametrize(("name", "loglik"), [("cvine", 2211.36), ("rvine", 2207.41)])
@pytest.mark.filterwarnings(r"ignore:.*\[dependent-rows\]")  # The papers take them as independent.
def test_the_exchange_rate_vines(reference, real_data, name, loglik):
    vine, table = read_model(reference / f"exchange_{name}.csv")
    found = estimate(vine, pcc.pseudo_obs(real_data("exchange_residuals")))
    assert found.converged and found.loglik == pytest.approx(loglik, abs=0.05)
    if name == "rvine":
        expected = flat(table, "joint_se", "joint_nu_se")
        np.testing.assert_allclose(found.se[vine.parameters.index], expected, rtol=0.02)


def test_the_normal_approximation_predicts_from_the_estimate_under_default_priors():
    u = pcc.Gumbel(2.5).sample(400, rng=0)
    with pm.Model():
        pcc.VineCopula("u", pcc.priors(pcc.Gumbel()), observed=u)
        found = pcc.find_mle()
    assert list(found.params.index) == list(found.cov.index) == ["theta[0,1]"]
    posterior = found.to_arviz(rng=0).posterior
    # Gumbel's default prior is uniform in tau, so the variable that PyMC predicts from is tau.
    taus = posterior["prior_quantile"].to_numpy()
    theta, se = found.params.iloc[0], found.se.iloc[0]
    np.testing.assert_allclose([taus.mean(), taus.std()], [1 - 1 / theta, se / theta**2], rtol=0.05)


@pytest.mark.parametrize("find", [pcc.find_mle, pcc.find_map])
def test_a_minibatch_is_refused(find):
    u = pcc.Gaussian(0.45).sample(200, rng=0)
    with pm.Model() as model:
        pair = pcc.Gaussian(pm.Uniform("rho", -1, 1))
        pcc.VineCopula("u", pair, observed=pm.Minibatch(u, batch_size=20), total_size=200)
    with pytest.raises(ValueError, match="Minibatch"):
        find(model)


def test_a_graph_with_an_inner_graph_is_rewritten_without_errors():
    with pm.Model(), pytensor.config.change_flags(on_opt_error="raise"):
        pm.Multinomial("y", 10, pm.Dirichlet("w", np.ones(2)), observed=[3, 7])
        found = pcc.find_mle()
    np.testing.assert_allclose(found.params, [0.3, 0.7], atol=1e-6)
    np.testing.assert_allclose(found.se, np.sqrt(0.021), rtol=1e-4)


def test_standard_errors_through_a_scan():
    y = np.random.default_rng(0).normal(size=20)

    def loglik(omega):
        variances = [1.0]
        for value in y[:-1]:
            variances.append(omega + 0.1 * value**2 + 0.5 * variances[-1])
        return stats.norm.logpdf(y, 0, np.sqrt(variances)).sum()

    with pm.Model():
        omega = pm.HalfNormal("omega")
        pm.GARCH11("y", omega=omega, alpha_1=0.1, beta_1=0.5, initial_vol=1.0, observed=y)
        found = pcc.find_mle()
    at = found.params["omega"]
    bend = (loglik(at + 1e-4) - 2 * loglik(at) + loglik(at - 1e-4)) / 1e-8
    assert found.se["omega"] == pytest.approx((-bend) ** -0.5, rel=1e-3)
