"""The intervals and bands that need no PyMC model."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm

import pccmodels as pcc
from examples.reliability.designs import Design, Outcome, Outcomes, Study, covers, outcome

GRID = np.linspace(0.05, 0.95, 19)
VARYING_EDGE = ("a", "c", ("b",))
DISCRETE = {
    "b": (pm.NegativeBinomial, {"mu": 1.5, "alpha": 0.7}),
    "c": (pm.HurdleGamma, {"psi": 0.6, "alpha": 0.7, "beta": 1.0}),
    "d": (pm.Poisson, {"mu": 4.0}),
}


def of_fit(design: Design, data: pd.DataFrame, method: str, **options: object) -> Outcome:
    """Fit the true families, and record which of the vine's parameters the intervals cover."""
    vine = design.vine
    return outcome(
        lambda: covers(vine.parameters, pcc.fit(vine, data, method, **options).confint())
    )


def estimators(design: Design, rng: np.random.Generator) -> Outcomes:
    data = design.sample(rng)
    on_ranks = {method: of_fit(design, data, method) for method in ("ssp", "sp")}
    with_margins = {
        method: of_fit(design, data, method, margins=pm.LogNormal)
        for method in ("stepwise", "ifm", "ml")
    }
    return {f'`fit`, "{method}"': found for method, found in (on_ranks | with_margins).items()}


def by_tau(design: Design, rng: np.random.Generator) -> Outcomes:
    return {'`fit`, "itau"': of_fit(design, design.sample(rng), "itau")}


def kernel_margins(design: Design, rng: np.random.Generator) -> Outcomes:
    found = of_fit(design, design.sample(rng), "stepwise", margins="kernel")
    return {'"stepwise", kernel margins': found}


def survey(design: Design, rng: np.random.Generator) -> Outcomes:
    """Oversample rows with a high `b` threefold, and fit with inverse-probability weights."""
    population = design._replace(rows=3 * design.rows).sample(rng)
    chance = pd.Series(np.where(population["b"] > 1, 1, 1 / 3))
    taken = population[rng.random(len(population)) < chance].head(design.rows)
    return {'"ssp", survey weights': of_fit(design, taken, "ssp", weights=1 / chance[taken.index])}


def discrete(design: Design, rng: np.random.Generator) -> Outcomes:
    """Make three columns a skewed count, an amount that is often zero, and another count."""
    continuous = (pm.LogNormal, {"mu": 0.0, "sigma": design.skew})
    kinds, values = zip(
        *(DISCRETE.get(name, continuous) for name in design.vine.names), strict=True
    )
    margins = [kind.dist(**numbers) for kind, numbers in zip(kinds, values, strict=True)]
    data = pcc.VineModel(design.vine, margins).sample(design.rows, rng)
    return {
        '"ssp", counts and zeros': of_fit(design, data, "ssp"),
        '"ml", counts and zeros': of_fit(design, data, "ml", margins=list(kinds)),
    }


def hidden(design: Design, rng: np.random.Generator) -> Outcomes:
    """Make `b` missing wherever `a` is high (MAR), and censor the highest values of `d`."""
    data = design.sample(rng)
    limit = np.exp(design.skew)
    data["b"] = data["b"].mask(data["a"] > np.exp(design.skew / 2))
    data["d"] = pcc.censored(data["d"].clip(upper=limit), right=data["d"] >= limit)
    return {
        '"ml", missing at random and censored': of_fit(design, data, "ml", margins=pm.LogNormal)
    }


def gaps(design: Design, rng: np.random.Generator) -> Outcomes:
    data = design.sample(rng)
    gappy = data.mask(rng.random(data.shape) < 0.1)
    return {'"ssp", a tenth missing by chance': of_fit(design, gappy, "ssp")}


