"""Margins and settings on which PyMC's own formulas fail, or which it would round."""

import mpmath as mp
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import optimize, special, stats

import pccmodels as pcc
from pccmodels._margins.truncated import TruncatedNormal

PAIR = pcc.Gaussian(0.7)
U = PAIR.sample(200, rng=0)
Z = special.ndtri(U)

LIMITS = [(0, np.inf), (-np.inf, -3), (0, 20), (91, np.inf), (-80, -79.9), (1, 1 + 1e-9)]


def normal_mass(start, end):
    return mp.ncdf(-start) - mp.ncdf(-end) if start > 0 else mp.ncdf(end) - mp.ncdf(start)


@pytest.mark.parametrize(("lower", "upper"), LIMITS)
def test_the_truncated_normal_is_exact_beside_its_limits_and_in_far_tails(lower, upper):
    values = (1.0, 2.0, lower, upper)
    logits = np.array([-600, -30, -12, -8, -3, 0, 3, 8, 12, 30, 600.0])
    x = TruncatedNormal.backward(logits, values)
    assert ((x > lower) & (x < upper)).all()
    with mp.workdps(350):
        low, high, *scores = ((mp.mpf(value) - 1) / 2 for value in (lower, upper, *x))
        densities = [float(mp.log(mp.npdf(z) / 2 / normal_mass(low, high))) for z in scores]
        exact = [float(mp.log(normal_mass(low, z) / normal_mass(z, high))) for z in scores]
    np.testing.assert_allclose(TruncatedNormal.forward(x, values), [densities, exact], 1e-11, 1e-9)
    # A quantile is right if its neighbours among the doubles lie on both sides of the level.
    step = 8 * np.spacing(abs(x))
    before, after = (TruncatedNormal.forward(x + side * step, values)[1] for side in (-1, 1))
    assert ((before <= logits + 1e-9) & (after >= logits - 1e-9)).all()


@pytest.mark.parametrize("upper", [np.inf, 20])
def test_a_truncated_normal_margin_is_fitted_as_scipy_fits_it(upper):
    def law(mu, sigma):
        return stats.truncnorm(-mu / sigma, (upper - mu) / sigma, mu, sigma)

    x = law(1, 1).ppf(U[:, 0])
    with pm.Model():
        margin = pm.TruncatedNormal.dist(
            pm.Normal("mu"), pm.HalfNormal("sigma"), lower=0, upper=upper
        )
        pcc.VineJoint("x", PAIR, [margin, pm.Normal.dist()], observed=np.c_[x, Z[:, 1]])
        found = pcc.find_mle().params

    def loss(values):
        return -(law(*values).logpdf(x) + PAIR.logpdf(law(*values).cdf(x), U[:, 1])).sum()

    expected = optimize.minimize(loss, [1, 1], method="Nelder-Mead", tol=1e-8).x
    np.testing.assert_allclose(found[["mu", "sigma"]], expected, atol=1e-5)


def test_a_mixture_keeps_its_far_upper_tail():
    margin = pm.Mixture.dist([0.3, 0.7], pm.Gamma.dist([2.0, 5.0], 1.0))
    found = pm.logp(pcc.VineJoint.dist(PAIR, [margin, pm.Normal.dist()]), [200.0, 15.0]).eval()
    parts = stats.gamma([2, 5])
    score = stats.norm.isf(parts.sf(200) @ [0.3, 0.7])
    together = stats.multivariate_normal(cov=[[1, 0.7], [0.7, 1]]).logpdf([score, 15])
    expected = np.log(parts.pdf(200) @ [0.3, 0.7]) + together - stats.norm.logpdf(score)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_an_unchecked_value_on_an_end_has_no_density():
    rv = pcc.VineJoint.dist(PAIR, [pm.HalfNormal.dist(), pm.Uniform.dist(-1, 1)])
    assert np.isneginf(pm.logp(rv, [[0.0, 0.5], [1.0, 1.0], [-1.0, 0.0]]).eval()).all()


def declare(margin, x):
    return pcc.VineJoint("x", PAIR, [margin, pm.Normal.dist()], observed=np.c_[x, Z[:, 1]])


def test_an_end_that_is_free_may_start_among_the_data():
    with pm.Model() as model:
        declare(pm.Uniform.dist(0, pm.HalfNormal("top", 1)), 50 * U[:, 0])
    assert np.isfinite(model.compile_logp()({"top_log__": np.log(51)}))


def normal_by_hand(logcdf, mu=None):
    mu = pm.Normal("mu") if mu is None else mu
    return pm.CustomDist.dist(mu, logp=lambda x, m: pm.logp(pm.Normal.dist(m), x), logcdf=logcdf)


def normal_logcdf(x, mu):
    return pm.logcdf(pm.Normal.dist(mu), x)


