"""Write expressions as an LLVM loop over rows.

The loop is written in vector types from the start, so it is vectorised by construction and needs
no optimisation passes. Terms that do not vary by row are computed before it.

Every kernel is `void(operands, work, frame)`. Operand k is the byte offset, from `work`, of
argument k; the outputs' offsets follow. `frame[0]` is the number of rows. Columns are read and
written in whole vectors, so they must have room for the last one.
"""

from __future__ import annotations

import itertools
import math
import struct
from collections import ChainMap, Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pccmodels._kernels.expression import Expr, Loop, ancestors, interned, node, parts
from pccmodels._kernels.tables import coefficients

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "quotient": "fdiv"}
_COMPARISONS = {"lt": "olt", "le": "ole", "unordered": "uno"}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt"}
_BOOLEAN = {*_COMPARISONS, "and", "or"}
_TRANSPARENT = {"call", "chained", "div", "frozen", "identity", "root"}


@dataclass(frozen=True)
class Output:
    """A value to store by row, or to add up over rows."""

    value: Expr
    summed: bool = False


def bits(number: float) -> int:
    """Give the IEEE representation of a number as a signed integer."""
    return struct.unpack("q", struct.pack("d", number))[0]


def _literal(number: float) -> str:
    return f"0x{bits(number) % 2**64:016X}"


def _operands(expr: Expr) -> Sequence[Expr]:
    if expr.op == "call":
        return [interned(("expansion", expr), lambda: expr.data.expand(*expr.args))]
    if expr.op == "div":  # Derivatives divide by the same few numbers again and again.
        return [expr.args[0] * node("quotient", 1, expr.args[1])]
    return parts(expr)


