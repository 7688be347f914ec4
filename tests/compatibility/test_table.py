"""The manual's table of what works with what is true, and what works agrees with its own draws."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pccmodels as pcc
from tests.compatibility.cases import CALLS, DATA, MODELS, Case, cell, works

PAGE = Path(__file__).parents[2] / "docs" / "compatibility.md"
DRAWS = 40_000
BATCHES = 100  # Their means are independent, even along a path.
QUICK = {
    ("With covariates", "continuous"),
    ("Over time", "clustered"),
    ("With factors", "weighted"),
}
CASES = [
    pytest.param(kind, data_kind, marks=() if (kind, data_kind) in QUICK else pytest.mark.slow)
    for kind in MODELS
    for data_kind in DATA
]


def refused_in_the_manual():
    """Read the table: the kinds of data that are refused, by call and by kind of model."""
    lines = [line.strip("| ").split(" | ") for line in PAGE.read_text().splitlines()]
    header, *rows = (line for line in lines if len(line) == 1 + len(MODELS))
    texts = pd.DataFrame(rows, columns=header).set_index("Call")
    refused = texts.map(lambda text: [name for name in DATA if text == "no" or name in text])
    assert (refused.map(cell) == texts).all(axis=None)
    return refused


def test_the_table_has_every_call_and_kind_of_model():
    table = refused_in_the_manual()
    assert (list(table.index), list(table.columns)) == (list(CALLS), list(MODELS))


def assert_mean(terms, expected):
    means = np.asarray(terms, float).reshape(BATCHES, -1).mean(axis=1)
    error = means.std(ddof=1) / np.sqrt(BATCHES)
    assert abs(means.mean() - expected) < 4 * error
    assert error < 0.03 * expected  # Else the check would have no power.


def check_probabilities(model, draws, given, other):
    """A box's probability is its share of the draws."""
    a, bound = draws["a"].quantile(0.6), draws[other].quantile(0.7)
    found = model.probability({"a": a}, {other: bound}, rng=1, given=given)
    assert_mean((draws["a"] > a) & (draws[other] <= bound), found.item())


def check_conditionals(model, draws, given, other):
    """Where another variable is high, the mean conditional CDF is a share of the draws."""
    a = draws["a"].median()
    is_high = draws[other] > draws[other].quantile(0.6)
    values = draws[other][is_high].quantile((np.arange(40) + 0.5) / 40).to_numpy()
    found = model.conditional("a", {other: values, **given}).cdf(a)
    assert_mean(is_high & (draws["a"] <= a), found.mean() * is_high.mean())


def check_density(model, draws, given):
    """Over the draws in a box, the mean of 1 / density is the box's volume. An atom's is 1."""
    rows = draws[list(model.names)]
    reciprocals = np.exp(-model.logpdf(rows.assign(**given)))
    low, high = rows.quantile(0.2), rows.quantile(0.8)
    ranges_of_b = [(0, 0), (0.9, 1.6)] if low["b"] == 0 else [(low["b"], high["b"])]
    for low["b"], high["b"] in ranges_of_b:
        sides = high - low + (rows.dtypes.map(pd.api.types.is_integer_dtype) | (low == high))
        is_inside = ((rows >= low) & (rows <= high)).all(axis=1)
        assert_mean(is_inside * reciprocals, sides.prod())


def check_conditional_density(model, draws, given):
    """Given all the rest, a variable's density is proportional to the joint one."""
    path = draws[list(model.names)][:2].assign(**given)
    values = draws["a"].quantile([0.1, 0.5, 0.9], interpolation="lower").to_numpy()
    joint = [model.logpdf(path.assign(a=[path["a"][0], value]))[1] for value in values]
    found = model.conditional("a", draws[1:2].assign(**given)).logpdf(values)
    np.testing.assert_allclose(np.diff(found), np.diff(joint), atol=1e-3)


def answers(model, draws, given):
    rows = draws[list(model.names)][:3].assign(**given)
    return [
        model.sample(5, rng=1, given=given).to_numpy(float),
        model.logpdf(rows),
        model.probability({"a": 1, "b": 1}, rng=1, given=given),
        model.conditional("a", rows).ppf([0.1, 0.9]),
    ]


@pytest.mark.filterwarnings("ignore:The model is of a panel")  # Its draws are one series.
@pytest.mark.parametrize(("kind", "data_kind"), CASES)
def test_a_combination_is_as_the_table_says(kind, data_kind, tmp_path, brief_bootstrap):
    case = Case(kind, data_kind)
    expected = refused_in_the_manual()[kind].map(lambda refused: data_kind not in refused)
    assert {call: works(case, call) for call in CALLS} == expected.to_dict()
    if not expected['`fit`, "stepwise"']:
        return

    model = case.fit.model
    given = {"x": 0.5} if case.has_covariates else {}
    draws = model.sample(DRAWS + 1, rng=1, given=given)
    if kind == "Over time":
        draws = draws.join(draws.shift(fill_value=1).add_suffix("(-1)"))
    draws = draws[1:].reset_index(drop=True)
    for other in draws.columns.intersection(["b", "c", "b(-1)"]):
        check_probabilities(model, draws, given, other)
        check_conditionals(model, draws, given, other)
    check_density(model, draws, given)
    check_conditional_density(model, draws, given)
    model.save(tmp_path / "model.json")
    loaded = pcc.VineModel.load(tmp_path / "model.json")
    np.testing.assert_equal(answers(loaded, draws, given), answers(model, draws, given))
