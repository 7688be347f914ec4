import dataclasses
import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import pyvinecopulib as pv
from scipy import optimize, stats

import pccmodels as pcc
from pccmodels._estimation.likelihood import Likelihood
from pccmodels._estimation.trees import tree_columns
from tests.models import PARAMETRIC, make, rotated

VINE = pcc.Vine.dvine(
    ["a", "b", "c"], [[pcc.Gumbel(2.0), pcc.Clayton(1.5, rotation=90)], [pcc.Gaussian(0.3)]]
)
U = VINE.sample(500, rng=0)
MARGINS = [pm.Normal, pm.Exponential, pm.Normal]
DATA = U.assign(a=stats.norm(1, 2).ppf(U.a), b=stats.expon.ppf(U.b), c=stats.norm.ppf(U.c))
METHODS = {"ssp": None, "sp": None, "itau": None} | dict.fromkeys(
    ["ml", "ifm", "stepwise"], MARGINS
)


def blank(pair):
    return make(type(pair), [], pair.rotation)


def joint_loglik(values):
    mu_a, sigma_a, lam, mu_c, sigma_c = values[3:]
    margins = stats.norm(mu_a, sigma_a), stats.expon(scale=1 / lam), stats.norm(mu_c, sigma_c)
    columns = list(zip(margins, DATA.to_numpy().T, strict=True))
    u = np.column_stack([margin.cdf(x) for margin, x in columns])
    return VINE.with_parameters(values[:3]).loglik(u) + sum(m.logpdf(x).sum() for m, x in columns)


def climb(function, start):
    return optimize.minimize(lambda x: -function(x), start, method="BFGS", jac="3-point").x


def tree_by_tree(u):
    def best(pair, x, y, bounds):
        def loss(value):
            return -make(type(pair), [value], pair.rotation).logpdf(x, y).sum()

        found = optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-9})
        return make(type(pair), [found.x], pair.rotation)

    a, b, c = np.asarray(u).T
    left, right = best(pcc.Gumbel(), a, b, (1, 9)), best(pcc.Clayton(rotation=90), b, c, (0, 9))
    top = best(pcc.Gaussian(), left.hfunc2(a, b), right.hfunc1(b, c), (-0.9, 0.9))
    return [left.theta, right.theta, top.rho]


@pytest.mark.parametrize("method", ["ssp", "sp", "ml", "ifm", "stepwise"])
def test_each_method_maximises_its_own_objective(method):
    fit = pcc.fit(VINE, DATA, method, METHODS[method])
    a, b, c = DATA.to_numpy().T
    own = [a.mean(), a.std(), 1 / b.mean(), c.mean(), c.std()]
    u = np.column_stack(
        [stats.norm(*own[:2]).cdf(a), -np.expm1(-own[2] * b), stats.norm(*own[3:]).cdf(c)]
    )
    if METHODS[method] is None:
        own, u = [], stats.rankdata(DATA, axis=0) / 501
    expected = tree_by_tree(u)
    if method in ("sp", "ifm"):
        expected = climb(lambda x: VINE.with_parameters(x).loglik(u), expected)
    expected = np.r_[expected, own]
    if method == "ml":
        expected = climb(joint_loglik, expected)
    loglik = joint_loglik(expected) if own else VINE.with_parameters(expected).loglik(u)

    np.testing.assert_allclose(fit.params, expected, atol=1e-5)
    assert fit.loglik == pytest.approx(loglik, abs=1e-4)
    assert fit.aic == pytest.approx(2 * len(expected) - 2 * fit.loglik)
    assert fit.bic == pytest.approx(np.log(500) * len(expected) - 2 * fit.loglik)
    assert (fit.method, fit.nobs, fit.converged) == (method, 500, True)
    labels = ["a.mu", "a.sigma", "b.lam", "c.mu", "c.sigma"][: len(own)]
    assert list(fit.params.index) == [*VINE.parameters.index, *labels]
    np.testing.assert_array_equal(fit.vine.parameters, fit.params[:3])


def test_stepwise_on_known_margins_agrees_with_pyvinecopulib():
    peer = VINE.to_pyvinecopulib()
    peer.fit(np.asfortranarray(U), pv.FitControlsBicop(parametric_method="mle"))
    expected, fit = pcc.Vine.from_pyvinecopulib(peer), pcc.fit(VINE, U, "stepwise")
    np.testing.assert_allclose(np.sort(fit.params), np.sort(expected.parameters), atol=1e-3)


