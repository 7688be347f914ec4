"""A correlation that switches between two regimes, which Hamilton's (1989) filter sums out.

python -m examples.dynamic.regimes
"""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt

import pccmodels as pcc
from examples.dynamic import rates


def carried_over(chance: object, stay: object) -> object:
    """Return the chance of the high regime on a day, from that on the day before."""
    return chance * stay[0] + (1 - chance) * (1 - stay[1])


def step(high: object, low: object, before: object, stay: object) -> tuple[object, object]:
    """Return the chance of the high regime given a day's two densities, and the day's density."""
    chance = carried_over(before, stay)
    density = chance * high + (1 - chance) * low
    return chance * high / density, density


def build_model(u: np.ndarray) -> pm.Model:
    with pm.Model() as model:
        rho_high = pm.Uniform("rho_high", -1, 1, initval=0.5)
        rho_low = pm.Uniform("rho_low", -1, rho_high, initval=0.0)
        stay = pm.Beta("stay", 18, 2, shape=2)
        by_regime = [pcc.Gaussian(rho).pdf(*u.T) for rho in (rho_high, rho_low)]
        chances, densities = pytensor.scan(
            step, by_regime, [pt.constant(0.5, dtype="float64"), None], stay, return_updates=False
        )
        pm.Potential("loglik", pm.math.log(densities).sum())
        pm.Deterministic("next_chance", carried_over(chances[-1], stay))
    return model


def forecast(model: pm.Model, idata: object) -> pd.DataFrame:
    with model:
        # The posterior lacks the next regime, so it is drawn given the rest.
        is_high = pm.Bernoulli("next_is_high", model["next_chance"])
        return rates.forecast(idata, pm.math.switch(is_high, model["rho_high"], model["rho_low"]))


def main() -> None:
    with build_model(rates.ranks()) as model:
        idata = pm.sample(random_seed=1)
    print(az.summary(idata, var_names=["rho_high", "rho_low", "stay"]).to_string())
    print(forecast(model, idata).round(3).to_string())


if __name__ == "__main__":
    main()
