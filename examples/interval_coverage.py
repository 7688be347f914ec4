"""How often do 95% intervals hold the truth, with and without allowing for the margins?

Each replication draws 1,000 rows from a four-variable vine with five families and four kinds of
margin, and fits it by ML, IFM, SP and SSP. The uncorrected interval is centred on the same
estimate, but takes its standard error from the copula's Hessian alone, as if the ranks or the
fitted margins' probabilities were the true uniforms.

    python examples/interval_coverage.py [--full]
"""

import argparse

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import pccmodels as pcc

ROWS = 1000
METHODS = ("ml", "ifm", "sp", "ssp")
VINE = pcc.Vine.dvine(
    ["a", "b", "c", "d"],
    [
        [pcc.StudentT(0.6, 5), pcc.Gumbel(2.0), pcc.Clayton(1.5)],
        [pcc.Frank(3.0), pcc.Gumbel(1.4, rotation=90)],
        [pcc.Gaussian(0.3)],
    ],
)
MARGINS = [pm.Normal, pm.Exponential, pm.Gamma, pm.LogNormal]
TRUE_MARGINS = {
    "a": stats.norm(1, 2),
    "b": stats.expon(scale=2),
    "c": stats.gamma(3),
    "d": stats.lognorm(0.5),
}


def fitted_uniforms(data: pd.DataFrame, params: pd.Series) -> np.ndarray:
    """Put the data through their estimated margins."""
    columns = [
        stats.norm.cdf(data["a"], params["a.mu"], params["a.sigma"]),
        stats.expon.cdf(data["b"], scale=1 / params["b.lam"]),
        stats.gamma.cdf(data["c"], params["c.alpha"], scale=1 / params["c.beta"]),
        stats.norm.cdf(np.log(data["d"]), params["d.mu"], params["d.sigma"]),
    ]
    return np.column_stack(columns)


def corrected_covers(fit: pcc.Fit) -> pd.Series:
    """Tell which of the fit's own intervals hold the truth."""
    truth = VINE.parameters
    interval = fit.confint().loc[truth.index]
    return truth.between(interval["lower"], interval["upper"])


def uncorrected_covers(fit: pcc.Fit, u: pd.DataFrame | np.ndarray) -> pd.Series:
    """Tell which intervals hold the truth, if `u` is taken for the true uniforms."""
    covariance = np.linalg.inv(-fit.vine.hessian(u))
    se = np.sqrt(np.diag(covariance))
    error = (fit.vine.parameters - VINE.parameters).abs()
    return error <= stats.norm.ppf(0.975) * se


def replicate(rng: np.random.Generator) -> pd.DataFrame:
    """Tell, for one sample, which intervals cover."""
    u = VINE.sample(ROWS, rng=rng)
    data = pd.DataFrame({name: margin.ppf(u[name]) for name, margin in TRUE_MARGINS.items()})
    covered = {}
    for method in METHODS:
        if method in ("sp", "ssp"):
            fit = pcc.fit(VINE, data, method)
            estimated_u = pcc.pseudo_obs(data)
        else:
            fit = pcc.fit(VINE, data, method, margins=MARGINS)
            estimated_u = fitted_uniforms(data, fit.params)
        covered[method, "corrected"] = corrected_covers(fit)
        covered[method, "uncorrected"] = uncorrected_covers(fit, estimated_u)
    return pd.DataFrame(covered)


def coverage(replications: int, seed: int = 0) -> pd.DataFrame:
    """Give the percentage of intervals that cover, by parameter and method."""
    streams = np.random.default_rng(seed).spawn(replications)
    hits = sum(replicate(rng).astype(float) for rng in streams)
    return 100 * hits / replications


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="1,000 replications in place of 20")
    arguments = parser.parse_args()
    replications = 1000 if arguments.full else 20
    table = coverage(replications)
    table.loc["mean"] = table.mean()
    print(f"Coverage of 95% intervals, in percent: {replications} samples of {ROWS} rows")
    print(table.round(1).to_string())


if __name__ == "__main__":
    main()
