"""The examples on estimators, at their quick sizes."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pccmodels as pcc
from examples.papers import hobaek_haff_large_vines as large_vines
from examples.papers import stoeber_schepsmeier_errors as asymptotic_errors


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


@pytest.mark.slow
def test_simulated_variance_ratios(run):
    output = run("papers.hobaek_haff_2013_simulation")
    simulated, error, asymptotic, failed = numbers(output, " +nu")
    assert failed == 0
    assert simulated == pytest.approx(asymptotic, abs=3 * error)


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


def test_joint_standard_errors_against_the_print(run):
    gaussian, student = run("papers.stoeber_schepsmeier_errors").split("StudentT")
    edges = ["1,2", "2,3", r"1,3\|2"]

    def joint(output, name):
        return [numbers(output, rf"{name}\[{edge}\]")[1] for edge in edges]

    # One unit in the last printed digit.
    np.testing.assert_allclose(joint(gaussian, "rho"), [0.80, 0.29, 0.86], atol=0.01)
    np.testing.assert_allclose(joint(student, "rho"), [0.97, 0.39, 1.04], atol=0.01)
    np.testing.assert_allclose(joint(student, "nu"), [11, 12, 12], atol=1)


def test_stepwise_standard_errors_against_the_closed_form():
    # The Gaussian vine's matrices K and J, from appendix B of Stöber and Schepsmeier.
    rho = np.array([0.35, 0.79, 0.34])
    rho_12, rho_23, partial = rho
    information = np.diag((1 + rho**2) / (1 - rho**2) ** 2)
    scale = np.sqrt((1 - rho_12**2) * (1 - rho_23**2))
    k = information.copy()
    k[0, 1] = partial / scale * (1 + 2 * rho_12 * rho_23 * partial / scale)
    k[1, 0] = k[0, 1]
    j = information.copy()
    j[2, :2] = partial * rho[:2] / ((1 - rho[:2] ** 2) * (1 - partial**2))
    inverse = np.linalg.inv(j)
    expected = np.sqrt(np.diag(inverse @ k @ inverse.T))

    table = asymptotic_errors.standard_errors(asymptotic_errors.vines()["Gaussian"], points=2**16)
    np.testing.assert_allclose(table["stepwise"], expected, rtol=0.01)


@pytest.mark.filterwarnings("ignore:method=.ml. takes the data.s ranks")  # As the paper does.
@pytest.mark.slow
def test_rolling(run, tmp_path):
    output = run("papers.stoeber_schepsmeier_rolling", "--figure", "paths.png")
    assert "27 parameters" in output and output.count("rows, failed=0") == 3
    assert (tmp_path / "paths.png").stat().st_size > 10_000


def test_comparison(run):
    output = run("papers.hobaek_haff_comparison")
    assert re.findall(r"Table (4\.\d)", output) == ["4.1", "4.2", "4.3", "4.4"]
    # The paper's mean absolute error is 0.011, for both estimators.
    sp, ssp = numbers(output, "Gaussian +low +rho +1").reshape(2, 4)[:, 0]
    assert sp < 0.03 and sp == pytest.approx(ssp, abs=1e-3)


def test_the_t_copula_as_a_vine_has_scipys_density():
    size = 6
    correlations = np.full((size, size), large_vines.RHO)
    np.fill_diagonal(correlations, 1)
    joint = stats.multivariate_t(shape=correlations, df=large_vines.NU)
    margin = stats.t(large_vines.NU)
    u = np.random.default_rng(0).uniform(size=(20, size))
    x = margin.ppf(u)
    expected = joint.logpdf(x) - margin.logpdf(x).sum(axis=1)
    np.testing.assert_allclose(large_vines.t_copula(size).logpdf(u), expected, atol=1e-8)


def test_implied_quantiles_of_independent_pairs():
    vine = pcc.Vine.dvine(range(3), pcc.Independence())
    u = np.random.default_rng(0).uniform(size=(50_000, 3))
    table = large_vines.implied_by_tree(vine, u)
    # A sum of two uniforms is triangular. Each figure has a standard error of about 0.003.
    quantiles = stats.triang(0.5, scale=2).ppf(list(large_vines.QUANTILES.values()))
    np.testing.assert_allclose(table, [[0, *quantiles]] * 2, atol=0.01)


@pytest.mark.slow
def test_large_vines(run, tmp_path):
    output = run("papers.hobaek_haff_large_vines", "--figure", "large.png")
    assert output.count("10 variables, 2 replications, 0 failed") == 2
    # One pair's tau in 5,000 rows has a standard error of about 0.01.
    for study in output.split("t copula"):
        largest_gap, _ = numbers(study, "tau")
        assert largest_gap < 0.03
    assert (tmp_path / "large.png").stat().st_size > 10_000
