"""A user's class comes back as the same model, or is refused."""

import json

import numpy as np
import pytest

import pccmodels as pcc

U = np.random.default_rng(0).random((20, 2))


@pytest.fixture(autouse=True)
def forget_classes(monkeypatch):
    monkeypatch.setattr(pcc.PairCopula, "_families", dict(pcc.PairCopula._families))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "vine.json"


def define(name, base, **members):
    return type(name, (base,), {"__module__": __name__, **members})


def vine_of(pair):
    return pcc.Vine.dvine([0, 1], pair)


def assert_is(vine, pair):
    np.testing.assert_allclose(vine.logpdf(U), pair.logpdf(*U.T))


@pytest.mark.parametrize("holder", [vine_of, pcc.VineModel])
def test_another_family_under_a_built_in_name_is_not_saved(path, holder):
    with pytest.raises(ValueError, match=r"Edge 0,1: Your class Gumbel.*Rename"):
        holder(define("Gumbel", pcc.Frank)(3.0)).save(path)
    assert not path.exists()
    vine_of(pcc.Gumbel(3.0)).save(path)
    assert "fingerprint" not in path.read_text()
    assert pcc.Vine.load(path) == vine_of(pcc.Gumbel(3.0))


def test_a_built_in_family_may_be_extended_under_its_own_name(path):
    known = dict(pcc.PairCopula._families)
    vine = vine_of(define("Gumbel", pcc.Gumbel)(3.0, rotation=90))
    vine.save(path)
    assert pcc.Vine.load(path) == vine
    pcc.PairCopula._families.update(known)
    assert pcc.Vine.load(path) == vine_of(pcc.Gumbel(3.0, rotation=90))


@pytest.mark.parametrize("theta", [3.0, None, np.linspace(2, 3, 20)])
def test_each_definition_of_a_name_comes_back(path, theta):
    for copula in [define("Mine", base) for base in (pcc.Frank, pcc.Gumbel, pcc.Clayton)]:
        vine_of(copula(theta)).save(path)
        assert json.loads(path.read_text())["version"] == 1
        assert pcc.Vine.load(path) == vine_of(copula(theta))


def test_a_class_that_has_changed_since_is_refused(path):
    vine_of(define("Mine", pcc.Frank)(3.0)).save(path)
    del pcc.PairCopula._families["Mine"]  # As in a new process.
    define("Mine", pcc.Gumbel)
    with pytest.raises(ValueError, match=r"Edge 1 was saved from a class Mine with another"):
        pcc.Vine.load(path)
    define("Mine", pcc.Frank)
    assert_is(pcc.Vine.load(path), pcc.Frank(3.0))


def test_a_file_with_no_fingerprint_needs_one_meaning_of_the_name(path):
    vine_of(pcc.Frank(3.0)).save(path)
    path.write_text(path.read_text().replace("Frank", "Mine"))
    define("Mine", pcc.Frank)
    latest = define("Mine", pcc.Frank)
    assert pcc.Vine.load(path) == vine_of(latest(3.0))
    define("Mine", pcc.Gumbel)
    with pytest.raises(ValueError, match="defined more than once"):
        pcc.Vine.load(path)


def test_only_the_declared_parameters_are_saved(path):
    listed = property(lambda pair: {"theta": pair.theta, "inverse": 1 / pair.theta})
    vine = vine_of(define("Described", pcc.Gumbel, parameters=listed)(2.0))
    vine.save(path)
    assert pcc.Vine.load(path) == vine


def test_a_subclass_is_exported_only_if_it_is_its_parent():
    plain = vine_of(define("Plain", pcc.Tawn)(0.5, 1.0, 2.0))
    assert_is(pcc.Vine.from_r_matrices(*plain.to_r_matrices()), pcc.Tawn(0.5, 1.0, 2.0))
    assert_is(pcc.Vine.from_pyvinecopulib(plain.to_pyvinecopulib()), pcc.Tawn(0.5, 1.0, 2.0))
    logpdf = staticmethod(lambda u, v, psi1, psi2, theta: pcc.Frank._logpdf(u, v, theta))
    other = vine_of(define("Other", pcc.Tawn, _logpdf=logpdf)(0.5, 1.0, 2.0))
    for export in (other.to_r_matrices, other.to_pyvinecopulib):
        with pytest.raises(ValueError, match="no Other family like yours"):
            export()
