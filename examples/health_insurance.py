"""Three regressions, for a count, an indicator and a score, joined by a vine.

The data are from the RAND Health Insurance Experiment, as statsmodels ships them: a year's visits
to a doctor, whether the person has a physical limitation, and self-rated health in four categories.
Each depends on what the insurance plan makes the patient pay and on an index of chronic disease.
The vine describes the dependence that these covariates leave unexplained.

    python examples/health_insurance.py [--rows 2000]
"""

import argparse

import numpy as np
import pandas as pd
import pymc as pm
from statsmodels.datasets import randhie

import pccmodels as pcc

HEALTH = ["excellent", "good", "fair", "poor"]
VINE = pcc.Vine.dvine(["visits", "limited", "health"], pcc.Gaussian())


def load(rows: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the outcomes and the standardised covariates of a random subset of rows."""
    table = randhie.load_pandas().data
    table = table[table["physlm"].isin([0, 1])]  # The other values were imputed.
    table = table.sample(rows, random_state=0)
    level = (table["hlthg"] + 2 * table["hlthf"] + 3 * table["hlthp"]).astype(int)
    outcomes = {
        "visits": table["mdvis"],
        "limited": table["physlm"].astype(bool),
        "health": pd.Categorical.from_codes(level, HEALTH, ordered=True),
    }
    covariates = pd.DataFrame({"coinsurance": table["lncoins"], "disease": table["disea"]})
    return pd.DataFrame(outcomes), (covariates - covariates.mean()) / covariates.std()


def build_model(y: pd.DataFrame, x: pd.DataFrame) -> pm.Model:
    """Declare a negative binomial, a logistic and an ordered logistic regression."""
    with pm.Model(coords={"outcome": VINE.names, "covariate": x.columns}) as model:
        slope = pm.Normal("slope", 0, 1, dims=("outcome", "covariate"))
        intercept = pm.Normal("intercept", 0, 3, shape=2)
        alpha = pm.Gamma("alpha", 2, 1)
        cutpoints = pm.Normal(
            "cutpoints",
            mu=np.array([0.0, 2.0, 4.0]),
            sigma=3,
            transform=pm.distributions.transforms.ordered,
        )
        effect = (slope[:, :, None] * x.to_numpy().T).sum(axis=1)
        margins = {
            "visits": pm.NegativeBinomial.dist(
                mu=pm.math.exp(intercept[0] + effect[0]), alpha=alpha
            ),
            "limited": pm.Bernoulli.dist(logit_p=intercept[1] + effect[1]),
            "health": pm.OrderedLogistic.dist(eta=effect[2], cutpoints=cutpoints),
        }
        pcc.VineJoint("y", pcc.priors(VINE), margins, observed=y)
    return model


def main() -> pd.DataFrame:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=2000, help="how many of the rows to use")
    with build_model(*load(parser.parse_args().rows)):
        estimate = pcc.find_mle()
        idata = pm.sample(random_seed=1)
    table = pcc.compare_posterior(estimate, idata)
    print(table.round(3).to_string())
    return table


if __name__ == "__main__":
    main()
