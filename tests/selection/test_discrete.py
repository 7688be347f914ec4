"""Selection on counts, answers and zeros."""

import numpy as np
import pytest
from scipy import stats

import pccmodels as pcc
from tests import mixed
from tests.monte_carlo import assert_rate


def select(data, **options):
    return pcc.select(data, progressbar=False, **options)


def with_zeros(u, share):
    return np.where(u < share, 0, u)


@pytest.mark.parametrize("structure", ["rvine", "cvine", "dvine"])
def test_a_selection_is_the_stepwise_fit_of_its_vine(structure):
    data = mixed.table(3000)
    families = [pcc.Gumbel, pcc.Frank, pcc.Clayton]
    chosen = select(data, structure=structure, families=families)
    assert chosen.discrete == ("count", "amount")
    refitted = pcc.fit(chosen.vine, data)
    np.testing.assert_allclose(chosen.summary()["se"], refitted.se, rtol=1e-4)
    right, left = mixed.ranked(data)
    order = [mixed.NAMES.index(name) for name in chosen.vine.names]
    assert chosen.loglik == pytest.approx(chosen.vine.loglik(right[:, order], left[:, order]))


@pytest.mark.parametrize("criterion", ["aic", "bic", "vuong"])
def test_the_true_family_is_found_behind_counts(criterion):
    data = stats.poisson(3).ppf(pcc.Clayton(2.0, rotation=90).sample(3000, rng=0))
    families = [pcc.Gumbel, pcc.Frank, pcc.Clayton]
    [edge] = select(data, families=families, criterion=criterion).vine.edges
    assert (type(edge.copula), edge.copula.rotation) == (pcc.Clayton, 90)
    ranking = pcc.rank_families(*data.T, families, criterion)
    assert ranking.index[0] == "Clayton 90"


@pytest.mark.slow
def test_zeros_do_not_pass_for_tail_dependence():
    samples = (with_zeros(pcc.Gaussian(0.7).sample(2000, rng=seed), 0.2) for seed in range(10))
    chosen = [type(select(data).vine.edges[0].copula) for data in samples]
    assert chosen.count(pcc.Gaussian) >= 7


@pytest.mark.slow
def test_the_test_of_independence_holds_its_level_where_cells_overlap():
    # Given the middle variable the outer two are independent, but their cells both move with it.
    truth = pcc.Vine.dvine(range(3), [[pcc.Frank(8.0), pcc.Frank(8.0)]])
    structure = pcc.Vine.dvine(range(3), pcc.Frank()).structure
    rejected = []
    for seed in range(300):
        data = with_zeros(truth.sample(400, rng=seed), [0.7, 0, 0.7])
        fit = select(data, structure=structure, families=[pcc.Frank], independence_level=0.1)
        rejected.append(len(fit.params) == 3)
    assert_rate(np.mean(rejected), 300, 0.1)


def test_threads_and_the_order_of_rows_change_nothing():
    data = mixed.table(500).round()
    families = [pcc.Gumbel, pcc.Frank]
    expected = select(data, families=families)
    found = select(data.sample(frac=1, random_state=0), families=families, n_jobs=2)
    assert found.vine == expected.vine


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "columns", "peer"),
    [("health_visits", np.s_[:6], -2107), ("science_items", np.s_[:], -392)],
)
def test_the_aic_on_real_tables_is_that_of_pyvinecopulib(real_data, name, columns, peer):
    data = real_data(name).iloc[:, columns]
    fit = select(data)
    assert fit.discrete == tuple(data)
    assert fit.aic == pytest.approx(peer, rel=0.02)


@pytest.mark.slow
def test_an_edge_gains_no_more_than_its_counts_entropy(real_data):
    data = real_data("car_claims")
    entropy = stats.entropy(data["numclaims"].value_counts())
    pair = select(data[["numclaims", "claimcst0"]])
    assert 0.8 * len(data) * entropy < pair.loglik <= len(data) * entropy
