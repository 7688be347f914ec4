"""Estimates from missing and censored cells."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc
from pccmodels._fit.result import solution_of
from tests.incomplete.tables import CURVED, TRIPLE, allowing_gaps, with_gaps
from tests.model.gaussian import correlation

pytestmark = allowing_gaps
NORMAL = pcc.VineModel(TRIPLE, [stats.norm(k, 1 + k) for k in range(3)])


def clipped(column, low=-np.inf, high=np.inf):
    return pcc.censored(column.clip(low, high), right=column >= high, left=column <= low)


def expectation_maximisation(rows):
    mean, cov = np.nanmean(rows, axis=0), np.diag(np.nanvar(rows, axis=0))
    for _ in range(100):
        filled, spread = rows.copy(), np.zeros_like(cov)
        for row in filled[:]:
            gap = np.isnan(row)
            slopes = np.linalg.solve(cov[np.ix_(~gap, ~gap)], cov[np.ix_(~gap, gap)])
            row[gap] = mean[gap] + (row[~gap] - mean[~gap]) @ slopes
            spread[np.ix_(gap, gap)] += cov[np.ix_(gap, gap)] - cov[np.ix_(gap, ~gap)] @ slopes
        mean, cov = filled.mean(axis=0), np.cov(filled.T, bias=True) + spread / len(rows)
    return mean, cov


def test_frees_and_valdez(real_data):
    claims = real_data("loss")
    data = claims.assign(loss=pcc.censored(claims["loss"], right=claims["censored"]))
    vine = pcc.Vine.dvine(["loss", "alae"], pcc.Gumbel())
    fit = pcc.fit(vine, data, "ml", margins=pcc.GeneralizedPareto)
    assert fit.loglik == pytest.approx(-31748.81, abs=0.005)
    assert (fit.params.iloc[0], fit.se.iloc[0]) == pytest.approx((1.453, 0.034), abs=5e-4)
    for name, scale, shape in [("loss", 14041, 1.122), ("alae", 14224, 2.119)]:
        sigma, xi = fit.model.margins[name].parameters.values()
        assert sigma / xi == pytest.approx(scale, abs=0.5)
        assert 1 / xi == pytest.approx(shape, abs=5e-4)


def test_retinopathy(real_data):
    eyes = real_data("retinopathy")
    data = {
        eye: pcc.censored(eyes[f"time_{eye}"], right=eyes[f"event_{eye}"] == 0)
        for eye in ("treated", "control")
    }
    fit = pcc.fit(pcc.Clayton(rotation=180), data, "ml", margins=pm.Weibull)
    assert fit.params.iloc[0] == pytest.approx(0.8938, abs=5e-5)
    assert (fit.se.iloc[0], fit.loglik) == pytest.approx((0.311, -829.580), abs=5e-4)


@pytest.mark.filterwarnings("ignore:The data have many ties")
def test_airquality_agrees_with_em(real_data):
    data = real_data("airquality")[["Wind", "Ozone", "Solar.R", "Temp"]]
    fit = pcc.fit(
        pcc.Vine.dvine(list(data), pcc.Gaussian()), data, "ml", margins=pm.Normal, serial=False
    )
    mean, cov = expectation_maximisation(data.to_numpy(float))
    sd = np.sqrt(np.diagonal(cov))
    expected = np.column_stack([mean, sd]).ravel()
    assert (np.abs(fit.params.iloc[6:] - expected) < 0.001 * fit.se.iloc[6:]).all()
    np.testing.assert_allclose(correlation(fit.vine), cov / np.outer(sd, sd), atol=1e-5)


@pytest.fixture(scope="module")
def hidden():
    data = with_gaps(NORMAL.sample(150, rng=1), 0.15, rng=2)
    return data.assign(b=clipped(data["b"], high=2.5))


def test_derivatives_are_those_of_the_value(hidden):
    solution = solution_of(pcc.fit(TRIPLE, hidden, "ml", margins=pm.Normal, points=32), "test")
    likelihood = solution.likelihood
    at = solution.values * 0.9
    derivatives = likelihood.derivatives(at)
    moved = [
        [likelihood.derivatives(at + s * 1e-6 * step) for s in (1, -1)] for step in np.eye(len(at))
    ]
    np.testing.assert_allclose(
        [(a.value - b.value) / 2e-6 for a, b in moved], derivatives.gradient, atol=1e-5
    )
    np.testing.assert_allclose(
        [(a.gradient - b.gradient) / 2e-6 for a, b in moved], derivatives.hessian, atol=1e-5
    )
    np.testing.assert_allclose(
        likelihood.scores(at, staged=False).sum(axis=0), derivatives.gradient
    )
    staged = [
        [likelihood.derivatives(at + s * 1e-6 * step, staged=True) for s in (1, -1)]
        for step in np.eye(len(at))
    ]
    jacobian = np.transpose([(a.gradient - b.gradient) / 2e-6 for a, b in staged])
    np.testing.assert_allclose(jacobian, likelihood.derivatives(at, staged=True).hessian, atol=1e-5)


@pytest.mark.filterwarnings("ignore:Column 'b' is censored, and edge")
def test_every_method_reports_the_integrated_likelihood(hidden):
    fits = {m: pcc.fit(TRIPLE, hidden, m, margins=pm.Normal) for m in ("ml", "ifm", "stepwise")}
    for fit in fits.values():
        assert fit.loglik == pytest.approx(fit.model.loglik(hidden), abs=1e-8)
    assert fits["ml"].loglik > fits["ifm"].loglik > fits["stepwise"].loglik
    ranked = {m: pcc.fit(TRIPLE, hidden, m) for m in ("sp", "ssp", "itau")}
    assert ranked["sp"].loglik > max(ranked["ssp"].loglik, ranked["itau"].loglik)
    assert {m: fit.covariance for m, fit in (fits | ranked).items()} == {
        "ml": "observed information",
        "ifm": "Godambe sandwich",
        **dict.fromkeys(["stepwise", "sp", "ssp", "itau"], "bootstrap of rows"),
    }


def test_edges_conditioned_on_wide_censored_cells_warn(hidden):
    with pytest.warns(pcc.VineWarning, match=r"'b' is censored, and edge a,c\|b is conditioned"):
        pcc.fit(TRIPLE, hidden)
    pcc.fit(TRIPLE.truncate(1), hidden)


def test_a_stepwise_edge_uses_the_rows_that_have_its_variables():
    u = with_gaps(TRIPLE.sample(300, rng=1), 0.2, rng=2)
    fit = pcc.fit(TRIPLE, u, "stepwise")
    for edge in fit.vine.edges[:2]:
        alone = pcc.fit(pcc.Gaussian(), u[[edge.first, edge.second]].dropna(), "ml")
        assert edge.copula.rho == pytest.approx(alone.params.iloc[0], abs=1e-7)
    top = pcc.fit(fit.vine, u.dropna(), "stepwise", fixed=["rho[a,b]", "rho[b,c]"])
    assert fit.params.iloc[2] == pytest.approx(top.params.iloc[0], abs=1e-7)


def test_a_joint_fit_needs_no_complete_row():
    data = NORMAL.sample(3000, rng=1).mask(np.tile(np.eye(3, dtype=bool), (1000, 1)))
    fit = pcc.fit(TRIPLE, data, "ml", margins=pm.Normal)
    assert (np.abs(fit.params.iloc[:3] - [0.6, 0.7, 0.3]) < 3 * fit.se.iloc[:3]).all()


def test_whole_weights_are_repeated_rows(hidden):
    weights = np.arange(150) % 3
    weighted = pcc.fit(TRIPLE, hidden, "ml", margins=pm.Normal, weights=weights)
    repeated = pcc.fit(TRIPLE, hidden.loc[hidden.index.repeat(weights)], "ml", margins=pm.Normal)
    np.testing.assert_allclose(weighted.params, repeated.params, atol=1e-6)
    assert weighted.covariance == "weighted sandwich"
    assert weighted.se.notna().all()


def test_bootstrap_errors_are_near_those_of_the_information():
    data = with_gaps(NORMAL.sample(400, rng=1)[["a", "b"]], 0.15, rng=2)
    data["a"] = clipped(data["a"], low=-0.5)
    stepwise, joint = (pcc.fit(pcc.Gaussian(), data, m, pm.Normal) for m in ("stepwise", "ifm"))
    assert set(stepwise.summary()["covariance"]) == {"bootstrap of rows"}
    np.testing.assert_allclose(stepwise.se, joint.se, rtol=0.15)


@pytest.mark.parametrize("criterion", ["bic", "vuong"])
def test_select_finds_the_strong_edges_of_the_first_tree(criterion):
    data = with_gaps(CURVED.sample(2000, rng=1), 0.15, rng=2)
    families = [pcc.Gaussian, pcc.Clayton, pcc.Gumbel]
    fit = pcc.select(data, "dvine", families, criterion, 0.01, progressbar=False)
    assert {frozenset([e.first, e.second]) for e in fit.vine.edges[:3]} >= {
        frozenset("ab"),
        frozenset("bc"),
    }
    assert fit.loglik == pytest.approx(pcc.fit(fit.vine, data).loglik)
    assert fit.loglik > pcc.fit(CURVED.truncate(1), data).loglik


def test_fits_compare_pickle_and_save(hidden, tmp_path):
    whole, cut = (pcc.fit(v, hidden, "ml", margins=pm.Normal) for v in (TRIPLE, TRIPLE.truncate(1)))
    assert pcc.vuong_test(whole, cut).statistic > 0
    with pytest.raises(ValueError, match="not on the same data"):
        pcc.vuong_test(
            whole,
            pcc.fit(
                TRIPLE, hidden.assign(a=hidden["a"].fillna(0.1 * hidden["c"])), "ml", pm.Normal
            ),
        )
    pd.testing.assert_series_equal(pickle.loads(pickle.dumps(whole)).se, whole.se)
    with pytest.warns(
        pcc.VineWarning, match="'b' has .* values censored beyond all that were seen"
    ):
        model = pcc.fit(TRIPLE.truncate(1), hidden).model
    model.save(tmp_path / "model.json")
    loaded = pcc.VineModel.load(tmp_path / "model.json")
    pd.testing.assert_frame_equal(loaded.sample(20, rng=1), model.sample(20, rng=1))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ml", "sp"])
def test_hidden_counts_beside_continuous_variables(method):
    model = pcc.VineModel(TRIPLE, [stats.norm(), stats.poisson(3), stats.norm()])
    data = with_gaps(model.sample(1500, rng=1), 0.2, rng=2)
    data["b"] = clipped(data["b"], high=5)
    margins = [pm.Normal, pm.Poisson, pm.Normal] if method == "ml" else None
    fit = pcc.fit(TRIPLE, data, method, margins)
    assert fit.discrete == ("b",)
    np.testing.assert_allclose(fit.params.iloc[:3], [0.6, 0.7, 0.3], atol=0.08)
    if margins:
        assert abs(fit.params["b.mu"] - 3) < 3 * fit.se["b.mu"]
        assert fit.loglik == pytest.approx(fit.model.loglik(data), abs=1e-6)


def test_one_gap_does_not_change_which_fits_can_be_compared():
    data = TRIPLE.sample(60, rng=0).apply(stats.norm.ppf)
    data.iloc[0, 0] = np.nan
    on_ranks = pcc.fit(TRIPLE, data)
    assert pcc.vuong_test(on_ranks, pcc.fit(TRIPLE, np.exp(data))).pvalue == 1
    known = pcc.VineModel(TRIPLE, [stats.norm()] * 3).margins
    with pytest.raises(ValueError, match="not on the same data"):
        pcc.vuong_test(on_ranks, pcc.fit(TRIPLE, data, "stepwise", margins=known))


@pytest.mark.filterwarnings("ignore:Clarke's p-value")
def test_rows_that_say_nothing_cast_no_vote():
    u = pcc.StudentT(0.5, 5).sample(200, rng=0)
    padded = np.vstack([u, u * [1, np.nan]])
    plain, with_gaps = (
        pcc.clarke_test(
            *(pcc.fit(p, rows, "ml") for p in (pcc.StudentT(), pcc.Gaussian())), "akaike"
        )
        for rows in (u, padded)
    )
    assert with_gaps == plain


def test_rows_may_be_lists_or_an_array_of_objects():
    data = TRIPLE.sample(60, rng=0)
    data["a"] = pcc.censored(data["a"].clip(upper=0.8), right=data["a"] > 0.8)
    expected = pcc.fit(TRIPLE, data, "ml").loglik
    for rows in (data.to_numpy(), data.to_numpy().tolist()):
        assert pcc.fit(TRIPLE, rows, "ml").loglik == pytest.approx(expected)
