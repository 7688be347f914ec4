"""Partial pooling with a prediction for a new group: pupils' two marks, in many schools.

Each school has its own mean marks and its own Kendall's tau. Some marks are missing. The table is
simulated, unless you pass a CSV file with the columns `school`, `written` and `course`.

    python examples/hierarchical/schools.py [marks.csv]
"""

import sys

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import pccmodels as pcc

MARKS = ["written", "course"]
CENTRE, SPREAD = np.array([47, 73, 0.35]), np.array([7, 8, 0.1])  # Two means, and tau's atanh.


def simulate(schools: int, pupils: int, rng: np.random.Generator) -> pd.DataFrame:
    school = np.repeat(np.arange(schools), pupils)
    written, course, z = rng.normal(CENTRE, SPREAD, (schools, 3))[school].T
    vine = pcc.Vine.dvine(MARKS, pcc.Gaussian.from_tau(np.tanh(z)))
    margins = [stats.norm(written, 11), stats.norm(course, 13)]
    marks = pcc.VineModel(vine, margins).sample(len(school), rng)
    return marks.mask(rng.random(marks.shape) < 0.1).assign(school=school)


def declare_marks(name: str, noise: object, model: pm.Model, **options: object) -> None:
    """Declare the marks in schools with these standardised effects, which are on the last axis."""
    effects = model["centre"] + model["spread"] * (noise @ model["root"].T)
    vine = pcc.Vine.dvine(MARKS, pcc.Gaussian.from_tau(pm.math.tanh(effects[..., 2])))
    margins = [pm.Normal.dist(effects[..., k], model["sigma"][k]) for k in range(2)]
    pcc.VineJoint(name, vine, margins, **options)


def build_model(table: pd.DataFrame) -> pm.Model:
    school_of_row, schools = pd.factorize(table["school"])
    with pm.Model(coords={"school": schools, "effect": [*MARKS, "tau"], "mark": MARKS}) as model:
        pm.Normal("centre", [50, 50, 0], [30, 30, 1], dims="effect")
        pm.HalfNormal("spread", [15, 15, 0.3], dims="effect")
        pm.HalfNormal("sigma", 20, dims="mark")
        # A school that does well in one mark tends to do well in the other.
        r = pm.Uniform("correlation", -1, 1)
        rows = [[1, 0, 0], [r, pm.math.sqrt(1 - r**2), 0], [0, 0, 1]]
        pm.Deterministic("root", pm.math.stack([pm.math.stack(row) for row in rows]))
        noise = pm.Normal("noise", dims=("school", "effect"))
        school = pm.Data("school_of_row", school_of_row)
        declare_marks("marks", noise[school], model, observed=table[MARKS])
    return model


def predictions(model: pm.Model, idata: object) -> pd.DataFrame:
    """Tabulate the chance that a pupil scores under 40 and under 60, in two schools."""
    with model:
        known = pcc.posterior_model(idata, "marks", data={"school_of_row": [0]}, rng=1)
        # The posterior lacks this variable, so it is drawn from its prior given the rest.
        declare_marks("new_marks", pm.Normal("new_noise", dims="effect"), model)
        new = pcc.posterior_model(idata, "new_marks", rng=1)

    def both_low(member: pcc.VineModel) -> np.ndarray:
        return member.probability(upper={"written": 40, "course": 60}, rng=1)

    tables = {"the first school": known.summary(both_low), "a new school": new.summary(both_low)}
    return pd.concat(tables).droplevel(1)


def main(path: str | None = None) -> None:
    table = pd.read_csv(path) if path else simulate(40, 25, np.random.default_rng(1))
    with build_model(table) as model:
        idata = pm.sample(random_seed=1)
    print(az.summary(idata, var_names=["centre", "spread", "correlation"]).to_string())
    print(predictions(model, idata).round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
