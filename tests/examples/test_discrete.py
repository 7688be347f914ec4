"""The examples on discrete data."""

import numpy as np
import pytest
import statsmodels.api as sm

import pccmodels as pcc
from examples import health_insurance


@pytest.mark.slow
def test_the_margins_alone_are_the_regressions_of_statsmodels():
    y, x = health_insurance.load(1000)
    estimates = pcc.find_mle(health_insurance.build_model(y, x), method="ifm").params
    design = sm.add_constant(x)
    regressions = {
        "visits": sm.NegativeBinomial(y["visits"], design).fit(disp=False, gtol=1e-9),
        "limited": sm.Logit(y["limited"], design).fit(disp=False),
    }
    for outcome, regression in regressions.items():
        slopes = estimates[[f"slope[{outcome}, {name}]" for name in x]]
        np.testing.assert_allclose(slopes, regression.params[x.columns], atol=1e-4)


@pytest.mark.slow
def test_the_posterior_agrees_with_maximum_likelihood(monkeypatch):
    monkeypatch.setattr("sys.argv", ["health_insurance", "--rows", "400"])
    table = health_insurance.main()
    assert ((table["mean"] - table["estimate"]).abs() < 0.6 * table["se"]).all()
    assert (table["sd"] / table["se"]).between(0.85, 1.2).all()
