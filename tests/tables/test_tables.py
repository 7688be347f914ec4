from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

import pccmodels as pcc
from pccmodels._data.checks import check_uniform
from pccmodels._data.sample import Reading, Sample

NAMES = ("a", "b", "c")


@pytest.fixture
def values():
    return np.random.default_rng(0).normal(size=(200, 3))


@given(arrays(float, st.tuples(st.integers(1, 12), st.integers(1, 3))))
def test_pseudo_obs_are_average_ranks_over_n_plus_one(x):
    expected = stats.rankdata(x, axis=0, nan_policy="omit") / ((~np.isnan(x)).sum(axis=0) + 1)
    np.testing.assert_array_equal(pcc.pseudo_obs(x), expected)


@pytest.mark.parametrize(
    "column",
    [
        [2, 2, np.nan, 7],
        [2, Decimal(2), None, 7],
        pd.Series([2, 2, pd.NA, 7], dtype="Int64"),
        np.ma.masked_equal([2, 2, -99, 7], -99),
    ],
)
def test_pseudo_obs_skips_missing_values(column):
    np.testing.assert_array_equal(pcc.pseudo_obs(column), [0.375, 0.375, np.nan, 0.75])


def test_pseudo_obs_keeps_labels():
    frame = pd.DataFrame({"x": [3, 1, 2], "y": [1e-20, 2e-20, 3e-20]}, index=list("pqr"))
    expected = pd.DataFrame({"x": [0.75, 0.25, 0.5], "y": [0.25, 0.5, 0.75]}, index=list("pqr"))
    pd.testing.assert_frame_equal(pcc.pseudo_obs(frame), expected)
    pd.testing.assert_series_equal(pcc.pseudo_obs(frame["x"]), expected["x"])


def test_number_types_agree_and_stay_unchanged():
    whole = np.random.default_rng(0).integers(1000, size=(30, 2))
    read_only = whole.astype(float)
    read_only.flags.writeable = False
    for data in [
        whole.copy(),
        whole.astype(np.float32),
        whole.astype(">f8"),
        whole.astype(object),
        whole.tolist(),
        np.asfortranarray(whole, float),
        np.repeat(read_only, 2, axis=0)[::2],
        read_only,
        pd.DataFrame(whole, dtype="Float64"),
    ]:
        np.testing.assert_array_equal(pcc.pseudo_obs(data), stats.rankdata(whole, axis=0) / 31)
        np.testing.assert_array_equal(np.array(data, float), whole)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pd.DataFrame({"x": [1, 2], "day": pd.date_range("2020", periods=2)}), "'day' holds dates"),
        (np.array(["2020", "2021"], "datetime64[ns]"), "holds dates"),
        (np.array([1, 2], "timedelta64[ns]"), "Timedelta"),
        ({"x": ["1,5", "2,5"]}, "'x' holds text, such as '1,5'.*decimal"),
        ({"x": ["1.5", "2.5", "-"]}, "such as '-'"),
        ([[1.0, 2.0], [3.0, "four"]], "Column 1 holds text, such as 'four'"),
        (np.array([1j, 2j]), "complex"),
        ([[1, 2], [3]], "differ in length"),
        (np.zeros((2, 2, 2)), "a column or a table"),
    ],
)
def test_what_is_not_a_table_of_numbers_is_explained(data, message):
    with pytest.raises(ValueError, match=message):
        pcc.pseudo_obs(data)


def test_a_repeated_column_name_is_refused(values):
    with pytest.raises(ValueError, match="more than one column named 'a'"):
        Sample.read(pd.DataFrame(values, columns=["a", "b", "a"]), ("a", "b"))


def test_sound_data_pass_and_are_ranked(values):
    expected = stats.rankdata(values, axis=0) / 201
    np.testing.assert_array_equal(Sample.of(values, NAMES).pseudo_obs, expected)


@pytest.mark.parametrize(
    ("middle", "message"),
    [
        (lambda x: 5, r"'b' is constant \(all 5\)"),
        (lambda x: x, "'a' and 'b' are perfectly dependent"),
        (lambda x: -x, "'a' and 'b' are perfectly dependent"),
        (np.exp, "'a' and 'b' are perfectly dependent"),
        (lambda x: np.where(x == x[0], np.inf, x * x), "infinite values: 1 in column 'b'"),
    ],
)
def test_a_degenerate_column_is_named(values, middle, message):
    values[:, 1] = middle(values[:, 0])
    with pytest.raises(ValueError, match=message):
        Sample.of(values, NAMES)


def test_missing_cells_are_counted_by_column(values):
    values[:2, 0] = values[5:8, 2] = np.nan
    with pytest.raises(ValueError, match=r"5 missing .* 2 in column 'a', 3 in column 'c'"):
        Sample.of(values, NAMES)


@pytest.mark.parametrize("rows", [0, 1])
def test_too_few_rows(values, rows):
    with pytest.raises(ValueError, match="fewer than two rows"):
        Sample.of(values[:rows], NAMES)


def test_ties_warn_and_do_not_depend_on_the_order_of_rows(values):
    values[:, 2] = np.sign(values[:, 2])
    with pytest.warns(pcc.VineWarning, match="'c' has 2 distinct values"):
        forward, backward = (
            Sample.of(x, NAMES, Reading(discrete=())).pseudo_obs for x in (values, values[::-1])
        )
    np.testing.assert_array_equal(forward, backward[::-1])


def test_ranks_over_n_and_raw_data_are_not_uniforms(values):
    with pytest.raises(ValueError, match=r"1 in column 'a'.*pseudo_obs"):
        check_uniform(stats.rankdata(values, axis=0) / 200, NAMES)
    with pytest.raises(ValueError, match="pseudo_obs"):
        check_uniform(values, NAMES)
