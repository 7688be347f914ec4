import importlib
from pathlib import Path

import pytest


@pytest.fixture
def quickstart(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    monkeypatch.chdir(tmp_path)
    return importlib.import_module("quickstart")


@pytest.mark.filterwarnings("ignore:The chains may not have converged")
@pytest.mark.filterwarnings("ignore:The vine's parameters are far from linear")  # Without tuning.
def test_it_prints_the_table_and_saves_the_figure(quickstart, brief_sampling, capsys):
    table = quickstart.main()
    printed = capsys.readouterr().out
    assert all(name in printed for name in (*quickstart.CURRENCIES, "r_hat", "ess_bulk"))
    assert table.loc[table.index.str.startswith("rho"), "se"].between(0.005, 0.05).all()
    assert Path("quickstart.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_posterior_agrees_with_maximum_likelihood(quickstart):
    table = quickstart.main()
    assert table["r_hat"].max() < 1.01
    regular = table[~table.index.str.startswith("nu")]
    assert ((regular["mean"] - regular["estimate"]).abs() < 0.5 * regular["se"]).all()
