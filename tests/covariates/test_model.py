"""A Gaussian vine with normal regressions is a multivariate normal distribution in each row."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import pccmodels as pcc
from examples.reliability.covariates import MARGINS, MILD, NAMES

pytestmark = pytest.mark.filterwarnings("ignore:The data have .* missing values")

X = np.array([-1.5, 0.0, 0.7, 2.0])
MEANS = np.outer(X, [1.0, -0.5, 2.0])
RHO = np.sin(np.pi / 2 * np.tanh(0.2 + 0.4 * X))
BY_ROW = pcc.VineModel(
    pcc.Vine.dvine(list("abc"), [[pcc.Gaussian(RHO), pcc.Gaussian(0.5)], [pcc.Gaussian(0.3)]]),
    [stats.norm(mean) for mean in MEANS.T],
)
VALUES = pd.DataFrame(MEANS + np.random.default_rng(0).normal(size=(4, 3)), columns=list("abc"))


def covariance(row):
    ab = RHO[row]
    ac = 0.5 * ab + 0.3 * np.sqrt((1 - ab**2) * 0.75)
    return np.array([[1, ab, ac], [ab, 1, 0.5], [ac, 0.5, 1]])


def normal_given(row, targets, known):
    """The mean and covariance of some variables, given the `VALUES` of others."""
    full = covariance(row)
    slopes = full[np.ix_(targets, known)] @ np.linalg.inv(full[np.ix_(known, known)])
    mean = MEANS[row, targets] + slopes @ (VALUES.iloc[row, known] - MEANS[row, known])
    return mean, full[np.ix_(targets, targets)] - slopes @ full[np.ix_(known, targets)]


def box(mean, cov, lower, upper):
    law = stats.multivariate_normal(mean, cov, seed=0)
    law.abseps = law.releps = 1e-7
    return law.cdf(upper, lower_limit=lower)


def test_the_density_by_row_with_and_without_gaps():
    expected = [
        stats.multivariate_normal(MEANS[k], covariance(k)).logpdf(VALUES.iloc[k]) for k in range(4)
    ]
    np.testing.assert_allclose(BY_ROW.logpdf(VALUES), expected)
    ends = [stats.multivariate_normal(MEANS[k, ::2], covariance(k)[::2, ::2]) for k in range(4)]
    expected = [law.logpdf(x) for law, x in zip(ends, VALUES.to_numpy()[:, ::2], strict=True)]
    np.testing.assert_allclose(BY_ROW.logpdf(VALUES.assign(b=np.nan)), expected, atol=1e-3)


@pytest.mark.parametrize("target", [0, 1])
def test_each_row_has_its_own_gaps_in_given(target):
    others = [k for k in range(3) if k != target]
    patterns = [others, others[:1], others[1:], []]
    given = VALUES.where(np.array([[k in known for k in range(3)] for known in patterns]))
    moments = [normal_given(row, [target], known) for row, known in enumerate(patterns)]
    law = stats.norm([m.item() for m, _ in moments], [np.sqrt(v.item()) for _, v in moments])
    name = "abc"[target]
    found = BY_ROW.conditional(name, given)
    np.testing.assert_allclose(found.mean(), law.mean(), atol=3e-3)
    np.testing.assert_allclose(found.ppf(0.9), law.ppf(0.9), atol=3e-3)
    np.testing.assert_allclose(found.cdf(VALUES[name]), law.cdf(VALUES[name]), atol=1e-3)
    np.testing.assert_allclose(found.logpdf(VALUES[name]), law.logpdf(VALUES[name]), atol=3e-3)
    above = BY_ROW.probability({name: VALUES[name]}, rng=0, given=given)
    np.testing.assert_allclose(above, law.sf(VALUES[name]), rtol=2e-3)


def test_imputations_and_residuals_by_row():
    gaps = VALUES.assign(b=np.nan)
    drawn = np.array([table["b"] for table in BY_ROW.impute(gaps, 300, rng=0)])
    expected = [normal_given(row, [1], [0, 2])[0].item() for row in range(4)]
    np.testing.assert_allclose(drawn.mean(axis=0), expected, atol=0.2)
    residuals = BY_ROW.rosenblatt(gaps, rng=0)
    np.testing.assert_allclose(residuals["a"], stats.norm(MEANS[:, 0]).cdf(VALUES["a"]))


def test_a_box_given_a_value():
    found = BY_ROW.probability({"a": MEANS[:, 0] + 2}, {"c": MEANS[:, 2]}, 0, VALUES[["b"]])
    lower, upper = MEANS[:, ::2] + [2, -np.inf], MEANS[:, ::2] + [np.inf, 0]
    expected = [box(*normal_given(k, [0, 2], [1]), lower[k], upper[k]) for k in range(4)]
    np.testing.assert_allclose(found, expected, rtol=3e-3)


@pytest.mark.parametrize(("target", "other"), [(0, 1), (0, 2), (1, 0)])
def test_an_interval_in_given(target, other):
    pair = [target, other]
    low, high = MEANS[:, other] + 0.5, MEANS[:, other] + [1, 2, np.inf, 0.6]
    given = {"abc"[other]: pd.arrays.IntervalArray.from_arrays(low, high)}
    x = MEANS[:, target] + 0.3
    joint = [
        box(MEANS[k, pair], covariance(k)[np.ix_(pair, pair)], [-np.inf, low[k]], [x[k], high[k]])
        for k in range(4)
    ]
    law = stats.norm(MEANS[:, other])
    expected = joint / (law.cdf(high) - law.cdf(low))
    name = "abc"[target]
    np.testing.assert_allclose(BY_ROW.conditional(name, given).cdf(x), expected, atol=1e-3)
    np.testing.assert_allclose(BY_ROW.probability(None, {name: x}, 0, given), expected, rtol=2e-3)


def test_a_bounded_variable_may_be_given_too():
    model = pcc.VineModel(pcc.Vine.dvine(["a", "b"], pcc.Gumbel(2.0)), [stats.expon()] * 2)
    survived = {"a": pd.Interval(1, np.inf)}
    found = model.probability({"a": [0.5, 3]}, given=survived)
    np.testing.assert_allclose(found, [1, np.exp(-2)])
    assert model.probability(upper={"a": 0.5}, given=survived) == 0
    assert model.probability({"a": 1}, given={"a": [0.5, 2]}).tolist() == [0, 1]


def test_bounds_broadcast_with_the_rows_and_follow_their_labels():
    levels = np.array([[0.0], [1.0]])
    found = BY_ROW.probability({"a": levels})
    np.testing.assert_allclose(found, stats.norm(MEANS[:, 0]).sf(levels))
    given = VALUES[["b"]]
    expected = BY_ROW.probability({"a": VALUES["a"]}, given=given)
    np.testing.assert_array_equal(
        BY_ROW.probability({"a": VALUES["a"][::-1]}, given=given), expected
    )
    with pytest.raises(ValueError, match="there are 4 rows"):
        BY_ROW.probability({"a": [0, 1, 2]})
    with pytest.raises(ValueError, match="n must be 4"):
        BY_ROW.sample(5)
    with pytest.raises(ValueError, match=r"lengths \[3, 4\]"):
        pcc.VineModel(BY_ROW.vine, [stats.norm([0, 1, 2])] * 3)


@pytest.fixture(scope="module")
def data():
    return MILD.sample(np.random.default_rng(0))


@pytest.fixture(scope="module")
def fit(data):
    return pcc.fit(MILD.template, data, "ml", MARGINS)


def with_gaps(data):
    rng = np.random.default_rng(1)  # Not the seed of any data, or the gaps would follow them.
    gaps = data[NAMES].mask(rng.random((len(data), 3)) < 0.15)
    cost = pcc.censored(gaps["cost"].clip(upper=250), right=gaps["cost"] > 250)
    return data.assign(**gaps.assign(cost=cost))


def test_the_model_gives_the_fits_likelihood(fit, data):
    assert fit.model.loglik(data) == pytest.approx(fit.loglik, abs=1e-8)
    incomplete = with_gaps(data)
    refitted = pcc.fit(MILD.template, incomplete, "ml", MARGINS)
    assert refitted.model.loglik(incomplete) == pytest.approx(refitted.loglik, abs=0.05)
    assert ((refitted.params - fit.params).abs() < 2.5 * refitted.se).all()


def test_a_missing_count_is_summed_out_by_row(fit, data):
    rows = data.iloc[:3]
    each = [fit.model.logpdf(rows.assign(visits=count)) for count in range(80)]
    found = fit.model.logpdf(rows.assign(visits=np.nan))
    np.testing.assert_allclose(found, np.logaddexp.reduce(each), atol=1e-3)
    conditional = fit.model.conditional("visits", rows)
    shares = np.exp(each - np.logaddexp.reduce(each))
    np.testing.assert_allclose(conditional.mean(), np.arange(80) @ shares, rtol=1e-6)
    np.testing.assert_allclose(conditional.cdf(2), shares[:3].sum(axis=0), rtol=1e-6)


def test_every_answer_agrees_with_the_models_own_draws(fit):
    model = fit.model
    patients = pd.DataFrame({"income": [-1.5, 1.5], "smoker": ["no", "yes"], "id": [1, 2]})
    count = 20_000
    repeated = patients.loc[patients.index.repeat(count)].reset_index()
    draws = model.sample(2 * count, rng=0, given=repeated)
    by_patient = repeated["id"].to_numpy()

    def assert_mean(found, terms, among=slice(None)):
        groups = terms[among].astype(float).groupby(by_patient[among])
        np.testing.assert_array_less(np.abs(found - groups.mean()), 4 * groups.sem())

    both = (draws["cost"] > 100) & (draws["score"] > 1)
    assert_mean(model.probability({"cost": 100, "score": 1}, rng=0, given=patients), both)
    assert_mean(model.conditional("visits", patients).mean(), draws["visits"])
    few = (draws["visits"] <= 2).to_numpy()
    given = patients.assign(visits=pd.Interval(0, 2, "both"))
    assert_mean(model.probability({"cost": 100, "score": 1}, rng=0, given=given), both, few)
    assert_mean(model.conditional("cost", given).mean(), draws["cost"], few)
    high = (draws["score"] == 2).to_numpy()
    assert_mean(model.conditional("visits", patients.assign(score=2)).mean(), draws["visits"], high)

    given = patients.assign(score=[2, np.nan])
    drawn = model.sample(4000, rng=1, given=given.loc[given.index.repeat(2000)])
    costs = drawn["cost"].groupby(np.repeat([0, 1], 2000))
    errors = np.abs(model.conditional("cost", given).mean() - costs.mean())
    assert (drawn["score"][:2000] == 2).all() and (errors < 4 * costs.sem()).all()


def test_residuals_are_uniform_under_censoring_and_gaps(fit, data):
    covariates = pd.concat([data.drop(columns=NAMES)] * 4, ignore_index=True)
    drawn = covariates.join(fit.sample(len(covariates), rng=0, given=covariates))
    residuals = fit.model.rosenblatt(with_gaps(drawn), rng=2)
    assert min(stats.kstest(residuals[name], "uniform").pvalue for name in NAMES) > 0.003
    correlations = residuals.assign(income=drawn["income"]).corr().to_numpy()
    assert np.abs(correlations - np.eye(4)).max() < 3.5 / np.sqrt(len(drawn))
    wrong = fit.model.rosenblatt(with_gaps(drawn).assign(income=0.0), rng=0)
    assert wrong["cost"].corr(drawn["income"]) > 0.3


def test_imputations_follow_each_rows_covariates(fit, data):
    rows = data.iloc[:3].assign(cost=np.nan, income=[-2.0, 0.0, 2.0])
    costs = pd.concat([table["cost"] for table in fit.model.impute(rows, 400, rng=0)], axis=1)
    errors = costs.mean(axis=1) - fit.model.conditional("cost", rows).mean()
    assert (errors.abs() < 4 * costs.sem(axis=1)).all()


def test_the_risk_to_one_eye_given_an_interval_for_the_other():
    pair, law = pcc.Frank(3.7), stats.weibull_min(1.4, scale=8)
    model = pcc.VineModel(pcc.Vine.dvine(["left", "right"], pair), [law, law])
    mass = integrate.quad(lambda u: pair.hfunc1(u, law.cdf(5)), *law.cdf([2, 4]))[0]
    expected = mass / np.diff(law.cdf([2, 4]))
    given = {"left": pd.Interval(2, 4)}
    np.testing.assert_allclose(model.conditional("right", given).cdf(5), expected, rtol=1e-9)
    found = model.probability(upper={"right": 5}, rng=0, given=given)
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_a_series_follows_the_labels_of_the_given_rows(fit, data):
    rows, costs = data.drop(columns=NAMES)[:3], data["cost"][:3]
    expected = fit.model.probability(upper={"cost": costs}, given=rows)
    np.testing.assert_allclose(fit.model.margins["cost"].cdf(costs[::-1], rows), expected)
    np.testing.assert_allclose(fit.model.conditional("cost", rows).cdf(costs[::-1]), expected)


def test_a_misspelt_variable_in_given_warns(fit, data):
    with pytest.warns(pcc.VineWarning, match="no column 'visits'"):
        fit.model.conditional("score", data.iloc[:1].rename(columns={"visits": "Visit"}))


def test_a_model_with_formulas_survives_saving_and_pickling(fit, data, tmp_path):
    path = tmp_path / "model.json"
    fit.model.save(path)
    assert json.loads(path.read_text())["version"] == 3
    for model in (pcc.VineModel.load(path), pickle.loads(pickle.dumps(fit)).model):
        np.testing.assert_array_equal(model.logpdf(data), fit.model.logpdf(data))
        assert model.vine == fit.vine
    MILD.template.save(path)
    assert pcc.Vine.load(path) == MILD.template
    BY_ROW.save(path)
    np.testing.assert_array_equal(pcc.VineModel.load(path).logpdf(VALUES), BY_ROW.logpdf(VALUES))


@pytest.mark.parametrize("place", ['"text": "income"', '"text": "income + smoker"'])
def test_code_in_a_file_is_refused_and_not_run(fit, place, tmp_path):
    path, trace = tmp_path / "model.json", tmp_path / "trace"
    fit.model.save(path)
    code = f"income + I(__import__('pathlib').Path({trace.as_posix()!r}).touch())"
    path.write_text(path.read_text().replace(place, f'"text": {json.dumps(code)}'))
    with pytest.raises(ValueError, match="not allowed in a formula"):
        pcc.VineModel.load(path)
    assert not trace.exists()


def test_a_transform_that_has_lost_its_state_is_refused(data, tmp_path):
    margins = pcc.fit_margins(
        data[["cost", "income"]], pcc.RegressionMargin("Gamma", "center(income)")
    )
    path = tmp_path / "model.json"
    pcc.VineModel(pcc.Frank(2.0), [margins["cost"], None]).save(path)
    document = json.loads(path.read_text())
    document["margins"][0]["formulas"]["mu"]["transforms"] = {}
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match="lost the state"):
        pcc.VineModel.load(path).sample(2, given={"income": [0, 5]})
