"""Lower expressions to LLVM instructions, emitting each expression once."""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pccmodels._kernels import polynomials
from pccmodels._kernels.chebyshev import coefficients
from pccmodels._kernels.expression import Expr, Loop, ancestors, argument, interned, node, parts
from pccmodels._kernels.ir import Code, bits, constant, literal

INTRINSICS = {"abs": "fabs", "sqrt": "sqrt"}
"""The operations that call a function of LLVM's, which the module must declare."""

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "quotient": "fdiv"}
_COMPARISONS = {"lt": "olt", "le": "ole", "unordered": "uno"}
_BOOLEAN = {*_COMPARISONS, "and", "or"}
# These matter to differentiation only: each has the value of its first dependency.
_TRANSPARENT = {"call", "chained", "div", "frozen", "identity", "root", "sloped"}

# Integer operations on a float's bits. They split x into mantissa * 2^exponent, mantissa near 1.
_RECENTRE = ("add", bits(1.0) - bits(math.sqrt(0.5)))
_BIT_STEPS = {
    "power_of_two": [("shl", 52)],
    "mantissa": [_RECENTRE, ("and", 2**52 - 1), ("add", bits(math.sqrt(0.5)))],
    "exponent": [_RECENTRE, ("lshr", 52), ("or", bits(2.0**52))],
}


def _dependencies(expr: Expr) -> Sequence[Expr]:
    """Return the expressions that must be emitted before `expr`."""
    if expr.op == "call":
        return [interned(("expansion", expr), lambda: expr.data.expand(*expr.args))]
    if expr.op == "div":  # Derivatives reuse a few denominators, so share their reciprocals.
        numerator, denominator = expr.args
        return [numerator * node("quotient", 1, denominator)]
    return expr.args[:1] if expr.op == "sloped" else parts(expr)


