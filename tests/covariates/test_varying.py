import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import pccmodels as pcc
from examples.reliability.covariates import MARGINS, MILD, NAMES

U, V = np.random.default_rng(0).random((2, 20))
X = np.linspace(-1, 1, 800)
TAUS = np.tanh(0.2 + 0.6 * X)
DATA = pcc.Vine.dvine(["a", "b"], pcc.Signed(pcc.Gumbel, TAUS)).sample(800, rng=1).assign(x=X)


def varying(pair, formula="x"):
    return pcc.Vine.dvine(["a", "b"], pcc.Varying(pair, formula))


@given(
    family=st.sampled_from([pcc.Clayton, pcc.Gumbel, pcc.Joe]),
    tau=st.floats(-0.9, 0.9).filter(lambda tau: abs(tau) > 1e-3),
    rotation=st.sampled_from([0, 180]),
)
def test_a_signed_copula_is_a_rotation_of_its_family(family, tau, rotation):
    signed = pcc.Signed(family, tau, rotation)
    rotated = family.from_tau(tau, rotation=rotation + 90 * (tau < 0))
    for method in ("logpdf", "hfunc1", "hfunc2", "hinv1", "hinv2"):
        found, expected = (getattr(pair, method)(U, V) for pair in (signed, rotated))
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-12)
    assert signed.tau == pytest.approx(tau)
    np.testing.assert_allclose(signed.tail_dependence, rotated.tail_dependence, atol=1e-9)


@pytest.mark.parametrize("tau", [-0.4, 0.0, 0.4])
def test_a_signed_copula_in_a_vine_with_counts(tau, tmp_path):
    pair = pcc.Signed(pcc.Clayton, tau)
    rotated = pcc.Clayton.from_tau(tau, rotation=90 * (tau < 0)) if tau else pcc.Independence()
    np.testing.assert_allclose(pair.cdf(U, V), rotated.cdf(U, V), rtol=1e-7)
    margins = [stats.poisson(2), stats.norm(), stats.poisson(3)]
    found, expected = (
        pcc.VineModel(pcc.Vine.cvine(list("abc"), p), margins) for p in (pair, rotated)
    )
    rows = expected.sample(30, rng=0)
    np.testing.assert_allclose(found.logpdf(rows), expected.logpdf(rows), atol=1e-8)
    pd.testing.assert_frame_equal(found.sample(30, rng=0), rows, atol=1e-7)
    found.save(tmp_path / "model.json")
    assert pcc.VineModel.load(tmp_path / "model.json").vine == found.vine
    assert pickle.loads(pickle.dumps(found.vine)) == found.vine


def test_a_signed_copula_is_exported_as_its_rotation():
    vine = pcc.Vine.cvine(list("abc"), pcc.Signed(pcc.Gumbel, -0.4))
    u = np.asfortranarray(vine.sample(20, rng=0))
    np.testing.assert_allclose(np.log(vine.to_pyvinecopulib().pdf(u)), vine.logpdf(u), atol=1e-7)


def test_a_signed_copula_is_fitted_on_either_side():
    data = pcc.Clayton(2.0, rotation=90).sample(500, rng=0)
    fit = pcc.fit(pcc.Signed(pcc.Clayton), data)
    expected = pcc.fit(pcc.Clayton(rotation=90), data)
    assert fit.loglik == pytest.approx(expected.loglik)
    assert fit.params.item() == pytest.approx(expected.vine.edges[0].copula.tau)


@pytest.mark.parametrize("family", [pcc.Frank, pcc.Joe])
@given(tau=st.floats(1e-6, 0.999))
def test_the_quick_inverses_of_tau_are_exact(family, tau):
    assert family.from_tau(tau).tau == pytest.approx(tau, rel=1e-9)


@pytest.mark.parametrize("family", [pcc.Gumbel, pcc.Frank])
def test_the_estimate_maximises_the_likelihood_of_per_row_parameters(family):
    u = pcc.pseudo_obs(DATA[["a", "b"]])

    def minus_loglik(beta):
        tau = np.tanh(beta[0] + beta[1] * X)
        pair = pcc.Signed(family, tau) if family is pcc.Gumbel else family.from_tau(tau)
        return -pair.logpdf(u["a"], u["b"]).sum()

    expected = optimize.minimize(minus_loglik, [0.2, 0.6], method="Nelder-Mead", tol=1e-8)
    for method in ("itau", "ssp", "sp"):
        fit = pcc.fit(varying(family()), DATA, method)
        assert fit.converged and fit.loglik == pytest.approx(-expected.fun, abs=1e-3)
        np.testing.assert_allclose(fit.params, expected.x, atol=1e-3)
    assert list(fit.params.index) == ["tau[a,b]~Intercept", "tau[a,b]~x"]
    at_ends = fit.vine.edges[0].copula.at({"x": [-1, 1]}).tau
    np.testing.assert_allclose(at_ends, np.tanh(expected.x @ [[1, 1], [-1, 1]]), atol=2e-3)


