"""The examples on conditional copulas, against Acar, Genest and Nešlehová (2012)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pccmodels as pcc
from examples.papers import acar_2012_simulation as simulation
from examples.papers import acar_2012_uranium as uranium
from tests.monte_carlo import assert_mean_pvalue, assert_rate


@pytest.mark.slow
def test_the_quick_simulation(capsys):
    results = simulation.main([])
    errors = results["table"]["IMSE"]
    for margins in ("known", "ranks"):
        # The squared bias of zero is 5.718, and the variance adds about 0.1.
        assert 5.7 < errors[1, margins, "constant"] < 6.2
        assert errors[1, margins, "local"] < 1.5
    assert results["test"].loc[1, "rejected"] == 1
    # So few samples say nothing of the size, which the slow tests measure.
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("IMSE", "rejected"))


@pytest.mark.slow
def test_table_2_holds_within_monte_carlo_error():
    table = simulation.table_2(100, np.random.default_rng(0))
    # The paper's figures also come from 100 samples, so they have the same error.
    assert (abs(table["IMSE"] - table["printed"]) < 3 * 2**0.5 * table["error"]).all()


@pytest.mark.slow
def test_size_and_power():
    table = simulation.rejections(130, 20, np.random.default_rng(0))
    assert_rate(table.loc[0, "rejected"], trials=130, expected=0.05)
    # This sees as small a shift of the statistic as the rejections in 300 samples would.
    assert_mean_pvalue(table.loc[0, "mean p-value"], trials=130, draws=19)
    assert table.loc[1, "rejected"] > 0.9


@pytest.mark.slow
def test_the_uranium_example_recovers_its_stand_in(tmp_path):
    fit, local, _ = uranium.main(["--plot", str(tmp_path / "tau.png")])[0]
    assert (abs(fit.params.iloc[[0, 2]] - [0.53, 0.62]) < 3 * fit.se.iloc[[0, 2]]).all()
    quartiles = 3.67 + 0.19 * np.array([-0.6745, 0.6745])
    assert_allclose(local.tau(quartiles), 0.4, atol=0.08)
    assert (tmp_path / "tau.png").read_bytes().startswith(b"\x89PNG")


def test_the_uranium_figures(real_data, tmp_path):
    real_data("uranium").to_csv(tmp_path / "uranium.csv")
    first, second = uranium.main([str(tmp_path / "uranium.csv")])
    assert_allclose(first.fit.params, [0.526, 7.21, 0.623, 5.93, 1.653], rtol=1e-3)
    assert second.fit.params.iloc[-1] == pytest.approx(0.721, abs=5e-4)
    assert first.local.bandwidth == pytest.approx(0.574, abs=5e-4)
    assert_allclose(first.local.tau(uranium.POINTS), [0.319, 0.376, 0.404, 0.387, 0.298], atol=5e-3)
    assert second.test.pvalue == 0.05  # The least that 19 draws can give.


@pytest.mark.slow
def test_the_bayesian_spline_samples_well(tmp_path):
    import arviz as az

    from examples import conditional_bayes as example

    idata = example.main(["--plot", str(tmp_path / "spline.png")])
    assert max(float(r.max()) for r in az.rhat(idata).data_vars.values()) < 1.01
    assert not idata.sample_stats["diverging"].any()
    taus, truth = example.posterior_tau(idata), pcc.Frank(example.true_theta(example.GRID)).tau
    assert (abs(taus.mean(axis=0) - truth) < 3.5 * taus.std(axis=0)).all()
