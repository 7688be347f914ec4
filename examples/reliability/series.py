"""The intervals of a stationary vine, on four chains of order 1 with 1,000 rows."""

import numpy as np
import pandas as pd
from scipy import stats

import pccmodels as pcc
from examples.reliability.designs import Design, Outcomes, Study, covers, outcome

ROWS = 1000
CHAINS = {
    "Clayton 0.7": pcc.Clayton(0.7),
    "Frank 5": pcc.Frank(5.0),
    "Gumbel 1.8": pcc.Gumbel(1.8),
    "Clayton 2": pcc.Clayton(2.0),
}


def _chain(pair: pcc.PairCopula, design: Design, rng: np.random.Generator) -> tuple:
    vine = pcc.MarkovVine.dvine(["x"], pair)
    return vine, pcc.VineModel(vine, [stats.lognorm(design.skew)]).sample(ROWS, rng)


def intervals(design: Design, rng: np.random.Generator) -> Outcomes:
    def hits(vine: pcc.MarkovVine, series: pd.DataFrame, method: str) -> pd.Series:
        margins = None if method == "ssp" else "LogNormal"
        return covers(vine.parameters, pcc.fit(vine, series, method, margins).confint())

    chains = {title: _chain(pair, design, rng) for title, pair in CHAINS.items()}
    return {
        f'{title}, "{method}"': outcome(hits, *chain, method)
        for title, chain in chains.items()
        for method in ("ssp", "stepwise", "ml")
    }


def by_bootstrap(design: Design, rng: np.random.Generator) -> Outcomes:
    def hits(vine: pcc.MarkovVine, series: pd.DataFrame) -> pd.Series:
        draws = pcc.bootstrap(pcc.fit(vine, series), 99, rng=rng, progressbar=False)
        return covers(vine.parameters, draws.confint())

    return {
        f'{title}, "ssp", `bootstrap`': outcome(hits, *_chain(CHAINS[title], design, rng))
        for title in ("Gumbel 1.8", "Clayton 2")
    }


STUDIES = [Study("series", intervals, (1000,)), Study("series-bootstrap", by_bootstrap, (800,))]
