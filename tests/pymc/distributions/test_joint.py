"""`VineJoint`, against SciPy's margins joined by a Gaussian copula."""

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import pccmodels as pcc
from tests.pymc.distributions import gaussian
from tests.pymc.distributions.gaussian import (
    assert_drawn_from,
    assert_gradient,
    posterior,
    predict,
    terms,
)


class Mixed:
    """Two normal laws, mixed."""

    def __init__(self, s):
        self.parts = stats.norm([-s, 2], [1, 0.5])

    def logpdf(self, x):
        return np.log(self.parts.pdf(x[..., None]) @ [0.3, 0.7])

    def cdf(self, x):
        return self.parts.cdf(x[..., None]) @ [0.3, 0.7]

    def sf(self, x):
        return self.parts.sf(x[..., None]) @ [0.3, 0.7]


def custom(s):
    return pm.CustomDist.dist(
        s,
        logp=lambda x, s: -(x - s) - pt.exp(s - x),
        logcdf=lambda x, s: -pt.exp(s - x),
        support_point=lambda rv, size, s: s,
    )


def shifted(s, size):
    return s + pm.Exponential.dist(1.0, size=size) - 3


EXACT = {
    "Normal": (lambda s: pm.Normal.dist(1, s), lambda s: stats.norm(1, s)),
    "LogNormal": (lambda s: pm.LogNormal.dist(1, s), lambda s: stats.lognorm(s, scale=np.e)),
    "StudentT": (lambda s: pm.StudentT.dist(3 * s, mu=1, sigma=2), lambda s: stats.t(3 * s, 1, 2)),
    "Exponential": (lambda s: pm.Exponential.dist(s), lambda s: stats.expon(scale=1 / s)),
    "Gamma": (lambda s: pm.Gamma.dist(s, 4), lambda s: stats.gamma(s, scale=1 / 4)),
    "Weibull": (lambda s: pm.Weibull.dist(s, 3), lambda s: stats.weibull_min(s, scale=3)),
    "Beta": (lambda s: pm.Beta.dist(s, 12), lambda s: stats.beta(s, 12)),
    "GeneralizedGamma": (
        lambda s: pcc.GeneralizedGamma.dist(s, 3, 0.75),
        lambda s: stats.gengamma(s / 0.75, 0.75, scale=3),
    ),
}
OTHER = {
    "Logistic": (lambda s: pm.Logistic.dist(1, s), lambda s: stats.logistic(1, s)),
    "Laplace": (lambda s: pm.Laplace.dist(1, s), lambda s: stats.laplace(1, s)),
    "HalfNormal": (lambda s: pm.HalfNormal.dist(s), lambda s: stats.halfnorm(0, s)),
    "InverseGamma": (
        lambda s: pm.InverseGamma.dist(np.float64(3), s),
        lambda s: stats.invgamma(3, scale=s),
    ),
    "Uniform": (lambda s: pm.Uniform.dist(-s, 2), lambda s: stats.uniform(-s, 2 + s)),
    "TruncatedNormal": (
        lambda s: pm.Truncated.dist(pm.Normal.dist(0, s), -1, 2),
        lambda s: stats.truncnorm(-1 / s, 2 / s, scale=s),
    ),
    "Truncated": (
        lambda s: pm.Truncated.dist(pm.Exponential.dist(s), np.float64(0.25), np.float64(2)),
        lambda s: stats.truncexpon(1.75 * s, 0.25, 1 / s),
    ),
    "Mixture": (
        lambda s: pm.Mixture.dist([0.3, 0.7], [pm.Normal.dist(-s, 1), pm.Normal.dist(2, 0.5)]),
        Mixed,
    ),
    "CustomDist": (custom, stats.gumbel_r),
    "CustomDist from a graph": (
        lambda s: pm.CustomDist.dist(s, dist=shifted),
        lambda s: stats.expon(s - 3),
    ),
}
MARGINS = EXACT | OTHER
PAIR = pcc.Gaussian(0.5)


