"""A candidate family that cannot be fitted."""

import numpy as np
import pytest

import pccmodels as pcc
from pccmodels._estimation.trees.pairs import PairBatch

TRUTH = pcc.Vine.dvine(list("abcd"), [[pcc.Clayton(6.0), pcc.Clayton(1.0), pcc.Gaussian(0.5)]])
DATA = TRUTH.sample(500, rng=0)
FAMILIES = [pcc.Gaussian, pcc.Clayton]
FAILED = r"The fit of Clayton \(ZeroDivisionError: too strong\) failed"


@pytest.fixture(autouse=True)
def clayton_fails_on_strong_pairs(monkeypatch):
    real = PairBatch.starts

    def starts(batch, taus):
        if batch.family.copula is pcc.Clayton and np.abs(taus).max() > 0.6:
            raise ZeroDivisionError("too strong")
        return real(batch, taus)

    monkeypatch.setattr(PairBatch, "starts", starts)


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("criterion", ["aic", "vuong"])
def test_it_is_left_out_only_where_it_fails(criterion, n_jobs):
    with pytest.warns(pcc.VineWarning, match=FAILED) as caught:
        fit = pcc.select(
            DATA, TRUTH.structure, FAMILIES, criterion, n_jobs=n_jobs, progressbar=False
        )
    assert len(caught) == 1
    assert [type(e.copula) for e in fit.vine.edges] == [pcc.Gaussian, pcc.Clayton, pcc.Gaussian]


def test_regression_and_ranking_go_on_too():
    with pytest.warns(pcc.VineWarning, match=FAILED) as caught:
        assert pcc.regress(DATA, "a", families=FAMILIES).order[0] == "b"
    assert len(caught) == 1
    with pytest.warns(pcc.VineWarning, match=FAILED):
        assert list(pcc.rank_families(DATA["a"], DATA["b"], FAMILIES).index) == ["Gaussian"]


def test_an_edge_with_no_candidate_left_is_refused():
    with pytest.raises(ValueError, match=r"No family could be fitted.*too strong.*Add another"):
        pcc.select(DATA, families=[pcc.Clayton], progressbar=False)
