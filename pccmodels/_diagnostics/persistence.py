"""Warn where a stationary vine's series is too persistent for a sandwich estimator.

Much of an estimate's variance then comes from rare long excursions, which most samples lack. The
limits are where 95% intervals fell under 91%, in chains of five families and of 300 to 5,000 rows.
"""

from __future__ import annotations

import math

import numpy as np

from pccmodels._data.design.serial import centred
from pccmodels._data.design.timeline import NO_ROW
from pccmodels._estimation.estimator import Solution
from pccmodels._families.family import form_of
from pccmodels._structure.lags import lag_of
from pccmodels._vine import VineCore
from pccmodels._warnings import listed, warn

_SHORT_SERIES = 30  # A panel of these has no long excursions.
_TAIL_DEPENDENCE_IN_1000_ROWS = 0.45
_TAIL_DEPENDENCE_BY_LOG_ROWS = 0.13
_HARMLESS_TAIL_DEPENDENCE = 0.25
_HARMFUL_BIAS = 0.4  # In standard errors, roughly.


def _tail_dependent_edges(copula: VineCore, rows: float) -> list[str]:
    limit = _TAIL_DEPENDENCE_IN_1000_ROWS + _TAIL_DEPENDENCE_BY_LOG_ROWS * math.log(rows / 1000)
    return [
        edge.label
        for pairing, edge in zip(copula.pairings, copula.edges, strict=True)
        if lag_of(pairing, len(copula.names))
        and not form_of(edge.copula).family.has_surface
        and max(map(float, edge.copula.tail_dependence)) > max(limit, _HARMLESS_TAIL_DEPENDENCE)
    ]


def _slow_variables(u: np.ndarray, previous: np.ndarray, rows: float) -> np.ndarray:
    """Return which variables' autocorrelation leaves too few independent rows for their margins."""
    levels = centred(u)
    now, before = levels[previous != NO_ROW], levels[previous[previous != NO_ROW]]
    are_both_seen = (now != 0) & (before != 0)
    squares = np.sum(are_both_seen * (now**2 + before**2) / 2, axis=0)
    rhos = (np.sum(now * before, axis=0) / (squares + 1e-300)).clip(0, 1 - 1e-9)
    independent_rows = rows * (1 - rhos) / (1 + rhos)
    return rhos / (1 - rhos**2) / np.sqrt(independent_rows) > _HARMFUL_BIAS


def warn_of_persistence(solution: Solution) -> None:
    """Warn if a stationary vine stays so long in a tail, or anywhere, that its intervals miss."""
    copula = solution.model.copula
    if not copula.lags:
        return
    data = solution.copula_data
    if data.timeline.times.max() < _SHORT_SERIES:
        return
    rows = data.design.effective_rows
    are_slow = _slow_variables(data.middles, data.timeline.previous, rows)
    slow = [title for title, flag in zip(solution.sample.titles, are_slow, strict=True) if flag]
    edges = _tail_dependent_edges(copula, rows)
    if edges or slow:
        by_level = f"at one level, in {listed(list(map(repr, slow)))}"
        cause = f"in a tail, by edge {listed(edges)}" if edges else by_level
        warn(
            "persistent-series",
            f"The series stays so long {cause}, that these intervals miss too often. Take them "
            "from bootstrap(fit), which draws paths from the fitted model; or use method='ml' with "
            "parametric margins, or a longer series.",
            concerns=edges or slow,
        )
