"""Partial pooling: each year has its own Kendall's tau, drawn from a common distribution.

The data are eight years of daily exchange rates against the US dollar.

    python examples/hierarchical/pooling.py
"""

import runpy
from pathlib import Path

import arviz as az
import pandas as pd
import pymc as pm

import pccmodels as pcc


def exchange_rates() -> tuple[pd.DataFrame, pd.Index]:
    """Return the filtered returns, ranked within each year, and the year of each row."""
    # ecb.py lies in the folder above, where `import` does not look.
    ecb = runpy.run_path(str(Path(__file__).parents[1] / "ecb.py"))
    residuals = ecb["residuals"](["GBP", "EUR", "JPY"], "2005", "2012")
    year = residuals.index.year
    u = residuals.groupby(year, group_keys=False).apply(pcc.pseudo_obs)
    return u, year


def build_model(u: pd.DataFrame, group: pd.Index) -> pm.Model:
    """Pool the two taus of a three-variable D-vine's first tree; the rest is common to all rows."""
    a, b, c = u.columns
    group_of_row, groups = pd.factorize(group, sort=True)
    with pm.Model(coords={"group": groups, "edge": [f"{a},{b}", f"{b},{c}"]}) as model:
        centre = pm.Normal("centre", 0, 1, dims="edge")
        spread = pm.InverseGamma("spread", 3, 0.3, dims="edge")
        # Centred, since each group has many rows. For small groups use centre + spread * noise.
        z = pm.Normal("z", centre, spread, dims=("group", "edge"))
        tau = pm.Deterministic("tau", pm.math.tanh(z), dims=("group", "edge"))
        # Converting before indexing does the work once per group, not once per row.
        rho = pcc.Gaussian.from_tau(tau).rho[group_of_row]
        first_tree = [pcc.StudentT(rho[:, 0]), pcc.StudentT(rho[:, 1])]
        vine = pcc.Vine.dvine([a, b, c], [first_tree, [pcc.Frank()]])
        pcc.VineCopula("u", pcc.priors(vine), observed=u)
    return model


def main() -> None:
    u, year = exchange_rates()
    with build_model(u, group=year):
        idata = pcc.adjust_for_ranks(pm.sample(random_seed=1), serial=True, groups=year)
    print(az.summary(idata, var_names=["centre", "spread", "tau", "nu", "theta"]).to_string())


if __name__ == "__main__":
    main()
