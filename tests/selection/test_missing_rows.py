"""Selection where edges have few complete rows, judged by rows that it has not seen."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pccmodels as pcc
from pccmodels._data.kendall import pairwise_complete_taus
from pccmodels._estimation.estimator import Solution
from tests.incomplete.tables import CURVED, allowing_gaps, with_gaps
from tests.selection.gaps import PATTERNS, equicorrelated, gains_by_depth

pytestmark = allowing_gaps
allowing_scarce_edges = pytest.mark.filterwarnings("ignore:Hardly any row")

FEW = [pcc.Independence, pcc.Gaussian, pcc.Clayton, pcc.Gumbel]
OPTIONS = [
    {},
    {"criterion": "bic"},
    {"criterion": "mbicv"},
    {"criterion": "vuong"},
    {"structure": "cvine"},
    {"structure": "dvine"},
    {"structure": pcc.Structure.dvine(range(7))},
    {"trees": "auto"},
    {"independence_level": 0.2},
    {"families": [pcc.Gaussian]},
    {"families": [pcc.Gaussian, pcc.Clayton], "criterion": "vuong"},
    {"weights": np.random.default_rng(0).lognormal(0, 0.7, 300)},
]


def select(data, families=FEW, **options):
    return pcc.select(data, families=families, **options, progressbar=False)


def tables(pattern, seed, columns=7, rho=0.5):
    """300 rows with gaps, and complete rows to predict."""
    rng = np.random.default_rng(seed)
    u, new = (equicorrelated(rows, columns, rho, rng) for rows in (300, 2000))
    return np.where(PATTERNS[pattern](300, columns, rng), np.nan, u), new


@allowing_scarce_edges
@pytest.mark.parametrize("families", [FEW, pytest.param(None, marks=pytest.mark.slow)])
def test_deep_edges_on_a_few_rows_do_not_spoil_a_vine(families):
    samples = (tables("30% by chance", seed, columns=10) for seed in range(10))
    gains = np.array([gains_by_depth(select(u, families).vine, new) for u, new in samples])
    _, three_trees, whole = gains.T
    # AIC alone gives 1.52 with three trees, and often less than 0 with all of them.
    assert whole.mean() > max(1.52, three_trees.mean() - 0.03)
    assert whole.min() > 1.3


@allowing_scarce_edges
@pytest.mark.filterwarnings("ignore:Columns .* are never seen together")
@pytest.mark.parametrize("pattern", PATTERNS)
@settings(max_examples=8)
@given(seed=st.integers(0, 2**32), rho=st.floats(0.5, 0.8), options=st.sampled_from(OPTIONS))
def test_a_vine_predicts_better_than_independence_and_like_its_first_trees(
    pattern, seed, rho, options
):
    u, new = tables(pattern, seed, rho=rho)
    *first_trees, whole = gains_by_depth(select(u, **options).vine, new)
    assert whole > 0
    # One fit to 20 rows that is two standard errors off costs 0.1, and a vine may have a few.
    assert whole > max(first_trees) - 0.3


@pytest.mark.parametrize("structure", ["rvine", "cvine", "dvine"])
def test_a_chance_tau_from_ten_rows_does_not_win_the_first_tree(structure):
    truth = [[1, 0.7, 0.5], [0.7, 1, 0.5], [0.5, 0.5, 1]]
    for seed in range(15):
        rows = np.random.default_rng(seed).multivariate_normal(np.zeros(3), truth, 1000)
        rows[:500, 0] = rows[510:, 2] = np.nan
        data = pd.DataFrame(rows, columns=list("abc"))
        edges = {frozenset(e.label[:3:2]): e for e in select(data, structure=structure).vine.edges}
        assert not edges[frozenset("bc")].given
        seen = stats.kendalltau(data["b"][:510], data["c"][:510]).statistic
        assert edges[frozenset("bc")].copula.tau == pytest.approx(seen, abs=0.05)


def test_few_rows_still_show_a_strong_dependence():
    u = pcc.Gaussian(0.95).sample(1000, rng=0)
    u[:490, 0] = u[510:, 1] = np.nan
    assert select(u).vine.edges[0].copula.tau == pytest.approx(pcc.Gaussian(0.95).tau, abs=0.1)


def test_a_real_tail_is_found_despite_the_gaps():
    u = with_gaps(pd.DataFrame(pcc.Clayton(2.0).sample(400, rng=0)), 0.5, rng=1)
    assert isinstance(select(u).vine.edges[0].copula, pcc.Clayton)


@pytest.mark.parametrize("criterion", ["aic", "bic", "vuong"])
def test_one_gap_leaves_the_choice_as_it_was(criterion):
    data = CURVED.sample(600, rng=0)
    complete = select(data, criterion=criterion)
    data.iloc[0, 0] = np.nan
    pd.testing.assert_series_equal(
        select(data, criterion=criterion).params, complete.params, atol=0.03
    )


@pytest.mark.parametrize(
    "options", [{}, {"families": [pcc.Gaussian]}, {"trees": "auto"}, {"independence_level": 0.05}]
)
def test_independence_for_want_of_rows_is_not_passed_off_as_a_finding(options):
    u = np.random.default_rng(0).random((400, 2))
    u[:195, 0] = u[205:, 1] = np.nan
    with pytest.warns(pcc.VineWarning, match="first of them 0,1, or too few.*method='sp'"):
        assert select(u, **options).params.empty


@allowing_scarce_edges
def test_rows_count_by_their_weights():
    # A pair has 100 rows, but the weight lies on six of them.
    weights = np.where(np.arange(1000) < 94, 1e-3, 1)
    found = []
    for seed in range(40):
        u = np.random.default_rng(seed).random((1000, 2))
        u[100:, 1] = np.nan
        found.append(not select(u, weights=weights).params.empty)
    assert sum(found) <= 1


@allowing_scarce_edges
@pytest.mark.filterwarnings("ignore:Column .* is censored, and edge")
def test_values_censored_at_the_very_start_count_as_missing():
    for seed in range(4):
        u, new = tables("monotone dropout", seed, columns=5)
        lost = np.isnan(u)
        data = {k: pcc.censored(np.nan_to_num(u[:, k]), right=lost[:, k]) for k in range(5)}
        first_tree, _, whole = gains_by_depth(select(data, FEW[:3]).vine, new)
        assert whole > max(first_tree - 0.1, 0)


def test_an_empty_cell_among_few_rows_is_not_taken_as_impossible():
    both = np.repeat([[0, 0], [0, 1], [1, 1]], [20, 4, 16], axis=0)
    alone = [[0, np.nan], [1, np.nan], [np.nan, 0], [np.nan, 1]]
    data = np.vstack([both, np.repeat(alone, [60, 40, 50, 50], axis=0)])
    with pytest.warns(pcc.VineWarning, match="has no maximum"):
        fit = select(np.random.default_rng(0).permutation(data), FEW[:2])
    expected_rows = len(both) * np.exp(fit.model.logpdf([[1, 0]]).item())
    assert 0.25 < expected_rows < 1.5


@pytest.mark.slow
@allowing_scarce_edges
@pytest.mark.filterwarnings("ignore:The likelihood of edge .* has no maximum")
@pytest.mark.parametrize("pattern", ["30% by chance", "blocks", "nearly disjoint"])
def test_rare_events_with_gaps(pattern):
    margins = [stats.bernoulli(0.15)] * 6
    for seed in range(5):
        u, new = tables(pattern, seed, columns=6, rho=0.8)
        vine = select(np.where(np.isnan(u), np.nan, u > 0.85), FEW[:3]).vine
        events = (new > 0.85).astype(int)
        models = (pcc.VineModel(vine.truncate(depth), margins) for depth in (1, 5))
        first_tree, whole = (model.logpdf(events).mean() for model in models)
        independent = margins[0].logpmf(events).sum(axis=1).mean()
        assert whole > max(independent, first_tree - 0.1)


@pytest.mark.slow
@allowing_scarce_edges
@pytest.mark.filterwarnings("ignore:Columns .* are never seen together")
@pytest.mark.parametrize("pattern", PATTERNS)
def test_any_shape_with_gaps(pattern):
    for seed in range(3):
        u, new = tables(pattern, seed)
        vine = select(u, [pcc.Gaussian, pcc.Nonparametric]).vine
        *first_trees, whole = gains_by_depth(vine, new)
        assert whole > max(0, max(first_trees) - 0.3)


def test_the_integrated_likelihood_waits_until_it_is_asked_for(monkeypatch):
    calls = []
    integrate = Solution.observed_data_loglik
    monkeypatch.setattr(Solution, "observed_data_loglik", lambda s: calls.append(s) or integrate(s))
    data = with_gaps(CURVED.sample(300, rng=0), 0.05, rng=1)
    fit = select(data, [pcc.Gaussian])
    assert not calls
    ranks = pcc.VineModel(fit.vine, [stats.uniform()] * 4)
    assert fit.loglik == pytest.approx(ranks.loglik(pcc.pseudo_obs(data)))
    assert fit.aic == pytest.approx(12 - 2 * fit.loglik)
    assert len(calls) == 1


def test_pairwise_taus_are_those_of_the_complete_rows():
    rng = np.random.default_rng(0)
    lines = np.where(rng.random((3, 80)) < 0.3, np.nan, rng.normal(size=(3, 80)).round(1))
    counts = rng.integers(1, 4, 80)
    pairs = np.array([[0, 1], [2, 0], [1, 2]])
    repeated = pd.DataFrame(lines.T.repeat(counts, axis=0))
    expected = [stats.kendalltau(*repeated[pair].dropna().T.to_numpy()).statistic for pair in pairs]
    np.testing.assert_allclose(pairwise_complete_taus(lines, pairs, 1.0 * counts), expected)