def test_a_margin_whose_gradient_is_nan_is_named():
    def logcdf(x, mu):
        return normal_logcdf(x, mu + pt.sqrt(pt.maximum(mu - 100, 0)))

    with pm.Model(), pytest.raises(ValueError, match=r"margin of 0, CustomDist.*gradient"):
        declare(normal_by_hand(logcdf), Z[:, 0])


def test_a_gradient_that_fails_only_at_the_priors_centre_is_no_fault():
    def logcdf(x, mu):
        return normal_logcdf(x, pt.sign(mu) * pt.sqrt(abs(mu)))

    with pm.Model() as model:
        declare(normal_by_hand(logcdf), Z[:, 0])
    assert np.isfinite(model.compile_dlogp()({"mu": 0.1})).all()


def test_find_mle_names_a_margin_whose_gradient_fails_far_in_a_tail():
    with pm.Model():
        margin = pm.Truncated.dist(pm.Gumbel.dist(pm.Normal("mu", 1000), 1), lower=0)
        declare(margin, 1000 + Z[:, 0])
        with pytest.raises(ValueError, match=r"margin of 0 \(TruncatedGumbel\)"):
            pcc.find_mle()


def test_a_custom_support_that_slides_is_not_refused():
    with pm.Model() as model:
        window = pm.CustomDist.dist(
            pm.Normal("start"), dist=lambda a, size: a + pm.Uniform.dist(0, 1, size=size)
        )
        declare(window, 0.5 + U[:, 0])
    assert np.isfinite(model.compile_logp()({"start": 0.5}))


def test_a_truncation_far_in_a_tail_keeps_its_data():
    x = 42 + U[:, 0]
    with pm.Model() as model:
        declare(pm.Truncated.dist(pm.Gamma.dist(2, 1), lower=42), x)
    beyond = stats.gamma(2).sf(x) / stats.gamma(2).sf(42)
    log_density = stats.gamma(2).logpdf(x) - stats.gamma(2).logsf(42) + stats.norm.logpdf(Z[:, 1])
    expected = log_density + PAIR.logpdf(1 - beyond, U[:, 1])
    np.testing.assert_allclose(model.compile_logp()({}), expected.sum())


def test_a_column_or_an_interval_wholly_outside_is_refused():
    with pm.Model(), pytest.raises(ValueError, match="Column 0 has 200 values"):
        declare(pm.HalfNormal.dist(pm.HalfNormal("sigma")), -U[:, 0])
    table = pd.DataFrame({"a": pcc.censored([0.2, 0.5, 5], right=[0, 0, 1]), "b": Z[:3, 1]})
    with pm.Model(), pytest.raises(ValueError, match="Column 'a' has 1 values, such as 5"):
        pcc.VineJoint("x", PAIR, [pm.Uniform.dist(), pm.Normal.dist()], observed=table)


def test_a_placeholder_for_the_data_is_not_judged():
    with pm.Model() as model:
        margins = [pm.HalfNormal.dist(), pm.Normal.dist()]
        pcc.VineJoint("x", PAIR, margins, observed=pm.Data("rows", np.zeros((5, 2))))
        pm.set_data({"rows": U})
    assert np.isfinite(model.compile_logp()({}))


def test_a_margin_without_a_gradient_is_named_and_can_still_be_sampled_by_slices():
    def logcdf(x, mu):
        return normal_logcdf(x, pytensor.gradient.undefined_grad(mu))

    with pm.Model() as model, pytest.warns(pcc.VineWarning, match="margin of 0.*no gradient"):
        declare(normal_by_hand(logcdf), Z[:, 0])
    assert np.isfinite(model.compile_logp()({"mu": 0.0}))


def test_a_cdf_that_jumps_at_the_data_is_refused():
    def logcdf(x, mu):
        return pt.log(0.8 * pt.exp(normal_logcdf(x, mu)) + 0.2 * (x >= 0))

    with pm.Model(), pytest.raises(ValueError, match=r"margin of 0.*jumps at 0"):
        declare(normal_by_hand(logcdf, 0.0), np.where(abs(Z[:, 0]) < 0.2, 0, Z[:, 0]))


def test_a_nan_in_a_cdf_gives_no_direction():
    """This CDF is NaN under 5, and again from 5.01 to 5.2."""

    def logcdf(x):
        return pt.switch((x > 5.01) & (x < 5.2), np.nan, pt.log(1 - pt.exp(5 - x)))

    margin = pm.CustomDist.dist(
        logp=lambda x: 5 - x, logcdf=logcdf, support_point=lambda rv, size: pt.constant(6.0)
    )
    x, exact = (
        pm.draw(pcc.VineJoint.dist(PAIR, [first, pm.Normal.dist()], size=50), random_seed=0)[:, 0]
        for first in (margin, pm.Exponential.dist(1))
    )
    np.testing.assert_allclose(x, np.where(exact < 0.2, np.nan, 5 + exact), rtol=1e-9)


