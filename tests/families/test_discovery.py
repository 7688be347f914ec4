"""The contract tests run on every family of the package, and on nothing else."""

import inspect
import types

import pccmodels as pcc
from tests.models import FAMILIES, find_families


def test_the_families_found_are_those_that_the_package_exports():
    public = [getattr(pcc, name) for name in pcc.__all__]
    copulas = {c for c in public if inspect.isclass(c) and issubclass(c, pcc.PairCopula)}
    assert pcc.Gaussian in FAMILIES
    with_own_tests = {pcc.Nonparametric, pcc.Signed, pcc.Varying}
    assert set(FAMILIES) == copulas - {pcc.PairCopula} - with_own_tests


def define(name, *bases, module="library.families"):
    return type(name, bases, {"__module__": module})


def test_families_are_found_however_they_are_subclassed():
    root = define("Root")
    direct = define("Direct", root)
    child = define("Child", direct)
    shared_base = define("SharedBase", root)
    through_base = define("ThroughBase", shared_base)
    two_parents = define("TwoParents", shared_base, direct)
    unexported = define("Unexported", root)
    library = types.SimpleNamespace(
        __name__="library", __all__=["Root", "Direct", "Child", "ThroughBase", "TwoParents"]
    )
    assert find_families(root, library) == [child, direct, through_base, two_parents, unexported]


def test_a_class_from_a_test_or_a_page_changes_nothing():
    root = define("Root")
    family = define("Family", root)
    outsiders = [define("OnAPage", root, module="__main__"), define("Spy", family, module="tests")]
    library = types.SimpleNamespace(__name__="library", __all__=[])
    assert all(issubclass(outsider, root) for outsider in outsiders)
    assert find_families(root, library) == [family]


def test_a_subclass_may_list_more_than_its_parameters(monkeypatch):
    monkeypatch.setattr(pcc.PairCopula, "_families", dict(pcc.PairCopula._families))

    class Described(pcc.Gumbel):
        @property
        def parameters(self):
            return {**super().parameters, "inverse": 1 / self.theta}

    assert Described(2.0).parameters == {"theta": 2.0, "inverse": 0.5}
    assert Described(2.0).logpdf(0.2, 0.3) == pcc.Gumbel(2.0).logpdf(0.2, 0.3)
