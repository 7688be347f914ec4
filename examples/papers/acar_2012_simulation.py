"""The simulation of Acar, Genest and Nešlehová (2012), with a test's size and power.

A Clayton copula (1.2) joins u1 and u2, and a Gumbel copula (3) joins u2 and u3. Given u2, the
other two have a Frank copula with parameter gamma (4 u2 - 2)^3: they are independent for
gamma = 0, and for gamma = 1 their dependence changes sign. Each sample has 500 rows.

    python examples/papers/acar_2012_simulation.py [--full] [table] [test]
"""

import argparse
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

import pccmodels as pcc

ROWS = 500
EDGE = ("u1", "u3", ("u2",))
GRID = np.linspace(0.05, 0.95, 19)
BANDWIDTHS = list(np.geomspace(0.05, 1, 6))
METHODS = {"known": "stepwise", "ranks": "ssp"}
PRINTED_IMSE = {  # Table 2, times 100, by gamma and the kind of margins.
    (0, "known"): {"constant": 0.084, "local": 0.400},
    (0, "ranks"): {"constant": 0.086, "local": 0.370},
    (1, "known"): {"constant": 5.819, "local": 0.540},
    (1, "ranks"): {"constant": 5.816, "local": 0.517},
}


class Effort(NamedTuple):
    """The number of samples in each study."""

    table: int
    size: int
    power: int


QUICK = Effort(table=3, size=4, power=2)
FULL = Effort(table=300, size=400, power=50)


def model(gamma: float) -> pcc.Vine:
    """Build the vine of section 4."""
    varying = pcc.Frank(lambda u2: gamma * (4 * u2 - 2) ** 3)
    return pcc.Vine.dvine(["u1", "u2", "u3"], [[pcc.Clayton(1.2), pcc.Gumbel(3.0)], [varying]])


def true_tau(gamma: float) -> np.ndarray:
    """Return the conditional tau on the grid."""
    return pcc.Frank(gamma * (4 * GRID - 2) ** 3).tau


def fits(gamma: int, margins: str, samples: int, rng: np.random.Generator) -> Iterator[pcc.Fit]:
    """Fit the simplified vine to each of `samples` simulated samples."""
    vine = model(gamma)
    for _ in range(samples):
        yield pcc.fit(vine, vine.sample(ROWS, rng=rng), METHODS[margins])


def standard_error(values: np.ndarray | list[float]) -> float:
    """Return the Monte Carlo error of a mean over samples."""
    return float(np.std(values, ddof=1) / np.sqrt(len(values)))


def integrated_errors(estimates: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """Return 100 times the squared bias, the variance and their sum, averaged over the grid."""
    squared = 100 * np.mean((estimates - truth) ** 2, axis=1)
    bias = 100 * np.mean((estimates.mean(axis=0) - truth) ** 2)
    total = squared.mean()
    return {"ISB": bias, "IVAR": total - bias, "IMSE": total, "error": standard_error(squared)}


def table_2(samples: int, rng: np.random.Generator) -> pd.DataFrame:
    """Compare the constant fit with the local one."""
    rows = {}
    for (gamma, margins), printed in PRINTED_IMSE.items():
        truth = true_tau(gamma)
        local_fits = [
            pcc.conditional_fit(fit, EDGE, bandwidth=BANDWIDTHS)
            for fit in fits(gamma, margins, samples, rng)
        ]
        constants = np.array([np.full(len(GRID), local.constant.tau) for local in local_fits])
        curves = np.array([local.tau(GRID) for local in local_fits])
        bandwidths = [local.bandwidth for local in local_fits]
        rows[gamma, margins, "constant"] = {
            **integrated_errors(constants, truth),
            "printed": printed["constant"],
        }
        rows[gamma, margins, "local"] = {
            **integrated_errors(curves, truth),
            "printed": printed["local"],
            "bandwidth": np.mean(bandwidths),
            "its error": standard_error(bandwidths),
        }
    return pd.DataFrame(rows).T.rename_axis(["gamma", "margins", "fit"])


def rejections(size: int, power: int, rng: np.random.Generator) -> pd.DataFrame:
    """Count the rejections at 5%, the smallest p-value that 19 draws can give.

    `size` is the number of samples with gamma = 0, and `power` the number with gamma = 1.
    """
    rows = {}
    for gamma, samples in [(0, size), (1, power)]:
        tests = [
            pcc.simplifying_test(fit, EDGE, draws=19, rng=rng, progressbar=False)
            for fit in fits(gamma, "ranks", samples, rng)
        ]
        rejected = [test.pvalue <= 0.05 for test in tests]
        rows[gamma] = {
            "samples": samples,
            "rejected": np.mean(rejected),
            "error": standard_error(rejected),
            "mean p-value": np.mean([test.pvalue for test in tests]),
            "failed draws": sum(test.failed for test in tests),
        }
    return pd.DataFrame(rows).T.rename_axis("gamma")


def main(arguments: list[str] | None = None) -> dict[str, pd.DataFrame]:
    """Run the studies and print them."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", help="table or test; by default both")
    parser.add_argument("--full", action="store_true", help="use enough samples to compare")
    options = parser.parse_args(arguments)
    effort = FULL if options.full else QUICK
    studies = {
        "table": lambda rng: table_2(effort.table, rng),
        "test": lambda rng: rejections(effort.size, effort.power, rng),
    }
    chosen = options.studies or list(studies)
    for name in chosen:
        if name not in studies:
            parser.error(f"there is no study {name!r}")

    results = {}
    for seed, (name, study) in enumerate(studies.items()):
        if name in chosen:
            results[name] = study(np.random.default_rng(seed))
            print(results[name].round(3).to_string(na_rep=""), end="\n\n")
    return results


if __name__ == "__main__":
    main()
