"""Models whose graphs hold loops: a `scan`, or the series behind a CDF's gradient."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import optimize, signal, stats

import pccmodels as pcc
from pccmodels._pymc.estimates import hot_loops
from pccmodels._pymc.estimates.interpreter import interpreted
from tests.pymc.distributions.gaussian import pair_log_density, posterior


@pytest.fixture
def compiled(monkeypatch):
    """The functions that loops were compiled to, with None for each failure."""
    functions, real = [], hot_loops._compiled

    def recording(*arguments):
        functions.append(real(*arguments))
        return functions[-1]

    monkeypatch.setattr(hot_loops, "_compiled", recording)
    return functions


def autoregression(shocks, phi):
    start = pt.zeros((), dtype="float64")
    return pytensor.scan(
        lambda shock, last, phi: phi * last + shock, [shocks], [start], [phi], return_updates=False
    )


@pytest.mark.slow
def test_a_scan_that_follows_a_pairs_score_has_a_differenced_hessian():
    u = pcc.Gaussian(0.5).sample(15, rng=0)

    def step(row, last, level):
        score = pt.grad(pcc.Gaussian(pt.tanh(last)).logpdf(row[0], row[1]), last)
        return level + 0.1 * score

    with pm.Model():
        level = pm.Normal("level")
        path = pytensor.scan(step, [pt.constant(u[:-1])], [level], [level], return_updates=False)
        rho = pt.tanh(pt.concatenate([level[None], path]))
        pcc.VineCopula("u", pcc.Gaussian(rho), observed=u)
        found = pcc.find_mle()

    def loglik(level):
        total, state = 0, level
        for x, y in stats.norm.ppf(u):
            total += pair_log_density(x, y, np.tanh(state))
            state = level + 0.1 * pair_log_density(x, y, np.tanh(state + 1e-20j)).imag / 1e-20
        return total

    best = optimize.minimize_scalar(
        lambda at: -loglik(at), bounds=(0, 1.2), options={"xatol": 1e-9}
    ).x
    bend = (loglik(best + 1e-4) - 2 * loglik(best) + loglik(best - 1e-4)) / 1e-8
    assert found.hessian == "finite differences"
    assert found.params["level"] == pytest.approx(best, abs=1e-6)
    assert found.se["level"] == pytest.approx((-bend) ** -0.5, rel=1e-4)


@pytest.mark.slow
def test_a_loop_is_compiled_once_it_has_done_enough_work(compiled):
    shocks = pt.dvector()
    function = interpreted([shocks], [autoregression(shocks, pt.constant(0.5))], True)
    noise = np.random.default_rng(0).normal(size=30_000)
    for length, count in [(10, 0), (30_000, 1), (10, 1)]:
        [path] = function(noise[:length])
        np.testing.assert_allclose(path, signal.lfilter([1], [1, -0.5], noise[:length]), atol=1e-12)
        assert len(compiled) == count
    assert all(compiled)


def test_a_loop_that_cannot_be_compiled_stays_interpreted(compiled, monkeypatch):
    monkeypatch.setattr(hot_loops, "_WORK_OF_COMPILING", 1)
    monkeypatch.setattr(hot_loops, "_modes", lambda op: ["no such mode"])
    x = pt.dvector()
    function = interpreted([x], [pt.softplus(x)], True)
    for _ in range(2):
        np.testing.assert_allclose(function(np.arange(3.0))[0], np.logaddexp(0, np.arange(3)))
    assert compiled == [None]


@pytest.mark.slow
def test_ranks_are_allowed_for_through_a_scan_as_through_a_matrix(compiled):
    size = 150
    u = pcc.pseudo_obs(pcc.Gaussian(0.5).sample(size, rng=0))
    rng = np.random.default_rng(0)
    draws = posterior(mean=rng.normal(0.55, 0.06, 400), shocks=rng.normal(size=(400, size)))
    powers = np.tril(0.8 ** np.subtract.outer(np.arange(size), np.arange(size)))
    results = []
    for path in (
        lambda e: autoregression(e, pt.constant(0.8, dtype="float64")),
        lambda e: powers @ e,
    ):
        with pm.Model():
            state = pm.Normal("mean") + path(0.02 * pm.Normal("shocks", shape=size))
            pcc.VineCopula("u", pcc.Gaussian(pt.tanh(state)), observed=u)
            results.append(pcc.adjust_for_ranks(draws).posterior["mean"])
    np.testing.assert_allclose(*results, atol=1e-7)
    assert compiled and all(compiled)


@pytest.mark.slow
def test_skewed_t_margins_have_scipys_estimates(compiled):
    data = stats.jf_skew_t.ppf(pcc.Gaussian(0.5).sample(300, rng=0), 4, 3)
    with pm.Model():
        a = pm.LogNormal("a", 1, 1, shape=2)
        margins = [pm.SkewStudentT.dist(a=a[k], b=3.0, mu=0.0, sigma=1.0) for k in range(2)]
        pcc.VineJoint("x", pcc.Gaussian(pm.Uniform("rho", -1, 1)), margins, observed=data)
        found = pcc.find_mle(method="ifm")
    expected = [stats.jf_skew_t.fit(x, 4, fb=3, floc=0, fscale=1)[0] for x in data.T]
    np.testing.assert_allclose(found.params[["a[0]", "a[1]"]], expected, atol=1e-3)
    assert compiled and all(compiled)
