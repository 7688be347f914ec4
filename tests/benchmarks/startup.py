"""Time to the first result, and sampling in PyMC."""

import tempfile
import time

import numpy as np
import pandas as pd

import pccmodels as pcc
from tests.benchmarks.workloads import ROOT, duration, in_new_process, ours, real_data, show

_TIMED = """
import time
start = time.perf_counter()
from pccmodels._kernels import jit
spent, load = [], jit.load
def timed(*arguments):
    before = time.perf_counter()
    name = load(*arguments)
    spent.append(time.perf_counter() - before)
    return name
jit.load = timed
{job}
print(time.perf_counter() - start, sum(spent))
"""
_SELECT = """
import numpy as np, pccmodels as pcc
pcc.select(np.random.default_rng(1).standard_t(4, (1000, 6)).cumsum(axis=1))
"""
_QUICKSTART = f"""
import sys
sys.path.insert(0, {str(ROOT / "examples")!r})
import quickstart
quickstart.main()
"""
_COMPILE = """
import time, pymc as pm, pccmodels as pcc
from tests.benchmarks.workloads import dvine
vine = dvine({size})
u, declare = vine.sample(200, rng=1), pcc.VineCopula
start = time.perf_counter()
with pm.Model() as model:
    declare("u", pcc.priors(vine), observed=u)
model.compile_fn([model.logp(), model.dlogp()])(model.initial_point())
print(time.perf_counter() - start)
"""


def _twice(code):
    """Run code with empty caches (ours, PyTensor's and Numba's), then again with them warm."""
    with tempfile.TemporaryDirectory() as folder:
        caches = {
            "PCCMODELS_CACHE_DIR": f"{folder}/kernels",
            "NUMBA_CACHE_DIR": f"{folder}/numba",
            "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor",
        }
        return [in_new_process(code, cwd=folder, **caches) for _ in range(2)]


def first_result():
    table = [
        [
            name,
            *(
                f"{total:.1f} s ({kernels:.1f} s)"
                for total, kernels in _twice(_TIMED.format(job=job))
            ),
        ]
        for name, job in {"`select`, 6 variables": _SELECT, "The quickstart": _QUICKSTART}.items()
    ]
    show(
        "A new process, start to end (and the part spent compiling or loading our kernels)",
        ["Job", "Empty caches", "Warm"],
        table,
    )


def compile_time():
    small, big = (np.ravel(_twice(_COMPILE.format(size=size))) for size in (5, 30))
    table = [
        [name, duration(a), duration(b), f"{b / a:.2f}"]
        for name, a, b in zip(("Empty", "Warm"), small, big, strict=True)
    ]
    show(
        "Declaring a mixed vine with priors and compiling logp and gradient",
        ["Caches", "5 variables", "30 variables", "Ratio"],
        table,
    )


def nuts():
    import arviz as az
    import pymc as pm

    table = pd.read_csv(ROOT / "tests/reference/exchange_rvine.csv").fillna({"given": ""})
    edges = {
        (row.first, row.second, tuple(row.given.split())): getattr(pcc, row.family)(
            *pd.Series([row.joint, row.joint_nu]).dropna()[
                : 0 if row.family == "Independence" else 2
            ],
            **({"rotation": row.rotation} if row.rotation else {}),
        )
        for row in table.itertuples()
    }
    vine, data = pcc.Vine.from_edges(edges), real_data("exchange_residuals")
    u = vine.sample(1005, rng=1) if data is None else pcc.pseudo_obs(data)
    with pm.Model():
        pcc.VineCopula("u", pcc.priors(vine), observed=u)
        options = {
            "chains": 2,
            "cores": 1,
            "random_seed": 1,
            "progressbar": False,
            "nuts_sampler": "pymc",
        }
        pm.sample(10, tune=10, compute_convergence_checks=False, **options)
        start = time.perf_counter()
        idata = pm.sample(
            1000,
            tune=1000,
            discard_tuned_samples=False,
            compute_convergence_checks=False,
            **options,
        )
        wall = time.perf_counter() - start
    groups = (idata.warmup_sample_stats, idata.sample_stats)
    steps, sampling = (
        sum(float(group[name].sum()) for group in groups)
        for name in ("n_steps", "perf_counter_diff")
    )
    summary = az.summary(idata, var_names=["rho", "nu", "theta"], round_to=4)

    from pccmodels._kernels import program
    from pccmodels._vine import core_of, networks

    sweep = program.pullback(networks.density(core_of(vine).layout), (0,))
    inputs = [vine.parameters.to_numpy(), u[list(vine.names)].to_numpy(), np.ones((len(u), 1))]
    kernel, ess = ours(lambda: sweep(*inputs)), summary["ess_bulk"].min()
    row = [
        duration(wall),
        f"{ess:.0f}",
        f"{ess / wall:.0f}",
        f"{summary['r_hat'].max():.3f}",
        int(idata.sample_stats["diverging"].sum()),
        f"{steps * kernel / sampling:.0%}",
    ]
    header = [
        "Time",
        "Smallest bulk ESS",
        "Per second",
        "Largest R-hat",
        "Divergences",
        "Share of the steps' time in our kernels",
    ]
    show(
        "PyMC's NUTS on the 27-parameter exchange-rate vine "
        f"({'simulated' if data is None else 'real'} data), 2 chains on one core",
        header,
        [row],
    )
