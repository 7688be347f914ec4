"""Rows are matched by their labels where both sides have some, and otherwise by position."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pccmodels as pcc

VINE = pcc.Vine.dvine(["a", "b"], pcc.Gaussian(-0.8))
MODEL = pcc.VineModel(VINE)
SHUFFLED = VINE.sample(80, rng=0).sample(frac=1, random_state=0)
PLAIN = SHUFFLED.reset_index(drop=True)
WEIGHTS = SHUFFLED["a"] ** 4

COLUMNS = {
    "polars": lambda column: pl.Series(column.to_numpy()),
    "chunked Arrow": lambda column: pa.chunked_array([column.to_numpy()]),
    "Arrow": lambda column: pa.array(column.to_numpy()),
    "xarray": lambda column: xr.DataArray(column.to_numpy()),
    "NumPy": lambda column: column.to_numpy(),
}


def regression(table, response, weights):
    options = {"families": [pcc.Gaussian], "margins": "empirical", "progressbar": False}
    return pcc.regress(table, response, weights=weights, **options).params


ON_TWO_COLUMNS = {
    "fit": lambda a, b: pcc.fit(VINE, {"a": a, "b": b}).params,
    "logpdf": lambda a, b: VINE.logpdf({"a": a, "b": b}),
    "model": lambda a, b: MODEL.logpdf({"a": a, "b": b}),
    "impute": lambda a, b: MODEL.impute({"a": a, "b": b})[0],
    "given": lambda a, b: MODEL.sample(80, 0, {"a": a, "b": b}),
    "bounds": lambda a, b: MODEL.probability({"a": a}, {"b": b}, rng=0),
    "two arguments": lambda a, b: pcc.independence_test(a, b).statistic,
    "weights": lambda a, b: pcc.fit(VINE, {"a": a, "b": PLAIN["b"].values}, weights=b).params,
    "one margin": lambda a, b: pcc.fit_margins(a, "empirical", weights=b).popitem()[1].ppf(0.5),
}


@pytest.mark.parametrize("call", ON_TWO_COLUMNS.values(), ids=ON_TWO_COLUMNS)
def test_a_column_with_no_index_goes_by_position(call):
    expected = call(PLAIN["a"].to_numpy(), PLAIN["b"].to_numpy())
    for library, convert in COLUMNS.items():
        assert_allclose(call(SHUFFLED["a"], convert(PLAIN["b"])), expected, err_msg=library)
        assert_allclose(call(convert(PLAIN["a"]), SHUFFLED["b"]), expected, err_msg=library)


@pytest.mark.parametrize("convert", COLUMNS.values(), ids=COLUMNS)
def test_flags_with_no_index_go_by_position(convert):
    flags = SHUFFLED["b"] > 0.5
    for values, right in [(SHUFFLED["a"], convert(flags)), (convert(PLAIN["a"]), flags)]:
        found = pcc.censored(values, right=right)
        assert np.isinf(found.array.right).tolist() == flags.tolist()


@pytest.mark.parametrize("convert", COLUMNS.values(), ids=COLUMNS)
def test_a_covariate_goes_by_position_unless_both_sides_have_labels(convert):
    def tau(u, v, x):
        return pcc.local_fit(pcc.Frank(), u, v, x, bandwidth=40).tau([10, 70])

    time = pd.Series(np.arange(80.0), SHUFFLED.index)
    expected = tau(*PLAIN.to_numpy().T, time.to_numpy())
    assert_allclose(tau(SHUFFLED["a"], SHUFFLED["b"], convert(time)), expected)
    assert_allclose(tau(convert(PLAIN["a"]), convert(PLAIN["b"]), time), expected)


@pytest.mark.parametrize(
    "table",
    [
        pl.DataFrame(PLAIN.to_dict("list")),
        pa.table(PLAIN.to_dict("list")),
        PLAIN.to_dict("list"),
        PLAIN.to_dict("records"),
        PLAIN.to_records(index=False),
        xr.DataArray(PLAIN.to_numpy(), dims=("row", "name"), coords={"name": ["a", "b"]}),
        PLAIN.to_numpy(),
    ],
    ids=["polars", "Arrow", "dict", "dicts", "records", "xarray", "NumPy"],
)
def test_a_table_with_no_index_goes_by_position(table):
    weights = WEIGHTS.to_numpy()
    expected = pcc.fit(VINE, PLAIN, weights=weights).params
    assert_allclose(pcc.fit(VINE, table, weights=WEIGHTS).params, expected)
    response = 0 if type(table) is np.ndarray and table.ndim == 2 else "a"
    assert_allclose(regression(table, response, WEIGHTS), regression(PLAIN, "a", weights))
    assert_allclose(VINE.logpdf(table, SHUFFLED / 2), VINE.logpdf(PLAIN, PLAIN / 2))
    assert_allclose(VINE.logpdf(SHUFFLED**0.5, table), VINE.logpdf(PLAIN**0.5, PLAIN))


def test_series_are_matched_by_label_beside_a_column_that_has_none():
    table = {"a": SHUFFLED["a"], "b": SHUFFLED["b"].sort_index(), "c": pl.Series(range(80))}
    assert_allclose(pcc.pseudo_obs(table), pcc.pseudo_obs(PLAIN.assign(c=range(80))))
    [completed] = MODEL.impute(table)
    pd.testing.assert_frame_equal(completed, SHUFFLED.assign(c=range(80)))


def test_columns_of_unequal_length_are_not_padded():
    with pytest.raises(ValueError, match="same length"):
        pcc.pseudo_obs({"a": pl.Series([1, 2, 3]), "b": pl.Series([1, 2])})


def test_a_result_has_real_labels():
    [completed] = MODEL.impute(pl.DataFrame(PLAIN.to_dict("list")))
    found = pcc.fit(VINE, completed, weights=completed["a"][::-1])
    assert_allclose(found.params, pcc.fit(VINE, PLAIN, weights=PLAIN["a"].to_numpy()).params)


@pytest.mark.parametrize("levels", [[None], ["day"], ["site", None]], ids=repr)
def test_an_index_stays_one_through_parquet(tmp_path, levels):
    frame = SHUFFLED[SHUFFLED["a"] > 0.2]
    index = pd.MultiIndex.from_arrays([frame.index] * len(levels), names=levels)
    frame = frame.set_axis(index if len(levels) > 1 else index.get_level_values(0))
    frame.to_parquet(tmp_path / "rows.parquet")
    tables = [pq.read_table(tmp_path / "rows.parquet"), pa.RecordBatch.from_pandas(frame)]
    if levels == [None]:  # Polars drops the record of an index that has a name.
        tables.append(pl.read_parquet(tmp_path / "rows.parquet"))
    for table in tables:
        pd.testing.assert_frame_equal(pcc.pseudo_obs(table), pcc.pseudo_obs(frame))


def test_a_stored_index_may_be_asked_for_by_name():
    assert_allclose(VINE.logpdf(pa.Table.from_pandas(PLAIN.set_index("a"))), VINE.logpdf(PLAIN))


def test_the_levels_of_a_stacked_dataset_stay_labels(monkeypatch):
    grid = {name: (("x", "y"), PLAIN[name].to_numpy().reshape(8, 10)) for name in PLAIN}
    stacked = xr.Dataset(grid, {"x": range(8), "y": range(10)}).stack(place=("x", "y"))
    to_dataframe = xr.Dataset.to_dataframe

    def as_in_early_2025(dataset):
        frame = to_dataframe(dataset)
        return frame.assign(**{key: frame.index.get_level_values(key) for key in "xy"})

    for version in (to_dataframe, as_in_early_2025):
        monkeypatch.setattr(xr.Dataset, "to_dataframe", version)
        found = pcc.pseudo_obs(stacked)
        assert found.index.names == ["x", "y"]
        assert_allclose(found, pcc.pseudo_obs(PLAIN))
