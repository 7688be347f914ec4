"""The examples on missing and censored cells."""

import pytest

import pccmodels as pcc
from examples import dropping_rows, river_samples
from tests.incomplete.tables import allowing_gaps
from tests.monte_carlo import assert_rate

pytestmark = [pytest.mark.slow, allowing_gaps]


@pytest.mark.filterwarnings("ignore:The integral over the missing and censored cells is rough")
@pytest.mark.parametrize("design", dropping_rows.DESIGNS)
def test_ml_covers_when_one_column_is_missing_wherever_another_is_high(design):
    table = dropping_rows.compare(dropping_rows.DESIGNS[design], replications=150)
    for share in table["all rows: covers"] / 100:
        assert_rate(share, 150, 0.95)
    assert table["complete rows: covers"].iloc[0] < 30


def test_the_comparison_script_prints_both_designs(run):
    assert run("dropping_rows", "--replications", "1").count("all rows: covers") == 2


def test_the_river_example_finds_the_truth_and_its_shortcut_does_not(monkeypatch):
    monkeypatch.setattr("sys.argv", ["river_samples"])
    with pytest.warns(pcc.VineWarning, match="many ties|does not fit its data") as caught:
        table = river_samples.main()
    # The shortcut makes the ties, and the one poor fit.
    assert sum("does not fit its data" in str(warning.message) for warning in caught) == 1
    errors = table.sub(table["truth"], axis=0).abs().div(table["se"], axis=0)
    assert errors["estimate"].max() < 3 < errors["shortcut"].max()
    assert ((table["posterior"] - table["estimate"]).abs() < 0.6 * table["se"]).all()
