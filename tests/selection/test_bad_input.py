"""Awkward data and wrong options."""

import numpy as np
import pandas as pd
import pytest

import pccmodels as pcc

FEW = [pcc.Independence, pcc.Gaussian, pcc.Clayton]
ON_COLUMNS = [pcc.independence_test, pcc.rank_families]


def select(data, structure="rvine", families=FEW, **options):
    return pcc.select(data, structure, families, **options, progressbar=False)


@pytest.fixture
def data():
    x = np.random.default_rng(0).normal(size=(200, 4)).cumsum(axis=1)
    return pd.DataFrame(x, columns=list("abcd"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(b=5), "'b' is constant"),
        (lambda d: d.assign(b=d.a), "'a' and 'b' are perfectly dependent"),
        (lambda d: d.assign(b=-d.a), "'a' and 'b' are perfectly dependent"),
        (lambda d: d.assign(b=np.nan), "200 in column 'b'|'b' has no observed value"),
        (lambda d: d.assign(b=d.b.mask(d.index < 1, np.inf)), "infinite values: 1 in column 'b'"),
        (lambda d: d.assign(b="1,5"), "'b' holds text"),
        (lambda d: d.assign(b=pd.date_range("2000", periods=200)), "'b' holds dates"),
        (lambda d: d[:1], "1 row"),
        (lambda d: d[:0], "0 rows"),
    ],
)
def test_bad_data_are_refused_by_name(data, change, message):
    bad = change(data)
    calls = [select, pcc.plots.pairs, lambda d: select(d, pcc.Structure.dvine(list("abcd")))]
    calls.append(lambda d: pcc.rank_families(d.a, d.b))
    if "perfectly" not in message:
        calls.append(lambda d: pcc.independence_test(d.a, d.b))
    for call in calls:
        with pytest.raises(ValueError, match=message):
            call(bad)


def test_missing_values_are_counted_by_column(data):
    data.iloc[:2, 0] = data.iloc[5:8, 3] = np.nan
    with pytest.warns(pcc.VineWarning, match=r"5 missing .* 2 in column 'a', 3 in column 'd'"):
        select(data)


@pytest.mark.parametrize("function", ON_COLUMNS)
@pytest.mark.parametrize(
    ("u", "v", "message"),
    [
        ([1, 2, 3], [1, "1,5", 2], "'v' holds text, such as '1,5'"),
        (np.array(["1", "2", "3"]), [1, 3, 2], "'u' holds text"),
        ([1, 2, 3], pd.Series(["a", "b", "c"]), "'v' holds text"),
        (pd.Series([5, 5, 5], name=0), [1, 2, 3], "Column 0 is constant"),
        ([1, 2, 3], [1, None, 2], "1 in column 'v'"),
        ([1, 2, 3], np.ma.masked_equal([1, 9, 2], 9), "1 in column 'v'"),
        ([1, 2, 3], [1, 2], "equal length"),
        ([[1, 2], [3, 4]], [[1, 2], [3, 4]], "equal length"),
    ],
)
def test_bad_columns_are_named(function, u, v, message):
    with pytest.raises(ValueError, match=message):
        function(u, v)


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x.astype(int),
        lambda x: x.astype(np.float32),
        lambda x: pd.DataFrame(x).astype("Float64"),
        np.ndarray.tolist,
        np.asfortranarray,
        lambda x: x.repeat(2, axis=1)[:, ::2],
        read_only,
    ],
)
def test_other_number_types(data, convert):
    x = (1e4 * data.to_numpy()).round()
    given = convert(x.copy())
    assert select(given).vine == select(x).vine
    u, v = (given[k] if isinstance(given, pd.DataFrame) else convert(x.T)[k] for k in (0, 1))
    assert pcc.independence_test(u, v) == pcc.independence_test(*x.T[:2])
    assert pcc.rank_families(u, v, FEW).equals(pcc.rank_families(*x.T[:2], FEW))
    np.testing.assert_array_equal(np.asarray(given, float), x)


@pytest.mark.parametrize("structure", ["rvine", "cvine", "dvine"])
def test_ties_warn_and_do_not_depend_on_the_order_of_rows(data, structure):
    fits = []
    for rows in (data.round(), data.round().sample(frac=1, random_state=0)):
        with pytest.warns(pcc.VineWarning, match="many ties"):
            fits.append(select(rows, structure, discrete=()))
    assert list(fits[0].params.index) == list(fits[1].params.index)
    np.testing.assert_allclose(fits[0].params, fits[1].params, rtol=1e-8)


def test_a_monotone_change_of_scale_changes_nothing(data):
    assert select(data.assign(a=data.a**3)).vine == select(data).vine


@pytest.mark.filterwarnings("ignore:The fit did not converge")
@pytest.mark.parametrize("rows", [2, 3, 8])
@pytest.mark.parametrize("structure", ["rvine", "cvine", "dvine"])
@pytest.mark.filterwarnings("ignore:The ranks bias")
def test_fewer_rows_than_parameters(rows, structure):
    x = np.random.default_rng(0).normal(size=(rows, 7))
    with pytest.warns(pcc.VineWarning, match=f"only {rows} rows"):
        fit = select(x, structure, [pcc.Gaussian, pcc.Clayton])
    u = np.vstack([pcc.pseudo_obs(x), np.random.default_rng(1).random((20, 7))])
    assert np.isfinite(fit.loglik) and not np.isnan(fit.vine.logpdf(u)).any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("truth", [pcc.Gumbel(40.0), pcc.Clayton(60.0, rotation=90)], ids=repr)
def test_very_strong_dependence(truth):
    with pytest.warns(pcc.VineWarning, match="The ranks bias"):
        fit = select(truth.sample(500, rng=0), families=None)
    assert fit.converged and fit.vine.edges[0].copula.tau == pytest.approx(truth.tau, abs=0.01)


@pytest.mark.parametrize("options", [{}, {"trees": "auto"}])
@pytest.mark.filterwarnings("ignore:The truncation leaves out")
def test_a_selection_with_no_parameters(data, options):
    fit = select(data, families=[pcc.Independence], **options)
    assert fit.loglik == fit.aic == 0 and fit.cov.shape == (0, 0) and fit.summary().empty
    assert fit.sample(3, rng=0).shape == (3, 4)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"structure": "vine"}, ValueError, "'rvine', 'cvine', 'dvine'"),
        ({"structure": pcc.Structure.dvine(list("abz"))}, ValueError, "no column 'z'"),
        ({"criterion": "AIC"}, ValueError, "criterion"),
        ({"families": []}, ValueError, "empty"),
        ({"families": ["gumbel"]}, TypeError, "pcc.Gumbel"),
        ({"families": [pcc.PairCopula]}, TypeError, "pcc.Gumbel"),
        ({"independence_level": 5}, ValueError, "independence_level"),
        ({"trees": -1}, ValueError, "trees"),
        ({"trees": "all"}, ValueError, "trees"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
    ],
)
def test_wrong_options(data, options, error, message):
    with pytest.raises(error, match=message):
        select(data, **options)


def test_one_column_is_refused(data):
    with pytest.raises(ValueError, match="at least two"):
        select(data[["a"]])
