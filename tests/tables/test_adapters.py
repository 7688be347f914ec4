"""Any library's table is matched by name, wherever a table is taken."""

import subprocess
import sys
from collections import namedtuple

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pccmodels as pcc

VINE = pcc.Vine.dvine(list("abc"), [[pcc.Clayton(2.0), pcc.Gumbel(1.5)], [pcc.Gaussian(-0.3)]])
U = VINE.sample(80, rng=0)
SHUFFLED = U[["c", "a", "b"]]


def columns(frame):
    return {name: column.to_numpy() for name, column in frame.items()}


def data_array(frame):
    return xr.DataArray(frame.to_numpy(), dims=("row", "name"), coords={"name": list(frame)})


LIBRARIES = {
    "polars": lambda frame: pl.DataFrame(columns(frame)),
    "lazy polars": lambda frame: pl.LazyFrame(columns(frame)),
    "pyarrow": lambda frame: pa.table(columns(frame)),
    "pyarrow batch": lambda frame: pa.record_batch(columns(frame)),
    "dask": lambda frame: dd.from_pandas(frame, npartitions=2),
    "DataArray": data_array,
    "Dataset": xr.Dataset.from_dataframe,
    "records": lambda frame: frame.to_records(index=False),
}


def observed_logp(table):
    with pm.Model() as model:
        pcc.VineCopula("u", VINE, observed=table)
    return model.logp().eval(mode="FAST_COMPILE")


CALLS = {
    "logpdf": VINE.logpdf,
    "rosenblatt": VINE.rosenblatt,
    "fit": lambda table: pcc.fit(VINE, table).params,
    "select": lambda table: pcc.select(table, families=[pcc.Frank], progressbar=False).params,
    "pseudo_obs": lambda table: pcc.pseudo_obs(table)["a"],
    "fit_margins": lambda table: pcc.fit_margins(table, "empirical")["a"].ppf(0.3),
    "model": pcc.VineModel(VINE).logpdf,
    "impute": lambda table: pcc.VineModel(VINE).impute(table)[0]["a"],
    "conditional": lambda table: pcc.VineModel(VINE).conditional("c", table).ppf([0.5]),
    "given": lambda table: VINE.sample(80, 0, table),
    "model's given": lambda table: pcc.VineModel(VINE).sample(80, 0, table),
    "regress": lambda table: pcc.regress(
        table, "b", families=[pcc.Frank], margins="empirical", progressbar=False
    ).predict(table, [0.5]),
    "observed": observed_logp,
}


@pytest.mark.parametrize("call", CALLS)
def test_every_library_gives_what_pandas_gives(call):
    expected = CALLS[call](SHUFFLED)
    for library, convert in LIBRARIES.items():
        found = CALLS[call](convert(SHUFFLED))
        assert_allclose(found, expected, err_msg=library)
        if call == "select":
            assert list(found.index) == list(expected.index)


ONCE = {
    **{call: CALLS[call] for call in ("fit", "select", "fit_margins", "impute", "observed")},
    "fit by position": lambda table: pcc.fit(
        pcc.Vine.dvine(range(3), pcc.Frank()), table, method="stepwise", margins="empirical"
    ),
    "regress": lambda table: pcc.regress(table, "b", families=[pcc.Frank], margins="empirical"),
}


@pytest.mark.parametrize("call", ONCE)
def test_a_lazy_frame_is_collected_once(call):
    collected = []

    def record(frame):
        collected.append(frame)
        return frame

    ONCE[call](pl.LazyFrame(columns(SHUFFLED)).map_batches(record))
    assert len(collected) == 1


def test_xarray_of_any_rank_is_matched_by_name():
    table = data_array(SHUFFLED)
    assert VINE.logpdf(table[0]) == VINE.logpdf(U.iloc[0])
    assert_allclose(VINE.logpdf(table.T), VINE.logpdf(U))
    batch = xr.concat([table[:40], table[40:]], "batch")
    for tables in (batch, batch.transpose("name", ...), batch.to_dataset("name")):
        assert observed_logp(tables) == pytest.approx(VINE.loglik(U))
    with pytest.raises(ValueError, match="must name 'b' once"):
        observed_logp(batch.assign_coords(name=list("cax")))