def accuracy(name):
    # PyMC 5's normal CDF takes the square root of 2 in single precision.
    normal = name in ("HalfNormal", "TruncatedNormal", "Mixture")
    return 1e-6 if normal and pm.__version__ < "6" else 1e-9


def score(law, x):
    lower, upper = law.cdf(x), law.sf(x)
    return np.where(lower < 0.5, special.ndtri(lower), -special.ndtri(upper))


def log_density(law, rows):
    x, y = np.moveaxis(rows, -1, 0)
    return law.logpdf(x) + stats.norm.logpdf(y) + gaussian.pair_log_density(score(law, x), y, 0.5)


def assert_follows(law, drawn):
    z, y = score(law, drawn[:, 0]), drawn[:, 1]
    assert stats.kstest(z, "norm").pvalue > 1e-4
    assert stats.kstest((y - 0.5 * z) / np.sqrt(0.75), "norm").pvalue > 1e-4


def model_of(name, factor=1.0, **options):
    with pm.Model() as model:
        margin = MARGINS[name][0](pm.Normal("s", 1.5) * factor)
        pcc.VineJoint("x", PAIR, [margin, pm.Normal.dist()], **options)
    return model


def draw(margin, size=None):
    """Draw from the same uniforms each time, so that margins can be compared row by row."""
    rng = pytensor.shared(np.random.default_rng(0))
    return pcc.VineJoint.dist(PAIR, [margin, pm.Normal.dist()], size=size, rng=rng).eval()


@pytest.fixture(scope="module")
def scores():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        return draw(pm.Normal.dist(), 6)


@pytest.mark.parametrize("name", MARGINS)
def test_draws_density_and_gradient(name, scores):
    margin, law = MARGINS[name][0](pytensor.shared(1.5)), MARGINS[name][1](1.5)
    drawn = draw(margin, 6)
    np.testing.assert_allclose(score(law, drawn[:, 0]), scores[:, 0], atol=accuracy(name))
    model = model_of(name, observed=drawn)
    np.testing.assert_allclose(terms(model, "x", s=1.5), log_density(law, drawn), accuracy(name))
    assert_gradient(model, {"s": 1.5})


@pytest.mark.parametrize(
    "name", ["Weibull", "GeneralizedGamma", "Laplace", "Truncated", "Mixture", "CustomDist"]
)
def test_per_row_margins(name, scores):
    factors = np.linspace(0.5, 2, 6)
    drawn = draw(MARGINS[name][0](1.5 * factors))
    found = terms(model_of(name, factors, observed=drawn), "x", s=1.5)
    for k, factor in enumerate(factors):
        law = MARGINS[name][1](1.5 * factor)
        assert score(law, drawn[k, 0]) == pytest.approx(scores[k, 0], abs=accuracy(name))
        assert found[k] == pytest.approx(log_density(law, drawn[k]), rel=accuracy(name))


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("factor", [1.0, np.ones(4)], ids=["shared", "per row"])
def test_both_far_tails(name, factor):
    law = EXACT[name][1](1.5)
    x = np.concatenate([law.ppf([1e-100, 1e-20]), law.isf([1e-20, 1e-100])])
    rows = np.column_stack([x, [-9, -9, 9, 9]])
    model = model_of(name, factor, observed=rows)
    np.testing.assert_allclose(terms(model, "x", s=1.5), log_density(law, rows), rtol=1e-9)
    assert_gradient(model, {"s": 1.5})


def test_a_cdf_that_rounds_to_one():
    x = pt.dmatrix()
    found = pm.logp(pcc.VineJoint.dist(PAIR, [pm.Normal.dist()] * 2), x)
    rows = {x: [[9.0, 9], [-9, -9]]}
    np.testing.assert_allclose(found.eval(rows) - 2 * stats.norm.logpdf(9), 27.1438410362)
    np.testing.assert_allclose(pt.grad(found.sum(), x).eval(rows), [[-6, -6], [6, 6]])