def test_a_constant_formula_gives_the_constant_fit_and_its_error():
    constant = pcc.fit(pcc.Vine.dvine(["a", "b"], pcc.Gaussian()), DATA, serial=False)
    fit = pcc.fit(varying(pcc.Gaussian(), "1"), DATA, serial=False)
    rho = constant.params.item()
    tau = 2 / np.pi * np.arcsin(rho)
    assert fit.params.item() == pytest.approx(np.arctanh(tau))
    slope = 2 / np.pi / np.sqrt(1 - rho**2) / (1 - tau**2)
    assert fit.se.item() == pytest.approx(slope * constant.se.item(), rel=1e-5)


def test_a_t_copula_keeps_a_constant_or_a_fixed_nu():
    fit = pcc.fit(varying(pcc.StudentT(nu=6)), DATA, fixed="nu")
    assert len(fit.params) == 2 and fit.vine.parameters["nu[a,b]"] == 6
    assert pcc.fit(varying(pcc.StudentT()), DATA).loglik >= fit.loglik


def test_a_whole_weight_repeats_its_row():
    data = MILD.sample(np.random.default_rng(0))
    copies = np.arange(len(data)) % 3
    weighted = pcc.fit(MILD.template, data, "ml", MARGINS, weights=copies)
    repeated = pcc.fit(MILD.template, data.loc[data.index.repeat(copies)], "ml", MARGINS)
    np.testing.assert_allclose(weighted.params, repeated.params, atol=1e-5)


def test_select_offers_the_varying_form_and_the_criterion_decides():
    data = DATA.assign(c=pcc.Frank(4.0).hinv1(DATA["b"], np.random.default_rng(2).random(800)))
    options = {"families": [pcc.Frank, pcc.Gumbel], "criterion": "bic", "progressbar": False}
    fit = pcc.select(data, trees=1, dependence="x", **options)
    titles = dict(zip(fit.params.index, fit.summary()["family"], strict=True))
    assert fit.vine.names == ("a", "b", "c")
    assert sorted(titles.values()) == ["Frank", "Varying Gumbel", "Varying Gumbel"]
    refitted = pcc.fit(fit.vine, data)
    np.testing.assert_allclose(refitted.params, fit.params, atol=1e-3)

    # The covariate stays welcome where no edge came to need it.
    constant = pcc.select(data[["b", "c", "x"]], dependence="x", **options).model
    assert constant.probability({"b": 0.5}, given={"x": [0, 1]}).shape == (2,)


def test_select_finds_dependence_that_changes_sign():
    truth = pcc.Vine.dvine(list("abc"), [[pcc.Gaussian(np.tanh(2 * X))] * 2])
    data = truth.sample(800, rng=0).assign(x=X)
    options = {"families": [pcc.Gaussian], "independence_level": 0.01, "progressbar": False}
    edges = pcc.select(data, dependence="x", **options).vine.edges
    assert {edge.label for edge in edges[:2]} == {"a,b", "b,c"}
    assert [type(edge.copula) for edge in edges] == [pcc.Varying, pcc.Varying, pcc.Independence]


def test_outcomes_that_only_share_covariates_are_selected_as_independent():
    data = MILD.sample(np.random.default_rng(0), independent=True)
    options = {"families": [pcc.Independence, pcc.Frank], "criterion": "bic", "progressbar": False}
    for table, more, expected in [
        (data, {"margins": MARGINS, "dependence": "income"}, pcc.Independence),
        (data[NAMES], {}, pcc.Frank),
    ]:
        assert isinstance(pcc.select(table, **options, **more).vine.edges[0].copula, expected)


def test_the_exchange_rates_reach_the_reference(real_data):
    data = real_data("exchange_residuals").iloc[1:][["EUR", "JPN"]].set_axis(["a", "b"], axis=1)
    data["x"] = np.arange(1, 1005) / 1004
    for pair, loglik, expected in [
        (pcc.Gaussian(), 103.13146, [0.56296, -0.60682]),
        (pcc.Clayton(), 80.19831, [0.38824, -0.36055]),
    ]:
        fit = pcc.fit(varying(pair), data)
        np.testing.assert_allclose([fit.loglik, *fit.params], [loglik, *expected], atol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pcc.Varying(pcc.BB1(), "x"), "does not determine a BB1"),
        (lambda: pcc.Varying(pcc.Tawn(), "x"), "does not determine a Tawn"),
        (lambda: pcc.Signed(pcc.Frank), "either sign already"),
        (lambda: pcc.Signed(pcc.Joe, rotation=90), "0 or 180"),
        (lambda: pcc.fit(varying(pcc.Frank(), "a"), DATA), "'a', which is a variable"),
        (lambda: pcc.VineModel(varying(pcc.Frank())), "no coefficients yet"),
    ],
)
def test_what_cannot_vary_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.vine.logpdf(DATA[["a", "b"]]),
        lambda fit: fit.vine.sample(3),
        lambda fit: fit.vine.edges[0].copula.tau,
        lambda fit: fit.vine.to_pyvinecopulib(),
        lambda fit: pcc.asymptotic_cov(fit.vine, "ml"),
        lambda fit: pcc.conditional_fit(fit, ("a", "b", ()), "x"),
        lambda fit: pcc.simplifying_test(fit, ("a", "b", ()), "x"),
    ],
)
def test_what_has_no_covariates_refuses_a_varying_edge(call):
    with pytest.raises(ValueError, match=r"Varying\(Frank.* depends on covariates"):
        call(pcc.fit(varying(pcc.Frank()), DATA))
