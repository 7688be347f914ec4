"""The integral over latent variables, on nodes that are centred on each row.

With many variables the integrand is a narrow peak, which fixed nodes miss. Each row gets a normal
approximation in the latent variables' normal scores, and a trapezoid rule about it whose steps
widen in the tails. A row whose estimated error is too large is centred again, or gets more nodes.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pccmodels._kernels.quadrature import Feed, Rule, Summed, Term
from pccmodels._scales import MAX_SCORE, logit_of_score

MOST_LATENT = 3
"""With more, a product rule has too many nodes."""

NODE_FEEDS = (1, 2)
"""The positions of an integrand's feeds of bins and of uniforms."""

_TOLERANCE = 2e-6
_TOLERANCE_OF_A_SEARCH = 1e-4  # The estimates hardly depend on errors that are so small.
_NODE_COUNTS = (17, 23, 31, 45, 63, 127, 255)  # Along one axis.
_EVEN_STEPS = 3.5  # Nodes are evenly spaced up to about this many standard deviations.
_PROBED_FREQUENCY = 0.8 * math.pi  # Per step. The rule's own error is the amplitude at 2 pi.
_ERROR_POWER = 3.0
_RIM_WEIGHT = 1000.0  # Mass on the outermost nodes says that more lies beyond them.
_NEWTON_STEPS = 4
_LONGEST_STEP = 3.0  # In normal scores.
_LOWEST_LOG = -1e12
_MOST_CENTRINGS = 6
_POINTS_AT_ONCE = 2**15


class _Grid(NamedTuple):
    """A rule for standardised scores, with the contrasts that estimate its error."""

    nodes: np.ndarray
    log_weights: np.ndarray
    contrasts: np.ndarray


@lru_cache(64)
def _grid(count: int, size: int) -> _Grid:
    """Return the product of `size` trapezoid rules of an odd `count`, without its corners."""
    half = count // 2
    reach = max(1.7 * math.sqrt(count), 0.04 * count * min(count, 18))
    step = _EVEN_STEPS * math.asinh(reach / _EVEN_STEPS) / half
    places = np.array(list(itertools.product(range(-half, half + 1), repeat=size)))
    radii = np.linalg.norm(places, axis=1)
    places, radii = places[radii < half + 0.5], radii[radii < half + 0.5]
    angles = step * places / _EVEN_STEPS
    phases = _PROBED_FREQUENCY * places
    on_rim = _RIM_WEIGHT * (radii > half - 0.5)
    return _Grid(
        nodes=_EVEN_STEPS * np.sinh(angles),
        log_weights=np.log(step * np.cosh(angles)).sum(axis=1),
        contrasts=np.column_stack([np.cos(phases), np.sin(phases), on_rim]),
    )


@lru_cache(MOST_LATENT)
def _stencil(size: int) -> tuple[_Grid, np.ndarray]:
    """Return some nodes, and the matrix that gives a quadratic's gradient and Hessian from them."""
    nodes = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=size)))
    products = 0.5 * (nodes[:, :, None] * nodes[:, None]).reshape(len(nodes), -1)
    fitting = np.linalg.pinv(np.column_stack([np.ones(len(nodes)), nodes, products]))[1:]
    return _Grid(nodes, np.zeros(len(nodes)), np.zeros((len(nodes), 1))), fitting


class _Placement(NamedTuple):
    """By row: the nodes' centre, a root of their covariance, and the level of refinement."""

    centres: np.ndarray
    roots: np.ndarray
    levels: np.ndarray

    def move(self, rows: np.ndarray, shifts: np.ndarray, covariances: np.ndarray) -> None:
        """Move some rows' nodes to a mean and a covariance of their standardised scores."""
        self.centres[rows] = (self.centres[rows] + np.matvec(self.roots[rows], shifts)).clip(
            -30, 30
        )
        self.roots[rows] = self.roots[rows] @ np.linalg.cholesky(covariances)


