"""A mixture of two vines: each row comes from one of two regimes, which is unobserved.

python examples/hierarchical/mixture.py
"""

import arviz as az
import numpy as np
import pymc as pm

import pccmodels as pcc

NAMES = ["a", "b", "c"]
# The regimes have dependence of opposite signs on one edge, so their labels cannot switch.
CALM = pcc.Vine.dvine(NAMES, [[pcc.Gumbel(2.0, rotation=90), pcc.Gumbel(1.5)]])
CRISIS = pcc.Vine.dvine(NAMES, [[pcc.Clayton(4.0), pcc.Clayton(3.0)]])
TRUTH = {"share": 0.35, "calm_theta": [2.0, 1.5], "crisis_theta": [4.0, 3.0]}


def simulate(rows: int, rng: np.random.Generator) -> np.ndarray:
    """Draw each row from one regime or the other."""
    in_crisis = rng.random((rows, 1)) < TRUTH["share"]
    return np.where(in_crisis, CRISIS.sample(rows, rng), CALM.sample(rows, rng))


def build_model(u: np.ndarray) -> pm.Model:
    """Mix the two vines. `pm.Mixture` reads the columns by position, in the order of NAMES."""
    with pm.Model() as model:
        share = pm.Beta("share", 2, 2)
        regimes = [
            pcc.VineCopula.dist(pcc.priors(CALM, name="calm")),
            pcc.VineCopula.dist(pcc.priors(CRISIS, name="crisis")),
        ]
        pm.Mixture("u", pm.math.stack([1 - share, share]), regimes, observed=u)
    return model


def main() -> None:
    u = simulate(rows=400, rng=np.random.default_rng(1))
    with build_model(u):
        idata = pm.sample(random_seed=1)
    print(az.summary(idata, var_names=list(TRUTH)).to_string(), f"\nThe truth: {TRUTH}")


if __name__ == "__main__":
    main()
