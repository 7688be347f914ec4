"""SP against SSP by simulation, after Hobæk Haff's comparison of estimators for vines.

Tables 4.1 to 4.4 use five-variable D-vines; hobaek_haff_large_vines.py has the studies of 50
variables. The paper's columns called "bias" behave as mean absolute errors, so that is what "mae"
holds here.

    python examples/papers/hobaek_haff_comparison.py [--full] [--replications N] [--only NAME ...]
"""

import argparse
import time
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import pccmodels as pcc

# A correlation, and the Clayton parameter with the same Kendall's tau.
STRENGTHS = {"low": (0.2, 0.294), "medium": (0.5, 1.0), "high": (0.8, 2.88)}
FAMILIES = ("Gaussian", "StudentT", "Clayton")
METHODS = ("sp", "ssp")
ROWS = 5000


class Trial(NamedTuple):
    """The outcome of one fit."""

    errors: pd.Series
    seconds: float
    converged: bool


def pair(family: str, strength: str = "medium") -> pcc.PairCopula:
    """Return the family's pair-copula of this strength."""
    rho, theta = STRENGTHS[strength]
    copulas = {
        "Gaussian": pcc.Gaussian(rho),
        "StudentT": pcc.StudentT(rho, nu=6),
        "Clayton": pcc.Clayton(theta),
    }
    return copulas[family]


def one_family_vine(family: str, strength: str = "medium") -> pcc.Vine:
    """Build a D-vine with the same copula on every edge."""
    return pcc.Vine.dvine(range(5), pair(family, strength))


def draw(vine: pcc.Vine, rows: int, mixing: float, rng: np.random.Generator) -> np.ndarray:
    """Draw rows, each from the Gaussian vine of medium strength with probability `mixing`."""
    u = np.asarray(vine.sample(rows, rng=rng))
    if not mixing:
        return u
    replaced = rng.random((rows, 1)) < mixing
    gaussian = one_family_vine("Gaussian").sample(rows, rng=rng)
    return np.where(replaced, gaussian, u)


def run_trial(vine: pcc.Vine, u: np.ndarray, method: str) -> Trial:
    """Fit a sample, and compare the estimates with the vine's own parameters."""
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=pcc.VineWarning):
        fit = pcc.fit(vine, u, method)
    seconds = time.process_time() - start
    return Trial(errors=fit.params - vine.parameters, seconds=seconds, converged=fit.converged)


def summarise(trials: list[Trial], vine: pcc.Vine, by_edge: bool) -> pd.DataFrame:
    """Return one method's errors, by tree or by edge, with its time per fit and its failures."""
    errors = np.array([trial.errors for trial in trials])
    table = pd.DataFrame(
        {"mae": np.abs(errors).mean(axis=0), "mse": np.square(errors).mean(axis=0)},
        index=vine.parameters.index,
    )
    if not by_edge:
        names = []
        trees = []
        for edge in vine.edges:
            for name in edge.copula.parameters:
                names.append(name)
                trees.append(edge.tree)
        table = table.groupby([np.array(names), np.array(trees)]).mean()
    table["seconds"] = np.median([trial.seconds for trial in trials])
    table["failed"] = sum(not trial.converged for trial in trials)
    return table


def study(
    vine: pcc.Vine,
    replications: int,
    rows: int = ROWS,
    mixing: float = 0.0,
    by_edge: bool = False,
) -> pd.DataFrame:
    """Fit the same samples by each method, and set their summaries side by side."""
    rng = np.random.default_rng(0)
    trials = {method: [] for method in METHODS}
    for _ in range(replications):
        u = draw(vine, rows, mixing, rng)
        for method in METHODS:
            trials[method].append(run_trial(vine, u, method))
    tables = {method: summarise(trials[method], vine, by_edge) for method in METHODS}
    return pd.concat(tables, axis=1)


def dependence(replications: int) -> pd.DataFrame:
    """Table 4.1: the kind and the strength of dependence."""
    tables = {}
    for family in FAMILIES:
        for strength in STRENGTHS:
            tables[family, strength] = study(one_family_vine(family, strength), replications)
    return pd.concat(tables)


def mixed(replications: int) -> pd.DataFrame:
    """Table 4.2: three families in one vine."""
    gaussian = pair("Gaussian")
    student = pair("StudentT")
    clayton = pair("Clayton")
    trees = [
        [gaussian, student, clayton, gaussian],
        [student, clayton, gaussian],
        [student, clayton],
        [gaussian],
    ]
    return study(pcc.Vine.dvine(list("12345"), trees), replications, by_edge=True)


def small_samples(replications: int) -> pd.DataFrame:
    """Table 4.3: small samples."""
    tables = {}
    for family in FAMILIES:
        for rows in (500, 50):
            tables[family, rows] = study(one_family_vine(family), replications, rows=rows)
    return pd.concat(tables)


def robustness(replications: int) -> pd.DataFrame:
    """Table 4.4: a share of the rows comes from a Gaussian vine."""
    tables = {}
    for family in ("StudentT", "Clayton"):
        for share in (0.05, 0.1, 0.2):
            tables[family, share] = study(one_family_vine(family), replications, mixing=share)
    return pd.concat(tables)


def main() -> None:
    studies = {
        "dependence": dependence,
        "mixed": mixed,
        "rows": small_samples,
        "robustness": robustness,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="the paper's 1,000 replications")
    parser.add_argument("--replications", type=int, help="in place of 1, or of --full's 1,000")
    parser.add_argument("--only", nargs="+", choices=studies, default=list(studies))
    arguments = parser.parse_args()
    replications = arguments.replications or (1000 if arguments.full else 1)
    for name in arguments.only:
        print(f"\n{studies[name].__doc__} Replications: {replications}.")
        table = studies[name](replications)
        print(table.to_string(float_format="{:.3g}".format), flush=True)


if __name__ == "__main__":
    main()
