"""The studies behind the table of coverage and levels, on fewer samples."""

import re
from pathlib import Path

import numpy as np
import pytest

from examples.reliability.__main__ import STUDIES, measure
from examples.reliability.designs import DESIGNS

PAGE = (Path(__file__).parents[2] / "docs/reliability.md").read_text(encoding="utf-8")


def assert_nominal(table, nominal, slack):
    """Allow three Monte Carlo errors, beyond the points by which a finite sample may be off."""
    assert ((table["rate"] - nominal).abs() <= slack + 3 * table["error"]).all(), table


def test_the_independence_test_holds_its_level_under_ties():
    assert_nominal(measure(STUDIES["independence"], "harsh", 600), 5, slack=0)


def test_the_script_prints_rows_of_the_table(run):
    printed = run("reliability.__main__", "independence", "--share", "0.01")
    assert re.search(r"^\| `independence_test` \| 5 \| [\d.]+ ± [\d.]+ \|", printed, re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "design", "samples"),
    [
        ("estimators", "mild", 200),
        ("estimators", "harsh", 100),
        ("survey", "mild", 200),
        ("discrete", "mild", 50),
        ("bands", "mild", 60),
        ("clayton", "harsh", 60),
        ("gof", "mild", 120),
        ("gof-pair", "mild", 200),
    ],
)
def test_a_study_is_near_its_nominal_rate(study, design, samples):
    table = measure(STUDIES[study], design, samples)
    assert_nominal(table, float(STUDIES[study].nominal), slack=1)


@pytest.mark.slow
def test_vuongs_test_holds_its_level_and_clarkes_warns():
    table = measure(STUDIES["rivals"], "harsh", 300)
    assert_nominal(table.iloc[:2], 5, slack=1)
    assert table["warns"].tolist() == [0, 0, 100]


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_every_study_runs_and_has_its_rows_in_the_manual(study):
    for name in STUDIES[study].experiment(DESIGNS["mild"], np.random.default_rng(0)):
        assert f"| {name} |" in PAGE
