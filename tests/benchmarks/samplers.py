"""The exchange-rate vine under each NUTS sampler."""

import time

import numpy as np
import pandas as pd

import pccmodels as pcc
from tests.benchmarks.workloads import ROOT, duration, real_data, show

SAMPLERS = {"PyMC": "pymc", "nutpie": "nutpie", "NumPyro": "numpyro", "BlackJAX": "blackjax"}
PARAMETERS = ["rho", "nu", "theta"]


def exchange_vine():
    table = pd.read_csv(ROOT / "tests/reference/exchange_rvine.csv").fillna({"given": ""})
    edges = {}
    for row in table.itertuples():
        values = [] if row.family == "Independence" else [row.joint, row.joint_nu]
        rotation = {"rotation": row.rotation} if row.rotation else {}
        pair = getattr(pcc, row.family)(*filter(np.isfinite, values), **rotation)
        edges[row.first, row.second, tuple(row.given.split())] = pair
    return pcc.Vine.from_edges(edges)


def exchange_data(vine):
    data = real_data("exchange_residuals")
    return vine.sample(1005, rng=1) if data is None else pcc.pseudo_obs(data)


def posterior(vine, u, sampler):
    """Sample one chain, and give its time with the compiling, its summary and its divergences."""
    import arviz as az
    import pymc as pm

    with pm.Model():
        pcc.VineCopula("u", pcc.priors(vine), observed=u)
        start = time.perf_counter()
        idata = pm.sample(
            1000,
            tune=500,
            chains=1,
            cores=1,
            nuts_sampler=sampler,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )
        summary = az.summary(idata, var_names=PARAMETERS, round_to=8)
    return time.perf_counter() - start, summary, int(idata.sample_stats["diverging"].sum())


def samplers():
    vine = exchange_vine()
    u = exchange_data(vine)
    runs = {name: posterior(vine, u, sampler) for name, sampler in SAMPLERS.items()}
    _, first, _ = runs["PyMC"]
    rows = []
    for name, (wall, summary, divergences) in runs.items():
        least = summary["ess_bulk"].min()
        gaps = (summary["mean"] - first["mean"]) / np.hypot(
            summary["mcse_mean"], first["mcse_mean"]
        )
        figures = [f"{least:.0f}", f"{least / wall:.0f}", divergences, f"{gaps.abs().max():.1f}"]
        rows.append([name, duration(wall), *figures])
    show(
        "NUTS on the 27-parameter exchange-rate vine",
        ["Sampler", "Time", "Smallest bulk ESS", "Per second", "Divergences", "Largest gap"],
        rows,
    )
