"""How long a PyMC model with margins takes to start."""

from tests.benchmarks.startup import twice
from tests.benchmarks.workloads import duration, show

_REGRESSIONS = """
import time, numpy as np, pymc as pm, pccmodels as pcc
rng, size = np.random.default_rng(1), {size}
x = np.column_stack([np.ones(300), rng.normal(size=(300, 2))])
y = rng.negative_binomial(3, 0.4, (300, size))
start = time.perf_counter()
with pm.Model() as model:
    beta = pm.Normal("beta", shape=(3, size))
    alpha = pm.HalfNormal("alpha", 5, shape=size)
    {observed}
model.compile_fn([model.logp(), model.dlogp()])(model.initial_point())
print(time.perf_counter() - start)
"""
_PLAIN = 'pm.NegativeBinomial("y", mu=pm.math.exp(x @ beta), alpha=alpha, observed=y)'
_JOINT = 'pcc.VineJoint("y", pcc.priors(pcc.Vine.dvine(range(size), pcc.Frank())), {}, observed=y)'
_LISTED = _JOINT.format(
    "[pm.NegativeBinomial.dist(pm.math.exp(x @ beta[:, k]), alpha[k]) for k in range(size)]"
)
_AS_ONE = _JOINT.format("pm.NegativeBinomial.dist(mu=pm.math.exp(x @ beta), alpha=alpha)")

_PANEL = """
import time, warnings, numpy as np, pymc as pm, pccmodels as pcc
from scipy import stats
warnings.simplefilter("ignore", pcc.VineWarning)
times = np.linspace(0, 1, 24)
def vine(theta):
    return pcc.Vine.dvine(range(24), [[pcc.Frank(theta)] * 23])
y = stats.nbinom.ppf(vine(4.0).sample(100, rng=1), 3, 3 / (3 + np.exp(1 + times / 2)))
if {dropout}:
    y[np.arange(24) >= np.random.default_rng(1).integers(6, 40, (100, 1))] = np.nan
with pm.Model():
    level, slope = pm.Normal("level"), pm.Normal("slope")
    alpha, theta = pm.HalfNormal("alpha", 5), pm.HalfNormal("theta", 5)
    means = [pm.math.exp(level + slope * t) for t in times]
    margins = [pm.NegativeBinomial.dist(mu=mean, alpha=alpha) for mean in means]
    pcc.VineJoint("y", vine(theta), margins, observed=y)
    start = time.perf_counter()
    pcc.find_mle().se
print(time.perf_counter() - start)
"""

_CUSTOM = """
import time, numpy as np, pymc as pm, pytensor.tensor as pt, pccmodels as pcc
def parts(x, nu, gamma, sigma):
    z = x / sigma
    return pm.StudentT.dist(nu), pt.switch(z < 0, z * gamma, z / gamma)
def logp(x, nu, gamma, sigma):
    t, z = parts(x, nu, gamma, sigma)
    return pt.log(2 / (gamma + 1 / gamma) / sigma) + pm.logp(t, z)
def logcdf(x, nu, gamma, sigma):
    t, z = parts(x, nu, gamma, sigma)
    tail = pt.log(2 / (1 + gamma**2)) + pm.logcdf(t, -abs(z))
    return pt.switch(z < 0, tail, pt.log1mexp(pt.minimum(tail + 2 * pt.log(gamma), -1e-300)))
y = np.random.default_rng(1).standard_t(5, (2000, 5))
with pm.Model():
    nu, gamma, sigma = (pm.Gamma(name, 4, 2, shape=5) for name in ("nu", "gamma", "sigma"))
    start = time.perf_counter()
    margins = [
        pm.CustomDist.dist(nu[k], gamma[k], sigma[k], logp=logp, logcdf=logcdf) for k in range(5)
    ]
    pcc.VineJoint("y", pcc.priors(pcc.Vine.dvine(range(5), pcc.Gumbel())), margins, observed=y)
print(time.perf_counter() - start)
"""


def first_gradient():
    table = []
    for size, forms in ((4, {"a list": _LISTED}), (20, {"a list": _LISTED, "one": _AS_ONE})):
        plain = twice(_REGRESSIONS.format(size=size, observed=_PLAIN))
        for name, observed in forms.items():
            joint = twice(_REGRESSIONS.format(size=size, observed=observed))
            pairs = zip(joint, plain, strict=True)
            cells = [f"{own / other:.2f} ({duration(own)})" for [own], [other] in pairs]
            table.append([size, name, *cells])
    show(
        "To the first gradient, over the same regressions as one plain PyMC variable",
        ["Regressions", "Margins", "Empty caches", "Warm"],
        table,
    )


def many_margins():
    jobs = {
        "`find_mle`, 100 subjects with 24 counts each": _PANEL.format(dropout=False),
        "The same with dropout": _PANEL.format(dropout=True),
        "Declaring five skewed t margins by `CustomDist`": _CUSTOM,
    }
    table = [[name, *(duration(taken) for [taken] in twice(code))] for name, code in jobs.items()]
    show("Models with many margins", ["Job", "Empty caches", "Warm"], table)
