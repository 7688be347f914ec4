"""Slips that would otherwise give a wrong number, or an error from deep inside."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pccmodels as pcc

PAIRS = [[pcc.Gumbel(2, rotation=90), pcc.Gaussian(-0.5)], [pcc.Frank(3)]]
VINE = pcc.Vine.dvine(["a", "b", "c"], PAIRS)


@pytest.fixture(scope="module")
def u():
    return VINE.sample(150, rng=1)


def test_a_labelled_xarray_is_matched_by_name(u):
    shuffled = xr.DataArray(u[["c", "a", "b"]])
    assert VINE.loglik(shuffled) == VINE.loglik(u)
    pd.testing.assert_series_equal(pcc.fit(VINE, shuffled).params, pcc.fit(VINE, u).params)
    assert list(pcc.pseudo_obs(shuffled)) == ["c", "a", "b"]


@pytest.mark.parametrize("method", [VINE.score, VINE.hessian])
def test_derivatives_on_raw_data_warn(method, u):
    with pytest.warns(pcc.VineWarning, match="pseudo_obs"):
        assert not method(u + 1).any()


def test_shuffled_integer_labels_warn_and_are_read_by_position(u):
    frame = pd.DataFrame(u.to_numpy(), columns=[2, 0, 1])
    vine = pcc.Vine.dvine(range(3), PAIRS)
    with pytest.warns(pcc.VineWarning, match="sort_index"):
        assert pcc.fit(vine, frame).loglik == pcc.fit(VINE, u).loglik


def test_select_says_that_it_ignores_values(u):
    with pytest.warns(pcc.VineWarning, match="fixed"):
        pcc.select(u, families=[pcc.Gaussian(0.3)], progressbar=False)


def test_given_values_must_be_finite(u):
    fit = pcc.fit(VINE, u, fixed=None)
    with pytest.raises(ValueError, match="finite"):
        fit.sample(2, given={"a": np.inf})
    with pytest.raises(ValueError, match="finite"):
        fit.vine.sample(2, given={"a": np.nan})


def test_given_must_be_a_dict(u):
    with pytest.raises(TypeError, match="dict"):
        pcc.fit(VINE, u).sample(2, given=[("a", 0.5)])


@pytest.mark.parametrize("date", ["2020-01-31", "31/01/2020", "31.01.2020", "31-Jan-20"])
def test_dates_read_as_text_point_to_the_index(date, u):
    with pytest.raises(ValueError, match=r"'day' holds dates as text.*set_index"):
        pcc.pseudo_obs(u.assign(day=date))


def test_names_that_make_two_labels_equal():
    vine = pcc.Vine.dvine(["a,b", "c", "a", "b,c"], [[pcc.Gaussian(0.2)] * 3])
    with pytest.raises(ValueError, match="commas"):
        vine.with_parameters([0.1, 0.2, 0.3])


def test_a_per_row_pair_draws_as_many_rows():
    with pytest.raises(ValueError, match="one value for each row"):
        pcc.Gaussian([0.1, 0.5, 0.9]).sample(1)


def test_find_mle_needs_a_model():
    with pytest.raises(TypeError, match="with model"):
        pcc.find_mle()


def test_a_table_of_the_wrong_width_is_refused_before_its_margins(u):
    with pytest.raises(ValueError, match="the vine has 2 variables"):
        pcc.fit(pcc.Gaussian(), u, "ifm", margins={"a": "kernel", "b": "kernel"})
