"""A family with no parameters is not taken for independence, anywhere."""

import numpy as np
import pytest
from scipy import stats

import pccmodels as pcc

THETA = 2.0


@pytest.fixture(scope="module")
def frozen():
    """Clayton's copula at one theta, as a family of its own."""
    known = dict(pcc.PairCopula._families)

    class FrozenClayton(pcc.PairCopula):
        _rotations = (0, 90, 180, 270)

        def __init__(self, *, rotation=0):
            super().__init__(rotation=rotation)

        _logpdf = staticmethod(lambda u, v: pcc.Clayton._logpdf(u, v, THETA))
        _hfunc1 = staticmethod(lambda u, v: pcc.Clayton._hfunc1(u, v, THETA))
        _tau = staticmethod(lambda: THETA / (THETA + 2))
        _tails = staticmethod(lambda: (2 ** (-1 / THETA), 0.0))

    yield FrozenClayton
    pcc.PairCopula._families.clear()
    pcc.PairCopula._families.update(known)


def vine_around(pair):
    return pcc.Vine.dvine(["a", "b", "c"], [[pair, pcc.Gumbel(1.5)], [pcc.Frank(3.0)]])


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
def test_its_methods_are_those_of_the_family_it_freezes(frozen, rotation):
    ours, clayton = frozen(rotation=rotation), pcc.Clayton(THETA, rotation=rotation)
    u, v = np.random.default_rng(0).uniform(size=(2, 50))
    for method in ("logpdf", "cdf", "hfunc1", "hfunc2", "hinv1", "hinv2"):
        found, expected = (getattr(pair, method)(u, v) for pair in (ours, clayton))
        np.testing.assert_allclose(found, expected, rtol=1e-8, err_msg=method)
    assert ours.tau == pytest.approx(clayton.tau)
    assert ours.tail_dependence == pytest.approx(clayton.tail_dependence)


def test_a_vine_sweeps_through_it(frozen):
    ours, clayton = vine_around(frozen(rotation=90)), vine_around(pcc.Clayton(THETA, rotation=90))
    u = clayton.sample(200, rng=0)
    np.testing.assert_allclose(ours.sample(200, rng=0), u, rtol=1e-8)
    np.testing.assert_allclose(ours.logpdf(u), clayton.logpdf(u), rtol=1e-10)
    np.testing.assert_allclose(ours.hessian(u), clayton.hessian(u)[1:, 1:], rtol=1e-10)


@pytest.mark.parametrize("method", ["ssp", "sp", "ml", "stepwise"])
def test_a_fit_treats_it_as_a_fixed_parameter(frozen, method):
    clayton = vine_around(pcc.Clayton(THETA))
    u = clayton.sample(300, rng=0)
    found = pcc.fit(vine_around(frozen()), u, method)
    expected = pcc.fit(clayton, u, method, fixed=["theta[a,b]"])
    assert found.loglik == pytest.approx(expected.loglik)
    columns = ["estimate", "se", "tau"]
    np.testing.assert_allclose(found.summary()[columns], expected.summary()[columns], rtol=1e-7)


def test_selection_weighs_its_likelihood(frozen):
    u = pcc.Clayton(THETA, rotation=180).sample(500, rng=0)
    fit = pcc.select(u, families=[pcc.Independence, frozen, pcc.Frank], progressbar=False)
    assert fit.vine.edges[0].copula == frozen(rotation=180)
    ranks = stats.rankdata(u, axis=0) / 501
    assert fit.loglik == pytest.approx(pcc.Clayton(THETA, rotation=180).logpdf(*ranks.T).sum())
    best = pcc.rank_families(*u.T, [pcc.Independence, frozen], "vuong").iloc[0]
    assert best["copula"] == frozen(rotation=180)


def test_it_is_saved_and_not_exported_as_independence(frozen, tmp_path):
    vine = vine_around(frozen(rotation=270))
    vine.save(tmp_path / "vine.json")
    assert pcc.Vine.load(tmp_path / "vine.json") == vine
    for export in (vine.to_r_matrices, vine.to_pyvinecopulib):
        with pytest.raises(ValueError, match="no FrozenClayton family"):
            export()
