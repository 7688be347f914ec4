"""Print every figure of docs/performance.md, or those of the parts named as arguments."""

import os
import platform
import sys
from importlib.metadata import version

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"


def main():
    import llvmlite.binding as llvm

    from tests.benchmarks import (
        covariates,
        discrete,
        ensembles,
        factors,
        hidden,
        jobs,
        joint,
        kernels,
        peers,
        prediction,
        samplers,
        scaling,
        series,
        startup,
    )

    everything = [
        *(peers.workloads, kernels.elementary_calls, peers.selection, peers.local_likelihood),
        *(jobs.pair_cdfs, jobs.vine_cdf, jobs.one_row, jobs.own_jobs),
        *(discrete.discrete, discrete.mixed_table, covariates.covariates),
        *(hidden.hidden_cells, hidden.hidden_nuts),
        *(prediction.conditional_quantiles, prediction.held_out, ensembles.ensembles),
        *(series.series, factors.factors, joint.first_gradient, joint.many_margins),
        *(scaling.cores, scaling.growth, scaling.large),
        *(startup.first_result, startup.first_posterior, startup.compile_time, samplers.samplers),
    ]
    parts = {job.__name__: job for job in everything}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(f"The parts are: {' '.join(parts)}")
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("pymc", "pytensor", "pyvinecopulib")
    )
    print(
        f"{llvm.get_host_cpu_name()}, {os.cpu_count()} cores; Python {platform.python_version()}, "
        f"{packages}"
    )
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
