"""The numbers, labels and seeded draws are those of the release."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pccmodels as pcc
from tests.released.record import FOLDER, MIXED, RESULTS

# The real data are series, which the release took as independent without a word.
pytestmark = pytest.mark.filterwarnings(r"ignore:.*\[dependent-rows\]")

U = np.random.default_rng(0).uniform(size=(4, 6))


def assert_as_released(name, found):
    labels, values = RESULTS[name]
    assert (list(found.index) if isinstance(found, pd.Series) else None) == labels
    # The tolerance leaves an optimiser room to stop at a slightly different point.
    np.testing.assert_allclose(
        np.asarray(found), np.array(values), rtol=1e-4, atol=1e-6, err_msg=name, strict=True
    )


@pytest.mark.parametrize(
    "method", ["logpdf", "score", "hessian", "rosenblatt", "inverse_rosenblatt"]
)
def test_a_vines_methods(method):
    assert_as_released(method, getattr(MIXED, method)(U))


def test_a_vines_draws():
    assert_as_released("sample", MIXED.sample(3, rng=1))
    assert_as_released("sample given", MIXED.sample(3, rng=1, given={"a b": 0.2}))


def test_the_pair_copulas():
    pairs = [edge.copula for edge in MIXED.edges]
    assert_as_released("pair cdf", [pair.cdf(U[:, 0], U[:, 1]) for pair in pairs])
    assert_as_released("tau", [pair.tau for pair in pairs])


@pytest.fixture(scope="module")
def rates(real_data):
    # The record has the rows by position, and not by date.
    return real_data("exchange_residuals")[["EUR", "UK", "SZ", "JPN"]].reset_index(drop=True)


@pytest.fixture(scope="module")
def dvine(rates):
    return pcc.select(rates, "dvine", progressbar=False).vine


@pytest.mark.parametrize("structure", ["rvine", "cvine", "dvine"])
def test_selection(rates, structure):
    assert_as_released(structure, pcc.select(rates, structure, progressbar=False).params)


def assert_fit_as_released(method, fit):
    assert_as_released(method, fit.params)
    assert_as_released(f"{method} se", fit.se)
    assert_as_released(f"{method} aic", fit.aic)


@pytest.mark.parametrize("method", ["ssp", "sp"])
def test_a_fit_on_ranks(rates, dvine, method):
    assert_fit_as_released(method, pcc.fit(dvine, rates, method))


@pytest.mark.parametrize("method", ["ml", "ifm", "stepwise"])
def test_a_fit_with_margins(rates, dvine, method):
    assert_fit_as_released(method, pcc.fit(dvine, rates, method, [pm.StudentT] * 4))


def test_the_inversion_of_tau(rates, dvine):
    assert_as_released("itau", pcc.fit(dvine, rates, "itau").params)


def test_a_fits_draws(rates, dvine):
    fit = pcc.fit(dvine, rates, "stepwise", [pm.StudentT] * 4)
    assert_as_released("fit.sample", fit.sample(3, rng=1, given={"EUR": 1.0}))


def test_rolling_windows(rates):
    windows = pcc.rolling(pcc.Gumbel(), rates[["EUR", "UK"]], 400, step=300, progressbar=False)
    assert_as_released("rolling", windows.params)


def test_a_local_fit(rates):
    u = pcc.pseudo_obs(rates)
    local = pcc.local_fit(pcc.Frank(), u["EUR"], u["UK"], np.arange(len(u)), bandwidth=300)
    assert_as_released("local", local.tau([100, 500, 900]))


def test_maximum_likelihood_in_a_pymc_model(rates, dvine):
    with pm.Model():
        pcc.VineCopula("u", pcc.priors(dvine), observed=pcc.pseudo_obs(rates))
        estimate = pcc.find_mle()
    assert_as_released("find_mle", estimate.params)
    assert_as_released("find_mle se", estimate.se)


def assert_fit_of_a_real_table(name, fit):
    assert_as_released(name, fit.params)
    assert_as_released(f"{name} se", fit.se)
    assert_as_released(f"{name} loglik", fit.loglik)


def test_a_fit_to_discrete_data(real_data):
    items = real_data("science_items").iloc[:, :4]
    assert_fit_of_a_real_table("discrete", pcc.fit(pcc.Vine.dvine(list(items), pcc.Frank()), items))


def test_a_fit_to_censored_data(real_data):
    claims = real_data("loss")
    loss = pcc.censored(claims["loss"], right=claims["censored"] == 1)
    table = pd.DataFrame({"loss": loss, "alae": claims["alae"]})
    fit = pcc.fit(pcc.Vine.dvine(list(table), pcc.Gumbel()), table, "ml", pcc.GeneralizedPareto)
    assert_fit_of_a_real_table("censored", fit)


def test_a_fit_to_missing_data(real_data):
    air = real_data("airquality").iloc[:, :4]
    with pytest.warns(pcc.VineWarning):
        fit = pcc.fit(pcc.Vine.dvine(list(air), pcc.Gaussian()), air, "ml", pm.Normal)
    assert_fit_of_a_real_table("missing", fit)


def test_a_fit_with_weights(rates):
    table = rates[["EUR", "UK", "SZ"]]
    weights = 0.999 ** np.arange(len(table))
    fit = pcc.fit(pcc.Vine.dvine(list(table), pcc.Frank()), table, weights=weights)
    assert_fit_of_a_real_table("weighted", fit)


def test_a_regression(rates):
    table = rates[["EUR", "UK", "SZ"]]
    regression = pcc.regress(table, "EUR", margins=pm.StudentT)
    assert_as_released("regress", regression.predict(table.iloc[1:4], [0.1, 0.9]))
    conditional = regression.model.conditional("EUR", table.iloc[1:4, 1:])
    assert_as_released("conditional", conditional.cdf(0.5))


def test_a_saved_nonparametric_vine():
    vine = pcc.Vine.load(FOLDER / "format_2_nonparametric.json")
    assert_as_released("saved surface", vine.logpdf([[0.1, 0.9], [0.5, 0.4]]))


def test_a_saved_model_with_every_kind_of_margin():
    model = pcc.VineModel.load(FOLDER / "model_1_margins.json")
    drawn = model.sample(4, rng=1)
    assert_as_released("saved draws", drawn.assign(grade=drawn["grade"].cat.codes).astype(float))
    assert_as_released("saved density", model.logpdf(drawn))


def test_a_saved_model_on_weighted_ranks():
    model = pcc.VineModel.load(FOLDER / "model_1_ranks.json")
    assert_as_released("saved ranks", model.sample(4, rng=1))
