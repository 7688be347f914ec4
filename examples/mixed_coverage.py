"""How often do 95% intervals hold the truth, when columns are discrete and rows have weights?

Each replication draws 1,000 rows of a continuous column, a count, an indicator and an amount that
is often zero, from a D-vine in which the count and the amount condition edges. The harsh design has
strong dependence, a skewed count and a rare indicator. The weighted fit is on a survey of the same
population, which takes rows with a high count three times as often as the others.

    python examples/mixed_coverage.py [--replications 500]
"""

import argparse
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
import pymc as pm

import pccmodels as pcc

ROWS = 1000
NAMES = ["size", "count", "amount", "flag"]
MARGINS = [pm.LogNormal, pm.NegativeBinomial, pm.HurdleGamma, pm.Bernoulli]
CHANCE_OF_A_LOW_COUNT = 1 / 3


class Design(NamedTuple):
    """The pair-copulas tree by tree, and the parameters of each of `MARGINS`."""

    pairs: list[list[pcc.PairCopula]]
    margins: list[dict[str, float]]

    @property
    def vine(self) -> pcc.Vine:
        return pcc.Vine.dvine(NAMES, self.pairs)

    def populations(self, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
        """Draw one table after another, each large enough to survey."""
        margins = [kind.dist(**values) for kind, values in zip(MARGINS, self.margins, strict=True)]
        joint = pcc.VineJoint.dist(self.vine, margins, size=3 * ROWS)
        draw = pm.compile([], joint, random_seed=int(rng.integers(2**32)), mode="FAST_COMPILE")
        while True:
            yield pd.DataFrame(draw(), columns=NAMES)


DESIGNS = {
    "mild": Design(
        pairs=[
            [pcc.Gaussian(0.5), pcc.Gumbel(1.5), pcc.Clayton(1.0)],
            [pcc.Frank(2.0), pcc.Gaussian(-0.3)],
            [pcc.Frank(1.0)],
        ],
        margins=[
            {"mu": 0.0, "sigma": 0.5},
            {"mu": 4.0, "alpha": 5.0},
            {"psi": 0.7, "alpha": 2.0, "beta": 1.0},
            {"p": 0.4},
        ],
    ),
    "harsh": Design(
        pairs=[
            [pcc.Gumbel(3.5), pcc.Clayton(4.0, rotation=180), pcc.Gaussian(0.85)],
            [pcc.Frank(5.0), pcc.Gaussian(-0.5)],
            [pcc.Frank(3.0)],
        ],
        margins=[
            {"mu": 0.0, "sigma": 1.5},
            {"mu": 1.5, "alpha": 0.7},
            {"psi": 0.4, "alpha": 0.7, "beta": 1.0},
            {"p": 0.15},
        ],
    ),
}


def survey(population: pd.DataFrame, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.Series]:
    """Take rows with unequal chances, and weight each by one over its chance."""
    chance = pd.Series(np.where(population["count"] > 2, 1, CHANCE_OF_A_LOW_COUNT))
    taken = population[rng.random(len(population)) < chance].head(ROWS)
    return taken, 1 / chance[taken.index]


def replicate(vine: pcc.Vine, population: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Tell, for one sample, which intervals cover."""
    data = population.head(ROWS)
    surveyed, weights = survey(population, rng)
    fits = {
        "ssp": pcc.fit(vine, data, "ssp"),
        "sp": pcc.fit(vine, data, "sp"),
        "ifm": pcc.fit(vine, data, "ifm", MARGINS),
        "ml": pcc.fit(vine, data, "ml", MARGINS),
        "weighted ssp": pcc.fit(vine, surveyed, "ssp", weights=weights),
    }
    covered = {}
    for method, fit in fits.items():
        interval = fit.confint().loc[vine.parameters.index]
        covered[method] = vine.parameters.between(interval["lower"], interval["upper"])
    return pd.DataFrame(covered)


def coverage(design: Design, replications: int, seed: int = 0) -> pd.DataFrame:
    """Give the percentage of intervals that cover, by parameter and method."""
    rng = np.random.default_rng(seed)
    populations = islice(design.populations(rng), replications)
    hits = sum(replicate(design.vine, table, rng).astype(float) for table in populations)
    return 100 * hits / replications


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=500, help="samples of each design")
    replications = parser.parse_args().replications
    for name, design in DESIGNS.items():
        table = coverage(design, replications)
        table.loc["mean"] = table.mean()
        print(f"Coverage in percent, on the {name} design: {replications} samples of {ROWS} rows")
        print(table.round(1).to_string())


if __name__ == "__main__":
    main()
