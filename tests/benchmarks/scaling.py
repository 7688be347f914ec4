"""How time and memory grow, and what a second core gives."""

import pccmodels as pcc
from tests.benchmarks.workloads import MIXED, duration, dvine, in_new_process, seconds, show

# Memory is the peak of what NumPy allocates during the job, which holds all the kernels' memory.
_JOB = """
import time, tracemalloc, warnings, numpy as np, pccmodels as pcc
from tests.benchmarks.workloads import dvine, ours, peak_megabytes
warnings.simplefilter("ignore", pcc.VineWarning)
vine = {vine}
data = vine.sample({rows}, rng=1)
{setup}
job = lambda u: {job}
job(data[:200])
start = time.perf_counter(); job(data); taken = time.perf_counter() - start
if taken < 1: taken = ours(lambda: job(data))
tracemalloc.start(); job(data)
print(taken, tracemalloc.get_traced_memory()[1] / 2**20, peak_megabytes())
"""
_GRADIENT = """
import pytensor, pytensor.tensor as pt
theta, rows, values = pt.dvector(), pt.dmatrix(), vine.parameters.to_numpy()
total = vine.with_parameters(theta).loglik(rows)
outputs = [total, pytensor.grad(total, theta)]
function = pytensor.function([theta, rows], outputs)
"""
_WEAK = "[pcc.Gaussian(0.1), pcc.Gumbel(1.1), pcc.Frank(-0.5), pcc.StudentT(-0.1, 15)]"


def measure(vine, rows, job, setup=""):
    """Give a job's seconds, the MB that it adds, and those of its whole process."""
    return in_new_process(_JOB.format(vine=vine, rows=rows, job=job, setup=setup))


def growth():
    table = []
    for size, rows in [(5, 2000), (5, 20_000), (20, 2000), (20, 20_000), (50, 2000), (100, 2000)]:
        vine, cells = f"dvine({size}, {_WEAK})", rows * size * (size - 1) / 2
        results = [
            measure(vine, rows, "function(values, u)", _GRADIENT),
            measure(vine, rows, "pcc.fit(vine, u)"),
        ]
        if size <= 20:
            results.append(measure(vine, rows, "pcc.fit(vine, u).se"))
        texts = [f"{1e9 * taken / cells:.0f} ns, {memory:.0f} MB" for taken, memory, _ in results]
        table.append([size, f"{rows:,}", *texts, *[""] * (3 - len(texts))])
    header = ["Variables", "Rows", "Value and gradient", "SSP fit", "SSP fit with standard errors"]
    show("Time per edge and row, and memory added", header, table)


def large():
    t_vine = "dvine(50, [pcc.StudentT(0.2, 10)])"
    jobs = {
        "Value and gradient: mixed, 10 variables, 1,000,000 rows": (
            "dvine(10)",
            10**6,
            "function(values, u)",
            _GRADIENT,
        ),
        "SSP: t, 50 variables, 2,450 parameters, 5,000 rows": (t_vine, 5000, "pcc.fit(vine, u)"),
        "Selection: 300 variables, 500 rows, two trees": (
            "dvine(300, trees=2)",
            500,
            "pcc.select(u, trees=2, progressbar=False)",
        ),
    }
    rows = [(name, measure(*job)) for name, job in jobs.items()]
    table = [
        [name, duration(taken), f"{added:.0f} MB", f"{peak:.0f} MB"]
        for name, (taken, added, peak) in rows
    ]
    show("Large jobs", ["Job", "Time", "Memory added", "Whole process"], table)


def cores():
    vine = dvine(10)
    data, wide = vine.sample(100_000, rng=1), dvine(20, MIXED, trees=3).sample(40_000, rng=1)
    big = dvine(20, MIXED, trees=8)
    long = big.sample(200_000, rng=1)
    fit = pcc.fit(vine, data[:2000])
    jobs = {
        "`select`, 20 variables, 4 trees, 40,000 rows": lambda n: pcc.select(
            wide, trees=4, n_jobs=n, progressbar=False
        ),
        "`fit` by SSP, 20 variables, 8 trees, 200,000 rows": lambda n: pcc.fit(big, long, n_jobs=n),
        "`fit` by SP, mixed, 100,000 rows": lambda n: pcc.fit(vine, data, "sp", n_jobs=n),
        "`bootstrap`, mixed, 2,000 rows, 80 draws": lambda n: pcc.bootstrap(
            fit, 80, rng=1, n_jobs=n, progressbar=False
        ),
    }
    times = {
        name: [seconds(lambda job=job, n=n: job(n), repeats=2) for n in (1, 2)]
        for name, job in jobs.items()
    }
    show(
        "Two cores",
        ["Job", "One", "Two", "Speed-up"],
        [[name, duration(a), duration(b), f"{a / b:.2f}"] for name, (a, b) in times.items()],
    )
