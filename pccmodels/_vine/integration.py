"""The density of some variables, or their chance of lying in a box, whatever the others are.

Variables are drawn one after another, and a draw is weighted by the density or the chance of each
condition in turn (Genz, 1992). The levels from which they are drawn come from a normal distribution
that is fitted to each row's weights by least squares (Richard and Zhang, 2007). It finds the mass
even where the conditions are rare, and is exact for a Gaussian vine's density.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from pccmodels._data.randomness import Seed, sobol_points
from pccmodels._data.scales import FURTHEST_SCORE, logit_of_score
from pccmodels._vine.arrays import ParameterArrays
from pccmodels._vine.cell_draws import CellFinder, Conditions, draw_in_cells

_DRAWS_AT_ONCE = 2**15
_BLOCKS = 8  # Each block of a Sobol' set is even by itself, so their spread measures the error.
_TAIL_DEGREES = 5

_MOST_ROUNDS = 12
_MOST_CORRELATED = 16  # With more levels than this, only their means and spreads are fitted.
_LONGEST_SHIFT = 10.0
_PRECISIONS = (0.25, 1e4)
_SETTLED = 0.3
_MISFIT = 5.0  # With a larger residual, as where probabilities saturate, a fit is not trusted.
_RETREAT = 0.3
_IMPOSSIBLE = 60.0  # How far under a row's best an impossible draw is put, for the fit.


class Integrals(NamedTuple):
    """Each row's logarithm of the integral, and the integral's relative standard error."""

    logs: np.ndarray
    errors: np.ndarray


class _Proposals(NamedTuple):
    """For each row, a normal distribution of the levels' scores: the `mean` plus noise @ `root`."""

    mean: np.ndarray
    root: np.ndarray


