"""A conditional tau as a Bayesian spline, beside the local likelihood estimate.

The data come from section 4 of Acar, Genest and Nešlehová (2012): given u2, the variables u1 and
u3 have a Frank copula with parameter (4 u2 - 2)^3. Here that parameter is a cubic spline in u2,
sampled together with the first tree.

    python examples/conditional_bayes.py [--plot FILE]
"""

import argparse
from pathlib import Path
from typing import Any

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
from matplotlib.figure import Figure

import pccmodels as pcc

NAMES = ["u1", "u2", "u3"]
GRID = np.linspace(0.02, 0.98, 49)
INTERVALS = 5
CENTRES = np.arange(-1, INTERVALS + 2)


def true_theta(u2: np.ndarray) -> np.ndarray:
    """Return the true Frank parameter at `u2`."""
    return (4 * u2 - 2) ** 3


def make_vine(clayton: Any, gumbel: Any, frank: Any) -> pcc.Vine:
    """Build the vine, from numbers, PyMC variables or functions."""
    return pcc.Vine.dvine(NAMES, [[pcc.Clayton(clayton), pcc.Gumbel(gumbel)], [pcc.Frank(frank)]])


def basis(u: Any) -> Any:
    """Return cubic B-splines on equally spaced knots, using operations that PyTensor supports."""
    distance = abs(INTERVALS * u[:, None] - CENTRES)
    wide = (2 - distance) ** 3 * (distance < 2)
    narrow = (1 - distance) ** 3 * (distance < 1)
    return (wide - 4 * narrow) / 6


def build_model(u: pd.DataFrame) -> pm.Model:
    """Build the model, for data known to be uniform."""
    with pm.Model() as model:
        clayton = pm.HalfNormal("clayton", 5)
        gumbel = pm.Truncated("gumbel", pm.Normal.dist(1, 5), lower=1)
        # A Frank parameter of 8 is a tau of 0.6.
        weights = pm.Normal("weights", 0, 8, shape=len(CENTRES))
        vine = make_vine(clayton, gumbel, frank=lambda u2: pm.math.dot(basis(u2), weights))
        pcc.VineCopula("u", vine, observed=u)
    return model


def posterior_tau(idata: Any) -> np.ndarray:
    """Return the conditional tau on the grid, one row per posterior draw."""
    weights = idata.posterior["weights"].to_numpy().reshape(-1, len(CENTRES))
    return pcc.Frank(weights @ basis(GRID).T).tau


def draw(local: pcc.ConditionalFit, taus: np.ndarray) -> Figure:
    """Draw the two estimates side by side, each with the truth."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True, layout="constrained")
    pcc.plots.conditional_tau(local, GRID, ax=left)
    left.set(title="Local likelihood")
    lower, median, upper = np.quantile(taus, [0.025, 0.5, 0.975], axis=0)
    right.fill_between(GRID, lower, upper, color="C2", alpha=0.2, lw=0, label="95% interval")
    right.plot(GRID, median, color="C2", label="posterior median")
    right.set(title="Bayesian spline", xlabel="u2")
    for ax in (left, right):
        ax.plot(GRID, pcc.Frank(true_theta(GRID)).tau, "k:", label="truth")
        ax.legend(frameon=False)
    return figure


def main(arguments: list[str] | None = None) -> Any:
    """Fit the curve in both ways, and return the posterior draws."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", type=Path, default="conditional_bayes.png", help="the picture")
    options = parser.parse_args(arguments)

    truth = make_vine(clayton=1.2, gumbel=3.0, frank=true_theta)
    u = truth.sample(500, rng=0)
    fit = pcc.fit(truth, u, method="stepwise")
    local = pcc.conditional_fit(fit, edge=("u1", "u3", ("u2",)))
    with build_model(u):
        idata = pm.sample(random_seed=0)
    print(az.summary(idata))
    r_hats = [float(r_hat.max()) for r_hat in az.rhat(idata).data_vars.values()]
    print(f"Largest R-hat: {max(r_hats):.4f}")
    print(f"Divergences: {int(idata.sample_stats['diverging'].sum())}")

    figure = draw(local, posterior_tau(idata))
    figure.savefig(options.plot, dpi=90)
    plt.close(figure)
    return idata


if __name__ == "__main__":
    main()