def test_itau_inverts_kendalls_tau_tree_by_tree():
    a, b, c = pcc.pseudo_obs(DATA).to_numpy().T
    first, second = stats.kendalltau(a, b)[0], -stats.kendalltau(b, c)[0]
    left, right = pcc.Gumbel(1 / (1 - first)), pcc.Clayton(2 * second / (1 - second), rotation=90)
    top = np.sin(np.pi / 2 * stats.kendalltau(left.hfunc2(a, b), right.hfunc1(b, c))[0])
    fit = pcc.fit(VINE, DATA, "itau")
    np.testing.assert_allclose(fit.params, [left.theta, right.theta, top], rtol=1e-9)
    assert fit.loglik == pytest.approx(fit.vine.loglik(pcc.pseudo_obs(DATA)))


def test_itau_finds_nu_by_likelihood():
    u = pcc.pseudo_obs(pcc.StudentT(0.5, 4).sample(1000, rng=0))
    rho = np.sin(np.pi / 2 * stats.kendalltau(*u.T)[0])
    nu = climb(lambda x: pcc.StudentT(rho, x[0]).logpdf(*u.T).sum(), [4.0])[0]
    np.testing.assert_allclose(pcc.fit(pcc.StudentT(), u, "itau").params, [rho, nu], rtol=1e-4)


def assert_recovers(pair, rows=1000):
    """The fit is at least as likely as the truth, and by no more than Wilks's theorem allows."""
    u = pair.sample(rows, rng=0)
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        fit = pcc.fit(blank(pair), u, "ml")
    gain = fit.loglik - pair.logpdf(*u.T).sum()
    assert fit.converged
    assert -1e-2 < gain < stats.chi2.isf(1e-4, len(fit.params)) / 2
    assert fit.loglik == pytest.approx(fit.vine.loglik(u), abs=1e-5)
    return fit


@pytest.mark.parametrize("pair", rotated(PARAMETRIC), ids=repr)
def test_every_family_and_rotation_is_recovered(pair):
    fit = assert_recovers(pair)
    assert fit.vine.edges[0].copula.tau == pytest.approx(pair.tau, abs=0.06)


@pytest.mark.parametrize("tau", [0.002, 0.1, 0.7, 0.97])
@pytest.mark.parametrize("family", PARAMETRIC, ids=lambda family: family.__name__)
@pytest.mark.filterwarnings("ignore:The fit on edge 0,1 is a spike")
def test_from_near_independence_to_near_perfect_dependence(family, tau):
    others = {
        pcc.StudentT: {"nu": 4},
        pcc.BB1: {"delta": 1 + tau / 2},
        pcc.BB6: {"delta": 1 + tau / 2},
        pcc.BB7: {"theta": 1 + tau},
        pcc.BB8: {"delta": 0.7},
        pcc.Tawn: {"psi1": 0.6 + 0.4 * tau, "psi2": 0.8 + 0.2 * tau},
    }
    assert_recovers(family.from_tau(tau, **others.get(family, {})))


@pytest.mark.parametrize("rows", [15, 60, 1000])
@pytest.mark.filterwarnings("ignore:There are only 15 rows")
def test_bb8_follows_its_ridge_towards_frank(rows):
    for seed in range(6):
        u = pcc.Frank(0.7).sample(rows, rng=seed)
        fit, limit = pcc.fit(pcc.BB8(), u), pcc.fit(pcc.Frank(), u)
        assert fit.converged
        assert limit.params.iloc[0] < 0 or fit.loglik > limit.loglik - 1e-2


@pytest.mark.parametrize("method", ["ssp", "sp", "itau"])
@pytest.mark.filterwarnings("ignore:The ranks bias")
def test_a_vine_with_tau_above_095(method):
    vine = pcc.Vine.dvine([0, 1, 2], [[pcc.Gumbel(30), pcc.Gaussian(0.999)], [pcc.Gaussian(0.2)]])
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        fit = pcc.fit(vine, vine.sample(1000, rng=0), method)
    assert fit.converged
    assert all(edge.copula.tau > 0.95 for edge in fit.vine.edges[:2])


