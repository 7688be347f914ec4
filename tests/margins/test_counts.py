"""Counts, and margins with an atom at zero, against SciPy and mpmath."""

import mpmath as mp
import numpy as np
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from pccmodels._margins.fitting.catalogue import estimator_of_class, parametric_estimators


def margin(distribution, *values):
    return estimator_of_class(distribution, "x").margin_at(values)


def nbinom(mu, alpha):
    return stats.nbinom(alpha, alpha / (alpha + mu))


def inflated(psi, law):
    return lambda x: psi * law.pmf(x) + (1 - psi) * (x == 0)


def hurdle(psi, law):
    return lambda x: np.where(x == 0, 1 - psi, psi * law.pmf(x) / law.sf(0))


COUNTS = {
    "Poisson": ((3.5,), stats.poisson(3.5).pmf),
    "NegativeBinomial": ((3.5, 2.5), nbinom(3.5, 2.5).pmf),
    "Bernoulli": ((0.3,), stats.bernoulli(0.3).pmf),
    "ZeroInflatedPoisson": ((0.6, 3.5), inflated(0.6, stats.poisson(3.5))),
    "ZeroInflatedNegativeBinomial": ((0.6, 3.5, 2.5), inflated(0.6, nbinom(3.5, 2.5))),
    "HurdlePoisson": ((0.6, 1.5), hurdle(0.6, stats.poisson(1.5))),
    "HurdleNegativeBinomial": ((0.6, 1.5, 2.5), hurdle(0.6, nbinom(1.5, 2.5))),
}
AMOUNTS = {
    "HurdleGamma": ((0.6, 2.0, 4.0), stats.gamma(2, scale=1 / 4)),
    "HurdleLogNormal": ((0.6, 1.0, 0.5), stats.lognorm(0.5, scale=np.e)),
}


def test_every_discrete_margin_has_an_oracle():
    discrete = {name for name, one in parametric_estimators().items() if one.kind == "discrete"}
    assert discrete == {*COUNTS, *AMOUNTS}


@pytest.mark.parametrize("name", COUNTS)
def test_masses_cells_and_quantiles_of_counts(name):
    values, pmf = COUNTS[name]
    ours = margin(getattr(pm, name), *values)
    masses = pmf(np.arange(400))
    x = np.flatnonzero(masses[:40]).astype(float)
    below = np.r_[0, np.cumsum(masses)][: len(x) + 1]
    above = np.r_[np.cumsum(masses[::-1])[::-1], 0][: len(x) + 1]
    log_mass, left, right = ours.forward(x)
    np.testing.assert_allclose(log_mass, np.log(masses[: len(x)]), rtol=1e-12)
    for logits, side in ((left, np.s_[:-1]), (right, np.s_[1:])):
        np.testing.assert_allclose(special.expit(logits), below[side], rtol=1e-11, atol=1e-290)
        np.testing.assert_allclose(special.expit(-logits), above[side], rtol=1e-11, atol=1e-290)
    for inside in (np.maximum(left, -50) + 1e-6, np.minimum(right, 200) - 1e-6):
        np.testing.assert_array_equal(ours.from_logit(inside), x)
    assert np.isneginf(ours.logpdf(np.array([-1.0, 0.5]))).all()


@pytest.mark.parametrize("name", AMOUNTS)
def test_an_amount_is_a_cell_at_zero_and_a_point_elsewhere(name):
    values, law = AMOUNTS[name]
    ours = margin(getattr(pm, name), *values)
    x = law.isf([0.999, 0.5, 1e-3, 1e-40])
    log_density, left, right = ours.forward(x)
    np.testing.assert_allclose(log_density, np.log(0.6) + law.logpdf(x), rtol=1e-11)
    np.testing.assert_array_equal(left, right)
    np.testing.assert_allclose(special.expit(-right), 0.6 * law.sf(x), rtol=1e-10)
    np.testing.assert_allclose(ours.from_logit(right), x, rtol=1e-9)
    log_mass, *ends = ours.forward(np.zeros(1))
    np.testing.assert_allclose(np.exp(log_mass), 0.4)
    np.testing.assert_allclose(special.expit(ends).ravel(), [0, 0.4], atol=1e-290)
    np.testing.assert_array_equal(ours.ppf(np.array([1e-9, 0.399])), 0)


@given(st.floats(-6, 6), st.floats(-3, 5), st.floats(-6, 12))
def test_both_tails_of_counts_against_mpmath(log10_mu, log10_alpha, score):
    mu, alpha = 10**log10_mu, 10**log10_alpha
    k = np.array([max(round(mu + score * np.sqrt(mu)), 0)], float)
    with mp.workdps(120):
        lower = mp.gammainc(k[0] + 1, mu, mp.inf, regularized=True)
        expected = float(mp.log(lower / (1 - lower)))
    assert margin(pm.Poisson, mu).logit(k)[0] == pytest.approx(expected, rel=1e-8, abs=1e-8)
    law = nbinom(mu, alpha)
    if alpha < 1e4 * mu:  # Beyond that, SciPy's own parameter is rounded.
        expected = np.log(law.cdf(k[0]) / law.sf(k[0]))
        found = margin(pm.NegativeBinomial, mu, alpha).logit(k)[0]
        assert found == pytest.approx(expected, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("name", COUNTS)
@pytest.mark.parametrize("wrong", [-1.0, 0.5])
def test_what_is_no_count_is_refused_by_name(name, wrong):
    with pytest.raises(ValueError, match=rf"'visits'.*{wrong:g}.*whole numbers.*another margin"):
        margin(getattr(pm, name), *COUNTS[name][0]).check(np.array([0, 1, wrong]), "visits")
