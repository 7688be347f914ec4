"""SP against SSP on the t vines of Hobæk Haff (2013), example 4.3, by simulation.

The figure is SP's variance over SSP's, averaged over each tree. In the paper's Table 3 it is the
quotient of SSP's efficiency and SP's. Both estimators use ranks, so the margins play no part.

    python examples/papers/hobaek_haff_2013_simulation.py [--full] [--samples N]
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import pccmodels as pcc

SETTINGS = [(0.3, 6), (0.7, 6), (0.3, 20), (0.7, 20)]  # Rho and nu.
METHODS = ("sp", "ssp")
ROWS = 10_000
RESAMPLES = 500


def simulate(
    vine: pcc.Vine, samples: int, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], int]:
    """Return each method's estimates, one row per sample, and the number of fits that failed."""
    estimates = {method: [] for method in METHODS}
    failed = 0
    for _ in range(samples):
        u = vine.sample(ROWS, rng=rng)
        for method in METHODS:
            with warnings.catch_warnings(action="ignore", category=pcc.VineWarning):
                fit = pcc.fit(vine, u, method)
            estimates[method].append(fit.params)
            failed += not fit.converged
    return {method: np.array(rows) for method, rows in estimates.items()}, failed


def by_tree(values: np.ndarray, vine: pcc.Vine) -> pd.DataFrame:
    """Average `values`, which has one column per parameter, over each tree."""
    trees = [edge.tree for edge in vine.edges]
    index = pd.MultiIndex.from_product([trees, ["rho", "nu"]], names=["tree", ""])
    return pd.DataFrame(values.T, index=index).groupby(level=[0, 1], sort=False).mean()


def variance_ratios(estimates: dict[str, np.ndarray], chosen: np.ndarray) -> np.ndarray:
    """Return SP's variance over SSP's for each parameter, in the chosen samples."""
    return estimates["sp"][chosen].var(axis=0) / estimates["ssp"][chosen].var(axis=0)


def study(rho: float, nu: float, samples: int, points: int) -> pd.DataFrame:
    """Return the simulated ratios, their Monte Carlo errors and the asymptotic ratios."""
    vine = pcc.Vine.dvine(range(5), pcc.StudentT(rho, nu))
    rng = np.random.default_rng(0)
    estimates, failed = simulate(vine, samples, rng)
    simulated = variance_ratios(estimates, np.arange(samples))

    # The two estimators see the same samples, so the bootstrap must keep their estimates paired.
    resamples = rng.integers(samples, size=(RESAMPLES, samples))
    resampled = np.array([variance_ratios(estimates, chosen) for chosen in resamples])

    cov = {method: pcc.asymptotic_cov(vine, method, rng=0, points=points) for method in METHODS}
    asymptotic = np.diag(cov["sp"]) / np.diag(cov["ssp"])

    columns = {
        "simulated": by_tree(simulated, vine).squeeze(),
        "se": by_tree(resampled, vine).std(axis=1),
        "asymptotic": by_tree(asymptotic, vine).squeeze(),
        "failed": failed,
    }
    return pd.DataFrame(columns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="all four vines, with 250 samples")
    parser.add_argument("--samples", type=int, help="in place of 12, or of --full's 250")
    arguments = parser.parse_args()
    samples = arguments.samples or (250 if arguments.full else 12)
    points = 2**16 if arguments.full else 2**14
    settings = SETTINGS if arguments.full else [(0.7, 6)]
    for rho, nu in settings:
        print(f"\nrho = {rho}, nu = {nu}: var(SP) / var(SSP), from {samples} samples")
        print(study(rho, nu, samples, points).round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
