"""The variances and resampling of the two designs, against closed forms and statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from examples.reliability.dependent_rows import garch
from pccmodels._data.design import DesignArguments, SerialDesign
from pccmodels._data.ranks import average_ranks


def clustered(labels, weights=None):
    return DesignArguments(weights, labels).read(len(labels), None)[0]


@given(st.integers(0, 10**6), st.integers(2, 30))
def test_the_cluster_variance_of_a_mean_is_the_jackknifes(seed, count):
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.r_[np.arange(count), rng.integers(count, size=50)])
    x, weights = rng.lognormal(size=(2, len(labels)))
    others = [np.average(x[labels != g], weights=weights[labels != g]) for g in range(count)]
    expected = np.sum((others - np.average(x, weights=weights)) ** 2)
    root = clustered(labels, weights).variance_root(x) / len(x)
    assert root @ root == pytest.approx(expected)


def test_equal_clusters_give_the_sandwich_of_statsmodels():
    rng = np.random.default_rng(0)
    labels = np.repeat(np.arange(40), 5)
    x = sm.add_constant(rng.normal(size=200))
    y = x[:, 1] + rng.normal(size=40)[labels] + rng.normal(size=200)
    options = {"groups": labels, "use_correction": False}
    expected = sm.OLS(y, x).fit(cov_type="cluster", cov_kwds=options)
    root = clustered(labels).variance_root(x * expected.resid[:, None] @ np.linalg.inv(x.T @ x))
    np.testing.assert_allclose(root.T @ root, expected.cov_params() * (40 / 39) ** 2)


@pytest.mark.parametrize("slope", [-0.5, 0, 0.5, 0.9])
def test_the_long_run_variance_of_an_autoregression(slope):
    shocks = np.random.default_rng(0).normal(size=(2000, 300))
    root = SerialDesign(2000).variance_root(signal.lfilter([1], [1, -slope], shocks, axis=0))
    assert np.mean(np.sum(root**2, axis=0)) == pytest.approx(2000 / (1 - slope) ** 2, rel=0.05)


def test_slowly_changing_volatility_leaves_fewer_cosine_terms():
    rng = np.random.default_rng(0)
    design = SerialDesign(2000)
    steady = design.adapted_to(average_ranks(rng.random((2000, 3))))
    volatile = design.adapted_to(average_ranks(garch(0.88, (2000, 3), rng).uniforms))
    assert volatile.degrees_of_freedom < 25 < steady.degrees_of_freedom == 63


def test_heavy_tails_and_unequal_clusters_cost_degrees_of_freedom():
    rng = np.random.default_rng(0)
    labels = np.repeat(np.arange(20), 50)
    effects = rng.normal(size=20)[labels] + rng.normal(size=1000)
    normal, heavy = clustered(labels).degrees_of_freedom_of(np.c_[effects, effects**5])
    assert heavy < 10 and 17 < normal <= 19
    [unequal] = clustered(labels.clip(max=12)).degrees_of_freedom_of(effects[:, None])
    assert unequal < 5


@given(st.integers(0, 10**6))
def test_a_bootstrap_sample_has_whole_clusters(seed):
    labels = np.random.default_rng(seed).permutation(np.repeat(np.arange(6), [1, 2, 3, 5, 8, 13]))
    copies = np.bincount(clustered(labels).resample(seed), minlength=len(labels))
    by_cluster = [set(copies[labels == g]) for g in range(6)]
    assert all(len(found) == 1 for found in by_cluster)
    assert sum(found.pop() for found in by_cluster) == 6


def test_blocks_are_longer_for_a_more_persistent_series():
    def mean_block(autocorrelation):
        rows = SerialDesign(3000, autocorrelation=autocorrelation).resample(0)
        assert len(rows) == 3000
        return 3000 / (1 + np.count_nonzero(np.diff(rows) % 3000 != 1))

    assert 30 < mean_block(0) < 40 and mean_block(0.97) > 140
