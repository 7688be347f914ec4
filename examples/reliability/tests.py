"""The tests, each at the 5% level and under a true null hypothesis."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import pccmodels as pcc
from examples.reliability.designs import Design, Outcome, Outcomes, Study, outcome

# With 19 draws a p-value can be exactly 5%. More would add power, but not change the level.
BOOTSTRAP = {"draws": 19, "progressbar": False}


def rejects(test: Callable[..., pcc.HypothesisTest], *given: object, **options: object) -> Outcome:
    """Run a test, and record whether it rejects at 5%."""
    return outcome(lambda: test(*given, **options).pvalue <= 0.05)


def quiet_fit(vine: pcc.Vine | pcc.PairCopula, data: pd.DataFrame, method: str = "ssp") -> pcc.Fit:
    """Fit without warnings, so that only the test's own are counted."""
    with warnings.catch_warnings(action="ignore"):
        return pcc.fit(vine, data, method)


def independence(design: Design, rng: np.random.Generator) -> Outcomes:
    """Round to two digits fewer, which on the harsh design leaves about 25 distinct values."""
    uniforms = pd.DataFrame(rng.random((design.rows, 2)))
    data = design._replace(digits=design.digits - 2).on_margins(uniforms)
    return {"`independence_test`": rejects(pcc.independence_test, data[0], data[1])}


def goodness(design: Design, rng: np.random.Generator) -> Outcomes:
    fit = quiet_fit(design.vine, design.sample(rng))
    edge = ("a", "c", ("b",))
    return {
        "`gof_test`, vine": rejects(pcc.gof_test, fit, rng=rng, **BOOTSTRAP),
        "`gof_test`, edge in tree 2": rejects(pcc.gof_test, fit, rng=rng, edge=edge, **BOOTSTRAP),
    }


def goodness_of_a_pair(design: Design, rng: np.random.Generator) -> Outcomes:
    vine = design.pair(pcc.Clayton)
    fit = quiet_fit(vine, design.sample(rng, vine))
    return {"`gof_test`, pair": rejects(pcc.gof_test, fit, rng=rng, **BOOTSTRAP)}


def simplifying(design: Design, rng: np.random.Generator) -> Outcomes:
    fit = quiet_fit(design.vine.truncate(3), design.sample(rng))
    edges = {2: ("a", "c", ("b",)), 3: ("a", "d", ("b", "c"))}
    return {
        f"`simplifying_test`, tree {tree}": rejects(
            pcc.simplifying_test, fit, edge, rng=rng, **BOOTSTRAP
        )
        for tree, edge in edges.items()
    }


def gaussian_like(design: Design) -> pcc.Vine:
    """Build the Gaussian vine whose taus are the absolute values of the design's."""
    rhos = [np.sin(np.pi / 2 * abs(edge.copula.tau)) for edge in design.vine.edges]
    return pcc.Vine(design.vine.structure, pcc.Gaussian()).with_parameters(rhos)


def rivals(design: Design, rng: np.random.Generator) -> Outcomes:
    """Compare Clayton with its survival copula on Gaussian data, which both fit equally well."""
    found = {}
    for name, truth in {"pair": design.pair(pcc.Gaussian), "vine": gaussian_like(design)}.items():
        data = design.sample(rng, truth)
        mirrored = [pcc.Vine(truth.structure, pcc.Clayton(rotation=turn)) for turn in (0, 180)]
        fits = [quiet_fit(vine, data) for vine in mirrored]
        found[f"`vuong_test`, {name}"] = rejects(pcc.vuong_test, *fits)
    return found | {"`clarke_test`, vine": rejects(pcc.clarke_test, *fits)}


def nested(design: Design, rng: np.random.Generator) -> Outcomes:
    """Compare the Gaussian pair with the t, on Gaussian data."""
    data = design.sample(rng, design.pair(pcc.Gaussian))
    fits = [quiet_fit(pair, data) for pair in (pcc.Gaussian(), pcc.StudentT())]
    found = outcome(lambda: pcc.compare_fits(fits)["pvalue"].iloc[1] <= 0.05)
    return {"`compare_fits`, nested fits": found}


STUDIES = [
    Study("independence", independence, (3000, 3000), nominal="5"),
    Study("gof-pair", goodness_of_a_pair, (500, 500), nominal="5"),
    Study("gof", goodness, (300, 300, 100), nominal="5"),
    Study("simplifying", simplifying, (300, 300, 300), nominal="5"),
    Study("rivals", rivals, (1000, 1000), nominal="5"),
    Study("nested", nested, (300, 300), nominal="at most 5"),
]