@pytest.mark.parametrize("name", ["Logistic", "Laplace", "Mixture", "CustomDist", "HalfNormal"])
def test_other_margins_stay_finite_where_their_cdf_gives_out(name):
    # Without its rewrites, PyMC 5's own density of the mixture underflows beyond these points.
    x = {"Mixture": [15, 25, -25], "HalfNormal": [60, 3000, 1e-9]}.get(name, [60, 3000, -60])
    model = model_of(name, observed=np.column_stack([x, [1, 1, 0]]))
    assert np.isfinite(terms(model, "x", s=1.5)).all()
    assert np.isfinite(model.compile_dlogp()({"s": 1.5})).all()


@pytest.mark.parametrize("name", ["Gamma", "Beta", "HalfNormal", "Uniform", "Truncated"])
def test_outside_a_margins_support_or_range_there_is_no_density(name):
    model = model_of(name, size=2, default_transform=None)
    found = terms(model, "x", s=1.5, x=np.array([[-5, 0], [0.3, 0]]))
    assert found[0] == -np.inf and np.isfinite(found[1])
    assert (terms(model, "x", s=-3.0, x=np.full((2, 2), 0.3)) == -np.inf).all()


def test_normal_margins_make_a_multivariate_normal():
    mu, sigma = np.array([1, -2, 0.5]), np.array([1, 3, 0.2])
    margins = {name: pm.Normal.dist(mu[k], sigma[k]) for k, name in [(2, "z"), (0, "x"), (1, "y")]}
    ours = pcc.VineJoint.dist(gaussian.vine(), margins, size=(2, 1000))
    theirs = pm.MvNormal.dist(mu, gaussian.correlation() * np.outer(sigma, sigma))
    drawn = pm.draw(ours, random_seed=0)
    assert_drawn_from(special.ndtr((drawn - mu) / sigma))
    np.testing.assert_allclose(pm.logp(ours, drawn).eval(), pm.logp(theirs, drawn).eval())


@pytest.mark.slow
def test_more_margins_than_a_numpy_function_has_arguments():
    vine = pcc.Vine.dvine(range(70), [[pcc.Gaussian(0.0)] * 69])
    x = np.random.default_rng(0).normal(size=(2, 70))
    rv = pcc.VineJoint.dist(vine, [pm.Normal.dist(np.zeros(2)), *[pm.Normal.dist()] * 69])
    np.testing.assert_allclose(pm.logp(rv, x).eval(), stats.norm.logpdf(x).sum(axis=1))


@pytest.mark.parametrize(("name", "rows"), [("Gamma", 2000), ("Logistic", 500), ("Mixture", 30)])
def test_regression_with_new_rows(name, rows):
    with pm.Model() as model:
        margin = MARGINS[name][0](pm.HalfNormal("s") * pm.Data("factor", np.ones(3)))
        data = pm.Data("data", np.full((3, 2), 0.5))
        pcc.VineJoint("x", PAIR, [margin, pm.Normal.dist()], observed=data)
        pm.set_data({"factor": np.full(rows, 2.0), "data": np.full((rows, 2), 0.5)})
        [drawn] = predict(posterior(s=[0.75]), "x")
        pm.set_data({"data": drawn})
        found = pm.compute_log_likelihood(posterior(s=[0.75]), progressbar=False)
    law = MARGINS[name][1](1.5)
    assert_follows(law, drawn)
    np.testing.assert_allclose(
        found.log_likelihood["x"][0, 0], log_density(law, drawn), accuracy(name)
    )
    assert "x ~ VineJoint(" in " ".join(model.str_repr().split())


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("Normal", 2),
        ("Gamma", None),
        ("Beta", 2),
        ("GeneralizedGamma", (2, 1)),
        ("Uniform", 2),
        ("Truncated", 2),
        pytest.param("TruncatedNormal", None, marks=pytest.mark.slow),
        pytest.param("Mixture", 2, marks=pytest.mark.slow),
        ("CustomDist", 2),
    ],
)
def test_a_latent_variable_stays_in_its_margins_support(name, size):
    model, law = model_of(name, size=size), MARGINS[name][1](1.5)
    if name != "CustomDist":  # Its class is made on the spot, and unpickles without its methods.
        model = cloudpickle.loads(cloudpickle.dumps(model))
    variable = model.rvs_to_values[model["x"]]
    start = model.initial_point()[variable.name]
    assert np.isfinite(start).all()
    natural = model.compile_fn(
        model.replace_rvs_by_values([model["x"]])[0],
        on_unused_input="ignore",
        inputs=model.value_vars,
    )
    for shift in (-2.5, 2.5):
        at = start + shift
        x, ahead, behind = (natural({"s": 1.5, variable.name: at + h}) for h in (0, 1e-6, -1e-6))
        expected = log_density(law, x) + np.log(abs(ahead - behind) / 2e-6).sum(axis=-1)
        assert np.isfinite(expected).all()
        found = terms(model, "x", s=1.5, **{variable.name: at})
        np.testing.assert_allclose(found, expected, rtol=max(1e-7, accuracy(name)))
    assert_gradient(model)


