"""The examples on estimators, at their quick sizes."""

import re

import numpy as np
import pandas as pd
import pytest

import pccmodels as pcc


def numbers(output, start):
    """The numbers that follow `start` on the first line that begins with it."""
    line = re.search(rf"^{start}(.*)", output, re.MULTILINE)[1]
    return np.array(re.findall(r"-?\d+\.?\d*(?:e-?\d+)?", line), float)


def test_efficiency(run):
    output = run("papers.hobaek_haff_2013_efficiency")
    printed = [0.997, 0.997, 0.921, 0.955, 0.904, 0.953]
    np.testing.assert_allclose(numbers(output, r"1\.2 +1\.2"), printed, atol=0.01)
    ifm, sp, ssp = (numbers(output, f".* {m} +(?=0|1)")[:2] for m in ("ifm", "sp", "ssp"))
    assert ((ifm <= 1) & (ifm > sp) & (sp > ssp)).all()


def test_precipitation(run):
    output = run("papers.hobaek_haff_2013_precipitation")
    assert output.count("converged=True") == 4
    _, lower, upper = numbers(output, r"theta\[Vestby,Ski\]").reshape(4, 3).T
    assert ((lower < 4.56) & (upper > 4.56)).all()


def test_precipitation_from_a_file(run, tmp_path):
    rain = -np.log(pcc.Gumbel(2.0).sample(300, rng=0))
    rain[:50, 0] = 0
    dates = pd.date_range("2000", periods=300, name="date")
    pd.DataFrame(rain, dates, ["north", "south"]).to_csv(tmp_path / "rain.csv")
    output = run("papers.hobaek_haff_2013_precipitation", "rain.csv")
    assert output.startswith("250 wet days") and "theta[north,south]" in output


def test_rolling(run, tmp_path):
    output = run("papers.stoeber_schepsmeier_rolling", "--figure", "paths.png")
    assert "27 parameters" in output and output.count("failed=0") == 3
    assert (tmp_path / "paths.png").stat().st_size > 10_000


def test_comparison(run):
    output = run("papers.hobaek_haff_comparison")
    assert re.findall(r"(?:Table|Figure) (4\.\d)", output) == ["4.1", "4.2", "4.3", "4.4", "4.4"]
    # The paper's mean absolute error is 0.011, for both estimators.
    sp, ssp = numbers(output, "Gaussian +low +rho +1").reshape(2, 4)[:, 0]
    assert sp < 0.03 and sp == pytest.approx(ssp, abs=1e-3)
