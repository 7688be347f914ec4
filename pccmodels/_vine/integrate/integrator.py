"""The marginal density of some variables, or the probability that they lie in a box.

Variables are drawn one after another, and a draw is weighted by the density or the probability of
each condition in turn (Genz, 1992). The normal scores of the uniforms that drive the draws come
from a normal proposal, fitted to each row's weights by least squares: efficient importance sampling
(Richard and Zhang, 2007). It finds the mass even where the conditions are rare, and is exact for a
Gaussian vine's density.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from pccmodels._families.wiring import convert
from pccmodels._kernels.evaluate import apply
from pccmodels._kernels.formula import Formula
from pccmodels._randomness import Seed, sobol_points
from pccmodels._scales import MAX_SCORE, to_logit
from pccmodels._vine.arrays import ParameterArrays
from pccmodels._vine.integrate.importance_weights import in_one_sweep
from pccmodels._vine.sequential_draws import (
    Conditions,
    DiscreteMargin,
    draw_sequentially,
    finders_of,
    margins_in,
)

_DRAWS_AT_ONCE = 2**15
_TERMS_AT_ONCE = 2**21
_BLOCKS = 8  # Each block of a Sobol' set is balanced, so their spread estimates the error.
_HEAVIEST_TAIL = 0.2  # That of Student's t with 5 degrees of freedom.
_LOGISTIC_SCALE = 0.6  # At this scale the logistic distribution is close to the standard normal.

_PILOT_POINTS = 128
_GREATEST_TILT = 1.5

_MAX_ROUNDS = 12
_MOST_CORRELATED = 16  # In more dimensions than this, only means and variances are fitted.
_LONGEST_SHIFT = 10.0
_PRECISIONS = (0.25, 1e4)
_CONVERGED = 0.3
_MISFIT = 5.0  # With a larger residual, as where probabilities saturate, a fit is not trusted.
_SHRINKAGE = 0.3
_IMPOSSIBLE = 60.0  # The fit puts a zero weight this far under the row's largest log weight.

LOGIT_OF_SCORE = Formula(convert, ("normal", ("logit",)))  # Several times as quick as SciPy's.


class Integrals(NamedTuple):
    """Each row's logarithm of the integral, and the integral's relative standard error."""

    logs: np.ndarray
    errors: np.ndarray


Halt: TypeAlias = Callable[[Integrals], np.ndarray]
"""Returns which rows need no more points."""


class _Proposals(NamedTuple):
    """For each row, a normal distribution of the uniforms' scores: `mean` + noise @ `root`."""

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
        """Return the normal distributions fitted to log densities, and which are near standard."""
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
        is_standard = (length < _CONVERGED) & (np.abs(np.log(values)) < 2 * _CONVERGED).all(axis=1)
        root = vectors / np.sqrt(values)[:, None, :] @ vectors.mT

        # Where a quadratic does not fit, close in on the best draw until one does.
        misfits = (relative - coefficients @ self._design).std(axis=1) > _MISFIT
        shift[misfits] = self.noise[relative[misfits].argmax(axis=1)]
        root[misfits] = _SHRINKAGE * np.eye(size)
        return _Proposals(shift, root), is_standard & ~misfits


