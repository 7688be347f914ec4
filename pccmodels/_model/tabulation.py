"""A distribution function, from a log density that is costly and has no formula for its integral.

Each row has nodes of its own on the scale of normal scores. Between two of them the log density is
a parabola, which is exact for a normal distribution. Nodes are added where its error is largest.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from pccmodels._kernels.evaluate import apply
from pccmodels._scales import LIMIT
from pccmodels._vine.integrate.integrator import LOGIT_OF_SCORE

LogDensity: TypeAlias = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Takes a matrix of normal scores; returns unnormalised log densities, and their errors."""

_OUTWARDS = np.array([1, 2, 3, 4.5, 6, 8, 11, 16, 24, 36])
FIRST_NODES = np.r_[-_OUTWARDS[::-1], 0, _OUTWARDS]
_RESOLVED = 3e-3
_STEPS_BETWEEN_NODES = 16
_LEAST_LOG = -LIMIT - 8
_NEGLIGIBLE = 1e5  # So far under its row's highest, a log density might as well be minus infinity.


class Steps(NamedTuple):
    """Some rows' distributions: the logits of each CDF at some logits of the variable."""

    logits: np.ndarray
    cdf_logits: np.ndarray
    log_totals: np.ndarray

    @classmethod
    def of(cls, logits: np.ndarray, masses: np.ndarray, log_units: np.ndarray) -> Steps:
        """Build them from the masses between the logits, with each row's in a unit of its own."""
        below = np.cumsum(masses, axis=1)
        above = np.cumsum(masses[:, ::-1], axis=1)[:, ::-1]
        cdf_logits = np.empty(logits.shape)
        cdf_logits[:, 0], cdf_logits[:, -1] = -LIMIT, LIMIT
        np.log(below[:, :-1] / above[:, 1:]).clip(-LIMIT, LIMIT, out=cdf_logits[:, 1:-1])
        return cls(logits, cdf_logits, log_units + np.log(above[:, 0]))

    @classmethod
    def of_one_row(cls, logits: np.ndarray, log_masses: np.ndarray) -> Steps:
        """Build one distribution from the logs of its masses, which need not sum to 1."""
        highest = log_masses.max(keepdims=True)
        return cls.of(logits[None], np.exp(log_masses - highest)[None], highest)


