"""The sample, the copula scale, and counts of rows."""

import warnings

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import special, stats

import pccmodels as pcc
from pccmodels._data.ranks import average_ranks, count_below
from pccmodels._data.sample import Reading, Sample
from pccmodels._scales import LIMIT, from_logit, inside, to_logit

TABLE = pd.DataFrame(
    np.random.default_rng(0).normal(size=(60, 3)),
    index=pd.date_range("2020", periods=60),
    columns=["a", "b", "c"],
)


def test_a_sample_carries_names_and_index_and_is_a_copy():
    table = TABLE.copy()
    sample = Sample.read(table, ["c", "a"])
    table.iloc[:] = 0
    assert sample.names == sample.titles == ("c", "a")
    assert sample.index.equals(TABLE.index)
    np.testing.assert_array_equal(sample.values, TABLE[["c", "a"]])
    assert Sample.read(TABLE, range(3)).titles == ("a", "b", "c")


@given(st.lists(st.integers(0, 59), min_size=30, max_size=90).filter(lambda k: len(set(k)) > 12))
def test_rows_taken_keep_their_labels_and_are_ranked_by_themselves(rows):
    taken = Sample.read(TABLE).take(np.array(rows))
    assert taken.index.equals(TABLE.index[rows])
    expected = stats.rankdata(TABLE.iloc[rows], axis=0) / (len(rows) + 1)
    np.testing.assert_allclose(taken.pseudo_obs, expected)
    np.testing.assert_allclose(taken.ranked_copula_data.ends, special.logit(expected), atol=1e-14)


def test_rows_taken_are_checked_but_ties_are_warned_of_once():
    with pytest.warns(pcc.VineWarning, match="many ties") as caught:
        sample = Sample.read(TABLE.round(), reading=Reading(discrete=()))
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(sample.take(slice(40))) == 40
    with pytest.raises(ValueError, match="Column 'a' is constant"):
        sample.take(np.zeros(5, int))


def test_a_probability_is_kept_off_both_ends_alike_in_arrays_graphs_and_kernels():
    ends = np.array([0.0, 1.0])
    kept = inside(ends)
    assert 0 < kept[0] < 1e-300 and kept[1] == np.nextafter(1, 0)
    assert np.abs(to_logit(ends)).max() <= LIMIT
    far = np.array([-1e4, 1e4])
    np.testing.assert_array_equal(from_logit(far), kept)
    np.testing.assert_array_equal(from_logit(pt.constant(far)).eval(mode="FAST_COMPILE"), kept)
    independent = pcc.Vine.dvine([0, 1], pcc.Independence())
    np.testing.assert_array_equal(independent.rosenblatt(ends), kept)
    assert np.isnan(inside(np.array([np.nan]))).all()


@given(arrays(float, st.tuples(st.integers(1, 400), st.just(2)), elements=st.integers(0, 9)))
def test_rows_below_a_point_are_counted_with_or_without_ties(rows):
    points = rows[::3]
    weakly = [np.all(rows <= point, axis=1).sum() for point in points]
    strictly = [np.all(rows < point, axis=1).sum() for point in points]
    assert count_below(rows, points, strictly=False).tolist() == weakly
    assert count_below(rows, points, strictly=True).tolist() == strictly


@given(
    st.lists(
        st.sampled_from([0.0, -0.0, 1.0, 1 + 2**-52, 1 + 2**-51, -1 - 2**-52, -1.0, 5e-324])
        | st.floats(allow_nan=True, allow_infinity=True),
        min_size=1,
        max_size=40,
    )
)
def test_ranks_are_scipys_even_where_numbers_differ_in_their_last_bits(numbers):
    column = np.array(numbers)[:, None]
    expected = stats.rankdata(column, axis=0, nan_policy="omit")
    np.testing.assert_array_equal(average_ranks(column), expected)
