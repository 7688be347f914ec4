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
    """Give the days on which it rained at every station."""
    if path is None:
        return TABLE_4.sample(WET_DAYS, rng=0).apply(stats.gengamma(2.0, 0.7, scale=2.5).ppf)
    data = pd.read_csv(path).drop(columns="date", errors="ignore")
    return data[(data > 0).all(axis=1)]


def fit_all(data: pd.DataFrame) -> dict[str, pcc.Fit]:
    """Fit the paper's model by each of its estimators."""
    size = data.shape[1]
    higher = [[pcc.Gaussian()] * edges for edges in range(size - 2, 0, -1)]
    vine = pcc.Vine.dvine(list(data), [[pcc.Gumbel()] * (size - 1), *higher])
    margins = [pcc.GeneralizedGamma] * size
    return {
        "ml": pcc.fit(vine, data, "ml", margins),
        "ifm": pcc.fit(vine, data, "ifm", margins),
        "sp": pcc.fit(vine, data, "sp"),
        "ssp": pcc.fit(vine, data, "ssp"),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("csv", nargs="?", help="precipitation, a column a station")
    parser.add_argument("--full", action="store_true", help="500 bootstrap draws in place of 10")
    arguments = parser.parse_args()
    data, draws = load(arguments.csv), 500 if arguments.full else 10
    fits = fit_all(data)
    labels = fits["ssp"].params.index

    print(f"{len(data)} wet days. The likelihoods of ML and IFM include the margins.")
    for fit in fits.values():
        print(fit)
    estimates = {m: fit.confint().join(fit.params).loc[labels] for m, fit in fits.items()}
    cell = "{estimate:.3f} ({lower:.3f}, {upper:.3f})".format_map
    print("\nEstimates and 95% intervals")
    print(pd.DataFrame({m: t.apply(cell, axis=1) for m, t in estimates.items()}).to_string())

    errors = {("ml", "analytic"): fits["ml"].se}
    for method in ("ifm", "sp", "ssp"):
        errors[method, "analytic"] = fits[method].se
        errors[method, "bootstrap"] = pcc.bootstrap(fits[method], draws, rng=1).se
    print(f"\nStandard errors: analytic, and from {draws} parametric draws as in the paper")
    print(pd.DataFrame(errors).loc[labels].round(3).to_string())


if __name__ == "__main__":
    main()
