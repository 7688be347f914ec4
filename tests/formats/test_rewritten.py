"""Files that other programs have written out again, or damaged."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from hypothesis import given, settings
from hypothesis import strategies as st

import pccmodels as pcc

PAIRS = [[pcc.Clayton(2, rotation=90), pcc.StudentT(0.5, 4)], [pcc.Frank(3)]]
VINE = pcc.Vine.dvine([1, 2, 0], PAIRS)
NAMED = pcc.Vine.dvine(["Zürich", "b", "c"], PAIRS)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A folder, and for each reader the bytes of a sound file."""
    folder = tmp_path_factory.mktemp("files")
    data = NAMED.sample(30, rng=0)
    data["b"] = pd.cut(data["b"], [0, 0.5, 0.75, 1])
    data["c"] = (5 * data["c"]).astype(int)
    margins = pcc.fit_margins(data, {"Zürich": "kernel", "b": "empirical", "c": "auto"})
    pcc.VineModel(NAMED, margins).save(folder / "model.json")
    VINE.save(folder / "vine.json")
    VINE.to_pyvinecopulib().to_file(str(folder / "theirs.json"))
    return folder, {name: (folder / f"{name}.json").read_bytes() for name in READERS}


READERS = {
    "vine": pcc.Vine.load,
    "model": pcc.VineModel.load,
    "theirs": pcc.Vine.from_pyvinecopulib,
}


def respelled(node, spell):
    """Write JSON with the keys in reverse, and every number as `spell` has it."""
    if isinstance(node, dict):
        entries = (f"{json.dumps(k)} :{respelled(node[k], spell)}" for k in reversed(node))
        return "{" + ",\r\n\t".join(entries) + "}"
    if isinstance(node, list):
        return "[" + ",".join(respelled(item, spell) for item in node) + "]"
    return spell(node) if type(node) in (int, float) else json.dumps(node, ensure_ascii=False)


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("spell", [lambda x: repr(float(x)), "{:.17g}".format, "{:.16E}".format])
def test_a_file_written_out_again_is_the_same_model(saved, reader, spell):
    folder, contents = saved
    path = folder / "again.json"
    path.write_text(respelled(json.loads(contents[reader]), spell), encoding="utf-16", newline="")
    before, after = map(READERS[reader], (folder / f"{reader}.json", path))
    draws = [pd.DataFrame(model.sample(20, rng=0)) for model in (before, after)]
    pd.testing.assert_frame_equal(*draws, check_exact=True)
    after.save(path)
    before.save(folder / "first.json")
    assert path.read_bytes() == (folder / "first.json").read_bytes()


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=4,
)


def with_an_entry_replaced(node, data):
    if not (isinstance(node, dict | list) and node) or data.draw(st.integers(0, 7)) == 7:
        return data.draw(VALUES)
    key = data.draw(st.sampled_from(list(node if isinstance(node, dict) else range(len(node)))))
    node[key] = with_an_entry_replaced(node[key], data)
    return node


def with_bytes_replaced(content, data):
    start = data.draw(st.integers(0, len(content)))
    stop = start + data.draw(st.integers(0, 40))
    return content[:start] + data.draw(st.binary(max_size=4)) + content[stop:]


@pytest.mark.parametrize("reader", READERS)
@settings(max_examples=250)
@given(st.data())
@pytest.mark.slow
def test_any_damage_gives_a_model_or_a_value_error_that_names_the_file(saved, reader, data):
    folder, contents = saved
    if data.draw(st.booleans()):
        content = with_bytes_replaced(contents[reader], data)
    else:
        content = json.dumps(with_an_entry_replaced(json.loads(contents[reader]), data)).encode()
    path = folder / "damaged.json"
    path.write_bytes(content)
    try:
        with warnings.catch_warnings(action="ignore", category=pcc.VineWarning):
            assert len(READERS[reader](path).names) == 3
    except ValueError as error:
        assert "damaged.json" in str(error)


def test_a_key_that_stands_twice_is_refused(saved):
    folder, contents = saved
    path = folder / "twice.json"
    path.write_bytes(contents["vine"].replace(b'"theta": 2.0', b'"theta": 2.0, "theta": 9'))
    with pytest.raises(ValueError, match="'theta' stands twice"):
        pcc.Vine.load(path)


def test_text_and_cbor_in_place_of_a_json_file(saved):
    folder, contents = saved
    from_text = pcc.Vine.from_pyvinecopulib(contents["theirs"].decode())
    assert from_text == pcc.Vine.from_pyvinecopulib(folder / "theirs.json")
    with pytest.raises(ValueError, match="text of a JSON document"):
        pcc.Vine.load(contents["vine"].decode())
    path = str(folder / "theirs.cbor")
    VINE.to_pyvinecopulib().to_file(path)
    with pytest.raises(ValueError, match=r"theirs.cbor is binary CBOR.*from_file"):
        pcc.Vine.from_pyvinecopulib(path)
    assert pcc.Vine.from_pyvinecopulib(pv.Vinecop.from_file(path)) == from_text


@pytest.mark.parametrize("rotation", [0, 90])
@pytest.mark.parametrize(
    ("family", "values", "code"),
    [
        (pcc.Joe, [1], 0),
        (pcc.BB1, [0, 2], 4),
        (pcc.BB7, [2, 0], 6),
        (pcc.BB7, [1, 0], 0),
        (pcc.Tawn, [0.4, 1 - 1e-8, 2], 4),
        (pcc.Tawn, [0.4, 0.5, 1], 0),
    ],
)
def test_the_end_of_a_range_is_exported_as_the_equal_family(family, values, code, rotation):
    vine = pcc.Vine.dvine([0, 1], family(*values, rotation=rotation))
    u = np.array([[0.2, 0.7], [0.9, 0.6]])
    matrices = vine.to_r_matrices()
    assert matrices.family[1, 0] % 10 == code
    np.testing.assert_allclose(pcc.Vine.from_r_matrices(*matrices).pdf(u), vine.pdf(u), rtol=1e-6)
    np.testing.assert_allclose(vine.to_pyvinecopulib().pdf(u), vine.pdf(u), rtol=1e-6)


def test_two_degrees_of_freedom_are_refused_for_r():
    with pytest.raises(ValueError, match=r"Edge 0,1: .*nu only above 2"):
        pcc.Vine.dvine([0, 1], pcc.StudentT(0.5, 2)).to_r_matrices()


def test_a_scipy_margin_with_an_open_end_is_saved(tmp_path):
    from scipy import stats

    margins = [stats.truncnorm(0, float("inf")), stats.norm()]
    pcc.VineModel(pcc.Gaussian(0.5), margins).save(tmp_path / "model.json")
    opened = pcc.VineModel.load(tmp_path / "model.json")
    assert opened.margins[0].cdf(1.0) == pytest.approx(margins[0].cdf(1.0))
