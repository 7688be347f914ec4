"""Call a program from Numba-compiled code.

The function refers to the interpreter and to the program by symbol, not by address. PyTensor can
therefore keep it in its disk cache, its size does not depend on the vine's, and the graph's
fast-math flags never reach the kernels.
"""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from pccmodels._kernels.machine import FRAME_HEADER, MISMATCH, Program, builtin, pointer

_linked: dict[str, Program] = {}  # Compiled graphs may outlive any other reference to a program.


def _runner(program: Program) -> Any:
    entry, symbol = builtin("run"), f"pcc_program_{program.digest}"
    llvm.add_symbol(entry.name, entry.address)
    llvm.add_symbol(symbol, pointer(_linked.setdefault(symbol, program).code))

    @intrinsic
    def run(typing_context: Any, memory: Any, frame: Any, rows: Any, alive: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            word, module = ir.IntType(64), builder.module
            code = module.globals.get(symbol) or ir.GlobalVariable(module, word, symbol)
            kind = ir.FunctionType(ir.VoidType(), [word] * 4)
            function = cgutils.get_or_insert_function(module, kind, entry.name)
            arrays = zip(signature.args[:2], arguments[:2], strict=True)
            places = [code, *(context.make_array(t)(context, builder, a).data for t, a in arrays)]
            builder.call(function, [*(builder.ptrtoint(p, word) for p in places), arguments[2]])

        return numba.void(memory, frame, numba.int64, alive), generate

    return run


def numba_function(program: Program) -> tuple[Any, str]:
    """Give a jitted function that does what calling `program` does, and a key for caching it."""
    inputs = [f"x{k}" for k in range(len(program.inputs))]
    outputs = [f"y{k}" for k in range(len(program.outputs))]

    def shape(by_row: bool, size: int) -> str:
        return f"(rows, {size})" if by_row else f"({size},)"

    mismatch = " or ".join(
        f"{x}.shape != {shape(*s)}" for x, s in zip(inputs, program.inputs, strict=True)
    )
    lines = [
        f"def run_network({', '.join(inputs)}):",
        "rows = x1.shape[0]",
        f"if {mismatch}: raise ValueError({MISMATCH!r})",
        *(f"{y} = np.empty({shape(*s)})" for y, s in zip(outputs, program.outputs, strict=True)),
        f"frame = np.empty({FRAME_HEADER + 3 * len(inputs + outputs)}, np.int64)",
        "frame[1] = 0",
    ]
    for k, array in enumerate(inputs + outputs):
        for j, field in enumerate(("ctypes.data", "strides[0]", "strides[-1]")):
            lines.append(f"frame[{FRAME_HEADER + 3 * k + j}] = {array}.{field}")
    # The frame holds bare addresses, so the arrays are passed too: else Numba could free them.
    lines.append(f"run(np.empty({program.memory}), frame, rows, ({', '.join(inputs + outputs)}))")
    lines.append(f"return {', '.join(outputs)}")
    scope = {"np": np, "run": _runner(program), "__name__": __name__}
    exec("\n    ".join(lines), scope)
    key = hashlib.sha256(program.digest.encode() + Path(__file__).read_bytes()).hexdigest()
    return numba.njit(scope["run_network"], no_cfunc_wrapper=True), key
