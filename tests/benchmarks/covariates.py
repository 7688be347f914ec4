"""Regression margins and varying edges, beside the same model in PyMC and beside themselves."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import pccmodels as pcc
from tests.benchmarks.workloads import duration, ours, show

COUNTS = ["visits", "nvisits", "ovisits", "novisits", "emergency", "hospital"]
PAIR = pcc.Vine.dvine(["visits", "hospital"], pcc.Frank())


def health_table():
    """The health survey, or a simulated table of its size."""
    if folder := os.environ.get("PCCMODELS_DATA"):
        return pd.read_csv(Path(folder) / "health_visits.csv")
    rng = np.random.default_rng(0)
    rows = 4406
    covariates = {
        "chronic": rng.poisson(1.5, rows),
        "age": rng.uniform(6.6, 10, rows).round(1),
        "gender": rng.choice(["female", "male"], rows),
        "insurance": rng.choice(["no", "yes"], rows),
    }
    margin = stats.nbinom(1, 1 / (1 + np.exp(0.25 * covariates["chronic"])))
    model = pcc.VineModel(pcc.Vine.dvine(COUNTS, [[pcc.Frank(2.0)] * 5]), [margin] * 6)
    return model.sample(rows, rng).assign(**covariates)


def _in_pymc(data):
    x = np.column_stack([np.ones(len(data)), data[["chronic", "age"]], data["insurance"] == "yes"])
    with pm.Model():
        beta = pm.Flat("beta", shape=(2, 4))
        alpha = pm.HalfFlat("alpha", shape=2)
        margins = [pm.NegativeBinomial.dist(pm.math.exp(x @ beta[k]), alpha[k]) for k in (0, 1)]
        pcc.VineJoint("y", pcc.priors(PAIR), margins, observed=data[list(PAIR.names)])
        return pcc.find_mle().se


def _varying(family):
    x = np.linspace(-1, 1, 20_000)
    data = pcc.Vine.dvine(["a", "b"], family.from_tau(np.tanh(0.6 + 0.3 * x))).sample(len(x), 1)
    vine = pcc.Vine.dvine(["a", "b"], pcc.Varying(family(), "x"))
    return ours(lambda: pcc.fit(vine, data.assign(x=x), "ml"))


def covariates():
    data = health_table()
    three = pcc.RegressionMargin("NegativeBinomial", "chronic + age + insurance")
    four = pcc.RegressionMargin("NegativeBinomial", "chronic + age + gender + insurance")

    def selecting(table):
        return ours(lambda: pcc.select(table, margins=four, progressbar=False), repeats=1, budget=0)

    with warnings.catch_warnings(action="ignore", category=pcc.VineWarning):
        model = pcc.select(data, margins=four, progressbar=False).model
        # New draws, with ages that differ, so that no row is a copy of another.
        given = pd.concat([data.drop(columns=COUNTS)] * 10, ignore_index=True)
        given["age"] += np.random.default_rng(0).uniform(0, 0.1, len(given))
        larger = model.sample(len(given), rng=1, given=given).join(given)
        jobs = {
            'The health regression with its errors: `fit` by "ml", over `find_mle`': (
                ours(lambda: pcc.fit(PAIR, data, "ml", three).se),
                ours(lambda: _in_pymc(data), repeats=2, budget=0),
            ),
            "`select`, six counts on four covariates: ten times the rows, over the survey": (
                selecting(larger),
                selecting(data),
            ),
            "A varying edge on 20,000 rows: Frank, over Gumbel": (
                _varying(pcc.Frank),
                _varying(pcc.Gumbel),
            ),
            "The same: Joe, over Gumbel": (_varying(pcc.Joe), _varying(pcc.Gumbel)),
        }
    table = [[name, duration(a), duration(b), f"{a / b:.2f}"] for name, (a, b) in jobs.items()]
    show("Covariates", ["Jobs", "First", "Second", "Ratio"], table)
