"""Kendall's tau, and the trees chosen by it."""

import itertools
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import stats

import pccmodels as pcc
from pccmodels._data.kendall import kendall_taus
from pccmodels._selection.paths import heaviest_path

KINDS = ["rvine", "cvine", "dvine"]
FEW = [pcc.Independence, pcc.Gaussian, pcc.Clayton, pcc.Gumbel]
# The columns of `correlated` can be so dependent that the deep trees' estimates are biased.
nearly_collinear = pytest.mark.filterwarnings("ignore:The ranks bias")


def select(*arguments, **options):
    return pcc.select(*arguments, **options, progressbar=False)


def correlated(seed, size, rows=300):
    """Skewed data with dependence of both signs."""
    rng = np.random.default_rng(seed)
    return rng.gamma(3, size=(rows, size)) @ rng.normal(size=(size, size))


def edge_set(vine):
    return {(frozenset([e.first, e.second]), frozenset(e.given)) for e in vine.edges}


def strengths(columns):
    return pd.DataFrame(columns).corr("kendall").abs()


@pytest.mark.parametrize("rows", [2, 3, 64, 257])
@pytest.mark.parametrize("n_jobs", [1, 3])
def test_kendall_taus_with_and_without_ties(rows, n_jobs):
    rng = np.random.default_rng(rows)
    x = rng.normal(size=rows) + rng.normal(size=(4, rows))
    x[:, :2] = [-9, 9]
    columns = np.array([x[0], x[1].round(1), -x[2].round(), x[3] > 0, x[3].round()])
    pairs = list(itertools.product(range(5), repeat=2))
    expected = [stats.kendalltau(columns[a], columns[b]).statistic for a, b in pairs]
    np.testing.assert_allclose(kendall_taus(columns, pairs, n_jobs), expected, atol=1e-14)


