"""Every kind of model, on every kind of data, with every call.

`python -m tests.compatibility.cases` tries them all, and prints the manual's table.
"""

import re
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pytensor
from scipy import stats

import pccmodels as pcc

ROWS = 240
FAMILIES = [pcc.Frank]

# Each kind, with the words by which a refusal may name it.
MODELS = {
    "Plain": "(?!)",
    "With covariates": "covariate|Varying",
    "Over time": "MarkovVine|lags",
    "With factors": "latent|factor",
}
DATA = {
    "continuous": "(?!)",
    "discrete": "discrete",
    "weighted": "weight",
    "clustered": "cluster",
    "missing": "missing|gaps",
    "censored": "censored",
}
TRUTHS = {
    "Plain": pcc.Vine.dvine(list("abc"), pcc.Frank(3.0)),
    "With covariates": pcc.Vine.dvine(list("abc"), pcc.Frank(3.0)),
    "Over time": pcc.MarkovVine.dvine(list("ab"), pcc.Frank(2.0)).truncate(2),
    "With factors": pcc.Vine.factor(list("abcd"), pcc.Frank(4.0)),
}


@dataclass
class Case:
    kind: str
    data_kind: str

    def __post_init__(self):
        rng = np.random.default_rng(1)
        self.has_covariates = self.kind == "With covariates"
        self.vine = TRUTHS[self.kind]
        u = self.vine.sample(ROWS, rng=rng)
        x = rng.normal(size=ROWS)
        scale = np.exp(0.3 * x * self.has_covariates)
        self.table = pd.DataFrame(np.exp(0.5 * stats.norm.ppf(u)), columns=u.columns)
        self.table["a"] *= scale
        self.margins = dict.fromkeys(u, "LogNormal")
        self.options = {}
        match self.data_kind:
            case "discrete":  # A count, and an amount that is often zero.
                self.table["a"] = stats.poisson.ppf(u["a"], 2 * scale).astype(int)
                self.table["b"] = np.where(u["b"] < 0.3, 0, self.table["b"])
                self.margins |= {"a": "Poisson", "b": "HurdleLogNormal"}
                self.options = {"discrete": ["a", "b"]}
            case "weighted":
                self.options = {"weights": rng.uniform(0.5, 2, ROWS)}
            case "clustered":
                self.options = {"clusters": np.arange(ROWS) // 6}
            case "missing":
                self.table.loc[rng.random(ROWS) < 0.1, "b"] = np.nan
            case "censored":
                b = self.table["b"]
                self.table["b"] = pcc.censored(b.clip(upper=2), right=b > 2)
        if self.has_covariates:
            self.table["x"] = x
            self.margins["a"] = pcc.RegressionMargin(self.margins["a"], "x")
            pairs = [pcc.Varying(pcc.Frank, "x"), pcc.Frank(), pcc.Frank()]
            self.vine = pcc.Vine.dvine(list("abc"), [pairs[:2], pairs[2:]])

    def select(self):
        shape = {
            "With covariates": {"dependence": "x"},
            "Over time": {"lags": 1},
            "With factors": {"structure": "factor"},
        }.get(self.kind, {})
        options = {"families": FAMILIES, "margins": self.margins, "progressbar": False}
        return pcc.select(self.table, **shape, **options, **self.options)

    def fit_by(self, method, margins):
        return pcc.fit(self.vine, self.table, method, margins, **self.options)

    @cached_property
    def fit(self):
        return self.fit_by("stepwise", self.margins)

    @property
    def clusters(self):
        is_panel = self.kind == "Over time" and self.data_kind == "clustered"
        return self.options if is_panel else {}


def _in_pymc(case):
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        model = pcc.to_pymc(case.fit)
        return model.compile_logp()(model.initial_point())


def _forecast(case):
    given = {"x": 0.5} if case.has_covariates else None
    history = case.table.loc[: case.table.dropna().index[-1]]
    return case.fit.model.forecast(history, horizon=2, n=5, rng=1, given=given)


def _other_fit(case):
    weaker = case.vine.with_parameters(case.fit.vine.parameters / 2)
    fixed = weaker.parameters.index
    return pcc.fit(weaker, case.table, "stepwise", case.margins, fixed, **case.options)


QUIET = {"progressbar": False}

# Each call returns numbers that must be finite.
CALLS = {
    "`select`": lambda case: case.select().params,
    '`fit`, "ssp"': lambda case: case.fit_by("ssp", None).se,
    '`fit`, "sp"': lambda case: case.fit_by("sp", None).se,
    '`fit`, "stepwise"': lambda case: case.fit.se,
    '`fit`, "ifm"': lambda case: case.fit_by("ifm", case.margins).se,
    '`fit`, "ml"': lambda case: case.fit_by("ml", case.margins).se,
    "`logpdf`": lambda case: case.fit.model.logpdf(case.table, **case.clusters),
    "`impute`": lambda case: case.fit.model.impute(case.table, rng=1)[0],
    "`rosenblatt`": lambda case: case.fit.model.rosenblatt(case.table, 1, **case.clusters),
    "`forecast`": _forecast,
    "`ensemble`": lambda case: case.fit.ensemble(3, rng=1).weights,
    "`bootstrap`, parametric": lambda case: pcc.bootstrap(case.fit, 3, rng=1, **QUIET).se,
    "`bootstrap`, rows": lambda case: pcc.bootstrap(case.fit, 3, "rows", rng=1, **QUIET).se,
    "`to_pymc`": _in_pymc,
    "`vuong_test`": lambda case: pcc.vuong_test(case.fit, _other_fit(case)).pvalue,
    "`constancy_test`": lambda case: pcc.constancy_test(case.fit).pvalue,
    "`gof_test`": lambda case: pcc.gof_test(case.fit, 3, rng=1, **QUIET).pvalue,
    "`simplifying_test`": lambda case: (
        pcc.simplifying_test(case.fit, ("a", "c", ("b",)), draws=3, rng=1, **QUIET).pvalue
    ),
    "`rolling`": lambda case: (
        pcc.rolling(
            case.vine, case.table, 180, 60, "stepwise", case.margins, **QUIET, **case.options
        ).params
    ),
}


def works(case, call):
    """Try a call. It must give finite numbers, or else name the kind of model or of data."""
    try:
        with warnings.catch_warnings(action="ignore", category=pcc.VineWarning):
            result = CALLS[call](case)
    except (TypeError, ValueError) as error:
        names = f"{MODELS[case.kind]}|{DATA[case.data_kind]}"
        assert re.search(names, str(error), re.IGNORECASE), f"{call}: {error}"
        return False
    assert np.isfinite(np.asarray(result, float)).all(), call
    return True


def cell(refused):
    """Write a cell of the table, given the kinds of data that are refused."""
    if len(refused) == len(DATA):
        return "no"
    return f"not {', '.join(refused)}" if refused else "yes"


def main():
    cases = {kind: [Case(kind, data_kind) for data_kind in DATA] for kind in MODELS}
    print(f"| Call | {' | '.join(MODELS)} |\n{'|---' * (1 + len(MODELS))}|")
    for call in CALLS:
        refused = [[one.data_kind for one in own if not works(one, call)] for own in cases.values()]
        print(f"| {call} | {' | '.join(map(cell, refused))} |", flush=True)


if __name__ == "__main__":
    main()
