"""Results of `arch` as margins."""

import pickle

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import stats

import pccmodels as pcc

VINE = pcc.Vine.dvine(["a", "b"], pcc.Gumbel(2.0))


def simulated(rows):
    returns = stats.norm.ppf(VINE.sample(rows, rng=0))
    variance = np.ones(2)
    for row in returns:
        row *= np.sqrt(variance)
        variance = 0.05 + 0.1 * row**2 + 0.85 * variance
    return pd.DataFrame(returns / 100, pd.bdate_range("2020-01-01", periods=rows), VINE.names)


RETURNS = simulated(1000)
PAST = RETURNS[:900]
RESULTS = {
    "a": arch_model(PAST["a"], mean="AR", lags=2, rescale=True).fit(disp="off"),
    "b": arch_model(PAST["b"], vol="EGARCH", o=1, dist="t", rescale=True).fit(disp="off"),
}
RESIDUALS = pd.DataFrame({name: result.std_resid for name, result in RESULTS.items()}).dropna()


@pytest.mark.parametrize("method", ["ssp", "sp", "stepwise"])
def test_the_residuals_enter_by_their_ranks(method):
    fit, expected = pcc.fit(VINE, PAST, method, RESULTS), pcc.fit(VINE, RESIDUALS)
    assert fit.nobs == 898
    np.testing.assert_allclose([fit.params, fit.se], [expected.params, expected.se], rtol=1e-4)


@pytest.mark.parametrize("lags", [0, 1])
def test_paths_follow_the_recursions_in_the_units_of_the_returns(lags):
    model = pickle.loads(pickle.dumps(pcc.select(PAST, margins=RESULTS, lags=lags).model))
    paths = model.forecast(RETURNS, horizon=10, n=20_000, rng=0)
    result = RESULTS["a"]
    longer = arch_model(result.scale * RETURNS["a"], mean="AR", lags=2).fix(result.params)
    expected = np.sqrt(longer.forecast(horizon=10).variance.iloc[-1]) / result.scale
    np.testing.assert_allclose(paths["a"].groupby("step").std(), expected, rtol=0.06)
    first = paths.xs(1, level="step")
    assert stats.kendalltau(first["a"], first["b"]).statistic == pytest.approx(0.5, abs=0.05)


def test_a_model_takes_the_results_directly():
    model = pcc.VineModel(VINE, RESULTS)
    calm, wild = (
        model.forecast(PAST.mul(np.r_[[1] * 890, [k] * 10], axis=0), rng=0) for k in (0.1, 4)
    )
    assert (wild.std() > 2 * calm.std()).all()
    assert model.rosenblatt(RETURNS)[:2].isna().all(axis=None)
    lagged = pcc.VineModel(pcc.MarkovVine.dvine(VINE.names, pcc.Frank(1.0)), RESULTS)
    assert lagged.rosenblatt(RETURNS).notna().all(axis=1).sum() == 998
    residuals = model.rosenblatt(RETURNS)[2:]
    assert abs(stats.kendalltau(residuals["a"], residuals["b"]).statistic) < 0.06
    assert stats.kstest(residuals["b"], "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    "options",
    [{"mean": "Zero"}, {"mean": "AR", "lags": [1, 3]}, {"mean": "HAR", "lags": [1, 5]}, {"o": 1}],
)
def test_any_mean_gives_archs_own_residuals(options):
    result = arch_model(100 * PAST["a"], **options).fit(disp="off")
    fit = pcc.fit(VINE, 100 * PAST, "stepwise", {"a": result, "b": "empirical"})
    expected = pcc.fit(VINE, PAST.assign(a=result.std_resid).dropna())
    assert fit.loglik == pytest.approx(expected.loglik, abs=1e-3)


def test_an_ensemble_says_what_it_leaves_out():
    with pytest.warns(pcc.VineWarning, match="same arch parameters"):
        ensemble = pcc.fit(VINE, PAST, margins=RESULTS).ensemble(3, rng=0, progressbar=False)
    assert ensemble.forecast(PAST, 2, n=10, rng=0).shape == (20, 2)


MODEL = pcc.VineModel(VINE, RESULTS)
WITH_X = arch_model(100 * PAST["a"], PAST[["b"]], mean="LS").fit(disp="off")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MODEL.sample(5), "Use model.forecast"),
        (lambda: MODEL.probability({"a": 0}), "Use model.forecast"),
        (lambda: MODEL.conditional("a").ppf(0.5), "Use model.forecast"),
        (lambda: MODEL.logpdf(PAST), "Use model.forecast"),
        (lambda: MODEL.margins["a"].ppf(0.5), "Use model.forecast"),
        (lambda: MODEL.save("never.json"), "cannot hold a model from arch"),
        (lambda: MODEL.forecast(100 * PAST), "same units"),
        (lambda: MODEL.forecast(PAST + 0.1), "the returns, not the prices"),
        (lambda: MODEL.rosenblatt(PAST, clusters=np.arange(900) // 450), "one series"),
        (lambda: pcc.VineModel(VINE, [RESULTS["b"], RESULTS["a"]]), "arch model of 'b'"),
        (lambda: MODEL.forecast(PAST[-3:]), "too few"),
        (lambda: MODEL.forecast(PAST[::-1]), "out of order"),
        (lambda: pcc.select(PAST.mask(PAST > 0.02), margins=RESULTS), "cannot filter"),
        (lambda: pcc.select(PAST, margins=[RESULTS["b"], RESULTS["a"]]), "arch model of 'b'"),
        (lambda: pcc.select(PAST, margins={"a": WITH_X}), "regressors"),
        (lambda: pcc.fit(VINE, PAST, "ml", RESULTS), "Use 'ifm' or 'stepwise'"),
        (lambda: pcc.to_pymc(pcc.fit(VINE, PAST, margins=RESULTS)), "from arch"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
