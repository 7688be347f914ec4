"""A mixed C-vine for eight dollar exchange rates: Czado, Schepsmeier and Min (2012), section 7.

M1 is a C-vine chosen root by root, and M2 the same with an independence test on each edge. M3 and
M4 have the structure of M1, with only t and only Gaussian pairs. Families are chosen by AIC, where
the paper also used tests and plots; `--published` takes its roots and families instead. As there,
sequential estimates invert Kendall's tau, and ML estimates maximise the likelihood of the ranks.

The CSV file holds filtered returns, a column a currency, and may have a column `date`. Without one,
the European Central Bank's rates of 2009 to 2012 are used: its rupee series does not reach back to
the paper's years.

    python examples/papers/czado_2012_exchange_rates.py [CSV] [--published] [--full] [--figure FILE]
"""

import argparse
import itertools
import sys
from pathlib import Path

import pandas as pd

import pccmodels as pcc

NAMES = {
    "EUR": "EUR",
    "GBP": "UK",
    "CAD": "CAN",
    "AUD": "AUS",
    "BRL": "BRA",
    "JPY": "JPN",
    "CHF": "SZ",
    "INR": "IN",
}
# Instances, since the paper does not rotate its families.
FAMILIES = [
    family()
    for family in (
        pcc.Gaussian,
        pcc.StudentT,
        pcc.Clayton,
        pcc.Gumbel,
        pcc.Frank,
        pcc.Joe,
        pcc.BB1,
        pcc.BB7,
    )
]
# Table 9, with a word for each tree and a letter for each edge.
LETTERS = {
    "N": pcc.Gaussian,
    "t": pcc.StudentT,
    "G": pcc.Gumbel,
    "F": pcc.Frank,
    "I": pcc.Independence,
}
ROOTS = ["EUR", "AUS", "SZ", "BRA", "CAN", "IN", "JPN", "UK"]
PUBLISHED = {"M1": "ttttNtt tGNFtt FFttF GNFN NNN NN N", "M2": "ttttNtt tGNFtt FFttI GNFI INN II I"}


def load(path: str | None) -> pd.DataFrame:
    """Give the filtered returns, under the paper's names."""
    if path is not None:
        return pd.read_csv(path).drop(columns="date", errors="ignore").rename(columns=NAMES)
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    import ecb

    return ecb.residuals(list(NAMES), "2009-01-01", "2012-12-31").rename(columns=NAMES)


def models(data: pd.DataFrame, published: bool) -> dict[str, pcc.Vine]:
    """Give M1 to M4 (Table 11)."""
    if published:
        m1, m2 = (
            pcc.Vine.cvine(ROOTS, [[LETTERS[k]() for k in tree] for tree in trees.split()])
            for trees in PUBLISHED.values()
        )
    else:
        m1, m2 = (
            pcc.select(data, "cvine", FAMILIES, independence_level=level, progressbar=False).vine
            for level in (None, 0.05)
        )
    m3, m4 = (pcc.Vine(m1.structure, pair) for pair in (pcc.StudentT(), pcc.Gaussian()))
    return {"M1": m1, "M2": m2, "M3": m3, "M4": m4}


def estimates(sequential: dict[str, pcc.Fit], joint: dict[str, pcc.Fit]) -> pd.DataFrame:
    """Give Table 9: each parameter of M1, with M4's correlation beside an edge's first."""
    rows = {}
    vines = [fits[name].vine for name in ("M1", "M4") for fits in (sequential, joint)]
    for edges in zip(*(vine.edges for vine in vines), strict=True):
        values = [edge.copula.parameters for edge in edges]
        for k, name in enumerate(values[0]):
            own = [value[name] for value in values[:2]]
            gaussian = [float("nan") if k else value["rho"] for value in values[2:]]
            rows[f"{name}[{edges[0].label}]"] = [type(edges[0].copula).__name__, *own, *gaussian]
    return pd.DataFrame(rows.values(), list(rows), ["family", "M1 seq", "M1 ML", "M4 seq", "M4 ML"])


def criteria(sequential: dict[str, pcc.Fit], joint: dict[str, pcc.Fit]) -> pd.DataFrame:
    """Give Table 12."""
    rows = {"parameters": {name: len(fit.params) for name, fit in joint.items()}}
    for quantity in ("loglik", "aic", "bic"):
        for kind, fits in (("seq", sequential), ("ML", joint)):
            rows[f"{quantity} {kind}"] = {name: getattr(f, quantity) for name, f in fits.items()}
    return pd.DataFrame(rows).T


def comparisons(fits: dict[str, pcc.Fit]) -> pd.DataFrame:
    """Give Table 13: both tests for each two models, with Schwarz's correction."""
    rows = {
        f"{a} against {b}": [
            *pcc.vuong_test(fits[a], fits[b], "schwarz"),
            *pcc.clarke_test(fits[a], fits[b], "schwarz"),
        ]
        for a, b in itertools.combinations(fits, 2)
    }
    return pd.DataFrame(rows.values(), list(rows), ["Vuong", "p", "Clarke", "p"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("csv", nargs="?", help="filtered returns")
    parser.add_argument("--published", action="store_true", help="the paper's roots and families")
    parser.add_argument("--full", action="store_true", help="also test each model's fit")
    parser.add_argument("--figure", help="a file to draw the first trees of M2 in")
    arguments = parser.parse_args()
    data = load(arguments.csv)

    taus = data.corr("kendall")
    print(f"Table 7: Kendall's tau in {len(data)} rows")
    print(taus.assign(S=taus.abs().sum()).round(2).to_string())
    vines = models(data, arguments.published)
    print("\nRoots:", *{edge.tree: edge.first for edge in vines["M1"].edges}.values())
    sequential, joint = (
        {name: pcc.fit(vine, data, method) for name, vine in vines.items()}
        for method in ("itau", "sp")
    )
    print("\nTable 9: estimates")
    print(estimates(sequential, joint).round(2).to_string(na_rep=""))
    print("\nTable 12: criteria")
    print(criteria(sequential, joint).round(1).to_string())
    print("\nTable 13: tests; a large statistic favours the first model")
    print(comparisons(joint).round(3).to_string())

    if arguments.full:
        print("\nGoodness of fit of the stepwise estimates")
        for name, vine in vines.items():
            print(name, pcc.gof_test(pcc.fit(vine, data), rng=0))
    if arguments.figure:
        pcc.plots.trees(joint["M2"], [1, 2])[0].figure.savefig(arguments.figure)


if __name__ == "__main__":
    main()
