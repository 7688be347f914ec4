"""From daily exchange rates to a vine copula: selected, fitted by maximum likelihood, and sampled.

Run it with `python examples/quickstart.py`. It writes quickstart.png to the current folder.
"""

import matplotlib.pyplot as plt
import pandas as pd
import pymc as pm
from ecb import residuals

import pccmodels as pcc

CURRENCIES = ["EUR", "GBP", "CHF", "JPY", "AUD", "CAD"]


def main() -> pd.DataFrame:
    print("1/4 Filtering four years of the ECB's rates per US dollar with GARCH models")
    u = pcc.pseudo_obs(residuals(CURRENCIES, "2016-01-01", "2019-12-31"))

    print("2/4 Selecting a vine")
    selected = pcc.select(u, criterion="bic", trees="auto", serial=True)
    print(selected.vine)

    print("3/4 Fitting all trees at once, with standard errors that allow for ranks and time")
    fit = pcc.fit(selected.vine, u, "sp", serial=True)

    print("4/4 NUTS (a first run compiles the model), and the same allowance")
    with pm.Model():
        pcc.VineCopula("u", pcc.priors(fit.vine), observed=u)
        idata = pcc.adjust_for_ranks(pm.sample(random_seed=1), serial=True)

    table = pcc.compare_posterior(fit, idata)
    shown = table[["estimate", "se", "mean", "sd", "r_hat", "ess_bulk"]]
    print(shown.to_string(float_format="{:.3f}".format, formatters={"ess_bulk": "{:.0f}".format}))

    figure, (left, right) = plt.subplots(1, 2, figsize=(12, 5.5), layout="constrained")
    pcc.plots.trees(selected.vine, tree=1, ax=left)
    pcc.plots.intervals(table[table.index.str.startswith("rho")], ax=right)
    figure.savefig("quickstart.png", dpi=100)
    print("Saved quickstart.png")
    return table


if __name__ == "__main__":
    main()