@pytest.mark.filterwarnings("ignore:The data have .* missing")
def test_categories_and_nulls_mean_what_they_do_in_pandas():
    levels = ["low", "middle", "high"]
    frame = U.assign(
        a=pd.cut(U["a"], 3, labels=levels),
        b=(U["b"] > 0.5).astype("boolean").mask(U.index < 2),
        c=(10 * U["c"]).round().astype("Int64").mask(U.index > 77),
    )
    expected = pcc.fit(VINE, frame)
    in_arrow = pa.Table.from_pandas(frame).replace_schema_metadata()
    in_polars = pl.from_arrow(in_arrow).cast({"a": pl.String}).cast({"a": pl.Enum(levels)})
    for table in (in_arrow, in_polars):
        fit = pcc.fit(VINE, table)
        assert_allclose(fit.params, expected.params)
        assert fit.sample(2, rng=0).dtypes.equals(expected.sample(2, rng=0).dtypes)
    with pytest.raises(ValueError, match="'a' holds text"):
        pcc.fit(VINE, in_polars.cast({"a": pl.String}))


def test_columns_keep_their_names():
    table = LIBRARIES["polars"](U)
    local = pcc.local_fit(pcc.Frank(), table["a"], table["b"], pl.Series("t", range(80)), 40)
    assert "against t" in repr(local)
    assert pcc.censored(table["a"], right=table["a"] > 0.5).name == "a"
    weighted = pcc.fit(VINE, table, weights=table["c"])
    assert_allclose(weighted.params, pcc.fit(VINE, U, weights=U["c"]).params)


