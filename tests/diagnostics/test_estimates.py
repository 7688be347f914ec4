"""Estimates that are biased, or rest on chance, come with a warning; ordinary ones do not."""

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, stats

import pccmodels as pcc
from pccmodels._diagnostics import bias

NAMES = list("abcde")


def five(pair, rows=1000, seed=0):
    vine = pcc.Vine.dvine(NAMES, pair)
    return vine, vine.sample(rows, rng=seed)


@pytest.mark.parametrize("pair", [pcc.Clayton(2.88), pcc.Gaussian(0.8)], ids=repr)
@pytest.mark.parametrize("method", ["ssp", "sp"])
def test_strong_dependence_in_deep_trees_names_the_edges_and_the_cure(pair, method):
    with pytest.warns(pcc.VineWarning, match=r"ranks bias .*a,e\|b,c,d.*Truncate") as caught:
        pcc.fit(*five(pair), method)
    assert "a,b;" not in str(caught[0].message)


def test_the_cures_give_no_warning():
    vine, u = five(pcc.Clayton(2.88))
    assert pcc.fit(vine.truncate(2), u).se.notna().all()
    fit = pcc.fit(vine, u.apply(stats.norm.ppf), "ml", margins=pm.Normal)
    assert abs(fit.params["theta[a,e|b,c,d]"] - 2.88) < 3 * fit.se["theta[a,e|b,c,d]"]


def test_a_doubtful_case_is_settled_when_standard_errors_are_asked_for():
    fit = pcc.fit(*five(pcc.Clayton(1.5)))
    with pytest.warns(pcc.VineWarning, match=r"on edge a,e\|b,c,d,"):
        fit.summary()


def test_rolling_windows_are_judged_too():
    with pytest.warns(pcc.VineWarning, match="ranks bias"):
        pcc.rolling(*five(pcc.Clayton(2.88)), window=500, step=250, progressbar=False)


@pytest.mark.parametrize(
    "pair", [pcc.Gaussian(0.5), pcc.Clayton(1.0), pcc.Gumbel(1.5), pcc.Frank(3.0)], ids=repr
)
def test_an_ordinary_vine_is_not_even_simulated(pair, monkeypatch):
    monkeypatch.delattr(bias, "bootstrap_estimates")
    assert pcc.fit(*five(pair)).se.notna().all()


@pytest.mark.slow
def test_weak_dependence_adds_up_over_dozens_of_trees():
    vine = pcc.Vine.dvine(range(30), pcc.StudentT(0.2, 6))
    u = vine.sample(5000, rng=0)
    with pytest.warns(pcc.VineWarning, match="ranks bias"):
        pcc.fit(vine, u)
    assert pcc.fit(vine.truncate(14), u).converged


def test_dozens_of_trees_of_chance_correlations_do_not_warn():
    vine = pcc.Vine.dvine(range(40), pcc.Gaussian(0.6))
    assert pcc.fit(vine, vine.truncate(1).sample(1000, rng=0)).converged


def test_a_fixed_edge_is_not_named():
    vine, u = five(pcc.Gaussian(0.8))
    deep = [label for label in vine.parameters.index if label.count(",") > 1]
    assert pcc.fit(vine, u, fixed=deep).se.notna().all()


def test_few_rows():
    with pytest.warns(pcc.VineWarning, match="There are only 15 rows"):
        pcc.fit(pcc.BB7(), pcc.BB7(40, 40).sample(15, rng=0), "ml")
    with pytest.warns(pcc.VineWarning) as caught:
        pcc.select(pcc.Gaussian(0.5).sample(5, rng=0), progressbar=False)
    assert "There are only 5 rows" in str(caught[0].message)


@pytest.mark.parametrize("seed", range(6))
def test_bb7_reaches_its_maximum_in_the_fewest_rows_that_give_no_warning(seed):
    u, v = pcc.BB7(40, 40).sample(20, rng=seed).T
    fit = pcc.fit(pcc.BB7(), np.column_stack([u, v]), "ml")

    def loss(z):
        return -pcc.BB7(1 + np.exp(z[0]), np.exp(z[1])).logpdf(u, v).sum()

    assert fit.loglik > -optimize.brute(loss, [(-3, 7)] * 2, Ns=15, full_output=True)[1] - 1e-3


def test_no_tawn_spike_is_chosen_on_independent_data():
    for seed in range(30):
        u = np.random.default_rng(seed).random((300, 2))
        [edge] = pcc.select(u, families=[pcc.Independence, pcc.Tawn], progressbar=False).vine.edges
        assert edge.copula.parameters.get("theta", 1) < 3


def test_a_real_ridge_is_chosen():
    u = pcc.Tawn(0.2, 0.9, 12).sample(500, rng=0)
    [edge] = pcc.select(u, families=[pcc.Gumbel, pcc.Tawn], progressbar=False).vine.edges
    assert edge.copula.theta == pytest.approx(12, rel=0.4)


def test_a_ridge_of_few_rows_is_chosen_if_it_gains_more_than_chance_can():
    for seed in range(10):
        u = pcc.Tawn(0.3, 1, 8).sample(80, rng=seed)
        assert pcc.select(u, families=[pcc.Independence, pcc.Tawn], progressbar=False).loglik > 11


def test_known_uniforms_that_are_ranks_warn():
    ranks = pcc.pseudo_obs(pcc.Gumbel(3.0).sample(400, rng=0))
    for u in (ranks, ranks[:-1], ranks.round(4)):
        with pytest.warns(pcc.VineWarning, match="too narrow"):
            pcc.fit(pcc.Gumbel(), u, "ml").summary()


def test_a_fit_that_is_a_spike_warns():
    u = np.random.default_rng(0).random((300, 2))
    u[:3] = [[0.9] * 2, [0.99] * 2, [0.999] * 2]
    with pytest.warns(pcc.VineWarning, match="is a spike"):
        pcc.fit(pcc.Tawn(psi1=0.02, psi2=0.02), u, "ml", fixed=["psi1", "psi2"])


def test_the_error_of_nu_by_tau_is_near_that_of_the_likelihood():
    data = pcc.StudentT(0.5, 6).sample(500, rng=0)
    by_tau, by_likelihood = (pcc.fit(pcc.StudentT(), data, m) for m in ("itau", "ssp"))
    np.testing.assert_allclose(by_tau.se, by_likelihood.se, rtol=0.35)
    np.testing.assert_allclose(1 / by_tau.confint(), 1 / by_likelihood.confint(), atol=0.05)
