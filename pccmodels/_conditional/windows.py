"""Weighted sums over the rows near each of many points.

Users and the literature call a window's shape its kernel. Here that word is kept for machine code.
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
    """A weight as a function of |distance| / bandwidth, and where it ends."""

    weight: Callable[[Expr], Value]
    reach: float = 1.0


def _cube(x: Expr) -> Expr:
    return x * x * x


SHAPES = {
    "epanechnikov": Shape(lambda t: 1 - t * t),
    "biweight": Shape(lambda t: (1 - t * t) * (1 - t * t)),
    "triangular": Shape(lambda t: 1 - t),
    "tricube": Shape(lambda t: _cube(1 - _cube(t))),
    "uniform": Shape(lambda t: 1.0),
    "gaussian": Shape(lambda t: exp(-0.5 * t * t), reach=7.0),
}


class LocalPolynomial(NamedTuple):
    """What is fitted in a window of the named shape: a constant or a line, in some covariates."""

    shape: str
    degree: int
    covariates: int

    @property
    def terms(self) -> int:
        """The number of coefficients: the level, and then any slopes."""
        return 1 + self.degree * self.covariates

    @property
    def reach(self) -> float:
        """The bandwidths from its middle at which a window ends."""
        return SHAPES[self.shape].reach

    def bandwidth_for(self, half_width: np.ndarray) -> np.ndarray:
        """Give the bandwidth that smooths about as much as Epanechnikov's of a half-width."""
        return half_width / 5**0.5 if self.reach > 1 else half_width  # Its standard deviation.


class Row(NamedTuple):
    """One row in a window: its pair's ends, its weight, and the polynomial's terms there."""

    ends: Sequence[Expr]
    weight: Expr
    basis: list[Expr]

    @property
    def products(self) -> list[Expr]:
        """The upper triangle of the basis's outer product, by rows."""
        return [p * q for p, q in itertools.combinations_with_replacement(self.basis, 2)]


class Summand(Protocol):
    """What a row adds to a window's sums, laid out as a `Derivatives` in the polynomial's coefficients."""

    def __call__(self, row: Row, *numbers: Expr) -> Sequence[Value]: ...


@dataclass(frozen=True)
class Moments:
    """Counts the rows, and sums the basis's outer product under the weights or their squares."""

    squared: bool
    long_tailed: bool

    def __call__(self, row: Row, *numbers: Expr) -> Sequence[Value]:
        weight = row.weight * row.weight if self.squared else row.weight
        counted = where(row.weight > _NEGLIGIBLE_WEIGHT, 1, 0) if self.long_tailed else 1
        return [counted, *row.basis, *(weight * product for product in row.products)]


def window_columns(ends: Sequence[np.ndarray], x: np.ndarray) -> Columns:
    """Lay out rows, which are sorted by the first covariate, for `Windows`."""
    return Columns.of([*ends, np.arange(len(x)), *x.T])


def _row_sums(
    polynomial: LocalPolynomial, summand: Summand, end_count: int, *arguments: Expr
) -> list[Value]:
    """Take the columns of `window_columns`, the numbers of `Windows`, and then the summand's."""
    position, *rest = arguments[end_count:]
    size = polynomial.covariates
    x, centre, per_bandwidth = (rest[k * size : (k + 1) * size] for k in range(3))
    left_out, *numbers = rest[3 * size :]
    offsets = [(x[k] - centre[k]) * per_bandwidth[k] for k in range(size)]
    counts = abs(position - left_out) > 0.5
    weight = wrap(1)
    for offset in offsets:
        counts = counts & (abs(offset) < polynomial.reach)
        weight = weight * SHAPES[polynomial.shape].weight(abs(offset))
    row = Row(arguments[:end_count], weight, basis=[wrap(1), *offsets][: polynomial.terms])
    return [where(counts, term, 0) for term in summand(row, *numbers)]


class Windows:
    """A window around each point. `left_out` holds, for each, the position of a row to ignore."""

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
        reach = polynomial.reach * bandwidth[0] * (1 + 1e-12)  # The formula has the last word.
        starts = np.searchsorted(sorted_x, points[:, 0] - reach)
        stops = np.searchsorted(sorted_x, points[:, 0] + reach)
        all_columns = np.tile(np.arange(len(columns.values)), (len(points), 1))
        self._batch = Batch(columns, all_columns, windows=(starts, stops))

    def sums(self, summand: Summand, windows: np.ndarray, numbers: np.ndarray) -> Derivatives:
        """Sum over some of the windows. `numbers` has a line for each, for the summand."""
        formula = Formula(_row_sums, (self._polynomial, summand, self._end_count))
        sums = self._batch.sums(formula, np.hstack([self._numbers[windows], numbers]), windows)
        return Derivatives.of(sums, self._polynomial.terms)

    def moments(self, *, squared: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Give each window's number of rows, and its basis's weighted outer product."""
        summand = Moments(squared, long_tailed=self._polynomial.reach > 1)
        rows, _, products = self.sums(summand, self._every, np.empty((len(self._every), 0)))
        return rows, products
