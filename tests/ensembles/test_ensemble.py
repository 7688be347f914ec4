"""An ensemble's answers against the mixture of its members' closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pccmodels as pcc

RHOS = np.array([-0.3, 0.4, 0.8])
MEANS = np.array([0.0, 1.0, 4.0])
WEIGHTS = np.array([0.2, 0.5, 0.3])


def member(rho, second, names=("a", "b")):
    return pcc.VineModel(pcc.Vine.dvine(names, pcc.Gaussian(rho)), {"a": stats.norm(), "b": second})


@pytest.fixture(scope="module")
def ensemble():
    orders = [("a", "b"), ("b", "a"), ("a", "b")]
    members = map(member, RHOS, [stats.norm(mean, 2) for mean in MEANS], orders)
    return pcc.Ensemble(members, 10 * WEIGHTS)


def joints():
    return [
        stats.multivariate_normal([0, mean], [[1, 2 * rho], [2 * rho, 4]])
        for rho, mean in zip(RHOS, MEANS, strict=True)
    ]


def b_given(a):
    return stats.norm(MEANS + 2 * RHOS * np.reshape(a, (-1, 1)), 2 * np.sqrt(1 - RHOS**2))


def test_the_density_and_a_probability_are_the_weighted_means(ensemble):
    rows = np.array([[0.3, -1.0], [2.0, 7.0], [-9.0, 30.0]])
    expected = np.log(WEIGHTS @ [joint.pdf(rows) for joint in joints()])
    np.testing.assert_allclose(ensemble.logpdf(rows), expected, rtol=1e-10)
    found = ensemble.probability(upper={"a": 0.5, "b": 1.0}, rng=0)
    assert found == pytest.approx(WEIGHTS @ [joint.cdf([0.5, 1]) for joint in joints()], rel=1e-3)


def test_given_values_do_not_change_the_weights(ensemble):
    a = np.array([-2.0, 0.5, 3.0])
    law = ensemble.conditional("b", given={"a": a})
    np.testing.assert_allclose(law.cdf(1.5), b_given(a).cdf(1.5) @ WEIGHTS, rtol=1e-9)
    np.testing.assert_allclose(law.logpdf(1.5), np.log(b_given(a).pdf(1.5) @ WEIGHTS), rtol=1e-9)
    np.testing.assert_allclose(law.mean(), b_given(a).mean() @ WEIGHTS, rtol=1e-7)
    found = ensemble.probability(lower={"b": 1.5}, given={"a": a}, rng=0)
    np.testing.assert_allclose(found, b_given(a).sf(1.5) @ WEIGHTS, rtol=1e-6)


@given(st.floats(-6, 6), st.floats(-25, 0, exclude_max=True))
def test_a_quantile_inverts_the_mixtures_cdf(ensemble, a, log_q):
    q = np.exp(log_q).clip(max=1 - 1e-9)
    [x] = ensemble.conditional("b", given={"a": [a]}).ppf(q)
    assert b_given(a).cdf(x) @ WEIGHTS == pytest.approx(q, rel=1e-6)
    assert b_given(a).sf(x) @ WEIGHTS == pytest.approx(1 - q, rel=1e-5)


@pytest.mark.parametrize(
    "laws",
    [
        [stats.poisson(2), stats.poisson(40), stats.nbinom(3, 0.2)],
        [stats.rv_discrete(values=([0.5, 1.25, 7], p))() for p in np.eye(3) * 0.7 + 0.1],
    ],
    ids=["counts", "levels"],
)
def test_a_discrete_quantile_is_the_least_value_that_reaches_it(laws):
    ensemble = pcc.Ensemble([member(0.5, law) for law in laws], WEIGHTS)
    values = np.union1d(np.arange(400), [0.5, 1.25])
    cdf = WEIGHTS @ [law.cdf(values) for law in laws]
    q = np.linspace(0.003, 0.997, 41)
    np.testing.assert_array_equal(ensemble.conditional("b").ppf(q)[0], values[cdf.searchsorted(q)])


def test_draws_come_from_the_mixture(ensemble):
    drawn = ensemble.sample(4000, rng=0)
    assert list(drawn) == ["a", "b"]
    uniforms = b_given(drawn["a"]).cdf(drawn[["b"]].to_numpy()) @ WEIGHTS
    assert stats.kstest(uniforms, "uniform").pvalue > 0.003
    held = ensemble.sample(4000, rng=1, given={"a": drawn["a"]})
    np.testing.assert_array_equal(held["a"], drawn["a"])
    uniforms = b_given(held["a"]).cdf(held[["b"]].to_numpy()) @ WEIGHTS
    assert stats.kstest(uniforms, "uniform").pvalue > 0.003


def test_each_imputed_table_is_of_another_member():
    ensemble = pcc.Ensemble([member(0.5, stats.norm(100 * k)) for k in range(5)])
    table = pd.DataFrame({"a": np.linspace(-1, 1, 20), "b": np.nan})
    completed = ensemble.impute(table, draws=5, rng=0)
    sources = [set(np.round(one["b"] / 100)) for one in completed]
    assert sorted(sources, key=min) == [{k} for k in range(5)]


def test_a_summary_has_a_row_for_each_number(ensemble):
    means = ensemble.summary(lambda model: model.conditional("b", {"a": [0, 1]}).mean())
    expected = b_given([0, 1]).mean()
    assert list(means) == ["mean", "sd", "lower", "upper"]
    np.testing.assert_allclose(means["mean"], expected @ WEIGHTS, rtol=1e-7)
    np.testing.assert_allclose(means["sd"] ** 2, expected**2 @ WEIGHTS - means["mean"] ** 2)
    labelled = ensemble.summary(lambda model: {"tau": model.vine.edges[0].copula.tau, "one": 1})
    assert list(labelled.index) == ["tau", "one"]
    assert ensemble.summary(lambda model: np.ones((2, 3))).index.shape == (6,)


def test_an_interval_holds_the_members_quantiles():
    means = stats.norm.ppf((np.arange(400) + 0.5) / 400)
    ensemble = pcc.Ensemble([member(0.5, stats.norm(mean)) for mean in means])
    table = ensemble.summary(lambda model: model.margins["b"].ppf(0.5), level=0.9)
    np.testing.assert_allclose(table[["lower", "upper"]].iloc[0], [-1.645, 1.645], atol=2e-3)


def test_it_is_saved_whole(ensemble, tmp_path):
    ensemble.save(tmp_path / "e.json")
    loaded = pcc.Ensemble.load(tmp_path / "e.json")
    np.testing.assert_array_equal(loaded.weights, ensemble.weights)
    assert [model.names for model in loaded.models] == [model.names for model in ensemble.models]
    rows = ensemble.sample(5, rng=0)
    np.testing.assert_array_equal(loaded.logpdf(rows), ensemble.logpdf(rows))


def test_a_file_of_another_kind_names_its_reader(ensemble, tmp_path):
    ensemble.save(tmp_path / "e.json")
    ensemble.models[0].save(tmp_path / "m.json")
    with pytest.raises(ValueError, match=r"Ensemble\.load"):
        pcc.VineModel.load(tmp_path / "e.json")
    with pytest.raises(ValueError, match=r"VineModel\.load"):
        pcc.Ensemble.load(tmp_path / "m.json")
    document = json.loads((tmp_path / "e.json").read_text())
    (tmp_path / "e.json").write_text(json.dumps(document | {"weights": [1]}))
    with pytest.raises(ValueError, match="weights"):
        pcc.Ensemble.load(tmp_path / "e.json")


def test_mistakes_get_clear_messages(ensemble):
    first = ensemble.models[0]
    other = pcc.VineModel(pcc.Vine.dvine(["a", "c"], pcc.Gaussian(0.1)))
    with pytest.raises(ValueError, match=r"same variables.*'b'.*'c'"):
        pcc.Ensemble([first, other])
    with pytest.raises(TypeError, match="list of VineModels"):
        pcc.Ensemble([first.vine])
    with pytest.raises(ValueError, match="at least one"):
        pcc.Ensemble([])
    for weights in ([1], [1, -1], [0, 0], [1, np.nan]):
        with pytest.raises(ValueError, match="weights must be 2 numbers"):
            pcc.Ensemble([first, first], weights)
    with pytest.raises(TypeError, match="must return a number"):
        ensemble.summary(lambda model: model)
    with pytest.raises(ValueError, match="different shapes or labels"):
        ensemble.summary(lambda model: model.vine.parameters)
    with pytest.raises(ValueError, match="has no `logpdf`"):
        pcc.Ensemble([first, member(0.5, stats.poisson(2))]).logpdf([[0, 1]])


def test_many_members_integrate_less_finely_but_still_to_half_a_percent():
    vine = pcc.Vine.dvine(list("abc"), [[pcc.Gumbel(3.0), pcc.Clayton(2.0)], [pcc.Frank(2.0)]])
    model = pcc.VineModel(vine)
    rows = model.sample(20, rng=0)

    def answers(one):
        rare = one.probability({"a": 0.99, "c": 0.99}, rng=0)
        return np.append(one.conditional("b", rows).ppf([0.01, 0.5]), rare)

    found = pcc.Ensemble([model] * 50).summary(answers)["mean"]
    np.testing.assert_allclose(found, answers(model), rtol=5e-3)
