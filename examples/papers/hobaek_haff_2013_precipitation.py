"""Four estimators on daily precipitation: Hobæk Haff (2013), example 4.4.

The model is a D-vine along a line of stations, with Gumbel copulas in the first tree, Gaussian
copulas above, and generalised gamma margins. The CSV file holds a column for each station, in
geographical order, and perhaps one called "date". Without a file, the data are drawn from the ML
column of the paper's Table 4, with margins of our own choosing, since the paper prints none.

    python examples/papers/hobaek_haff_2013_precipitation.py [CSV] [--full]
"""

import argparse

import pandas as pd
from scipy import stats

import pccmodels as pcc

TABLE_4 = pcc.Vine.dvine(
    ["Vestby", "Ski", "Lørenskog", "Nannestad", "Hurdal"],
    [
        [pcc.Gumbel(theta) for theta in (4.56, 3.02, 2.53, 3.59)],
        [pcc.Gaussian(rho) for rho in (-0.17, 0.21, 0.066)],
        [pcc.Gaussian(rho) for rho in (0.093, 0.050)],
        [pcc.Gaussian(0.040)],
    ],
)
WET_DAYS = 2013


def load(path: str | None) -> pd.DataFrame:
    """Return the days on which it rained at every station."""
    if path is None:
        margin = stats.gengamma(a=2.0, c=0.7, scale=2.5)
        return TABLE_4.sample(WET_DAYS, rng=0).apply(margin.ppf)
    data = pd.read_csv(path).drop(columns="date", errors="ignore")
    return data[(data > 0).all(axis=1)]


def fit_all(data: pd.DataFrame) -> dict[str, pcc.Fit]:
    """Fit the paper's model by each of its estimators, taking the days as independent."""
    stations = list(data.columns)
    first_tree = [pcc.Gumbel()] * (len(stations) - 1)
    higher_trees = [[pcc.Gaussian()] * (len(stations) - tree) for tree in range(2, len(stations))]
    vine = pcc.Vine.dvine(stations, [first_tree, *higher_trees])
    margins = [pcc.GeneralizedGamma] * len(stations)
    return {
        "ml": pcc.fit(vine, data, method="ml", margins=margins, serial=False),
        "ifm": pcc.fit(vine, data, method="ifm", margins=margins, serial=False),
        "sp": pcc.fit(vine, data, method="sp", serial=False),
        "ssp": pcc.fit(vine, data, method="ssp", serial=False),
    }


def estimates(fit: pcc.Fit) -> pd.Series:
    """Format each estimate with its 95% interval."""
    cells = {}
    for label, (lower, upper) in fit.confint().iterrows():
        cells[label] = f"{fit.params[label]:.3f} ({lower:.3f}, {upper:.3f})"
    return pd.Series(cells)


def standard_errors(fits: dict[str, pcc.Fit], draws: int) -> pd.DataFrame:
    """Return the analytic standard errors, and the bootstrap's for all estimators but ML."""
    errors = {}
    for method, fit in fits.items():
        errors[method, "analytic"] = fit.se
        if method != "ml":
            errors[method, "bootstrap"] = pcc.bootstrap(fit, draws, rng=1).se
    return pd.DataFrame(errors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("csv", nargs="?", help="precipitation, a column a station")
    parser.add_argument("--full", action="store_true", help="500 bootstrap draws in place of 10")
    arguments = parser.parse_args()
    draws = 500 if arguments.full else 10
    data = load(arguments.csv)
    fits = fit_all(data)
    copula_labels = fits["ssp"].params.index

    print(f"{len(data)} wet days. The likelihoods of ML and IFM include the margins.")
    for fit in fits.values():
        print(fit)

    table = pd.DataFrame({method: estimates(fit) for method, fit in fits.items()})
    print("\nEstimates and 95% intervals")
    print(table.loc[copula_labels].to_string())

    errors = standard_errors(fits, draws)
    print(f"\nStandard errors: analytic, and from {draws} parametric draws as in the paper")
    print(errors.loc[copula_labels].round(3).to_string())


if __name__ == "__main__":
    main()
