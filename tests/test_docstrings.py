"""Every public function and class says what it returns, and has an example that runs."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import pccmodels as pcc
from pccmodels import sklearn

PUBLIC = {name: getattr(pcc, name) for name in pcc.__all__ if name != "plots"} | {
    f"{module.__name__.removeprefix('pccmodels.')}.{name}": getattr(module, name)
    for module in (pcc.plots, sklearn)
    for name in module.__all__
}
FUNCTIONS = [name for name, value in PUBLIC.items() if not inspect.isclass(value)]


def has_section(value, title):
    return re.search(rf"^{title}\n-+$", inspect.cleandoc(value.__doc__), re.MULTILINE) is not None


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_says_what_it_returns(name):
    assert has_section(PUBLIC[name], "Returns")


@pytest.mark.filterwarnings("ignore:The chains may not have converged")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_run(name, tmp_path, monkeypatch, brief_sampling):
    monkeypatch.chdir(tmp_path)
    assert has_section(PUBLIC[name], "Examples")
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    report = []
    for docstring in doctest.DocTestFinder().find(PUBLIC[name], name, globs={}):
        runner.run(docstring, out=report.append)
    plt.close("all")
    assert runner.tries > 0
    assert not runner.failures, "".join(report)
