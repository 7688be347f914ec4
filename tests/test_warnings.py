"""Every warning has a code, comes once in a call, and is kept by the estimate."""

import ast
import copy
import dataclasses
import pickle
import re
import typing
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pccmodels as pcc
from pccmodels._jobs import in_threads
from pccmodels._warnings import Code, Diagnostic, as_warnings, warn, warns_once

ROOT = Path(__file__).parents[1]
CODES = set(typing.get_args(Code))


@pytest.fixture
def table():
    data = pcc.Vine.dvine(["a", "b", "c"], pcc.Gaussian(0.4)).sample(200, rng=0)
    data.iloc[:5, 0] = np.nan
    return data


def test_the_troubleshooting_page_explains_every_code_once():
    page = (ROOT / "docs" / "troubleshooting.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| `([a-z-]+)` \|", page, re.MULTILINE)) == sorted(CODES)


def test_every_code_is_in_use():
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / "pccmodels").rglob("*.py"))
    nodes = (node for text in sources if "warn(" in text for node in ast.walk(ast.parse(text)))
    calls = (n for n in nodes if isinstance(n, ast.Call) and getattr(n.func, "id", "") == "warn")
    assert {call.args[0].value for call in calls} == CODES


def test_a_warning_begins_as_released_and_ends_with_its_code(table):
    with pytest.warns(pcc.VineWarning) as caught:
        pcc.select(table, progressbar=False)
    [record] = caught
    assert record.category is pcc.VineWarning
    assert record.filename == __file__
    assert re.fullmatch(
        r"The data have 5 missing values .* \[missing-values\]", str(record.message)
    )
    again = pickle.loads(pickle.dumps(record.message))
    assert (again.code, again.concerns, str(again)) == (
        "missing-values",
        ("a",),
        str(record.message),
    )


def test_a_filter_can_pick_one_code(table):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".*\[missing-values\]")
        pcc.select(table, progressbar=False)
        with pytest.raises(pcc.VineWarning, match="few-rows"):
            pcc.select(table.head(15), trees=1, progressbar=False)


def test_one_call_gives_a_code_once_and_names_all_that_it_concerns():
    model = pcc.VineModel(pcc.Vine.dvine(["a", "b", "c"], pcc.Frank(2)), [stats.expon()] * 3)
    with pytest.warns(pcc.VineWarning) as caught:
        model.rosenblatt({"a": [-1, 1], "b": [1, 1], "c": [1, -2]})
    [record] = caught
    assert record.message.concerns == ("a", "c")
    expected = (
        r"Column 'a' has 1 [^.]*\. Column 'c' has 1 [^.]*\. Drop them[^.]*\. \[outside-support\]"
    )
    assert re.fullmatch(expected, str(record.message))


def test_merging_loses_no_advice_and_no_name():
    unlike = [Diagnostic("outliers", "One. Do this."), Diagnostic("outliers", "Two. Do that.")]
    assert str(*as_warnings(unlike)) == "One. Do this. Two. Do that. [outliers]"
    many = [Diagnostic("outliers", f"In {k}. Look.", (k,)) for k in range(10)]
    assert str(*as_warnings(many)).endswith("In 7. Look. This also concerns 8, 9. [outliers]")


def test_a_fit_keeps_its_warnings_even_if_they_were_filtered_out(table):
    weights = np.r_[np.full(5, 1e3), np.ones(195)]
    with warnings.catch_warnings(action="ignore"):
        fit = pcc.fit(pcc.Gaussian(), table[["b", "c"]], weights=weights, discrete=())
        before = [warning.code for warning in fit.diagnostics]
        fit.summary()
        fit.summary()
    after = [warning.code for warning in fit.diagnostics]
    assert "few-effective-rows" not in before
    assert after[: len(before)] == before
    assert after.count("few-effective-rows") == 1
    assert all(isinstance(warning, pcc.VineWarning) for warning in fit.diagnostics)
    assert pcc.fit(pcc.Gaussian(), table[["b", "c"]]).diagnostics == ()


def test_select_and_regress_keep_the_warnings_of_reading_the_table(table):
    coded = table.dropna().assign(a=pd.Categorical(np.arange(195) % 4))
    with pytest.warns(pcc.VineWarning, match="unordered-categories"):
        fits = [pcc.select(coded, progressbar=False), pcc.regress(coded, "b")]
    assert [[w.code for w in fit.diagnostics] for fit in fits] == [["unordered-categories"]] * 2


def test_warnings_from_threads_are_merged_and_survive_an_error():
    @warns_once
    def failing_call():
        in_threads(lambda name: warn("outliers", f"In {name}.", [name]), "xy", n_jobs=2)
        raise ValueError("It failed.")

    with pytest.warns(pcc.VineWarning) as caught, pytest.raises(ValueError, match="It failed"):
        failing_call()
    [record] = caught
    assert sorted(record.message.concerns) == ["x", "y"]


def test_an_error_filter_raises_at_every_call_and_copies_keep_their_own_record(table):
    weights = np.r_[np.full(5, 1e3), np.ones(195)]
    with pytest.warns(pcc.VineWarning, match="many-ties"):
        fit = pcc.fit(pcc.Gaussian(), table[["b", "c"]].round(1), weights=weights, discrete=())
    duplicate = copy.copy(fit)
    for _ in range(2):
        with pytest.raises(pcc.VineWarning, match="few-effective-rows"):
            duplicate.summary()
    for untouched in (fit, dataclasses.replace(fit, vine=fit.vine)):
        assert [warning.code for warning in untouched.diagnostics] == ["many-ties"]


def test_a_fit_records_the_warnings_of_its_draws(table):
    fit = pcc.fit(pcc.Gaussian(), table[["b", "c"]])
    with pytest.warns(pcc.VineWarning, match="value-outside-data"):
        fit.sample(2, given={0: 99.0})
    assert [warning.code for warning in fit.diagnostics] == ["value-outside-data"]


def test_a_vines_methods_warn_once_of_both_their_tables():
    vine = pcc.Vine.dvine([0, 1, 2], pcc.Gaussian(0.5))
    u = pd.DataFrame(0.2 + 0.7 * vine.sample(5, rng=0), columns=[2, 0, 1])
    for method in (vine.logpdf, vine.loglik, vine.score, vine.hessian):
        with pytest.warns(pcc.VineWarning, match="integer-column-labels") as caught:
            method(u, left=u - 0.1)
        assert len(caught) == 1


def test_a_margins_warning_names_its_column(table):
    counts = np.floor(15 * table.dropna())
    model = pcc.select(counts, progressbar=False).model
    with pytest.warns(pcc.VineWarning, match=r"\(in 'a'\).*\(in 'c'\)") as caught:
        model.logpdf({"a": [40.0], "b": [3.0], "c": [41.0]})
    assert [record.message.concerns for record in caught] == [("a", "c")]
