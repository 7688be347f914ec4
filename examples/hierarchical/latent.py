"""A latent vine as the joint prior of random effects that are not Gaussian.

Each region has a claim rate for three perils. The rates have gamma margins and tend to be high
together; only Poisson counts are observed.

    python examples/hierarchical/latent.py
"""

import arviz as az
import numpy as np
import pymc as pm
from scipy import stats

import pccmodels as pcc

VINE = pcc.Vine.dvine(["wind", "flood", "hail"], [[pcc.Gumbel(1.8), pcc.Gumbel(1.4)]])
TRUTH = {"mean": [1.0, 2.0, 1.5], "shape": 4.0, "theta": [1.8, 1.4]}


def simulate(regions: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draw the counts and each region's exposure."""
    exposure = rng.uniform(50, 150, regions)
    u = VINE.sample(regions, rng)
    relative_rate = stats.gamma.ppf(u, TRUTH["shape"]) / TRUTH["shape"]
    counts = rng.poisson(exposure[:, None] * relative_rate * TRUTH["mean"])
    return counts, exposure


def build_model(counts: np.ndarray, exposure: np.ndarray) -> pm.Model:
    """Declare the model. Without `observed`, the vine is the prior of the rates."""
    with pm.Model(coords={"region": range(len(counts)), "peril": VINE.names}) as model:
        mean = pm.LogNormal("mean", 0, 1, dims="peril")
        shape = pm.Gamma("shape", 2, 0.5)
        margins = [pm.Gamma.dist(alpha=shape, beta=shape / mean[k]) for k in range(3)]
        rate = pcc.VineJoint("rate", pcc.priors(VINE), margins, dims=("region", "peril"))
        pm.Poisson("counts", exposure[:, None] * rate, observed=counts, dims=("region", "peril"))
    return model


def main() -> None:
    counts, exposure = simulate(regions=60, rng=np.random.default_rng(1))
    with build_model(counts, exposure):
        idata = pm.sample(random_seed=1)
    print(az.summary(idata, var_names=list(TRUTH)).to_string(), f"\nThe truth: {TRUTH}")


if __name__ == "__main__":
    main()
