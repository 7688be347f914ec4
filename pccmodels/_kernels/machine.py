"""Run compiled kernels: a program over blocks of rows, or one kernel over many problems.

A program is an array of 64-bit words. The first four are the block's length in rows and the ends
of three stretches: one run before the blocks, one for each block, one after. An instruction is a
function's address, its own length in words, and operands. The frame that every instruction sees
holds the rows in this block, a shift for sums, the block's first row, and then the address and
two strides of each array. Calls release the GIL and share no scratch space.
"""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from pccmodels._kernels import jit
from pccmodels._kernels.expression import tracing

FRAME_HEADER = 3
MISMATCH = (
    "The arrays' shapes do not match. The data need a column for each variable, and a per-row "
    "parameter needs a value for each row of the data."
)

_Entry = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4)


@cache
def builtin(function: str) -> jit.Kernel:
    """Find one of the interpreter's own functions."""
    source = Path(__file__).with_suffix(".ll").read_text().replace("MAX_WIDTH", str(jit.MAX_WIDTH))
    with tracing():
        symbol = jit.load("machine", lambda name: source.replace("NAME", name)) + "_" + function
        return jit.Kernel(symbol, jit.address(symbol))


@cache
def _entry(function: str) -> Any:
    return _Entry(builtin(function).address)


def pointer(array: np.ndarray) -> int:
    """Give the address of an array's first element."""
    return array.__array_interface__["data"][0]


@dataclass(frozen=True, eq=False)
class Program:
    """Instructions, with what they need and give.

    An array is described as (True, columns) if it has a line per row, else as (False, length).
    """

    code: np.ndarray
    memory: int
    inputs: tuple[tuple[bool, int], ...]
    outputs: tuple[tuple[bool, int], ...]
    digest: str

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        rows = len(inputs[1])
        for array, (by_row, size) in zip(inputs, self.inputs, strict=True):
            expected = (rows, size) if by_row else (size,)
            if array.shape != expected or array.dtype != np.float64:
                raise ValueError(
                    f"{MISMATCH} Expected {expected}, got {array.dtype} {array.shape}."
                )
        outputs = [np.empty((rows, size) if by_row else size) for by_row, size in self.outputs]
        words = [0] * FRAME_HEADER
        for array in (*inputs, *outputs):
            words += (pointer(array), array.strides[0], array.strides[-1])
        frame, memory = np.array(words, np.int64), np.empty(self.memory)
        _entry("run")(pointer(self.code), pointer(memory), pointer(frame), rows)
        return outputs


class Pool:
    """Columns of equal length, laid out so that a kernel can read any stretch of them."""

    def __init__(self, columns: int, rows: int) -> None:
        self.rows = rows
        self._values = np.zeros((columns, rows + jit.MAX_WIDTH))

    @classmethod
    def of(cls, columns: Sequence[np.ndarray] | np.ndarray) -> Pool:
        """Copy columns into a new pool."""
        pool = cls(len(columns), len(columns[0]))
        pool.columns[:] = columns
        return pool

    @property
    def columns(self) -> np.ndarray:
        """The values, a line a column."""
        return self._values[:, : self.rows]

    def addresses(self, columns: np.ndarray, start: np.ndarray | int = 0) -> np.ndarray:
        """Locate row `start` of each of `columns`."""
        return pointer(self._values) + self._values.strides[0] * columns + 8 * start


def run_batch(
    kernel: jit.Kernel,
    columns: np.ndarray,
    counts: np.ndarray | int,
    scalars: np.ndarray,
    targets: np.ndarray | int,
) -> np.ndarray:
    """Run a kernel once for each of m problems.

    Its arguments are the columns at the addresses `columns` (m, c), of which it reads `counts`
    rows, and then `scalars` (m, s). `targets` holds the addresses of its output columns, or else
    the number of its sums, which are returned with a line a problem.
    """
    (problems, known), sums = scalars.shape, targets if isinstance(targets, int) else 0
    numbers = np.zeros((problems, known + sums))
    numbers[:, :known] = scalars
    frames = np.zeros((problems, 2), np.int64)
    frames[:, 0] = counts
    places = pointer(numbers) + 8 * np.arange(numbers.size).reshape(numbers.shape)
    parts = [frames, columns, places, *([] if isinstance(targets, int) else [targets])]
    table = np.ascontiguousarray(np.concatenate(parts, axis=1, dtype=np.int64))
    _entry("batch")(kernel.address, pointer(table), problems, table.shape[1])
    return numbers[:, known:]
