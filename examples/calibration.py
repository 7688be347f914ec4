"""Simulation-based calibration of a three-variable mixed vine under the default priors.

Each replication draws parameters from the priors and 50 rows from that vine, samples the posterior,
and ranks the true values among the draws. If the density, its gradient, the random draws and the
sampler agree with each other, the ranks are uniform. The log-likelihood is ranked too, because a
posterior that ignored the data would still give uniform ranks for the parameters.

    python examples/calibration.py [--full] [--plot ranks.png]
"""

import argparse
import importlib.util
from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
from rich.progress import track
from scipy import stats

import pccmodels as pcc

VINE = pcc.Vine.dvine(["a", "b", "c"], [[pcc.StudentT(), pcc.Gumbel()], [pcc.Frank()]])
ROWS, TUNE, KEPT, THIN, BINS = 50, 400, 99, 5, 10
HAS_NUTPIE = importlib.util.find_spec("nutpie") is not None


def build_model() -> pm.Model:
    """Declare the vine with data that can be replaced, and its parameters as one vector."""
    with pm.Model() as model:
        vine = pcc.priors(VINE)
        pm.Deterministic("parameters", pm.math.stack(list(vine.parameters)))
        pcc.VineCopula("u", vine, observed=pm.Data("data", np.full((ROWS, 3), 0.5)))
    return model


def sampler(model: pm.Model) -> Callable[[np.ndarray, int], Any]:
    """Compile the gradient once; give a function that runs one chain from data and a seed."""
    options = {"draws": KEPT * THIN, "tune": TUNE, "chains": 1}
    if HAS_NUTPIE:
        import nutpie

        compiled = nutpie.compile_pymc_model(model)
        return lambda u, seed: nutpie.sample(
            compiled.with_data(data=u), seed=seed, progress_bar=False, **options
        )
    step = pm.NUTS(model=model)

    def run(u: np.ndarray, seed: int) -> Any:
        pm.set_data({"data": u}, model=model)
        return pm.sample(step=step, model=model, random_seed=seed, quiet=True, **options)

    return run


def calibrate(replications: int, seed: int = 0) -> tuple[pd.DataFrame, np.ndarray]:
    """Give each replication's ranks, from 0 to KEPT, and its number of divergences."""
    model, rng = build_model(), np.random.default_rng(seed)
    run = sampler(model)
    truths, samples = pm.draw(
        [model["parameters"], model["u"]], replications, random_seed=rng, mode="FAST_COMPILE"
    )
    ranks, divergences = [], []
    for truth, u in track(zip(truths, samples, strict=True), "Calibrating", replications):
        idata = run(u, int(rng.integers(2**31)))
        values = np.vstack([truth, idata.posterior["parameters"][0, ::THIN]])
        values = np.column_stack([values, [VINE.with_parameters(v).loglik(u) for v in values]])
        ranks.append((values[1:] < values[0]).sum(axis=0))
        divergences.append(int(idata.sample_stats["diverging"].sum()))
    return pd.DataFrame(ranks, columns=[*VINE.parameters.index, "loglik"]), np.array(divergences)


def histograms(ranks: pd.DataFrame) -> pd.DataFrame:
    """Count the ranks in equal bins, with a row for each quantity."""
    return ranks.apply(lambda rank: np.bincount(rank * BINS // (KEPT + 1), minlength=BINS)).T


def plot(counts: pd.DataFrame, path: str) -> None:
    """Draw the histograms over the band that holds 99% of the counts if ranks are uniform."""
    figure, axes = plt.subplots(1, len(counts), figsize=(10, 2.3), sharey=True, layout="tight")
    edges = np.linspace(0, KEPT + 1, BINS + 1)
    for (label, row), ax in zip(counts.iterrows(), axes, strict=True):
        ax.axhspan(*stats.binom.interval(0.99, row.sum(), 1 / BINS), color="0.88")
        ax.stairs(row, edges, lw=2)
        ax.set(title=label, xlabel="rank")
    axes[0].set_ylabel("replications")
    figure.savefig(path, dpi=90)
    plt.close(figure)


def main() -> None:
    parser = argparse.ArgumentParser(description="Simulation-based calibration of a mixed vine.")
    parser.add_argument("--full", action="store_true", help="run 200 replications and not 50")
    parser.add_argument("--plot", metavar="FILE", help="save the histograms as a picture")
    arguments = parser.parse_args()
    ranks, divergences = calibrate(200 if arguments.full else 50)
    counts = histograms(ranks)
    print(f"Ranks in {BINS} bins, and the p-value of a chi-squared test of uniformity:")
    print(counts.assign(pvalue=stats.chisquare(counts, axis=1).pvalue).round(3).to_string())
    print(f"{np.count_nonzero(divergences)} of {len(ranks)} chains had divergences.")
    if arguments.plot:
        plot(counts, arguments.plot)


if __name__ == "__main__":
    main()
