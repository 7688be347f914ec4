"""Write expressions as an LLVM loop over rows.

The loop is written in vector types from the start, so it is vectorised by construction and needs
no optimisation passes. Terms that do not vary by row are computed before it.

Every kernel is `void(operands, work, frame)`. Operand k is the byte offset, from `work`, of
argument k; the outputs' offsets follow. `frame[0]` is the number of rows. Columns are read and
written in whole vectors, so they must be padded to hold the last one.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from pccmodels._kernels.expression import Expr
from pccmodels._kernels.ir import ATTRIBUTES, Code
from pccmodels._kernels.lowering import INTRINSICS, ExpressionWriter


@dataclass(frozen=True)
class Output:
    """A kernel's output: stored for each row, or summed over rows."""

    value: Expr
    summed: bool = False


_Section = dict[int, Output]
"""Outputs that are computed or skipped together, by the positions of their operands."""


def emit(name: str, arguments: int, sections: Sequence[Sequence[Output]], width: int) -> str:
    """Return the IR of a kernel with `width` lanes. With several sections, each is optional."""
    positions = itertools.count(arguments)
    numbered = []
    for section in sections:
        numbered.append({next(positions): output for output in section})
    code = Code(width)
    _KernelWriter(code).write(numbered)
    return _module(name, code)


def _module(name: str, code: Code) -> str:
    vector = code.vector
    suffix = f"v{code.width}f64"
    return "\n".join(
        [
            *code.constants,
            *(f"declare double @llvm.{f}.f64(double)" for f in INTRINSICS.values()),
            *(f"declare {vector} @llvm.{f}.{suffix}({vector})" for f in INTRINSICS.values()),
            f"declare double @llvm.vector.reduce.fadd.{suffix}(double, {vector})",
            *code.subroutines.values(),
            f"define void @{name}(ptr noalias %operands, ptr %work, ptr %frame) {ATTRIBUTES} {{",
            *code.allocations,
            "br label %prologue",
            *code.lines,
            "}",
        ]
    )


def _values(section: _Section) -> list[Expr]:
    return [output.value for output in section.values()]


class _KernelWriter:
    """A code generator for the loop over rows, and for storing or summing each output."""

    def __init__(self, code: Code) -> None:
        self._code = code
        self._expressions = ExpressionWriter(code)
        self._totals: dict[int, str] = {}  # Each summed output's accumulator, by position.

    def write(self, sections: Sequence[_Section]) -> None:
        """Write the body of the kernel."""
        users: Counter[Expr] = Counter()
        for section in sections:
            users.update(self._expressions.unwritten(_values(section)))

        self._code.label("prologue")
        self._expressions.compute([expr for expr in users if not expr.varying])
        for section in sections:
            self._start_totals(section)
        with self._row_loop():
            if len(sections) == 1:
                self._section(sections[0])
            else:
                shared = [expr for expr, count in users.items() if count > 1 and not expr.loops]
                self._expressions.compute(shared)
                for section in sections:
                    self._optional_section(section)
        self._finish_totals()
        self._code.write("ret void")

    @contextmanager
    def _row_loop(self) -> Iterator[None]:
        """Wrap the enclosed code in a loop over SIMD vectors of rows.

        Inside, `%rows` is `%work` advanced to these rows, and `%valid` masks the lanes in use.
        """
        code = self._code
        code.write("%count = load i64, ptr %frame")
        before = code.enter("row")
        code.write(f"%i = phi i64 [0, %{before}], [%following, %advance]")
        code.write("%rows = getelementptr double, ptr %work, i64 %i")
        remaining = code.splat(code.assign("sub i64 %count, %i"), "i64")
        lanes = ", ".join(f"i64 {lane}" for lane in range(code.width))
        integers = code.type(varying=True, element="i64")
        code.write(f"%valid = icmp sgt {integers} {remaining}, <{lanes}>")
        yield
        code.enter("advance")
        code.write(f"%following = add i64 %i, {code.width}")
        code.branch(code.assign("icmp slt i64 %following, %count"), "row", "finish")
        code.label("finish")

    def _section(self, section: _Section) -> None:
        # Loops go first, so that each is written once, with the variables of all the outputs.
        pending = self._expressions.unwritten(_values(section))
        finals = [expr for expr in pending if expr.op == "final" and not expr.loops]
        self._expressions.compute(finals)
        for position, output in section.items():
            self._expressions.compute([output.value])
            value = self._expressions.read(output.value, varying=True)
            if output.summed:
                self._accumulate(value, self._totals[position])
            else:
                self._store(value, self._code.address(position, varying=True))

    def _optional_section(self, section: _Section) -> None:
        """Write outputs that the caller can skip by passing a negative offset for the first."""
        code = self._code
        body, after = code.new_name(), code.new_name()
        first_offset = code.operand(min(section))
        code.branch(code.assign(f"icmp sge i64 {first_offset}, 0"), body, after)
        code.label(body)
        with self._expressions.scope():
            self._section(section)
        code.enter(after)

    def _store(self, value: str, address: str) -> None:
        self._code.write(f"store {self._code.vector} {value}, ptr {address}, align 8")

    def _start_totals(self, section: _Section) -> None:
        for position, output in section.items():
            if output.summed:
                self._totals[position] = self._code.allocate(vectors=1)
                self._store("zeroinitializer", self._totals[position])

    def _accumulate(self, value: str, total: str) -> None:
        code = self._code
        term = code.assign(
            f"select {code.mask} %valid, {code.vector} {value}, {code.vector} zeroinitializer"
        )
        so_far = code.assign(f"load {code.vector}, ptr {total}, align 8")
        self._store(code.assign(f"fadd {code.vector} {so_far}, {term}"), total)

    def _finish_totals(self) -> None:
        """Add each sum to its location in `work`, offset by `frame[1]` bytes."""
        code = self._code
        add_lanes = f"@llvm.vector.reduce.fadd.v{code.width}f64"
        shift_address = code.assign("getelementptr i64, ptr %frame, i64 1")
        shift = code.assign(f"load i64, ptr {shift_address}")
        for position, total in self._totals.items():
            unshifted = code.address(position, varying=False)
            target = code.assign(f"getelementptr i8, ptr {unshifted}, i64 {shift}")
            old = code.assign(f"load double, ptr {target}")
            lanes = code.assign(f"load {code.vector}, ptr {total}, align 8")
            new = code.assign(
                f"call reassoc double {add_lanes}(double {old}, {code.vector} {lanes})"
            )
            code.write(f"store double {new}, ptr {target}")
