"""Run one formula for many problems, each with its own data columns and scalar arguments."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pccmodels._jobs import in_threads
from pccmodels._kernels import jit
from pccmodels._kernels.expression import Expr
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.machine import entry_point, pointer

_ROWS_IN_ONE_CALL = 2**19
_BYTES = 8
_MIN_CHUNKED_ROWS = 2**15  # Columns with at least this many rows are processed in chunks.
_CHUNKS = 4
_EVERY_PROBLEM = slice(None)


class Columns:
    """Columns of equal length, each padded so that a kernel's last SIMD vector stays in bounds."""

    def __init__(self, count: int, rows: int) -> None:
        self.rows = rows
        padded = np.empty((count, rows + jit.MAX_WIDTH))
        padded[:, rows:] = 0
        self.values = padded[:, :rows]
        """The data, of shape (count, rows). It is uninitialised until the caller fills it."""

    @classmethod
    def of(cls, arrays: Sequence[np.ndarray] | np.ndarray) -> Columns:
        """Return a padded copy of the given columns."""
        columns = cls(len(arrays), len(arrays[0]))
        columns.values[:] = arrays
        return columns

    def __reduce__(self) -> tuple[object, ...]:
        return Columns.of, (self.values,)  # A plain copy of the view would lose the padding.


def _addresses(columns: Columns, column_sets: np.ndarray) -> np.ndarray:
    return pointer(columns.values) + columns.values.strides[0] * column_sets


class Derivatives(NamedTuple):
    """Values, gradients and Hessians; in a batch, with a first axis for the problems."""

    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray

    @classmethod
    def of(cls, sums: np.ndarray, size: int) -> Derivatives:
        """Unpack rows that hold a value, a gradient and a Hessian's upper triangle, row-major."""
        return cls(sums[:, 0], sums[:, 1 : 1 + size], sums[:, _hessian_indices(size)])

    def plus(self, other: Derivatives) -> Derivatives:
        """Return the value and derivatives of the sum of two functions."""
        return Derivatives(
            value=self.value + other.value,
            gradient=self.gradient + other.gradient,
            hessian=self.hessian + other.hessian,
        )


@cache
def _hessian_indices(size: int) -> np.ndarray:
    rows, columns = np.triu_indices(size)
    places = np.zeros((size, size), int)
    places[rows, columns] = places[columns, rows] = 1 + size + np.arange(len(rows))
    return places


class ThreadShare(NamedTuple):
    """The numbers of threads used across problems, and within one problem's rows."""

    across: int
    within: int


def share_threads(rows: int, threads: int) -> ThreadShare:
    """Assign threads to problems or, for better load balance, to chunks of long columns."""
    if rows < _MIN_CHUNKED_ROWS or threads > _CHUNKS:
        return ThreadShare(across=threads, within=1)
    return ThreadShare(across=1, within=threads)


def _chunks(rows: int) -> list[range]:
    """Split the rows into chunks at SIMD vector boundaries, regardless of the number of threads."""
    if rows < _MIN_CHUNKED_ROWS:
        return [range(rows)]
    step = math.ceil(rows / (_CHUNKS * jit.MAX_WIDTH)) * jit.MAX_WIDTH
    return [range(start, min(start + step, rows)) for start in range(0, rows, step)]