class Nodes(NamedTuple):
    """Each row's normal scores in rising order, with the log densities there and their errors."""

    scores: np.ndarray
    logs: np.ndarray
    errors: np.ndarray

    def _parabolas(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each parabola's height above its chord, and an estimate of that height's error."""
        widths = np.diff(self.scores)
        curvatures = -np.diff(np.diff(self.logs) / widths) / (widths[..., 1:] + widths[..., :-1])
        before = np.concatenate([curvatures[..., :1], curvatures], axis=-1)
        after = np.concatenate([curvatures, curvatures[..., -1:]], axis=-1)
        # The harmonic mean follows the smaller, so that a cliff nearby raises no false peak.
        agree = before * after > 0
        curvature = np.divide(
            2 * before * after, before + after, out=np.zeros_like(after), where=agree
        )
        return curvature * widths**2 / 4, np.abs(after - before) * widths**2 / 4

    def _shares(self, bulges: np.ndarray) -> np.ndarray:
        """Return each interval's approximate share of its row's mass."""
        left, right = self.logs[:, :-1], self.logs[:, 1:]
        highest = np.maximum(np.maximum(left, right), (left + right) / 2 + bulges)
        return special.softmax(highest + np.log(np.diff(self.scores)), axis=1)

    def next_scores(self, count: int) -> np.ndarray:
        """Return the midpoints of the intervals where a node would help most."""
        bulges, uncertainties = self._parabolas()
        misfit = np.minimum(uncertainties + 0.02 * np.abs(bulges), 1) + 1e-3 * np.diff(self.scores)
        # The square root favours the tails, where quantiles are often wanted.
        worst = np.argsort(-misfit * np.sqrt(self._shares(bulges)), axis=1)[:, :count]
        return np.take_along_axis((self.scores[:, 1:] + self.scores[:, :-1]) / 2, worst, axis=1)

    @property
    def error(self) -> np.ndarray:
        """Each row's typical relative error in the density."""
        bulges, uncertainties = self._parabolas()
        at_nodes = (self.errors[:, 1:] + self.errors[:, :-1]) / 2
        return np.sum(self._shares(bulges) * (at_nodes + np.minimum(uncertainties / 4, 1)), axis=1)

    def interpolated(self, scores: np.ndarray) -> np.ndarray:
        """Return the log density between the nodes of a single row."""
        [bulges], _ = self._parabolas()
        [knots], [logs] = self.scores, self.logs
        intervals = (np.searchsorted(knots, scores) - 1).clip(0, len(bulges) - 1)
        t = (scores - knots[intervals]) / np.diff(knots)[intervals]
        return np.interp(scores, knots, logs) + 4 * t * (1 - t) * bulges[intervals]

    def are_unresolved(self) -> np.ndarray:
        """Return in which intervals the parabola's error exceeds what the nodes' errors explain."""
        bulges, uncertainties = self._parabolas()
        noise = self.errors[:, 1:] + self.errors[:, :-1]
        misfit = np.minimum(uncertainties + 0.02 * np.abs(bulges) - noise, 1)
        return misfit * self._shares(bulges) ** 0.25 > _RESOLVED

    def steps(self, rows: np.ndarray) -> Steps:
        """Integrate some rows' densities to their distribution functions."""
        nodes = Nodes(*(part[rows] for part in self))
        bulges, _ = nodes._parabolas()
        t = np.arange(_STEPS_BETWEEN_NODES) / _STEPS_BETWEEN_NODES
        shapes = np.array([1 - t, t, 4 * t * (1 - t)])

        def between(ends: np.ndarray, bulge: np.ndarray) -> np.ndarray:
            inner = np.stack([ends[:, :-1], ends[:, 1:], bulge], axis=-1).reshape(-1, 3) @ shapes
            return np.hstack([inner.reshape(len(ends), -1), ends[:, -1:]])

        scores = between(nodes.scores, np.zeros(bulges.shape))
        logs = between(nodes.logs, bulges)
        highest = logs.max(axis=1)
        tops = np.maximum(logs[:, 1:], logs[:, :-1]) - highest[:, None]
        falls = np.minimum(-np.abs(np.diff(logs)), -1e-12)
        # The floor keeps the exponential from underflow, which is slow.
        masses = np.exp(tops.clip(min=_LEAST_LOG)) * (np.expm1(falls) / falls) * np.diff(scores)
        [logits] = apply(LOGIT_OF_SCORE, [scores])
        return Steps.of(logits, masses, highest)


def floored(scores: np.ndarray, logs: np.ndarray, errors: np.ndarray) -> Nodes:
    """Make nodes whose log densities are finite, so that parabolas can pass through them."""
    return Nodes(scores, np.fmax(logs, np.fmax.reduce(logs, axis=1)[:, None] - _NEGLIGIBLE), errors)


def tabulate(log_density: LogDensity, rows: int, rounds: int, nodes_a_round: int) -> Nodes:
    """Choose each row's nodes adaptively, and evaluate the log density there."""
    scores = np.tile(FIRST_NODES, (rows, 1))
    nodes = floored(scores, *log_density(scores))
    for _ in range(rounds):
        scores = nodes.next_scores(nodes_a_round)
        joined = [
            np.hstack(pair) for pair in zip(nodes, (scores, *log_density(scores)), strict=True)
        ]
        order = np.argsort(joined[0], axis=1)
        nodes = floored(*(np.take_along_axis(part, order, axis=1) for part in joined))
    return nodes
