"""`to_pymc` declares the likelihood of the fit, and its posterior agrees with the estimates."""

import functools
import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc

VINE = pcc.Vine.dvine(["a", "b"], pcc.Gumbel(1.8))
SIZE = 300
X = np.linspace(-1, 1, SIZE)
U = VINE.sample(SIZE, rng=0)
AMOUNTS = pd.DataFrame({"a": stats.norm(5, 2).ppf(U["a"]), "b": stats.gamma(3).ppf(U["b"])})
PARAMETRIC = {"a": "Normal", "b": "Gamma"}


def with_covariates():
    grades = np.digitize(stats.logistic(X).ppf(U["b"]), [-1, 0.5])
    data = pd.DataFrame(
        {
            "a": stats.poisson(np.exp(1 + X / 2)).ppf(U["a"]).astype(int),
            "b": pd.Categorical.from_codes(grades, ["low", "mid", "high"], ordered=True),
            "x": 2000 + 10 * X,
        }
    )
    margins = {
        "a": pcc.RegressionMargin("Poisson", "x"),
        "b": pcc.RegressionMargin("OrderedLogistic", "x"),
    }
    vine = pcc.Vine.dvine(["a", "b"], pcc.Varying(pcc.Gaussian(), "x"))
    return pcc.fit(vine, data, "ml", margins), data


def incomplete():
    low, high = np.minimum(AMOUNTS["b"], 5), np.where(AMOUNTS["b"] > 5, np.inf, AMOUNTS["b"])
    data = AMOUNTS.assign(
        a=AMOUNTS["a"].mask(np.arange(SIZE) % 10 == 0),
        b=pd.arrays.IntervalArray.from_arrays(low, high),
    )
    return pcc.fit(VINE, data, "ml", PARAMETRIC), data


def plain(data, *arguments, **options):
    return lambda: (pcc.fit(VINE, data, *arguments, **options), data)


FITS = {
    "uniforms": plain(U, "ml"),
    "parametric": plain(AMOUNTS, "ml", PARAMETRIC),
    "extreme units": plain(AMOUNTS * [1e9, 1e-8] + [1e12, 0], "ml", PARAMETRIC),
    "zeros": plain(
        AMOUNTS.assign(b=AMOUNTS["b"].where(U["b"] > 0.3, 0)),
        "ml",
        {"a": "StudentT", "b": "HurdleGamma"},
    ),
    "covariates": with_covariates,
    "incomplete": incomplete,
}
RANKED = {
    "ranks": plain(AMOUNTS),
    "counts": plain(AMOUNTS.round().astype(int)),
    "kernel": plain(AMOUNTS, "ifm", {"a": "kernel", "b": "Gamma"}),
}


@functools.cache
def fitted(name):
    with warnings.catch_warnings(action="ignore", category=pcc.VineWarning):
        return (FITS | RANKED)[name]()


@pytest.mark.parametrize("name", [name for name in FITS if name != "zeros"])
def test_it_starts_at_the_estimates_with_the_fits_likelihood(name, interpreted):
    fit, _ = fitted(name)
    model = pcc.to_pymc(fit)
    loglik = model.compile_logp([model["y"]])(model.initial_point())
    assert loglik == pytest.approx(fit.loglik, abs=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The estimate of a.nu is at an end")
@pytest.mark.parametrize("name", FITS | RANKED)
def test_the_posterior_agrees_with_the_fit(name):
    fit, data = fitted(name)
    with pcc.to_pymc(fit) as model:
        idata = pm.sample(chains=2, cores=1, random_seed=0, progressbar=False)
        assert not idata.sample_stats["diverging"].any()
        if name in RANKED:
            idata = pcc.adjust_for_ranks(idata)
    table = pcc.compare_posterior(fit, idata)
    assert list(table.index) == list(fit.params.index)
    table = table[~table.index.str.endswith("nu")]
    assert (abs(table["mean"] - table["estimate"]) < table["se"] / 2).all()
    np.testing.assert_allclose(table["sd"], table["se"], rtol=0.2)

    def answer(member):
        return member.conditional("a", data.iloc[1:2]).cdf(data["a"].median())

    of_posterior = pcc.posterior_model(idata, "y", model, rng=0).summary(answer)
    of_fit = fit.ensemble(rng=0, progressbar=False).summary(answer)
    np.testing.assert_allclose(of_posterior["mean"], of_fit["mean"], atol=of_fit["sd"][0] / 2)
    np.testing.assert_allclose(of_posterior["sd"], of_fit["sd"], rtol=0.25)


def test_members_keep_the_formulas_and_the_categories(brief_sampling):
    fit, data = fitted("covariates")
    with pcc.to_pymc(fit, "outcomes"):
        idata = pm.sample()
        post = pcc.posterior_model(idata, "outcomes", draws=3)
        in_rows = pcc.posterior_model(idata, "outcomes", data=data[["x"]].iloc[:4], draws=3)
    np.testing.assert_allclose(in_rows.logpdf(data[["a", "b"]][:4]), post.logpdf(data[:4]))
    assert post.sample(2, given={"x": 2000})["b"].dtype == data["b"].dtype


def test_a_posterior_that_takes_the_ranks_as_known_warns(brief_sampling):
    with pcc.to_pymc(fitted("ranks")[0]), pytest.warns(pcc.VineWarning, match="adjust_for_ranks"):
        pcc.posterior_model(pm.sample(), "y", draws=2)


@pytest.mark.parametrize(
    "design", [{"weights": 1 + X**2}, {"clusters": np.arange(SIZE) // 5}, {"serial": True}]
)
def test_what_a_posterior_cannot_honour_is_refused_by_name(design):
    [argument] = design
    with pytest.raises(ValueError, match=f"cannot honour the fit's `{argument}`.*ensemble"):
        pcc.to_pymc(pcc.fit(VINE, AMOUNTS, **design))


def test_a_fit_without_parameters_is_refused():
    with pytest.raises(ValueError, match="no free parameter"):
        pcc.to_pymc(pcc.fit(pcc.Independence(), AMOUNTS.to_numpy()))
