"""Choose a family for each of many pairs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from pccmodels import _families
from pccmodels._estimation.pairs import Batch, Family, fit_batches
from pccmodels._families import Independence, PairCopula
from pccmodels._kernels.machine import Pool
from pccmodels._selection.likelihood_ratio import scores
from pccmodels._warnings import warn

CRITERIA = ("aic", "bic", "vuong", "clarke")
DEFAULT_FAMILIES = (
    Independence,
    _families.Gaussian,
    _families.StudentT,
    _families.Clayton,
    _families.Gumbel,
    _families.Frank,
    _families.Joe,
    _families.BB1,
    _families.BB7,
)
Menu = dict[Family, tuple[int, ...]]

_CLEAR_SIGN = 3.0  # Standard errors of tau under independence.
_ROUGH = 1e-3  # Enough to compare candidates; the winner is then fitted in full.


class Candidate(NamedTuple):
    """A family fitted to one pair."""

    family: Family
    rotation: int
    values: np.ndarray
    loglik: float
    converged: bool

    @property
    def copula(self) -> PairCopula:
        """The fitted pair-copula."""
        return self.family._make(self.values.tolist(), self.rotation)


INDEPENDENT = Candidate(Independence, 0, np.empty(0), 0.0, True)


def read_menu(families: Iterable[Any] | None) -> Menu:
    """Give the rotations allowed for each family, those with fewer parameters first."""
    listed = DEFAULT_FAMILIES if families is None else families
    rotations: dict[Family, set[int]] = {}
    for item in [listed] if isinstance(listed, type | PairCopula | str) else listed:
        if isinstance(item, PairCopula):
            rotations.setdefault(type(item), set()).add(item.rotation)
            if any(value is not None for value in item._values):
                warn(
                    f"Of {item!r} only the family and the rotation are used: every parameter is "
                    "estimated. To hold one, refit the chosen vine with fit(..., fixed=...)."
                )
        elif isinstance(item, type) and issubclass(item, PairCopula) and item is not PairCopula:
            rotations.setdefault(item, set()).update(item._rotations)
        else:
            raise TypeError(
                "families takes classes such as pcc.Gumbel, for every rotation, and instances such "
                f"as pcc.Gumbel(rotation=180), for just that one; not {item!r}."
            )
    if not rotations:
        raise ValueError("families is empty. List at least one, or pass None for the default set.")
    return {
        f: tuple(sorted(rotations[f])) for f in sorted(rotations, key=lambda f: len(f._parameters))
    }


def penalty(criterion: str, rows: int) -> float:
    """Give what a parameter must add to the log-likelihood to be worth having."""
    if criterion not in CRITERIA:
        raise ValueError(
            f"criterion must be one of {', '.join(map(repr, CRITERIA))}, not {criterion!r}."
        )
    return 0.5 * math.log(rows) if criterion == "bic" else 1.0


def _trials(
    rotations: tuple[int, ...], taus: np.ndarray, rows: int
) -> tuple[np.ndarray, np.ndarray]:
    """Pair each edge with its rotations; where tau's sign is clear, with those of that sign."""
    by_sign = [
        [r for r in rotations if bool(r % 180) == negative] or rotations
        for negative in (False, True)
    ]
    clear = np.abs(taus) > _CLEAR_SIGN * 2 / (3 * math.sqrt(rows))
    options = [
        by_sign[int(tau < 0)] if flag else rotations for tau, flag in zip(taus, clear, strict=True)
    ]
    edges, turned = np.array([(k, r) for k, own in enumerate(options) for r in own]).T
    return edges, turned


def fit_candidates(
    pool: Pool, columns: np.ndarray, taus: np.ndarray, menu: Menu, cost: float | None = None
) -> list[list[Candidate]]:
    """Fit the menu to each pair. Given the `cost` of a parameter, give up on sure losers early."""
    candidates: list[list[Candidate]] = [[] for _ in taus]
    best = np.full(len(taus), -np.inf)
    for family, rotations in menu.items():
        count = len(family._parameters)
        if not count:
            best = np.maximum(best, 0)
            for own in candidates:
                own.append(INDEPENDENT._replace(family=family))
            continue
        edges, turned = _trials(rotations, taus, pool.rows)
        options: dict[str, Any] = {}
        if cost is not None:
            needed = best[edges] + cost * count
            # Newton's promise is seldom short by half; three times it and a little more is safe.
            options = {
                "tolerance": _ROUGH,
                "hopeless": lambda k, value, gain, needed=needed: (
                    value + 3 * gain + 1 < needed[k % len(needed)]
                ),
            }
        found = Batch(family, pool, columns[edges], turned).fit(taus[edges], **options)
        np.maximum.at(best, edges, found.value - (cost or 0) * count)
        for edge, *fields in zip(
            edges,
            turned.tolist(),
            found.point,
            found.value.tolist(),
            found.converged.tolist(),
            strict=True,
        ):
            candidates[edge].append(Candidate(family, *fields))
    return candidates


def log_densities(pool: Pool, pair: np.ndarray, candidates: Iterable[Candidate]) -> np.ndarray:
    """Give each candidate's log density by row, on one pair of columns."""
    return np.array(
        [
            Batch(c.family, pool, pair[None], np.array([c.rotation])).log_densities(c.values[None])[
                0
            ]
            if len(c.values)
            else np.zeros(pool.rows)
            for c in candidates
        ]
    )


def _polished(pool: Pool, columns: np.ndarray, winners: list[Candidate]) -> list[Candidate]:
    for family in dict.fromkeys(winner.family for winner in winners if len(winner.values)):
        edges = [k for k, winner in enumerate(winners) if winner.family is family]
        batch = Batch(family, pool, columns[edges], np.array([winners[k].rotation for k in edges]))
        found = fit_batches([batch], [[np.array([winners[k].values for k in edges])]], [None])[0]
        for k, *fields in zip(edges, found.point, found.value, found.converged, strict=True):
            winners[k] = Candidate(family, winners[k].rotation, *fields)
    return winners


def choose(
    pool: Pool, columns: np.ndarray, taus: np.ndarray, menu: Menu, criterion: str
) -> list[Candidate]:
    """Give each pair's best family. Equal Vuong or Clarke scores are settled by AIC."""
    cost, scored = penalty(criterion, pool.rows), criterion in ("vuong", "clarke")
    winners = []
    for pair, own in zip(
        columns, fit_candidates(pool, columns, taus, menu, None if scored else cost), strict=True
    ):
        points = scores(log_densities(pool, pair, own), criterion) if scored else [0] * len(own)
        merits = [(p, c.loglik - cost * len(c.values)) for p, c in zip(points, own, strict=True)]
        winners.append(own[merits.index(max(merits))])
    return winners if scored else _polished(pool, columns, winners)
