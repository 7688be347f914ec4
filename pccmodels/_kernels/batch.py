"""Run one formula for many problems, each on columns and numbers of its own."""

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
_LONG = 2**15  # From so many rows on, a column is worked through in stretches.
_STRETCHES = 4
_EVERY_PROBLEM = slice(None)


class Columns:
    """Columns of equal length, with the room after each that a kernel's last vector needs."""

    def __init__(self, count: int, rows: int) -> None:
        self.rows = rows
        with_room = np.empty((count, rows + jit.MAX_WIDTH))
        with_room[:, rows:] = 0
        self.values = with_room[:, :rows]
        """The numbers, a line a column, which are still to be set."""

    @classmethod
    def of(cls, lines: Sequence[np.ndarray] | np.ndarray) -> Columns:
        """Copy columns."""
        columns = cls(len(lines), len(lines[0]))
        columns.values[:] = lines
        return columns

    def __reduce__(self) -> tuple[object, ...]:
        return Columns.of, (self.values,)  # A plain copy of the view would lose the room.


def _addresses(columns: Columns, column_sets: np.ndarray) -> np.ndarray:
    return pointer(columns.values) + columns.values.strides[0] * column_sets


class Derivatives(NamedTuple):
    """Values, gradients and Hessians; in a batch, with a first axis for the problems."""

    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray

    @classmethod
    def of(cls, sums: np.ndarray, size: int) -> Derivatives:
        """Split lines that hold a value, `size` slopes, and a Hessian's upper triangle by rows."""
        return cls(sums[:, 0], sums[:, 1 : 1 + size], sums[:, _hessian_places(size)])

    def plus(self, other: Derivatives) -> Derivatives:
        """Give the jet of the sum of two functions."""
        return Derivatives(
            value=self.value + other.value,
            gradient=self.gradient + other.gradient,
            hessian=self.hessian + other.hessian,
        )


@cache
def _hessian_places(size: int) -> np.ndarray:
    rows, columns = np.triu_indices(size)
    places = np.zeros((size, size), int)
    places[rows, columns] = places[columns, rows] = 1 + size + np.arange(len(rows))
    return places


class ThreadShare(NamedTuple):
    """The threads that each take some of the problems, and those that share one problem's rows."""

    across: int
    within: int


def share_threads(rows: int, threads: int) -> ThreadShare:
    """Give threads to problems, or to stretches of long columns, which balances them better."""
    if rows < _LONG or threads > _STRETCHES:
        return ThreadShare(across=threads, within=1)
    return ThreadShare(across=1, within=threads)


def _stretches(rows: int) -> list[range]:
    """Cut rows at whole vectors, in the same way for any number of threads."""
    if rows < _LONG:
        return [range(rows)]
    step = math.ceil(rows / (_STRETCHES * jit.MAX_WIDTH)) * jit.MAX_WIDTH
    return [range(start, min(start + step, rows)) for start in range(0, rows, step)]


def _call(
    kernel: jit.Kernel,
    reads: np.ndarray,
    counts: np.ndarray | int,
    numbers: np.ndarray,
    writes: np.ndarray | None = None,
) -> np.ndarray:
    """Run a kernel on `counts` rows from the addresses in each line of `reads`.

    Its results go to the addresses in `writes`, or else are summed and returned.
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
        some = calls[start : start + step]
        entry_point("batch")(kernel.address, pointer(some), len(some), calls.shape[1])
    return scalars[:, known:]


def _varying(addresses: np.ndarray, numbers: np.ndarray) -> tuple[bool, ...]:
    return (True,) * addresses.shape[1] + (False,) * numbers.shape[1]


def _weighted(formula: Formula, weight: Expr, *arguments: Expr) -> list[Expr]:
    return [weight * term for term in formula(*arguments)]


class Batch:
    """Problems that differ in the columns that they read.

    A formula is handed a problem's columns, and then its numbers. Every sum over rows that a
    search of many problems needs is taken here.

    Parameters
    ----------
    columns
        All the columns.
    column_sets
        The positions of each problem's columns among them, a line a problem.
    windows
        Each problem's first row and the row after its last, if it does not sum over all rows.
    weights
        The position of a column by which the rows count in sums, if they do not all count alike.
    threads
        The number that share the rows of long columns.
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
        if self._columns.rows < _LONG:
            return _call(kernel, addresses, self._columns.rows, numbers)

        def sum_stretch(rows: range) -> np.ndarray:
            return _call(kernel, addresses + _BYTES * rows.start, len(rows), numbers)

        first, *others = in_threads(sum_stretch, _stretches(self._columns.rows), self._threads)
        return sum(others, first)

    def sums(
        self, formula: Formula, numbers: np.ndarray, problems: np.ndarray | slice = _EVERY_PROBLEM
    ) -> np.ndarray:
        """Sum each result over the rows. `numbers` has a line for each of `problems`."""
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
        """Sum the one result over the rows, with its derivatives in the last few numbers."""
        varying = _varying(self._summed_addresses, numbers)
        variables = tuple(range(len(varying) - unknowns, len(varying)))
        kernel = jit.kernel(self._summand(formula), varying, variables, order=2, summed=True)
        return Derivatives.of(self._sum(kernel, numbers, problems), unknowns)

    def write(
        self, formula: Formula, numbers: np.ndarray, target: Columns, places: np.ndarray
    ) -> None:
        """Write each problem's results, for all rows, to its `places` among other columns."""
        kernel = jit.kernel(formula, _varying(self._addresses, numbers))
        writes = _addresses(target, places)

        def write_stretch(rows: range) -> None:
            offset = _BYTES * rows.start
            _call(kernel, self._addresses + offset, len(rows), numbers, writes + offset)

        in_threads(write_stretch, _stretches(self._columns.rows), self._threads)
