"""The studies behind the table of coverage and levels, on fewer samples."""

import re
from pathlib import Path

import numpy as np
import pytest

import pccmodels as pcc
from examples.reliability import in_pymc, intervals
from examples.reliability.__main__ import STUDIES, measure
from examples.reliability.designs import DESIGNS, covers
from tests.monte_carlo import assert_mean_pvalue, assert_rate, assert_spread

PAGE = (Path(__file__).parents[2] / "docs/reliability.md").read_text(encoding="utf-8")


def assert_nominal(table, nominal, slack):
    """Allow three Monte Carlo errors, beyond the points by which a finite sample may be off."""
    assert ((table["rate"] - nominal).abs() <= slack + 3 * table["error"]).all(), table


@pytest.mark.slow
def test_the_independence_test_holds_its_level_under_ties():
    assert_nominal(measure(STUDIES["independence"], "harsh", 600), 5, slack=0)
    # Those ties are too few to need the allowance. Indicators more than double tau's variance.
    indicators = np.random.default_rng(0).random((100, 2, 200)) < 0.3
    assert_rate(np.mean([pcc.independence_test(*x).pvalue <= 0.05 for x in indicators]), 100, 0.05)


def test_the_script_prints_rows_of_the_table(run):
    printed = run("reliability.__main__", "independence", "--share", "0.01")
    assert re.search(r"^\| `independence_test` \| 5 \| [\d.]+ ± [\d.]+ \|", printed, re.MULTILINE)


@pytest.mark.slow
def test_bands_are_near_their_nominal_rate():
    assert_nominal(measure(STUDIES["bands"], "mild", 60), 95, slack=1)


@pytest.mark.slow
@pytest.mark.parametrize(("study", "samples"), [("gof", 120), ("gof-pair", 200)])
def test_the_test_of_fit_holds_its_level(study, samples, monkeypatch):
    seen, real = [], pcc.gof_test

    def recording(*arguments, **options):
        seen.append(real(*arguments, **options))
        return seen[-1]

    monkeypatch.setattr(pcc, "gof_test", recording)
    table = measure(STUDIES[study], "mild", samples)
    assert_nominal(table, 5, slack=1)
    for pvalues in np.reshape([test.pvalue for test in seen], (samples, len(table))).T:
        assert_mean_pvalue(pvalues.mean(), samples, draws=19)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "design", "samples"),
    [
        ("estimators", "mild", 200),
        ("estimators", "harsh", 100),
        ("survey", "mild", 200),
        ("discrete", "mild", 50),
    ],
)
def test_intervals_cover_and_are_as_wide_as_the_estimates_vary(study, design, samples, monkeypatch):
    seen = []

    def recording(truth, ends):
        # The interval of nu is far from symmetric, so its width is no standard error.
        seen.append(ends.loc[truth.index[~truth.index.str.startswith("nu")], ["lower", "upper"]])
        return covers(truth, ends)

    monkeypatch.setattr(intervals, "covers", recording)
    table = measure(STUDIES[study], design, samples)
    assert_nominal(table, 95, slack=1)
    # That rate is a mean over the parameters, of which a correction may widen only a few.
    for method in range(len(table)):
        lower, upper = np.moveaxis(seen[method :: len(table)], -1, 0)
        assert_spread((upper - lower) / (2 * 1.96), (lower + upper) / 2, slack=0.05)


@pytest.mark.slow
def test_the_adjusted_posterior_is_as_wide_as_the_estimates_vary():
    design = DESIGNS["harsh"]._replace(rows=in_pymc.PAIR_ROWS)
    vine = design.pair(pcc.Clayton)
    rng = np.random.default_rng(0)
    tables = [design.sample(rng, vine) for _ in range(600)]
    estimates = np.array([pcc.fit(vine, table).params.iloc[0] for table in tables])
    adjusted = [
        pcc.adjust_for_ranks(*in_pymc.posterior_of(vine, table, rng)).posterior["parameters"]
        for table in tables[:12]
    ]
    means = np.array([float(draws.mean()) for draws in adjusted])
    widths = np.array([float(draws.std()) for draws in adjusted])
    # The slack is for the mean of so few widths. Unadjusted, they are a third too small.
    assert_spread(widths, estimates, slack=0.1)
    assert (abs(means - estimates[:12]) < 0.3 * widths).all()
    assert abs(estimates.mean() - vine.parameters.iloc[0]) < 0.5 * widths.mean()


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
