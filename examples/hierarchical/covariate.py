"""Varying dependence: one edge's Kendall's tau follows a covariate, and another's follows time.

python examples/hierarchical/covariate.py
"""

from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
from scipy.special import expit

import pccmodels as pcc

TRUTH = {"level": [0.3, -0.2], "slope": [0.4, 1.0], "rho": [0.3]}


def make_vine(by_covariate: Any, by_time: Any, rho: float | None = None) -> pcc.Vine:
    """Build the vine from two taus for each row, which may be numbers or PyMC variables."""
    first_tree = [pcc.Frank.from_tau(by_covariate), pcc.Gumbel.from_tau(by_time)]
    return pcc.Vine.dvine(["a", "b", "c"], [first_tree, [pcc.Gaussian(rho)]])


def simulate(rows: int, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Draw the uniforms and the covariate, at times from -1 to 1."""
    x = rng.uniform(-2, 2, rows)
    time = np.linspace(-1, 1, rows)
    eta = TRUTH["level"] + TRUTH["slope"] * np.column_stack([x, time])
    vine = make_vine(by_covariate=np.tanh(eta[:, 0]), by_time=expit(eta[:, 1]), rho=TRUTH["rho"][0])
    return vine.sample(rows, rng), x, time


def build_model(u: pd.DataFrame, x: np.ndarray, time: np.ndarray) -> pm.Model:
    """Link each tau to a linear predictor: Frank's lies in (-1, 1), and Gumbel's in (0, 1)."""
    with pm.Model(coords={"edge": ["a,b", "b,c"]}) as model:
        level = pm.Normal("level", 0, 1, dims="edge")
        slope = pm.Normal("slope", 0, 1, dims="edge")
        eta = level + slope * np.column_stack([x, time])
        vine = make_vine(by_covariate=pm.math.tanh(eta[:, 0]), by_time=pm.math.sigmoid(eta[:, 1]))
        pcc.VineCopula("u", pcc.priors(vine), observed=u)
    return model


def main() -> None:
    u, x, time = simulate(rows=300, rng=np.random.default_rng(1))
    with build_model(u, x, time):
        idata = pm.sample(random_seed=1)
    print(az.summary(idata, var_names=list(TRUTH)).to_string(), f"\nThe truth: {TRUTH}")


if __name__ == "__main__":
    main()