def test_a_joint_fit_takes_a_few_newton_steps(monkeypatch):
    calls, real = [], Likelihood.derivatives
    monkeypatch.setattr(Likelihood, "derivatives", lambda *a, **k: calls.append(1) or real(*a, **k))
    assert pcc.fit(VINE, DATA, "ml", MARGINS).converged
    assert 1 <= len(calls) <= 6


@pytest.mark.parametrize("method", METHODS)
def test_fixed_parameters_keep_their_values(method):
    fit = pcc.fit(VINE, DATA, method, METHODS[method], fixed=["theta[b,c]"])
    assert fit.vine.parameters["theta[b,c]"] == 1.5
    assert "theta[b,c]" not in fit.params
    assert fit.aic == pytest.approx(2 * len(fit.params) - 2 * fit.loglik)
    if method == "sp":
        score = fit.vine.score(pcc.pseudo_obs(DATA))
        np.testing.assert_allclose(np.asarray(score).sum(axis=0)[[0, 2]], 0, atol=1e-4)


def test_a_bare_name_fixes_every_such_parameter_even_outside_the_search():
    vine = pcc.Vine.cvine([0, 1, 2], pcc.StudentT(0.5, 1.5))
    u = vine.sample(300, rng=0)
    fit = pcc.fit(vine, u, "ml", fixed=["nu"])
    assert (fit.vine.parameters[1::2] == 1.5).all()
    information = -np.asarray(fit.vine.hessian(u))[::2, ::2]
    np.testing.assert_allclose(fit.cov, np.linalg.inv(information), rtol=1e-7)


def test_everything_fixed():
    fit = pcc.fit(VINE, U, "ml", fixed=["theta", "rho"])
    assert fit.loglik == pytest.approx(VINE.loglik(U))
    assert fit.summary().empty


@pytest.mark.parametrize("method", METHODS)
def test_pickling_and_threads_change_nothing(method):
    fit = pcc.fit(VINE, DATA, method, METHODS[method])
    for other in (
        pickle.loads(pickle.dumps(fit)),
        pcc.fit(VINE, DATA, method, METHODS[method], n_jobs=2),
    ):
        pd.testing.assert_series_equal(other.params, fit.params, check_exact=True)
        pd.testing.assert_frame_equal(other.sample(5, rng=0), fit.sample(5, rng=0))
        if method != "itau":
            pd.testing.assert_frame_equal(other.summary(), fit.summary())


def test_cubing_a_column_moves_ifm_but_not_ranks():
    cubed = DATA.assign(a=DATA.a**3)
    pd.testing.assert_frame_equal(pcc.fit(VINE, cubed).summary(), pcc.fit(VINE, DATA).summary())
    before = pcc.fit(VINE, DATA, "ifm", MARGINS).params.iloc[0]
    with pytest.warns(pcc.VineWarning, match="Normal margin of 'a' has"):
        after = pcc.fit(VINE, cubed, "ifm", MARGINS).params.iloc[0]
    assert abs(before - after) > 0.05


def test_samples_follow_the_fitted_margins_and_copula():
    fit = pcc.fit(VINE, DATA, "ifm", MARGINS)
    drawn, u, p = fit.sample(200, rng=1), fit.vine.sample(200, rng=1), fit.params
    np.testing.assert_allclose(drawn.a, stats.norm.ppf(u.a, p["a.mu"], p["a.sigma"]), atol=1e-9)
    np.testing.assert_allclose(drawn.b, stats.expon.ppf(u.b) / p["b.lam"], atol=1e-9)


def test_samples_after_ranks_are_the_datas_quantiles():
    fit = pcc.fit(VINE, DATA)
    drawn, u = fit.sample(2000, rng=1), fit.vine.sample(2000, rng=1)
    for name in DATA:
        np.testing.assert_allclose(drawn[name], np.quantile(DATA[name], u[name], method="weibull"))


