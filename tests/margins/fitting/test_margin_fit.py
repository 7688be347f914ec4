"""An estimated margin is checked against its column."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc
from tests.margins.fitting.test_margin_choices import FAMILIES, margin_of

U = pcc.Gaussian(0.6).sample(800, rng=0)
AGES = 21 + stats.gamma(0.9, scale=12).ppf(U[:, 0])
EXCESSES = stats.genpareto(0.2, 10, 3).ppf(U[:, 0])
OTHER = stats.norm.ppf(U[:, 1])


@pytest.mark.parametrize("ages", [AGES, AGES.astype(int)], ids=["exact", "whole"])
def test_auto_takes_the_kernel_margin_if_no_family_fits(ages):
    margin = margin_of(ages)
    assert margin.family == "Kernel"
    assert margin.cdf(20.99) < 0.005


def test_a_named_family_warns_with_the_figures():
    with pytest.warns(
        pcc.VineWarning, match=r"Pareto margin of 'x' has 48\.\d% of its mass below 10"
    ):
        pcc.fit_margins({"x": EXCESSES}, pcc.GeneralizedPareto)
    pcc.fit_margins({"x": EXCESSES - 10}, pcc.GeneralizedPareto)


@pytest.mark.parametrize("method", ["ml", "ifm", "stepwise"])
def test_a_fit_warns_once_of_all_its_columns(method):
    table = pd.DataFrame({"a": AGES, "b": np.exp(OTHER)})
    with pytest.warns(pcc.VineWarning, match="margin of 'a'.*margin of 'b'") as caught:
        pcc.fit(pcc.Gaussian(), table, method, pm.Normal)
    assert len(caught) == 1


def test_auto_keeps_a_poor_family_with_a_warning_where_a_kernel_is_refused():
    two_modes = np.where(U[:, 0] > 0.5, 30, 10) + stats.norm.ppf(U[:, 0])
    with pytest.warns(pcc.VineWarning, match="does not fit its data"):
        pcc.fit(pcc.Gaussian(), np.c_[two_modes, OTHER], "ml", "auto")
    with pytest.warns(pcc.VineWarning, match="does not fit its data"):
        pcc.fit_margins({"x": pcc.censored(np.minimum(two_modes, 32), right=two_modes > 32)})


def test_counts_are_checked_too():
    with pytest.warns(pcc.VineWarning, match="Poisson margin"):
        margin_of(stats.nbinom(2, 0.2).rvs(500, random_state=0), pm.Poisson)


def test_weights_decide_what_the_data_are():
    x = stats.expon().rvs(3000, random_state=0)
    margin_of(x, pm.Gamma, weights=x**2)
    with pytest.warns(pcc.VineWarning, match="Exponential margin"):
        margin_of(x, pm.Exponential, weights=x**2)


def test_censoring_rounding_and_values_missing_at_random_raise_no_alarm():
    x = stats.weibull_min(2, scale=10).ppf(U[:, 0])
    margin_of({"x": pcc.censored(np.minimum(x, 8), right=x > 8)}, pm.Weibull)
    margin_of(stats.norm(0, 9).rvs(20_000, random_state=0).round(), pm.Normal)
    z = stats.norm.ppf(pcc.Gaussian(0.9).sample(2000, rng=0))
    z[z[:, 1] > 0, 0] = np.nan
    with pytest.warns(pcc.VineWarning, match="missing at random") as caught:
        pcc.fit(pcc.Gaussian(), z, "ml", pm.Normal)
    assert len(caught) == 1


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.filterwarnings("ignore:.*cannot fit its column|The fit did not converge")
def test_the_true_family_raises_no_alarm(name):
    family = getattr(pm, name, None) or getattr(pcc, name)
    for seed, rows in enumerate([30, 100, 1000] * 5):
        margin_of(FAMILIES[name].rvs(rows, random_state=seed), family)


@pytest.mark.parametrize("choice", [stats.nct, stats.norm(), [stats.nct]])
def test_a_distribution_of_scipys_is_refused_by_its_cause(choice):
    with pytest.raises(TypeError, match="'x' is a distribution of SciPy's"):
        pcc.fit_margins({"x": AGES}, choice)
