"""What does dropping the incomplete rows do to the estimates?

Each replication draws 500 rows from a D-vine of three variables. The middle one, which conditions
an edge, is missing at random (MAR), wherever the first is high. In the harsh design, dependence is
strong, the margins are skewed, more is missing, and the last variable is censored too.

    python examples/dropping_rows.py [--replications 1000]
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pymc as pm

import pccmodels as pcc

ROWS = 500
NAMES = ["a", "b", "c"]


class Design(NamedTuple):
    """A model, and the proportions of b that are missing and of c that are censored."""

    pairs: list[list[pcc.PairCopula]]
    margin: type
    values: dict[str, float]
    missing: float
    censored: float

    def model(self) -> pcc.VineModel:
        margins = [self.margin.dist(**self.values)] * len(NAMES)
        return pcc.VineModel(pcc.Vine.dvine(NAMES, self.pairs), margins)


DESIGNS = {
    "mild": Design(
        pairs=[[pcc.Gaussian(0.6), pcc.Gaussian(0.5)], [pcc.Gaussian(0.3)]],
        margin=pm.Normal,
        values={"mu": 0.0, "sigma": 1.0},
        missing=0.3,
        censored=0.0,
    ),
    "harsh": Design(
        pairs=[[pcc.Gumbel(3.5), pcc.Clayton(4.0)], [pcc.Frank(4.0)]],
        margin=pm.Weibull,
        values={"alpha": 0.8, "beta": 1.0},
        missing=0.4,
        censored=0.2,
    ),
}


def replicate(design: Design, model: pcc.VineModel, seed: int) -> dict[str, pd.DataFrame]:
    """Fit one sample with all its rows, and with the complete ones."""
    data = pd.DataFrame(model.sample(ROWS, rng=seed))
    data["b"] = data["b"].mask(data["a"] > model.margins["a"].ppf(1 - design.missing))
    limit = model.margins["c"].ppf(1 - design.censored)
    is_complete = data["b"].notna() & (data["c"] < limit)
    hidden = data.assign(c=pcc.censored(data["c"].clip(upper=limit), right=data["c"] >= limit))
    of_all = pcc.fit(model.vine, hidden, "ml", margins=design.margin, serial=False)
    with warnings.catch_warnings():
        # Dropping rows truncates the margins, so the fit warns. That bias is what is measured.
        warnings.filterwarnings("ignore", "A margin does not fit its data")
        of_complete = pcc.fit(
            model.vine, data[is_complete], "ml", margins=design.margin, serial=False
        )
    return {"all rows": of_all.summary(), "complete rows": of_complete.summary()}


def compare(design: Design, replications: int) -> pd.DataFrame:
    """Return each parameter's mean estimate, and the coverage of its intervals in percent."""
    model = design.model()
    of_margins = {f"{name}.{key}": value for name in NAMES for key, value in design.values.items()}
    truth = pd.concat([model.vine.parameters, pd.Series(of_margins)])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The data have .* missing values")
        results = [replicate(design, model, seed) for seed in range(replications)]
    table = {"truth": truth}
    for name in results[0]:
        summaries = [result[name] for result in results]
        hits = [truth.between(summary["lower"], summary["upper"]) for summary in summaries]
        table[f"{name}: mean"] = np.mean([summary["estimate"] for summary in summaries], axis=0)
        table[f"{name}: covers"] = 100 * np.mean(hits, axis=0)
    return pd.DataFrame(table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=1000, help="samples of each design")
    replications = parser.parse_args().replications
    for name, design in DESIGNS.items():
        print(f"The {name} design: {replications} samples of {ROWS} rows")
        print(compare(design, replications).round(3).to_string())


if __name__ == "__main__":
    main()
