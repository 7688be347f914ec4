"""Asymptotic standard errors of joint and stepwise ML: Stöber and Schepsmeier, example 4.1.

The vines have three variables with known margins, and Gaussian or t copulas. Dividing a figure by
the square root of the number of rows gives the standard error of an estimate.

    python examples/papers/stoeber_schepsmeier_errors.py [--full]
"""

import argparse

import numpy as np
import pandas as pd

import pccmodels as pcc

CORRELATIONS = [[0.35, 0.79], [0.34]]  # Edges 12 and 23, and then 13|2.
NU = 3


def vines() -> dict[str, pcc.Vine]:
    """Build the example's two vines."""
    gaussian = [[pcc.Gaussian(rho) for rho in tree] for tree in CORRELATIONS]
    student = [[pcc.StudentT(rho, NU) for rho in tree] for tree in CORRELATIONS]
    return {
        "Gaussian": pcc.Vine.dvine(["1", "2", "3"], gaussian),
        "StudentT": pcc.Vine.dvine(["1", "2", "3"], student),
    }


def standard_errors(vine: pcc.Vine, points: int) -> pd.DataFrame:
    """Return each parameter's value, and its asymptotic standard error under each estimator."""
    table = pd.DataFrame({"true": vine.parameters})
    for column, method in {"joint": "ml", "stepwise": "stepwise"}.items():
        cov = pcc.asymptotic_cov(vine, method, rng=0, points=points)
        table[column] = np.sqrt(np.diag(cov))
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="integrate over 16 times the points")
    arguments = parser.parse_args()
    points = 2**20 if arguments.full else 2**16
    for family, vine in vines().items():
        print(f"\n{family}: asymptotic standard errors, from {points:,} points")
        print(standard_errors(vine, points).round(3).to_string())


if __name__ == "__main__":
    main()
