"""A mixed C-vine for eight dollar exchange rates: Czado, Schepsmeier and Min (2012), section 7.

M1 is a C-vine chosen root by root, and M2 the same with an independence test on each edge. M3 and
M4 have the structure of M1, with only t and only Gaussian pairs. Families are chosen by AIC, where
the paper also used tests and plots; `--published` takes its roots and families instead. As there,
sequential estimates invert Kendall's tau, and ML estimates maximise the likelihood of the ranks.
The paper takes the days as independent, so every fit here has `serial=False`.

The CSV file holds filtered returns, one column per currency, and may have a column `date`. Without
a file, the European Central Bank's rates of 2009 to 2012 are used: its rupee series does not go
back to the paper's years.

    python examples/papers/czado_2012_exchange_rates.py [CSV] [--published] [--full] [--figure FILE]
"""

import argparse
import itertools
import sys
import warnings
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
    pcc.Gaussian(),
    pcc.StudentT(),
    pcc.Clayton(),
    pcc.Gumbel(),
    pcc.Frank(),
    pcc.Joe(),
    pcc.BB1(),
    pcc.BB7(),
]
LETTERS = {
    "N": pcc.Gaussian,
    "t": pcc.StudentT,
    "G": pcc.Gumbel,
    "F": pcc.Frank,
    "I": pcc.Independence,
}
ROOTS = ["EUR", "AUS", "SZ", "BRA", "CAN", "IN", "JPN", "UK"]
# Table 9, with a word for each tree and a letter for each edge.
PUBLISHED = {"M1": "ttttNtt tGNFtt FFttF GNFN NNN NN N", "M2": "ttttNtt tGNFtt FFttI GNFI INN II I"}


def load(path: str | None) -> pd.DataFrame:
    """Return the filtered returns, under the paper's names."""
    if path is not None:
        return pd.read_csv(path).drop(columns="date", errors="ignore").rename(columns=NAMES)
    # ecb.py lies in the folder above, where `import` does not look.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    import ecb

    return ecb.residuals(list(NAMES), "2009-01-01", "2012-12-31").rename(columns=NAMES)


def published_vine(name: str) -> pcc.Vine:
    """Return M1 or M2 with the paper's roots and families."""
    trees = []
    for word in PUBLISHED[name].split():
        trees.append([LETTERS[letter]() for letter in word])
    return pcc.Vine.cvine(ROOTS, trees)


def selected_vine(data: pd.DataFrame, independence_level: float | None) -> pcc.Vine:
    """Choose a C-vine root by root."""
    fit = pcc.select(
        data,
        "cvine",
        families=FAMILIES,
        independence_level=independence_level,
        serial=False,
        progressbar=False,
    )
    return fit.vine


def models(data: pd.DataFrame, published: bool) -> dict[str, pcc.Vine]:
    """Return M1 to M4 (Table 11)."""
    if published:
        m1 = published_vine("M1")
        m2 = published_vine("M2")
    else:
        m1 = selected_vine(data, independence_level=None)
        m2 = selected_vine(data, independence_level=0.05)
    m3 = pcc.Vine(m1.structure, pcc.StudentT())
    m4 = pcc.Vine(m1.structure, pcc.Gaussian())
    return {"M1": m1, "M2": m2, "M3": m3, "M4": m4}


def estimates(sequential: dict[str, pcc.Fit], joint: dict[str, pcc.Fit]) -> pd.DataFrame:
    """Return Table 9: each parameter of M1, with M4's correlation for each edge."""
    rows = {}
    for edge in sequential["M1"].vine.edges:
        for position, name in enumerate(edge.copula.parameters):
            label = f"{name}[{edge.label}]"
            rows[label] = {
                "family": type(edge.copula).__name__,
                "M1 seq": sequential["M1"].params[label],
                "M1 ML": joint["M1"].params[label],
            }
            if position == 0:
                rows[label]["M4 seq"] = sequential["M4"].params[f"rho[{edge.label}]"]
                rows[label]["M4 ML"] = joint["M4"].params[f"rho[{edge.label}]"]
    return pd.DataFrame(rows.values(), index=list(rows))


def second_tree_taus(fit: pcc.Fit) -> pd.DataFrame:
    """Return Table 8: Kendall's tau between the other variables, given the first root."""
    columns = [fit.pseudo_obs(edge) for edge in fit.vine.edges if edge.tree == 2]
    joined = pd.concat(columns, axis=1)
    taus = joined.loc[:, ~joined.columns.duplicated()].corr("kendall")
    return taus.assign(S=taus.abs().sum())