class ExpressionWriter:
    """A code generator that emits expressions into `code` and records their values' names."""

    def __init__(self, code: Code, known: dict[Expr, str] | None = None) -> None:
        self._code = code
        self._names: ChainMap[Expr, str] = ChainMap(known or {})
        self._open_loops: frozenset[Loop] = frozenset()

    def read(self, expr: Expr, varying: bool) -> str:
        """Return the name of an emitted expression's value, as a vector if `varying`."""
        if expr.op == "constant":
            return constant(literal(expr.data), varying)
        if varying and not expr.varying:
            return self._code.splat(self._names[expr], "i1" if expr.op in _BOOLEAN else "double")
        return self._names[expr]

    def unwritten(self, roots: Sequence[Expr]) -> list[Expr]:
        """Return the expressions that `roots` need and that are not yet emitted, in order."""
        order = ancestors(roots, lambda expr: () if expr in self._names else _dependencies(expr))
        return [expr for expr in order if expr not in self._names]

    def compute(self, roots: Sequence[Expr]) -> None:
        """Emit the expressions that `roots` still need, except those inside an inner loop."""
        pending = self.unwritten(roots)
        for expr in pending:
            if expr in self._names or not expr.loops <= self._open_loops:
                continue
            if expr.op == "final":
                [state] = expr.args
                self._loop(state.data, pending)
            else:
                self._names[expr] = self._instruction(expr)

    @contextmanager
    def scope(self, *loops: Loop) -> Iterator[None]:
        """Open a scope for code that may not run, such as a loop body; its values are local."""
        outer_loops = self._open_loops
        self._open_loops = outer_loops.union(loops)
        self._names = self._names.new_child()
        yield
        self._names = self._names.parents
        self._open_loops = outer_loops

    def _instruction(self, expr: Expr) -> str:
        code = self._code
        op = expr.op
        varying = expr.varying
        real = code.type(varying)
        boolean = code.type(varying, "i1")
        if op in _TRANSPARENT:
            return self.read(_dependencies(expr)[0], varying)
        if op == "constant":
            return literal(expr.data)
        if op == "argument":
            return code.assign(f"load {real}, ptr {code.address(expr.data, varying)}, align 8")
        if op == "coefficients":
            return polynomials.store_coefficients(code, coefficients(*expr.data))
        if op in ("subroutine", "polynomial"):
            lanes = self._call(expr)
            return lanes if varying else code.assign(f"extractelement {code.vector} {lanes}, i32 0")
        args = [self.read(arg, varying) for arg in expr.args]
        if op in _ARITHMETIC:
            return code.assign(f"{_ARITHMETIC[op]} contract {real} {args[0]}, {args[1]}")
        if op in _COMPARISONS:
            return code.assign(f"fcmp {_COMPARISONS[op]} {real} {args[0]}, {args[1]}")
        if op in _BOOLEAN:
            return code.assign(f"{op} {boolean} {args[0]}, {args[1]}")
        if op in INTRINSICS:
            suffix = f"v{code.width}f64" if varying else "f64"
            return code.assign(f"call {real} @llvm.{INTRINSICS[op]}.{suffix}({real} {args[0]})")
        if op == "neg":
            return code.assign(f"fneg contract {real} {args[0]}")
        if op == "where":
            return code.assign(f"select {boolean} {args[0]}, {real} {args[1]}, {real} {args[2]}")
        if op == "collapse":
            return polynomials.collapse(code, coefficients(*expr.data), args[0], varying)
        if op == "load":
            return _load(code, args, varying)
        return _bit_operation(code, op, args[0], varying)

    def _call(self, expr: Expr) -> str:
        """Call a subroutine, which takes a vector even if its argument is a scalar."""
        code = self._code
        x = self.read(expr.args[0], varying=True)
        if expr.op == "polynomial":
            table = expr.args[1]
            address = self._names[table]
            return polynomials.evaluate(code, x, address, expr.data, by_lane=table.varying)

        def write_body(body: Code) -> str:
            parameter = argument(0, varying=True)
            result = expr.data.function(parameter)
            writer = ExpressionWriter(body, known={parameter: "%x"})
            writer.compute([result])
            return writer.read(result, varying=True)

        return code.call(repr(expr.data), {"x": (code.vector, x)}, write_body)

    def _loop(self, loop: Loop, pending: Sequence[Expr]) -> None:
        """Write a loop that runs until it has stopped in every lane."""
        code = self._code
        states = self._carried_states(loop, pending)
        self.compute(states)  # Hoists the loop invariants.
        starts = {state: self.read(loop.start[state], varying=True) for state in states}
        starts[loop.index] = "zeroinitializer"
        head, body, latch, after = (code.new_name() for _ in range(4))
        updated = {variable: f"%{head}.{k}" for k, variable in enumerate(starts)}

        before = code.enter(head)
        with self.scope(loop):
            for variable, start in starts.items():
                sources = f"[{start}, %{before}], [{updated[variable]}, %{latch}]"
                self._names[variable] = code.assign(f"phi {code.vector} {sources}")
            self.compute([loop.active])
            code.branch(self._in_any_lane(loop.active), body, after)

            code.label(body)
            self.compute([loop.next[state] for state in states])

            code.enter(latch)
            for state in states:
                code.write(f"{updated[state]} = {self._advance(loop, state)}")
            index = self._names[loop.index]
            code.write(f"{updated[loop.index]} = fadd {code.vector} {index}, splat (double 1.0)")
            code.write(f"br label %{head}")
            finals = {loop.final(state): self._names[state] for state in states}
        code.label(after)
        self._names.update(finals)

    def _carried_states(self, loop: Loop, pending: Sequence[Expr]) -> list[Expr]:
        """Return the variables of `loop` that `pending` needs and that this pass can compute."""
        states = [expr for expr in pending if expr.op == "state" and expr.data is loop]
        # A root's second derivative reads this loop's own results, so it needs a second pass.
        finals = {loop.final(state) for state in states}
        return [state for state in states if finals.isdisjoint(self.unwritten([state]))]

    def _in_any_lane(self, condition: Expr) -> str:
        code = self._code
        lanes = code.assign(f"bitcast {code.mask} {self._names[condition]} to i{code.width}")
        return code.assign(f"icmp ne i{code.width} {lanes}, 0")

    def _advance(self, loop: Loop, state: Expr) -> str:
        """Return the instruction that updates `state` in the lanes that are still active."""
        code = self._code
        active = self._names[loop.active]
        new = self.read(loop.next[state], varying=True)
        old = self._names[state]
        return f"select {code.mask} {active}, {code.vector} {new}, {code.vector} {old}"


def _bit_operation(code: Code, op: str, x: str, varying: bool) -> str:
    real = code.type(varying)
    integer = code.type(varying, "i64")
    x = code.assign(f"bitcast {real} {x} to {integer}")
    for step, number in _BIT_STEPS[op]:
        x = code.assign(f"{step} {integer} {x}, {constant(str(number), varying, 'i64')}")
    x = code.assign(f"bitcast {integer} {x} to {real}")
    if op == "exponent":  # The steps leave 2^52 plus the biased exponent.
        return code.assign(f"fsub {real} {x}, {constant(literal(2.0**52 + 1023), varying)}")
    return x


def _load(code: Code, args: Sequence[str], varying: bool) -> str:
    """Gather the double at a base address and an index, lane by lane."""
    integers = code.type(varying, "i64")
    address, position = (
        code.assign(f"fptosi {code.type(varying)} {x} to {integers}") for x in args
    )
    offset = code.assign(f"shl {integers} {position}, {constant('3', varying, 'i64')}")
    places = code.assign(f"add {integers} {address}, {offset}")

    def read(place: str) -> str:
        pointer = code.assign(f"inttoptr i64 {place} to ptr")
        return code.assign(f"load double, ptr {pointer}, align 8")

    if not varying:
        return read(places)
    vector = "poison"
    for lane in range(code.width):
        number = read(code.assign(f"extractelement {integers} {places}, i32 {lane}"))
        vector = code.assign(f"insertelement {code.vector} {vector}, double {number}, i32 {lane}")
    return vector
