"""The models that are timed, and how."""

import itertools
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import pccmodels as pcc

ROOT = Path(__file__).parents[2]
MIXED = [
    pcc.StudentT(0.4, 6.3),
    pcc.Gaussian(0.3),
    pcc.Clayton(0.6),
    pcc.Gumbel(1.3),
    pcc.Frank(2),
    pcc.Joe(1.4),
    pcc.BB1(0.3, 1.2),
    pcc.BB7(1.2, 0.4),
]


def dvine(size, pairs=MIXED, trees=None):
    """A D-vine whose edges cycle through `pairs`."""
    cycle = itertools.cycle(pairs)
    depth = min(trees or size, size - 1)
    return pcc.Vine.dvine(
        range(size), [[next(cycle) for _ in range(size - 1 - t)] for t in range(depth)]
    )


WORKLOADS = {
    "Gaussian": (dvine(5, [pcc.Gaussian(0.5)]), 5000),
    "StudentT": (dvine(5, [pcc.StudentT(0.5, 6.3)]), 5000),
    "Clayton": (dvine(5, [pcc.Clayton(1)]), 5000),
    "Gumbel": (dvine(5, [pcc.Gumbel(1.5)]), 5000),
    "BB1": (dvine(5, [pcc.BB1(0.4, 1.3)]), 5000),
    "mixed": (dvine(10), 2000),
}


def seconds(job, repeats=3, budget=0.5):
    """The shortest of at least `repeats` runs, and of as many more as fit in the budget."""
    times, end = [], time.perf_counter() + budget
    while len(times) < repeats or time.perf_counter() < end:
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def ours(job, **options):
    """Time one of our jobs, once its kernels are loaded."""
    job()
    return seconds(job, **options)


def against(own, peer, rounds=3, budget=0.3):
    """Write `ratio` of two jobs. They take turns, so that a busy spell slows both alike."""
    own()
    times = [[seconds(job, repeats=1, budget=budget) for job in (own, peer)] for _ in range(rounds)]
    return ratio(*np.min(times, axis=0))


def real_data(name):
    """A real data set from the folder PCCMODELS_DATA, or None."""
    folder = os.environ.get("PCCMODELS_DATA")
    return (
        pd.read_csv(Path(folder) / f"{name}.csv").drop(columns="date", errors="ignore")
        if folder
        else None
    )


def in_new_process(code, cwd=ROOT, **environment):
    """Run Python code by itself; give the numbers on its last line of output."""
    result = subprocess.run(
        [sys.executable, "-c", code],
        env={**os.environ, "PYTHONPATH": str(ROOT), **environment},
        cwd=cwd,
        capture_output=True,
        text=True,
    )
    if result.returncode:
        raise RuntimeError(result.stderr)
    return np.array(result.stdout.splitlines()[-1].split(), float)


def peak_megabytes():
    """The most memory that this process has held. `ru_maxrss` would take in its parent's."""
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) / 2**10 for line in lines if "VmHWM" in line), np.nan)


def show(title, header, rows):
    """Print a table in Markdown."""
    print(f"\n### {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def duration(time_taken):
    """Write a time to three digits."""
    if time_taken < 0.9995e-4:
        return f"{1e6 * time_taken:.3g} µs"
    return f"{time_taken:.3g} s" if time_taken >= 0.9995 else f"{1e3 * time_taken:.3g} ms"


def ratio(own, peer):
    """Write how many times as fast we are, and our own time."""
    return f"{peer / own:.{0 if peer > 20 * own else 1}f} x ({duration(own)})"