def test_a_mixture_of_joint_distributions():
    rows = np.array([[0.5, 1], [2, -1], [0.1, 0]])
    with pm.Model() as model:
        s = pm.Normal("s", 1.5)
        parts = [pcc.VineJoint.dist(PAIR, [pm.Gamma.dist(a, 4), pm.Normal.dist()]) for a in (s, 4)]
        pm.Mixture("x", [0.3, 0.7], parts, observed=rows)
    densities = np.exp([log_density(EXACT["Gamma"][1](a), rows) for a in (1.5, 4)])
    np.testing.assert_allclose(terms(model, "x", s=1.5), np.log([0.3, 0.7] @ densities))
    assert_gradient(model)


def test_pymc_warns_that_a_latent_mixture_with_bounded_margins_has_no_transform():
    parts = [pcc.VineJoint.dist(PAIR, [pm.Gamma.dist(a, 4), pm.Normal.dist()]) for a in (1.5, 4)]
    with pm.Model() as model, pytest.warns(UserWarning, match="No safe default transform"):
        pm.Mixture("x", [0.3, 0.7], parts, size=2)
    rows = np.array([[0.5, 1], [2, -1]])
    densities = np.exp([log_density(EXACT["Gamma"][1](a), rows) for a in (1.5, 4)])
    np.testing.assert_allclose(terms(model, "x", x=rows), np.log([0.3, 0.7] @ densities))


@pytest.mark.parametrize("name", ["Gamma", "Logistic", "Mixture", "CustomDist from a graph"])
def test_a_potential_sees_the_models_own_variables(name):
    rows = np.array([[0.5, 1], [2, -1]])
    with pm.Model() as model:
        margin = MARGINS[name][0](pm.Normal("s") * np.ones(2))
        pm.Potential("x", pm.logp(pcc.VineJoint.dist(PAIR, [margin, pm.Normal.dist()]), rows))
    np.testing.assert_allclose(
        terms(model, "x", s=1.5), log_density(MARGINS[name][1](1.5), rows), accuracy(name)
    )


@pytest.mark.parametrize("margin", [pm.Normal, pm.Logistic])
def test_a_margins_own_size_counts(margin):
    rv = pcc.VineJoint.dist(PAIR, [margin.dist(0, 1, size=5), pm.Normal.dist()])
    assert pm.draw(rv).shape == (5, 2)


@pytest.mark.parametrize(
    ("margin", "message"),
    [
        (lambda: pm.Poisson.dist(3), "'y', Poisson, is discrete"),
        (lambda: pm.ZeroInflatedPoisson.dist(0.5, 3), "'y'.*discrete"),
        (lambda: pm.HurdleGamma.dist(0.5, 2, 1), "'y'.*discrete"),
        (lambda: pm.Censored.dist(pm.Normal.dist(), 0, 1), "'y', Censored, is discrete"),
        (
            lambda: pm.Mixture.dist([0.5] * 2, [pm.Censored.dist(pm.Normal.dist(), 0, 1)] * 2),
            "discrete",
        ),
        (lambda: pm.VonMises.dist(0, 1), "'y', VonMises, has no CDF"),
        (lambda: pm.CustomDist.dist(logp=lambda x: -x), "'y'.*has no CDF"),
        (lambda: pm.Flat.dist(), "'y', Flat, is improper"),
        (lambda: pm.Dirichlet.dist([1, 1]), "'y', Dirichlet, is multivariate"),
        (lambda: pm.Normal, "'y' must be an unnamed distribution"),
        (lambda: stats.norm(), "'y' must be an unnamed distribution"),
        (lambda: pm.Normal("named"), "'y' must be an unnamed distribution"),
    ],
)
def test_a_bad_margin_is_refused_by_name(margin, message):
    with pm.Model(), pytest.raises((ValueError, TypeError), match=message):
        pcc.VineJoint("x", gaussian.vine(), [pm.Normal.dist(), margin(), pm.Normal.dist()])


