"""A correlation that follows a latent AR(1) process (Hafner and Manner, 2012).

python -m examples.dynamic.latent_ar
"""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt

import pccmodels as pcc
from examples.dynamic import rates


def step(shock: object, before: object, phi: object) -> object:
    """Return the next value of an AR(1) process with variance 1."""
    return phi * before + pm.math.sqrt(1 - phi**2) * shock


def build_model(u: np.ndarray) -> pm.Model:
    with pm.Model() as model:
        mean = pm.Normal("mean", 0, 3)
        sd = pm.HalfNormal("sd", 3)
        phi = pm.Beta("phi", 18, 2)
        # A day says little about its own state, so NUTS does better on the shocks.
        shocks = pm.Normal("shocks", shape=len(u))
        later = pytensor.scan(step, shocks[1:], shocks[0], phi, return_updates=False)
        states = pt.concatenate([shocks[:1], later])
        pcc.VineCopula("u", pcc.Gaussian(rates.correlation(mean + sd * states)), observed=u)
        pm.Deterministic("last_state", states[-1])
    return model


def forecast(model: pm.Model, idata: object) -> pd.DataFrame:
    with model:
        # The posterior lacks the next shock, so it is drawn from its prior.
        state = step(pm.Normal("next_shock"), model["last_state"], model["phi"])
        return rates.forecast(idata, rates.correlation(model["mean"] + model["sd"] * state))


def main() -> None:
    with build_model(rates.ranks()) as model:
        idata = pm.sample(random_seed=1)
    print(az.summary(idata, var_names=["mean", "sd", "phi"]).to_string())
    print(forecast(model, idata).round(3).to_string())


if __name__ == "__main__":
    main()
