"""Does the dependence of cobalt and scandium vary with titanium?

This follows section 8 of Acar, Genest and Nešlehová (2012). The data are the log concentrations in
655 water samples of Cook and Johnson (1986), which the R package copula distributes as `uranium`:

    Rscript -e 'data(uranium, package = "copula"); write.csv(uranium, "uranium.csv")'
    python examples/papers/acar_2012_uranium.py [uranium.csv] [--full] [--plot FILE]

Without a file it analyses a sample from `stand_in`, a model that resembles the fit to those data.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.special import ndtri

import pccmodels as pcc

POINTS = [3.2, 3.4, 3.6, 3.8, 4.0]
BANDWIDTHS = list(np.geomspace(0.30, 1.52, 6))


class Analysis(NamedTuple):
    """A simplified vine, the local fit on its conditional edge, and the test of that edge."""

    fit: pcc.Fit
    local: pcc.ConditionalFit
    test: pcc.HypothesisTest


def stand_in(rows: int = 655, rng: int = 0) -> pd.DataFrame:
    """Draw normal margins, joined by a vine whose conditional tau peaks at the median of Ti."""
    varying = pcc.Gumbel.from_tau(lambda ti: 0.45 - 0.8 * (ti - 0.5) ** 2)
    first_tree = [pcc.StudentT(0.53, 7), pcc.StudentT(0.62, 6)]
    u = pcc.Vine.dvine(["Co", "Ti", "Sc"], [first_tree, [varying]]).sample(rows, rng=rng)
    means = [1.03, 3.67, 1.02]
    deviations = [0.14, 0.19, 0.17]
    return means + deviations * ndtri(u)


def analyse(
    data: pd.DataFrame,
    order: list[str],
    family: pcc.PairCopula,
    bandwidths: list[float] | None,
    draws: int,
) -> Analysis:
    """Fit t copulas in the first tree, and let `family` vary with the middle variable."""
    vine = pcc.Vine.dvine(order, [[pcc.StudentT(), pcc.StudentT()], [family]])
    fit = pcc.fit(vine, data, serial=False)  # The paper takes the samples as independent.
    edge = fit.vine.edges[-1]
    local = pcc.conditional_fit(fit, edge, bandwidth=bandwidths)
    test = pcc.simplifying_test(fit, edge, draws=draws, rng=0, progressbar=False)
    print(fit.vine, local.cv.round(3), local, test, sep="\n", end="\n\n")
    return Analysis(fit=fit, local=local, test=test)


def plot(analyses: list[Analysis], draws: int, path: Path) -> None:
    """Draw Figures 8 and 9: each edge's data, and its tau with 90% bootstrap bands."""
    figure, axes = plt.subplots(2, 2, figsize=(9, 7), layout="constrained")
    for analysis, (left, right) in zip(analyses, axes, strict=True):
        pcc.plots.pseudo_obs(analysis.fit, analysis.local.edge, ax=left)
        pcc.plots.conditional_tau(
            analysis.local, level=0.9, ax=right, method="bootstrap", draws=draws, rng=0
        )
    figure.savefig(path, dpi=90)
    plt.close(figure)


def main(arguments: list[str] | None = None) -> list[Analysis]:
    """Analyse both of the paper's vines."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("csv", nargs="?", type=Path, help="a file with the columns Co, Ti and Sc")
    parser.add_argument("--full", action="store_true", help="take 199 bootstrap draws, not 19")
    parser.add_argument("--plot", type=Path, help="where to save the picture")
    options = parser.parse_args(arguments)
    draws = 199 if options.full else 19

    data = pd.read_csv(options.csv) if options.csv else stand_in()
    data = data[["Co", "Ti", "Sc"]]
    print("Data:", options.csv or "simulated", end="\n\n")
    print(data.corr("kendall").round(4), end="\n\n")

    analyses = [
        analyse(data, ["Co", "Ti", "Sc"], family=pcc.Gumbel(), bandwidths=BANDWIDTHS, draws=draws),
        analyse(data, ["Co", "Sc", "Ti"], family=pcc.Frank(), bandwidths=None, draws=draws),
    ]
    local = analyses[0].local
    bands = local.bands(
        POINTS, level=0.9, method="bootstrap", draws=draws, rng=0, progressbar=False
    )
    print("Tau of Co and Sc given Ti, with 90% bootstrap bands")
    print(bands.assign(tau=local.tau(POINTS)).round(3))

    if options.plot:
        plot(analyses, draws, options.plot)
    return analyses


if __name__ == "__main__":
    main()
