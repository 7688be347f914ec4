"""Does dependence between currencies change over time? Stöber and Schepsmeier, section 5.

The paper's R-vine on eight dollar exchange rates is fitted to windows of 100, 200 and 400 days.
As in the paper, the whole series is ranked once and those ranks count as known margins;
`--method sp` ranks each window by itself and allows for that in the standard errors.

The CSV file holds filtered returns, with the columns date, AUS, BRA, CAN, EUR, IN, JPN, SZ and UK
or those currencies' ISO codes. Without one, the European Central Bank's rates of 2009 to 2012 are
used: its rupee series does not go back to the paper's years.

    python examples/papers/stoeber_schepsmeier_rolling.py [CSV] [--full] [--figure FILE]
"""

import argparse
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import pccmodels as pcc

CODES = {
    "AUS": "AUD",
    "BRA": "BRL",
    "CAN": "CAD",
    "EUR": "EUR",
    "IN": "INR",
    "JPN": "JPY",
    "SZ": "CHF",
    "UK": "GBP",
}
# The structure is the paper's. The families are inferred from its estimates and standard errors.
EDGES = {
    "INR AUD": pcc.Gaussian(),
    "BRL AUD": pcc.StudentT(),
    "CAD AUD": pcc.StudentT(),
    "EUR AUD": pcc.StudentT(),
    "CHF EUR": pcc.StudentT(),
    "JPY CHF": pcc.StudentT(),
    "GBP EUR": pcc.StudentT(),
    "BRL INR AUD": pcc.Frank(),
    "CAD BRL AUD": pcc.Frank(),
    "EUR CAD AUD": pcc.Gumbel(),
    "CHF AUD EUR": pcc.Gumbel(rotation=90),
    "JPY EUR CHF": pcc.Gumbel(rotation=90),
    "GBP AUD EUR": pcc.StudentT(),
    "CHF CAD AUD EUR": pcc.Frank(),
    "JPY AUD EUR CHF": pcc.Joe(rotation=90),
    "GBP CAD AUD EUR": pcc.Gaussian(),
    "EUR BRL CAD AUD": pcc.Independence(),
    "CAD INR BRL AUD": pcc.Independence(),
    "CHF BRL CAD AUD EUR": pcc.Frank(),
    "JPY CAD AUD EUR CHF": pcc.Frank(),
    "GBP CHF CAD AUD EUR": pcc.Independence(),
    "EUR INR BRL CAD AUD": pcc.Independence(),
    "CHF INR BRL CAD AUD EUR": pcc.Gaussian(),
    "JPY BRL CAD AUD EUR CHF": pcc.Frank(),
    "GBP BRL CHF CAD AUD EUR": pcc.Independence(),
}
WINDOWS = (100, 200, 400)
SHOWN = ["rho[GBP,EUR]", "rho[CHF,EUR]", "rho[JPY,CHF]", "theta[EUR,CAD|AUD]", "theta[CAD,BRL|AUD]"]


def model() -> pcc.Vine:
    """Build the vine. Each key names an edge's two variables, and then its conditioning set."""
    edges = {}
    for key, copula in EDGES.items():
        first, second, *given = key.split()
        edges[first, second, tuple(given)] = copula
    return pcc.Vine.from_edges(edges)


def load(path: str | None) -> pd.DataFrame:
    """Return the filtered returns, one row per day."""
    if path is not None:
        return pd.read_csv(path, index_col="date", parse_dates=True).rename(columns=CODES)
    # ecb.py lies in the folder above, where `import` does not look.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    import ecb

    return ecb.residuals(list(CODES.values()), "2009-01-01", "2012-12-31")


def variation(result: pcc.Rolling, whole: pcc.Fit) -> pd.DataFrame:
    """Return each parameter's range, and how often its intervals exclude the full-sample fit."""
    lower, upper = result.confint()
    misses = lower.gt(whole.params) | upper.lt(whole.params)
    missed = misses.sum() / lower.notna().sum()
    return pd.DataFrame({"min": result.params.min(), "max": result.params.max(), "missed": missed})


def plot(results: list[pcc.Rolling], whole: pcc.Fit, path: str) -> None:
    """Draw the paths, with a row for each parameter and a column for each length of window."""
    figure, axes = plt.subplots(
        len(SHOWN), len(results), figsize=(14, 13), sharey="row", layout="constrained"
    )
    for label, row in zip(SHOWN, axes, strict=True):
        for result, ax in zip(results, row, strict=True):
            pcc.plots.rolling(result, label, ax=ax, constant=whole)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("csv", nargs="?", help="filtered returns")
    parser.add_argument("--full", action="store_true", help="steps of 5 days in place of 100")
    parser.add_argument("--method", choices=["ml", "sp", "ssp"], default="ml")
    parser.add_argument("--figure", help="a file to draw the paths in")
    arguments = parser.parse_args()
    step = 5 if arguments.full else 100
    vine = model()
    u = pcc.pseudo_obs(load(arguments.csv))

    # The paper takes the filtered returns as independent.
    whole = pcc.fit(vine, u, arguments.method, serial=False)
    print(whole)
    print(whole.summary()[["family", "estimate", "se", "tau"]].round(3).to_string())
    print("Constant over time?", pcc.constancy_test(whole))
    print(pcc.constancy_table(whole).sort_values("pvalue").to_string(float_format="{:.2g}".format))

    results = {}
    for window in WINDOWS:
        results[window] = pcc.rolling(
            vine, u, window=window, step=step, method=arguments.method, serial=False
        )
    print(*results.values(), sep="\n")
    variations = {window: variation(result, whole) for window, result in results.items()}
    table = pd.concat(variations, axis=1)
    print(table.loc[SHOWN].round(2).to_string())

    if arguments.figure:
        plot(list(results.values()), whole, arguments.figure)


if __name__ == "__main__":
    main()
