"""The example on discrete data."""

import numpy as np
import statsmodels.api as sm

import pccmodels as pcc
from examples import health_insurance


def test_the_selected_vine_leaves_the_visits_their_own_regression(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["health_insurance"])
    fit = health_insurance.main()
    assert "0.0146          0.0030" in capsys.readouterr().out  # As the manual says.
    [edge] = [edge for edge in fit.vine.edges if not isinstance(edge.copula, pcc.Independence)]
    assert {edge.first, edge.second} == {"limited", "health"}

    data = health_insurance.load(2000)
    design = sm.add_constant(data[["coinsurance", "disease"]])
    expected = sm.NegativeBinomial(data["visits"], design).fit(disp=False, gtol=1e-8)
    labels = fit.params.index[fit.params.index.str.startswith("visits.mu")]
    np.testing.assert_allclose(fit.params[labels], expected.params[:3], atol=1e-5)
    np.testing.assert_allclose(fit.se[labels], expected.bse[:3], rtol=1e-4)
