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
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
from rich.progress import track
from scipy import stats

import pccmodels as pcc

VINE = pcc.Vine.dvine(["a", "b", "c"], [[pcc.StudentT(), pcc.Gumbel()], [pcc.Frank()]])
ROWS = 50
TUNE = 400
KEPT = 99  # The posterior draws among which a true value is ranked.
THIN = 5  # Only every fifth draw is kept, since the ranks need nearly independent ones.
BINS = 10
HAS_NUTPIE = importlib.util.find_spec("nutpie") is not None


class Chain(NamedTuple):
    """The thinned draws of the parameters, one row per draw, and the number of divergences."""

    draws: np.ndarray
    divergences: int


Sampler = Callable[[np.ndarray, int], Chain]
"""Runs one chain, from data and a seed."""


def build_model() -> pm.Model:
    """Declare the vine with data that can be replaced, and its parameters as one vector."""
    with pm.Model() as model:
        vine = pcc.priors(VINE)
        pm.Deterministic("parameters", pm.math.stack(list(vine.parameters)))
        pcc.VineCopula("u", vine, observed=pm.Data("data", np.full((ROWS, 3), 0.5)))
    return model


def nutpie_sampler(model: pm.Model) -> Sampler:
    """Compile the model once for nutpie."""
    import nutpie

    compiled = nutpie.compile_pymc_model(model)

    def run(u: np.ndarray, seed: int) -> Chain:
        idata = nutpie.sample(
            compiled.with_data(data=u),
            draws=KEPT * THIN,
            tune=TUNE,
            chains=1,
            seed=seed,
            progress_bar=False,
        )
        return thinned(idata)

    return run


def pymc_sampler(model: pm.Model) -> Sampler:
    """Compile the model once for PyMC's own NUTS."""
    step = pm.NUTS(model=model)

    def run(u: np.ndarray, seed: int) -> Chain:
        pm.set_data({"data": u}, model=model)
        idata = pm.sample(
            draws=KEPT * THIN,
            tune=TUNE,
            chains=1,
            step=step,
            model=model,
            random_seed=seed,
            quiet=True,
        )
        return thinned(idata)

    return run


def thinned(idata: Any) -> Chain:
    """Extract the thinned draws and the divergences from the ArviZ data of one chain."""
    return Chain(
        draws=idata.posterior["parameters"].to_numpy()[0, ::THIN],
        divergences=int(idata.sample_stats["diverging"].sum()),
    )


def with_loglik(parameters: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Return the quantities to rank: the parameters, and then their log-likelihood."""
    return np.append(parameters, VINE.with_parameters(parameters).loglik(u))


def calibrate(replications: int, seed: int = 0) -> tuple[pd.DataFrame, np.ndarray]:
    """Return each replication's ranks, from 0 to KEPT, and its number of divergences."""
    rng = np.random.default_rng(seed)
    model = build_model()
    run = nutpie_sampler(model) if HAS_NUTPIE else pymc_sampler(model)
    truths, samples = pm.draw(
        [model["parameters"], model["u"]], draws=replications, random_seed=rng, mode="FAST_COMPILE"
    )
    ranks = []
    divergences = []
    for truth, u in track(zip(truths, samples, strict=True), "Calibrating", total=replications):
        chain = run(u, int(rng.integers(2**31)))
        drawn = np.array([with_loglik(draw, u) for draw in chain.draws])
        ranks.append((drawn < with_loglik(truth, u)).sum(axis=0))
        divergences.append(chain.divergences)
    return pd.DataFrame(ranks, columns=[*VINE.parameters.index, "loglik"]), np.array(divergences)


def histograms(ranks: pd.DataFrame) -> pd.DataFrame:
    """Count the ranks in equal bins, with a row for each quantity."""
    bins = ranks * BINS // (KEPT + 1)
    return bins.apply(np.bincount, minlength=BINS).T


def plot(counts: pd.DataFrame, path: str) -> None:
    """Draw the histograms over the band that holds 99% of the counts if ranks are uniform."""
    figure, axes = plt.subplots(1, len(counts), figsize=(10, 2.3), sharey=True, layout="tight")
    edges = np.linspace(0, KEPT + 1, BINS + 1)
    for (label, row), ax in zip(counts.iterrows(), axes, strict=True):
        lower, upper = stats.binom.interval(0.99, n=row.sum(), p=1 / BINS)
        ax.axhspan(lower, upper, color="0.88")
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
    pvalues = stats.chisquare(counts, axis=1).pvalue
    print(f"Ranks in {BINS} bins, and the p-value of a chi-squared test of uniformity:")
    print(counts.assign(pvalue=pvalues).round(3).to_string())
    print(f"{np.count_nonzero(divergences)} of {len(ranks)} chains had divergences.")
    if arguments.plot:
        plot(counts, arguments.plot)


if __name__ == "__main__":
    main()
