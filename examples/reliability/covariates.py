"""The intervals and the selection after regression margins, with an edge that varies.

The outcomes are a cost, a count and an ordered score. The harsh design has stronger and one-sided
dependence, rare counts, a skewed cost and an income in dollars.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

import pccmodels as pcc
from examples.reliability.designs import Design, Outcomes, Study, covers, outcome

NAMES = ["cost", "visits", "score"]
MARGINS = {
    "cost": pcc.RegressionMargin("Gamma", "income + smoker"),
    "visits": pcc.RegressionMargin("NegativeBinomial", "income + smoker"),
    "score": pcc.RegressionMargin("OrderedLogistic", "income + smoker"),
}
CUTPOINTS = [-1.0, 0.5, 2.0]


class Regressions(NamedTuple):
    """The true model. The first edge's tau is tanh(`level` + `slope` x), for x of unit variance."""

    rows: int
    varying: type[pcc.PairCopula]
    level: float
    slope: float
    others: tuple[pcc.PairCopula, pcc.PairCopula]
    shape: float
    log_count: float
    unit: float

    @property
    def template(self) -> pcc.Vine:
        """The vine to fit."""
        first = pcc.Varying(self.varying(), "income")
        return pcc.Vine.dvine(NAMES, [[first, self.others[0]], [self.others[1]]])

    @property
    def truth(self) -> pd.Series:
        """The true value of every parameter, by its label."""
        values = {
            "tau[cost,visits]~Intercept": self.level,
            "tau[cost,visits]~income": self.slope / self.unit,
            **self.template.parameters.dropna(),
            "cost.mu~Intercept": 5.0,
            "cost.alpha": self.shape,
            "visits.mu~Intercept": self.log_count,
            "visits.alpha": self.shape,
            **{f"score.cutpoints[{k}]": cutpoint for k, cutpoint in enumerate(CUTPOINTS)},
        }
        for location in ("cost.mu", "visits.mu", "score.eta"):
            values[f"{location}~income"] = 0.4 / self.unit
            values[f"{location}~smoker[T.yes]"] = 0.5
        return pd.Series(values)

    def sample(self, rng: np.random.Generator, *, independent: bool = False) -> pd.DataFrame:
        """Draw a table. If `independent`, only the covariates link the outcomes."""
        x = rng.standard_normal(self.rows)
        smoker = rng.random(self.rows) < 0.3
        effect = 0.4 * x + 0.5 * smoker
        tau = np.tanh(self.level + self.slope * x)
        is_one_sided = self.varying is pcc.Clayton
        first = pcc.Signed(self.varying, tau) if is_one_sided else self.varying.from_tau(tau)
        vine = pcc.Vine.dvine(NAMES, [[first, self.others[0]], [self.others[1]]])
        count = np.exp(self.log_count + effect)
        # The score is the last to be drawn, so it can be cut from its uniform afterwards.
        margins = [
            stats.gamma(self.shape, scale=np.exp(5 + effect) / self.shape),
            stats.nbinom(self.shape, self.shape / (self.shape + count)),
            None,
        ]
        copula = pcc.Vine.dvine(NAMES, pcc.Independence()) if independent else vine
        data = pcc.VineModel(copula, margins).sample(self.rows, rng)
        data["score"] = np.searchsorted(CUTPOINTS, effect + special.logit(data["score"]))
        return data.assign(income=self.unit * x, smoker=np.where(smoker, "yes", "no"))


MILD = Regressions(
    rows=500,
    varying=pcc.Frank,
    level=0.3,
    slope=0.2,
    others=(pcc.Gaussian(0.5), pcc.Frank(2.0)),
    shape=3.0,
    log_count=1.0,
    unit=1.0,
)
HARSH = Regressions(
    rows=1000,
    varying=pcc.Clayton,
    level=0.5,
    slope=0.3,
    others=(pcc.Gumbel(2.5), pcc.Gaussian(-0.4)),
    shape=0.8,
    log_count=-0.5,
    unit=30_000.0,
)


def _regressions(design: Design) -> Regressions:
    return MILD if design.rows == MILD.rows else HARSH


def intervals(design: Design, rng: np.random.Generator) -> Outcomes:
    model = _regressions(design)
    data = model.sample(rng)

    def hits(method: str) -> pd.Series:
        return covers(model.truth, pcc.fit(model.template, data, method, MARGINS).confint())

    methods = ("ml", "ifm", "stepwise")
    return {f'"{method}", covariates': outcome(hits, method) for method in methods}


def selection(design: Design, rng: np.random.Generator) -> Outcomes:
    """Record which edges BIC leaves independent, when only the covariates link the outcomes."""
    data = _regressions(design).sample(rng, independent=True)

    def are_independent(table: pd.DataFrame, options: dict) -> list[bool]:
        vine = pcc.select(table, criterion="bic", progressbar=False, **options).vine
        return [isinstance(edge.copula, pcc.Independence) for edge in vine.edges]

    allowing = {"margins": MARGINS, "dependence": "income"}
    return {
        "`select`, with the covariates": outcome(are_independent, data, allowing),
        "`select`, without them": outcome(are_independent, data[NAMES], {}),
    }


STUDIES = [
    Study("covariates", intervals, (1000, 1000)),
    Study("covariates-selection", selection, (200, 200), nominal="100"),
]
