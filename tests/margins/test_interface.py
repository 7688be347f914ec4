"""Every kind of margin, through the one interface."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import pccmodels as pcc
from pccmodels._data.sample import Reading, Sample
from pccmodels._estimation.estimator import Estimator
from pccmodels._estimation.template import Template
from pccmodels._fit.result import fit_of
from pccmodels._jobs import SERIAL
from pccmodels._margins import (
    MarginCore,
    ParametricMargin,
    UniformMargin,
    families,
)
from pccmodels._margins.family import MarginFamily
from pccmodels._margins.fitting.catalogue import estimator_of_class
from pccmodels._margins.fitting.empirical import EmpiricalEstimator
from pccmodels._margins.fitting.estimator import MarginEstimator
from pccmodels._pymc.margins.symbolic import symbolic_margin
from pccmodels._vine import core_of

LEVELS = np.array([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6])


@pytest.mark.parametrize(
    ("margin", "law"),
    [
        (UniformMargin(), stats.uniform()),
        (ParametricMargin(families.Gamma, (2.5, 4.0)), stats.gamma(2.5, scale=0.25)),
    ],
)
def test_a_numeric_margin_is_scipys_distribution(margin, law):
    x = law.ppf(LEVELS)
    np.testing.assert_allclose(margin.logpdf(x), law.logpdf(x), atol=1e-9)
    np.testing.assert_allclose(margin.logit(x), special.logit(LEVELS), atol=1e-8)
    np.testing.assert_allclose(margin.ppf(LEVELS), x, rtol=1e-9)
    assert margin.logpdf(np.array([-1.0])) == -np.inf
    with pytest.raises(ValueError, match="'depth'"):
        margin.check(np.array([-1.0]), "depth")


@pytest.mark.parametrize(
    ("rv", "law"),
    [
        (pm.Gamma.dist(2.5, 4.0), stats.gamma(2.5, scale=0.25)),
        (pm.Laplace.dist(1.0, 2.0), stats.laplace(1.0, 2.0)),
    ],
)
def test_a_symbolic_margin_is_scipys_distribution(rv, law):
    margin = symbolic_margin(rv)
    x = law.ppf(LEVELS)
    logits = special.logit(LEVELS)
    graphs = [margin.logpdf(pt.constant(x)), margin.logit(pt.constant(x))]
    graphs.append(margin.from_logit(pt.constant(logits)))
    found = pt.stack(graphs).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(found, [law.logpdf(x), logits, x], rtol=1e-7, atol=1e-7)


def test_an_empirical_margin_has_weibulls_quantiles_and_the_ranks_as_its_cdf():
    x = np.random.default_rng(0).normal(size=200).round(1)
    [column] = Sample.of(x[:, None], ["x"], Reading(discrete=())).columns
    margin = EmpiricalEstimator().fit(column).margin
    np.testing.assert_allclose(margin.ppf(LEVELS), np.quantile(x, LEVELS, method="weibull"))
    np.testing.assert_allclose(special.expit(margin.logit(x)), stats.rankdata(x) / 201)
    np.testing.assert_allclose(EmpiricalEstimator().transform(margin, column), [margin.logit(x)])
    with pytest.raises(ValueError, match="no density"):
        margin.logpdf(x)


def test_an_empirical_replicate_keeps_the_draws_order_and_may_take_the_datas_ties():
    rng = np.random.default_rng(0)
    x = rng.normal(size=200).round(1)
    [column] = Sample.of(x[:, None], ["x"], Reading(discrete=())).columns
    estimator, margin, *_ = EmpiricalEstimator().fit(column)
    logits = rng.logistic(size=200)
    untied = estimator.replicate(margin, logits)
    np.testing.assert_array_equal(stats.rankdata(untied), stats.rankdata(logits))
    tied = estimator.replicate(margin, logits, ties_of=column)
    np.testing.assert_array_equal(tied[np.argsort(logits)], np.sort(x))


@dataclass(frozen=True, eq=False)
class Outsider(MarginCore):
    """A kind of margin that the rest of the library has never heard of. It borrows its formulas."""

    inner: MarginCore
    title = "Outsider"

    def logpdf(self, x):
        return self.inner.logpdf(x)

    def logit(self, x):
        return self.inner.logit(x)

    def from_logit(self, logit):
        return self.inner.from_logit(logit)


class OutsidersEstimator(MarginEstimator):
    inner = estimator_of_class(pm.StudentT, 0)
    density_stage = inner.density_stage

    def fit(self, column):
        fitted = self.inner.fit(column)
        return fitted._replace(estimator=self, margin=Outsider(fitted.margin))

    def slots(self, name, position):
        return self.inner.slots(name, position)

    def values_of(self, margin):
        return self.inner.values_of(margin.inner)

    def with_values(self, margin, values):
        return Outsider(self.inner.margin_at(values))


@pytest.mark.parametrize("method", ["ml", "ifm", "stepwise"])
def test_the_estimators_know_a_margin_only_by_its_interface(method):
    data = stats.t(3).ppf(pcc.Gumbel(2.0).sample(500, rng=0))
    expected = pcc.fit(pcc.Gumbel(), data, method, margins=pm.StudentT)
    template = Template(core_of(pcc.Gumbel()), (OutsidersEstimator(),) * 2)

    found = fit_of(Estimator(method, template).solve(Sample.read(data), SERIAL))

    np.testing.assert_allclose(found.params, expected.params, rtol=1e-6)
    np.testing.assert_allclose(found.se, expected.se, rtol=1e-6)
    assert found.loglik == pytest.approx(expected.loglik, abs=1e-8)


@pytest.fixture
def own_register(monkeypatch):
    """Let a test define families of margins without offering them to the other tests."""
    monkeypatch.setattr(MarginFamily, "by_name", dict(MarginFamily.by_name))


def test_a_new_family_says_how_pymc_holds_its_parameters(own_register):
    class HalfCauchy(families.StudentT):
        """PyMC holds one parameter, and this has three."""

    with pytest.raises(NotImplementedError, match="from_pymc"):
        symbolic_margin(pm.HalfCauchy.dist(2.0))

    HalfCauchy.from_pymc = staticmethod(lambda held: [pt.ones(()), pt.zeros(()), *held])
    margin = symbolic_margin(pm.HalfCauchy.dist(2.0))
    assert [value.eval(mode="FAST_COMPILE") for value in margin.values] == [1, 0, 2]


def test_a_new_family_is_matched_only_to_pymcs_distribution_of_its_name(own_register):
    class Gumbel(families.Normal):
        pass

    class UnknownToPymc(families.Normal):
        pass

    assert estimator_of_class(pm.Gumbel, "x").family is Gumbel
    with pytest.raises(ValueError, match="cannot estimate"):
        estimator_of_class(pcc.Gumbel, "x")
    assert symbolic_margin(pm.Laplace.dist(0, 1)).title == "Laplace"