def candidates(fit: pcc.Fit, draws: int) -> pd.DataFrame:
    """Return Table 10: how well each family fits the first edge of BRA in tree 2."""
    edge = next(edge for edge in fit.vine.edges if edge.tree == 2 and "BRA" in edge.label)
    pair = fit.pseudo_obs(edge)
    table = pcc.rank_families(pair.iloc[:, 0], pair.iloc[:, 1], FAMILIES, serial=False)
    tests = [
        pcc.gof_test(pcc.fit(copula, pair, serial=False), draws, rng=0, progressbar=False)
        for copula in table["copula"]
    ]
    table[["statistic", "pvalue"]] = [tuple(test) for test in tests]
    return table[["aic", "vuong", "clarke", "statistic", "pvalue"]].rename_axis(edge.label)


def criteria(sequential: dict[str, pcc.Fit], joint: dict[str, pcc.Fit]) -> pd.DataFrame:
    """Return Table 12: the log-likelihoods and information criteria."""
    columns = {}
    for name in joint:
        columns[name] = {
            "parameters": len(joint[name].params),
            "loglik seq": sequential[name].loglik,
            "loglik ML": joint[name].loglik,
            "aic seq": sequential[name].aic,
            "aic ML": joint[name].aic,
            "bic seq": sequential[name].bic,
            "bic ML": joint[name].bic,
        }
    return pd.DataFrame(columns)


def comparisons(fits: dict[str, pcc.Fit], data: pd.DataFrame) -> pd.DataFrame:
    """Return Table 13, with the margins taken as known, and Vuong's test allowing for the ranks."""
    known = {
        name: pcc.fit(fit.vine, pcc.pseudo_obs(data), "ml", serial=False)
        for name, fit in fits.items()
    }
    rows = {}
    for a, b in itertools.combinations(fits, 2):
        vuong = pcc.vuong_test(known[a], known[b], correction="schwarz")
        on_ranks = pcc.vuong_test(fits[a], fits[b], correction="schwarz")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Clarke's p-value")  # The paper reports it too.
            clarke = pcc.clarke_test(fits[a], fits[b], correction="schwarz")
        rows[f"{a} against {b}"] = [*vuong, *clarke, *on_ranks]
    columns = ["Vuong", "p", "Clarke", "p", "Vuong on ranks", "p"]
    return pd.DataFrame(rows.values(), index=list(rows), columns=columns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("csv", nargs="?", help="filtered returns")
    parser.add_argument("--published", action="store_true", help="the paper's roots and families")
    parser.add_argument("--full", action="store_true", help="enough draws for the tests of fit")
    parser.add_argument("--figure", help="a file to draw the first trees of M2 in")
    arguments = parser.parse_args()
    data = load(arguments.csv)

    taus = data.corr("kendall")
    print(f"Table 7: Kendall's tau in {len(data)} rows")
    print(taus.assign(S=taus.abs().sum()).round(2).to_string())
    vines = models(data, arguments.published)
    root_of_tree = {edge.tree: edge.first for edge in vines["M1"].edges}
    print("\nRoots:", *root_of_tree.values())

    sequential = {
        name: pcc.fit(vine, data, method="itau", serial=False) for name, vine in vines.items()
    }
    joint = {name: pcc.fit(vine, data, method="sp", serial=False) for name, vine in vines.items()}
    print("\nTable 8: Kendall's tau, given the first root")
    print(second_tree_taus(joint["M1"]).round(2).to_string())
    print("\nTable 9: estimates")
    print(estimates(sequential, joint).round(2).to_string(na_rep=""))
    print("\nTable 10: each family on one edge")
    print(candidates(joint["M1"], draws=199 if arguments.full else 2).round(3).to_string())
    print("\nTable 12: criteria")
    print(criteria(sequential, joint).round(1).to_string())
    print("\nTable 13: tests; a large statistic favours the first model")
    print(comparisons(joint, data).round(3).to_string())

    if arguments.full:
        print("\nGoodness of fit of the stepwise estimates")
        for name, vine in vines.items():
            print(name, pcc.gof_test(pcc.fit(vine, data, serial=False), rng=0))
    if arguments.figure:
        axes = pcc.plots.trees(joint["M2"], tree=[1, 2])
        axes[0].figure.savefig(arguments.figure)


if __name__ == "__main__":
    main()
