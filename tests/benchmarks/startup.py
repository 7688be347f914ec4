"""Time to the first result."""

import tempfile

import numpy as np

from tests.benchmarks.workloads import ROOT, duration, in_new_process, show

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
_POSTERIOR = """
import time
start = time.perf_counter()
import numpy as np, pymc as pm
data = np.random.default_rng(1).standard_t(4, (400, 6)).cumsum(axis=1)
{model}
    pm.sample(chains=2, cores=2, random_seed=1, progressbar=False)
print(time.perf_counter() - start)
"""
_VINE_MODEL = """
import pccmodels as pcc
fit = pcc.select(data)
with pm.Model():
    pcc.VineCopula("u", pcc.priors(fit.vine), observed=pcc.pseudo_obs(data))
    pcc.find_mle()
"""
_BETA_MODEL = """
u = (data.argsort(axis=0).argsort(axis=0) + 1) / 401
with pm.Model():
    a, b = pm.Uniform("a", 0, 10, shape=6), pm.Uniform("b", 0, 10, shape=6)
    pm.Beta("u", a, b, observed=u)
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


def twice(code):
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
                for total, kernels in twice(_TIMED.format(job=job))
            ),
        ]
        for name, job in {"`select`, 6 variables": _SELECT, "The quickstart": _QUICKSTART}.items()
    ]
    show(
        "A new process, start to end (and the part spent compiling or loading our kernels)",
        ["Job", "Empty caches", "Warm"],
        table,
    )


def _compare(title, jobs):
    """Show two jobs' times with empty caches and warm ones, and the first over the second."""
    times = [np.ravel(twice(code)) for code in jobs.values()]
    table = [
        [name, duration(first), duration(second), f"{first / second:.2f}"]
        for name, first, second in zip(("Empty", "Warm"), *times, strict=True)
    ]
    show(title, ["Caches", *jobs, "Ratio"], table)


def first_posterior():
    models = {"`select`, `find_mle` and the vine": _VINE_MODEL, "A model of `pm.Beta`": _BETA_MODEL}
    _compare(
        "A new process to a posterior: 6 variables, 400 rows, two chains",
        {name: _POSTERIOR.format(model=model) for name, model in models.items()},
    )


def compile_time():
    _compare(
        "Declaring a mixed vine with priors and compiling logp and gradient",
        {f"{size} variables": _COMPILE.format(size=size) for size in (30, 5)},
    )
