"""How often does each test reject at the 5% level when its null hypothesis is true?

For Vuong's and Clarke's tests the data are Gaussian, and the rivals are Clayton and survival
Clayton: mirror images of each other, and so exactly as far from the truth. Two rows are power
instead: the goodness-of-fit test of Gumbel on Clayton data, and the other way round.

    python examples/rejection_rates.py [--full] [--only NAME] [--jobs N]
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import pccmodels as pcc

LEVEL, TAU = 0.05, 0.4
Experiment = Callable[[np.random.Generator], dict[str, float]]


def independence(rng: np.random.Generator) -> dict[str, float]:
    """Test 200 rows of independent data."""
    return {"independence": pcc.independence_test(*rng.random((2, 200))).pvalue}


def likelihood_ratios(rng: np.random.Generator, tau: float = TAU) -> dict[str, float]:
    """Test Clayton against survival Clayton, on 500 rows of Gaussian data."""
    u = pcc.Gaussian.from_tau(tau).sample(500, rng=rng)
    known, ranked = (
        [pcc.fit(pcc.Clayton(rotation=rotation), u, method) for rotation in (0, 180)]
        for method in ("stepwise", "ssp")
    )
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
        # With 19 draws a p-value can be exactly 5%: more would add power, but not change the size.
        fit = pcc.fit(model, truth.sample(150, rng=rng))
        return {name: pcc.gof_test(fit, draws=19, rng=rng, progressbar=False).pvalue}

    return experiment


def rates(experiment: Experiment, samples: int, seed: int, jobs: int = 1) -> pd.DataFrame:
    """Give the percentage of samples in which each test rejects, with its standard error."""
    streams = np.random.default_rng(seed).spawn(samples)
    pvalues = pd.DataFrame(Parallel(jobs)(map(delayed(experiment), streams)))
    share = (pvalues <= LEVEL).mean()
    error = np.sqrt(share * (1 - share) / samples)
    return pd.DataFrame({"samples": samples, "rejected": 100 * share, "se": 100 * error})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="enough samples to judge the rates")
    parser.add_argument(
        "--only", choices=["independence", "ratios", "pair", "vine", "power", "strong"]
    )
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    arguments = parser.parse_args()

    clayton, gumbel = pcc.Clayton.from_tau(TAU), pcc.Gumbel.from_tau(TAU)
    vine = pcc.Vine.dvine(range(3), [[clayton, gumbel], [pcc.Gaussian(0.3)]])
    plan = [
        ("independence", independence, 200, 4000),
        ("ratios", likelihood_ratios, 20, 1500),
        ("pair", goodness("goodness of fit, pair", clayton, clayton), 4, 600),
        ("vine", goodness("goodness of fit, vine", vine, vine), 2, 300),
        ("power", goodness("power, Gumbel on Clayton data", clayton, gumbel), 2, 50),
        ("power", goodness("power, Clayton on Gumbel data", gumbel, clayton), 2, 50),
        ("strong", partial(likelihood_ratios, tau=0.7), 10, 600),
    ]
    table = pd.concat(
        rates(experiment, many if arguments.full else few, seed, arguments.jobs)
        for seed, (name, experiment, few, many) in enumerate(plan)
        if arguments.only in (None, name)
    )
    print(table.round(1).to_string())


if __name__ == "__main__":
    main()
