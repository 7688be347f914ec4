"""The processor and the system for which kernels are compiled."""

from __future__ import annotations

import ctypes
import os
import sys
from functools import cache
from typing import NamedTuple

import llvmlite.binding as llvm

STACK_PROBE = "__chkstk"
"""The routine that a function must call on Windows before allocating a large stack frame."""


class Processor(NamedTuple):
    """A compilation target: LLVM's target triple, processor name and enabled features."""

    triple: str
    name: str = "generic"
    features: str = ""

    @property
    def width(self) -> int:
        """The number of SIMD lanes in a kernel. Four registers' worth keep the processor busy."""
        features = self.features.split(",")
        return 32 if "+avx512f" in features else 16 if "+avx" in features else 8

    def _machine(self) -> llvm.TargetMachine:
        target = llvm.Target.from_triple(self.triple)
        relocation = "static" if target.name.startswith("x86") else "default"
        return target.create_target_machine(
            self.name, self.features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True
        )

    def compile(self, source: str) -> bytes:
        """Compile a module's IR to an object file."""
        machine = self._machine()
        module = llvm.parse_assembly(source)
        module.triple = machine.triple
        module.data_layout = str(machine.target_data)
        module.verify()
        return machine.emit_object(module)

    def engine(self) -> llvm.ExecutionEngine:
        """Create the execution engine that loads object files into this process."""
        if sys.platform == "win32":
            probe = getattr(ctypes.WinDLL("ntdll"), STACK_PROBE, None)
            if probe is not None and not llvm.address_of_symbol(STACK_PROBE):
                llvm.add_symbol(STACK_PROBE, ctypes.cast(probe, ctypes.c_void_p).value)
        return llvm.create_mcjit_compiler(llvm.parse_assembly(""), self._machine())


@cache
def host() -> Processor:
    """Return this machine's target, without optional features if PCCMODELS_CPU is "generic"."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if os.environ.get("PCCMODELS_CPU") == "generic":
        return Processor(llvm.get_process_triple())
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot read them on every platform.
        features = ""
    return Processor(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)
