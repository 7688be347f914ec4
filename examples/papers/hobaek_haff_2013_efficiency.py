"""The efficiency of IFM, SP and SSP relative to ML: Hobæk Haff (2013), examples 4.2 and 4.3.

An efficiency is ML's asymptotic variance over the other estimator's. Both tables come from
`asymptotic_cov`, so nothing is fitted.

    python examples/papers/hobaek_haff_2013_efficiency.py [--full]
"""

import argparse
import itertools

import numpy as np
import pandas as pd
import pymc as pm
from numpy.linalg import inv
from scipy.linalg import block_diag

import pccmodels as pcc

RIVALS = ("ifm", "sp", "ssp")
GUMBEL_SETTINGS = list(itertools.product([1.2, 2.0, 3.0], repeat=2))  # Theta in each tree.
STUDENT_SETTINGS = [(0.3, 6), (0.7, 6), (0.3, 20), (0.7, 20)]  # Rho and nu.


def covariances(vine: pcc.Vine, margins: list, points: int) -> dict[str, pd.DataFrame]:
    """Return each estimator's covariance. One seed for all lets integration errors cancel."""
    return {
        method: pcc.asymptotic_cov(vine, method, margins, rng=0, points=points)
        for method in ("ml", *RIVALS)
    }


def gumbel_efficiencies(first: float, second: float, points: int) -> pd.Series:
    """Example 4.2: three exponential variables joined by Gumbel copulas."""
    vine = pcc.Vine.dvine([0, 1, 2], [[pcc.Gumbel(first)] * 2, [pcc.Gumbel(second)]])
    cov = covariances(vine, [pm.Exponential.dist(1.0)] * 3, points)
    efficiencies = {}
    for method in RIVALS:
        for edge, label in [("12", "theta[0,1]"), ("13|2", "theta[0,2|1]")]:
            efficiencies[method, edge] = cov["ml"].loc[label, label] / cov[method].loc[label, label]
    return pd.Series(efficiencies)


def with_only_nu_estimated(cov: dict[str, pd.DataFrame], size: int) -> dict[str, np.ndarray]:
    """Return the variances of the first `size` parameters when the margins are standard t's.

    The paper knows the margins' location and scale, which `asymptotic_cov` counts as estimated.
    Their rows are dropped from ML's information, and from the covariance of IFM's first stage.
    """
    copula_rows = np.arange(size)
    nu_rows = np.flatnonzero(cov["ml"].index.str.endswith(".nu"))
    estimated_rows = np.concatenate([copula_rows, nu_rows])
    information = inv(cov["ml"].to_numpy())
    ml = inv(information[np.ix_(estimated_rows, estimated_rows)])

    # IFM's covariance is that under known margins, plus a term for the error in their nus.
    known_margins = inv(information[:size, :size])
    effect_of_nu = known_margins @ information[np.ix_(copula_rows, nu_rows)]
    nu_cov = cov_of_nu_alone(cov["ifm"].to_numpy()[size:, size:])
    ifm = known_margins + effect_of_nu @ nu_cov @ effect_of_nu.T

    matrices = {"ml": ml, "ifm": ifm, "sp": cov["sp"], "ssp": cov["ssp"]}
    return {method: np.diag(matrix)[:size] for method, matrix in matrices.items()}


def cov_of_nu_alone(margins_cov: np.ndarray) -> np.ndarray:
    """Return the covariance of the margins' nus when each is its margin's only unknown.

    `margins_cov` is that of nu, location and scale, estimated together for each margin in turn.
    """
    nu_rows = np.arange(0, len(margins_cov), 3)
    blocks = [margins_cov[k : k + 3, k : k + 3] for k in nu_rows]
    information = block_diag(*[inv(block) for block in blocks])
    # Estimated alone, nu is to first order a weighted sum of its margin's three joint estimates.
    weights = information[nu_rows] / np.diag(information)[nu_rows, None]
    return weights @ margins_cov @ weights.T


def student_efficiencies(rho: float, nu: float, points: int) -> pd.DataFrame:
    """Example 4.3: five t variables joined by t copulas, averaged over each tree."""
    vine = pcc.Vine.dvine(range(5), pcc.StudentT(rho, nu))
    cov = covariances(vine, [pm.StudentT.dist(6.0, mu=0, sigma=1)] * 5, points)
    variances = with_only_nu_estimated(cov, size=len(vine.parameters))
    ratios = {method: variances["ml"] / variances[method] for method in RIVALS}
    trees = [edge.tree for edge in vine.edges]
    index = pd.MultiIndex.from_product([trees, ["rho", "nu"]], names=["tree", ""])
    return pd.DataFrame(ratios, index=index).groupby(level=[0, 1], sort=False).mean().T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="every row, on more points")
    parser.add_argument("--table", type=int, choices=[2, 3], help="only this table")
    arguments = parser.parse_args()

    if arguments.table in (None, 2):
        points = 2**18 if arguments.full else 2**14
        settings = GUMBEL_SETTINGS if arguments.full else GUMBEL_SETTINGS[:1]
        rows = {setting: gumbel_efficiencies(*setting, points) for setting in settings}
        table = pd.DataFrame(rows).T.rename_axis(["theta 12", "theta 13|2"])
        print(f"Table 2: Gumbel vine with exponential margins, {points:,} points")
        print(table.round(3).to_string())
    if arguments.table in (None, 3):
        points = 2**16 if arguments.full else 2**12
        settings = STUDENT_SETTINGS if arguments.full else STUDENT_SETTINGS[:1]
        blocks = {setting: student_efficiencies(*setting, points) for setting in settings}
        table = pd.concat(blocks, names=["rho", "nu", "method"])
        print(f"Table 3: t vine with t margins, {points:,} points")
        print(table.round(3).to_string())


if __name__ == "__main__":
    main()
