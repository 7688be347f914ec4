"""A stationary vine, one step at a time: its residuals, and simulated paths."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pccmodels._data.copula_data import CopulaData, Ends
from pccmodels._data.design.timeline import NO_ROW, Timeline
from pccmodels._scales import to_logit
from pccmodels._vine.core import VineCore
from pccmodels._vine.sequential_draws import DiscreteMargin, Drawing, margins_in

_SHORTEST_SEGMENT = 32
_SAME_LOGIT = 1e-11


def _by_history(
    timeline: Timeline, lags: int, rows: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each number of lags that some of these rows have, with those rows."""
    counts = np.minimum(timeline.times[rows], lags)
    return ((count, rows[counts == count]) for count in np.unique(counts).tolist())


def one_step_residuals(copula: VineCore, data: CopulaData) -> CopulaData:
    """Return each variable's CDF given the earlier rows, and the variables drawn before it."""
    windows = data.windows(copula.lags)
    ends = np.empty(data.ends.shape)
    for count, rows in _by_history(data.timeline, copula.lags, np.arange(len(data))):
        window = copula.window(count)
        known = CopulaData.of(
            [[end[rows] for end in own] for own in windows.variables[: len(window.names)]]
        )
        wanted = window.layout.deepest[: len(copula.names)]
        ends[rows] = CopulaData.of(window.conditionals(known, wanted)).ends
    return CopulaData(ends, data.discrete, data.design)


def next_step(
    copula: VineCore,
    past: Sequence[Ends],
    w: np.ndarray,
    discrete: Mapping[int, DiscreteMargin],
) -> tuple[np.ndarray, list[Ends]]:
    """Draw the present from uniforms `w`, given the ends of all variables at lag 1, 2 and so on.

    Return the draws' logits, and their ends.
    """
    size = len(copula.names)
    window = copula.window(len(past) // size)
    are_discrete = tuple(k % size in discrete for k in range(len(window.names)))
    drawing = Drawing(window.arrays, np.zeros(len(w)), are_discrete)
    logits = to_logit(w)
    ends: list[Ends] = [[]] * size
    for k, chain in window.layout.chains(window.layout.order).items():
        if k >= size:
            drawing.condition_on(k, tuple(chain), past[k - size])
            continue
        logits[:, k] = logit = drawing.quantile(k, tuple(chain), logits[:, k])
        ends[k] = discrete[k].interval_around(logit) if k in discrete else [logit]
        if k != window.layout.order[-1]:
            drawing.condition_on(k, tuple(chain), ends[k])
    return logits, ends


def path_logits(
    copula: VineCore,
    w: np.ndarray,
    discrete: Mapping[int, DiscreteMargin],
    timeline: Timeline | None = None,
) -> np.ndarray:
    """Turn independent uniforms into the logits of paths, each from the stationary distribution.

    One step at a time would leave the kernels nearly idle. So a series is cut into segments, which
    are drawn side by side, at first from a guess at their past. A row is drawn again whenever its
    past has changed. A chain forgets its start, so few are, and the result is the sequential path.
    """
    size = len(copula.names)
    timeline = timeline or Timeline.single(len(w))
    lagged = timeline.lagged(copula.lags)[1:]
    following = np.full((copula.lags, len(w) + 1), NO_ROW)
    np.put_along_axis(following, lagged, np.arange(len(w))[None], axis=1)
    length = max(math.isqrt(timeline.times.max(initial=0)), _SHORTEST_SEGMENT)
    phases = timeline.times % length
    by_phase = np.split(np.argsort(phases, kind="stable"), np.cumsum(np.bincount(phases))[:-1])

    logits = np.zeros(w.shape)
    guesses = [
        discrete[k].interval_around(x) if k in discrete else [x] for k, x in enumerate(logits.T)
    ]
    state = [np.array(ends) for ends in guesses]
    is_stale = np.ones(len(w) + 1, bool)  # The last entry takes what is written for `NO_ROW`.
    while is_stale[:-1].any():
        for phase in by_phase:
            for count, rows in _by_history(timeline, copula.lags, phase[is_stale[phase]]):
                past = [
                    list(state[k][:, before])
                    for before in lagged[:count, rows]
                    for k in range(size)
                ]
                logits[rows], ends = next_step(copula, past, w[rows], margins_in(discrete, rows))
                has_moved = np.zeros(len(rows), bool)
                for old, new in zip(state, map(np.array, ends), strict=True):
                    has_moved |= ~np.isclose(old[:, rows], new, 0, _SAME_LOGIT, True).all(axis=0)
                    old[:, rows] = new
                is_stale[rows] = False
                is_stale[following[:, rows[has_moved]]] = True
    return logits
