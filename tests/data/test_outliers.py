"""A number that stands for a missing value is noticed."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pccmodels as pcc

U = pcc.Gaussian(0.7).sample(500, rng=0)
AMOUNTS = stats.norm(50, 10).ppf(U[:, 0])
ANSWERS = stats.binom(4, 0.5, loc=1).ppf(U[:, 0])


def with_codes(x, codes, every=10):
    x = x.copy()
    for start, code in enumerate(codes):
        x[start::every] = code
    return pd.DataFrame({"x": x, "y": U[:, 1]})


@pytest.mark.parametrize(
    ("x", "codes", "every"),
    [
        (AMOUNTS, [-999], 10),
        (AMOUNTS, [9999.9], 150),
        (AMOUNTS, [-1], 20),
        (AMOUNTS, [998, 999], 20),
        (AMOUNTS, [-999, 999], 20),
        (AMOUNTS, [1e20], 10),
        (ANSWERS, [9], 10),
        (ANSWERS, [-8], 10),
    ],
)
def test_a_code_gets_one_warning(x, codes, every):
    with pytest.warns(pcc.VineWarning, match="code for missing: column 'x' has") as caught:
        pcc.fit(pcc.Gaussian(), with_codes(x, codes, every))
    assert [warning.message.concerns for warning in caught] == [("x",)]


def test_both_cures_end_the_warning():
    table = with_codes(AMOUNTS, [-999])
    pcc.fit(pcc.Gaussian(), table, discrete=["x"])
    with pytest.warns(pcc.VineWarning, match="missing values") as caught:
        fit = pcc.fit(pcc.Gaussian(), table.replace(-999, np.nan))
    assert len(caught) == 1
    assert fit.params.item() == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize(
    "x",
    [
        np.where(U[:, 0] < 0.3, 0, AMOUNTS + 1000),
        np.minimum(AMOUNTS, 65),
        np.minimum(stats.lognorm(2).ppf(U[:, 0]), 20),
        stats.zipf(2.2).ppf(U[:, 0]),
        stats.poisson(3, loc=-1).ppf(U[:, 0]),
        np.array([250, 500, 1000, 2500, 5000])[ANSWERS.astype(int) - 1],
    ],
    ids=["zeros", "top-coded", "policy limit", "heavy counts", "from -1", "deductibles"],
)
def test_ordinary_ties_get_none(x):
    assert pcc.fit(pcc.Gaussian(), np.c_[x, U[:, 1]]).params.item() > 0.5


def test_a_real_limit_that_is_named_discrete_keeps_its_kernel_margin():
    for rows in (4, 15):
        x = np.r_[stats.lognorm(1).ppf(U[:300, 0]), [250] * rows]
        margin = pcc.fit_margins({"x": x}, "kernel", discrete=["x"])["x"]
        assert np.exp(margin.logpdf(250)) == pytest.approx(rows / len(x))
        assert np.exp(margin.logpdf(1)) == pytest.approx(0.4, abs=0.07)


@pytest.mark.parametrize("x", [np.minimum(AMOUNTS / 40, 1.3), (AMOUNTS / 40).round(1)])
def test_ties_that_a_subtraction_has_split(x):
    deductibles = np.random.default_rng(0).uniform(0, 100, len(x)).round(1)
    table = pd.DataFrame({"x": (x + deductibles) - deductibles, "y": U[:, 1]})
    with pytest.warns(pcc.VineWarning, match="last digits: .* in column 'x'") as caught:
        pcc.fit(pcc.Gaussian(), table)
    assert [w.message.concerns for w in caught if w.message.code == "split-ties"] == [("x",)]
    mended = pcc.fit(pcc.Gaussian(), table.round(8))
    assert mended.params.item() == pytest.approx(0.7, abs=0.06)