class _Writer:
    def __init__(self, width: int) -> None:
        self.width = width
        self.entry: list[str] = []
        self.lines: list[str] = []
        self.constants: list[str] = []
        self.block = "prologue"
        self.values: ChainMap[Expr, str] = ChainMap()
        self.open: frozenset[Loop] = frozenset()
        self.counter = itertools.count()
        self.vector = self.type(True)

    def type(self, varying: bool, element: str = "double") -> str:
        return f"<{self.width} x {element}>" if varying else element

    def name(self) -> str:
        return f"v{next(self.counter)}"

    def assign(self, instruction: str, lines: list[str] | None = None) -> str:
        name = f"%{self.name()}"
        (self.lines if lines is None else lines).append(f"{name} = {instruction}")
        return name

    def label(self, name: str) -> None:
        self.lines.append(f"{name}:")
        self.block = name

    def uniform(self, text: str, varying: bool, element: str = "double") -> str:
        return f"splat ({element} {text})" if varying else text

    def splat(self, value: str, element: str = "double") -> str:
        kind = self.type(True, element)
        first = self.assign(f"insertelement {kind} poison, {element} {value}, i32 0")
        mask = f"{self.type(True, 'i32')} zeroinitializer"
        return self.assign(f"shufflevector {kind} {first}, {kind} poison, {mask}")

    def read(self, expr: Expr, varying: bool) -> str:
        """Name the value of `expr`, as a vector if `varying`."""
        if expr.op == "constant":
            return self.uniform(_literal(expr.data), varying)
        if varying and not expr.varying:
            return self.splat(self.values[expr], "i1" if expr.op in _BOOLEAN else "double")
        return self.values[expr]

    def operand(self, position: int) -> str:
        slot = self.assign(f"getelementptr i64, ptr %operands, i64 {position}")
        return self.assign(f"load i64, ptr {slot}")

    def address(self, position: int, varying: bool) -> str:
        base = "%rows" if varying else "%work"
        return self.assign(f"getelementptr i8, ptr {base}, i64 {self.operand(position)}")

    def unwritten(self, roots: Sequence[Expr]) -> list[Expr]:
        order = ancestors(roots, lambda expr: () if expr in self.values else _operands(expr))
        return [expr for expr in order if expr not in self.values]

    def compute(self, roots: Sequence[Expr]) -> None:
        """Write whatever `roots` need that is not written yet and lies in no inner loop."""
        pending = self.unwritten(roots)
        for expr in pending:
            if expr in self.values or not expr.loops <= self.open:
                continue
            if expr.op == "final":
                self.loop(expr.args[0].data, pending)
            else:
                self.values[expr] = self.instruction(expr)

    def instruction(self, expr: Expr) -> str:
        op, varying = expr.op, expr.varying
        real, flag = self.type(varying), self.type(varying, "i1")
        if op in _TRANSPARENT:
            return self.read(_operands(expr)[0], varying)
        if op == "constant":
            return _literal(expr.data)
        if op == "argument":
            return self.assign(f"load {real}, ptr {self.address(expr.data, varying)}, align 8")
        args = [self.read(arg, varying) for arg in expr.args]
        if op in _ARITHMETIC:
            return self.assign(f"{_ARITHMETIC[op]} contract {real} {args[0]}, {args[1]}")
        if op in _COMPARISONS:
            return self.assign(f"fcmp {_COMPARISONS[op]} {real} {args[0]}, {args[1]}")
        if op in _BOOLEAN:
            return self.assign(f"{op} {flag} {args[0]}, {args[1]}")
        if op in _INTRINSICS:
            suffix = f"v{self.width}f64" if varying else "f64"
            return self.assign(f"call {real} @llvm.{_INTRINSICS[op]}.{suffix}({real} {args[0]})")
        if op == "neg":
            return self.assign(f"fneg contract {real} {args[0]}")
        if op == "where":
            return self.assign(f"select {flag} {args[0]}, {real} {args[1]}, {real} {args[2]}")
        if op == "collapse":
            return self.collapse(coefficients(*expr.data), args[0], varying)
        if op == "coefficient":
            slot = self.assign(f"getelementptr {real}, ptr {args[0]}, i64 {expr.data}")
            return self.assign(f"load {real}, ptr {slot}, align 8")
        return self.bit_operation(op, args[0], varying)

    def bit_operation(self, op: str, x: str, varying: bool) -> str:
        """Write `power_of_two`, or a part of x = mantissa 2^exponent with the mantissa near 1."""
        real, integer = self.type(varying), self.type(varying, "i64")
        recentre = ("add", bits(1.0) - bits(math.sqrt(0.5)))
        steps = {
            "power_of_two": [("shl", 52)],
            "mantissa": [recentre, ("and", 2**52 - 1), ("add", bits(math.sqrt(0.5)))],
            "exponent": [recentre, ("lshr", 52), ("or", bits(2.0**52))],
        }[op]
        x = self.assign(f"bitcast {real} {x} to {integer}")
        for step, number in steps:
            x = self.assign(f"{step} {integer} {x}, {self.uniform(str(number), varying, 'i64')}")
        x = self.assign(f"bitcast {integer} {x} to {real}")
        if op == "exponent":
            return self.assign(
                f"fsub {real} {x}, {self.uniform(_literal(2.0**52 + 1023), varying)}"
            )
        return x

    def collapse(self, table: np.ndarray, y: str, varying: bool) -> str:
        """Sum a table over its second variable; return the address of the coefficients left."""
        # Lanes hold rows if y varies, and otherwise neighbouring coefficients.
        stride = 1 if varying else self.width
        padded = np.pad(table, ((0, -len(table) % stride), (0, 0)))
        size, terms = padded.shape
        name, head, after = self.name(), self.name(), self.name()
        numbers = ", ".join(f"double {_literal(number)}" for number in padded.T.ravel())
        self.constants.append(f"@{name} = private constant [{padded.size} x double] [{numbers}]")
        result = self.assign(f"alloca {self.vector}, i32 {size // stride}, align 16", self.entry)
        y = y if varying else self.splat(y)
        self.lines.append(f"br label %{head}")
        before = self.block
        self.label(head)
        k = self.assign(f"phi i64 [0, %{before}], [%{head}.k, %{head}]")
        total = "zeroinitializer"
        column = self.assign(f"getelementptr double, ptr @{name}, i64 {k}")
        for j in reversed(range(terms)):
            slot = self.assign(f"getelementptr double, ptr {column}, i64 {j * size}")
            term = self.assign(f"load {self.type(not varying)}, ptr {slot}, align 8")
            product = self.assign(f"fmul contract {self.vector} {total}, {y}")
            term = self.splat(term) if varying else term
            total = self.assign(f"fadd contract {self.vector} {product}, {term}")
        slot = self.assign(f"getelementptr {self.type(varying)}, ptr {result}, i64 {k}")
        self.lines.append(f"store {self.vector} {total}, ptr {slot}, align 8")
        self.lines.append(f"%{head}.k = add i64 {k}, {stride}")
        more = self.assign(f"icmp slt i64 %{head}.k, {size}")
        self.lines.append(f"br i1 {more}, label %{head}, label %{after}")
        self.label(after)
        return result

    def loop(self, loop: Loop, pending: Sequence[Expr]) -> None:
        """Write a loop that carries every variable of it that `pending` needs."""
        states = [expr for expr in pending if expr.op == "state" and expr.data is loop]
        # A root's second derivative reads this loop's own results: it waits for another run.
        finals = {loop.final(state) for state in states}
        states = [state for state in states if finals.isdisjoint(self.unwritten([state]))]
        self.compute(states)  # All that the loop reads but does not change.
        starts = [self.read(loop.start[state], True) for state in states]
        head, body, latch, after = (self.name() for _ in range(4))
        self.lines.append(f"br label %{head}")
        before, outside = self.block, self.open
        self.label(head)
        self.values, self.open = self.values.new_child(), outside | {loop}
        for k, (state, start) in enumerate(
            zip([*states, loop.index], [*starts, "zeroinitializer"], strict=True)
        ):
            phi = f"phi {self.vector} [{start}, %{before}], [%{head}.{k}, %{latch}]"
            self.values[state] = self.assign(phi)
        current = [self.values[state] for state in states]
        self.compute([loop.active])
        active = f"{self.type(True, 'i1')} {self.values[loop.active]}"
        mask = self.assign(f"bitcast {active} to i{self.width}")
        more = self.assign(f"icmp ne i{self.width} {mask}, 0")
        self.lines.append(f"br i1 {more}, label %{body}, label %{after}")
        self.label(body)
        self.compute([loop.next[state] for state in states])
        self.lines.append(f"br label %{latch}")
        self.label(latch)
        for k, (state, old) in enumerate(zip(states, current, strict=True)):
            choices = f"{self.vector} {self.read(loop.next[state], True)}, {self.vector} {old}"
            self.lines.append(f"%{head}.{k} = select {active}, {choices}")
        step = f"fadd {self.vector} {self.values[loop.index]}, splat (double 1.0)"
        self.lines += [f"%{head}.{len(states)} = {step}", f"br label %{head}"]
        self.label(after)
        self.values, self.open = self.values.parents, outside
        self.values.update(zip(map(loop.final, states), current, strict=True))

    def store(self, output: Output, position: int, total: str | None) -> None:
        value = self.read(output.value, True)
        if total is None:
            target = self.address(position, True)
        else:
            flags = self.type(True, "i1")
            value = self.assign(
                f"select {flags} %valid, {self.vector} {value}, {self.vector} zeroinitializer"
            )
            so_far = self.assign(f"load {self.vector}, ptr {total}, align 8")
            value, target = self.assign(f"fadd {self.vector} {so_far}, {value}"), total
        self.lines.append(f"store {self.vector} {value}, ptr {target}, align 8")

    def section(self, outputs: Sequence[Output], first: int, totals: dict[int, str]) -> None:
        roots = [output.value for output in outputs]
        # Loops go first, so that each is written once, with the variables of all the outputs.
        self.compute(
            [expr for expr in self.unwritten(roots) if expr.op == "final" and not expr.loops]
        )
        for position, output in enumerate(outputs, first):
            self.compute([output.value])
            self.store(output, position, totals.get(position))

    def kernel(self, arguments: int, sections: Sequence[Sequence[Output]]) -> None:
        outputs = list(itertools.chain(*sections))
        needs = [self.unwritten([output.value for output in section]) for section in sections]
        self.label("prologue")
        self.compute([expr for expr in itertools.chain(*needs) if not expr.varying])
        totals = {}
        for position, output in enumerate(outputs, arguments):
            if output.summed:
                totals[position] = self.assign(f"alloca {self.vector}, align 16", self.entry)
                self.lines.append(
                    f"store {self.vector} zeroinitializer, ptr {totals[position]}, align 8"
                )
        self.lines += ["%count = load i64, ptr %frame", "br label %row"]
        before = self.block
        self.label("row")
        lanes = ", ".join(f"i64 {lane}" for lane in range(self.width))
        self.lines += [
            f"%i = phi i64 [0, %{before}], [%following, %advance]",
            "%rows = getelementptr double, ptr %work, i64 %i",
        ]
        left = self.splat(self.assign("sub i64 %count, %i"), "i64")
        self.lines.append(f"%valid = icmp sgt {self.type(True, 'i64')} {left}, <{lanes}>")
        if len(sections) == 1:
            self.section(outputs, arguments, totals)
        else:
            users = Counter(itertools.chain(*needs))
            self.compute([expr for expr, count in users.items() if count > 1 and not expr.loops])
            first = arguments
            for section in sections:
                self.optional_section(section, first, totals)
                first += len(section)
        self.lines.append("br label %advance")
        self.label("advance")
        self.lines.append(f"%following = add i64 %i, {self.width}")
        more = self.assign("icmp slt i64 %following, %count")
        self.lines.append(f"br i1 {more}, label %row, label %finish")
        self.label("finish")
        self.add_totals(totals)
        self.lines.append("ret void")

    def optional_section(
        self, outputs: Sequence[Output], first: int, totals: dict[int, str]
    ) -> None:
        """Write outputs that the caller can skip, by a negative offset for the first."""
        body, after = self.name(), self.name()
        wanted = self.assign(f"icmp sge i64 {self.operand(first)}, 0")
        self.lines.append(f"br i1 {wanted}, label %{body}, label %{after}")
        self.label(body)
        self.values = self.values.new_child()
        self.section(outputs, first, totals)
        self.values = self.values.parents
        self.lines.append(f"br label %{after}")
        self.label(after)

    def add_totals(self, totals: dict[int, str]) -> None:
        """Add each sum to its place in `work`, moved along by `frame[1]` bytes."""
        shift = self.assign(f"load i64, ptr {self.assign('getelementptr i64, ptr %frame, i64 1')}")
        for position, total in totals.items():
            slot = self.assign(
                f"getelementptr i8, ptr {self.address(position, False)}, i64 {shift}"
            )
            old = self.assign(f"load double, ptr {slot}")
            lanes = self.assign(f"load {self.vector}, ptr {total}, align 8")
            reduce = f"@llvm.vector.reduce.fadd.v{self.width}f64"
            new = self.assign(f"call reassoc double {reduce}(double {old}, {self.vector} {lanes})")
            self.lines.append(f"store double {new}, ptr {slot}")


def emit(name: str, arguments: int, sections: Sequence[Sequence[Output]], width: int) -> str:
    """Write a kernel that takes `width` rows at a time. Of several sections, each is optional."""
    writer = _Writer(width)
    writer.kernel(arguments, sections)
    vector = writer.vector
    return "\n".join(
        [
            *writer.constants,
            *(f"declare double @llvm.{f}.f64(double)" for f in _INTRINSICS.values()),
            *(f"declare {vector} @llvm.{f}.v{width}f64({vector})" for f in _INTRINSICS.values()),
            f"declare double @llvm.vector.reduce.fadd.v{width}f64(double, {vector})",
            f"define void @{name}(ptr noalias %operands, ptr %work, ptr %frame) #0 {{",
            *writer.entry,
            "br label %prologue",
            *writer.lines,
            "}",
            'attributes #0 = { nounwind "prefer-vector-width"="512" }',
        ]
    )
