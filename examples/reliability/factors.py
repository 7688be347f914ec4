"""The intervals of a factor copula's loadings on ranks, for continuous and for ordered columns."""

import numpy as np
import pandas as pd

import pccmodels as pcc
from examples.reliability.designs import DESIGNS, Design, Outcomes, Study, covers, outcome

FAMILIES = [pcc.Gumbel, pcc.Gaussian, pcc.Frank, pcc.Clayton]
MILD = np.linspace(0.3, 0.55, 8)  # The edges' taus.
HARSH = np.linspace(0.15, 0.75, 16)
CUTS = [0.1, 0.35, 0.7, 0.92]


def intervals(design: Design, rng: np.random.Generator) -> Outcomes:
    taus = MILD if design is DESIGNS["mild"] else HARSH
    pairs = [FAMILIES[k % len(FAMILIES)].from_tau(tau) for k, tau in enumerate(taus)]
    vine = pcc.Vine.factor([f"x{k}" for k in range(len(taus))], [pairs])
    u = vine.sample(design.rows, rng)

    def hits(table: pd.DataFrame) -> pd.Series:
        return covers(vine.parameters, pcc.fit(vine, table).confint())

    return {
        "One factor, continuous": outcome(hits, design.on_margins(u)),
        "One factor, five categories": outcome(hits, u.apply(np.digitize, bins=CUTS)),
    }


STUDIES = [Study("factors", intervals, (500, 400))]
