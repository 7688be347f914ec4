"""Free, fixed and tied parameters, and the chain rule through them."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import pccmodels as pcc
from pccmodels._kernels.batch import Derivatives
from pccmodels._parameters.map import ParameterMap, Slot
from pccmodels._parameters.parameter import Parameter
from pccmodels._vine import VineCore

ANY = Parameter(-math.inf, math.inf, "()")

slots = st.lists(
    st.builds(
        Slot,
        parameter=st.just(ANY),
        label=st.sampled_from("abcd"),
        owner=st.just(0),
        is_marginal=st.booleans(),
        value=st.sampled_from([math.nan, math.nan, 7.0]),
        reparameterisation=st.none(),
    ),
    max_size=8,
)


@given(slots)
def test_the_map_is_a_matrix_of_indicators(slots):
    parameters = ParameterMap(slots)
    is_free = np.isnan([slot.value for slot in slots])
    assert sorted(parameters.labels) == sorted({s.label for s in slots if math.isnan(s.value)})
    labels = np.array([slot.label for slot in slots], str)
    matrix = (labels[:, None] == np.array(parameters.labels, str)) & is_free[:, None]
    rng = np.random.default_rng(0)
    free = rng.normal(size=len(parameters))
    gradient = rng.normal(size=len(slots))
    hessian = rng.normal(size=(len(slots), len(slots)))

    values = parameters.slot_values(free)
    chained = parameters.chain(Derivatives(np.zeros(()), gradient, hessian))

    np.testing.assert_array_equal(values, np.where(is_free, matrix @ free, 7.0))
    np.testing.assert_array_equal(parameters.free_values(values), free)
    np.testing.assert_allclose(chained.gradient, gradient @ matrix, atol=1e-12)
    np.testing.assert_allclose(chained.hessian, matrix.T @ hessian @ matrix, atol=1e-12)


def test_the_copulas_parameters_come_first():
    described = [Slot(ANY, "x.mu", 0, is_marginal=True), Slot(ANY, "rho", 3, is_marginal=False)]
    parameters = ParameterMap(described)
    assert parameters.labels == ["rho", "x.mu"]
    assert parameters.edges_of().tolist() == [3]
    assert parameters.edges_of([False, True]).tolist() == []


@pytest.mark.filterwarnings("ignore:.*\\[missing-values\\]")
@pytest.mark.parametrize("missing", [0, 60])
def test_two_tied_edges_give_the_markov_chains_maximum(missing, monkeypatch):
    vine = pcc.Vine.dvine([0, 1, 2], [[pcc.Gaussian(0.6), pcc.Gaussian(0.6)]])
    u = vine.sample(300, rng=0)
    u[:missing, 1] = np.nan
    monkeypatch.setattr(VineCore, "labels", ["rho", "rho"])

    fit = pcc.fit(vine, u, "ml")

    def minus_loglik(rho):
        z = stats.norm.ppf(u)
        whole = rho ** np.abs(np.subtract.outer(range(3), range(3)))
        complete = stats.multivariate_normal(cov=whole).logpdf(z[missing:]).sum()
        outer = stats.multivariate_normal(cov=whole[::2, ::2]).logpdf(z[:missing, ::2]).sum()
        return np.nansum(stats.norm.logpdf(z)) - complete - outer

    expected = optimize.minimize_scalar(minus_loglik, bounds=(0, 0.99), options={"xatol": 1e-9})
    assert fit.params.to_dict() == pytest.approx({"rho": expected.x}, abs=1e-6)
    assert [edge.copula.rho for edge in fit.vine.edges] == [fit.params["rho"]] * 2
    assert fit.loglik == pytest.approx(-expected.fun, abs=1e-6)
    curvature = np.diff([minus_loglik(expected.x + h) for h in (-1e-4, 0, 1e-4)], 2) / 1e-8
    assert fit.se["rho"] == pytest.approx(curvature.item() ** -0.5, rel=1e-4)
    with pytest.raises(NotImplementedError, match="ties"):
        pcc.fit(vine, u, "ssp")
