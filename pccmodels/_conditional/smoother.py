"""Maximise a kernel-weighted likelihood around each of many points."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pccmodels._estimation.newton import Box, maximise, unpack_jet
from pccmodels._estimation.pairs import Batch, Family, Level
from pccmodels._families import PairCopula
from pccmodels._families.parameter import Link
from pccmodels._families.stages import ORIENTATION
from pccmodels._kernels import jit
from pccmodels._kernels.derivatives import jet
from pccmodels._kernels.elementary import exp
from pccmodels._kernels.evaluate import apply
from pccmodels._kernels.expression import Expr, Value, at_least, at_most, where, wrap
from pccmodels._kernels.machine import Pool, run_batch
from pccmodels._kernels.probability import Probability

Array = np.ndarray

FEWEST_ROWS = 5
_ANCHORS = 24
STRONGEST_TAU, WEAKEST_TAU = 0.9995, 1e-7
_STEEPEST = 50.0  # In units of the link per bandwidth: a bound for windows whose slope runs away.


class Kernel(NamedTuple):
    """A weight as a function of |distance| / bandwidth, and where it ends."""

    weight: Callable[[Expr], Value]
    reach: float = 1.0


def _cube(x: Expr) -> Expr:
    return x * x * x


KERNELS = {
    "epanechnikov": Kernel(lambda t: 1 - t * t),
    "biweight": Kernel(lambda t: (1 - t * t) * (1 - t * t)),
    "triangular": Kernel(lambda t: 1 - t),
    "tricube": Kernel(lambda t: _cube(1 - _cube(t))),
    "uniform": Kernel(lambda t: 1.0),
    "gaussian": Kernel(lambda t: exp(-0.5 * t * t), 7.0),
}


def link_of(family: Family) -> Link | None:
    """Give the link of the parameter that varies, in a family where one parameter decides tau."""
    return family._parameters[0].link if family._parameters else None


def _inverse_link(family: Family, eta: Expr) -> list[Value]:
    return [family._parameters[0].link.inverse(eta)]  # type: ignore[union-attr]


def _log_density(family: Family, a: Expr, b: Expr, eta: Expr, *others: Expr) -> list[Value]:
    u, v = Probability.from_logit(a), Probability.from_logit(b)
    return [family._logpdf(u, v, *_inverse_link(family, eta), *others)]


def _sums(
    family: Family, kernel: str, degree: int, size: int, purpose: str, *arguments: Expr
) -> list[Value]:
    """Give one row's part in a window's sums, for the `purpose` "design", "noise" or "fit"."""
    stream = iter(arguments)
    counts = (3, size, 1, size, size, 2, len(family._parameters) - 1, 1 + degree * size)
    (a, b, row), x, [left_out], centre, scale, limits, others, beta = (
        list(itertools.islice(stream, count)) for count in counts
    )
    offsets = [
        (own - middle) * factor for own, middle, factor in zip(x, centre, scale, strict=True)
    ]
    inside, weight, (shape, reach) = abs(row - left_out) > 0.5, wrap(1), KERNELS[kernel]
    for offset in offsets:
        inside, weight = inside & (abs(offset) < reach), weight * shape(abs(offset))
    basis = [wrap(1), *offsets[: degree * size]]
    squares = [p * q for p, q in itertools.combinations_with_replacement(basis, 2)]
    terms: list[Value]
    if purpose == "fit":
        line = sum((c * term for c, term in zip(beta, basis, strict=True)), wrap(0))
        eta = Expr("identity", [line])
        limited = at_most(at_least(eta, limits[0]), limits[1])
        value, slope, bend = jet(wrap(_log_density(family, a, b, limited, *others)[0]), [eta], 2)
        derivatives = (value, *(slope * p for p in basis), *(bend * s for s in squares))
        terms = [weight * term for term in derivatives]
    else:  # The rows that carry weight, and the basis's moments under the weights or their squares.
        factor = weight if purpose == "design" else weight * weight
        counted = where(weight > 1e-3, 1, 0) if reach > 1 else 1
        terms = [counted, *basis, *(factor * s for s in squares)]
    return [where(inside, term, 0) for term in terms]


def row_order(logits: Array, x: Array) -> Array:
    """Order rows by their covariates and then their values, whatever order they came in."""
    return np.lexsort((*logits.T, *x.T[::-1]))


def constant_fit(pair: PairCopula, logits: Array) -> PairCopula:
    """Fit a family to two columns of logits, keeping any value that it has beyond the first."""
    level, columns = Level.first(logits), np.array([[0, 1]])
    fixed = np.array(
        [[np.nan, *(np.nan if value is None else value for value in pair._values[1:])]]
    )
    found = Batch(type(pair), level.pool, columns, np.array([pair.rotation])).fit(
        level.rough_taus(columns), fixed
    )
    return pair._with(found.point[0])


@dataclass(frozen=True, eq=False)
class Smoother:
    """Local likelihoods of a pair of columns, given one or two covariates.

    `constant` is the fit without a covariate, which starts every search and holds any further
    parameter. The rows are sorted by the first covariate, so a window is a stretch of them.
    """

    constant: PairCopula
    logits: Array
    x: Array
    kernel: str
    degree: int

    @classmethod
    def of(
        cls, constant: PairCopula, logits: Array, x: Array, kernel: str, degree: int
    ) -> Smoother:
        """Sort the rows."""
        order = row_order(logits, x)
        return cls(constant, logits[order], x[order], kernel, degree)

    @cached_property
    def _pool(self) -> Pool:
        """The arguments of the unrotated copula, the rows' numbers, and the covariates."""
        swapped, sign_a, sign_b = ORIENTATION[self.constant.rotation]
        a, b = self.logits.T[:: -1 if swapped else 1]
        return Pool.of([sign_a * a, sign_b * b, np.arange(len(a)), *self.x.T])

    @cached_property
    def _link_values(self) -> Array:
        """The link at the weakest and the strongest dependence allowed, and at the start."""
        spec = self.constant._parameters[0]
        low, high = (
            spec.at(-STRONGEST_TAU if spec.signed else WEAKEST_TAU),
            spec.at(STRONGEST_TAU),
        )
        start = np.clip(self.constant._values[0], low if spec.signed else spec.at(0.02), high)
        return spec.link.forward(np.array([low, high, start]))  # type: ignore[union-attr]

    @property
    def _terms(self) -> int:
        return 1 + self.degree * self.x.shape[1]

    def parameter(self, eta: Array) -> Array:
        """Undo the link."""
        return apply(jit.Formula(_inverse_link, (type(self.constant),)), [eta])[0]

    def log_density(self, eta: Array, rows: Array | slice = slice(None)) -> Array:
        """Give the log density of some sorted rows, each under its own value of the link."""
        formula = jit.Formula(_log_density, (type(self.constant),))
        return apply(formula, [*self._pool.columns[:2, rows], eta], self.constant._values[1:])[0]

    def constant_loglik(self) -> float:
        """Give the log-likelihood of the constant fit."""
        parameter = self.constant._parameters[0]
        with np.errstate(divide="ignore"):  # A log link does not reach independence.
            eta = parameter.link.forward(np.array(self.constant._values[0]))  # type: ignore[union-attr]
        return float(self.log_density(np.full(len(self.x), max(eta, self._link_values[0]))).sum())

    def _windows(
        self, points: Array, bandwidth: Array, left_out: Array | None
    ) -> Callable[..., tuple[Array, Array, Array]]:
        reach, size, terms = KERNELS[self.kernel].reach * bandwidth[0], self.x.shape[1], self._terms
        start, stop = (
            np.searchsorted(self.x[:, 0], points[:, 0] + side * reach * (1 + 1e-12))
            for side in (-1, 1)
        )
        addresses = self._pool.addresses(np.arange(3 + size), start[:, None])
        same = [*1 / bandwidth, *self._link_values[:2], *self.constant._values[1:]]
        skipped = np.full(len(points), -1) if left_out is None else left_out
        scalars = np.column_stack([skipped, points, np.tile(same, (len(points), 1))])
        varying = (*[True] * (3 + size), *[False] * (scalars.shape[1] + terms))

        def sums(purpose: str, indices: Array, beta: Array) -> tuple[Array, Array, Array]:
            formula = jit.Formula(
                _sums, (type(self.constant), self.kernel, self.degree, size, purpose)
            )
            compiled, count = (
                jit.kernel(formula, varying, summed=True),
                (terms + 1) * (terms + 2) // 2,
            )
            own = np.hstack([scalars[indices], beta])
            return unpack_jet(
                run_batch(compiled, addresses[indices], (stop - start)[indices], own, count), terms
            )

        return sums

    def _design(
        self, points: Array, bandwidth: Array, left_out: Array | None
    ) -> tuple[Array, Array, Array]:
        """Give each window's rows, its weight, and its level's coefficients in least squares."""
        sums = self._windows(points, bandwidth, left_out)
        rows, _, moments = sums("design", np.arange(len(points)), self._flat(len(points)))
        weights = np.maximum(moments[:, 0, 0], 1e-300)
        # A little ridge on the slopes shows whether the level depends on how they are resolved.
        scaled = moments / weights[:, None, None] + 1e-14 * np.eye(self._terms)
        return rows, weights, np.linalg.inv(scaled)[:, 0]

    def defined(self, points: Array, bandwidth: Array, left_out: Array | None = None) -> Array:
        """Tell which windows hold enough rows, spread widely enough to fix a value at the point."""
        known = np.isfinite(points).all(axis=1)
        rows, _, level = self._design(np.where(known[:, None], points, 0), bandwidth, left_out)
        return known & (rows >= FEWEST_ROWS) & (level[:, 0] < 1e8)

    def effective_rows(self, points: Array, bandwidth: Array) -> Array:
        """Give the number of rows that make a constant fit as precise as each defined window."""
        _, weights, level = self._design(points, bandwidth, None)
        sums = self._windows(points, bandwidth, None)
        noise = sums("noise", np.arange(len(points)), self._flat(len(points)))[2]
        return weights**2 / np.einsum("mi,mij,mj->m", level, noise, level)

    def _maximise(
        self, points: Array, bandwidth: Array, start: Array, left_out: Array | None
    ) -> Array:
        beta, good = (
            np.full(start.shape, np.nan),
            np.flatnonzero(self.defined(points, bandwidth, left_out)),
        )
        if len(good):
            sums = self._windows(
                points[good], bandwidth, None if left_out is None else left_out[good]
            )
            low, high, middle = self._link_values
            unit = max(abs(middle), 4) if self.constant._parameters[0].low == -np.inf else 1.0
            slopes = [_STEEPEST * unit] * (self._terms - 1)
            box = Box(
                np.r_[low, np.negative(slopes)], np.r_[high, slopes], np.full(self._terms, 2 * unit)
            )
            # A window on one value of x is flat in the slope, which would cost the last step.
            ridge = 1e-14 * np.diag(np.arange(self._terms) > 0)

            def objective(indices: Array, z: Array) -> tuple[Array, Array, Array]:
                value, gradient, hessian = sums("fit", indices, z)
                return value, gradient, hessian - ridge

            found = maximise(
                objective,
                np.clip(start[good], box.low, box.high),
                box,
                tolerance=1e-6,
            )
            beta[good[found.converged]] = found.point[found.converged]
        return beta

    def _flat(self, count: int) -> Array:
        start = np.zeros((count, self._terms))
        start[:, 0] = self._link_values[2]
        return start

    def from_constant(self, points: Array, bandwidth: Array) -> Array:
        """Do as `coefficients`, but start from the constant fit: quicker for a few points."""
        return self._maximise(points, bandwidth, self._flat(len(points)), None)

    def coefficients(self, points: Array, bandwidth: Array, left_out: Array | None = None) -> Array:
        """Give the local polynomial at each point, or NaN; the link's value comes first.

        `left_out` holds, for each point, a sorted row to ignore.
        """
        start = self._flat(len(points))
        if self.x.shape[1] == 1:
            # Fits at a few anchors, joined by lines, leave a step or two to take. They serve even
            # for one point: a thin window can have two maxima, and which of them is found must
            # not depend on the other points asked for.
            anchors = np.quantile(self.x, (np.arange(_ANCHORS) + 0.5) / _ANCHORS, axis=0)
            rough = self.from_constant(anchors, bandwidth)
            # A log link is flat near independence, and a search that starts there never leaves.
            furthest = np.inf if self.constant._parameters[0].signed else 3
            tame = np.abs(rough - self._flat(1)).max(axis=1) < furthest
            if tame.any():
                places = np.nan_to_num(points[:, 0])
                start = np.column_stack(
                    [np.interp(places, anchors[tame, 0], c) for c in rough[tame].T]
                )
        return self._maximise(points, bandwidth, start, left_out)
