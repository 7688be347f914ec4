"""Published selections on real data."""

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv

import pccmodels as pcc


@pytest.fixture(scope="module")
def residuals(real_data):
    return real_data("exchange_residuals")


def test_the_roots_of_czado_schepsmeier_and_min(residuals):
    vine = pcc.select(residuals, "cvine", progressbar=False).vine
    roots = list({edge.tree: edge.first for edge in vine.edges}.values())
    assert roots[:5] == ["EUR", "AUS", "SZ", "BRA", "CAN"]


def test_the_rvine_of_stoeber_and_schepsmeier(residuals, reference):
    families = [pcc.Gaussian, pcc.StudentT, pcc.Clayton, pcc.Gumbel, pcc.Frank, pcc.Joe]
    vine = pcc.select(residuals, "rvine", families, "aic", 0.05, progressbar=False).vine
    table = pd.read_csv(reference / "exchange_rvine.csv").fillna({"given": ""})
    expected = {
        (frozenset([row.first, row.second]), frozenset(row.given.split()))
        for row in table.itertuples()
    }
    assert len(expected) == 28
    assert {(frozenset([e.first, e.second]), frozenset(e.given)) for e in vine.edges} == expected


@pytest.mark.parametrize("structure", ["rvine", "cvine"])
def test_the_mixed_vine_beats_the_gaussian_one(residuals, structure):
    mixed = pcc.select(residuals, structure, serial=False, progressbar=False)
    gaussian = pcc.fit(pcc.Vine(mixed.vine.structure, pcc.Gaussian()), residuals, serial=False)
    assert mixed.aic < gaussian.aic
    for correction in (None, "akaike", "schwarz"):
        statistic, pvalue = pcc.vuong_test(mixed, gaussian, correction)
        assert statistic > 0 and pvalue < 0.01


@pytest.mark.slow
def test_the_aic_on_dax_returns_is_that_of_pyvinecopulib_or_better(real_data):
    u = np.asarray(pcc.pseudo_obs(real_data("daxreturns")))
    names = ["indep", "gaussian", "student", "clayton", "gumbel", "frank", "joe", "bb1", "bb7"]
    controls = pv.FitControlsVinecop(
        family_set=[getattr(pv.BicopFamily, name) for name in names], selection_criterion="aic"
    )
    peer = pv.Vinecop.from_data(u, controls=controls).aic(u)
    assert pcc.select(u, progressbar=False).aic <= peer + 0.001 * abs(peer)