def _symmetric(values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return the symmetric matrices that have these eigenvalues and eigenvectors."""
    return vectors * values[:, None] @ vectors.swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class CentredTerm:
    """The integral of a `term` over the first `variables` that its network draws.

    The term's own nodes are those of its other unobserved variables.

    Attributes
    ----------
    points
        The user's limit on the number of nodes.
    for_search
        Whether less accuracy is enough, and a row keeps its nodes while they give that. It saves
        time, and makes the function smooth near the end of a search.
    """

    term: Term
    variables: tuple[int, ...]
    points: int
    for_search: bool = False
    _latest: list[_Placement] = field(default_factory=list)

    @property
    def size(self) -> int:
        """The integral's number of dimensions."""
        return len(self.variables)

    @property
    def _counts(self) -> list[int]:
        most = self.points // 4 if self.size == 1 else (4 * self.points) ** (1 / self.size)
        return sorted({min(count, max(2 * int(most / 2) - 1, 3)) for count in _NODE_COUNTS})

    def _on(self, grid: _Grid, placement: _Placement, rows: np.ndarray) -> Term:
        """Return the term in some rows, on the product of their grids and its own nodes."""
        term = self.term.take(rows)
        roots = placement.roots[rows]
        scores = placement.centres[rows, None] + grid.nodes @ roots.swapaxes(1, 2)
        log_densities = -0.5 * np.sum(scores**2 + math.log(2 * math.pi), axis=2)
        log_weights = grid.log_weights + log_densities + np.linalg.slogdet(roots)[1][:, None]
        outer, inner = len(grid.nodes), len(term.rule.log_weights)
        feeds = list(term.feeds)
        bins, uniforms = (feeds[k] for k in NODE_FEEDS)
        logits = logit_of_score(scores.clip(-MAX_SCORE, MAX_SCORE)).repeat(inner, axis=1)
        others = np.tile(uniforms.numbers, (len(rows), outer, 1))
        feeds[NODE_FEEDS[1]] = Feed(np.concatenate([logits, others], axis=2))
        if bins.is_gathered:
            feeds[NODE_FEEDS[0]] = bins._replace(numbers=np.tile(bins.numbers, (1, outer, 1)))
        contrasts = grid.contrasts.repeat(inner, axis=0), np.tile(term.rule.contrasts, (outer, 1))
        rule = Rule(
            log_weights=(log_weights[..., None] + term.rule.log_weights).reshape(len(rows), -1),
            contrasts=np.hstack(contrasts),
            power=_ERROR_POWER if inner == 1 else term.rule.power,
        )
        return replace(term, feeds=feeds, rule=rule)

    def _in_blocks(self, rows: np.ndarray, grid: _Grid) -> list[np.ndarray]:
        points = len(rows) * len(grid.nodes) * len(self.term.rule.log_weights)
        return np.array_split(rows, min(math.ceil(points / _POINTS_AT_ONCE), len(rows)))

    def _by_newton(self, shared: np.ndarray, table: np.ndarray) -> _Placement:
        """Approximate each row's integrand by parabolas through ever closer nodes."""
        count, size = len(self.term.rows), self.size
        roots = np.tile(np.eye(size), (count, 1, 1))
        placement = _Placement(np.zeros((count, size)), roots, np.zeros(count, int))
        stencil, fitting = _stencil(size)
        for rows in self._in_blocks(np.arange(count), stencil) * _NEWTON_STEPS:
            terms = self._on(stencil, placement, rows).by_node(shared, table)
            logs = np.logaddexp.reduce(terms.reshape(len(rows), len(stencil.nodes), -1), axis=2)
            relative = np.nan_to_num(logs - logs.max(axis=1, keepdims=True))
            coefficients = relative.clip(min=_LOWEST_LOG) @ fitting.T
            curvatures, axes = np.linalg.eigh(-coefficients[:, size:].reshape(-1, size, size))
            covariances = _symmetric(1 / curvatures.clip(0.7, 1e4), axes)
            inverses = _symmetric(1 / curvatures.clip(min=0.7), axes)
            shifts = np.matvec(inverses, coefficients[:, :size])
            lengths = np.linalg.norm(np.matvec(placement.roots[rows], shifts), axis=1)[:, None]
            placement.move(rows, shifts / np.maximum(lengths / _LONGEST_STEP, 1), covariances)
        return placement

    def _mend(
        self, placement: _Placement, rows: np.ndarray, grid: _Grid, shares: np.ndarray
    ) -> np.ndarray:
        """Centre some rows' nodes on their own moments; return which were far from those."""
        means = shares @ grid.nodes
        deviations = grid.nodes - means[:, None]
        covariances = (shares[..., None] * deviations).swapaxes(1, 2) @ deviations
        variances, axes = np.linalg.eigh(covariances)
        is_off = (
            (np.abs(means) > 0.5).any(axis=1) | (variances[:, 0] < 0.6) | (variances[:, -1] > 2)
        )
        clipped = _symmetric(variances[is_off].clip(0.1, 25), axes[is_off])
        placement.move(rows[is_off], means[is_off], clipped)
        return is_off

    def evaluated(self, shared: np.ndarray, table: np.ndarray) -> Iterator[tuple[Term, Summed]]:
        """Yield terms on accurate nodes, or on the most that `points` allows, with their sums."""
        start = self._latest[0] if self._latest else self._by_newton(shared, table)
        placement = _Placement(*map(np.copy, start))
        counts = self._counts
        centrings = np.zeros(len(placement.levels), int)
        is_pending = np.ones(len(centrings), bool)
        while is_pending.any():
            level = placement.levels[is_pending].min()
            grid = _grid(counts[level], self.size)
            at_level = np.flatnonzero(is_pending & (placement.levels == level))
            for rows in self._in_blocks(at_level, grid):
                term = self._on(grid, placement, rows)
                summed = term.summed(shared, table)
                shares = summed.shares.reshape(len(rows), len(grid.nodes), -1).sum(axis=2)
                errors = np.linalg.norm(shares @ grid.contrasts, axis=1) ** _ERROR_POWER
                is_rough = errors > (_TOLERANCE_OF_A_SEARCH if self.for_search else _TOLERANCE)
                has_moved = is_rough & (centrings[rows] < _MOST_CENTRINGS)
                has_moved[has_moved] = self._mend(
                    placement, rows[has_moved], grid, shares[has_moved]
                )
                is_refined = is_rough & ~has_moved & (level + 1 < len(counts))
                centrings[rows] += has_moved
                placement.levels[rows] += is_refined
                is_pending[rows] = has_moved | is_refined
                done = np.flatnonzero(~is_pending[rows])
                if len(done):
                    yield (
                        (term, summed)
                        if len(done) == len(rows)
                        else (term.take(done), summed.take(done))
                    )
        if self.for_search:
            self._latest[:] = [placement]

    def draw(
        self, shared: np.ndarray, table: np.ndarray, uniforms: np.ndarray, into: np.ndarray
    ) -> None:
        """Resample each row's nodes by their shares, at some uniforms by row and draw.

        `into` takes their logits, and has a last axis for all of the vine's variables.
        """
        for term, summed in self.evaluated(shared, table):
            totals = np.cumsum(summed.shares, axis=1)[:, None, :-1]
            chosen = np.sum(totals < uniforms[term.rows, :, None], axis=2)
            logits = np.take_along_axis(term.feeds[NODE_FEEDS[1]].numbers, chosen[..., None], 1)
            into[np.ix_(term.rows, range(chosen.shape[1]), self.variables)] = logits[
                ..., : self.size
            ]
