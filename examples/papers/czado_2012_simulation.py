"""Estimation and selection of four-variable C-vines: Czado, Schepsmeier and Min (2012), 5 and 6.

Table 5 gives the relative mean squared errors of ML estimates when the vine is known. Table 6
selects a C-vine on 1,000 rows, and sums over the six pairs of variables the gap between Kendall's
tau in those rows and in 10,000 rows from the selected model.

Tau fixes one parameter of BB1 and BB7, and the tail dependences the other. For Table 6 the upper
one is `--ratio` times the lower. The last family of model 1, and scenario 4, were not legible in
our copy of the paper: they are taken to be Gaussian, and the reverse of scenario 3.

    python examples/papers/czado_2012_simulation.py [--full] [--table 5|6] [--samples N] [--jobs N]
"""

import argparse
import itertools
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.optimize import brentq
from scipy.stats import kendalltau

import pccmodels as pcc

HIGH_TAU = 0.8
LOW_TAU = 0.2
# Tables 3 and 4, with the edges in the order 12, 13, 14, 23|1, 24|1, 34|12.
SCENARIOS = {
    1: [HIGH_TAU] * 6,
    2: [LOW_TAU] * 6,
    3: [HIGH_TAU] * 3 + [LOW_TAU] * 3,
    4: [LOW_TAU] * 3 + [HIGH_TAU] * 3,
}
# The codes are those of FAMILIES. A number after "t" is its degrees of freedom.
MODELS = {
    1: "N C G F J N",
    2: "t3 G J G N J",
    3: "C t5 F G N J",
    4: "G t5 J C t10 F",
    5: "N C BB1 BB7 t10 F",
    6: "BB1 t5 J BB7 t10 F",
    7: "BB7 t5 F N t10 BB1",
    8: "BB1 N BB7 BB1 t5 BB7",
}
FAMILIES = {
    "N": pcc.Gaussian,
    "t": pcc.StudentT,
    "C": pcc.Clayton,
    "G": pcc.Gumbel,
    "F": pcc.Frank,
    "J": pcc.Joe,
    "BB1": pcc.BB1,
    "BB7": pcc.BB7,
}
Tails = Callable[[float], tuple[float, float]]
"""Takes a number in (0, 1) to a lower and an upper tail dependence, and rises with it."""
Result = TypeVar("Result")


class Estimates(NamedTuple):
    """One sample's estimates, one row per parameter, as in `values_and_taus`."""

    values_and_taus: np.ndarray
    converged: bool


class Gaps(NamedTuple):
    """One sample's summed gaps in tau, after sequential and after joint estimation."""

    sequential: float
    joint: float
    converged: bool


def with_tails(code: str, lower: float, upper: float) -> pcc.PairCopula:
    """Return the BB1 or BB7 copula with these tail dependences (Table 1)."""
    for_upper = 1 / np.log2(2 - upper)
    for_lower = -1 / np.log2(lower)
    if code == "BB1":
        return pcc.BB1(theta=for_lower / for_upper, delta=for_upper)
    return pcc.BB7(theta=for_upper, delta=for_lower)


def in_ratio(ratio: float) -> Tails:
    """Return the condition that the upper tail dependence is `ratio` times the lower."""
    return lambda strength: (strength / max(ratio, 1), strength * min(ratio, 1))


def pair(code: str, tau: float, tails: Tails) -> pcc.PairCopula:
    """Return the pair-copula with this tau."""
    if code.startswith("t"):
        return pcc.StudentT.from_tau(tau, nu=float(code[1:]))
    if not code.startswith("BB"):
        return FAMILIES[code].from_tau(tau)

    def copula(strength: float) -> pcc.PairCopula:
        lower, upper = tails(strength)
        return with_tails(code, lower, upper)

    solution = brentq(lambda strength: copula(strength).tau - tau, 1e-3, 0.99)
    return copula(solution)


def cvine(codes: str, taus: list[float], tails: Tails) -> pcc.Vine:
    """Return the C-vine with these families and taus."""
    pairs = [pair(code, tau, tails) for code, tau in zip(codes.split(), taus, strict=True)]
    return pcc.Vine.cvine(["1", "2", "3", "4"], [pairs[:3], pairs[3:5], pairs[5:]])


def repeat(job: Callable[[np.random.Generator], Result], samples: int, jobs: int) -> list[Result]:
    """Run a job on each of `samples` random streams, in `jobs` processes."""
    streams = np.random.default_rng(0).spawn(samples)
    return Parallel(jobs)(delayed(job)(rng) for rng in streams)


def values_and_taus(vine: pcc.Vine) -> np.ndarray:
    """Return a row for each parameter: its value, and the tau of its edge."""
    rows = []
    for edge in vine.edges:
        for value in edge.copula.parameters.values():
            rows.append([value, edge.copula.tau])
    return np.array(rows)


