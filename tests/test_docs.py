"""The manual's code runs, and its reference lists what the package offers."""

import re
from pathlib import Path

import pytest

import pccmodels as pcc
from pccmodels._margins.family import MarginFamily

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


@pytest.mark.filterwarnings("ignore:The chains may not have converged")
@pytest.mark.filterwarnings("ignore:The vine's parameters are far from linear")  # Without tuning.
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_a_pages_code_runs(page, tmp_path, monkeypatch, brief_sampling):
    import matplotlib.pyplot as plt

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pcc.PairCopula, "_families", dict(pcc.PairCopula._families))
    monkeypatch.setattr(MarginFamily, "by_name", dict(MarginFamily.by_name))
    namespace = {"__name__": "__main__"}
    for block in BLOCK.findall(page.read_text(encoding="utf-8")):
        exec(compile(block, page.name, "exec"), namespace)
    plt.close("all")
    assert namespace["pcc"] is pcc


def test_the_reference_lists_every_public_name():
    listed = set(
        re.findall(r"^::: pccmodels\.(\S+)", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    )
    assert listed == {*pcc.__all__, "sklearn"}


def test_the_lower_bounds_are_those_that_are_tested():
    import tomllib

    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    pinned = [line for line in (ROOT / ".ci/oldest.txt").read_text().splitlines() if line[0] != "#"]
    assert [line.replace(">=", "==") for line in declared] == pinned
