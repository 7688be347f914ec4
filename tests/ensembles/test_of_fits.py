"""The members of a fit's ensemble vary as much as its estimate does."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pccmodels as pcc
from tests import mixed

QUIET = {"rng": 0, "progressbar": False}
VINE = pcc.Vine.dvine(["a", "b"], pcc.Gumbel(2.0))
DATA = pcc.VineModel(VINE, [stats.norm(5, 2), stats.gamma(3)]).sample(400, rng=0)
PARAMETRIC = {"a": "Normal", "b": "Gamma"}
KINDS = ["normal", "bootstrap"]


def theta_and_median(model):
    return [model.vine.edges[0].copula.theta, model.margins["a"].ppf(0.5)]


def assert_spread(found, expected, members):
    """Three Monte Carlo errors of a standard deviation, and 5% for the asymptotics."""
    np.testing.assert_allclose(found, expected, rtol=3 / np.sqrt(2 * members) + 0.05)


@pytest.mark.parametrize("kind", KINDS)
def test_with_parametric_margins_they_vary_by_the_standard_errors(kind):
    fit = pcc.fit(VINE, DATA, "ifm", PARAMETRIC)
    table = fit.ensemble(200, kind, **QUIET).summary(theta_and_median)
    labels = ["theta[a,b]", "a.mu"]
    assert_spread(table["sd"], fit.se[labels], 200)
    assert (abs(table["mean"] - fit.params[labels].to_numpy()) < table["sd"] / 3).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("margins", ["empirical", "kernel"])
def test_margins_without_parameters_vary_too(kind, margins):
    fit = pcc.fit(VINE, DATA, "stepwise", margins)
    members = 60 if margins == "kernel" else 200
    ensemble = fit.ensemble(members, kind, **QUIET)
    table = ensemble.summary(lambda m: [theta_and_median(m)[0], m.margins["a"].cdf(5)])
    assert_spread(table["sd"], [fit.se.iloc[0], 0.5 / np.sqrt(len(DATA))], members)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("margins", ["empirical", PARAMETRIC], ids=["ranks", "parametric"])
def test_copies_in_clusters_add_no_information(kind, margins):
    copies = DATA.loc[DATA.index.repeat(4)] + np.random.default_rng(0).random((1600, 2)) * 1e-6

    def spread(data, **design):
        fit = pcc.fit(VINE, data, "stepwise", margins, **design)
        ensemble = fit.ensemble(150, kind, **QUIET)
        return ensemble.summary(lambda m: [theta_and_median(m)[0], m.margins["a"].cdf(5)])["sd"]

    assert_spread(spread(copies, clusters=copies.index.to_numpy()), spread(DATA), 75)


@pytest.mark.parametrize("kind", KINDS)
def test_weights_are_honoured(kind):
    weights = np.where(DATA["a"] > 5, 3.0, 1.0)
    fit = pcc.fit(VINE, DATA, weights=weights)
    table = fit.ensemble(100, kind, **QUIET).summary(lambda model: model.margins["a"].cdf(5))
    assert table["mean"][0] == pytest.approx(np.average(DATA["a"] <= 5, weights=weights), abs=0.01)


@pytest.mark.filterwarnings("ignore:.*missing")
@pytest.mark.parametrize("kind", [*KINDS, "reselect"])
def test_discrete_columns_and_gaps(kind):
    data = mixed.table(300)
    data = data.mask(np.random.default_rng(0).random(data.shape) < 0.05)
    fit = pcc.select(data, families=[pcc.Gaussian], progressbar=False)
    assert fit.discrete
    ensemble = fit.ensemble(8, kind, **QUIET)
    drawn = ensemble.sample(50, rng=0)
    for name in fit.discrete:
        assert drawn[name].isin(data[name]).all()
    assert not ensemble.impute(data, rng=0)[0].isna().any(axis=None)


@pytest.mark.parametrize("kind", KINDS)
def test_members_take_the_fits_covariates(kind):
    x = np.linspace(-1, 1, len(DATA))
    data = DATA.assign(a=DATA["a"] + 3 * x, x=x)
    fit = pcc.fit(VINE, data, "ml", {"a": pcc.RegressionMargin("Normal", "x"), "b": "Gamma"})
    ensemble = fit.ensemble(100, kind, **QUIET)
    slope = ensemble.summary(lambda m: np.diff(m.conditional("a", {"x": [0, 1]}).mean()))
    assert_spread(slope["sd"], fit.se["a.mu~x"], 100)


def test_reselection_varies_the_families_and_the_structure():
    vine = pcc.Vine.dvine(["a", "b", "c"], pcc.Gaussian(0.4))
    fit = pcc.select(vine.sample(80, rng=0), families=[pcc.Gaussian, pcc.Frank], progressbar=False)

    def kinds(kind):
        members = fit.ensemble(20, kind, **QUIET).models
        return {tuple((e.label, type(e.copula)) for e in model.vine.edges) for model in members}

    assert len(kinds("bootstrap")) == 1
    assert len(kinds("reselect")) > 5


def test_a_seed_repeats_the_members():
    fit = pcc.fit(VINE, DATA)
    for kind in KINDS:
        first, second = (fit.ensemble(3, kind, **QUIET).summary(theta_and_median) for _ in "12")
        pd.testing.assert_frame_equal(first, second)


def test_a_member_that_fails_is_left_out_with_its_cause():
    data = DATA[:40].assign(b=np.r_[1, 1, np.zeros(38)].astype(int))
    fit = pcc.fit(pcc.Vine.dvine(["a", "b"], pcc.Frank()), data)
    with pytest.warns(
        pcc.VineWarning, match=r"\d+ of 40 members failed.*cause: .*edge a,b"
    ) as caught:
        ensemble = fit.ensemble(40, "bootstrap", **QUIET)
    assert len(ensemble) == 40 - int(str(caught[-1].message).split()[0])


def test_an_estimate_on_its_boundary_warns():
    data = pcc.Gaussian(-0.4).sample(200, rng=0)
    fit = pcc.fit(pcc.Gumbel(), data)
    with pytest.warns(pcc.VineWarning, match="at an end of its range.*bootstrap"):
        fit.ensemble(3, **QUIET)


def test_mistakes_get_clear_messages():
    fit = pcc.fit(VINE, DATA)
    with pytest.raises(ValueError, match="repeats `select`, which did not make this fit"):
        fit.ensemble(kind="reselect")
    with pytest.raises(ValueError, match="kind must be"):
        fit.ensemble(kind="bayes")
    with pytest.raises(ValueError, match="draws"):
        fit.ensemble(0)


@pytest.mark.parametrize("kind", KINDS)
def test_no_member_ends_before_the_data_do(kind):
    data = pcc.VineModel(VINE, [stats.genextreme(0.3, 10, 2)] * 2).sample(100, rng=0)
    ensemble = pcc.fit(VINE, data, "ifm", "GeneralizedExtremeValue").ensemble(20, kind, **QUIET)
    assert len(ensemble) == 20
    assert all(np.isfinite(member.loglik(data)) for member in ensemble.models)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pccmodels.VineWarning")
def test_a_shape_that_is_barely_identified_gives_no_absurd_members(real_data):
    air = real_data("airquality")[["Ozone", "Solar.R"]].astype(float)
    vine = pcc.Vine.dvine(air.columns, pcc.Gaussian())
    fit = pcc.fit(vine, air, "stepwise", ["Gamma", "GeneralizedGamma"])
    assert fit.se["Solar.R.power"] > fit.params["Solar.R.power"]
    table = fit.ensemble(40, **QUIET).summary(lambda m: m.margins["Solar.R"].ppf(0.95))
    assert 280 < table["lower"][0] < air["Solar.R"].quantile(0.95) < table["upper"][0] < 340


@pytest.mark.parametrize(
    "answer",
    [
        lambda model, q: model.conditional("b", {"a": 7}).ppf(q),
        lambda model, q: model.conditional("b", {"a": 7}).cdf(DATA["b"].quantile(q)),
        lambda model, q: model.probability({"b": DATA["b"].quantile(q)}, rng=0),
    ],
)
def test_an_interval_among_the_last_values_of_an_empirical_margin_warns(answer):
    fit = pcc.fit(VINE, DATA)
    ensemble = fit.ensemble(5, **QUIET)
    answer(fit.model, 0.999)
    ensemble.summary(lambda model: answer(model, 0.8))
    with pytest.warns(pcc.VineWarning, match="few-tail-rows"):
        ensemble.summary(lambda model: answer(model, 0.999))


def test_a_dict_may_mix_numbers_and_arrays():
    ensemble = pcc.fit(VINE, DATA, "ifm", PARAMETRIC).ensemble(5, **QUIET)

    def quantiles(model):
        return model.conditional("b", {"a": 7}).ppf([0.5, 0.9])

    table = ensemble.summary(lambda model: {"q": quantiles(model), "one": 1})
    np.testing.assert_allclose(table["mean"], [*ensemble.summary(quantiles)["mean"], 1])
