"""A whole model in a file."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc
from tests.formats.test_exchange import damaged

FORMAT_1 = Path(__file__).with_name("model_1.json")


def every_sort_of_column(rows=200):
    u = pcc.Vine.dvine(range(9), [[pcc.Frank(4.0)] * 8]).sample(rows, rng=0).T
    return pd.DataFrame(
        {
            "size": stats.gamma(3).ppf(u[0]),
            "rain": np.maximum(stats.norm.ppf(u[1]), 0),
            "débit": stats.genextreme(-0.1).ppf(u[2]),
            "visits": stats.poisson(2).ppf(u[3]).astype("uint8"),
            "smokes": pd.array(u[4] > 0.5, "boolean"),
            "grade": pd.cut(u[5], [0, 0.3, 0.7, 1], labels=["poor", "fair", "good"]),
            "band": pd.cut(u[6], [-np.inf, 0.2, 0.6, np.inf]),
            "stars": pd.Categorical(np.ceil(3 * u[7]).astype(int), [3, 2, 1], ordered=True),
            "cost": np.where(u[8] < 0.3, 0, stats.lognorm(1).ppf(u[8])),
        }
    )


MARGINS = {"size": "kernel", "rain": "kernel", "débit": pcc.GeneralizedExtremeValue}
MARGINS |= {"visits": pm.Poisson, "cost": pm.HurdleGamma}


@pytest.fixture(scope="module")
def model():
    data = every_sort_of_column()
    vine = pcc.Vine.dvine(data.columns, [[pcc.Nonparametric(), *[pcc.Frank()] * 7]])
    return pcc.VineModel(pcc.fit(vine, data).vine, pcc.fit_margins(data, MARGINS))


def test_a_new_process_gets_the_same_densities_draws_and_dtypes(model, tmp_path):
    model.save(tmp_path / "model.json")
    script = """
import pickle, pccmodels as pcc
model = pcc.VineModel.load("model.json")
drawn = model.sample(50, rng=1)
pickle.dump((drawn, model.logpdf(drawn)), open("results.pickle", "wb"))
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    drawn, densities = pd.read_pickle(tmp_path / "results.pickle")
    pd.testing.assert_frame_equal(drawn, model.sample(50, rng=1), check_exact=True)
    pd.testing.assert_series_equal(drawn.dtypes, every_sort_of_column().dtypes)
    np.testing.assert_array_equal(densities, model.logpdf(drawn))


def reloaded(model, folder):
    model.save(folder / "model.json")
    return pcc.VineModel.load(folder / "model.json")


@pytest.mark.parametrize("weights", [None, 1 + np.arange(100) % 3])
def test_empirical_margins(weights, tmp_path):
    data = pd.DataFrame(pcc.Gumbel(2.0).sample(100, rng=0).round(2), columns=["rain", "flow"])
    model = pcc.fit(pcc.Gumbel(), data, weights=weights).model
    drawn = (
        one.sample(20, rng=0, given={"rain": 0.5}) for one in (model, reloaded(model, tmp_path))
    )
    np.testing.assert_array_equal(*drawn)


def test_scipys_margins_and_uniform_ones(tmp_path):
    vine = pcc.Vine.dvine(range(3), pcc.Frank(2.0))
    model = pcc.VineModel(vine, [stats.gamma(2, 1, scale=3), stats.binom(n=5, p=0.2), None])
    np.testing.assert_array_equal(reloaded(model, tmp_path).sample(9, 0), model.sample(9, 0))


def test_format_1_loads_for_good():
    model = pcc.VineModel.load(FORMAT_1)
    assert model.margins["a"].cdf(1.0) == pytest.approx(stats.gamma(2, scale=1 / 3).cdf(1))
    assert model.margins["b"].cdf(2.0) == pytest.approx(stats.t(4, 1, 2).cdf(2))
    assert model.margins["c"].ppf(0.375) == pytest.approx(1.5)
    assert model.margins["d"].ppf([0.2, 0.3]).tolist() == ["no", "yes"]
    # Its bend is the identity, so it is the pilot, but for an atom at 0.
    assert model.margins["e"].sf(200.0) == pytest.approx(0.75 * np.exp(-2))
    assert model.margins["f"].cdf(0.3) == pytest.approx(0.3)
    assert model.vine.edges[0].copula.pdf(0.25, 0.25) == pytest.approx(1.125)


@pytest.mark.slow
def test_any_damage_is_a_value_error_that_names_the_file(tmp_path):
    path = tmp_path / "damaged.json"
    refused = 0
    for document in damaged(json.loads(FORMAT_1.read_text())):
        path.write_text(json.dumps(document))
        try:
            pcc.VineModel.load(path)
        except ValueError as error:
            assert "damaged.json" in str(error)
            refused += 1
    assert refused > 1000


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 99', "version 99.*Upgrade"),
        ('"alpha": 2.0', '"alpha": -2.0', "'a'.*alpha must lie"),
        ('"family": "t"', '"family": "describe"', "'b'.*no distribution 'describe'"),
        ("[1.0, 2.0, 4.0]", "[2.0, 1.0, 4.0]", "'c'.*rising order"),
        ("[1.0, 2.0, 4.0]", "[1.0, 2.0, NaN]", "'c'.*finite"),
        ("[1.5, 1.0,", "[1.7, 1.0,", "margins are not uniform"),
        ('"name": "a"', '"name": "z"', "a margin for each"),
    ],
)
def test_damage_is_named(old, new, message, tmp_path):
    path = tmp_path / "model.json"
    path.write_text(FORMAT_1.read_text().replace(old, new, 1))
    with pytest.raises(ValueError, match=message):
        pcc.VineModel.load(path)


def test_each_loader_points_to_the_other(tmp_path):
    pcc.Vine.dvine(range(2), pcc.Frank(2.0)).save(tmp_path / "vine.json")
    with pytest.raises(ValueError, match=r"Use Vine\.load"):
        pcc.VineModel.load(tmp_path / "vine.json")
    with pytest.raises(ValueError, match=r"Use VineModel\.load"):
        pcc.Vine.load(FORMAT_1)


def test_what_cannot_be_saved_leaves_the_old_file(tmp_path):
    path = tmp_path / "model.json"
    path.write_text("old")
    own = stats.rv_histogram(np.histogram([1, 2, 2, 3])).freeze()
    with pytest.raises(ValueError, match="margin of 0 cannot be saved"):
        pcc.VineModel(pcc.Frank(2.0), [own, None]).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
