"""Three regressions, for a count, an indicator and a score, joined by a vine that is selected.

The data are from the RAND Health Insurance Experiment, as statsmodels ships them: a year's visits
to a doctor, whether the person has a physical limitation, and self-rated health in four categories.
Each depends on what the insurance plan makes the patient pay and on an index of chronic disease.
The vine describes the dependence that these covariates leave unexplained.

    python examples/health_insurance.py [--rows 2000]
"""

import argparse

import pandas as pd
from statsmodels.datasets import randhie

import pccmodels as pcc

HEALTH = ["excellent", "good", "fair", "poor"]
FORMULA = "coinsurance + disease"
MARGINS = {
    "visits": pcc.RegressionMargin("NegativeBinomial", FORMULA),
    "limited": pcc.RegressionMargin("Bernoulli", FORMULA),
    "health": pcc.RegressionMargin("OrderedLogistic", FORMULA),
}


def load(rows: int) -> pd.DataFrame:
    """Return the outcomes and the covariates of a random subset of rows."""
    table = randhie.load_pandas().data
    table = table[table["physlm"].isin([0, 1])]  # The other values were imputed.
    table = table.sample(rows, random_state=0)
    level = (table["hlthg"] + 2 * table["hlthf"] + 3 * table["hlthp"]).astype(int)
    columns = {
        "visits": table["mdvis"],
        "limited": table["physlm"].astype(bool),
        "health": pd.Categorical.from_codes(level, HEALTH, ordered=True),
        "coinsurance": table["lncoins"],
        "disease": table["disea"],
    }
    return pd.DataFrame(columns)


def main() -> pcc.Fit:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=2000, help="how many of the rows to use")
    data = load(parser.parse_args().rows)

    selected = pcc.select(data, criterion="bic", margins=MARGINS, dependence="disease")
    fit = pcc.fit(selected.vine, data, "ml", MARGINS)
    print(fit.vine)
    print(fit.summary()[["family", "estimate", "se", "tau"]].round(3).to_string())

    patients = pd.DataFrame({"coinsurance": 0.0, "disease": [5, 15, 30]})
    both = {"limited": False, "health": "good"}  # Above these: limited, and in fair or poor health.
    independent = pcc.VineModel(pcc.Vine(fit.vine.structure, pcc.Independence()), fit.model.margins)
    risks = {
        "the vine": fit.model.probability(both, rng=1, given=patients),
        "if independent": independent.probability(both, rng=1, given=patients),
    }
    print("\nThe chance of a limitation with fair or poor health")
    print(patients.assign(**risks).round(4).to_string(index=False))
    return fit


if __name__ == "__main__":
    main()
