"""Multiple imputation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pccmodels as pcc
from tests.incomplete.tables import CURVED, TRIPLE, allowing_gaps, closed, with_gaps
from tests.model.gaussian import Normal

NAN, INF = np.nan, np.inf


@pytest.mark.parametrize("target", range(4))
def test_draws_follow_the_conditional_normal(target):
    normal = Normal(3, 4)
    rows = normal.model.sample(2000, rng=1)
    gappy = rows.copy()
    gappy[:, [target, target - 1]] = NAN
    [completed] = normal.model.impute(gappy, rng=2)
    seen = [k for k in range(4) if not np.isnan(gappy[0, k])]
    mean, sd = normal.given(target, rows, seen)
    assert stats.kstest((completed[:, target] - mean) / sd, "norm").pvalue > 1e-3
    np.testing.assert_array_equal(completed[:, seen], rows[:, seen])


@allowing_gaps
def test_a_censored_cell_is_drawn_within_its_interval_as_the_density_says():
    model = pcc.VineModel(CURVED, [stats.gamma(2)] * 4)
    row = {"a": 1.0, "b": closed(2, INF), "c": NAN, "d": closed(0, 1)}
    [completed] = model.impute(pd.DataFrame([row] * 3000), rng=1)
    assert (completed["b"] >= 2).all()
    assert completed["d"].between(0, 1).all()
    share = np.exp(model.loglik(row | {"b": closed(2, 3)}) - model.loglik(row))
    assert stats.binomtest((completed["b"] < 3).sum(), 3000, share).pvalue > 1e-3


@allowing_gaps
def test_a_table_comes_back_as_it_was():
    u = CURVED.sample(200, rng=1)
    table = pd.DataFrame(
        {
            "note": "kept",
            "d": pd.cut(u["d"], [0, 0.3, 0.6, 1], labels=["low", "mid", "high"]),
            "a": u["a"].astype("float32"),
            "b": (1000 * u["b"]).round().astype("Int64"),
            "c": (u["c"] > 0.5).astype("boolean"),
        }
    ).set_axis(pd.Index([f"r{k // 2}" for k in range(200)], name="id"))
    gappy = with_gaps(table, 0.1, rng=2)
    before = gappy.copy()
    model = pcc.fit(pcc.Vine.dvine(list("abcd"), pcc.Gaussian()).truncate(1), gappy).model
    tables = model.impute(gappy, draws=3, rng=3)
    pd.testing.assert_frame_equal(gappy, before)
    assert len(tables) == 3
    for completed in tables:
        assert completed[list("abcd")].notna().all(axis=None)
        pd.testing.assert_frame_equal(completed.mask(gappy.isna()), gappy)
    assert not tables[0].equals(tables[1])
    pd.testing.assert_frame_equal(model.impute(gappy, draws=3, rng=3)[2], tables[2])


def test_rows_with_nothing_or_everything_hidden():
    model = pcc.VineModel(TRIPLE)
    [completed] = model.impute(np.array([[0.1, 0.2, 0.3]] + [[NAN] * 3] * 2000), rng=1)
    assert completed[0].tolist() == [0.1, 0.2, 0.3]
    assert np.corrcoef(stats.norm.ppf(completed.T))[0, 1] == pytest.approx(0.6, abs=0.05)


def test_a_row_that_the_model_cannot_explain_warns():
    vine = pcc.Vine.dvine(range(3), [[pcc.Gaussian(0.99)] * 2])
    with pytest.warns(pcc.VineWarning, match="imputations in 1 rows are unreliable"):
        pcc.VineModel(vine).impute([[0.5, NAN, 0.5], [0.001, NAN, 0.999]], rng=1)


@pytest.mark.parametrize(
    ("row", "draws", "message"),
    [
        ([1, NAN, 1], 0, "draws must be"),
        ([1, closed(-2, -1), 1], 1, "Column 'b' has 1 intervals outside"),
        ([-1, NAN, 1], 1, "Column 'a' has 1 values"),
        ([INF, NAN, 1], 1, "infinite values"),
    ],
)
def test_bad_input(row, draws, message):
    with pytest.raises(ValueError, match=message):
        pcc.VineModel(TRIPLE, [stats.gamma(2)] * 3).impute([row], draws)


def test_other_kinds_of_table():
    model = pcc.VineModel(TRIPLE, [stats.norm(), stats.bernoulli(0.5), stats.norm()])
    [row] = model.impute({"a": 1.0, "b": NAN, "c": 0.0}, rng=0)
    assert row["b"].isin([0, 1]).tolist() == [True]
    sparse = pd.arrays.SparseArray([0.5, NAN], fill_value=0.0)
    table = pd.DataFrame({"a": [1.0, 2.0], "b": [None, True], "c": sparse})
    [completed] = model.impute(table, rng=0)
    assert completed.dtypes.equals(table.dtypes)
    assert completed.notna().all(axis=None)
    assert pd.api.types.infer_dtype(completed["b"]) == "boolean"


def test_what_a_column_cannot_hold_is_named():
    model = pcc.VineModel(TRIPLE, [stats.norm(), stats.norm(-50), stats.poisson(3)])
    table = pd.DataFrame({"a": [1.0], "b": pd.array([None], "UInt8"), "c": [2]})
    with pytest.raises(ValueError, match="'b' is UInt8"):
        model.impute(table)
    with pytest.raises(ValueError, match="'c' has 1 intervals"):
        model.impute({"a": 1.0, "b": -50.0, "c": closed(2.2, 2.8)})


def test_limits_among_or_before_the_observed_values_are_no_fault():
    data = TRIPLE.sample(100, rng=0)
    second, highest = np.sort(data["a"])[-2:]
    data.loc[data["a"].nsmallest(10).index[-2:], "a"] = [-1, (second + highest) / 2]
    data["a"] = pcc.censored(data["a"], right=data["a"].isin([-1, (second + highest) / 2]))
    [completed] = pcc.fit(TRIPLE, data, "sp").model.impute(data, rng=0)
    assert (completed["a"] >= data["a"].array.left).all()
