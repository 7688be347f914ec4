"""Draws given some variables, and the CDF."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pccmodels._families.base import Seed, open_uniforms
from pccmodels._formats.table import Link, Trees
from pccmodels._vine import networks
from pccmodels._vine.graph import drawing_order
from pccmodels._vine.quasi import sobol_points
from pccmodels._vine.values import Values
from pccmodels._warnings import warn

_ENOUGH_PROPOSALS, _POOR_PROPOSALS, _MOST_STEPS = 25, 10, 1000
_ROWS_AT_ONCE = 2**17


def _trees(layout: networks.Layout) -> Trees:
    trees: list[list[Link]] = [[] for _ in range(layout.depth)]
    for slot in layout.slots:
        trees[len(slot.link.given)].append(slot.link)
    return tuple(map(tuple, trees))


def conditional_sample(
    values: Values, n: int, given: Mapping[int, np.ndarray], rng: Seed
) -> np.ndarray:
    """Draw n rows with the columns in `given` held at their values.

    If those variables can be drawn first, the draws are exact. Otherwise each row is the end of
    its own independence Metropolis chain, which proposes every free variable from its
    distribution given those drawn before it.
    """
    layout, generator = values.layout, np.random.default_rng(rng)
    order = drawing_order(layout.order, _trees(layout), given)
    network = networks.inverse(layout, order, frozenset(given))

    def propose() -> np.ndarray:
        w = open_uniforms((n, layout.size), generator)
        for column, value in given.items():
            w[:, column] = value
        return values.invert(network, w)

    current = propose()
    if n and set(order[: len(given)]) != set(given):
        targets = [*given.values(), *(item for item in values.varying if np.ndim(item))]
        alike = not any(np.ptp(target) for target in targets)
        log_total, log_squares = current[:, -1].copy(), 2 * current[:, -1]
        for _ in range(_MOST_STEPS):
            proposal = propose()
            accepted = generator.exponential(size=n) > current[:, -1] - proposal[:, -1]
            current[accepted] = proposal[accepted]
            with np.errstate(under="ignore"):
                log_total = np.logaddexp(log_total, proposal[:, -1])
                log_squares = np.logaddexp(log_squares, 2 * proposal[:, -1])
            effective = np.exp(2 * log_total - log_squares)
            typical = np.quantile(effective, 0.1)
            # Rows with one target share a verdict; a row with its own needs its own.
            worst = np.full(n, typical) if alike else effective
            if typical >= _ENOUGH_PROPOSALS and worst.min() >= _POOR_PROPOSALS:
                break
        if poor := np.count_nonzero(worst < _POOR_PROPOSALS):
            warn(
                f"{poor} of the {n} conditional draws are unreliable: of {_MOST_STEPS} proposals "
                f"for each, the effective sample size was as low as {worst.min():.1f}, because the "
                "given values are unlikely together. For exact draws use a vine that starts with "
                "the given variables, such as a C-vine with them as its first roots."
            )
    drawn = current[:, :-1].copy()
    for column, value in given.items():
        drawn[:, column] = value
    return drawn


def cdf(values: Values, u: np.ndarray, points: int, rng: Seed) -> np.ndarray:
    """Integrate the density below each row of `u`, by separation of variables (Genz, 1992).

    Each variable is drawn below its bound given those before it, and the draw is weighted by the
    probability of that. The variable with the lowest bound goes first: drawn later, it would put
    the integrand's mass where no point falls.
    """
    layout = values.layout
    w = sobol_points(points, layout.size, rng)
    values.per_row(u)  # Checks the number of rows.
    result, step = np.empty(len(u)), max(_ROWS_AT_ONCE // len(w), 1)
    lowest, trees = u.argmin(axis=1), _trees(layout)
    for first in np.unique(lowest).tolist():
        network = networks.inverse(
            layout, drawing_order(layout.order, trees, {first}), bounded=True
        )
        group = np.flatnonzero(lowest == first)
        for start in range(0, len(group), step):
            rows: Any = group[start : start + step]
            bounds = np.repeat(u[rows], len(w), axis=0)
            drawn = values.repeated(rows, len(w)).invert(
                network, np.tile(w, (len(rows), 1)), bounds
            )
            with np.errstate(under="ignore"):
                result[rows] = np.exp(drawn[:, -1]).reshape(-1, len(w)).mean(axis=1)
    return np.minimum(result, np.clip(u.min(axis=1), 0, 1))
