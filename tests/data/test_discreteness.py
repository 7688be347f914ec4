"""Which columns are taken as discrete, and what comes back from them."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc

U = pcc.Frank(5.0).sample(400, rng=0)
LEVEL = np.digitize(U[:, 0], [0.3, 0.8])
GRADES = ["low", "middle", "high"]


def fitted(column, **options):
    return pcc.fit(pcc.Vine.dvine(["x", "y"], pcc.Frank()), table(column), **options)


def table(column):
    return pd.DataFrame({"x": column, "y": U[:, 1]})


def with_zeros(count, rows=400):
    return np.where(stats.rankdata(U[:rows, 0]) <= count, 0, U[:rows, 0])


@pytest.mark.parametrize(
    ("column", "is_discrete"),
    [
        (U[:, 0], False),
        (np.round(100 * U[:, 0]), False),
        (np.ceil(20 * U[:, 0]), True),
        (with_zeros(20), False),
        (with_zeros(21), True),
        (U[:, 0] > 0.5, True),
        (pd.Categorical(stats.rankdata(U[:, 0]), ordered=True), True),
    ],
)
def test_the_default(column, is_discrete):
    fit = fitted(column)
    assert fit.discrete == ("x",) * is_discrete
    assert ("discrete=('x',)" in repr(fit)) == is_discrete


def test_an_atom_needs_ten_rows():
    found = [pcc.fit(pcc.Frank(), np.c_[with_zeros(k, 100), U[:100, 1]]).discrete for k in (9, 10)]
    assert found == [(), (0,)]


@pytest.mark.parametrize(
    ("choice", "expected"),
    [(True, ("x", "y")), (["y"], ("y",)), ("y", ("y",)), ([0], ("x",)), (False, ())],
)
def test_a_users_choice(choice, expected):
    assert fitted(U[:, 0], discrete=choice).discrete == expected


def test_cells_of_untied_values_change_little():
    assert fitted(U[:, 0], discrete=True).params.iloc[0] == pytest.approx(
        fitted(U[:, 0]).params.iloc[0], rel=0.01
    )


def test_no_discrete_columns_means_average_ranks_and_a_warning():
    with pytest.warns(pcc.VineWarning, match=r"'x' has 3 distinct.*average rank"):
        fit = fitted(LEVEL, discrete=())
    u = stats.rankdata(table(LEVEL), axis=0) / 401
    assert fit.loglik == pytest.approx(fit.vine.loglik(u))


@pytest.mark.parametrize("options", [{}, {"margins": pm.Beta}])
def test_data_that_must_be_continuous_warn(options):
    with pytest.warns(pcc.VineWarning, match=r"'x' has 3 distinct.*discrete margins"):
        assert fitted((LEVEL + 1) / 4, method="ml", **options).discrete == ()


@pytest.mark.parametrize("flags", [{"x": True, "y": False}, [1, 0], [True, False]])
def test_flags_are_not_taken_for_names(flags):
    with pytest.raises(ValueError, match="names"):
        fitted(LEVEL, discrete=flags)


def test_a_value_that_the_column_cannot_take_is_not_given_silently():
    for column in (LEVEL > 0, pd.Categorical(10 * LEVEL, ordered=True)):
        with pytest.raises(ValueError, match=r"given\['x'\] holds 0\.5.*categories"):
            fitted(column).sample(3, given={"x": 0.5})
    with pytest.warns(pcc.VineWarning, match="whole numbers"):
        fitted(LEVEL).sample(3, given={"x": 0.5})


def test_an_unknown_name_is_refused():
    with pytest.raises(ValueError, match=r"'z'.*\['x', 'y'\]"):
        fitted(LEVEL, discrete=["z"])


@pytest.mark.parametrize(
    "column", [np.array(GRADES)[LEVEL], pd.Categorical.from_codes(LEVEL, GRADES)]
)
def test_text_without_an_order_is_refused_with_the_cure(column):
    with pytest.raises((TypeError, ValueError), match=r"(?s)'x'.*ordered"):
        fitted(column)


@pytest.mark.parametrize(
    "column",
    [
        LEVEL.astype("uint8"),
        LEVEL.astype("float32") / 10,
        pd.array(LEVEL, "Int64"),
        pd.Categorical.from_codes(LEVEL, GRADES, ordered=True),
        pd.Categorical.from_codes(LEVEL, [30, 20, 10], ordered=True),
        pd.Categorical.from_codes(2 * LEVEL, list("abcde"), ordered=True),
    ],
)
def test_only_the_order_of_levels_matters_and_draws_keep_the_dtype(column):
    fit = fitted(column)
    pd.testing.assert_series_equal(fit.params, fitted(LEVEL).params)
    original = table(column)["x"]
    drawn = fit.sample(200, rng=0)["x"]
    assert drawn.dtype == original.dtype
    assert set(drawn) == set(original)
    held = fit.sample(5, rng=0, given={"x": original[0]})
    assert (held["x"] == original[0]).all()


@pytest.mark.parametrize(
    "column",
    [LEVEL > 0, pd.array(LEVEL > 0, "boolean"), pd.Categorical(np.where(LEVEL, "yes", "no"))],
)
def test_two_levels_need_no_order(column):
    fit = fitted(column)
    pd.testing.assert_series_equal(fit.params, fitted(1.0 * (LEVEL > 0)).params)
    assert fit.sample(3, rng=0)["x"].dtype == table(column)["x"].dtype


def test_an_unknown_category_cannot_be_given():
    fit = fitted(pd.Categorical.from_codes(LEVEL, GRADES, ordered=True))
    with pytest.raises(ValueError, match=r"given\['x'\].*'top'"):
        fit.sample(3, given={"x": "top"})