def test_a_discrete_parameter_does_not_make_a_margin_discrete():
    with pm.Model() as model:
        margin = pm.Gamma.dist(pm.Poisson("k", 3), 4)
        pcc.VineJoint("x", PAIR, [margin, pm.Normal.dist()], observed=[[1.0, 0.5]])
    expected = log_density(EXACT["Gamma"][1](2), np.array([[1.0, 0.5]]))
    np.testing.assert_allclose(terms(model, "x", k=2), expected)


def test_data_outside_a_margin_and_too_few_margins_are_refused():
    with pytest.raises(ValueError, match=r"Column 0.*Gamma"):
        model_of("Gamma", observed=[[1.0, 0], [-1, 0]])
    with pytest.raises(ValueError, match="list of 2"):
        pcc.VineJoint.dist(PAIR, [pm.Normal.dist()])


def test_integer_data():
    rows = np.array([[1, 0], [3, -1]])
    found = terms(model_of("Gamma", observed=rows), "x", s=1.5)
    np.testing.assert_allclose(found, log_density(EXACT["Gamma"][1](1.5), rows))


def chain(width):
    return pcc.Vine.dvine(range(width), [[pcc.Gaussian(0.5)] * (width - 1)])


def chain_log_density(rows, scale):
    """The first two margins are exponential with a scale for each row, and the rest with 1."""
    scales = np.ones(rows.shape)
    scales[:, :2] = scale[:, None]
    law = stats.expon(scale=scales)
    z = special.ndtri(law.cdf(rows))
    copula = gaussian.pair_log_density(z[:, :-1], z[:, 1:], 0.5)
    return copula.sum(axis=1) + law.logpdf(rows).sum(axis=1)


def assert_sums_the_margins(width):
    """The first row lies outside one margin's support, which must not reach the other rows."""
    value, scale = pt.dmatrix(), pt.dvector()
    margins = [pm.Exponential.dist(scale=scale if k < 2 else 1.0) for k in range(width)]
    by_row = pm.logp(pcc.VineJoint.dist(chain(width), margins), value)
    function = pm.pytensorf.compile([value, scale], [by_row, pytensor.grad(by_row.sum(), scale)])
    rows = np.random.default_rng(0).uniform(0.2, 2, (4, width))
    rows[0, 1] = -1
    at = np.linspace(1, 2, 4)
    found, slopes = function(rows, at)
    expected, ahead, behind = (chain_log_density(rows[1:], at[1:] + h) for h in (0, 1e-6, -1e-6))
    assert found[0] == -np.inf and not np.isnan(slopes[0])
    np.testing.assert_allclose(found[1:], expected)
    np.testing.assert_allclose(slopes[1:], (ahead - behind) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("width", [2, 29, 31, 70])
def test_any_number_of_margins(width):
    assert_sums_the_margins(width)


@pytest.mark.slow
@pytest.mark.parametrize("width", [2, 33])  # Numba takes minutes to compile 70 margins.
def test_any_number_of_margins_compiled(back_end, width):
    assert_sums_the_margins(width)


def test_the_jacobian_of_many_latent_margins():
    with pm.Model() as model:
        pcc.VineJoint("x", chain(40), [pm.Exponential.dist(1.0) for _ in range(40)], size=2)
    logs = np.random.default_rng(0).uniform(-1, 1, (2, 40))
    expected = chain_log_density(np.exp(logs), np.ones(2)) + logs.sum(axis=1)
    np.testing.assert_allclose(terms(model, "x", x_margins__=logs), expected)
