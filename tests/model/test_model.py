"""A model's density, draws and transform, and how it reads new rows."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc
from tests import mixed
from tests.estimation.test_discrete import assert_frequencies
from tests.model import answers
from tests.model.gaussian import Normal

GRADES = pd.CategoricalDtype(["low", "middle", "high"], ordered=True)


@pytest.fixture(scope="module")
def graded():
    u = pcc.Frank(5.0).sample(400, rng=0)
    grade = pd.Categorical.from_codes(np.digitize(u[:, 0], [0.3, 0.8]), dtype=GRADES)
    data = pd.DataFrame({"grade": grade, "cost": stats.gamma(3).ppf(u[:, 1])})
    return data, pcc.select(data, families=[pcc.Frank], margins="kernel", progressbar=False).model


def test_the_density_is_the_multivariate_normals():
    normal = Normal(0, 4)
    rows = 3 * normal.model.sample(20, rng=0)
    expected = normal.of([0, 1, 2, 3]).logpdf(rows)
    np.testing.assert_allclose(normal.model.logpdf(rows), expected, rtol=1e-9)
    assert normal.model.loglik(rows) == pytest.approx(expected.sum())


def test_discrete_rows_have_their_masses():
    np.testing.assert_allclose(np.exp(answers.MODEL.logpdf(answers.OUTCOMES)), answers.masses())


@pytest.mark.parametrize("method", ["ml", "stepwise"])
def test_a_fits_model_has_its_likelihood_and_its_draws(method):
    data = mixed.table(200)
    fit = pcc.fit(mixed.VINE, data, method, mixed.MARGINS)
    assert fit.model.loglik(data) == pytest.approx(fit.loglik)
    assert (fit.model.vine, fit.model.names) == (fit.vine, fit.vine.names)
    assert fit.model.margins["count"].parameters == {"mu": fit.params["count.mu"]}
    again = pickle.loads(pickle.dumps(pcc.VineModel(fit.vine, fit.model.margins)))
    pd.testing.assert_frame_equal(again.sample(5, rng=1), fit.sample(5, rng=1))


def test_the_three_sorts_of_margin_agree():
    rows = [[1.5, 3], [0.2, 0]]
    by_scipy = pcc.VineModel(pcc.Gumbel(2.0), [stats.gamma(2, scale=1 / 3), stats.poisson(2)])
    by_pymc = pcc.VineModel(pcc.Gumbel(2.0), [pm.Gamma.dist(2, 3), pm.Poisson.dist(2)])
    np.testing.assert_allclose(by_scipy.logpdf(rows), by_pymc.logpdf(rows))
    np.testing.assert_allclose(by_scipy.sample(50, rng=0), by_pymc.sample(50, rng=0))
    uniform = pcc.VineModel(pcc.Gumbel(2.0))
    assert uniform.logpdf([0.2, 0.7]) == pytest.approx(pcc.Gumbel(2.0).logpdf(0.2, 0.7))


def test_a_row_outside_a_support_has_no_density():
    model = pcc.VineModel(pcc.Gumbel(2.0), [pm.Gamma.dist(2, 3), pm.Poisson.dist(2)])
    rows = [[-1, 1], [1, -1], [1, 0.5], [np.inf, 1], [1, np.inf], [1, 1]]
    assert np.isneginf(model.logpdf(rows)).tolist() == [True] * 5 + [False]


def test_an_empirical_margin_has_no_density():
    model = pcc.fit(mixed.VINE, mixed.table(100)).model
    with pytest.raises(ValueError, match=r"'size'.*no density.*'kernel'"):
        model.logpdf(mixed.table(5))


def test_new_rows_are_matched_by_name_and_by_label(graded):
    data, model = graded
    expected = model.logpdf(data[:3])
    backwards = data["grade"].cat.reorder_categories(GRADES.categories[::-1])
    for rows in (
        data[:3].iloc[:, ::-1].assign(other=1),
        data[:3].astype({"grade": str}),
        data.assign(grade=backwards)[:3],
        data[:3].to_dict("list"),
        data[:3].to_numpy(),
    ):
        np.testing.assert_array_equal(model.logpdf(rows), expected)
    np.testing.assert_array_equal(model.logpdf(data.iloc[0]), expected[:1])
    assert model.conditional("grade", {"cost": [0.1, 12]}).ppf(0.5).tolist() == ["low", "high"]
    assert model.probability(upper={"grade": "middle"}) == pytest.approx(
        (data["grade"] != "high").mean()
    )


def test_what_is_wrong_with_new_rows_is_named(graded):
    data, model = graded
    with pytest.raises(ValueError, match=r"'grade'.*'top'.*categories"):
        model.logpdf({"grade": "top", "cost": 1.0})
    with pytest.raises(ValueError, match="no column 'cost'"):
        model.logpdf(data[["grade"]])
    with pytest.raises(ValueError, match=r"'cost'.*text"):
        model.logpdf(data.assign(cost="dear"))


def test_single_precision_atoms_meet_the_numbers_that_a_user_types():
    x = np.arange(300) % 3 / np.float32(10)
    data = pd.DataFrame({"x": x.astype("float32"), "y": np.arange(300) % 7})
    model = pcc.fit(pcc.Vine.dvine(["x", "y"], pcc.Independence()), data).model
    assert model.probability(upper={"x": 0.1}) == pytest.approx(2 / 3)
    assert model.margins["x"].logpdf(0.1) == pytest.approx(-np.log(3))


def test_series_are_matched_by_their_index():
    model = pcc.VineModel(pcc.Independence())
    low, high = pd.Series([0.1, 0.5], ["p", "q"]), pd.Series([0.6, 0.4], ["q", "p"])
    np.testing.assert_allclose(model.probability({0: low}, {0: high}), [0.3, 0.1])


def test_values_beyond_reach_warn():
    model = pcc.VineModel(pcc.Gaussian(0.7), [pm.Normal.dist(), pm.LogNormal.dist()])
    with pytest.warns(pcc.VineWarning, match=r"given\[0\] is so far in a tail"):
        model.conditional(1, {0: 100.0})
    with pytest.warns(pcc.VineWarning, match="Column 1 has 1 values outside"):
        model.rosenblatt([[0.0, -1.0]])


def test_a_pair_copula_takes_its_names_from_the_data():
    data = pd.DataFrame(pcc.Gumbel(2.0).sample(200, rng=0), columns=["rain", "flow"])
    fit = pcc.fit(pcc.Gumbel(), data, "ifm", pm.Beta)
    for model in (fit.model, pcc.VineModel(fit.vine, pcc.fit_margins(data, pm.Beta))):
        assert model.loglik(data.iloc[:, ::-1]) == pytest.approx(fit.loglik)
        assert model.probability({"rain": 0.9}) == model.probability({0: 0.9})


@pytest.mark.parametrize(
    ("given", "inside"),
    [
        ({"a": pd.Interval(0, 2)}, lambda a, b, c: (a > 0) & (a <= 2)),
        ({"a": pd.Interval(0, 2, "left"), "b": 1}, lambda a, b, c: (a < 2) & (b == 1)),
        (
            {"a": pd.Interval(2, np.inf, "both"), "c": pd.Interval(-np.inf, 2, "neither")},
            lambda a, b, c: (a >= 2) & (c < 2),
        ),
    ],
)
def test_draws_within_intervals_have_the_right_frequencies(given, inside):
    drawn = answers.MODEL.sample(4000, rng=0, given=given)
    assert (drawn.dtypes == "int64").all()
    masses = answers.masses() * inside(*answers.OUTCOMES.T)
    assert_frequencies(drawn.to_numpy(), [range(3), range(1), range(4)], masses)


def test_draws_given_a_far_exceedance():
    model = pcc.VineModel(pcc.Gaussian(0.6), [stats.norm(), stats.norm()])
    x, y = model.sample(4096, rng=0, given={0: pd.Interval(9, np.inf)}, quasi=True).T
    assert stats.kstest(x, stats.truncnorm(9, np.inf).cdf).statistic < 1e-3
    assert stats.kstest(y - 0.6 * x, stats.norm(0, 0.8).cdf).statistic < 1e-3


def test_an_interval_without_probability_is_refused():
    with pytest.raises(ValueError, match=r"given\['b'\].*no probability"):
        answers.MODEL.sample(5, given={"b": pd.Interval(1, 5)})


@pytest.mark.parametrize("given", [None, {0: 0.3}])
def test_quasi_random_draws_are_more_even(given):
    vine = pcc.Vine.dvine(range(3), pcc.Clayton(2.0))
    for source in (vine, pcc.VineModel(vine)):
        levels = vine.rosenblatt(source.sample(1024, rng=0, given=given, quasi=True))[:, 2]
        assert stats.kstest(levels, "uniform").statistic <= 1 / 1024 + 1e-9
        assert source.sample(0, quasi=True).shape == (0, 3)


def test_the_rosenblatt_transform_gives_independent_uniforms():
    drawn = answers.MODEL.sample(20_000, rng=0).set_axis(range(5, 20_005))
    uniforms = answers.MODEL.rosenblatt(drawn, rng=0)
    assert uniforms.index.equals(drawn.index)
    counts = np.histogramdd(uniforms.to_numpy(), bins=4, range=[(0, 1)] * 3)[0]
    assert stats.chisquare(counts.ravel()).pvalue > 0.001
    normal = Normal(0, 3)
    rows = normal.model.sample(5, rng=0)
    expected = normal.model.vine.rosenblatt(stats.norm(normal.mean, normal.sd).cdf(rows))
    np.testing.assert_allclose(normal.model.rosenblatt(rows), expected)


def test_it_is_immutable():
    with pytest.raises(AttributeError, match="immutable"):
        answers.MODEL.vine = None
    answers.MODEL.margins.clear()
    assert list(answers.MODEL.margins) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("pair", "margins", "message"),
    [
        (pcc.Gumbel(), None, "no value"),
        (pcc.Nonparametric(), None, "no estimate"),
        (pcc.Gumbel(2.0), [stats.norm()], "list of 2"),
        (pcc.Gumbel(2.0), [stats.norm, stats.norm], "frozen SciPy"),
        (pcc.Gumbel(2.0), [stats.gamma(-1), None], "one valid number"),
        (pcc.Gumbel(2.0), [stats.norm([[0, 1]]), None], "one valid number"),
        (pcc.Gumbel(2.0), [pm.Cauchy.dist(0, 1), None], "must be one of"),
    ],
)
def test_what_makes_no_model_is_refused(pair, margins, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pcc.VineModel(pair, margins)


def test_shuffled_integer_labels_warn_since_a_fit_reads_them_otherwise():
    model = pcc.VineModel(pcc.Clayton(2.0, rotation=90))
    rows = pd.DataFrame([[0.2, 0.6]])
    with pytest.warns(pcc.VineWarning, match="matched by those labels"):
        assert model.logpdf(rows[[1, 0]]) == model.logpdf(rows)
