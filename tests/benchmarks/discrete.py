"""Discrete data: ratios to pyvinecopulib on one thread each, and a large mixed table."""

import tempfile

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pyvinecopulib as pv
from scipy import stats

import pccmodels as pcc
from tests.benchmarks.peers import default_controls
from tests.benchmarks.workloads import (
    duration,
    dvine,
    in_new_process,
    ours,
    ratio,
    real_data,
    seconds,
    show,
)

LARGE_TABLE = """
import time
import pccmodels as pcc
from tests.benchmarks.discrete import claims
from tests.benchmarks.workloads import peak_megabytes
data = claims()[0]
start = time.perf_counter()
pcc.select(data, progressbar=False)
print(time.perf_counter() - start, peak_megabytes())
"""


def counts():
    data = real_data("health_visits")
    if data is not None:
        return data.iloc[:, :6], "health visits"
    u = dvine(6, trees=2).sample(4406, rng=1)
    return pd.DataFrame(stats.nbinom(0.7, 0.4).ppf(u)), "simulated"


def claims():
    data = real_data("car_claims")
    if data is not None:
        return data, "car claims"
    u = dvine(6, trees=2).sample(67_856, rng=1)
    return np.hstack([u[:, :3], stats.poisson(0.5).ppf(u[:, 3:])]), "simulated"


def _gradient(vine, right, left):
    """Give the two programs' times for a log-likelihood and its gradient."""
    peer, theirs = vine.to_pyvinecopulib(), np.asfortranarray(np.hstack([right, left]))
    peer.var_types = ["d"] * len(vine.names)
    theta, values = pt.dvector(), vine.parameters.to_numpy()
    loglik = vine.with_parameters(theta).loglik(right, left)
    function = pytensor.function([theta], [loglik, pytensor.grad(loglik, theta)])
    np.testing.assert_allclose(function(values)[0], peer.loglik(theirs), rtol=1e-3)
    other = seconds(lambda: peer.gradient(theirs, step_wise=False), repeats=2)
    return ours(lambda: function(values)), other


def discrete():
    data, name = counts()
    right = stats.rankdata(data, "max", axis=0) / len(data)
    left = (stats.rankdata(data, "min", axis=0) - 1) / len(data)
    theirs, types = np.asfortranarray(np.hstack([right, left])), ["d"] * data.shape[1]
    models = []

    def select():
        models.append(pv.Vinecop.from_data(theirs, var_types=types, controls=default_controls()))

    peer = seconds(select, repeats=1)
    own = ours(lambda: pcc.select(data, progressbar=False))
    fit = pcc.select(data, progressbar=False)
    gradient = ratio(*_gradient(fit.vine, right, left))
    show(
        "Six counts in 4,406 rows",
        ["Data", "Selection", "Value and gradient", "Our AIC", "Its AIC"],
        [[name, ratio(own, peer), gradient, f"{fit.aic:.1f}", f"{models[0].aic(theirs):.1f}"]],
    )


def mixed_table():
    data, name = claims()
    with tempfile.TemporaryDirectory() as cache:
        runs = [in_new_process(LARGE_TABLE, PCCMODELS_CACHE_DIR=cache) for _ in range(2)]
    show(
        f"Selection on a mixed table, {data.shape[1]} columns and {len(data):,} rows",
        ["Data", "First run, compiling", "Later runs"],
        [[name, *(f"{duration(time)}, {memory:.0f} MB" for time, memory in runs)]],
    )
