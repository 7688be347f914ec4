"""The posterior tools on draws made by hand, whose answers are known."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc

NAMES = ["a", "b", "c"]
PAIR = pcc.Vine.dvine(["a", "b"], pcc.Gumbel(2.0))


def arviz_data(coords=None, dims=None, **groups):
    if az.__version__.startswith("0."):
        return az.from_dict(**groups, coords=coords, dims=dims)
    return az.from_dict(groups, coords=coords, dims=dims)


def theta_data(draws, name="theta", **groups):
    return arviz_data(
        {"edge": ["a,b"]}, {name: ["edge"]}, posterior={name: draws[..., None]}, **groups
    )


@pytest.fixture(scope="module")
def fit():
    return pcc.fit(PAIR, PAIR.sample(200, rng=0))


@pytest.fixture
def draws():
    return np.random.default_rng(0).normal(2, 0.1, (4, 2000))


def test_the_table_describes_independent_normal_draws(fit, draws):
    row = pcc.compare_posterior(fit, theta_data(draws), level=0.8).loc["theta[a,b]"]
    assert row[["mean", "sd"]].tolist() == pytest.approx([2, 0.1], abs=0.004)
    interval = row[["posterior_lower", "posterior_upper"]].tolist()
    assert interval == pytest.approx(stats.norm.interval(0.8, 2, 0.1), abs=0.007)
    assert row[["lower", "upper"]].tolist() == fit.confint(0.8).iloc[0].tolist()
    assert row["r_hat"] == pytest.approx(1, abs=0.002)
    assert row["ess_bulk"] == pytest.approx(8000, rel=0.15)


def test_chains_that_disagree_are_reported(fit, draws):
    draws[0] += 0.1
    with pytest.warns(pcc.VineWarning, match=r"R-hat is 1\.\d+ for theta\[a,b\]"):
        pcc.compare_posterior(fit, theta_data(draws))


def test_a_single_chain_is_judged_by_its_halves(fit, draws):
    assert pcc.compare_posterior(fit, theta_data(draws[:1]))["r_hat"].item() < 1.01
    with pytest.warns(pcc.VineWarning, match="R-hat"):
        pcc.compare_posterior(fit, theta_data(draws[:1] + np.linspace(0, 0.2, 2000)))


def test_a_small_effective_sample_is_reported(fit, draws):
    with pytest.warns(pcc.VineWarning, match="effective sample size is"):
        pcc.compare_posterior(fit, theta_data(np.repeat(draws[:, :40], 50, axis=1)))


def test_margins_that_the_posterior_holds_fixed_are_reported(fit, draws):
    counts = {"x": np.random.default_rng(0).poisson(2, (200, 2)).astype(float)}
    with pytest.warns(pcc.VineWarning, match="margins of 'x' as known"):
        pcc.compare_posterior(fit, theta_data(draws, observed_data=counts))
    with_a_rate = {"theta": draws[..., None], "rate": draws}
    modelled = arviz_data(
        {"edge": ["a,b"]}, {"theta": ["edge"]}, posterior=with_a_rate, observed_data=counts
    )
    assert len(pcc.compare_posterior(fit, modelled)) == 1


def test_divergences_are_reported(fit, draws):
    diverging = np.arange(draws.size).reshape(draws.shape) < 3
    with pytest.warns(pcc.VineWarning, match="3 divergences"):
        pcc.compare_posterior(fit, theta_data(draws, sample_stats={"diverging": diverging}))


def test_a_prefix_is_asked_for_and_then_used(fit, draws):
    idata = theta_data(draws, "calm_theta")
    for tool, first in [(pcc.compare_posterior, fit), (pcc.from_posterior, PAIR)]:
        with pytest.raises(ValueError, match="`name`"):
            tool(first, idata)
    table = pcc.compare_posterior(fit, idata, name="calm")
    vine = pcc.from_posterior(PAIR, idata, name="calm")
    assert [table["mean"].item(), vine.parameters.item()] == pytest.approx([draws.mean()] * 2)


def test_arguments_of_the_wrong_kind_are_refused(fit, draws):
    with pytest.raises(TypeError, match="an estimate and then ArviZ data"):
        pcc.compare_posterior(theta_data(draws), fit)
    with pytest.raises(ValueError, match="no posterior group"):
        pcc.compare_posterior(fit, arviz_data(prior={"theta": draws}))


def test_matrices_and_dates_are_matched_by_label():
    coords = {"day": pd.date_range("2020-01-01", periods=2), "side": ["x", "y", "z"]}
    means = np.arange(6.0).reshape(2, 3)
    with pm.Model(coords=coords):
        mu = pm.Flat("mu", dims=("day", "side"))
        pm.Normal("y", mu, observed=means)
        mle = pcc.find_mle()
    values = np.random.default_rng(0).normal(means, 1, (4, 2000, 2, 3))
    table = pcc.compare_posterior(
        mle, arviz_data(coords, {"mu": list(coords)}, posterior={"mu": values})
    )
    np.testing.assert_allclose(table[["estimate", "mean"]].T, [means.ravel()] * 2, atol=0.05)


def test_per_row_and_function_parameters_become_numeric():
    x = np.array([-1.0, 0.0, 2.0])
    with pm.Model():
        slope = pm.Normal("slope")
        first = [pcc.Gaussian(pm.math.tanh(slope * x)), pcc.Clayton(2.0)]
        vine = pcc.Vine.dvine(NAMES, [first, [pcc.Frank(lambda b: 10 * slope * b)]])
    idata = arviz_data(posterior={"slope": np.array([[0.1, 0.5]])})
    u = np.random.default_rng(0).random((3, 3))
    for draw, value in [(None, 0.3), (1, 0.5)]:
        first = [pcc.Gaussian(np.tanh(value * x)), pcc.Clayton(2.0)]
        expected = pcc.Vine.dvine(NAMES, [first, [pcc.Frank(10 * value * u[:, 1])]])
        found = pcc.from_posterior(vine, idata, draw)
        np.testing.assert_allclose(found.logpdf(u), expected.logpdf(u))
        np.testing.assert_allclose(found.inverse_rosenblatt(found.rosenblatt(u)), u)


def test_fixed_parameters_keep_their_values(draws):
    template = pcc.Vine.dvine(["a", "b"], pcc.BB1(delta=1.5))
    found = pcc.from_posterior(template, theta_data(draws), draw=0)
    assert found.parameters.tolist() == [draws[0, 0], 1.5]


def test_a_partly_symbolic_vine_has_the_rest_found_by_label():
    with pm.Model():
        template = pcc.Vine.dvine(["a", "b"], pcc.BB1(delta=pm.Pareto("d", 2, 1)))
    posterior = {"theta": np.full((1, 2, 1), 0.7), "d": np.full((1, 2), 1.5)}
    idata = arviz_data({"edge": ["a,b"]}, {"theta": ["edge"]}, posterior=posterior)
    assert pcc.from_posterior(template, idata).parameters.tolist() == [0.7, 1.5]


def test_another_models_posterior_is_refused(draws):
    with pm.Model():
        pair = pcc.Frank(pm.Normal("strength"))
    with pytest.raises(ValueError, match="'strength', which the posterior lacks"):
        pcc.from_posterior(pair, theta_data(draws))


def test_a_discrete_variable_has_draws_but_no_mean():
    with pm.Model():
        pair = pcc.Frank(1.0 + 4 * pm.Bernoulli("on", 0.5))
    idata = arviz_data(posterior={"on": np.array([[0, 1, 1, 1]])})
    assert pcc.from_posterior(pair, idata, draw=1).parameters.item() == 5
    with pytest.raises(ValueError, match="'on', which is discrete"):
        pcc.from_posterior(pair, idata)


def predictive(observed, predicted, **others):
    return arviz_data(
        observed_data={"y": observed, **others},
        posterior_predictive={"y": predicted, **dict.fromkeys(others, predicted)},
    )


def test_the_predictive_table_is_that_of_scipy():
    rng = np.random.default_rng(0)
    tables = rng.normal(size=(41, 60, 2)) + rng.normal(size=(41, 60, 1))
    ranks = stats.rankdata(tables, axis=1)
    expected = np.column_stack(
        [
            [stats.kendalltau(*table.T).statistic for table in tables],
            (ranks <= 12).all(axis=2).mean(axis=1),
            (ranks > 48).all(axis=2).mean(axis=1),
        ]
    )
    idata = predictive(tables[0], tables[1:].reshape(2, 20, 60, 2))
    table = pcc.predictive_check(idata, tail=0.2, level=0.5)
    np.testing.assert_allclose(table["observed"], expected[0])
    np.testing.assert_allclose(table["mean"], expected[1:].mean(axis=0))
    np.testing.assert_allclose(
        table[["lower", "upper"]].T, np.quantile(expected[1:], [0.25, 0.75], 0)
    )
    below = stats.percentileofscore(expected[1:, 0], expected[0, 0]) / 100
    assert table["pvalue"].iloc[0] == pytest.approx(2 * min(below, 1 - below))
    fewer = pcc.predictive_check(idata, tail=0.2, draws=10)
    np.testing.assert_allclose(fewer["mean"], expected[1::4].mean(axis=0))


def test_rounding_the_data_does_not_fail_the_true_model():
    def table(seed):
        return -np.log1p(-pcc.Clayton(2.0).sample(1000, rng=seed))

    predicted = np.array([[table(seed) for seed in range(100)]])
    checks = (
        pcc.predictive_check(predictive(np.ceil(10 * table(seed)) / 10, predicted))
        for seed in range(100, 140)
    )
    rejected = np.mean([check["pvalue"] < 0.05 for check in checks], axis=0)
    assert (rejected <= 0.175).all()  # A level of 5% gives more in one of 1,400 trials.


@pytest.mark.parametrize("percent", [5, 7, 18, 41])
def test_both_tails_hold_the_same_number_of_ranks(percent):
    line = np.column_stack([np.arange(99.0)] * 2)
    table = pcc.predictive_check(predictive(line, line[None, None]), tail=percent / 100)
    assert table["observed"].tolist() == pytest.approx([1, percent / 99, percent / 99])


def test_a_tie_that_is_larger_than_the_tail_is_shared_out():
    rng = np.random.default_rng(0)
    tables = (rng.normal(size=(11, 200, 2)) + rng.normal(size=(11, 200, 1))).round().clip(-1, 1)
    table = pcc.predictive_check(predictive(tables[0], tables[None, 1:]), tail=0.1)
    broken = stats.rankdata(tables[0] + rng.uniform(0, 0.5, (2000, 200, 2)), axis=1)
    expected = [(broken <= 20).all(axis=2).mean(), (broken > 180).all(axis=2).mean()]
    np.testing.assert_allclose(table["observed"][1:], expected, rtol=0.05)


def test_predictive_check_names_what_is_wrong(draws):
    y = np.random.default_rng(0).random((1, 5, 30, 2))
    for idata, options, message in [
        (theta_data(draws), {}, "sample_posterior_predictive"),
        (predictive(y[0, 0], y, z=y[0, 1]), {}, "var_name must be one of"),
        (predictive(y[0, 0], y), {"var_name": "z"}, "var_name must be one of"),
        (predictive(y[0, 0], y), {"tail": 0.9}, "tail must"),
        (predictive(y[0, 0], y), {"level": 95}, "level must"),
        (predictive(y[0, 0], y), {"draws": 0}, "draws must"),
    ]:
        with pytest.raises(ValueError, match=message):
            pcc.predictive_check(idata, **options)


def test_predictions_for_other_rows_are_refused():
    y = np.random.default_rng(0).random((1, 5, 30, 2))
    with pytest.raises(ValueError, match="do not compare"):
        pcc.predictive_check(predictive(y[0, 0, :20], y))


@pytest.fixture(scope="module")
def means():
    with pm.Model(coords={"named": [1, 2, 3]}) as model:
        model.add_coord("counted", length=3)
        for name, options in {"a": {"shape": 3}, "b": {"dims": "counted"}}.items():
            pm.Normal(f"y_{name}", pm.Flat(name, **options), observed=[10.0, 20, 30])
        pm.Normal("y_c", pm.Flat("c", dims="named"), observed=[10.0, 20, 30])
        return pcc.find_mle()


@pytest.mark.parametrize(("made_under", "read_under"), [(0, 0), (1, 1), (1, 0), (0, 1)])
def test_entries_are_matched_whatever_arviz_counts_from(means, draws, made_under, read_under):
    values = dict.fromkeys("abc", draws[..., None] - 2 + [10, 20, 30])
    with az.rc_context({"data.index_origin": made_under}):
        idata = arviz_data(
            {"named": [1, 2, 3]}, {"b": ["counted"], "c": ["named"]}, posterior=values
        )
    with az.rc_context({"data.index_origin": read_under}):
        table = pcc.compare_posterior(means, idata)
    np.testing.assert_allclose(table["mean"], [10, 20, 30] * 3, atol=0.01)
    np.testing.assert_allclose(table["estimate"], [10, 20, 30] * 3)


def test_data_that_are_all_intervals_are_not_taken_for_ranks(fit, draws):
    idata = theta_data(draws, observed_data={"x": np.full((200, 2), np.nan)})
    assert pcc.compare_posterior(fit, idata).index.tolist() == ["theta[a,b]"]


def test_ranks_under_margins_get_one_warning_with_advice_for_their_model(draws):
    u = pcc.pseudo_obs(PAIR.sample(50, rng=0))
    with pm.Model():
        vine = pcc.priors(PAIR)
        for name in "xy":
            pcc.VineJoint(name, vine, [pm.Beta.dist(1, 1)] * 2, observed=u)
        estimate = pcc.find_mle()
    idata = theta_data(draws, observed_data=dict.fromkeys("xy", u.to_numpy()))
    with pytest.warns(pcc.VineWarning, match="'x'; 'y' are ranks.*on their own scale") as caught:
        pcc.compare_posterior(estimate, idata)
    [warning] = caught
    assert "adjust_for_ranks" not in str(warning.message)
