import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc
from pccmodels import _limits
from pccmodels._uncertainty import rank_correction
from pccmodels._uncertainty.rank_correction import disjoint_groups, involvement
from pccmodels._vine import core_of
from tests.models import random_vine

VINE = pcc.Vine.dvine(
    ["a", "b", "c"], [[pcc.Gumbel(2.0), pcc.Clayton(1.5, rotation=90)], [pcc.Gaussian(0.3)]]
)
U = VINE.sample(200, rng=0).to_numpy()


def slopes(function, x, h=1e-4):
    """Central differences in each entry of x's last axis, stacked along a new last axis."""
    steps = h * np.eye(x.shape[-1])
    return np.stack([(function(x + e) - function(x - e)) / (2 * h) for e in steps], axis=-1)


def copula_scores(theta, u, joint):
    """Each row's estimating equations, from the pair-copulas' densities alone."""

    def trees(theta):
        left, right = pcc.Gumbel(theta[0]), pcc.Clayton(theta[1], rotation=90)
        a, b, c = u.T
        top = pcc.Gaussian(theta[2]).logpdf(left.hfunc2(a, b), right.hfunc1(b, c))
        return np.array([left.logpdf(a, b) + right.logpdf(b, c), top])

    first, second = slopes(trees, theta)
    return first + second * ([1, 1, 1] if joint else [0, 0, 1])


def assert_same_covariance(fit, expected):
    scale = np.outer(fit.se, fit.se)
    np.testing.assert_allclose(fit.cov / scale, expected / scale, atol=1e-4)


def sandwich(jacobian, scores):
    bread, centred = np.linalg.inv(jacobian), scores - scores.mean(axis=0)
    return bread @ centred.T @ centred @ bread.T


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("method", ["sp", "ssp"])
def test_the_rank_correction_against_all_pairs_of_rows(method, ties):
    data = np.round(60 * U) if ties else U
    fit, u = pcc.fit(VINE, data, method), stats.rankdata(data, axis=0) / 201
    theta, joint = fit.params.to_numpy(), method == "sp"
    scores = copula_scores(theta, u, joint)
    in_margins = slopes(lambda u: copula_scores(theta, u, joint), u, 1e-5)
    raises = (u[:, None] < u[None]) + 0.5 * (u[:, None] == u[None])
    correction = np.einsum("ikj,kpj->ip", raises, in_margins) / 201
    jacobian = slopes(lambda t: copula_scores(t, u, joint).sum(axis=0), theta)
    assert_same_covariance(fit, sandwich(jacobian, scores + correction))


@pytest.mark.parametrize("method", ["ml", "ifm", "stepwise"])
def test_covariances_with_margins_against_finite_differences(method):
    x = stats.expon.ppf(U)
    fit = pcc.fit(VINE, x, method, pm.Exponential)

    def scores(values):
        theta, lam = np.split(values, 2)
        own = 1 / lam - x
        if method == "ml":
            own += slopes(lambda r: VINE.with_parameters(theta).logpdf(-np.expm1(-r * x)), lam)
        return np.hstack([copula_scores(theta, -np.expm1(-lam * x), method != "stepwise"), own])

    values = fit.params.to_numpy()
    jacobian = slopes(lambda v: scores(v).sum(axis=0), values)
    expected = -np.linalg.inv(jacobian) if method == "ml" else sandwich(jacobian, scores(values))
    assert_same_covariance(fit, expected)


