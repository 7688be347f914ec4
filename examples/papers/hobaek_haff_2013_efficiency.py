"""The efficiency of IFM, SP and SSP beside ML: Hobæk Haff (2013), examples 4.2 and 4.3.

An efficiency is ML's asymptotic variance over the other estimator's. Both tables come from
`asymptotic_cov`, so nothing is fitted.

    python examples/papers/hobaek_haff_2013_efficiency.py [--full]
"""

import argparse
import itertools

import numpy as np
import pandas as pd
import pymc as pm
from scipy.linalg import block_diag

import pccmodels as pcc

RIVALS = ("ifm", "sp", "ssp")


def covariances(vine: pcc.Vine, margins: list, points: int) -> dict[str, pd.DataFrame]:
    """Give each estimator's covariance. One seed for all lets integration errors cancel."""
    return {
        method: pcc.asymptotic_cov(vine, method, margins, rng=0, points=points)
        for method in ("ml", *RIVALS)
    }


def gumbel_efficiencies(first: float, second: float, points: int) -> pd.Series:
    """Example 4.2: three exponential variables joined by Gumbel copulas."""
    vine = pcc.Vine.dvine([0, 1, 2], [[pcc.Gumbel(first)] * 2, [pcc.Gumbel(second)]])
    cov = covariances(vine, [pm.Exponential.dist(1.0)] * 3, points)
    return pd.Series(
        {
            (method, name): cov["ml"].loc[label, label] / cov[method].loc[label, label]
            for method in RIVALS
            for name, label in (("12", "theta[0,1]"), ("13|2", "theta[0,2|1]"))
        }
    )


def with_only_nu_estimated(cov: dict[str, pd.DataFrame], size: int) -> dict[str, np.ndarray]:
    """Give the variances of the first `size` parameters when the margins are standard t's.

    The paper knows the margins' location and scale, which `asymptotic_cov` counts as estimated.
    Their rows are dropped from ML's information, and from the covariance of IFM's first stage.
    """
    inverse, copula = np.linalg.inv, np.arange(size)
    nu = np.flatnonzero(cov["ml"].index.str.endswith(".nu"))
    information = inverse(cov["ml"].to_numpy())
    ml = inverse(information[np.ix_(np.r_[copula, nu], np.r_[copula, nu])])

    margins = cov["ifm"].to_numpy()[size:, size:]
    own = block_diag(*(inverse(margins[k : k + 3, k : k + 3]) for k in nu - size))
    weights = own[nu - size] / np.diag(own)[nu - size, None]
    known = inverse(information[:size, :size])
    effect = known @ information[np.ix_(copula, nu)] @ weights
    ifm = known + effect @ margins @ effect.T
    matrices = {**cov, "ml": ml, "ifm": ifm}
    return {method: np.diag(matrix)[:size] for method, matrix in matrices.items()}


def student_efficiencies(rho: float, nu: float, points: int) -> pd.DataFrame:
    """Example 4.3: five t variables joined by t copulas, averaged over each tree."""
    vine = pcc.Vine.dvine(range(5), pcc.StudentT(rho, nu))
    cov = covariances(vine, [pm.StudentT.dist(6.0, mu=0, sigma=1)] * 5, points)
    variances = with_only_nu_estimated(cov, len(vine.parameters))
    index = pd.MultiIndex.from_tuples(
        [(edge.tree, name) for edge in vine.edges for name in ("rho", "nu")], names=["tree", ""]
    )
    ratios = pd.DataFrame({m: variances["ml"] / variances[m] for m in RIVALS}, index=index)
    return ratios.groupby(level=[0, 1], sort=False).mean().T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="every row, on more points")
    parser.add_argument("--table", type=int, choices=[2, 3], help="only this table")
    arguments = parser.parse_args()
    rows = None if arguments.full else 1

    if arguments.table != 3:
        points = 2**18 if arguments.full else 2**14
        settings = list(itertools.product([1.2, 2.0, 3.0], repeat=2))[:rows]
        table = pd.DataFrame({pair: gumbel_efficiencies(*pair, points) for pair in settings}).T
        print(f"Table 2: Gumbel vine with exponential margins, {points:,} points")
        print(table.rename_axis(["theta 12", "theta 13|2"]).round(3).to_string())
    if arguments.table != 2:
        points = 2**16 if arguments.full else 2**12
        settings = [(0.3, 6), (0.7, 6), (0.3, 20), (0.7, 20)][:rows]
        tables = {pair: student_efficiencies(*pair, points) for pair in settings}
        print(f"Table 3: t vine with t margins, {points:,} points")
        print(pd.concat(tables, names=["rho", "nu", "method"]).round(3).to_string())


if __name__ == "__main__":
    main()