@pytest.mark.parametrize(
    ("family", "data"), [(pm.Gamma, 1e5 + Z), (pm.Weibull, 1e9 + Z), (pm.Beta, 0.5 + 1e-6 * Z)]
)
def test_a_shape_that_stops_at_the_end_of_its_search_warns(family, data):
    with pytest.warns(pcc.VineWarning, match="cannot fit its column: alpha stopped at 1e"):
        pcc.fit(pcc.Gaussian(), data, "ifm", margins=family)
    with pytest.warns(pcc.VineWarning, match="cannot fit its column"):
        pcc.fit_margins(data, family)


def test_a_joint_distribution_inside_a_custom_one():
    def joint(rho, size):
        return pcc.VineJoint.dist(pcc.Gaussian(rho), [pm.Normal.dist()] * 2, size=size)

    with pm.Model() as model:
        rho = pm.Uniform("rho", -1, 1, default_transform=None)
        x = pm.CustomDist("x", rho, dist=joint, signature="()->(n)", observed=Z)
    expected = stats.multivariate_normal(cov=[[1, 0.7], [0.7, 1]]).logpdf(Z).sum()
    np.testing.assert_allclose(model.compile_logp(x)({"rho": 0.7}), expected)
    assert pm.draw(x).shape == Z.shape


class TestInSinglePrecision:
    @pytest.fixture(autouse=True)
    def single(self):
        with pytensor.config.change_flags(floatX="float32"):
            yield

    @pytest.mark.parametrize("margin", [None, pm.Normal, pm.Exponential])
    def test_a_latent_variable_can_be_drawn_but_not_sampled(self, margin, brief_sampling):
        with pm.Model():
            x = (
                pcc.VineJoint("x", PAIR, [margin.dist(1)] * 2)
                if margin
                else pcc.VineCopula("x", PAIR)
            )
            assert np.isfinite(pm.draw(x)).all()
            with pytest.raises(ValueError, match="floatX is 'float32'"):
                pm.sample()

    def test_data_that_would_round_onto_an_end_are_refused(self):
        with pm.Model(), pytest.raises(ValueError, match=r"floatX.*0\.999999999 in column 1 to 1"):
            pcc.VineCopula("u", PAIR, observed=np.vstack([U, [0.9, 1 - 1e-9]]))

    def test_an_estimate_is_that_of_double_precision(self):
        with pm.Model():
            pcc.VineCopula("u", pcc.priors(PAIR), observed=U)
            found = pcc.find_mle()
        expected = pcc.fit(PAIR, U, "ml")
        np.testing.assert_allclose(found.params, expected.params, atol=1e-4)
        np.testing.assert_allclose(found.se, expected.se, rtol=1e-3)


def doubled_wald():
    return pm.CustomDist.dist(2.0, dist=lambda mu, size: 2 * pm.Wald.dist(mu, 3.0, size=size))


def test_a_multiple_of_a_wald_has_the_right_cdf():
    law = stats.invgauss(2 / 3, scale=6)
    x = np.column_stack([law.ppf(U[:, 0]), Z[:, 1]])
    found = pm.logp(pcc.VineJoint.dist(PAIR, [doubled_wald(), pm.Normal.dist()]), x).eval()
    expected = PAIR.logpdf(*U.T) + law.logpdf(x[:, 0]) + stats.norm.logpdf(x[:, 1])
    np.testing.assert_allclose(found, expected, rtol=1e-7)


def die():
    return pm.DiscreteUniform.dist(1, 4)


DICE = {
    "truncated": (lambda: pm.Truncated.dist(die(), lower=2, upper=4), [0, 1 / 3, 1 / 3, 1 / 3]),
    "cut above": (lambda: pm.Truncated.dist(die(), upper=2), [0.5, 0.5, 0, 0]),
    "mixed": (
        lambda: pm.Mixture.dist([0.6, 0.4], [die(), pm.DiscreteUniform.dist(3, 4)]),
        [0.15, 0.15, 0.35, 0.35],
    ),
}


@pytest.mark.parametrize(("margin", "masses"), DICE.values(), ids=DICE)
def test_a_discrete_uniform_inside_another_margin_has_the_right_cdf(margin, masses):
    rows = np.column_stack([np.arange(1, 5), np.full(4, 0.8)])
    found = pm.logp(pcc.VineJoint.dist(PAIR, [margin(), pm.Normal.dist()]), rows).eval()
    cuts = special.ndtri(np.cumsum([0, *masses]).clip(max=1))
    given = stats.norm(0.7 * 0.8, np.sqrt(1 - 0.7**2))
    expected = np.diff(given.cdf(cuts)) * stats.norm.pdf(0.8)
    np.testing.assert_allclose(np.exp(found), expected, rtol=1e-6)
