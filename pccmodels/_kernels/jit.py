"""Compile LLVM modules for this processor, with the LLVM that Numba ships."""

from __future__ import annotations

import hashlib
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import llvmlite.binding as llvm

from pccmodels._kernels import cache as disk
from pccmodels._kernels.derivatives import jet
from pccmodels._kernels.emit import Output, emit
from pccmodels._kernels.expression import argument, describe, tracing
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.processor import host

MAX_WIDTH = 32
"""The most rows that a kernel handles at once; columns are padded to a multiple of it."""

_log = logging.getLogger("pccmodels")
_loaded: set[str] = set()


@dataclass(frozen=True)
class Kernel:
    """A compiled loop, valid in this process, and the number of columns or sums that it writes."""

    name: str
    address: int
    outputs: int = 0


@cache
def _engine() -> llvm.ExecutionEngine:
    return host().engine()


@cache
def _toolchain() -> bytes:
    """Hash everything other than the formula that determines the machine code."""
    digest = hashlib.sha256(repr((host(), llvm.llvm_version_info)).encode())
    folder = Path(__file__).parent
    for source in sorted(filter(Path.is_file, [*folder.glob("*.py"), *folder.glob("*.ll")])):
        digest.update(source.read_bytes())
    return digest.digest()


@cache
def _announce() -> None:
    _log.warning("pccmodels is compiling kernels for their first use; they are cached for later.")


def load(description: str, write_module: Callable[[str], str]) -> str:
    """Load a module from the disk cache, or compile it, and return its generated name."""
    name = "pcc_" + hashlib.sha256(_toolchain() + description.encode()).hexdigest()[:32]
    if name not in _loaded:
        code = disk.read(name)
        if code is None:
            _announce()
            code = host().compile(write_module(name))
            disk.write(name, code)
        _engine().add_object_file(llvm.ObjectFileRef.from_data(code))
        _engine().finalize_object()
        _loaded.add(name)
    return name


def address(symbol: str) -> int:
    """Return the address of a function in a loaded module."""
    return _engine().get_function_address(symbol)


@cache
def kernel(
    formula: Formula,
    varying: tuple[bool, ...],
    variables: tuple[int, ...] = (),
    order: int = 0,
    summed: bool | tuple[bool, ...] = False,
    optional: bool = False,
) -> Kernel:
    """Compile a formula, with the derivatives of each result up to `order`.

    Parameters
    ----------
    varying
        For each argument, whether it is a column, as opposed to a scalar.
    variables
        The positions of the arguments to differentiate in.
    summed
        For all results or for each, whether to sum it over rows instead of storing it.
    optional
        Whether the caller may skip results.
    """
    with tracing():
        arguments = [argument(position, flag) for position, flag in enumerate(varying)]
        results = formula(*arguments)
        flags = [summed] * len(results) if isinstance(summed, bool) else summed

        def write_module(name: str) -> str:
            chosen = [arguments[position] for position in variables]
            sections = [
                [Output(value, flag) for value in jet(result, chosen, order)]
                for result, flag in zip(results, flags, strict=True)
            ]
            if not optional:
                sections = [[output for section in sections for output in section]]
            # A stage has so many second derivatives that half the lanes saturate a core.
            width = host().width // 2 if optional and order == 2 else host().width
            return emit(name, len(arguments), sections, width)

        options = repr((varying, variables, order, summed, optional))
        name = load(options + describe(results), write_module)
        jet_size = math.comb(len(variables) + order, order)
        return Kernel(name, address(name), outputs=len(results) * jet_size)
