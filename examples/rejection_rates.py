"""How often does each test reject at the 5% level when its null hypothesis is true?

For Vuong's and Clarke's tests the data are Gaussian, and the rivals are Clayton and survival
Clayton: mirror images of each other, and so exactly as far from the truth. Two rows are power
instead: the goodness-of-fit test of Gumbel on Clayton data, and the other way round.

    python examples/rejection_rates.py [--full] [--only NAME] [--jobs N]
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import pccmodels as pcc

LEVEL = 0.05
TAU = 0.4

Experiment = Callable[[np.random.Generator], dict[str, float]]
"""Draws one sample, and gives the p-value of each test on it."""


class Study(NamedTuple):
    """An experiment, its name for --only, and its number of samples without and with --full."""

    name: str
    experiment: Experiment
    quick: int
    full: int


def independence(rng: np.random.Generator) -> dict[str, float]:
    """Test 200 rows of independent data."""
    x, y = rng.random((2, 200))
    return {"independence": pcc.independence_test(x, y).pvalue}


def likelihood_ratios(rng: np.random.Generator, tau: float = TAU) -> dict[str, float]:
    """Test Clayton against survival Clayton, on 500 rows of Gaussian data."""
    u = pcc.Gaussian.from_tau(tau).sample(500, rng=rng)
    rivals = [pcc.Clayton(), pcc.Clayton(rotation=180)]
    known = [pcc.fit(rival, u, method="stepwise") for rival in rivals]
    ranked = [pcc.fit(rival, u, method="ssp") for rival in rivals]
    return {
        f"Vuong, known margins, tau {tau}": pcc.vuong_test(*known).pvalue,
        f"Vuong, ranks, tau {tau}": pcc.vuong_test(*ranked).pvalue,
        f"Clarke, known margins, tau {tau}": pcc.clarke_test(*known).pvalue,
        f"Clarke, ranks, tau {tau}": pcc.clarke_test(*ranked).pvalue,
    }


def goodness(
    name: str, truth: pcc.PairCopula | pcc.Vine, model: pcc.PairCopula | pcc.Vine
) -> Experiment:
    """Make an experiment that tests `model` on 150 rows from `truth`."""

    def experiment(rng: np.random.Generator) -> dict[str, float]:
        fit = pcc.fit(model, truth.sample(150, rng=rng))
        # With 19 draws a p-value can be exactly 5%: more would add power, but not change the size.
        return {name: pcc.gof_test(fit, draws=19, rng=rng, progressbar=False).pvalue}

    return experiment


def rates(experiment: Experiment, samples: int, seed: int, jobs: int = 1) -> pd.DataFrame:
    """Give the percentage of samples in which each test rejects, with its standard error."""
    streams = np.random.default_rng(seed).spawn(samples)
    pvalues = pd.DataFrame(Parallel(jobs)(delayed(experiment)(rng) for rng in streams))
    share = (pvalues <= LEVEL).mean()
    error = np.sqrt(share * (1 - share) / samples)
    return pd.DataFrame({"samples": samples, "rejected": 100 * share, "se": 100 * error})


def studies() -> list[Study]:
    """List the studies. A study's place in the list is its seed."""
    clayton = pcc.Clayton.from_tau(TAU)
    gumbel = pcc.Gumbel.from_tau(TAU)
    vine = pcc.Vine.dvine(range(3), [[clayton, gumbel], [pcc.Gaussian(0.3)]])
    right_pair = goodness("goodness of fit, pair", truth=clayton, model=clayton)
    right_vine = goodness("goodness of fit, vine", truth=vine, model=vine)
    wrong_gumbel = goodness("power, Gumbel on Clayton data", truth=clayton, model=gumbel)
    wrong_clayton = goodness("power, Clayton on Gumbel data", truth=gumbel, model=clayton)
    return [
        Study("independence", independence, quick=200, full=4000),
        Study("ratios", likelihood_ratios, quick=20, full=1500),
        Study("pair", right_pair, quick=4, full=600),
        Study("vine", right_vine, quick=2, full=300),
        Study("power", wrong_gumbel, quick=2, full=50),
        Study("power", wrong_clayton, quick=2, full=50),
        Study("strong", partial(likelihood_ratios, tau=0.7), quick=10, full=600),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="enough samples to judge the rates")
    parser.add_argument(
        "--only", choices=["independence", "ratios", "pair", "vine", "power", "strong"]
    )
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    arguments = parser.parse_args()

    tables = []
    for seed, study in enumerate(studies()):
        if arguments.only in (None, study.name):
            samples = study.full if arguments.full else study.quick
            tables.append(rates(study.experiment, samples, seed=seed, jobs=arguments.jobs))
    print(pd.concat(tables).round(1).to_string())


if __name__ == "__main__":
    main()
