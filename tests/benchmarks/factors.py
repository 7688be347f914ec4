"""Factor copulas at full accuracy, and how a gradient's time grows with the variables."""

import os
import warnings
from pathlib import Path

import pandas as pd

import pccmodels as pcc
from tests.benchmarks.workloads import duration, ours, show


def table(name, rows, size):
    """A real table, or a simulated one of its size."""
    if folder := os.environ.get("PCCMODELS_DATA"):
        return pd.read_csv(Path(folder) / f"{name}.csv")
    names = [f"x{k}" for k in range(size)]
    return pcc.Vine.factor(names, [pcc.StudentT(0.6, 6), pcc.Frank(1.0)]).sample(rows, rng=0)


def _gradient(size):
    vine = pcc.Vine.factor(range(size), pcc.Gumbel(1.6))
    u = vine.sample(1000, rng=0)
    return ours(lambda: vine.score(u))


def factors():
    dax, stocks = table("daxreturns", 1158, 15), table("stock_residuals", 1257, 100)

    def fitting(pairs):
        return lambda: pcc.fit(pcc.Vine.factor(dax.columns, pairs), dax, "ml").loglik

    def selecting(trees):
        return lambda: pcc.select(stocks, "factor", trees=trees, progressbar=False)

    jobs = {
        "`fit`, one BB1 factor, 15 variables, 1,158 rows": fitting(pcc.BB1()),
        "The same, two Frank factors": fitting([pcc.Frank()] * 2),
        "`select`, one factor, 100 variables, 1,257 rows": selecting(None),
        "The same, with one further tree": selecting(2),
    }
    with warnings.catch_warnings(action="ignore", category=pcc.VineWarning):
        rows = [[name, duration(ours(job, repeats=1, budget=0))] for name, job in jobs.items()]
    rows.append(
        ["A gradient: 100 variables over 10", f"{_gradient(100) / _gradient(10):.1f} times"]
    )
    show("Factor copulas", ["Job", "Time"], rows)
