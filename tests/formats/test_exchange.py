"""Exchange with pyvinecopulib and with R's VineCopula."""

import copy
import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import pyvinecopulib as pv

import pccmodels as pcc
from tests.models import FAMILIES, random_vine, rotated

SHARED = [family for family in FAMILIES if family is not pcc.Plackett]
R_EXAMPLE = (
    [[1, 0, 0], [3, 2, 0], [2, 3, 3]],
    [[0, 0, 0], [4, 0, 0], [33, 2, 0]],
    [[0, 0, 0], [1.5, 0, 0], [-2, 0.5, 0]],
    [[0, 0, 0], [0, 0, 0], [0, 4, 0]],
)


def r_pair(code, par, par2):
    cells = ([[0, 0], [value, 0]] for value in (code, par, par2))
    return pcc.Vine.from_r_matrices([[2, 0], [1, 1]], *cells)


@pytest.mark.parametrize("trees", [1, 3, 6, 11])
def test_round_trip_through_pyvinecopulib(tmp_path, monkeypatch, trees):
    names = list("lkjihgfedcba")
    vine = random_vine(trees, 12, trees, SHARED, names, strongest=0.3)
    u, model = vine.sample(20, rng=0).to_numpy(), vine.to_pyvinecopulib()
    np.testing.assert_allclose(np.log(model.pdf(u)), vine.logpdf(u), atol=1e-8)
    np.testing.assert_allclose(model.rosenblatt(u), vine.rosenblatt(u), atol=1e-9)
    model.to_file(str(tmp_path / "model.json"))
    monkeypatch.setitem(sys.modules, "pyvinecopulib", None)
    for source in (model, tmp_path / "model.json"):
        back = pcc.Vine.from_pyvinecopulib(source, vine.names)
        assert back.names == vine.names
        np.testing.assert_allclose(back.logpdf(u), vine.logpdf(u), atol=1e-11)
    with pytest.raises(ImportError, match="pip install pyvinecopulib"):
        vine.to_pyvinecopulib()


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_every_family_and_rotation_means_the_same_in_pyvinecopulib(order):
    u = np.array([[0.2, 0.7], [0.9, 0.6]])
    for pair in [*rotated(SHARED), pcc.Frank(0), pcc.Clayton(0, rotation=90)]:
        model = pcc.Vine.dvine(order, pair).to_pyvinecopulib()
        np.testing.assert_allclose(model.pdf(u), pair.pdf(*u.T[order]), rtol=1e-10)


def test_a_model_that_pyvinecopulib_selected():
    u = random_vine(0, 5).sample(200, rng=0)
    families = [pv.BicopFamily.clayton, pv.BicopFamily.frank, pv.BicopFamily.indep]
    model = pv.Vinecop.from_data(
        u, controls=pv.FitControlsVinecop(family_set=families, trunc_lvl=2)
    )
    np.testing.assert_allclose(pcc.Vine.from_pyvinecopulib(model).pdf(u), model.pdf(u), rtol=1e-9)
    structure = pcc.Structure.from_matrix(model.matrix)
    assert structure == pcc.Vine.from_pyvinecopulib(model).structure


def test_no_pair_copulas_mean_independence():
    empty = pcc.Vine.dvine([2, 0, 1], []).to_pyvinecopulib()
    for model in (pv.Vinecop(3), pv.Vinecop.from_structure(pv.DVineStructure([2, 3, 1])), empty):
        assert pcc.Vine.from_pyvinecopulib(model).logpdf([0.2, 0.7, 0.4]) == 0


@pytest.mark.parametrize(
    ("pair", "method", "message"),
    [
        (pcc.Plackett(2), "to_pyvinecopulib", "Edge a,b: .* no Plackett"),
        (pcc.StudentT(0.5, 200), "to_pyvinecopulib", "Edge a,b: .* nu only from 2 to 50"),
        (pcc.Clayton([1, 2]), "to_pyvinecopulib", r"theta\[a,b\] varies by row"),
        (pcc.Plackett(2), "to_r_matrices", "Edge a,b: .* no Plackett"),
        (pcc.Tawn(0.5, 0.5, 2), "to_r_matrices", "Edge a,b: .* psi1 or psi2 at 1"),
        (pcc.Clayton(), "to_r_matrices", r"theta\[a,b\] has no value"),
    ],
)
def test_what_the_other_side_cannot_hold_is_named(pair, method, message):
    with pytest.raises(ValueError, match=message):
        getattr(pcc.Vine.dvine(["a", "b"], pair), method)()


