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


def test_risk_has_the_lognormal_closed_form(value_at_risk):
    move = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    risk = value_at_risk.risk(pd.DataFrame(dict.fromkeys(value_at_risk.WEIGHTS.index, move)))
    z = stats.norm.ppf(0.99)
    assert risk["VaR 99%"] == pytest.approx(100 * (1 - np.exp(-z / 100)), rel=1e-3)
    kept = np.exp(0.01**2 / 2) * stats.norm.sf(z + 0.01) / 0.01
    assert risk["shortfall 99%"] == pytest.approx(100 * (1 - kept), rel=1e-3)


def test_the_vines_value_at_risk_holds_on_the_past_residuals(value_at_risk):
    example, table = value_at_risk, value_at_risk.main()
    returns = ecb.returns(list(example.WEIGHTS.index), example.START, example.END)
    residuals, mean, volatility = example.garch(returns)
    loss = 100 * (1 - np.exp(-(mean + volatility * residuals) / 100).mean(axis=1))

    def kupiec(model, level):
        breaches = int((loss > table.loc[model, f"VaR {level}%"]).sum())
        return stats.binomtest(breaches, len(loss), 1 - level / 100).pvalue

    assert min(kupiec("vine", 95), kupiec("vine", 99)) > 0.01
    assert max(kupiec("independent", 95), kupiec("independent", 99)) < 0.001
    # A straight line through the past residuals says roughly how far the others follow the euro.
    line = stats.linregress(mean["EUR"] + volatility["EUR"] * residuals["EUR"], loss)
    expected = line.intercept + line.slope * example.STRESS["EUR"]
    assert table.loc["stress", "mean loss"] == pytest.approx(expected, rel=0.2)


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