def estimate(vine: pcc.Vine, rows: int, rng: np.random.Generator) -> Estimates:
    """Fit one sample by ML, with the margins known."""
    u = vine.sample(rows, rng=rng)
    with warnings.catch_warnings(action="ignore", category=pcc.VineWarning):
        fit = pcc.fit(vine, u, method="ml")
    return Estimates(values_and_taus=values_and_taus(fit.vine), converged=fit.converged)


def table_5(vine: pcc.Vine, samples: int, jobs: int) -> pd.DataFrame:
    """Return the relative mean squared errors and their Cramér-Rao bounds, in percent."""
    truth = values_and_taus(vine)
    table = pd.DataFrame(truth, index=vine.parameters.index, columns=["true", "tau"])
    variances = np.diag(pcc.asymptotic_cov(vine, "ml", rng=0, points=2**16))
    for rows in (500, 2000):
        results = repeat(partial(estimate, vine, rows), samples, jobs)
        estimates = np.array([result.values_and_taus for result in results])
        squared_errors = (estimates / truth - 1) ** 2
        table[[f"n={rows}", f"tau, n={rows}"]] = 100 * squared_errors.mean(axis=0)
        table[f"bound, n={rows}"] = 100 * variances / rows / table["true"] ** 2
        table[f"failed, n={rows}"] = sum(not result.converged for result in results)
    return table


def pairwise_taus(u: pd.DataFrame) -> np.ndarray:
    """Return Kendall's tau for each pair of columns."""
    return np.array([kendalltau(u[a], u[b]).statistic for a, b in itertools.combinations(u, 2)])


def summed_gap(fit: pcc.Fit, observed: np.ndarray, rng: np.random.Generator) -> float:
    """Sum the gaps between the observed taus and those in 10,000 rows from the fit."""
    simulated = pairwise_taus(fit.vine.sample(10_000, rng=rng))
    return np.abs(simulated - observed).sum()


def gaps(vine: pcc.Vine, rng: np.random.Generator) -> Gaps:
    """Select a C-vine on one sample, refit it jointly, and return each fit's summed gap in tau."""
    u = vine.sample(1000, rng=rng)
    observed = pairwise_taus(u)
    unrotated = [family() for family in FAMILIES.values()]
    with warnings.catch_warnings(action="ignore", category=pcc.VineWarning):
        sequential = pcc.select(u, "cvine", families=unrotated, progressbar=False)
        joint = pcc.fit(sequential.vine, u, method="sp")
    return Gaps(
        sequential=summed_gap(sequential, observed, rng),
        joint=summed_gap(joint, observed, rng),
        converged=sequential.converged and joint.converged,
    )


def table_6(models: list[int], ratio: float, samples: int, jobs: int) -> pd.DataFrame:
    """Return the mean gaps and their standard errors, by model (rows) and scenario (columns)."""
    cells = {}
    for model, scenario in itertools.product(models, SCENARIOS):
        vine = cvine(MODELS[model], SCENARIOS[scenario], in_ratio(ratio))
        results = pd.DataFrame(repeat(partial(gaps, vine), samples, jobs))
        table = results[["sequential", "joint"]]
        cell = pd.concat([table.mean(), table.sem().add_prefix("se, ")])
        cell["failed"] = (~results["converged"]).sum()
        cells[model, scenario] = cell
    return pd.DataFrame(cells).T.rename_axis(["model", "scenario"]).unstack()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="all models, at the paper's sizes")
    parser.add_argument("--table", type=int, choices=[5, 6], help="only this table")
    parser.add_argument("--samples", type=int, help="the number of samples for each cell")
    parser.add_argument("--ratio", type=float, default=1, help="upper over lower tail dependence")
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    arguments = parser.parse_args()

    if arguments.table in (None, 5):
        samples = arguments.samples or (500 if arguments.full else 4)
        # The caption has a lower tail dependence of 0.2, but the printed parameters an upper one.
        vines = {
            "BB1 throughout": cvine("BB1 " * 6, SCENARIOS[3], in_ratio(1)),
            "model 7": cvine(MODELS[7], SCENARIOS[1], lambda lower: (lower, 0.2)),
        }
        for name, vine in vines.items():
            print(f"Table 5, {name}: relative MSE in percent, from {samples} samples")
            table = table_5(vine, samples, arguments.jobs)
            table["true"] = table["true"].round(2)  # As the paper prints them.
            print(table.round(3).to_string(), end="\n\n")
    if arguments.table in (None, 6):
        samples = arguments.samples or (100 if arguments.full else 2)
        models = list(MODELS) if arguments.full else [7]
        print(f"Table 6: summed gaps in Kendall's tau, from {samples} samples")
        table = table_6(models, ratio=arguments.ratio, samples=samples, jobs=arguments.jobs)
        print(table.round(3).to_string())


if __name__ == "__main__":
    main()