def bootstraps(design: Design, rng: np.random.Generator) -> Outcomes:
    data = design.sample(rng)
    truth = design.vine.parameters
    found = {}
    with warnings.catch_warnings(action="ignore"):
        fit = pcc.fit(design.vine, data)
    for kind in ("parametric", "rows"):
        with warnings.catch_warnings(action="ignore"):
            draws = pcc.bootstrap(fit, 199, kind, rng, progressbar=False)
        for method in ("basic", "percentile"):
            found[f"`bootstrap`, {kind}, {method}"] = outcome(
                lambda draws, method: covers(truth, draws.confint(method=method)), draws, method
            )
    return found


def windows(design: Design, rng: np.random.Generator) -> Outcomes:
    """Split the rows into two rolling windows."""
    half = design.rows // 2
    truth = design.vine.parameters

    def hits(data: pd.DataFrame) -> pd.DataFrame:
        lower, upper = pcc.rolling(design.vine, data, half, half, progressbar=False).confint()
        return lower.le(truth) & upper.ge(truth)

    return {"`rolling`, two windows": outcome(hits, design.sample(rng))}


def predictions(design: Design, rng: np.random.Generator) -> Outcomes:
    """Predict `a` in new rows."""

    def hits(data: pd.DataFrame, new: pd.DataFrame) -> list[float]:
        quantiles = pcc.regress(data, "a", progressbar=False).predict(new, [0.025, 0.975])
        return [new["a"].between(*np.asarray(quantiles).T).mean()]

    return {"`regress`, new rows": outcome(hits, design.sample(rng), design.sample(rng))}


def cubic(b: np.ndarray) -> np.ndarray:
    """Return Frank's parameter in the design of Acar, Genest and Nešlehová (2012)."""
    return (4 * b - 2) ** 3


def of_bands(
    design: Design, rng: np.random.Generator, /, bandwidth: float | None = None, **options: object
) -> Outcome:
    """Let an edge of the second tree vary. A bandwidth is on the scale of the covariate's ranks."""
    edges = [edge.copula for edge in design.vine.edges]
    size = len(design.vine.names)
    second_tree = [pcc.Frank(cubic), *edges[size : 2 * size - 3]]
    vine = pcc.Vine.dvine(design.vine.names, [edges[: size - 1], second_tree])
    data = design.sample(rng, vine)
    points = design.on_margins(pd.DataFrame(GRID))[0].to_numpy()
    if bandwidth:
        data, points = pcc.pseudo_obs(data), GRID

    def hits() -> pd.Series:
        local = pcc.conditional_fit(pcc.fit(vine, data), VARYING_EDGE, bandwidth=bandwidth)
        band = local.bands(points, scale="parameter", **options)
        return (band["lower"] <= cubic(GRID)) & (cubic(GRID) <= band["upper"])

    return outcome(hits)


def bands(design: Design, rng: np.random.Generator) -> Outcomes:
    return {
        "`bands`": of_bands(design, rng),
        "`bands`, a bandwidth of 0.12": of_bands(design, rng, bandwidth=0.12),
    }


def bootstrap_bands(design: Design, rng: np.random.Generator) -> Outcomes:
    options = {"method": "bootstrap", "draws": 99, "rng": rng, "progressbar": False}
    return {"`bands`, bootstrap": of_bands(design, rng, **options)}


STUDIES = [
    Study("estimators", estimators, (500, 500, 100)),
    Study("itau", by_tau, (100, 100)),
    Study("kernel", kernel_margins, (150, 150)),
    Study("survey", survey, (400, 400)),
    Study("discrete", discrete, (150, 100)),
    Study("hidden", hidden, (120, 100)),
    Study("gaps", gaps, (100, 100)),
    Study("bootstrap", bootstraps, (200, 100, 100)),
    Study("rolling", windows, (200, 200, 100)),
    Study("predictions", predictions, (100, 100)),
    Study("bands", bands, (200, 150)),
    Study("bootstrap-bands", bootstrap_bands, (100, 100)),
]