def _call(
    kernel: jit.Kernel,
    reads: np.ndarray,
    counts: np.ndarray | int,
    numbers: np.ndarray,
    writes: np.ndarray | None = None,
) -> np.ndarray:
    """Run a kernel once per problem, on `counts` data rows at the addresses in a row of `reads`.

    The results are stored at the addresses in `writes` if given, and otherwise summed and returned.
    """
    problems, known = numbers.shape
    scalars = np.zeros((problems, known + (kernel.outputs if writes is None else 0)))
    scalars[:, :known] = numbers
    first = pointer(scalars)
    scalar_addresses = np.arange(first, first + scalars.nbytes, _BYTES).reshape(scalars.shape)
    frames = np.zeros((problems, 2), np.int64)
    frames[:, 0] = counts
    parts = [frames, reads, scalar_addresses] + ([] if writes is None else [writes])
    calls = np.ascontiguousarray(np.concatenate(parts, axis=1, dtype=np.int64))
    longest = counts if isinstance(counts, int) else int(counts.max(initial=1))
    step = max(_ROWS_IN_ONE_CALL // max(longest, 1), 1)
    for start in range(0, problems, step):  # Python sees Ctrl-C only between calls.
        group = calls[start : start + step]
        entry_point("batch")(kernel.address, pointer(group), len(group), calls.shape[1])
    return scalars[:, known:]


def _varying(addresses: np.ndarray, numbers: np.ndarray) -> tuple[bool, ...]:
    return (True,) * addresses.shape[1] + (False,) * numbers.shape[1]


def _weighted(formula: Formula, weight: Expr, *arguments: Expr) -> list[Expr]:
    return [weight * term for term in formula(*arguments)]


class Batch:
    """Problems that differ in the columns that they read.

    A formula receives a problem's columns, and then its scalar arguments (`numbers`). This class
    computes every sum over rows that is needed to optimise many problems at once.

    Parameters
    ----------
    columns
        All the columns.
    column_sets
        The indices in `columns` of each problem's columns, one row per problem.
    windows
        The start and stop of each problem's range of rows. By default it sums over all rows.
    weights
        The index of the column of row weights. By default the sums are unweighted.
    threads
        The number of threads among which the rows of long columns are split.
    """

    def __init__(
        self,
        columns: Columns,
        column_sets: np.ndarray,
        *,
        windows: tuple[np.ndarray, np.ndarray] | None = None,
        weights: int | None = None,
        threads: int = 1,
    ) -> None:
        self._columns = columns  # Keeps the memory behind the addresses alive.
        self._addresses = _addresses(columns, column_sets)
        self._is_weighted = weights is not None
        self._summed_addresses = self._addresses
        if weights is not None:
            self._summed_addresses = _addresses(columns, np.insert(column_sets, 0, weights, axis=1))
        self._windows = windows
        self._threads = threads

    def _summand(self, formula: Formula) -> Formula:
        return Formula(_weighted, (formula,)) if self._is_weighted else formula

    def _sum(
        self, kernel: jit.Kernel, numbers: np.ndarray, problems: np.ndarray | slice
    ) -> np.ndarray:
        addresses = self._summed_addresses[problems]
        if self._windows is not None:
            starts, stops = (ends[problems] for ends in self._windows)
            return _call(kernel, addresses + _BYTES * starts[:, None], stops - starts, numbers)
        if self._columns.rows < _MIN_CHUNKED_ROWS:
            return _call(kernel, addresses, self._columns.rows, numbers)

        def sum_chunk(rows: range) -> np.ndarray:
            return _call(kernel, addresses + _BYTES * rows.start, len(rows), numbers)

        first, *others = in_threads(sum_chunk, _chunks(self._columns.rows), self._threads)
        return sum(others, first)

    def sums(
        self, formula: Formula, numbers: np.ndarray, problems: np.ndarray | slice = _EVERY_PROBLEM
    ) -> np.ndarray:
        """Sum each result over the rows. `numbers` has one row for each of `problems`."""
        varying = _varying(self._summed_addresses, numbers)
        kernel = jit.kernel(self._summand(formula), varying, summed=True)
        return self._sum(kernel, numbers, problems)

    def derivatives(
        self,
        formula: Formula,
        numbers: np.ndarray,
        unknowns: int,
        problems: np.ndarray | slice = _EVERY_PROBLEM,
    ) -> Derivatives:
        """Sum the single result over rows, with derivatives in the last `unknowns` scalars."""
        varying = _varying(self._summed_addresses, numbers)
        variables = tuple(range(len(varying) - unknowns, len(varying)))
        kernel = jit.kernel(self._summand(formula), varying, variables, order=2, summed=True)
        return Derivatives.of(self._sum(kernel, numbers, problems), unknowns)

    def write(
        self, formula: Formula, numbers: np.ndarray, target: Columns, places: np.ndarray
    ) -> None:
        """Write each problem's results, for all rows, to the columns `places` of `target`."""
        kernel = jit.kernel(formula, _varying(self._addresses, numbers))
        writes = _addresses(target, places)

        def write_chunk(rows: range) -> None:
            offset = _BYTES * rows.start
            _call(kernel, self._addresses + offset, len(rows), numbers, writes + offset)

        in_threads(write_chunk, _chunks(self._columns.rows), self._threads)
