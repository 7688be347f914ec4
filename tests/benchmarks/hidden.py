"""Missing cells. No other vine library integrates over them, so these are plain times."""

import time
import warnings

import numpy as np

import pccmodels as pcc
from tests.benchmarks.scaling import measure
from tests.benchmarks.workloads import duration, real_data, show

_GAPS = """
data[np.random.default_rng(2).random(data.shape) < 0.05] = np.nan
model = pcc.VineModel(vine)
"""


def hidden_cells():
    jobs = {
        "Log-likelihood": "model.loglik(u)",
        "`select`": "pcc.select(u, trees=3, progressbar=False)",
        '`fit` by "ml", with standard errors': "pcc.fit(vine, u, 'ml').se",
        "Five imputations": "model.impute(u, 5, rng=1)",
    }
    rows = []
    for name, job in jobs.items():
        taken, _, peak = measure("dvine(20, trees=3)", 2000, job, _GAPS)
        rows.append([name, duration(taken), f"{peak:.0f} MB"])
    title = "2,000 rows of 20 variables, three trees, 5% of the cells missing"
    show(title, ["Job", "Time", "Whole process"], rows)


def hidden_nuts():
    import arviz as az
    import pymc as pm

    data = real_data("airquality")
    if data is None:
        return
    data = data[["Wind", "Ozone", "Temp", "Solar.R"]]
    rows = []
    for sampler in ("pymc", "nutpie"):
        start = time.perf_counter()
        with pm.Model(), warnings.catch_warnings():
            warnings.simplefilter("ignore", pcc.VineWarning)
            mu = pm.Normal("mu", data.mean().to_numpy(), data.std().to_numpy())
            sigma = pm.HalfNormal("sigma", 2 * data.std().to_numpy())
            vine = pcc.priors(pcc.Vine.dvine(list(data), pcc.Gaussian()))
            margins = [pm.Normal.dist(mu[k], sigma[k]) for k in range(4)]
            pcc.VineJoint("air", vine, margins, observed=data)
            idata = pm.sample(
                chains=2, cores=2, nuts_sampler=sampler, random_seed=1, progressbar=False
            )
        taken = time.perf_counter() - start
        sizes = az.ess(idata, var_names=["mu", "sigma", "rho"])
        least = min(float(np.min(sizes[name])) for name in sizes.data_vars)
        rows.append([sampler, duration(taken), f"{least:.0f}"])
    show("NUTS on the air quality data", ["Sampler", "Time", "Smallest bulk ESS"], rows)
