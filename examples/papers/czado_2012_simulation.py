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
from collections.abc import Callable

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.optimize import brentq
from scipy.stats import kendalltau

import pccmodels as pcc

H, L = 0.8, 0.2
# Tables 3 and 4, with the edges in the order 12, 13, 14, 23|1, 24|1, 34|12.
SCENARIOS = {1: [H] * 6, 2: [L] * 6, 3: [H] * 3 + [L] * 3, 4: [L] * 3 + [H] * 3}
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


def with_tails(code: str, lower: float, upper: float) -> pcc.PairCopula:
    """Give the BB1 or BB7 copula with these tail dependences (Table 1)."""
    a, b = 1 / np.log2(2 - upper), -1 / np.log2(lower)
    return pcc.BB1(b / a, a) if code == "BB1" else pcc.BB7(a, b)


def in_ratio(ratio: float) -> Tails:
    """Keep the upper tail's dependence at `ratio` times the lower's."""
    return lambda x: (x / max(ratio, 1), x * min(ratio, 1))


def pair(code: str, tau: float, tails: Tails) -> pcc.PairCopula:
    """Give the pair-copula with this tau."""
    if code.startswith("t"):
        return pcc.StudentT.from_tau(tau, nu=float(code[1:]))
    if not code.startswith("BB"):
        return FAMILIES[code].from_tau(tau)
    x = brentq(lambda x: with_tails(code, *tails(x)).tau - tau, 1e-3, 0.99)
    return with_tails(code, *tails(x))


def cvine(codes: str, taus: list[float], tails: Tails) -> pcc.Vine:
    """Give the C-vine with these families and taus."""
    pairs = [pair(code, tau, tails) for code, tau in zip(codes.split(), taus, strict=True)]
    return pcc.Vine.cvine(["1", "2", "3", "4"], [pairs[:3], pairs[3:5], pairs[5:]])


def repeat(job: Callable[..., object], samples: int, jobs: int, *arguments: object) -> np.ndarray:
    """Run a job on each of `samples` random streams."""
    streams = np.random.default_rng(0).spawn(samples)
    return np.array(Parallel(jobs)(delayed(job)(*arguments, rng) for rng in streams))


def values_and_taus(vine: pcc.Vine) -> np.ndarray:
    """Give each parameter, and in a second line the tau of its edge."""
    pairs = [edge.copula for edge in vine.edges]
    taus = np.repeat([own.tau for own in pairs], [len(own.parameters) for own in pairs])
    return np.array([vine.parameters, taus])


def estimate(vine: pcc.Vine, rows: int, rng: np.random.Generator) -> np.ndarray:
    """Fit one sample by ML, with the margins known."""
    return values_and_taus(pcc.fit(vine, vine.sample(rows, rng=rng), "ml").vine)


def table_5(vine: pcc.Vine, samples: int, jobs: int) -> pd.DataFrame:
    """Give the relative mean squared errors, in percent."""
    truth = values_and_taus(vine)
    table = pd.DataFrame(truth.T, vine.parameters.index, ["true", "tau"])
    for rows in (500, 2000):
        errors = (repeat(estimate, samples, jobs, vine, rows) / truth - 1) ** 2
        table[[f"n={rows}", f"tau, n={rows}"]] = 100 * errors.mean(axis=0).T
    return table


def taus(u: pd.DataFrame) -> np.ndarray:
    """Give Kendall's tau for each two columns."""
    return np.array([kendalltau(u[a], u[b]).statistic for a, b in itertools.combinations(u, 2)])


def gaps(vine: pcc.Vine, rng: np.random.Generator) -> list[float]:
    """Give one sample's summed gap in tau, after sequential and after joint estimation."""
    u = vine.sample(1000, rng=rng)
    selected = pcc.select(u, "cvine", [family() for family in FAMILIES.values()], progressbar=False)
    fits, observed = (selected, pcc.fit(selected.vine, u, "sp")), taus(u)
    return [np.abs(taus(fit.vine.sample(10_000, rng=rng)) - observed).sum() for fit in fits]


def table_6(models: list[int], ratio: float, samples: int, jobs: int) -> pd.DataFrame:
    """Give the mean gaps and their standard errors, a row a model and a column a scenario."""
    cells = {}
    for model, scenario in itertools.product(models, SCENARIOS):
        vine = cvine(MODELS[model], SCENARIOS[scenario], in_ratio(ratio))
        found = pd.DataFrame(repeat(gaps, samples, jobs, vine), columns=["sequential", "ML"])
        cells[model, scenario] = pd.concat([found.mean(), found.sem().rename("se, {}".format)])
    return pd.DataFrame(cells).T.rename_axis(["model", "scenario"]).unstack()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="all models, at the paper's sizes")
    parser.add_argument("--table", type=int, choices=[5, 6], help="only this table")
    parser.add_argument("--samples", type=int, help="the number of samples for each cell")
    parser.add_argument("--ratio", type=float, default=1, help="upper over lower tail dependence")
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    arguments = parser.parse_args()

    if arguments.table != 6:
        samples = arguments.samples or (500 if arguments.full else 4)
        # The caption has a lower tail dependence of 0.2, but the printed parameters an upper one.
        vines = {
            "BB1 throughout": cvine("BB1 " * 6, SCENARIOS[3], in_ratio(1)),
            "model 7": cvine(MODELS[7], SCENARIOS[1], lambda lower: (lower, 0.2)),
        }
        for name, vine in vines.items():
            print(f"Table 5, {name}: relative MSE in percent, from {samples} samples")
            print(table_5(vine, samples, arguments.jobs).round(2).to_string(), end="\n\n")
    if arguments.table != 5:
        samples = arguments.samples or (100 if arguments.full else 2)
        models = list(MODELS) if arguments.full else [7]
        print(f"Table 6: summed gaps in Kendall's tau, from {samples} samples")
        print(table_6(models, arguments.ratio, samples, arguments.jobs).round(3).to_string())


if __name__ == "__main__":
    main()
