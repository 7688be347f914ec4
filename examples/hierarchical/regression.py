"""Three regressions on one covariate, whose errors are joined by a vine.

python examples/hierarchical/regression.py
"""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import pccmodels as pcc

VINE = pcc.Vine.dvine(
    ["score", "cost", "wait"], [[pcc.Gumbel(1.8), pcc.Clayton(1.2)], [pcc.Frank(2.0)]]
)
TRUTH = {
    "intercept": [1.0, 0.5, -0.5],
    "slope": [0.8, 0.3, -0.4],
    "sigma": 0.7,
    "shape": 3.0,
    "theta": [1.8, 1.2, 2.0],
}


def simulate(rows: int, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """Draw the outcomes and the covariate."""
    x = rng.normal(size=rows)
    u = VINE.sample(rows, rng)
    eta = TRUTH["intercept"] + np.outer(x, TRUTH["slope"])
    y = {
        "score": stats.norm.ppf(u["score"], loc=eta[:, 0], scale=TRUTH["sigma"]),
        "cost": stats.gamma.ppf(u["cost"], TRUTH["shape"]) * np.exp(eta[:, 1]) / TRUTH["shape"],
        "wait": stats.expon.ppf(u["wait"]) * np.exp(eta[:, 2]),
    }
    return pd.DataFrame(y), x


def build_model(y: pd.DataFrame, x: np.ndarray) -> pm.Model:
    """Declare margins whose means vary by row, and a vine with the default priors."""
    with pm.Model(coords={"outcome": VINE.names}) as model:
        intercept = pm.Normal("intercept", 0, 2, dims="outcome")
        slope = pm.Normal("slope", 0, 1, dims="outcome")
        sigma = pm.HalfNormal("sigma", 2)
        shape = pm.Gamma("shape", 2, 0.5)
        eta = intercept + slope * x[:, None]
        margins = {
            "score": pm.Normal.dist(mu=eta[:, 0], sigma=sigma),
            "cost": pm.Gamma.dist(alpha=shape, beta=shape * pm.math.exp(-eta[:, 1])),
            "wait": pm.Exponential.dist(lam=pm.math.exp(-eta[:, 2])),
        }
        pcc.VineJoint("y", pcc.priors(VINE), margins, observed=y)
    return model


def main() -> None:
    y, x = simulate(rows=300, rng=np.random.default_rng(1))
    with build_model(y, x):
        idata = pm.sample(random_seed=1)
    print(az.summary(idata, var_names=list(TRUTH)).to_string(), f"\nThe truth: {TRUTH}")


if __name__ == "__main__":
    main()
