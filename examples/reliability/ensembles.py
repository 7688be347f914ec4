"""The intervals of an ensemble's answers, on the first three variables of each design.

The questions are the probability that the first two variables both exceed their 90% quantiles, and
the second's 90% quantile given that the first is at its own.
"""

import functools

import numpy as np
import pandas as pd
from scipy import special, stats

import pccmodels as pcc
from examples.reliability.designs import Design, Outcomes, Study, outcome

NAMES = ["a", "b", "c"]
ROWS_TO_SELECT_FROM = 200
IMPUTATIONS = 20


@functools.cache
def true_model(design: Design) -> pcc.VineModel:
    within = [e for e in design.vine.edges if {e.first, e.second} <= set(NAMES)]
    edges = {(e.first, e.second, e.given): e.copula for e in within}
    return pcc.VineModel(pcc.Vine.from_edges(edges), [stats.lognorm(design.skew)] * len(NAMES))


def answers(design: Design, model: pcc.VineModel) -> list[float]:
    high = np.exp(design.skew * special.ndtri(0.9))
    [quantile] = model.conditional("b", {"a": high}).ppf(0.9)
    return [float(model.probability({"a": high, "b": high}, rng=0)), quantile]


def outcomes_of(
    title: str, design: Design, fit: pcc.Fit, kind: str, rng: np.random.Generator
) -> Outcomes:
    def hits() -> np.ndarray:
        ensemble = fit.ensemble(kind=kind, rng=rng, progressbar=False)
        table = ensemble.summary(functools.partial(answers, design))
        truth = answers(design, true_model(design))
        return (table["lower"] <= truth) & (truth <= table["upper"])

    found = outcome(hits)
    return {
        f'"{kind}", {title}: {question}': found._replace(hits=found.hits[[k]])
        for k, question in enumerate(["exceedance", "quantile"])
    }


def intervals(design: Design, rng: np.random.Generator) -> Outcomes:
    vine = true_model(design).vine
    data = design.sample(rng, vine)
    fits = {
        "parametric": pcc.fit(vine, data, "stepwise", "LogNormal"),
        "ranks": pcc.fit(vine, data),
    }
    results = {}
    for title, fit in fits.items():
        for kind in ("normal", "bootstrap"):
            results |= outcomes_of(title, design, fit, kind, rng)
    return results


def after_selection(design: Design, rng: np.random.Generator) -> Outcomes:
    data = design._replace(rows=ROWS_TO_SELECT_FROM).sample(rng, true_model(design).vine)
    fit = pcc.select(data, margins="LogNormal", progressbar=False)
    results = outcomes_of("after `select`", design, fit, "normal", rng)
    return results | outcomes_of("after `select`", design, fit, "reselect", rng)


def rubins_interval(estimates: pd.Series, variances: pd.Series) -> tuple[float, float]:
    """Combine the analyses of several completed tables (Rubin, 1987)."""
    between = (1 + 1 / len(estimates)) * estimates.var()
    total = variances.mean() + between
    freedom = (len(estimates) - 1) * (total / between) ** 2
    return stats.t.interval(0.95, freedom, estimates.mean(), np.sqrt(total))


def imputation(design: Design, rng: np.random.Generator) -> Outcomes:
    """Estimate the mean of log c, which is 0, when c is mostly missing where b is high."""
    vine = true_model(design).vine
    data = design.sample(rng, vine)
    data["c"] = data["c"].mask(rng.random(len(data)) < np.where(data["b"] > 1, 0.9, 0.3))

    @functools.cache
    def fitted() -> pcc.Fit:
        return pcc.fit(vine, data, "ml", "LogNormal")

    def hits(from_ensemble: bool) -> bool:
        fit = fitted()
        source = fit.ensemble(IMPUTATIONS, rng=rng) if from_ensemble else fit.model
        logs = np.log(pd.DataFrame([one["c"] for one in source.impute(data, IMPUTATIONS, rng)]))
        low, high = rubins_interval(logs.mean(axis=1), logs.var(axis=1) / len(data))
        return low <= 0 <= high

    return {
        "Rubin's rules, `Ensemble.impute`": outcome(hits, True),
        "Rubin's rules, `VineModel.impute`": outcome(hits, False),
    }


STUDIES = [
    Study("ensembles", intervals, (300, 300)),
    Study("reselection", after_selection, (400, 400)),
    Study("imputation", imputation, (500, 500)),
]
