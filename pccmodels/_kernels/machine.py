"""The interpreter that runs a program over blocks of rows.

A program is an array of 64-bit words. The first four are the block's length in rows and the ends
of three code segments: one run before the blocks, one for each block, one after. An instruction is
a function's address, its own length in words, and operands. Every instruction receives a frame that
holds the block's number of rows, an offset for accumulators, the block's first row, and then the
address and two strides of each array. Calls release the GIL and share no scratch space.
"""

from __future__ import annotations

import ctypes
import time
from array import array
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from pccmodels._kernels import jit
from pccmodels._kernels.expression import tracing
from pccmodels._kernels.lookup import Lookup

FRAME_HEADER = 3
MANY_ROWS = 1500  # With fewer, allocating a long block costs more than the block saves.
MISMATCH = (
    "The arrays' shapes do not match. The data need a column for each variable, and a per-row "
    "parameter needs a value for each row of the data."
)

_WORK_IN_ONE_CALL = 5_000_000
_SECONDS_PER_CHUNK = 0.05
_EMPTY_HEADER = bytes(8 * FRAME_HEADER)
_FLOAT = np.dtype(np.float64)
_read_address = ctypes.c_size_t.from_address
_HEADER_BYTES = object.__basicsize__
_EntryPoint = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4)


@cache
def builtin(function: str) -> jit.Kernel:
    """Return one of the interpreter's built-in functions, which machine.ll defines."""
    source = Path(__file__).with_suffix(".ll").read_text().replace("MAX_WIDTH", str(jit.MAX_WIDTH))
    with tracing():
        symbol = jit.load("machine", lambda name: source.replace("NAME", name)) + "_" + function
        return jit.Kernel(symbol, jit.address(symbol))


@cache
def entry_point(function: str) -> Callable[[int, int, int, int], None]:
    """Return a built-in function of the interpreter as a Python callable."""
    return _EntryPoint(builtin(function).address)


def pointer(numbers: np.ndarray) -> int:
    """Return the address of an array's first element."""
    # It is the first field after the object's header, where every compiled extension reads it.
    # NumPy's own accessors build a dict or an object, which took a tenth of a small call.
    return _read_address(id(numbers) + _HEADER_BYTES).value


@dataclass(frozen=True, eq=False)
class Program:
    """Encoded instructions, with the shapes of their input and output arrays.

    A shape is (True, columns) for a matrix with one row per data row, or (False, length) for a
    vector. The code holds the addresses of the `lookups`, so the program must keep them alive.
    `for_many_rows` is the same program with longer blocks, which takes over from `MANY_ROWS` on.
    """

    code: np.ndarray
    memory: int
    inputs: tuple[tuple[bool, int], ...]
    outputs: tuple[tuple[bool, int], ...]
    digest: str
    lookups: tuple[Lookup, ...]
    for_many_rows: Program | None = None

    def __call__(self, *inputs: np.ndarray, order: Literal["C", "F"] = "C") -> list[np.ndarray]:
        rows = len(inputs[1])
        if self.for_many_rows and rows >= MANY_ROWS:
            return self.for_many_rows(*inputs, order=order)
        frame = array("q", _EMPTY_HEADER)
        for given, (by_row, size) in zip(inputs, self.inputs, strict=True):
            expected = (rows, size) if by_row else (size,)
            if given.shape != expected or given.dtype != _FLOAT:
                raise ValueError(
                    f"{MISMATCH} Expected {expected}, got {given.dtype} {given.shape}."
                )
            strides = given.strides
            frame.extend((pointer(given), strides[0], strides[-1]))
        outputs = []
        for by_row, size in self.outputs:
            made = np.empty((rows, size) if by_row else size, _FLOAT, order)
            strides = made.strides
            frame.extend((pointer(made), strides[0], strides[-1]))
            outputs.append(made)
        memory = np.empty(self.memory)
        addresses = self._code_address, pointer(memory), frame.buffer_info()[0]
        if rows * self._work_per_row < _WORK_IN_ONE_CALL:
            entry_point("run")(*addresses, rows)
        else:
            self._run_in_chunks(addresses, rows)
        return outputs

    @cached_property
    def _code_address(self) -> int:
        return pointer(self.code)

    @cached_property
    def _work_per_row(self) -> int:
        """The approximate cost of a row. The output sizes account for a Hessian's repeated code."""
        return len(self.code) + sum(size for _, size in self.outputs)

    def _run_in_chunks(self, addresses: tuple[int, int, int], rows: int) -> None:
        """Run in chunks of rows, so that Python can handle Ctrl-C. The sums are unchanged."""
        entry_point("end")(*addresses, 0)
        chunk = int(self.code[0])  # One block.
        done = 0
        while done < rows:
            done = min(done + chunk, rows)
            started = time.perf_counter()
            entry_point("blocks")(*addresses, done)
            if time.perf_counter() - started < _SECONDS_PER_CHUNK:
                chunk *= 2
        entry_point("end")(*addresses, 1)
