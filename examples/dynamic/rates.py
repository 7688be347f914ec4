"""The data and the question that the three models of moving dependence share."""

import numpy as np
import pandas as pd
import pymc as pm

import pccmodels as pcc
from examples import ecb


def ranks() -> np.ndarray:
    """Return the ranks of the euro's and the yen's GARCH residuals, on about 1,000 days."""
    return pcc.pseudo_obs(ecb.residuals(["EUR", "JPY"], "2005-07-22", "2009-07-17")).to_numpy()


def correlation(g: object) -> object:
    """Map any number to a correlation."""
    return 0.9999 * pm.math.tanh(g / 4)


def forecast(idata: object, rho: object) -> pd.DataFrame:
    """Tabulate the next day's tau, and its chance that both rates are in their top tenth."""

    def answers(member: pcc.VineModel) -> dict[str, float]:
        both = member.probability({0: 0.9, 1: 0.9}, rng=1)
        return {"tau": member.vine.edges[0].copula.tau, "both in the top tenth": both}

    pcc.VineCopula("next_day", pcc.Gaussian(rho))
    return pcc.posterior_model(idata, "next_day", rng=1).summary(answers)