@pytest.mark.slow
def test_polars_needs_no_pyarrow():
    code = (
        "import sys; sys.modules['pyarrow'] = None; import polars, pccmodels;"
        "print(pccmodels.pseudo_obs(polars.DataFrame({'a': [3, None, 1]}))['a'].tolist())"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert printed.strip() == str([2 / 3, np.nan, 1 / 3])


def test_series_with_one_index_in_two_orders_are_matched_by_it():
    mixed = U.sample(frac=1, random_state=0)
    assert pcc.independence_test(U["a"], mixed["b"]) == pcc.independence_test(U["a"], U["b"])
    time = pd.Series(np.arange(80.0))
    taus = [
        pcc.local_fit(pcc.Frank(), U["a"], v, x, 40).tau(10)
        for v, x in ((U["b"], time), (mixed["b"], time[::-1]))
    ]
    assert taus[0] == taus[1]
    lagged = pcc.independence_test(U["a"][1:], U["a"][:-1])
    assert lagged == pcc.independence_test(U["a"].to_numpy()[1:], U["a"].to_numpy()[:-1])


def test_integer_labels_that_are_not_positions_warn():
    with pytest.warns(pcc.VineWarning, match=r"mean positions.*rename\(columns=str\)"):
        pcc.select(U.set_axis([1, 2, 3], axis=1), families=[pcc.Frank], progressbar=False)


def test_a_slash_in_a_name_does_not_reach_arviz():
    names = ["EUR/USD", "EUR_USD"]
    data = U[["a", "b"]].set_axis(names, axis=1)
    fit = pcc.fit(pcc.Vine.dvine(names, pcc.Frank()), data, "ifm", margins=pm.Normal)
    posterior = fit.to_arviz(200, rng=0).posterior
    assert not any("/" in name for name in posterior.data_vars)
    assert posterior["EUR_USD.mu_"].mean() == pytest.approx(fit.params["EUR/USD.mu"], abs=0.01)
    assert posterior["EUR_USD.mu"].mean() == pytest.approx(fit.params["EUR_USD.mu"], abs=0.01)


def test_another_variable_of_a_dataset_adds_no_axis():
    dataset = xr.Dataset.from_dataframe(SHUFFLED).assign(depth=("z", [0.1, 0.2, 0.3]))
    assert_allclose(VINE.logpdf(dataset), VINE.logpdf(U))


@pytest.mark.parametrize(
    "table",
    [
        list(SHUFFLED.itertuples(index=False)),
        SHUFFLED.to_dict("records"),
        SHUFFLED.to_records(index=False).astype([(name, ">f8") for name in SHUFFLED]),
        xr.DataArray(
            SHUFFLED.to_numpy(), dims=("row", "k"), coords={"name": ("k", list(SHUFFLED))}
        ),
    ],
    ids=["named tuples", "dicts", "big-endian records", "names beside the index"],
)
def test_names_are_found_wherever_a_table_keeps_them(table):
    assert_allclose(VINE.logpdf(table), VINE.logpdf(U))
    assert pcc.select(table, trees=1).vine.names == ("c", "a", "b")


def test_one_row_is_matched_by_name_or_refused():
    row = SHUFFLED.iloc[0]
    for named in (row, row.to_dict(), next(SHUFFLED.itertuples(index=False))):
        assert_allclose(VINE.logpdf(named), VINE.logpdf(U.to_numpy()[0]))
    with pytest.raises(ValueError, match="no column 'c'"):
        VINE.logpdf(row.rename({"c": "C"}))


def test_a_shuffled_column_is_matched_by_its_index():
    def shuffled(column):
        return column.sample(frac=1, random_state=0)

    pair = pcc.Clayton(2.0)
    for method in (pair.logpdf, pair.cdf, pair.hfunc1, pair.hfunc2, pair.hinv1, pair.hinv2):
        assert_allclose(method(U["a"], shuffled(U["b"])), method(U["a"], U["b"]))
    weighted = pcc.fit(VINE, U, weights=shuffled(U["c"]).to_xarray())
    assert_allclose(weighted.params, pcc.fit(VINE, U, weights=U["c"].to_numpy()).params)
    flags = U["a"] > 0.8
    found = pcc.censored(U["a"], right=shuffled(flags).to_xarray())
    assert found.equals(pcc.censored(U["a"], right=flags))


def test_a_vine_warns_of_integer_labels_too():
    with pytest.warns(pcc.VineWarning, match="integer labels mean positions"):
        pcc.Vine.dvine(range(3), pcc.Frank(2.0)).loglik(U.set_axis([2, 0, 1], axis=1))


def named_tuple(row):
    return namedtuple("Row", row.index)(*row)


@pytest.mark.parametrize("convert", [pd.Series, dict, named_tuple, pd.Series.to_xarray])
def test_each_row_of_a_list_is_matched_by_its_own_names(convert):
    rows = [convert(row[::-1] if k % 2 else row) for k, row in SHUFFLED.iterrows()]
    assert_allclose(VINE.logpdf(rows), VINE.logpdf(U))
    assert_allclose(pcc.VineModel(VINE).logpdf(rows), VINE.logpdf(U))
    assert_allclose(pcc.fit(VINE, rows).params, pcc.fit(VINE, U).params)


def test_rows_keep_their_labels_and_must_all_have_names():
    rows = [row for _, row in SHUFFLED[::-1].iterrows()]
    pd.testing.assert_frame_equal(VINE.rosenblatt(rows), VINE.rosenblatt(U[::-1]))
    assert_allclose(VINE.logpdf(list(SHUFFLED.to_records(index=False))), VINE.logpdf(U))
    with pytest.raises(ValueError, match="position 0 has no names"):
        VINE.logpdf([[0.1, 0.2, 0.3], *rows])
    with pytest.raises(ValueError, match="more than one value under the same name"):
        VINE.logpdf([pd.Series([0.1, 0.2, 0.3, 0.4], list("abca"))])


LEVELS = ["low", "middle", "high"]
GRADED = U.assign(a=pd.cut(U["a"], 3, labels=LEVELS))


def test_a_categorical_of_polars_has_no_order_in_any_version(monkeypatch):
    # Before polars 1.32, Narwhals says that the order of first appearance is one.
    monkeypatch.setattr("narwhals.stable.v2.is_ordered_categorical", lambda series: True)
    table = pl.DataFrame(GRADED.to_dict("list")).cast({"a": pl.Categorical})
    with pytest.raises(ValueError, match="'a' has 3 categories with no order"):
        pcc.fit(VINE, table)
    answers = pl.Series(["yes", "no", "no"], dtype=pl.Categorical)
    assert pcc.pseudo_obs(answers).tolist() == [0.75, 0.375, 0.375]


def test_an_arrow_dictionary_is_a_category_wherever_it_stands():
    expected = pcc.fit(VINE, GRADED)
    in_arrow = pa.Table.from_pandas(GRADED)
    frame = in_arrow.to_pandas(types_mapper=pd.ArrowDtype)
    cases = [frame["a"], frame["a"].array, in_arrow["a"].combine_chunks()]
    for table in [frame, *({**U, "a": column} for column in cases)]:
        fit = pcc.fit(VINE, table)
        assert_allclose(fit.params, expected.params)
        assert list(fit.sample(1, rng=0)["a"].cat.categories) == LEVELS
    assert isinstance(frame["a"].dtype, pd.ArrowDtype)
    nominal = pa.array(GRADED["a"].tolist()).dictionary_encode()
    with pytest.raises(ValueError, match="'a' has 3 categories with no order"):
        pcc.fit(VINE, U.assign(a=pd.arrays.ArrowExtensionArray(nominal)))


def test_an_unused_column_may_hold_anything():
    in_polars = LIBRARIES["polars"](U).with_columns(x=pl.lit(2**62, pl.Int128) * 4)
    in_arrow = pa.Table.from_pandas(U.assign(x=pd.cut(U["a"], 3)))
    in_arrow = in_arrow.append_column("y", pa.array([(1, 2, 3)] * 80, pa.month_day_nano_interval()))
    in_arrow = in_arrow.append_column("z", pa.array([2**30] * 80, pa.date32()))
    for table in (in_polars, in_arrow):
        assert_allclose(pcc.fit(VINE, table).params, pcc.fit(VINE, U).params)
    with pytest.raises(ValueError, match=r"'z' holds values that cannot be converted.*date32"):
        pcc.pseudo_obs(in_arrow.select(["a", "z"]))


def test_wide_integers_and_arrow_intervals_are_read():
    for values in ([3, 1, 2], [2**100, -(2**100), 0]):
        assert pcc.pseudo_obs(pl.Series(values, dtype=pl.Int128)).tolist() == [0.75, 0.25, 0.5]
    for column in (pd.cut(U["a"], 3), pcc.censored(U["a"].clip(upper=0.9), right=U["a"] > 0.9)):
        frame = U.assign(a=column)
        options = {"method": "ml", "margins": None} if column.dtype == "interval" else {}
        found = pcc.fit(VINE, pa.Table.from_pandas(frame), **options)
        assert_allclose(found.params, pcc.fit(VINE, frame, **options).params)


def test_a_data_tree_is_read_at_its_own_node():
    tree = xr.DataTree.from_dict({"seen": xr.Dataset.from_dataframe(SHUFFLED)})
    assert_allclose(VINE.logpdf(tree["seen"]), VINE.logpdf(U))
    assert_allclose(pcc.VineModel(VINE).logpdf(tree["seen"]), VINE.logpdf(U))
    assert_allclose(VINE.logpdf(xr.Variable(("row", "name"), U.to_numpy())), VINE.logpdf(U))
    with pytest.raises(ValueError, match=r"no variables of its own.*\['seen'\]"):
        VINE.logpdf(tree)
