"""Single jobs, each beside pyvinecopulib or beside another job of our own."""

import warnings
from functools import partial

import numpy as np
import pymc as pm

import pccmodels as pcc
from pccmodels._kernels import program
from tests.benchmarks.samplers import exchange_data, exchange_vine
from tests.benchmarks.workloads import WORKLOADS, against, duration, dvine, ours, show


def pair_cdfs():
    pairs = [
        pcc.Gaussian(0.5),
        pcc.Gaussian(-0.85),
        pcc.StudentT(0.5, 6.3),
        pcc.StudentT(0.5, 4),
        pcc.Clayton(1),
    ]
    u = np.asfortranarray(np.random.default_rng(1).random((5000, 2)))
    cells = []
    for pair in pairs:
        peer = pcc.Vine.dvine([0, 1], pair).to_pyvinecopulib().get_pair_copula(0, 0)
        cells.append(against(partial(pair.cdf, *u.T), partial(peer.cdf, u), budget=0.1))
    header = [f"`{pair!r}`" for pair in pairs]
    show("A pair's CDF at 5,000 points, against pyvinecopulib", header, [cells])


def vine_cdf():
    vine, _ = WORKLOADS["mixed"]
    u, peer = np.asfortranarray(vine.sample(100, rng=1)), vine.to_pyvinecopulib()
    exact = vine.cdf(u, rng=0, points=2**16)
    jobs = {
        "pccmodels": lambda seed: vine.cdf(u, rng=seed),
        "pyvinecopulib": lambda seed: peer.cdf(u, seeds=[seed]),
    }
    table = []
    for name, job in jobs.items():
        errors = np.abs([job(seed) - exact for seed in range(1, 6)])
        figures = [errors.max(), np.sqrt(np.mean(errors**2)), np.median(errors / exact)]
        table.append([name, duration(ours(partial(job, 1))), *(f"{x:.1e}" for x in figures)])
    header = ["Library", "Time", "Largest error", "Root mean square", "Median relative error"]
    show("The CDF of the mixed workload at 100 rows, with the default points", header, table)


def one_row():
    cells = []
    for vine, _ in WORKLOADS.values():
        row, peer = vine.sample(1, rng=1), vine.to_pyvinecopulib()
        cells.append(against(partial(vine.logpdf, row), partial(peer.pdf, row), 10, budget=0.1))
    show("`logpdf` of one row, against pyvinecopulib", list(WORKLOADS), [cells])


def _find_mle():
    vine = exchange_vine()
    u = exchange_data(vine)
    with pm.Model() as model:
        pcc.VineCopula("u", pcc.priors(vine), observed=u)
    return ours(lambda: pcc.find_mle(model).se), ours(lambda: pcc.fit(vine, u, "ml").se)


def _summary(data):
    fits = []
    selecting = ours(lambda: fits.append(pcc.select(data, progressbar=False)), repeats=2)

    def summarise():
        for made in (program.hessian, program.pullback, program.row_gradient_derivatives):
            made.cache_clear()  # A user's first summary finds no program for the new vine.
        fits.pop().summary()

    return ours(summarise, repeats=2, budget=0), selecting


def _check_of_order():
    vine, rows = WORKLOADS["mixed"]
    data = vine.sample(rows, rng=1)

    def summarising(serial):
        fits = [pcc.fit(vine, data, serial=serial) for _ in range(8)]
        return ours(lambda: fits.pop().summary(), repeats=7, budget=0)

    return summarising(None), summarising(False)


def _gof_test():
    vine = dvine(5)
    fits = [pcc.fit(vine, vine.sample(rows, rng=1)) for rows in (10_000, 1000)]
    return [ours(lambda f=f: pcc.gof_test(f, draws=20, rng=1, progressbar=False)) for f in fits]


def own_jobs():
    mixed = dvine(50, trees=4).sample(1000, rng=1)
    walk = np.random.default_rng(1).standard_t(4, (1000, 50)).cumsum(axis=1)
    jobs = {
        '`find_mle` on the exchange-rate vine, over `fit` by "ml"': _find_mle,
        "`summary()` over the `select` before it, 50 variables and 1,000 rows": partial(
            _summary, mixed
        ),
        "The same for the 50 steps of a random walk": partial(_summary, walk),
        "`summary()` of the mixed vine, with the check of the rows' order over without": (
            _check_of_order
        ),
        "`gof_test` with 20 draws, 5 variables, 10,000 rows over 1,000": _gof_test,
    }
    table = []
    with warnings.catch_warnings(action="ignore", category=pcc.VineWarning):
        for name, job in jobs.items():
            first, second = job()
            table.append([name, duration(first), duration(second), f"{first / second:.2f}"])
    show("One job over another", ["Jobs", "First", "Second", "Ratio"], table)
