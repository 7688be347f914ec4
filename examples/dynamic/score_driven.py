"""A correlation that each day's score moves (Creal, Koopman and Lucas, 2013).

python -m examples.dynamic.score_driven
"""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy.special import ndtri

import pccmodels as pcc
from examples.dynamic import rates


def step(x: object, y: object, g: object, omega: object, gamma: object, beta: object) -> object:
    """Return the next state, given a day's normal scores."""
    rho = rates.correlation(g)
    # The Gaussian copula's log density, less a constant, is cheaper here than a call of `logpdf`.
    exponent = (2 * rho * x * y - rho**2 * (x**2 + y**2)) / (1 - rho**2)
    score = pt.grad(0.5 * (exponent - pt.log1p(-(rho**2))), g)
    return omega + beta * g + gamma * score


def build_model(u: np.ndarray) -> pm.Model:
    with pm.Model() as model:
        level = pm.Normal("level", 0, 3)
        gamma = pm.Gamma("gamma", 2, 2)
        beta = pm.Beta("beta", 18, 2)
        omega = pm.Deterministic("omega", level * (1 - beta))
        later = pytensor.scan(
            step,
            list(map(pt.constant, ndtri(u).T)),
            level,
            [omega, gamma, beta],
            return_updates=False,
        )
        rho = rates.correlation(pt.concatenate([[level], later]))
        pcc.VineCopula("u", pcc.Gaussian(rho[:-1]), observed=u)
        pm.Deterministic("next_rho", rho[-1])
    return model


def forecast(model: pm.Model, idata: object) -> pd.DataFrame:
    with model:
        return rates.forecast(idata, model["next_rho"])


def main() -> None:
    with build_model(rates.ranks()) as model:
        idata = pm.sample(random_seed=1)
    print(az.summary(idata, var_names=["omega", "gamma", "beta"]).to_string())
    print(forecast(model, idata).round(3).to_string())


if __name__ == "__main__":
    main()