def _parts(rows: int, draws: int, at_once: int = _DRAWS_AT_ONCE) -> Iterator[slice]:
    step = max(at_once // draws, 1)
    return (slice(start, start + step) for start in range(0, rows, step))


def _log_block_sums(logs: np.ndarray) -> np.ndarray:
    blocks = logs.reshape(-1, _BLOCKS, logs.shape[-1] // _BLOCKS)
    top = blocks.max(axis=2, keepdims=True)
    top[~np.isfinite(top)] = 0
    return top[..., 0] + np.log(np.exp(blocks - top).sum(axis=2))


def _ratio(terms: np.ndarray, of_proposal: np.ndarray) -> Integrals:
    """Divide each row's sum by the same rule's integral of the proposal, to cancel most error."""
    top, bottom = _log_block_sums(terms), _log_block_sums(of_proposal)
    logs = np.logaddexp.reduce(top, axis=1) - np.logaddexp.reduce(bottom[0])
    errors = np.exp(top - bottom - logs[:, None]).std(axis=1) / math.sqrt(_BLOCKS - 1)
    return Integrals(logs, np.where(np.isneginf(logs), 0, errors))


def _mean(terms: np.ndarray) -> Integrals:
    """Average weights at Sobol' points.

    A whole Sobol' set beats the mean of independent blocks. Each doubling of the points is taken to
    gain as much over plain Monte Carlo as those within a block did: where a few weights dominate,
    nothing.
    """
    points = terms.shape[1]
    logs, errors = _ratio(terms, of_proposal=np.zeros(points))
    of_monte_carlo = np.exp(terms - logs[:, None]).std(axis=1) / math.sqrt(points)
    doublings = math.log(_BLOCKS) / math.log(max(points / _BLOCKS, _BLOCKS))
    return Integrals(logs, errors * np.fmin(errors / of_monte_carlo, 1) ** doublings)


class Integrator:
    """Integrates under conditions on the same variables as `like`, always at the same points.

    `free` lists the variables that are integrated over, whose draws the weights depend on.
    """

    def __init__(
        self,
        arrays: ParameterArrays,
        discrete: Mapping[int, DiscreteMargin],
        like: Conditions,
        rng: Seed,
    ) -> None:
        self._arrays = arrays
        self._discrete = discrete
        self._order = like.order_in(arrays.layout)
        *before, last = self._order[: 1 + max(map(self._order.index, like.variables))]
        self.free = [variable for variable in before if variable not in like.given]
        # The probability of the last interval does not depend on where in it the draw falls.
        self._last_bounded = [] if last in like.given else [last]
        generator = np.random.default_rng(rng)
        self._seed = int(generator.integers(2**63))
        self._generator = generator
        self._rules: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    @property
    def is_exact(self) -> bool:
        """Whether there is nothing to integrate over."""
        return not self.free

    @cached_property
    def _fit(self) -> _QuadraticFit:
        return _QuadraticFit(len(self.free), self._generator)

    def in_rows(self, rows: np.ndarray) -> Integrator:
        """Return the integrator, with the same points, for some rows of the per-row parameters."""
        if not self.is_exact:
            _ = self._fit  # Made before the copy, so that every copy shares it.
        taken = copy(self)
        vars(taken).update(
            _arrays=self._arrays.repeated(rows, 1), _discrete=margins_in(self._discrete, rows)
        )
        return taken

    def log_weights(
        self, conditions: Conditions, rows: np.ndarray, logits: np.ndarray
    ) -> np.ndarray:
        """Return the log weights of draws, from uniforms' `logits` (variable, row or 1, draw)."""
        shape = len(rows), logits.shape[-1]
        uniform_logits = dict(zip(self.free, logits, strict=True))
        uniform_logits.update(dict.fromkeys(self._last_bounded, np.zeros(())))
        arrays = self._arrays.repeated(rows, shape[1])
        if not self._discrete and not arrays.functions:
            logs = in_one_sweep(
                arrays, self._order, conditions.take(rows), uniform_logits, shape, weigh=True
            )
            return logs.reshape(shape)
        columns = {
            k: np.broadcast_to(uniform, shape).ravel() for k, uniform in uniform_logits.items()
        }
        repeated = np.repeat(rows, shape[1])
        finders = finders_of(margins_in(self._discrete, repeated))
        drawn = draw_sequentially(arrays, self._order, columns, finders, conditions.take(repeated))
        return np.reshape(drawn.log_weight, shape)

    def _log_integrands(
        self, conditions: Conditions, rows: np.ndarray, proposals: _Proposals, noise: np.ndarray
    ) -> np.ndarray:
        """Return the log of the weight times the unnormalised normal density, at each point."""
        logs = np.empty((len(rows), len(noise)))
        for part in _parts(len(rows), len(noise)):
            scores = proposals.mean[part, None] + noise @ proposals.root[part]
            usable = np.moveaxis(scores, 2, 0).clip(-MAX_SCORE, MAX_SCORE)
            [logits] = apply(LOGIT_OF_SCORE, [usable])
            logs[part] = self.log_weights(conditions, rows[part], logits)
            logs[part] -= 0.5 * np.sum(scores**2, axis=2)
        return logs

    def _fitted_proposals(self, conditions: Conditions, rows: np.ndarray) -> _Proposals:
        size = len(self.free)
        mean = np.zeros((len(rows), size))
        root = np.tile(np.eye(size), (len(rows), 1, 1))
        active = np.arange(len(rows))
        for _ in range(_MAX_ROUNDS):
            current = _Proposals(mean[active], root[active])
            logs = self._log_integrands(conditions, rows[active], current, self._fit.noise)
            change, has_converged = self._fit.improvement(logs)
            mean[active] += np.vecmat(change.mean, current.root)
            root[active] = change.root @ current.root
            active = active[~has_converged]
            if not len(active):
                break
        return _Proposals(mean, root)

    def _rule(self, points: int) -> tuple[np.ndarray, np.ndarray]:
        """Return points with heavier tails than the normal's, and minus their log density.

        They follow Tukey's lambda distribution, whose quantiles have a closed form. Heavy tails
        waste points in every dimension, so more dimensions get lighter ones.
        """
        if points not in self._rules:
            size = len(self.free)
            power = -_HEAVIEST_TAIL / size
            below = sobol_points(points, size, self._seed)
            lower, upper = below**power, (1 - below) ** power
            noise = (lower - upper) / power * _LOGISTIC_SCALE * (1 + 0.4 / size)
            self._rules[points] = noise, np.log(lower / below + upper / (1 - below)).sum(axis=1)
        return self._rules[points]

    @np.errstate(all="ignore")
    def _adapted(self, conditions: Conditions, rows: np.ndarray, points: int) -> Integrals:
        proposals = self._fitted_proposals(conditions, rows)
        noise, minus_log = self._rule(points)
        terms = self._log_integrands(conditions, rows, proposals, noise) + minus_log
        logs, errors = _ratio(terms, of_proposal=minus_log - 0.5 * np.sum(noise**2, axis=1))
        return Integrals(logs + np.linalg.slogdet(proposals.root).logabsdet, errors)

    def integrate(self, conditions: Conditions, rows: np.ndarray, points: int) -> Integrals:
        """Integrate some rows of the conditions and of any per-row parameters.

        The number of `points` is a power of 2.
        """
        if self.is_exact:
            logs = self.log_weights(conditions, rows, np.empty((0, 1, 1)))[:, 0]
            return Integrals(logs, errors=np.zeros(len(rows)))
        logs = np.empty(len(rows))
        errors = np.empty(len(rows))
        for part in _parts(len(rows), max(points, len(self._fit.noise)), _TERMS_AT_ONCE):
            logs[part], errors[part] = self._adapted(conditions, rows[part], points)
        return Integrals(logs, errors)

    def _tilted_weights(
        self, conditions: Conditions, rows: np.ndarray, w: np.ndarray, tilts: np.ndarray
    ) -> np.ndarray:
        """Return the log weights of the uniforms `w`, with `tilts` added to their logits."""
        uniforms = np.ascontiguousarray(w.T)[:, None]
        logits = to_logit(uniforms)
        logs = np.empty((len(rows), len(w)))
        for part in _parts(len(rows), len(w)):
            shifts = tilts[part].T[..., None]
            stretches = np.exp(-shifts / 2) + 2 * np.sinh(shifts / 2) * uniforms
            logs[part] = self.log_weights(conditions, rows[part], logits + shifts)
            logs[part] -= 2 * np.log(stretches.prod(axis=0))
        return logs

    def _fitted_tilts(self, conditions: Conditions, rows: np.ndarray, w: np.ndarray) -> np.ndarray:
        """Return tilts that move each uniform towards its weighted mean in a pilot sample."""
        logs = self._tilted_weights(conditions, rows, w, np.zeros((len(rows), w.shape[1])))
        means = 0.5 + special.softmax(logs, axis=1) @ (w - w.mean(axis=0))
        return np.nan_to_num(to_logit(means)).clip(-_GREATEST_TILT, _GREATEST_TILT)

    @np.errstate(all="ignore")
    def _tilted(
        self, conditions: Conditions, rows: np.ndarray, w: np.ndarray, halt: Halt
    ) -> Integrals:
        first, second = np.split(w, 2)
        tilts = self._fitted_tilts(conditions, rows, second[:_PILOT_POINTS])
        terms = self._tilted_weights(conditions, rows, first, tilts)
        logs, errors = halfway = _mean(terms)
        going_on = ~halt(halfway)
        more = self._tilted_weights(conditions, rows[going_on], second, tilts[going_on])
        logs[going_on], errors[going_on] = _mean(np.hstack([terms[going_on], more]))
        return Integrals(logs, errors)

    def integrate_quickly(
        self, conditions: Conditions, rows: np.ndarray, points: int, halt: Halt
    ) -> Integrals:
        """Integrate like `integrate`, with a proposal that only tilts the uniform distribution.

        Its weights are bounded, so it is the more accurate where no condition is rare. Rows for
        which `halt` holds after half of the points stop there.
        """
        if self.is_exact:
            return self.integrate(conditions, rows, points)
        w = sobol_points(points, len(self.free), self._seed)
        logs = np.empty(len(rows))
        errors = np.empty(len(rows))
        for part in _parts(len(rows), points, _TERMS_AT_ONCE):
            logs[part], errors[part] = self._tilted(conditions, rows[part], w, halt)
        return Integrals(logs, errors)
