import json
import os
from pathlib import Path

import numpy as np
import pytensor.tensor as pt
import pytest

import pccmodels as pcc
from tests.models import random_vine

FORMAT_1 = Path(__file__).with_name("format_1.json")
STORED = pcc.Vine.dvine(
    ["Zn", "Co", "Ti", "São Paulo", "K", "€"],
    [
        [
            pcc.Gaussian(0.5),
            pcc.StudentT(-0.3, 4.5),
            pcc.Clayton([0.5, 2.0], rotation=90),
            pcc.Gumbel(1.5, rotation=180),
            pcc.Tawn(0.3, 0.8, 2.5, rotation=270),
        ],
        [pcc.Frank(-2.0), pcc.Joe(1.4), pcc.Plackett(3.0), pcc.BB1(0.4, 1.3)],
        [pcc.BB6(1.2, 1.1), pcc.BB7(1.2, 0.4), pcc.BB8(3.0, 0.6, rotation=90)],
        [pcc.Independence(), pcc.Gaussian(0.1)],
    ],
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "vine.json"


def test_format_1_loads_for_good():
    """Neither this test nor its file may change: users hold files like it."""
    vine = pcc.Vine.load(FORMAT_1)
    assert vine == STORED
    assert len({type(edge.copula) for edge in vine.edges}) == 13


@pytest.mark.parametrize("names", [None, list("lkjihgfedcba")])
@pytest.mark.parametrize("trees", [0, 1, 4, 11])
def test_round_trip(path, trees, names):
    vine = random_vine(trees, 12, names=names).truncate(trees)
    vine.save(str(path))
    loaded = pcc.Vine.load(str(path))
    assert loaded == vine
    u = np.random.default_rng(0).random((10, 12))
    np.testing.assert_array_equal(loaded.logpdf(u), vine.logpdf(u))
    np.testing.assert_array_equal(loaded.rosenblatt(u), vine.rosenblatt(u))


def test_the_order_of_drawing_and_absent_values_are_kept(path):
    vine = pcc.Vine.cvine([2, 0, 1], pcc.StudentT(nu=4))
    vine.save(path)
    loaded = pcc.Vine.load(path)
    assert loaded == vine
    draws = [v.with_parameters([0.5, 4] * 3).sample(3, rng=0) for v in (vine, loaded)]
    np.testing.assert_array_equal(*draws)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le"])
def test_encodings_and_line_ends(path, encoding, newline):
    text = json.dumps(json.loads(FORMAT_1.read_bytes()), indent=1, ensure_ascii=False)
    path.write_text(text, encoding=encoding, newline=newline)
    assert pcc.Vine.load(path) == STORED


def test_a_legacy_code_page_is_read_with_a_warning(path):
    text = json.dumps(json.loads(FORMAT_1.read_bytes()), ensure_ascii=False)
    path.write_text(text, encoding="cp1252")
    with pytest.warns(pcc.VineWarning, match="Windows-1252"):
        assert pcc.Vine.load(path) == STORED


def test_a_file_cut_anywhere_is_refused(path):
    content = FORMAT_1.read_bytes().rstrip()
    for length in range(0, len(content), 37):
        path.write_bytes(content[:length])
        with pytest.raises(ValueError, match="truncated" if length else "empty"):
            pcc.Vine.load(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 99', "version 99.*Upgrade"),
        ("pccmodels.vine", "other", "not a vine saved by pccmodels"),
        ('"Joe"', '"Galambos"', "Edge 7 has the unknown family 'Galambos'"),
        ('"rho": 0.5', '"rho": 5', "Edge 1: Gaussian: rho must lie"),
        ('"rho": 0.5', '"rho": NaN', "Edge 1: Gaussian: rho must lie"),
        ('"rho": 0.5', '"rho": "0,5"', "Edge 1: rho must be a number"),
        ('"rho": 0.5', '"rho": 1' + "0" * 400, "Edge 1: rho must be a number"),
        ('"rho": 0.5', '"theta": 0.5', "Edge 1: Gaussian has the parameters"),
        ('"rotation": 180', '"rotation": 18', "Edge 4: Gumbel: rotation"),
        ('"given": ["Co"]', '"given": ["Cu"]', "'Cu', which is not among the names"),
        ('"given": ["Co"]', '"given": ["K"]', r"Zn,Ti\|K of tree 2 breaks"),
        ('"order": ["Zn"', '"order": ["Co"', "every variable once"),
    ],
    ids=lambda text: text[:20],
)
def test_a_damaged_file_is_refused_with_the_cause(path, old, new, message):
    path.write_text(FORMAT_1.read_text().replace(old, new))
    with pytest.raises(ValueError, match=f"Cannot load .*vine.json.*{message}"):
        pcc.Vine.load(path)


def test_an_absurd_size_is_refused_unread(path):
    with path.open("wb") as file:
        file.truncate(2**29)
    with pytest.raises(ValueError, match="too large"):
        pcc.Vine.load(path)
    path.write_text("[" * 10**6)
    with pytest.raises(ValueError, match="not valid JSON"):
        pcc.Vine.load(path)


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failed_save_leaves_the_old_file_whole(path, monkeypatch, step):
    def full_disk(*arguments):
        raise OSError("No space left on device")

    STORED.save(path)
    monkeypatch.setattr(os, step, full_disk)
    with pytest.raises(OSError, match="No space"):
        STORED.truncate(1).save(path)
    assert pcc.Vine.load(path) == STORED
    assert list(path.parent.iterdir()) == [path]


def test_saving_keeps_links_and_permissions(path):
    path.touch(0o640)
    link = path.with_name("link.json")
    link.symlink_to(path)
    STORED.save(link)
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o640
    assert pcc.Vine.load(path) == STORED


def test_saving_where_no_file_can_be(path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        STORED.save(path / "below.json")
    with pytest.raises(OSError, match="is a folder"):
        STORED.save(path.parent)


@pytest.mark.parametrize(("theta", "kind"), [(pt.dscalar(), "symbolic"), (np.log, "a function")])
def test_code_is_refused_with_advice(path, theta, kind):
    vine = pcc.Vine.dvine([0, 1, 2], [[pcc.Frank(1)] * 2, [pcc.Frank(theta)]])
    with pytest.raises(ValueError, match=rf"theta\[0,2\|1\] is {kind}.*with_parameters"):
        vine.save(path)
    assert not path.exists()
