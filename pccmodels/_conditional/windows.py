"""Weighted sums over the rows near each of many points.

A window's shape is the smoothing kernel of the literature. In this package "kernel" means compiled
code, so this module says "shape".
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pccmodels._kernels.batch import Batch, Columns, Derivatives
from pccmodels._kernels.elementary import exp
from pccmodels._kernels.expression import Expr, Value, where, wrap
from pccmodels._kernels.formula import Formula

_NEGLIGIBLE_WEIGHT = 1e-3


class Shape(NamedTuple):
    """A smoothing kernel: a function of |distance| / bandwidth, which is zero beyond `radius`."""

    weight: Callable[[Expr], Value]
    radius: float = 1.0


def _cube(x: Expr) -> Expr:
    return x * x * x


SHAPES = {
    "epanechnikov": Shape(lambda t: 1 - t * t),
    "biweight": Shape(lambda t: (1 - t * t) * (1 - t * t)),
    "triangular": Shape(lambda t: 1 - t),
    "tricube": Shape(lambda t: _cube(1 - _cube(t))),
    "uniform": Shape(lambda t: 1.0),
    "gaussian": Shape(lambda t: exp(-0.5 * t * t), radius=7.0),
}


class LocalPolynomial(NamedTuple):
    """A local constant or local linear model in `covariates` covariates, and its window's shape."""

    shape: str
    degree: int
    covariates: int

    @property
    def terms(self) -> int:
        """The number of coefficients: the intercept, and then any slopes."""
        return 1 + self.degree * self.covariates

    @property
    def radius(self) -> float:
        """The half-width of a window's support, in bandwidths."""
        return SHAPES[self.shape].radius

    def bandwidth_for(self, half_width: np.ndarray) -> np.ndarray:
        """Return the bandwidth equivalent to an Epanechnikov kernel of this half-width."""
        return half_width / 5**0.5 if self.radius > 1 else half_width  # Equal standard deviations.


class Row(NamedTuple):
    """One row in a window: the pair's ends, the kernel weight, and the polynomial basis."""

    ends: Sequence[Expr]
    weight: Expr
    basis: list[Expr]

    @property
    def products(self) -> list[Expr]:
        """The upper triangle of the basis's outer product, by rows."""
        return [p * q for p, q in itertools.combinations_with_replacement(self.basis, 2)]


class Summand(Protocol):
    """A row's contribution to a window's sums, laid out as `Derivatives` in the coefficients."""

    def __call__(self, row: Row, *numbers: Expr) -> Sequence[Value]: ...


@dataclass(frozen=True)
class Moments:
    """A summand for the row count, and the basis's outer product times the weight or its square."""

    squared: bool
    long_tailed: bool

    def __call__(self, row: Row, *numbers: Expr) -> Sequence[Value]:
        weight = row.weight * row.weight if self.squared else row.weight
        counted = where(row.weight > _NEGLIGIBLE_WEIGHT, 1, 0) if self.long_tailed else 1
        return [counted, *row.basis, *(weight * product for product in row.products)]


def window_columns(ends: Sequence[np.ndarray], x: np.ndarray) -> Columns:
    """Return the columns that `Windows` reads, from rows sorted by the first covariate."""
    return Columns.of([*ends, np.arange(len(x)), *x.T])


def _row_sums(
    polynomial: LocalPolynomial, summand: Summand, end_count: int, *arguments: Expr
) -> list[Value]:
    """Return a row's terms, from `window_columns`, the window's numbers and the summand's."""
    position, *rest = arguments[end_count:]
    size = polynomial.covariates
    x, centre, per_bandwidth = (rest[k * size : (k + 1) * size] for k in range(3))
    left_out, *numbers = rest[3 * size :]
    offsets = [(x[k] - centre[k]) * per_bandwidth[k] for k in range(size)]
    counts = abs(position - left_out) > 0.5
    weight = wrap(1)
    for offset in offsets:
        counts = counts & (abs(offset) < polynomial.radius)
        weight = weight * SHAPES[polynomial.shape].weight(abs(offset))
    row = Row(arguments[:end_count], weight, basis=[wrap(1), *offsets][: polynomial.terms])
    return [where(counts, term, 0) for term in summand(row, *numbers)]


class Windows:
    """A window around each point. `left_out` holds the position of a row to ignore in each."""

    def __init__(
        self,
        polynomial: LocalPolynomial,
        columns: Columns,
        points: np.ndarray,
        bandwidth: np.ndarray,
        left_out: np.ndarray | None = None,
    ) -> None:
        self._polynomial = polynomial
        self._end_count = len(columns.values) - 1 - polynomial.covariates
        self._every = np.arange(len(points))
        per_bandwidth = np.broadcast_to(1 / bandwidth, points.shape)
        skipped = np.full(len(points), -1) if left_out is None else left_out
        self._numbers = np.column_stack([points, per_bandwidth, skipped])

        sorted_x = columns.values[-polynomial.covariates]
        radius = (
            polynomial.radius * bandwidth[0] * (1 + 1e-12)
        )  # The formula applies the exact test.
        starts = np.searchsorted(sorted_x, points[:, 0] - radius)
        stops = np.searchsorted(sorted_x, points[:, 0] + radius)
        all_columns = np.tile(np.arange(len(columns.values)), (len(points), 1))
        self._batch = Batch(columns, all_columns, windows=(starts, stops))

    def sums(self, summand: Summand, windows: np.ndarray, numbers: np.ndarray) -> Derivatives:
        """Sum over the selected windows. `numbers` has one row of summand arguments per window."""
        formula = Formula(_row_sums, (self._polynomial, summand, self._end_count))
        sums = self._batch.sums(formula, np.hstack([self._numbers[windows], numbers]), windows)
        return Derivatives.of(sums, self._polynomial.terms)

    def moments(self, *, squared: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Return each window's number of rows, and its basis's weighted outer product."""
        summand = Moments(squared, long_tailed=self._polynomial.radius > 1)
        rows, _, products = self.sums(summand, self._every, np.empty((len(self._every), 0)))
        return rows, products
