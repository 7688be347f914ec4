"""The intervals and tests for rows that are in time or in clusters.

Each process gives every column of independent uniforms its own dependence between rows. The vine's
inverse Rosenblatt transform then makes each row an exact draw from the vine.
"""

import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, special

import pccmodels as pcc
from examples.reliability.designs import Design, Outcomes, Study, covers, outcome

INTRACLASS_CORRELATION = 0.5


class Rows(NamedTuple):
    """Columns of uniforms, and the keywords that declare the dependence between their rows."""

    uniforms: np.ndarray
    declared: dict[str, object]


Process = Callable[[tuple[int, int], np.random.Generator], Rows]


def autoregression(slope: float, shape: tuple[int, int], rng: np.random.Generator) -> Rows:
    """Draw stationary Gaussian AR(1) series."""
    shocks = rng.standard_normal(shape)
    shocks[1:] *= np.sqrt(1 - slope**2)
    return Rows(special.ndtr(signal.lfilter([1], [1, -slope], shocks, axis=0)), {"serial": True})


def garch_returns(beta: float, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Draw GARCH(1, 1) series with alpha 0.1, after a burn-in."""
    rows, columns = shape
    returns = rng.standard_normal((500 + rows, columns))
    variances = np.ones(columns)
    for row in returns:
        row *= np.sqrt(variances)
        variances = (0.9 - beta) + 0.1 * row**2 + beta * variances
    return returns[-rows:]


@cache
def stationary_returns(beta: float) -> np.ndarray:
    """Return a large sorted sample of the stationary distribution of `garch_returns`."""
    return np.sort(garch_returns(beta, (2000, 2000), np.random.default_rng(0)), axis=None)


def garch(beta: float, shape: tuple[int, int], rng: np.random.Generator) -> Rows:
    """Draw series whose volatility clusters."""
    stationary = stationary_returns(beta)
    ranks = stationary.searchsorted(garch_returns(beta, shape, rng))
    return Rows((ranks + 0.5) / (len(stationary) + 1), {"serial": True})


def clusters(count: int, shape: tuple[int, int], rng: np.random.Generator) -> Rows:
    """Draw rows with a Gaussian effect of their cluster. The sizes range over a factor of seven."""
    rows, columns = shape
    sizes = np.linspace(1, 7, count)
    labels = np.searchsorted(np.cumsum(sizes) / sizes.sum(), (np.arange(rows) + 0.5) / rows)
    shared = np.sqrt(INTRACLASS_CORRELATION) * rng.standard_normal((count, columns))
    own = np.sqrt(1 - INTRACLASS_CORRELATION) * rng.standard_normal(shape)
    return Rows(special.ndtr(shared[labels] + own), {"clusters": labels})


PROCESSES: dict[str, Process] = {
    "independent rows": partial(autoregression, 0.0),
    "autocorrelation 0.5": partial(autoregression, 0.5),
    "autocorrelation 0.9": partial(autoregression, 0.9),
    "GARCH, persistence 0.95": partial(garch, 0.85),
    "GARCH, persistence 0.98": partial(garch, 0.88),
    "50 clusters": partial(clusters, 50),
    "20 clusters": partial(clusters, 20),
}
ROWS = 1000


def draw(design: Design, process: Process, rng: np.random.Generator) -> tuple[pd.DataFrame, dict]:
    """Return a table of dependent rows from a design, and the keywords that declare them."""
    uniforms, declared = process((ROWS, len(design.vine.names)), rng)
    return design.on_margins(
        design.vine.inverse_rosenblatt(pd.DataFrame(uniforms, columns=design.vine.names))
    ), declared


def intervals(design: Design, rng: np.random.Generator) -> Outcomes:
    def hits(data: pd.DataFrame, declared: dict) -> pd.Series:
        return covers(design.vine.parameters, pcc.fit(design.vine, data, **declared).confint())

    found = {}
    for name, process in PROCESSES.items():
        data, declared = draw(design, process, rng)
        found[f'"ssp", {name}, declared'] = outcome(hits, data, declared)
        found[f'"ssp", {name}, by default'] = outcome(hits, data, {})
    return found


def constancy(design: Design, rng: np.random.Generator) -> Outcomes:
    def rejects(data: pd.DataFrame, declared: dict) -> bool:
        with warnings.catch_warnings(action="ignore"):
            fit = pcc.fit(design.vine, data, **declared)
        return pcc.constancy_test(fit).pvalue <= 0.05

    found = {"`constancy_test`": outcome(rejects, design.sample(rng), {})}
    for name in ("autocorrelation 0.9", "50 clusters"):
        found[f"`constancy_test`, {name}"] = outcome(rejects, *draw(design, PROCESSES[name], rng))
    return found


def independence(design: Design, rng: np.random.Generator) -> Outcomes:
    """Round to two digits fewer, which on the harsh design leaves about 25 distinct values."""

    def rejects(rows: Rows) -> bool:
        data = design._replace(digits=design.digits - 2).on_margins(pd.DataFrame(rows.uniforms))
        return pcc.independence_test(data[0], data[1], **rows.declared).pvalue <= 0.05

    return {
        f"`independence_test`, {name}": outcome(rejects, PROCESSES[name]((ROWS, 2), rng))
        for name in ("autocorrelation 0.9", "20 clusters")
    }


def selection(design: Design, rng: np.random.Generator) -> Outcomes:
    """Record which edges among five independent series BIC leaves independent."""
    unrelated = design._replace(vine=pcc.Vine.dvine(list("abcde"), pcc.Independence()))
    data, declared = draw(unrelated, PROCESSES["autocorrelation 0.9"], rng)

    def are_independent(options: dict) -> list[bool]:
        vine = pcc.select(data, criterion="bic", progressbar=False, **options).vine
        return [isinstance(edge.copula, pcc.Independence) for edge in vine.edges]

    return {
        "`select`, autocorrelation 0.9, declared": outcome(are_independent, declared),
        "`select`, autocorrelation 0.9, by default": outcome(are_independent, {}),
    }


STUDIES = [
    Study("dependent-rows", intervals, (1000, 400)),
    Study("dependent-independence", independence, (3000, 3000), nominal="5"),
    Study("dependent-selection", selection, (100, 100), nominal="100"),
    Study("constancy", constancy, (1000, 1000), nominal="5"),
]
