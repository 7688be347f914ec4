"""How near a gradient comes to the cost of its exponentials and logarithms alone."""

import itertools

import numpy as np

from pccmodels._kernels import jit, program
from pccmodels._vine import core_of, networks
from tests.benchmarks.workloads import WORKLOADS, ours, show


def _calls_in_a_row(stage):
    """Count the calls in the row loop of an edge's kernel. Each Newton loop counts once."""
    texts, load = [], jit.load

    def recording(description, write_module):
        texts.append(write_module("counted"))
        return load(description, write_module)

    varying = (True, True) + (False,) * (len(stage.inputs) + len(stage.constants) - 2)
    jit.load = recording
    try:
        jit.kernel.__wrapped__(stage.formula, varying, range(len(stage.inputs)), 1, optional=True)
    finally:
        jit.load = load
    _, loop = texts[0].split("\nrow:")
    return [loop.count(f"@{name}(") for name in ("_exp_remainder", "_log_normal_number", "horner")]


def elementary_calls():
    x = np.random.default_rng(1).random(4000)
    exp, log = (ours(lambda f=f: f(x)) / len(x) for f in (np.exp, np.log))
    table = []
    for name, (vine, rows) in itertools.islice(WORKLOADS.items(), 1, 5):
        core = core_of(vine)
        network = networks.density(core.layout)
        arguments = core.arrays.shared, vine.sample(rows, rng=1), np.ones((rows, 1))
        sweep = program.pullback(network, (0,))
        taken = ours(lambda s=sweep, a=arguments: s(*a), budget=2) / rows / len(vine.edges)
        exps, logs, polynomials = _calls_in_a_row(network.stages[-1])
        limit = exps * exp + logs * log
        times = [f"{1e9 * time:.0f} ns" for time in (limit, taken)]
        table.append([name, exps, logs, polynomials, *times, f"{limit / taken:.0%}"])
    show(
        f"For each edge and row; NumPy's exp takes {1e9 * exp:.1f} ns and its log {1e9 * log:.1f}",
        ["Family", "exp", "log", "Long polynomials", "NumPy's time", "Our gradient", "Share"],
        table,
    )
