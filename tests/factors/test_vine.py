"""The density, derivatives, draws and answers of vines with latent variables."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import pccmodels as pcc
from tests.factors.models import (
    ONE,
    TWO,
    correlations,
    gaussian,
    marginal_logpdf,
    names_of,
    normal_model,
    normal_rows,
    with_a_tree,
)

pytestmark = pytest.mark.filterwarnings("ignore:The data have .* missing values")

MIXED = pcc.Vine.factor(
    list("abcd"),
    [[pcc.Gumbel(2.5), pcc.Clayton(2.0, rotation=90), pcc.StudentT(0.7, 4), pcc.Frank(7.0)]],
)
SLOPE = np.linspace(0.3, 0.98, 100)


def assert_normal_density(vine, matrix, z, atol=1e-5):
    expected = stats.multivariate_normal(cov=matrix).logpdf(z) - stats.norm.logpdf(z).sum(axis=1)
    np.testing.assert_allclose(vine.logpdf(stats.norm.cdf(z)), expected, rtol=0, atol=atol)


@pytest.mark.parametrize(
    "loadings",
    [SLOPE[:, None], np.column_stack([SLOPE, np.sqrt(1 - SLOPE**2) * np.cos(range(100)) * 0.9])],
)
def test_gaussian_factors_of_100_variables_are_factor_analysis(loadings):
    z = normal_rows(loadings, 40).to_numpy(copy=True)
    z[:10] = np.random.default_rng(0).normal(size=(10, 100)) + np.linspace(-3, 3, 10)[:, None]
    assert_normal_density(gaussian(loadings), correlations(loadings), z)


@given(st.lists(st.floats(-0.995, 0.995), min_size=2, max_size=8), st.floats(-4, 4))
def test_any_loadings_and_any_rows(values, shift):
    loadings = np.array(values)[:, None]
    z = 0.5 * np.random.default_rng(0).normal(size=(3, len(values))) + shift
    assert_normal_density(gaussian(loadings), correlations(loadings), z)


def test_nested_factors():
    loadings = {"g": (0.8, [0.9, 0.7, 0.6]), "h": (0.5, [0.8, 0.7, 0.9])}
    edges = {("g", "h", ()): pcc.Gaussian(0.4)}
    for factor, (_, own) in loadings.items():
        edges |= {(f"{factor}{k}", factor, ()): pcc.Gaussian(rho) for k, rho in enumerate(own)}
    vine = pcc.Vine.from_edges(edges, latent=["g", "h"])
    assert (vine.names, vine.latent) == (("g0", "g1", "g2", "h0", "h1", "h2"), ("g", "h"))
    matrix = np.kron([[1, 0.4], [0.4, 1]], np.ones((3, 3))) * np.outer(
        *[[0.9, 0.7, 0.6, 0.8, 0.7, 0.9]] * 2
    )
    np.fill_diagonal(matrix, 1)
    z = stats.multivariate_normal(cov=matrix).rvs(1500, 0)
    assert_normal_density(vine, matrix, z[:20])
    fit = pcc.fit(vine, z)
    assert (abs(fit.params - vine.parameters) < 3.5 * fit.se).all()


def test_other_families_agree_with_a_fine_fixed_rule():
    u = np.vstack([MIXED.sample(30, rng=0), np.random.default_rng(0).random((30, 4))])
    scores = np.linspace(-8, 8, 3201)
    terms = [e.copula.logpdf(u[:, [k]], stats.norm.cdf(scores)) for k, e in enumerate(MIXED.edges)]
    expected = special.logsumexp(sum(terms) + stats.norm.logpdf(scores), axis=1) + np.log(0.005)
    np.testing.assert_allclose(MIXED.logpdf(u), expected, atol=2e-4)


@pytest.mark.parametrize("vine", [MIXED, gaussian(TWO), with_a_tree(ONE)[0]])
def test_the_derivatives(vine):
    u = vine.sample(12, rng=0)
    step = 1e-3 * np.random.default_rng(0).normal(size=len(vine.parameters))
    up, down = (vine.with_parameters(vine.parameters + sign * step) for sign in (1, -1))
    np.testing.assert_allclose(vine.score(u) @ step, (up.logpdf(u) - down.logpdf(u)) / 2, atol=1e-6)
    change = (up.score(u) - down.score(u)).sum(axis=0) / 2
    np.testing.assert_allclose(vine.hessian(u) @ step, change, rtol=2e-3, atol=2e-5)


@pytest.mark.parametrize(
    ("vine", "matrix", "atol"),
    [
        (gaussian(ONE), correlations(ONE), 1e-5),
        (gaussian(TWO), correlations(TWO), 1e-5),
        (*with_a_tree(ONE), 5e-3),
    ],
)
def test_gaps_are_integrated_out(vine, matrix, atol):
    z = stats.multivariate_normal(cov=matrix).rvs(40, 0)
    z[np.random.default_rng(0).random(z.shape) < 0.35] = np.nan
    z[0] = np.nan
    model = pcc.VineModel(vine, [stats.norm()] * len(matrix))
    np.testing.assert_allclose(model.logpdf(z), marginal_logpdf(matrix, z), atol=atol)


def test_a_censored_cell_has_its_conditional_probability():
    rows = normal_rows(ONE, 6)
    matrix = correlations(ONE)
    slopes = np.linalg.solve(matrix[1:, 1:], matrix[1:, 0])
    law = stats.norm(rows.iloc[:, 1:] @ slopes, np.sqrt(1 - slopes @ matrix[1:, 0]))
    expected = law.logsf(rows["x0"]) + marginal_logpdf(matrix[1:, 1:], rows.iloc[:, 1:])
    censored = rows.assign(x0=pcc.censored(rows["x0"], right=np.ones(6, bool)))
    np.testing.assert_allclose(normal_model(ONE).logpdf(censored), expected, atol=1e-5)


def test_the_probabilities_of_ordered_answers_are_those_of_the_draws():
    model = pcc.VineModel(MIXED, [stats.binom(2, 0.5)] * 4)
    answers = np.array(list(itertools.product(range(3), repeat=4)))
    probabilities = np.exp(model.logpdf(answers))
    assert probabilities.sum() == pytest.approx(1, abs=1e-5)
    counts = np.bincount(model.sample(30_000, rng=0) @ 3 ** np.arange(4)[::-1], minlength=81)
    assert stats.chisquare(counts, probabilities / probabilities.sum() * 30_000).pvalue > 0.003
    cuts = np.array([0, 0.25, 0.75, 1])
    relative = MIXED.logpdf(cuts[answers + 1], cuts[answers])
    np.testing.assert_allclose(
        np.exp(relative) * np.diff(cuts)[answers].prod(axis=1), probabilities
    )


@pytest.mark.parametrize("loadings", [ONE, TWO])
def test_the_answers_of_factor_analysis(loadings):
    model, matrix, rows = normal_model(loadings), correlations(loadings), normal_rows(loadings, 5)
    for answering in (model, pcc.Ensemble([model, model])):
        scores = answering.conditional("factor1", given=rows).mean()
        np.testing.assert_allclose(
            scores, rows @ np.linalg.solve(matrix, loadings[:, 0]), atol=5e-3
        )
        slopes = np.linalg.solve(matrix[1:, 1:], matrix[1:, 0])
        np.testing.assert_allclose(
            answering.conditional("x0", rows).ppf(0.5), rows.iloc[:, 1:] @ slopes, atol=5e-3
        )
        orthant = 0.25 + np.arcsin(matrix[0, 1]) / (2 * np.pi)
        assert answering.probability({"x0": 0, "x1": 0}, rng=0) == pytest.approx(orthant, rel=3e-3)
        np.testing.assert_allclose(answering.sample(20_000, rng=0).cov(), matrix, atol=0.04)
        stressed = answering.sample(5000, rng=0, given={"factor1": -2})
        np.testing.assert_allclose(stressed.mean(), -2 * loadings[:, 0], atol=0.06)
        assert list(answering.forecast(rows, n=2)) == names_of(loadings)
    corner = [0.5, 0.5] + [1] * (len(matrix) - 2)
    assert model.vine.cdf(corner, rng=0) == pytest.approx(orthant, rel=3e-3)


def test_imputations_and_residuals():
    model, rows = normal_model(ONE), normal_rows(ONE, 3000)
    [completed] = model.impute(rows.mask(np.random.default_rng(0).random(rows.shape) < 0.3), rng=0)
    np.testing.assert_allclose(completed.cov(), correlations(ONE), atol=0.08)
    residuals = stats.norm.ppf(model.rosenblatt(rows, rng=0))
    np.testing.assert_allclose(np.cov(residuals.T), np.eye(5), atol=0.08)


def test_variables_without_names():
    vine = pcc.Vine.factor(range(3), pcc.Gaussian(0.6))
    u = vine.sample(4, rng=0)
    assert u.shape == vine.sample(4, rng=0, given={0: 0.9}).shape == (4, 3)
    scores = pcc.VineModel(vine).conditional("factor1", given=u).mean()
    np.testing.assert_allclose(scores, stats.norm.ppf(u).sum(axis=1) * 0.6 / 1.72, atol=1e-4)


@pytest.mark.parametrize("vine", [MIXED, gaussian(TWO), with_a_tree(ONE)[0]])
def test_saving_and_the_trees(vine, tmp_path):
    model = pcc.VineModel(vine, [stats.gamma(2)] * len(vine.names))
    model.save(tmp_path / "model.json")
    vine.save(tmp_path / "vine.json")
    loaded = pcc.VineModel.load(tmp_path / "model.json")
    assert loaded.vine == pcc.Vine.load(tmp_path / "vine.json") == pickle.loads(pickle.dumps(vine))
    pd.testing.assert_frame_equal(loaded.sample(3, rng=0), model.sample(3, rng=0))
    assert "factor1" in [text.get_text() for text in pcc.plots.trees(vine, 1).texts]


def test_the_edge_between_two_factors_may_be_left_out():
    vine = gaussian(TWO)
    edges = {(e.first, e.second, e.given): e.copula for e in vine.edges if e.first != "factor2"}
    assert pcc.Vine.from_edges(edges, latent=vine.latent) == vine


def test_a_rough_integral_warns():
    with pytest.warns(pcc.VineWarning, match="over the latent variables is rough at 4 points"):
        pcc.VineModel(MIXED).logpdf(MIXED.sample(50, rng=0), points=4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pcc.Vine.factor(list("abc"), [pcc.Frank()] * 3), r"write \[pairs\]"),
        (lambda: pcc.Vine.factor(list("abc"), [[pcc.Frank()] * 2]), "factor1 needs 3"),
        (lambda: pcc.Vine.factor(["a", "factor1"], pcc.Frank()), "Rename that column"),
        (lambda: pcc.Vine.from_edges({("a", "b", ()): pcc.Frank()}, latent=["z"]), "no edge has"),
        (lambda: MIXED.rosenblatt([0.5] * 4), "rosenblatt cannot take .* 'factor1'"),
        (MIXED.to_pyvinecopulib, "without `latent`"),
        (MIXED.to_r_matrices, "without `latent`"),
        (lambda: pcc.asymptotic_cov(MIXED, "ml"), "asymptotic_cov cannot"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(ValueError, match=message):
        call()
