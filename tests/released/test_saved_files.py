"""A file that the release saved loads as the vine that was saved."""

import json

import numpy as np
import pytest

import pccmodels as pcc
from tests.released.record import FOLDER, SAVED


@pytest.mark.parametrize("name", SAVED)
def test_a_file_loads_as_the_vine_that_was_saved(name):
    assert pcc.Vine.load(FOLDER / name) == SAVED[name]


@pytest.mark.parametrize("name", ["format_1_families.json", "format_1_positions.json"])
def test_a_loaded_vine_draws_the_same_rows(name):
    # Equal vines may still draw their variables in different orders.
    loaded = pcc.Vine.load(FOLDER / name)
    np.testing.assert_array_equal(loaded.sample(4, rng=0), SAVED[name].sample(4, rng=0))


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("format_2_nonparametric.json", pcc.Vine),
        ("model_1_margins.json", pcc.VineModel),
        ("model_1_ranks.json", pcc.VineModel),
    ],
)
def test_a_file_is_written_again_whole_and_in_its_own_version(name, kind, tmp_path):
    kind.load(FOLDER / name).save(tmp_path / name)
    released, again = (json.loads((f / name).read_text("utf-8")) for f in (FOLDER, tmp_path))
    assert again == released