class _QuadraticFit:
    """Least squares for a quadratic, at fixed points from the standard normal distribution."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        is_full = size <= _MOST_CORRELATED
        self._entries = np.triu_indices(size) if is_full else np.diag_indices(size)
        first, second = self._entries
        self.noise = special.ndtri(sobol_points(max(2 * (size + len(first)), 32), size, rng))
        products = self.noise[:, first] * self.noise[:, second]
        self._design = np.column_stack([self.noise, -products, np.ones(len(self.noise))]).T
        self._solver = np.linalg.pinv(self._design)

    def improvement(self, logs: np.ndarray) -> tuple[_Proposals, np.ndarray]:
        """Give the normal distributions that match logs of densities, and which are standard."""
        size = self.noise.shape[1]
        possible = np.isfinite(logs)
        best = np.max(logs, axis=1, keepdims=True, where=possible, initial=-1e300)
        relative = np.where(possible, logs - best, -_IMPOSSIBLE)
        coefficients = relative @ self._solver
        precision = np.zeros((len(logs), size, size))
        precision[:, *self._entries] = coefficients[:, size:-1]
        values, vectors = np.linalg.eigh(precision + precision.mT)
        values = values.clip(*_PRECISIONS)
        shift = np.matvec(vectors, np.vecmat(coefficients[:, :size], vectors) / values)
        length = np.linalg.norm(shift, axis=1)
        shift /= np.maximum(length / _LONGEST_SHIFT, 1)[:, None]
        is_standard = (length < _SETTLED) & (np.abs(np.log(values)) < 2 * _SETTLED).all(axis=1)
        root = vectors / np.sqrt(values)[:, None, :] @ vectors.mT

        # Where a quadratic does not fit, close in on the best draw until one does.
        misfits = (relative - coefficients @ self._design).std(axis=1) > _MISFIT
        shift[misfits] = self.noise[relative[misfits].argmax(axis=1)]
        root[misfits] = _RETREAT * np.eye(size)
        return _Proposals(shift, root), is_standard & ~misfits


class Integrator:
    """Integrates under conditions on the same variables as `like`, always at the same points."""

    def __init__(
        self,
        arrays: ParameterArrays,
        finders: Mapping[int, CellFinder],
        like: Conditions,
        rng: Seed,
    ) -> None:
        self._arrays = arrays
        self._finders = finders
        self._order = like.order_in(arrays.layout)
        *before, last = self._order[: 1 + max(map(self._order.index, like.variables))]
        self._free = [variable for variable in before if variable not in like.held]
        # The chance of the last interval does not depend on where in it the draw falls.
        self._idle = [] if last in like.held else [last]
        generator = np.random.default_rng(rng)
        self._seed = int(generator.integers(2**63))
        self._fit = _QuadraticFit(max(len(self._free), 1), generator)
        self._rules: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    @property
    def is_exact(self) -> bool:
        """Whether there is nothing to integrate over."""
        return not self._free

    def _log_weights(self, conditions: Conditions, scores: np.ndarray) -> np.ndarray:
        """Weigh the draws from levels with these scores, which have axes (row, draw, level)."""
        rows, draws, size = scores.shape
        logits = logit_of_score(scores.reshape(rows * draws, size).T)
        levels = dict(zip(self._free, logits, strict=True))
        levels.update(dict.fromkeys(self._idle, np.zeros(rows * draws)))
        repeated = conditions.map(lambda column: np.repeat(column, draws))
        drawn = draw_in_cells(self._arrays, self._order, levels, self._finders, repeated)
        return np.reshape(drawn.log_weight, (rows, draws))

    def _log_integrands(
        self, conditions: Conditions, proposals: _Proposals, noise: np.ndarray
    ) -> np.ndarray:
        """Give the weights times the normal density, less its constant, at each row's points."""
        logs = np.empty((len(proposals.mean), len(noise)))
        step = max(_DRAWS_AT_ONCE // len(noise), 1)
        for start in range(0, len(logs), step):
            rows = np.s_[start : start + step]
            scores = proposals.mean[rows, None] + noise @ proposals.root[rows]
            usable = scores.clip(-FURTHEST_SCORE, FURTHEST_SCORE)
            log_weights = self._log_weights(conditions.take(rows), usable)
            logs[rows] = log_weights - 0.5 * np.sum(scores**2, axis=2)
        return logs

    def _fitted_proposals(self, conditions: Conditions, rows: int) -> _Proposals:
        size = len(self._free)
        mean = np.zeros((rows, size))
        root = np.tile(np.eye(size), (rows, 1, 1))
        active = np.arange(rows)
        for _ in range(_MOST_ROUNDS):
            current = _Proposals(mean[active], root[active])
            logs = self._log_integrands(conditions.take(active), current, self._fit.noise)
            change, is_settled = self._fit.improvement(logs)
            mean[active] += np.vecmat(change.mean, current.root)
            root[active] = change.root @ current.root
            active = active[~is_settled]
            if not len(active):
                break
        return _Proposals(mean, root)

    def _rule(self, points: int) -> tuple[np.ndarray, np.ndarray]:
        """Give points with heavier tails than the normal's, and minus their log density."""
        if points not in self._rules:
            size = len(self._free)
            t = special.stdtrit(_TAIL_DEGREES, sobol_points(points, size, self._seed))
            minus_log = (_TAIL_DEGREES + 1) / 2 * np.log1p(t**2 / _TAIL_DEGREES).sum(axis=1)
            self._rules[points] = t * (1 + 0.4 / size), minus_log
        return self._rules[points]

    def integrate(self, conditions: Conditions, rows: int, points: int) -> Integrals:
        """Integrate each row at so many points, which is a power of 2."""
        if self.is_exact:
            logs = self._log_weights(conditions, np.empty((rows, 1, 0)))[:, 0]
            return Integrals(logs, errors=np.zeros(rows))
        with np.errstate(all="ignore"):
            proposals = self._fitted_proposals(conditions, rows)
            noise, minus_log = self._rule(points)
            terms = self._log_integrands(conditions, proposals, noise) + minus_log
            # Dividing by the rule's own value for the proposal cancels most of its error.
            of_proposal = minus_log - 0.5 * np.sum(noise**2, axis=1)
            top, bottom = (
                special.logsumexp(part.reshape(-1, _BLOCKS, points // _BLOCKS), axis=2)
                for part in (terms, of_proposal)
            )
            logs = special.logsumexp(top, axis=1) - special.logsumexp(bottom)
            errors = np.exp(top - bottom - logs[:, None]).std(axis=1) / math.sqrt(_BLOCKS - 1)
            logs += np.linalg.slogdet(proposals.root).logabsdet
        return Integrals(logs, np.where(np.isneginf(logs), 0, errors))
