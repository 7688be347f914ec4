"""Call a program from Numba-compiled code.

The function refers to the interpreter and to the program by symbol, not by address. PyTensor can
therefore keep it in its disk cache, its size does not depend on the vine's, and the graph's
fast-math flags never reach the kernels.
"""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.types import Type
from numba.core.typing import Signature
from numba.extending import intrinsic

from pccmodels._kernels.machine import FRAME_HEADER, MANY_ROWS, MISMATCH, Program, builtin, pointer

_linked: dict[str, Program] = {}  # Compiled graphs may outlive any other reference to a program.
# Compiled code finds its callback here by number. No number is used twice in a process.
_callbacks: WeakValueDictionary[int, Callable[..., list[np.ndarray]]] = WeakValueDictionary()
_callback_numbers = itertools.count()


def numba_function(program: Program) -> tuple[Callable[..., Any], str]:
    """Return a jitted function equivalent to calling `program`, and its cache key."""
    scope = {"np": np, "run": _runner(program), "__name__": __name__}
    if program.for_many_rows:
        scope["run_on_many"] = _runner(program.for_many_rows)
    exec(_source(program), scope)
    key = hashlib.sha256(program.digest.encode() + Path(__file__).read_bytes()).hexdigest()
    return numba.njit(scope["run_network"], no_cfunc_wrapper=True), key


def _find_callback(number: int) -> Callable[..., list[np.ndarray]]:
    """Return a callback by number. Numba pickles this function by name, but a dict by value."""
    return _callbacks[number]


def numba_callback(
    function: Callable[..., list[np.ndarray]], inputs: int, output_axes: Sequence[int]
) -> tuple[Callable[..., Any], str]:
    """Return a jitted wrapper of a Python function and its cache key; PyTensor's own would warn."""
    number = next(_callback_numbers)
    callback = _callbacks[number] = partial(function)  # A bound method would be collected at once.
    arguments = ", ".join(f"x{k}" for k in range(inputs))
    types = {f"y{k}": f"float64[{', '.join(':' * axes)}]" for k, axes in enumerate(output_axes)}
    lines = [
        f"def call_back({arguments}):",
        f"with numba.objmode({', '.join(f'{name}={kind!r}' for name, kind in types.items())}):",
        f"    [{', '.join(types)}] = _find_callback({number})({arguments})",
        f"return {', '.join(types)}",
    ]
    source = "\n    ".join(lines)
    defined: dict[str, Any] = {}
    exec(source, globals(), defined)  # Numba looks the names up again, in this module.
    key = hashlib.sha256(source.encode() + Path(__file__).read_bytes()).hexdigest()
    jitted = numba.njit(defined["call_back"], no_cfunc_wrapper=True)
    jitted.callback = callback  # Whatever calls the jitted function keeps both alive.
    return jitted, key


def _shapes(prefix: str, arrays: tuple[tuple[bool, int], ...]) -> dict[str, str]:
    """Return a variable name for each array, mapped to the source code of its shape."""
    return {
        f"{prefix}{k}": f"(rows, {size})" if by_row else f"({size},)"
        for k, (by_row, size) in enumerate(arrays)
    }


def _source(program: Program) -> str:
    """Return the source of `Program.__call__` for a fixed number of arrays, as Numba requires."""
    inputs = _shapes("x", program.inputs)
    outputs = _shapes("y", program.outputs)
    arrays = [*inputs, *outputs]
    mismatch = " or ".join(f"{name}.shape != {shape}" for name, shape in inputs.items())
    words = []
    for name in arrays:
        words += [f"{name}.ctypes.data", f"{name}.strides[0]", f"{name}.strides[-1]"]
    # The frame holds bare addresses, so the arrays are passed too: else Numba could free them.
    arguments = f"frame, rows, ({', '.join(arrays)})"
    call = f"run(np.empty({program.memory}), {arguments})"
    if longer := program.for_many_rows:
        on_many = f"run_on_many(np.empty({longer.memory}), {arguments})"
        call = f"{on_many} if rows >= {MANY_ROWS} else {call}"
    lines = [
        f"def run_network({', '.join(inputs)}):",
        "rows = x1.shape[0]",
        f"if {mismatch}: raise ValueError({MISMATCH!r})",
        *(f"{name} = np.empty({shape})" for name, shape in outputs.items()),
        f"frame = np.empty({FRAME_HEADER + len(words)}, np.int64)",
        "frame[1] = 0",  # The offset for accumulators.
        *(f"frame[{k}] = {word}" for k, word in enumerate(words, FRAME_HEADER)),
        call,
        f"return {', '.join(outputs)}",
    ]
    return "\n    ".join(lines)


def _runner(program: Program) -> Callable[..., None]:
    """Return the intrinsic `run(memory, frame, rows, alive)`, which interprets `program`."""
    interpreter = builtin("run")
    symbol = f"pcc_program_{program.digest}"
    linked = _linked.setdefault(symbol, program)
    llvm.add_symbol(interpreter.name, interpreter.address)
    llvm.add_symbol(symbol, pointer(linked.code))

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> None:
        word = ir.IntType(64)
        module = builder.module

        def array_address(position: int) -> ir.Value:
            view = context.make_array(signature.args[position])
            return builder.ptrtoint(view(context, builder, arguments[position]).data, word)

        code = module.globals.get(symbol) or ir.GlobalVariable(module, word, symbol)
        function_type = ir.FunctionType(ir.VoidType(), [word] * 4)
        function = cgutils.get_or_insert_function(module, function_type, interpreter.name)
        memory, frame, rows = array_address(0), array_address(1), arguments[2]
        builder.call(function, [builder.ptrtoint(code, word), memory, frame, rows])

    @intrinsic
    def run(
        typing_context: object, memory: Type, frame: Type, rows: Type, alive: Type
    ) -> tuple[Signature, Callable[..., None]]:
        return numba.void(memory, frame, numba.int64, alive), generate

    return run
