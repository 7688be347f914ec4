"""Warn where a stationary vine's series is too persistent for a sandwich or a bootstrap.

Much of an estimate's variance then comes from rare long excursions, which most samples lack. The
limits are where 95% intervals fell under 91% in simulated chains: five families and 300 to 5,000
rows for the sandwich, and four families and 300 to 1,000 rows for the parametric bootstrap.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from pccmodels._data.design.serial import centred
from pccmodels._data.design.timeline import NO_ROW
from pccmodels._estimation.estimator import Solution
from pccmodels._families.family import form_of
from pccmodels._structure.lags import lag_of
from pccmodels._vine import VineCore
from pccmodels._warnings import listed, warn


class _Limits(NamedTuple):
    """The most persistence that a kind of interval tolerates."""

    tail_dependence: float  # In 1,000 rows.
    bias: float  # In standard errors, roughly.


class _Persistence(NamedTuple):
    """Where a series stays too long, in words, and the edges or columns that do."""

    cause: str
    concerns: Sequence[Hashable]

    def warn(self, advice: str) -> None:
        warn(
            "persistent-series",
            f"The series stays so long {self.cause}, that these intervals miss too often. {advice}",
            concerns=self.concerns,
        )


_SANDWICH = _Limits(tail_dependence=0.45, bias=0.4)
_BOOTSTRAP = _Limits(tail_dependence=0.6, bias=1.0)
_SHORT_SERIES = 30  # A panel of these has no long excursions.
_TAIL_DEPENDENCE_BY_LOG_ROWS = 0.13
_HARMLESS_TAIL_DEPENDENCE = 0.25
_CURE = "method='ml' with parametric margins, or a longer series"


def _tail_dependent_edges(copula: VineCore, rows: float, limits: _Limits) -> list[str]:
    limit = limits.tail_dependence + _TAIL_DEPENDENCE_BY_LOG_ROWS * math.log(rows / 1000)
    return [
        edge.label
        for pairing, edge in zip(copula.pairings, copula.edges, strict=True)
        if lag_of(pairing, len(copula.names))
        and not form_of(edge.copula).family.has_surface
        and max(map(float, edge.copula.tail_dependence)) > max(limit, _HARMLESS_TAIL_DEPENDENCE)
    ]


def _biases(u: np.ndarray, previous: np.ndarray, rows: float) -> np.ndarray:
    """Return the bias that each variable's autocorrelation causes through its estimated margin."""
    levels = centred(u)
    now, before = levels[previous != NO_ROW], levels[previous[previous != NO_ROW]]
    are_both_seen = (now != 0) & (before != 0)
    squares = np.sum(are_both_seen * (now**2 + before**2) / 2, axis=0)
    rhos = (np.sum(now * before, axis=0) / (squares + 1e-300)).clip(0, 1 - 1e-9)
    independent_rows = rows * (1 - rhos) / (1 + rhos)
    return rhos / (1 - rhos**2) / np.sqrt(independent_rows)


def _persistence(solution: Solution, limits: _Limits) -> _Persistence | None:
    """Return how a stationary vine's series passes the limits, if it does."""
    copula = solution.model.copula
    if not copula.lags:
        return None
    data = solution.copula_data
    if data.timeline.times.max() < _SHORT_SERIES:
        return None
    rows = data.design.effective_rows
    if edges := _tail_dependent_edges(copula, rows, limits):
        return _Persistence(f"in a tail, by edge {listed(edges)}", edges)
    biases = _biases(data.middles, data.timeline.previous, rows)
    if slow := list(compress(solution.sample.titles, biases > limits.bias)):
        return _Persistence(f"at one level, in {listed(list(map(repr, slow)))}", slow)
    return None


def warn_of_persistence(solution: Solution) -> None:
    """Warn if a stationary vine stays so long in a tail, or anywhere, that its intervals miss."""
    if found := _persistence(solution, _SANDWICH):
        if _persistence(solution, _BOOTSTRAP):
            found.warn(f"Use {_CURE}.")
        else:
            bootstrap = "Take them from bootstrap(fit), which draws paths from the fitted model"
            found.warn(f"{bootstrap}; or use {_CURE}.")


def warn_of_persistent_paths(solution: Solution) -> None:
    """Warn if even a bootstrap of paths from the fitted model gives intervals that miss."""
    if found := _persistence(solution, _BOOTSTRAP):
        found.warn(f"Use {_CURE}.")
