"""The quadrature rules by which unobserved variables are integrated out.

The integrands are smooth, and vanish in the tails of each driving uniform's normal score. Evenly
spaced nodes then converge much faster than a Sobol sequence: the trapezoid rule for one variable,
and a lattice rule (quasi-Monte Carlo) for more.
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
"""The approximate probability of each of a discrete variable's bins."""

DEFAULT_POINTS = 1024
_MOST_POINTS = 2**20
_FEWEST_POINTS = 4
_FEWEST_IN_ONE_DIMENSION = 64
_EVEN_SCORES = 2.0  # Nodes are evenly spaced up to about this normal score, and wider beyond.
_NARROWEST_PEAK = 2.05  # In effective nodes. A normal peak this narrow has an error under 2%.
_TAIL_DEGREES = 10
_GENERATORS_TRIED = 256
_ALL_BINS = 4  # Every bin is visited, unless that multiplies the nodes by more than this.


class Nodes(NamedTuple):
    """One row per node: the logits of the drawn variables' uniforms; the summed variables' bins."""

    uniform_logits: np.ndarray
    bins: np.ndarray
    rule: Rule


def read_points(points: int | None) -> int:
    """Validate a user's number of quadrature nodes, or return the default."""
    if points is None:
        return DEFAULT_POINTS
    is_whole = isinstance(points, int | np.integer) and not isinstance(points, bool)
    if not is_whole or not 1 <= points <= _MOST_POINTS:
        raise ValueError(
            f"points must be a whole number from 1 to {_MOST_POINTS:,}, such as 4096; not "
            f"{points!r}."
        )
    return int(points)


def points_in_one_dimension(points: int) -> int:
    """Return the number of nodes for a one-dimensional integral, which needs fewer."""
    return min(points, max(points // 16, _FEWEST_IN_ONE_DIMENSION))


def _normalised(log_weights: np.ndarray) -> np.ndarray:
    return log_weights - special.logsumexp(log_weights)


def _trapezoid_rule(count: int) -> Nodes:
    """Return the trapezoid rule. Its odd and even nodes are compared to estimate its error."""
    half_width = min(1.75 * math.sqrt(count), MAX_SCORE)
    steps = math.asinh(half_width / _EVEN_SCORES) * (2 * np.arange(count) + 1 - count) / count
    scores = _EVEN_SCORES * np.sinh(steps)
    log_weights = _normalised(np.log(np.cosh(steps)) - 0.5 * scores**2)
    signs = (-1.0) ** np.arange(count)[:, None]
    rule = Rule(log_weights, contrasts=signs, power=2, fewest_points=_NARROWEST_PEAK)
    return Nodes(logit_of_score(scores)[:, None], np.empty((count, 0), int), rule)


@lru_cache(64)
def _lattice(count: int, size: int) -> np.ndarray:
    """Return a rank-1 lattice, built component by component (Sloan and Reztsov, 2002).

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


def _lattice_rule(count: int, draws: int, shares: tuple[Shares, ...]) -> Nodes:
    """Return a lattice rule over bins and t-distributed scores. Its quarters estimate its error."""
    u = _lattice(count, draws + len(shares))
    t = special.stdtrit(_TAIL_DEGREES, u[:, :draws])
    scores = t * (1 + 1.2 / max(draws, 2))
    minus_log_density = (_TAIL_DEGREES + 1) / 2 * np.log1p(t**2 / _TAIL_DEGREES)
    log_weights = _normalised(np.sum(minus_log_density - 0.5 * scores**2, axis=1))
    bins = np.empty((count, len(shares)), int)
    for k, of_variable in enumerate(shares):
        cumulative = np.cumsum(np.sqrt(of_variable))  # The root puts more nodes in the tails.
        bins[:, k] = np.searchsorted(cumulative, u[:, draws + k] * cumulative[-1])
        log_weights -= np.log(np.bincount(bins[:, k])[bins[:, k]] / count)
    signs = np.array([[1, 1, 1], [-1, 1, -1], [1, -1, -1], [-1, -1, 1]]) / math.sqrt(3)
    # Jumps between bins remove the faster convergence that smoothness gives.
    rule = Rule(log_weights, signs[np.arange(count) % 4], power=1 if shares else 1.5)
    return Nodes(logit_of_score(scores), bins, rule)


def _in_every_bin(nodes: Nodes, shares: Shares) -> Nodes:
    """Return the product of a rule with the bins of one more variable."""
    times = len(shares)
    repeated = np.arange(len(nodes.uniform_logits)).repeat(times)
    new_bins = np.tile(np.arange(times), len(nodes.uniform_logits))
    rule = nodes.rule
    return Nodes(
        uniform_logits=nodes.uniform_logits[repeated],
        bins=np.column_stack([nodes.bins[repeated], new_bins]),
        rule=rule._replace(
            log_weights=rule.log_weights[repeated], contrasts=rule.contrasts[repeated]
        ),
    )


@lru_cache(256)
def nodes_for(points: int, draws: int, shares: tuple[Shares, ...]) -> Nodes:
    """Return the nodes for `draws` continuous variables, and for discrete ones with these bins."""
    count = max(2 ** (points - 1).bit_length(), _FEWEST_POINTS)
    if draws > 1:
        continuous = _lattice_rule(count, draws, ())
    elif draws:
        continuous = _trapezoid_rule(points_in_one_dimension(count))
    else:
        continuous = Nodes(np.empty((1, 0)), np.empty((1, 0), int), ONE_POINT)
    if len(continuous.uniform_logits) * math.prod(map(len, shares)) > _ALL_BINS * count:
        return _lattice_rule(count, draws, shares)
    return reduce(_in_every_bin, shares, continuous)
