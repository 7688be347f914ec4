"""The examples on selection, at their quick sizes."""

import re

import numpy as np
import pytest

import pccmodels as pcc
from examples.papers import czado_2012_simulation as simulation


def numbers(output, start):
    """The numbers that follow `start` on the first line that begins with it."""
    line = re.search(rf"^{re.escape(start)} (.*)", output, re.MULTILINE)[1]
    return np.array(re.findall(r"-?\d+\.?\d*", line), float)


def test_rejection_rates(run):
    output = run("rejection_rates")
    assert len(output.splitlines()) == 14
    vuong, clarke = (numbers(output, f"{test}, ranks, tau 0.4")[1] for test in ("Vuong", "Clarke"))
    assert vuong < clarke


def test_exchange_rates_on_the_ecb_rates(run, tmp_path):
    output = run("papers.czado_2012_exchange_rates", "--figure", "trees.png")
    assert re.findall(r"Table (\d+)", output) == ["7", "9", "12", "13"]
    assert list(numbers(output, "parameters")[2:]) == [56, 28]
    assert (numbers(output, "loglik ML") > numbers(output, "loglik seq")).all()
    assert numbers(output, "aic ML").argmax() == 3
    assert (tmp_path / "trees.png").stat().st_size > 10_000


def test_exchange_rates_against_the_print(run, real_data, tmp_path):
    real_data("exchange_residuals").to_csv(tmp_path / "rates.csv")
    output = run("papers.czado_2012_exchange_rates", "rates.csv", "--published")
    printed = [1, 0.51, 0.29, 0.44, 0.19, 0.24, 0.69, 0.16, 3.54]
    np.testing.assert_allclose(numbers(output, "EUR"), printed, atol=0.011)
    assert list(numbers(output, "parameters")) == [39, 33, 56, 28]
    # From R's VineCopula on the same residuals.
    np.testing.assert_allclose(numbers(output, "loglik ML")[[0, 3]], [2211.36, 2091.11], atol=0.06)
    vuong = [numbers(output, f"M1 against M{k}")[0] for k in (2, 3, 4)]
    np.testing.assert_allclose(vuong, [-4.7, 4.94, 3.16], atol=0.1)


@pytest.mark.parametrize("code", ["BB1", "BB7"])
@pytest.mark.parametrize("tau", [0.2, 0.8])
@pytest.mark.parametrize("ratio", [1, 2])
def test_tau_and_a_ratio_of_tails_set_both_parameters(code, tau, ratio):
    pair = simulation.pair(code, tau, simulation.in_ratio(ratio))
    lower, upper = pair.tail_dependence
    assert type(pair) is getattr(pcc, code)
    assert (pair.tau, upper / lower) == pytest.approx((tau, ratio))


def test_simulation(run):
    output = run("papers.czado_2012_simulation")
    printed = {"theta[1,2]": 0.80, "delta[1,2]": 3.56, "theta[2,3|1]": 0.29, "delta[2,3|1]": 1.09}
    for label, value in printed.items():
        true, _, error, *_ = numbers(output, label)
        assert true == pytest.approx(value, rel=0.005) and 0 < error < 50
    gaps = numbers(output, "7")[:8]
    assert ((gaps > 0) & (gaps < 0.28)).all()  # The paper's largest, over all models.
