"""Stationary vines: selection, paths and forecasts, and how their times grow."""

import os
import warnings
from pathlib import Path

import pandas as pd

import pccmodels as pcc
from tests.benchmarks.workloads import duration, ours, show


def wind_table():
    """The Irish wind speeds, or a simulated series of their size."""
    if folder := os.environ.get("PCCMODELS_DATA"):
        wind = pd.read_csv(Path(folder) / "irish_wind.csv", index_col="date")
        return wind[list(dict.fromkeys(["VAL", "SHA", "BIR", "DUB", *wind]))]
    vine = pcc.MarkovVine.dvine(list("abcdefghijkl"), pcc.Gumbel(1.2)).truncate(3)
    return vine.sample(6574, rng=0)


def series():
    wind = wind_table()
    four = wind.iloc[:, :4]

    def selection(table, lags):
        return pcc.select(table, lags=lags, discrete=(), progressbar=False)

    with warnings.catch_warnings(action="ignore", category=pcc.VineWarning):
        model = selection(four, 2).model
        path = model.sample(10 * len(wind), rng=0)
        jobs = {
            "`select`, 4 series of 6,574 rows, 2 lags": (
                lambda: selection(four, 2),
                lambda: selection(path, 2),
            ),
            "`select`, 12 series, 1 lag": (lambda: selection(wind, 1), None),
            "A path of 100,000 steps of the first model": (
                lambda: model.sample(100_000, rng=0),
                lambda: model.sample(1_000_000, rng=0),
            ),
            "Its forecast: 1,000 paths of 30 steps": (
                lambda: model.forecast(four, 30, rng=0),
                lambda: model.forecast(four, 300, rng=0),
            ),
        }
        table = []
        for name, (job, longer) in jobs.items():
            time = ours(job)
            growth = f"{ours(longer, repeats=1, budget=0) / time:.1f}" if longer else ""
            table.append([name, duration(time), growth])
    show("Time series", ["Job", "Time", "Ten times the rows or steps, over that"], table)