@pytest.mark.parametrize("margins", [None, pm.Normal])
def test_conditional_samples_match_the_bivariate_normal(margins):
    x = np.random.default_rng(0).multivariate_normal([1, -2], [[4, 3.6], [3.6, 9]], 20_000)
    fit = pcc.fit(pcc.Gaussian(), x, "ml" if margins else "ssp", margins)
    drawn = fit.sample(20_000, rng=1, given={0: 3.0})
    assert (drawn[:, 0] == 3).all()
    assert drawn[:, 1].mean() == pytest.approx(-2 + 0.9 * 2, abs=0.1)
    assert drawn[:, 1].std() == pytest.approx(3 * 0.8, abs=0.1)


def test_conditioning_values_that_the_margin_cannot_place():
    with pytest.warns(pcc.VineWarning, match="outside the data"):
        assert (pcc.fit(VINE, DATA).sample(3, rng=0, given={"b": 99.0}).b == 99).all()
    with pytest.raises(ValueError, match=r"'b'.*Exponential"):
        pcc.fit(VINE, DATA, "ifm", MARGINS).sample(3, given={"b": -1.0})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "mle"}, "method must be one of"),
        ({"method": "ifm"}, "needs `margins`"),
        ({"method": "sp", "margins": MARGINS}, "would ignore"),
        ({"fixed": ["delta"]}, "delta"),
        ({"method": "ml", "margins": MARGINS[:2]}, "3"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        pcc.fit(VINE, DATA, **options)


def test_a_tawn_weight_near_one_does_not_stall_at_the_singular_end():
    truth = pcc.Tawn.from_tau(0.99, psi1=0.996, psi2=0.998)
    u = truth.sample(1000, rng=1)
    assert pcc.fit(pcc.Tawn(), u, "ml").loglik >= truth.logpdf(*u.T).sum()


def test_long_columns_are_shared_among_threads_without_changing_the_fit():
    vine = pcc.Vine.dvine(range(3), [[pcc.Gumbel(2), pcc.Gaussian(0.5)], [pcc.Frank(2)]])
    u = vine.sample(40_001, rng=0)
    fits = [pcc.fit(vine, u, "stepwise", n_jobs=n) for n in (1, 2, 8)]
    assert all(fit.params.equals(fits[0].params) for fit in fits)
    assert fits[0].loglik == pytest.approx(fits[0].vine.loglik(u), rel=1e-10)


def test_a_replaced_vine_is_the_one_drawn_from():
    fit = pcc.fit(pcc.Gumbel(), pcc.Gumbel(3.0).sample(200, rng=0), "ml")
    weak = pcc.Vine.dvine([0, 1], pcc.Gumbel(1.25))
    changed = dataclasses.replace(fit, vine=weak)
    np.testing.assert_allclose(changed.sample(5, rng=1), weak.sample(5, rng=1))
    assert changed.summary()["tau"].item() == pytest.approx(0.2)
    assert changed.se.equals(fit.se)


def test_a_table_too_large_to_copy_gets_the_same_fit(monkeypatch):
    first = [pcc.Gaussian(0.5), pcc.Gaussian(-0.6), pcc.Gaussian(0.3)]
    vine = pcc.Vine.dvine(
        range(4), [first, [pcc.Joe(1.5, rotation=270), pcc.Clayton(1, rotation=90)], [pcc.Frank(1)]]
    )
    u = vine.sample(300, rng=0)
    with_copies = pcc.fit(vine, u)
    monkeypatch.setattr(tree_columns, "_MOST_NUMBERS_COPIED", 0)
    np.testing.assert_allclose(pcc.fit(vine, u).params, with_copies.params, rtol=1e-9)


@pytest.mark.parametrize("spread", [0.3, 1, 2])
@pytest.mark.parametrize("rho", [-0.95, -0.02, 0.4])
def test_a_gaussian_pair_finds_the_higher_of_two_maxima(rho, spread):
    # Scores that are spread too little give the likelihood a peak on each side of 0.
    scores = spread * stats.norm.ppf(pcc.Gaussian(rho).sample(100, rng=0))
    weights = np.linspace(1, 3, 100)
    grid = np.linspace(-0.9995, 0.9995, 4000)[:, None]
    x, y = scores.T
    logliks = stats.norm.logpdf(y, grid * x, np.sqrt(1 - grid**2)) @ weights
    fit = pcc.fit(pcc.Gaussian(), stats.norm.cdf(scores), "stepwise", weights=weights)
    assert fit.params.iloc[0] == pytest.approx(grid[logliks.argmax(), 0], abs=5e-4)
