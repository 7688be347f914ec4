"""The fixed points at which hidden variables are integrated.

The integrands are smooth, and vanish far out in every level's normal score. Evenly spaced points
then converge much faster than Sobol's: a line of them for one variable, and a lattice for more.
"""

from __future__ import annotations

import math
from functools import lru_cache, reduce
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from pccmodels._kernels.quadrature import ONE_POINT, Rule
from pccmodels._scales import MAX_SCORE, logit_of_score

Shares: TypeAlias = tuple[float, ...]
"""The rough probability of each of a discrete variable's bins."""

DEFAULT_POINTS = 1024
_MOST_POINTS = 2**20
_FEWEST_POINTS = 4
_FEWEST_ON_A_LINE = 64
_EVEN_SCORES = 2.0  # A line's points are evenly spaced about so far out, and then ever wider.
_NARROWEST_PEAK = 2.05  # In effective points. A normal one so narrow is summed to within 2%.
_TAIL_DEGREES = 10
_GENERATORS_TRIED = 256
_ALL_BINS = 4  # Every bin is visited, unless that takes so many times the points.


class Points(NamedTuple):
    """A line a point: the logits of the drawn variables' levels, and the summed ones' bins."""

    levels: np.ndarray
    bins: np.ndarray
    rule: Rule


def read_points(points: int | None) -> int:
    """Check a user's number of points for an integral over hidden cells."""
    if points is None:
        return DEFAULT_POINTS
    is_whole = isinstance(points, int | np.integer) and not isinstance(points, bool)
    if not is_whole or not 1 <= points <= _MOST_POINTS:
        raise ValueError(
            f"points must be a whole number from 1 to {_MOST_POINTS:,}, such as 4096; not "
            f"{points!r}."
        )
    return int(points)


def points_on_a_line(points: int) -> int:
    """Give the number of points for one variable, which needs fewer than several do."""
    return min(points, max(points // 16, _FEWEST_ON_A_LINE))


def _normalised(log_weights: np.ndarray) -> np.ndarray:
    return log_weights - special.logsumexp(log_weights)


def _line(count: int) -> Points:
    """Give the trapezoid rule. Its two halves, the odd and the even points, measure its error."""
    reach = min(1.75 * math.sqrt(count), MAX_SCORE)
    steps = math.asinh(reach / _EVEN_SCORES) * (2 * np.arange(count) + 1 - count) / count
    scores = _EVEN_SCORES * np.sinh(steps)
    log_weights = _normalised(np.log(np.cosh(steps)) - 0.5 * scores**2)
    signs = (-1.0) ** np.arange(count)[:, None]
    rule = Rule(log_weights, contrasts=signs, power=2, fewest_points=_NARROWEST_PEAK)
    return Points(logit_of_score(scores)[:, None], np.empty((count, 0), int), rule)


@lru_cache(64)
def _lattice(count: int, size: int) -> np.ndarray:
    """Give a rank-1 lattice in the unit cube, built a column at a time (Sloan and Reztsov, 2002).

    SciPy has this construction, but does not make it public.
    """
    index = np.arange(count)
    if size == 1:
        return (index[:, None] + 0.5) / count
    earlier = _lattice(count, size - 1)

    def worst_error(u: np.ndarray) -> np.ndarray:
        from_origin = u - 0.5 / count
        return 1 + 2 * math.pi**2 / size * (from_origin**2 - from_origin + 1 / 6)

    def column(generator: int) -> np.ndarray:
        return (index * generator % count + 0.5) / count

    so_far = worst_error(earlier).prod(axis=1)
    odd = np.random.default_rng(size).permutation(np.arange(1, count // 2, 2))
    best = min(odd[:_GENERATORS_TRIED], key=lambda tried: so_far @ worst_error(column(tried)))
    return np.column_stack([earlier, column(best)])


def _scattered(count: int, draws: int, shares: tuple[Shares, ...]) -> Points:
    """Put a lattice on levels with heavy tails, and on bins. Its quarters measure its error."""
    u = _lattice(count, draws + len(shares))
    t = special.stdtrit(_TAIL_DEGREES, u[:, :draws])
    scores = t * (1 + 1.2 / max(draws, 2))
    minus_log_density = (_TAIL_DEGREES + 1) / 2 * np.log1p(t**2 / _TAIL_DEGREES)
    log_weights = _normalised(np.sum(minus_log_density - 0.5 * scores**2, axis=1))
    bins = np.empty((count, len(shares)), int)
    for k, of_variable in enumerate(shares):
        cumulative = np.cumsum(np.sqrt(of_variable))  # The root sends more points to the tails.
        bins[:, k] = np.searchsorted(cumulative, u[:, draws + k] * cumulative[-1])
        log_weights -= np.log(np.bincount(bins[:, k])[bins[:, k]] / count)
    signs = np.array([[1, 1, 1], [-1, 1, -1], [1, -1, -1], [-1, -1, 1]]) / math.sqrt(3)
    # The jumps between bins take away what a finer lattice gains from smoothness.
    rule = Rule(log_weights, signs[np.arange(count) % 4], power=1 if shares else 1.5)
    return Points(logit_of_score(scores), bins, rule)


def _in_every_bin(points: Points, shares: Shares) -> Points:
    """Repeat some points for each bin of one more variable."""
    times = len(shares)
    repeated = np.arange(len(points.levels)).repeat(times)
    new_bins = np.tile(np.arange(times), len(points.levels))
    rule = points.rule
    return Points(
        levels=points.levels[repeated],
        bins=np.column_stack([points.bins[repeated], new_bins]),
        rule=rule._replace(
            log_weights=rule.log_weights[repeated], contrasts=rule.contrasts[repeated]
        ),
    )


@lru_cache(256)
def points_for(points: int, draws: int, shares: tuple[Shares, ...]) -> Points:
    """Give the points for so many continuous variables, and discrete ones with these bins."""
    count = max(2 ** (points - 1).bit_length(), _FEWEST_POINTS)
    if draws > 1:
        continuous = _scattered(count, draws, ())
    elif draws:
        continuous = _line(points_on_a_line(count))
    else:
        continuous = Points(np.empty((1, 0)), np.empty((1, 0), int), ONE_POINT)
    if len(continuous.levels) * math.prod(map(len, shares)) > _ALL_BINS * count:
        return _scattered(count, draws, shares)
    return reduce(_in_every_bin, shares, continuous)