@pytest.mark.parametrize("method", ["sp", "ssp"])
@pytest.mark.parametrize("trees", [1, 2, 3])
def test_variables_that_share_a_sweep_get_their_own_corrections(monkeypatch, trees, method):
    vine = random_vine(trees, 12, trees, [pcc.Gaussian, pcc.StudentT, pcc.Independence])
    u = vine.sample(200, rng=0)
    fit = pcc.fit(vine, u, method)
    shared = fit.cov
    involved = involvement(core_of(vine), joint=method == "sp")
    assert len(disjoint_groups(involved)) < 12
    monkeypatch.setattr(rank_correction, "involvement", lambda *_, **__: np.ones_like(involved))
    np.testing.assert_allclose(shared, pcc.fit(vine, u, method).cov, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("discrete", [[], pytest.param([1, 4], marks=pytest.mark.slow)])
def test_the_rank_correction_does_not_depend_on_the_room_for_it(monkeypatch, discrete):
    vine = random_vine(0, 6, 3, [pcc.Gaussian, pcc.Frank])
    data = np.array(vine.sample(200, rng=0))
    data[:, discrete] = np.ceil(5 * data[:, discrete])
    at_once = pcc.fit(vine, data).cov
    monkeypatch.setattr(rank_correction, "_DERIVATIVES_AT_ONCE", 0)
    np.testing.assert_allclose(pcc.fit(vine, data).cov, at_once, rtol=1e-10, atol=1e-15)


def test_the_stepwise_sandwich_on_known_margins():
    fit = pcc.fit(VINE, U, "stepwise")
    theta = fit.params.to_numpy()
    jacobian = slopes(lambda t: copula_scores(t, U, False).sum(axis=0), theta)
    assert_same_covariance(fit, sandwich(jacobian, copula_scores(theta, U, False)))


@pytest.mark.parametrize("method", ["ml", "stepwise"])
def test_stacking_the_rows_twice(method):
    once, twice = (pcc.fit(VINE, u, method) for u in (U, np.vstack([U, U])))
    np.testing.assert_allclose(once.se / twice.se, np.sqrt(2), rtol=1e-6)


def test_itau_has_the_variance_of_kendalls_tau():
    # Kendall's variance for the bivariate normal, carried to rho = sin(pi tau / 2).
    fit = pcc.fit(pcc.Gaussian(), pcc.Gaussian(0.5).sample(1000, rng=0), "itau")
    variance = (np.pi**2 / 9 - 4 * np.arcsin(0.25) ** 2) * 0.75 / 1000
    assert fit.se.iloc[0] == pytest.approx(np.sqrt(variance), rel=0.15)
    assert "bootstrap" in fit.covariance


def test_summary():
    fit = pcc.fit(VINE, stats.expon.ppf(U), "ifm", pm.Exponential)
    table, (gumbel, clayton, rho) = fit.summary(0.9), fit.params[:3]
    columns = ["family", "estimate", "se", "lower", "upper", "tau", "boundary", "covariance"]
    assert list(table) == columns
    taus = [1 - 1 / gumbel, -clayton / (clayton + 2), 2 / np.pi * np.arcsin(rho), *[np.nan] * 3]
    np.testing.assert_allclose(table.tau, taus)
    assert table.family.iloc[0] == "Gumbel" and table.family.iloc[-1] == "Exponential"
    assert "90" in table.family.iloc[1]
    assert set(table.covariance) == {"Godambe sandwich"}
    pd.testing.assert_frame_equal(table[["lower", "upper"]], fit.confint(0.9))


@pytest.mark.filterwarnings("ignore:There are only 12 rows")
def test_a_correlation_gets_fishers_interval():
    x = stats.norm.ppf(pcc.Gaussian(0.95).sample(12, rng=0))
    fit = pcc.fit(pcc.Gaussian(), x, "ml", pm.Normal)
    expected = np.arctanh(np.corrcoef(x.T)[0, 1]) + stats.norm.ppf([0.05, 0.95]) / np.sqrt(12)
    np.testing.assert_allclose(fit.confint(0.9).iloc[0], np.tanh(expected), rtol=1e-6)
    with pytest.raises(ValueError, match="level"):
        fit.confint(95)


def test_intervals_stop_at_the_end_of_the_range():
    fits = [pcc.fit(pcc.Gumbel(), pcc.Gumbel(1.05).sample(100, rng=seed)) for seed in range(10)]
    lower = pd.concat([fit.confint().lower for fit in fits if not fit.boundary.any()])
    assert lower.min() == 1


@pytest.mark.parametrize("method", ["ssp", "sp", "ml", "stepwise", "itau"])
def test_an_unrotated_clayton_on_negative_dependence(method):
    fit = pcc.fit(pcc.Clayton(), pcc.Gaussian(-0.5).sample(200, rng=0), method)
    row = fit.summary().iloc[0]
    assert fit.converged and row.boundary and row.estimate == 0
    assert row[["se", "lower", "upper"]].isna().all()
    with pytest.raises(ValueError, match="rotation"):
        pcc.Clayton(-2)


@pytest.mark.parametrize("method", ["ssp", "ml"])
def test_nu_on_gaussian_samples(method):
    flagged = 0
    for seed in range(12):
        u = pcc.Gaussian(0.5).sample(500, rng=seed)
        fit = pcc.fit(pcc.StudentT(), u, method)
        rho, nu = (row for _, row in fit.summary().iterrows())
        assert fit.converged and not rho.boundary
        assert nu.boundary == (nu.estimate == 1000) == np.isnan(nu.se) == np.isnan(nu.lower)
        if nu.boundary:
            flagged += 1
            assert rho.se == pytest.approx(pcc.fit(pcc.Gaussian(), u, method).se.iloc[0], rel=0.02)
    assert 2 <= flagged <= 11


def test_draws_for_arviz_follow_the_covariance():
    fit = pcc.fit(VINE, U, "sp")
    posterior = fit.to_arviz(draws=5000, rng=0).posterior
    draws = np.hstack(
        [np.reshape(posterior[name].values, (20_000, -1)) for name in ("theta", "rho")]
    )
    np.testing.assert_allclose(draws.std(axis=0), fit.se, rtol=0.03)
    np.testing.assert_allclose(np.corrcoef(draws.T), fit.cov / np.outer(fit.se, fit.se), atol=0.03)


def test_what_cannot_fit_in_memory_is_refused(monkeypatch):
    vine = pcc.Vine.dvine(range(60), pcc.Gaussian())
    data = np.random.default_rng(0).random((1800, 60))
    monkeypatch.setattr(_limits, "_memory", lambda: 2**27)
    with pytest.raises(MemoryError, match=r"1,770 parameters.*Truncate"):
        pcc.fit(vine, data, "sp")
    fit = pcc.fit(vine, data, "ssp")
    with pytest.raises(MemoryError, match="bootstrap"):
        fit.summary()