def test_kendall_tau_on_more_pairs_of_rows_than_a_quadratic_method_could_count():
    x = np.random.default_rng(0).normal(size=(2, 300_000)).cumsum(axis=0).round(2)
    assert kendall_taus(x, [(0, 1)])[0] == pytest.approx(stats.kendalltau(*x).statistic, abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings("ignore:The ranks bias")
def test_rvine_is_that_of_pyvinecopulib(seed):
    u = pcc.pseudo_obs(correlated(seed, 7))
    controls = pv.FitControlsVinecop(family_set=[pv.BicopFamily.gaussian])
    peer, ours = pv.Vinecop.from_data(u, controls=controls), select(u, families=[pcc.Gaussian])
    assert edge_set(ours.vine) == edge_set(pcc.Vine.from_pyvinecopulib(peer))
    assert ours.loglik == pytest.approx(peer.loglik(u), abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_each_cvine_root_has_the_largest_sum_of_taus(seed):
    u = pcc.pseudo_obs(correlated(seed, 6))
    vine, columns = select(u, "cvine", FEW).vine, dict(enumerate(u.T))
    for tree in range(1, 5):
        root = strengths(columns).sum().idxmax()
        edges = [edge for edge in vine.edges if edge.tree == tree]
        assert {edge.first for edge in edges} == {root}
        columns = {e.second: e.copula.hfunc1(columns[root], columns[e.second]) for e in edges}


@pytest.mark.parametrize("seed", range(3))
@nearly_collinear
def test_a_small_dvine_is_the_heaviest_path(seed):
    x = correlated(seed, 6)
    vine, weights = select(x, "dvine", FEW).vine, strengths(x).to_numpy()
    best = max(itertools.permutations(range(6)), key=lambda p: weights[p[:-1], p[1:]].sum())
    assert edge_set(vine) == edge_set(pcc.Vine.dvine(best, pcc.Gaussian()))


def test_a_long_chain_is_put_back_in_order():
    order = np.random.default_rng(0).permutation(14).tolist()
    chain = pcc.Vine.dvine(order, [[pcc.Gaussian(0.7 * (-1) ** k) for k in range(13)]])
    assert edge_set(select(chain.sample(400, rng=0), "dvine", FEW, trees=1).vine) == edge_set(chain)


@pytest.mark.parametrize("seed", range(3))
def test_no_reversal_improves_a_long_path(seed):
    weights = np.triu(np.random.default_rng(seed).random((15, 15)), 1)
    weights += weights.T
    path = heaviest_path(weights)
    assert sorted(path) == list(range(15))
    for i, j in itertools.combinations(range(16), 2):
        other = path[:i] + path[i:j][::-1] + path[j:]
        assert weights[other[:-1], other[1:]].sum() <= weights[path[:-1], path[1:]].sum() + 1e-9


@pytest.mark.filterwarnings("ignore:The ranks bias")
def test_a_given_structure_is_kept_and_matched_by_name():
    data = pd.DataFrame(correlated(0, 4), columns=list("abcd"))
    structure = pcc.Structure.cvine(list("cadb"))
    fit = select(data, structure, FEW)
    assert fit.vine.structure == structure
    assert select(data[list("dcba")], structure, FEW).vine == fit.vine
    assert select(data, structure.truncate(1), FEW).vine == fit.vine.truncate(1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("trees", [0, 1, 2, 9])
@nearly_collinear
@pytest.mark.filterwarnings("ignore:The truncation leaves out")
def test_truncation_keeps_the_first_trees(kind, trees):
    x = correlated(1, 5)
    whole, cut = select(x, kind, FEW), select(x, kind, FEW, trees=trees)
    assert cut.vine.edges == tuple(edge for edge in whole.vine.edges if edge.tree <= trees)
    assert cut.loglik == pytest.approx(cut.vine.loglik(pcc.pseudo_obs(x)))


@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.filterwarnings("ignore:The truncation leaves out")
def test_automatic_truncation_stops_where_the_criterion_stops_falling(criterion, seed):
    truth = pcc.Vine.dvine(range(6), [[pcc.Gaussian(0.8)] * 5, [pcc.Clayton(0.6, rotation=90)] * 4])
    u, options = truth.sample(400, rng=seed), {"families": FEW, "criterion": criterion}
    fits = [select(u, **options, trees=trees) for trees in range(6)]
    falls = np.diff([getattr(fit, criterion) for fit in fits]) < 0
    kept = [*falls, False].index(False)
    assert kept >= 2
    assert select(u, **options, trees="auto").vine == fits[kept].vine


@pytest.mark.parametrize("kind", KINDS)
def test_the_order_of_rows_and_columns_does_not_matter(kind):
    data = pd.DataFrame(correlated(2, 5), columns=list("abcde"))
    fit, other = select(data, kind, FEW), select(data.iloc[::-1, ::-1], kind, FEW)
    assert other.vine.names == tuple("edcba")
    assert edge_set(other.vine) == edge_set(fit.vine)
    assert other.loglik == pytest.approx(fit.loglik, abs=1e-4)


EQUAL_TAUS = """
import sys, numpy as np, pandas as pd, pccmodels as pcc
x = np.random.default_rng(0).normal(size=(60, 1)) + np.random.default_rng(1).normal(size=(60, 4))
data = pd.DataFrame(np.vstack([np.roll(x, k, axis=1) for k in range(4)]), columns=list("wxyz"))
assert data.corr("kendall").loc["w", "x"] == data.corr("kendall").loc["x", "y"]
for kind in ("rvine", "cvine", "dvine"):
    fit = pcc.select(data, kind, [pcc.Gaussian, pcc.Gumbel], n_jobs=int(sys.argv[1]))
    print(fit.params.to_dict())
"""


def test_equal_taus_give_one_model_in_every_process(monkeypatch):
    outputs = []
    for n_jobs in ("1", "3"):
        monkeypatch.setenv("PYTHONHASHSEED", n_jobs)
        outputs.append(subprocess.check_output([sys.executable, "-c", EQUAL_TAUS, n_jobs]))
    assert outputs[0] == outputs[1] and outputs[0].count(b"{") == 3


MANY_VARIABLES = """
import json, sys, numpy as np, pccmodels as pcc
rng = np.random.default_rng(0)
# One strong factor makes the first tree nearly a star, which gives the second the most candidates.
x = rng.normal(size=(500, 1)) + rng.normal(size=(500, 300)) * (np.arange(300) > 0)
fit = pcc.select(x, sys.argv[1], trees=2, progressbar=False)
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([len(fit.vine.edges), fit.loglik, 1024 * int(peak.split()[1])]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_300_variables_fit_in_a_gigabyte(kind):
    output = subprocess.check_output([sys.executable, "-c", MANY_VARIABLES, kind])
    edges, loglik, memory = json.loads(output)
    assert edges == 597 and 0 < loglik < np.inf and memory < 1e9
