"""Draw the hidden cells of rows, given all that was seen in them.

Many rows each have a pattern of their own. A sweep for a few rows costs as much as one for
thousands, so each row picks one of many proposals by their weights, and runs no Markov chain.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pccmodels._randomness import open_uniforms
from pccmodels._vine.arrays import ParameterArrays
from pccmodels._vine.sequential_draws import (
    Conditions,
    IntervalFinder,
    draw_sequentially,
    levels_of,
)

_FIRST_PROPOSALS = 256
_MOST_PROPOSALS = 2**16
_PROPOSALS_AT_ONCE = 2**16
_ENOUGH = 50  # An effective number of proposals. A draw's bias is about one over it.


class Picks(NamedTuple):
    """Each row's logits, and the effective number of proposals that it was picked from."""

    logits: np.ndarray
    effective: np.ndarray


def _pick(
    arrays: ParameterArrays,
    finders: Mapping[int, IntervalFinder],
    conditions: Conditions,
    shape: tuple[int, int],
    generator: np.random.Generator,
) -> Picks:
    """Make proposals in the `shape` (rows, proposals for each), and pick one in each row."""
    rows, proposals = shape
    order = conditions.order_in(arrays.layout)
    levels = levels_of(open_uniforms(rows * proposals, len(order), generator), len(order))
    repeated = conditions.map(lambda column: np.repeat(column, proposals))
    drawn = draw_sequentially(arrays, order, levels, finders, repeated)
    logs = np.reshape(drawn.log_weight, shape)
    picked = np.argmax(logs + generator.gumbel(size=shape), axis=1) + proposals * np.arange(rows)
    with np.errstate(invalid="ignore", under="ignore"):
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        effective = weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1)
    logits = np.column_stack([column[picked] for column in drawn.columns])
    return Picks(logits, np.nan_to_num(effective))


def draw_unobserved(
    arrays: ParameterArrays,
    finders: Mapping[int, IntervalFinder],
    conditions: Conditions,
    rows: np.ndarray,
    generator: np.random.Generator,
) -> Picks:
    """Draw once for each of some `rows` of the conditions and the parameters, which may repeat."""
    picks = Picks(np.empty((len(rows), arrays.layout.size)), np.empty(len(rows)))
    is_exact = conditions.are_drawn_first(arrays.layout)
    proposals = 1 if is_exact else _FIRST_PROPOSALS
    pending = np.arange(len(rows))
    while len(pending) and proposals <= _MOST_PROPOSALS:
        step = _PROPOSALS_AT_ONCE // proposals
        for part in np.split(pending, range(step, len(pending), step)):
            of_part = arrays.repeated(rows[part], proposals), finders, conditions.take(rows[part])
            picks.logits[part], picks.effective[part] = _pick(
                *of_part, (len(part), proposals), generator
            )
        if is_exact:
            return picks._replace(effective=np.full(len(rows), np.inf))
        pending = pending[picks.effective[pending] < _ENOUGH]
        proposals *= 4
    return picks