def test_what_we_cannot_hold_is_named():
    structure = pv.DVineStructure([1, 2])
    kernel = pv.Vinecop.from_structure(structure, pair_copulas=[[pv.Bicop(pv.BicopFamily.tll)]])
    future = SimpleNamespace(to_json=lambda: kernel.to_json().replace("TLL", "Spline"))
    with pytest.raises(ValueError, match=r"Edge 1,2 .*Spline"):
        pcc.Vine.from_pyvinecopulib(future)
    with pytest.raises(ValueError, match=r"\[2\] are discrete"):
        pcc.Vine.from_pyvinecopulib(pv.Vinecop.from_structure(structure, var_types=["c", "d"]))
    with pytest.raises(ValueError, match="edge 1,2: 41 is not a family code"):
        r_pair(41, 1, 0)


def damaged(node):
    """Every copy of a JSON document with one entry removed, or replaced by another kind."""
    yield from [None, True, -1, 10**12, 10**400, 0.5, "x", [], [[]], {}]
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            twin = copy.copy(node)
            for replacement in damaged(node[key]):
                twin[key] = replacement
                yield twin
            del twin[key]
            yield twin


@pytest.mark.parametrize("load", [pcc.Vine.load, pcc.Vine.from_pyvinecopulib])
def test_any_damaged_entry_gives_a_vine_or_a_value_error(tmp_path, load):
    vine, path = pcc.Vine.dvine([1, 2, 0], pcc.Gumbel(2)), tmp_path / "model.json"
    vine.save(path)
    text = path.read_text() if load == pcc.Vine.load else vine.to_pyvinecopulib().to_json()
    for document in damaged(json.loads(text)):
        path.write_text(json.dumps(document))
        try:
            assert load(path).names == (0, 1, 2)
        except ValueError as error:
            assert str(error).startswith("Cannot ")


def test_the_r_example():
    vine = pcc.Vine.from_r_matrices(*R_EXAMPLE)
    assert vine.logpdf([0.2, 0.7, 0.4]) == pytest.approx(0.724783906075, abs=1e-12)
    np.testing.assert_array_equal(vine.to_r_matrices(), R_EXAMPLE)
    assert pcc.Vine.from_r_matrices(*(np.flip(matrix) for matrix in R_EXAMPLE)) == vine


def test_the_r_code_of_a_rotated_bb8():
    assert r_pair(40, -3, -0.6).pdf([0.2, 0.7]) == pytest.approx(1.25262381917, abs=1e-11)


@pytest.mark.parametrize(
    ("cell", "pair"),
    [
        ((5, -2, 0), pcc.Frank(-2)),
        ((13, 2, 0), pcc.Clayton(2, rotation=180)),
        ((26, -2, 0), pcc.Joe(2, rotation=90)),
        ((27, -0.5, -2), pcc.BB1(0.5, 2, rotation=90)),
        ((18, 2, 3), pcc.BB6(2, 3, rotation=180)),
        ((39, -2, -3), pcc.BB7(2, 3, rotation=270)),
        ((104, 2, 0.3), pcc.Tawn(0.3, 1, 2)),
        ((124, -2, 0.3), pcc.Tawn(0.3, 1, 2, rotation=90)),
        ((214, 2, 0.3), pcc.Tawn(1, 0.3, 2, rotation=180)),
        ((234, -2, 0.3), pcc.Tawn(1, 0.3, 2, rotation=270)),
    ],
    ids=repr,
)
def test_r_family_codes(cell, pair):
    assert r_pair(*cell).edges == (pcc.Edge(0, 1, (), pair),)
    matrix, *cells = pcc.Vine.dvine([0, 1], pair).to_r_matrices()
    assert matrix.tolist() == [[2, 0], [1, 1]] and tuple(c[1, 0] for c in cells) == cell


@pytest.mark.parametrize("pair", [pcc.Frank(0), pcc.Clayton(0, rotation=90)], ids=repr)
def test_independence_limits_go_to_r_as_independence(pair):
    assert not pcc.Vine.dvine([0, 1], pair).to_r_matrices().family.any()


@pytest.mark.parametrize("trees", [0, 1, 3, 11])
def test_round_trip_through_r_matrices(trees):
    vine = random_vine(trees, 12, families=SHARED).truncate(trees)
    values = vine.parameters
    first, second = (values.index[values.index.str.startswith(name)] for name in ("psi1", "psi2"))
    values[first[::2]] = values[second[1::2]] = 1.0
    vine, u = vine.with_parameters(values), np.random.default_rng(0).random((20, 12))
    matrices = vine.to_r_matrices()
    pv.RVineStructure.from_matrix(matrices.matrix[::-1].astype(np.uint64))  # Raises if invalid.
    back = pcc.Vine.from_r_matrices(*matrices)
    np.testing.assert_allclose(back.logpdf(u), vine.logpdf(u), rtol=1e-11, atol=1e-11)
