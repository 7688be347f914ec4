"""The examples on selection, against the paper and the manual."""

import itertools
import re

import numpy as np
import pytest
from scipy import stats

import pccmodels as pcc
from examples.papers import czado_2012_simulation as simulation
from tests.monte_carlo import CONFIDENCE


def numbers(output, start):
    """The numbers that follow `start` on the first line that begins with it."""
    line = re.search(rf"^{re.escape(start)} (.*)", output, re.MULTILINE)[1]
    return np.array(re.findall(r"-?\d+\.?\d*", line), float)


@pytest.mark.slow
def test_exchange_rates_on_the_ecb_rates(run, tmp_path):
    output = run("papers.czado_2012_exchange_rates", "--figure", "trees.png")
    assert re.findall(r"Table (\d+)", output) == ["7", "8", "9", "10", "12", "13"]
    assert list(numbers(output, "parameters")[2:]) == [56, 28]
    assert (numbers(output, "loglik ML") > numbers(output, "loglik seq")).all()
    assert numbers(output, "aic ML").argmax() == 3
    assert (tmp_path / "trees.png").stat().st_size > 10_000


def test_exchange_rates_against_the_print(run, real_data, tmp_path):
    real_data("exchange_residuals").to_csv(tmp_path / "rates.csv")
    output = run("papers.czado_2012_exchange_rates", "rates.csv", "--published")
    printed = [1, 0.51, 0.29, 0.44, 0.19, 0.24, 0.69, 0.16, 3.54]
    np.testing.assert_allclose(numbers(output, "EUR"), printed, atol=0.011)
    table_8 = output[output.index("Table 8") :]
    printed = [1, -0.14, 0.25, 0.23, 0.13, -0.11, 0.17]
    np.testing.assert_allclose(numbers(table_8, "AUS")[:7], printed, atol=0.015)
    assert list(numbers(output, "parameters")) == [39, 33, 56, 28]
    # From R's VineCopula on the same residuals.
    np.testing.assert_allclose(numbers(output, "loglik ML")[[0, 3]], [2211.36, 2091.11], atol=0.06)
    rivals = itertools.combinations(["M1", "M2", "M3", "M4"], 2)
    vuong = [numbers(output, f"{first} against {second}")[0] for first, second in rivals]
    np.testing.assert_allclose(vuong, [-4.7, 4.94, 3.16, 6.15, 3.76, 1.28], atol=0.1)


@pytest.mark.parametrize("code", ["BB1", "BB7"])
@pytest.mark.parametrize("tau", [0.2, 0.8])
@pytest.mark.parametrize("ratio", [1, 2])
def test_tau_and_a_ratio_of_tails_set_both_parameters(code, tau, ratio):
    pair = simulation.pair(code, tau, simulation.in_ratio(ratio))
    lower, upper = pair.tail_dependence
    assert type(pair) is getattr(pcc, code)
    assert (pair.tau, upper / lower) == pytest.approx((tau, ratio))


@pytest.mark.slow
def test_simulation(run):
    output = run("papers.czado_2012_simulation")
    printed = {"theta[1,2]": 0.80, "delta[1,2]": 3.56, "theta[2,3|1]": 0.29, "delta[2,3|1]": 1.09}
    for label, value in printed.items():
        assert numbers(output, label)[0] == pytest.approx(value, rel=0.005)
    # The errors from so few samples say little. The next two tests measure them.
    gaps = numbers(output, "7")[:8]
    assert ((gaps > 0) & (gaps < 0.28)).all()  # The paper's largest, over all models.


@pytest.mark.slow
def test_the_errors_of_table_5_meet_the_cramer_rao_bound():
    vine = simulation.cvine("BB1 " * 6, simulation.SCENARIOS[3], simulation.in_ratio(1))
    samples = 300
    table = simulation.table_5(vine, samples, jobs=1)
    ratios = table["n=2000"] / table["bound, n=2000"]
    # A sum of squared normal errors is chi-squared. The parameters share the chance of a miss.
    low, high = stats.chi2.interval(1 - (1 - CONFIDENCE) / len(ratios), samples)
    assert (samples * ratios).between(low, high).all(), ratios


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "tails", "printed"),
    [
        # Table 5 gives this vine's parameters. Equal tails lead to another root, and to 0.035.
        pytest.param(1, lambda lower: (lower, 0.2), 0.02, id="all strong"),
        pytest.param(2, simulation.in_ratio(1), 0.06, id="all weak"),
        pytest.param(3, simulation.in_ratio(1), 0.03, id="first tree strong"),
        pytest.param(4, simulation.in_ratio(1), 0.03, id="first tree weak"),
    ],
)
def test_the_gaps_of_table_6_are_no_wider_than_the_print(scenario, tails, printed):
    vine = simulation.cvine(simulation.MODELS[7], simulation.SCENARIOS[scenario], tails)
    samples = 25
    sequential = [simulation.gaps(vine, rng)[0] for rng in np.random.default_rng(0).spawn(samples)]
    # The print is rounded, and has the Monte Carlo error of its own 100 samples.
    error = stats.sem(sequential) * np.sqrt(1 + samples / 100)
    assert np.mean(sequential) < printed + 0.005 + 3 * error
