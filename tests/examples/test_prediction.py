"""The examples on value at risk and on calibration."""

import importlib
import sys

import numpy as np
import pandas as pd
import pytensor
import pytest
from scipy import stats

from examples import calibration, ecb


@pytest.fixture(scope="module")
def value_at_risk():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "ecb", ecb)  # A script finds it in its own folder.
        return importlib.import_module("examples.value_at_risk")


def test_a_days_value_at_risk_uses_only_the_days_before_it(value_at_risk):
    returns = ecb.returns(["EUR", "GBP"], "2007", "2013")[: value_at_risk.WINDOW + 2]
    shocked = returns.copy()
    shocked.iloc[-2] = 8.0
    calm, wild = (value_at_risk.value_at_risk(table).to_numpy() for table in (returns, shocked))
    np.testing.assert_array_equal(calm[0], wild[0])
    assert (wild[1] > 1.5 * calm[1]).all()
    assert value_at_risk.loss(shocked).iloc[-2] == pytest.approx(100 * (1 - np.exp(-0.08)))


@pytest.mark.slow
def test_the_vines_value_at_risk_holds_out_of_sample(value_at_risk):
    pvalues = value_at_risk.main()["pvalue"]
    assert pvalues["vine"].min() > 0.05
    assert pvalues["independent"].max() < 0.001


def test_calibration_bins_hold_equally_many_ranks(tmp_path):
    counts = calibration.histograms(pd.DataFrame({"x": range(calibration.KEPT + 1), "y": 10}))
    assert counts.to_numpy().tolist() == [[10] * 10, [0, 100, *[0] * 8]]
    calibration.plot(counts, tmp_path / "ranks.png")
    assert (tmp_path / "ranks.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_calibration_without_nutpie_gives_each_replication_its_own_data(monkeypatch):
    # Data left unchanged would put the truth's loglik on top.
    for name, value in {"HAS_NUTPIE": False, "TUNE": 50, "THIN": 1}.items():
        monkeypatch.setattr(calibration, name, value)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        ranks, divergences = calibration.calibrate(3)
    assert ranks.shape == (3, 5)
    assert divergences.shape == (3,)
    assert np.count_nonzero(ranks["loglik"] < calibration.KEPT) >= 2


@pytest.mark.slow
@pytest.mark.skipif(not calibration.HAS_NUTPIE, reason="takes minutes without nutpie")
def test_calibration_ranks_are_uniform():
    ranks, _ = calibration.calibrate(50)
    jittered = (ranks + np.random.default_rng(0).random(ranks.shape)) / (calibration.KEPT + 1)
    assert stats.kstest(jittered, "uniform").pvalue.min() > 0.01 / ranks.shape[1]
