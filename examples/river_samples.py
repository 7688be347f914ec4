"""Water samples with a detection limit and a gauge that fails in floods.

The data are simulated, so that the answers can be checked. A third of the nitrate values lie under
the laboratory's limit, and the flow is not recorded after the heaviest rain. The script compares
the usual shortcut with the exact likelihood, by maximum likelihood and in PyMC, and then imputes.

    python examples/river_samples.py [--rows 400]
"""

import argparse

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import pccmodels as pcc

NAMES = ["rain", "flow", "nitrate"]
VINE = pcc.Vine.dvine(NAMES, [[pcc.Gumbel(2.0), pcc.Gaussian(0.6)], [pcc.Gaussian(0.2)]])
MU = np.array([2.0, 4.0, 0.0])
SIGMA = np.array([0.8, 0.5, 1.0])
DETECTION_LIMIT = 0.65
FLOODING_RAIN = 15.0


def simulate(rows: int) -> pd.DataFrame:
    """Draw the true values, before any are missing or censored."""
    margins = [stats.lognorm(s, scale=np.exp(m)) for m, s in zip(MU, SIGMA, strict=True)]
    return pd.DataFrame(pcc.VineModel(VINE, margins).sample(rows, rng=1))


def as_recorded(real: pd.DataFrame) -> pd.DataFrame:
    """Mark as missing or censored what the gauge and the laboratory could not measure."""
    is_undetected = real["nitrate"] < DETECTION_LIMIT
    return real.assign(
        flow=real["flow"].mask(real["rain"] > FLOODING_RAIN),
        nitrate=pcc.censored(real["nitrate"].clip(lower=DETECTION_LIMIT), left=is_undetected),
    )


def by_shortcut(data: pd.DataFrame) -> pcc.Fit:
    """Drop the incomplete rows, and substitute half the detection limit for non-detects."""
    cells = pd.IntervalIndex(data["nitrate"])
    nitrate = np.where(np.isinf(cells.left), DETECTION_LIMIT / 2, cells.right)
    return pcc.fit(VINE, data.assign(nitrate=nitrate).dropna(), "ml", margins=pm.LogNormal)


def posterior_means(data: pd.DataFrame) -> np.ndarray:
    """Sample the same model, and list the means in the order of a fit's parameters."""
    with pm.Model():
        mu = pm.Normal("mu", 2, 3, shape=3)
        sigma = pm.HalfNormal("sigma", 1, shape=3)
        vine = pcc.priors(VINE)
        margins = [pm.LogNormal.dist(mu[k], sigma[k]) for k in range(3)]
        pcc.VineJoint("samples", vine, margins, observed=data)
        idata = pm.sample(500, tune=500, random_seed=1)
    means = idata.posterior.mean(["chain", "draw"])
    of_margins = np.column_stack([means["mu"], means["sigma"]]).ravel()
    return np.r_[pcc.from_posterior(vine, idata).parameters, of_margins]


def main() -> pd.DataFrame:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=400, help="how many samples to simulate")
    real = simulate(parser.parse_args().rows)
    data = as_recorded(real)
    fit = pcc.fit(VINE, data, "ml", margins=pm.LogNormal)
    columns = {
        "truth": np.r_[VINE.parameters, np.column_stack([MU, SIGMA]).ravel()],
        "shortcut": by_shortcut(data).params,
        "estimate": fit.params,
        "se": fit.se,
        "posterior": posterior_means(data),
    }
    table = pd.DataFrame(columns)
    print(table.round(3).to_string())

    completed = pd.concat(fit.model.impute(data, draws=20, rng=1))
    print("Mean flow:")
    for name, flows in {"real": real, "recorded": data, "imputed": completed}.items():
        print(f"  {name} {flows['flow'].mean():.1f}")
    return table


if __name__ == "__main__":
    main()
